//! Pauses, chosen anchors and superseded prices.

use crate::harness::*;

#[tokio::test]
async fn the_period_up_to_an_anchor_is_prorated_as_in_other_systems() {
    let app = App::empty().await;
    for (case, (start, anchor)) in
        vectors("proration").iter().zip([("2027-02-15", "2027-03-01"), ("2027-01-15", "2027-02-01")])
    {
        let shop = Shop::open(&app.admin(), &format!("{start}T00:00:00Z")).await;
        let price = shop.monthly(&text(&case["given"]["new"]["price"])).await;
        let sub = shop.subscribe(json!({ "priceId": price, "billingAnchor": format!("{anchor}T00:00:00Z") })).await;
        shop.advance(anchor).await;
        assert_eq!(shop.totals(&sub).await, json!([case["expect"]["charge"], "100.00"]));
    }
}

#[tokio::test]
async fn an_anchor_lies_within_one_interval_and_keeps_its_day_when_the_trial_moves() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    let input = json!({ "priceId": shop.monthly("31").await, "trialDays": 14 });
    let anchored = |at: &str| merged(input.clone(), json!({ "billingAnchor": at }));
    for at in ["2027-04-14T23:59:59Z", "2027-05-15T00:00:01Z"] {
        assert_eq!(
            shop.key.refusals("subscriptionCreate", shop.subscription_input(anchored(at))).await,
            ["INVALID input.billingAnchor"]
        );
    }
    let sub = shop.subscribe(anchored("2027-05-01T00:00:00Z")).await;
    shop.key.create("subscriptionUpdate", json!({ "id": sub, "input": { "trialEnd": "2027-05-22T00:00:00Z" } })).await;
    shop.advance("2027-05-27").await;
    assert_eq!(shop.change(&sub, json!({ "quantity": 2 })).await, json!(["-5.00", "10.00"]));
    shop.advance("2027-06-01").await;
    assert_eq!(shop.totals(&sub).await, json!(["10.00", "5.00", "62.00"]));
}

#[tokio::test]
async fn a_pause_postpones_a_pending_change_and_gives_way_to_a_cancellation() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    let (key, sub) = (&shop.key, shop.subscribe(json!({ "priceId": shop.monthly("10").await })).await);
    key.create("subscriptionChange", json!({ "id": sub, "input": { "quantity": 2, "when": "PERIOD_END" } })).await;
    key.create("subscriptionPause", json!({ "id": sub, "resumeAt": "2027-07-10T00:00:00Z" })).await;
    assert_eq!(shop.get(&sub, "pendingChange { effectiveAt }").await["effectiveAt"], "2027-07-10T00:00:00Z");
    shop.advance("2027-07-09").await;
    assert_eq!(shop.get(&sub, "quantity").await, 1);
    shop.advance("2027-07-10").await;
    assert_eq!(shop.get(&sub, "quantity").await, 2);

    key.create("subscriptionPause", json!({ "id": sub })).await;
    key.create("subscriptionCancel", json!({ "id": sub, "when": "PERIOD_END" })).await;
    assert_eq!(shop.get(&sub, "pauseAtPeriodEnd").await, false);
    shop.advance("2027-08-10").await;
    assert_eq!(shop.get(&sub, "status").await, "CANCELED");
}

#[tokio::test]
async fn a_pause_begins_at_the_periods_end_and_resuming_starts_a_new_anchor() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    let price = shop.offer(json!({ "limit": 5 }), json!({ "usagePlanIds": [shop.overage_plan("1").await] })).await;
    let sub = shop.subscribe(json!({ "priceId": price })).await;
    let (key, id) = (&shop.key, json!({ "id": sub }));
    assert_eq!(key.refusals("subscriptionResume", id.clone()).await, ["WRONG_STATE id"]);
    assert_eq!(
        key.refusals("subscriptionPause", json!({ "id": sub, "resumeAt": "2027-05-01T00:00:00Z" })).await,
        ["INVALID resumeAt"]
    );
    key.create("subscriptionPause", id.clone()).await;
    assert_eq!(key.mutate("subscriptionResume", id.clone(), "pauseAtPeriodEnd").await["pauseAtPeriodEnd"], false);
    let paused = key.mutate("subscriptionPause", id.clone(), "status pauseAtPeriodEnd upcomingCharge { total }").await;
    assert_eq!(paused, json!({ "status": "ACTIVE", "pauseAtPeriodEnd": true, "upcomingCharge": null }));
    shop.use_up(8).await;
    shop.advance("2027-07-10").await;
    assert_eq!(
        (shop.get(&sub, "status").await, shop.entitlement("calls", "allowed").await),
        (json!("PAUSED"), json!({ "allowed": false }))
    );
    assert_eq!(
        key.refusals("subscriptionChange", json!({ "id": sub, "input": { "quantity": 2 } })).await,
        ["WRONG_STATE id"]
    );
    shop.use_up(100).await;
    assert_eq!(shop.charged("subscriptionResume", id.clone()).await, json!(["10.00"]));
    assert_eq!(shop.get(&sub, "currentPeriodEnd").await, "2027-08-10T00:00:00Z");

    key.create("subscriptionPause", json!({ "id": sub, "resumeAt": "2027-09-20T00:00:00Z" })).await;
    shop.advance("2027-08-15").await;
    assert_eq!(shop.get(&sub, "upcomingCharge { at }").await["at"], "2027-09-20T00:00:00Z");
    shop.advance("2027-10-01").await;
    key.create("subscriptionPause", id).await;
    shop.advance("2027-11-01").await;
    assert_eq!(
        key.mutate("subscriptionCancel", json!({ "id": sub, "when": "PERIOD_END" }), "status").await["status"],
        "CANCELED"
    );
    assert_eq!(shop.story(&sub).await, ["START 10.00", "RENEWAL 3.00", "RENEWAL 10.00", "RENEWAL 10.00"]);
}

#[tokio::test]
async fn subscribers_move_to_a_successor_as_in_other_systems_and_cannot_escape_it() {
    let app = App::empty().await;
    let case = vectors("price_move").remove(0);
    let (given, midnight) = (&case["given"], |date: &Value| format!("{}T00:00:00Z", text(date)));
    let shop = Shop::open(&app.admin(), &midnight(&given["periodStarts"][0])).await;
    let (old, new) = (shop.monthly(&text(&given["oldPrice"])).await, shop.monthly(&text(&given["newPrice"])).await);
    let sub = shop.subscribe(json!({ "priceId": old })).await;
    let supersede = json!({ "id": old, "successorId": new, "at": midnight(&given["effective"]) });
    let retired = shop.key.mutate("priceSupersede", supersede, "active successor { inUse }").await;
    assert_eq!(retired, json!({ "active": false, "successor": { "inUse": true } }));
    shop.advance(&text(&given["periodStarts"][1])).await;
    let token = shop.key.token_for(&shop.customer).await;
    token.create("subscriptionCancel", json!({ "id": sub, "when": "PERIOD_END" })).await;
    assert_eq!(
        token.mutate("subscriptionReactivate", json!({ "id": sub }), "upcomingCharge { total }").await["upcomingCharge"]
            ["total"],
        "60.00"
    );
    shop.advance(&text(&given["periodStarts"][2])).await;
    let expected = case["expect"]["charges"].as_array().unwrap().iter().map(|amount| format!("{}.00", text(amount)));
    assert_eq!(shop.totals(&sub).await, Value::from_iter(expected));
}

#[tokio::test]
async fn a_renewal_applies_the_pending_change_and_then_follows_every_successor() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    let [a, b, c, d] =
        [shop.monthly("1").await, shop.monthly("2").await, shop.monthly("3").await, shop.monthly("4").await];
    let supersede = async |id: &Value, successor: &Value| {
        shop.key.refusals("priceSupersede", json!({ "id": id, "successorId": successor })).await.concat()
    };
    let sub = shop.subscribe(json!({ "priceId": a })).await;
    shop.change(&sub, json!({ "priceId": b, "quantity": 10, "when": "PERIOD_END" })).await;
    assert_eq!([supersede(&b, &c).await, supersede(&c, &d).await], ["", ""]);
    for (id, successor) in [(&d, &b), (&a, &a), (&a, &shop.yearly("1").await)] {
        assert_eq!(supersede(id, successor).await, "INVALID successorId");
    }
    assert_eq!(shop.get(&sub, "upcomingCharge { total }").await["total"], "40.00");
    assert_eq!(supersede(&c, &Value::Null).await, "");
    shop.advance("2027-05-01").await;
    assert_eq!(shop.totals(&sub).await, json!(["1.00", "30.00"]));

    let bounded = shop.plan(json!({ "type": "VOLUME", "amount": null, "tiers": [{ "upTo": 5 }] })).await;
    let too_small = json!({ "id": shop.plan(json!({})).await, "successorId": bounded });
    assert_eq!(shop.key.refusals("pricePlanSupersede", too_small).await, ["INVALID successorId"]);
}

#[tokio::test]
async fn a_prices_superseded_usage_plan_prices_the_rest_of_its_period() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    let (old, new) = (shop.overage_plan("1").await, shop.overage_plan("3").await);
    let sub = shop.subscribe(json!({ "priceId": shop.price_with(json!({ "usagePlanIds": [old] })).await })).await;
    shop.key.create("pricePlanSupersede", json!({ "id": old, "successorId": new })).await;
    for month in ["2027-05-01", "2027-06-01"] {
        shop.use_up(5).await;
        shop.advance(month).await;
    }
    assert_eq!(shop.story(&sub).await, ["START 10.00", "RENEWAL 5.00 10.00", "RENEWAL 15.00 10.00"]);
}

#[tokio::test]
async fn items_that_would_pass_their_successors_last_tier_together_stay_on_their_plans() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    let bounded =
        |unit: i32| json!({ "type": "VOLUME", "amount": null, "tiers": [{ "upTo": 10, "unitAmount": unit }] });
    let (old, new) = (shop.plan(bounded(1)).await, shop.plan(bounded(2)).await);
    let sub = shop
        .subscribe(json!({ "items": [{ "pricePlanId": old, "quantity": 8 }, { "pricePlanId": new, "quantity": 8 }] }))
        .await;
    shop.key.create("pricePlanSupersede", json!({ "id": old, "successorId": new })).await;
    shop.advance("2027-05-01").await;
    assert_eq!(shop.totals(&sub).await, json!(["24.00", "24.00"]));
}

#[tokio::test]
async fn importing_the_catalog_again_leaves_a_price_rise_in_place() {
    let price =
        |code: &str, amount: &str| json!({ "code": code, "currency": "USD", "amount": amount, "interval": "1M" });
    let file = json!({
        "format": 1,
        "store": { "code": "shop", "name": "Shop" },
        "packages": [{ "code": "team", "name": "Team", "prices": [price("a", "30"), price("b", "60")] }],
    });
    let db = Database::new().await;
    db.import(&file).ok();
    let app = App::on(db, "shop", &[]);
    app.key.create("priceSupersede", json!({ "id": "code:a", "successorId": "code:b" })).await;
    app.db.import(&file).ok();
    let price = app.key.store("price(code: \"a\") { active successor { code } }").await;
    assert_eq!(price, json!({ "active": false, "successor": { "code": "b" } }));
}
