//! What usage is charged, and when. Unless a story says otherwise, 10 a month includes 100 calls, and more cost 0.10 each.

use crate::harness::*;

async fn subscribed(app: &App, price: Value, input: Value) -> (Shop, Value) {
    let shop = Shop::metered(&app.admin(), "SUM").await;
    let price = merged(json!({ "usagePlanIds": [shop.overage_plan("0.10").await] }), price);
    let price = shop.offer(json!({ "limit": 100 }), price).await;
    let sub = shop.subscribe(merged(json!({ "code": "sub", "priceId": price }), input)).await;
    (shop, sub)
}

#[tokio::test]
async fn usage_is_priced_as_in_other_systems() {
    let app = App::empty().await;
    for case in vectors("usage_bill") {
        let (shop, given) = (Shop::metered(&app.admin(), "SUM").await, &case["given"]);
        let plan =
            shop.plan(merged(json!({ "metered": true, "amount": null }), given["segments"][0]["plan"].clone())).await;
        let price = shop.price_with(json!({ "amount": given["base"], "usagePlanIds": [plan] })).await;
        let sub = shop.subscribe(json!({ "priceId": price })).await;
        // Both cases that have billed 5,000 already did so for 10,000 units.
        let billed = if given["alreadyBilled"] == "0" { 0 } else { 10_000 };
        shop.use_up(billed).await;
        shop.advance("2027-05-01").await;
        assert_eq!(
            shop.totals(&sub).await[1],
            format!("{}.00", text(&given[if billed == 0 { "base" } else { "alreadyBilled" }]))
        );
        shop.use_on("2027-04-30", text(&given["segments"][0]["quantity"]).parse::<i64>().unwrap() - billed).await;
        shop.advance("2027-06-01").await;
        assert_eq!(shop.totals(&sub).await[2], case["expect"]["total"], "{case}");
    }
}

#[tokio::test]
async fn overage_goes_on_the_renewal_once_and_a_late_event_on_the_next() {
    let app = App::empty().await;
    let (shop, sub) = subscribed(&app, json!({}), json!({})).await;
    shop.use_up(150).await;
    let upcoming = async || {
        shop.get(&sub, "upcomingCharge { lines { kind description quantity amount } }").await["lines"][0].take()
    };
    assert_eq!(
        upcoming().await,
        json!({ "kind": "USAGE", "description": "Calls (usage)", "quantity": "50", "amount": "5.00" })
    );
    shop.advance("2027-05-02").await;
    shop.use_on("2027-04-30", 20).await;
    assert_eq!(upcoming().await["description"], "Calls (late usage)");
    assert_eq!(shop.entitlement("calls", "used overage").await, json!({ "used": "0", "overage": true }));
    shop.advance("2027-07-01").await;
    assert_eq!(shop.story(&sub).await, ["START 10.00", "RENEWAL 5.00 10.00", "RENEWAL 2.00 10.00", "RENEWAL 10.00"]);
}

#[tokio::test]
async fn a_yearly_subscription_has_twelve_allowances_and_is_charged_for_each_month_that_passes_one() {
    let app = App::empty().await;
    let (shop, sub) = subscribed(&app, json!({ "interval": { "unit": "YEAR" } }), json!({})).await;
    assert_eq!(shop.get(&sub, "upcomingCharge { at }").await["at"], "2028-04-01T00:00:00Z");
    shop.use_up(130).await;
    assert_eq!(
        shop.get(&sub, "upcomingCharge { at total }").await,
        json!({ "at": "2027-05-01T00:00:00Z", "total": "3.00" })
    );
    shop.advance("2027-05-01").await;
    shop.use_up(100).await;
    shop.advance("2028-03-31").await;
    shop.use_up(101).await;
    shop.advance("2028-04-01").await;
    assert_eq!(shop.story(&sub).await, ["START 10.00", "USAGE 3.00", "RENEWAL 0.10 10.00"]);
}

#[tokio::test]
async fn an_upgrade_helps_if_it_is_kept_and_a_downgrade_uncovers_nothing() {
    let app = App::empty().await;
    for (is_kept, renewal) in [(true, "RENEWAL 10.00"), (false, "RENEWAL 6.00 10.00")] {
        let (shop, sub) = subscribed(&app, json!({}), json!({})).await;
        let small = shop.get(&sub, "price { id }").await["id"].take();
        let large =
            shop.offer(json!({ "limit": 1000 }), json!({ "usagePlanIds": [shop.overage_plan("0.05").await] })).await;
        shop.use_up(150).await;
        shop.advance("2027-04-10").await;
        shop.change(&sub, json!({ "priceId": large })).await;
        shop.use_up(500).await;
        if !is_kept {
            shop.change(&sub, json!({ "priceId": small })).await;
        }
        shop.use_up(10).await;
        shop.advance("2027-05-01").await;
        assert_eq!(shop.story(&sub).await.last().unwrap(), renewal);
    }
}

#[tokio::test]
async fn a_change_of_interval_cuts_the_window_and_its_preview_shows_the_usage() {
    let app = App::empty().await;
    let (shop, sub) = subscribed(&app, json!({}), json!({})).await;
    let yearly = shop.offer(json!({ "limit": 100 }), json!({ "amount": "100", "interval": { "unit": "YEAR" } })).await;
    shop.use_up(120).await;
    shop.advance("2027-04-16").await;
    let preview =
        shop.get(&sub, &format!("changePreview(input: {{ priceId: {yearly} }}) {{ bill {{ amountDue }} }}")).await;
    assert_eq!(preview["bill"]["amountDue"], "97.00");
    assert_eq!(
        shop.change(&sub, json!({ "priceId": yearly, "expectedAmountDue": "97" })).await,
        json!(["2.00", "-5.00", "100.00"])
    );
    assert_eq!(
        shop.entitlement("calls", "remaining resetsAt overage").await,
        json!({ "remaining": "100", "resetsAt": "2027-05-16T00:00:00Z", "overage": false })
    );
}

#[tokio::test]
async fn cancelling_charges_the_overage_and_stragglers_get_a_charge_of_their_own() {
    let app = App::empty().await;
    let (shop, sub) = subscribed(&app, json!({}), json!({})).await;
    shop.use_up(110).await;
    shop.advance("2027-04-16").await;
    assert_eq!(shop.cancel(&sub).await, json!(["-5.00", "1.00"]));
    shop.use_up(1000).await;
    shop.use_on("2027-04-15", 30).await;
    shop.use_on("2027-04-14", 40).await;
    shop.advance("2027-04-16T01:00:00Z").await;
    assert_eq!(shop.story(&sub).await[2..], ["USAGE 7.00"]);
    shop.advance("2027-08-01").await;
    assert_eq!(shop.net(&sub).await, "13.00");
}

#[tokio::test]
async fn usage_in_a_trial_is_free_only_if_the_plan_applies_the_trial() {
    let app = App::empty().await;
    for (apply_trial, renewal) in [(true, "RENEWAL 10.00"), (false, "RENEWAL 50.00 10.00")] {
        let (shop, first) = subscribed(&app, json!({}), json!({ "trialDays": 14 })).await;
        let items = json!([{ "pricePlanId": shop.plan(json!({ "metered": true, "amount": "1", "applyTrial": apply_trial })).await }]);
        shop.change(&first, json!({ "items": items })).await;
        assert_eq!(shop.key.consume(json!({ "value": 150 })).await["allowed"], true);
        shop.advance("2027-04-15").await;
        assert_eq!(shop.story(&first).await, [renewal]);
        assert_eq!(shop.entitlement("calls", "remaining").await["remaining"], "100");
    }
}

#[tokio::test]
async fn the_older_of_two_subscriptions_prices_their_shared_allowance_until_it_ends() {
    let app = App::empty().await;
    let (shop, older) = subscribed(&app, json!({}), json!({})).await;
    shop.advance("2027-04-10").await;
    let price = shop.offer(json!({ "limit": 50 }), json!({ "usagePlanIds": [shop.overage_plan("1").await] })).await;
    let newer = shop.subscribe(json!({ "priceId": price })).await;
    shop.key.create("subscriptionCancel", json!({ "id": older, "when": "PERIOD_END" })).await;
    shop.use_up(170).await;
    shop.advance("2027-05-20").await;
    shop.use_on("2027-05-05", 53).await;
    shop.use_up(54).await;
    shop.advance("2027-06-10").await;
    assert_eq!(shop.story(&older).await, ["START 10.00", "FINAL 2.00"]);
    assert_eq!(shop.story(&newer).await, ["START 10.00", "RENEWAL 10.00", "RENEWAL 3.00 4.00 10.00"]);
}

#[tokio::test]
async fn usage_from_before_a_subscription_turned_unpaid_is_charged_when_it_recovers() {
    let app = App::empty().await;
    let (shop, sub) = subscribed(&app, json!({}), json!({})).await;
    shop.pay(&sub, 0, "FAILED").await;
    shop.use_up(130).await;
    shop.advance("2027-04-20").await;
    assert_eq!(shop.key.consume(json!({})).await["allowed"], false);
    shop.use_up(999).await;
    shop.advance("2027-06-16").await;
    assert_eq!(shop.story(&sub).await, ["START 10.00"]);
    shop.pay(&sub, 0, "PAID").await;
    assert_eq!(shop.story(&sub).await[1..], ["RENEWAL 5.00 3.00"]);
}

#[tokio::test]
async fn a_correction_earns_no_credit_for_usage_on_a_void_charge_whichever_comes_first() {
    let app = App::empty().await;
    for is_void_first in [true, false] {
        let (shop, sub) = subscribed(&app, json!({ "amount": "0" }), json!({})).await;
        shop.use_up(1100).await;
        shop.advance("2027-05-01").await;
        if is_void_first {
            shop.pay(&sub, 1, "VOID").await;
        }
        shop.use_on("2027-04-30", -300).await;
        shop.advance("2027-06-01").await;
        if !is_void_first {
            assert_eq!(shop.get(&sub, "creditBalance").await, "30.00");
            shop.pay(&sub, 1, "VOID").await;
        }
        assert_eq!(shop.net(&sub).await, "0.00");
    }
}

#[tokio::test]
async fn a_mirror_entitles_but_its_usage_is_billed_only_from_the_period_after_its_adoption() {
    let file = json!({
        "store": { "code": "shop", "clock": "2027-04-10T00:00:00Z" },
        "products": [{ "code": "calls", "name": "Calls", "meter": { "interval": "1M" } }],
        "packages": [{ "code": "team", "name": "Team", "items": [{ "product": "calls", "limit": 100 }],
            "prices": [{ "currency": "USD", "amount": "10", "interval": "1M", "usagePlans": ["extra"] }] }],
        "pricePlans": [{ "code": "extra", "product": "calls", "type": "PER_UNIT", "currency": "USD", "amount": "1", "metered": true }],
        "customers": [{ "code": "acme" }],
        "subscriptions": [{ "code": "sub", "customer": "acme", "price": "team-usd-1m",
            "currentPeriodStart": "2027-04-01T00:00:00Z", "currentPeriodEnd": "2027-05-01T00:00:00Z" }],
    });
    let app = App::with(&file.to_string(), &[]).await;
    let shop = Shop { customer: app.key.id("customer", "acme").await, ..Shop::of(app.key.clone()).await };
    let sub = app.key.id("subscription", "sub").await;
    shop.use_on("2027-04-02", 100).await;
    assert_eq!(app.key.consume(json!({})).await["allowed"], false);
    let mut doubled = file.clone();
    doubled["subscriptions"][0]["quantity"] = json!(2);
    app.db.import(doubled).ok();
    assert_eq!(app.key.consume(json!({})).await["entitlement"]["remaining"], "99");
    app.key.create("subscriptionAdopt", json!({ "id": sub })).await;
    shop.use_up(500).await;
    shop.advance("2027-05-01").await;
    shop.use_up(203).await;
    shop.advance("2027-06-01").await;
    assert_eq!(shop.story(&sub).await, ["RENEWAL 20.00", "RENEWAL 3.00 20.00"]);
}

#[tokio::test]
async fn a_store_file_carries_windows_grants_and_the_ids_of_events() {
    let app = App::empty().await;
    let (shop, _) = subscribed(&app, json!({}), json!({})).await;
    let users = json!({ "code": "users", "name": "Users", "unit": "user", "meter": { "aggregation": "UNIQUE", "interval": { "unit": "WEEK" } } });
    shop.key.create("productCreate", json!({ "input": users })).await;
    shop.grant(json!({ "amount": 30 })).await;
    shop.use_up(150).await;
    shop.advance("2027-05-02").await;
    shop.grant(json!({ "amount": 40, "expiresAt": "2027-12-01T00:00:00Z" })).await;
    let events = json!([{ "id": "kept", "value": 110 }, { "id": "late", "value": 35, "at": "2027-04-30T00:00:00Z" }, { "id": "u", "product": "users", "key": "ann lee" }]);
    shop.key.record(events.clone()).await;
    shop.advance("2027-05-02").await;

    let code = text(&shop.key.store("code").await);
    for syntax in ["json", "toml"] {
        let export = |db: &Database| db.run(&["export", "--store", &code, "--format", syntax]).ok();
        let (first, db) = (export(&app.db), Database::new().await);
        db.import(&first).ok();
        assert_eq!(export(&db), first);
        assert_has(db.import(&first).ok(), "No changes");
        let copy = App::on(db, &code, &[]);
        let copy_shop = Shop { customer: copy.key.id("customer", "acme").await, ..Shop::of(copy.key.clone()).await };
        assert_eq!(copy.key.record(events.clone()).await["duplicates"], 3);
        copy.key.record(json!([{ "product": "users", "key": "ann lee" }, { "value": 7 }])).await;
        assert_eq!(copy_shop.entitlement("users", "used").await["used"], "1");
        copy_shop.advance("2027-06-01").await;
        let story = copy_shop.story(&copy.key.id("subscription", "sub").await).await;
        assert_eq!(story, ["START 10.00", "RENEWAL 2.00 10.00", "RENEWAL 0.50 0.70 10.00"]);
    }
    let mut without_windows = app.db.exported(&code);
    without_windows["usageWindows"] = json!([]);
    assert_has(Database::new().await.import(without_windows).failed(), "send them to usageRecord");
}

#[tokio::test]
async fn a_correction_keeps_its_credit_when_its_charge_is_voided() {
    let app = App::empty().await;
    let (shop, sub) = subscribed(&app, json!({}), json!({})).await;
    shop.use_up(150).await;
    shop.advance("2027-05-01").await;
    shop.use_on("2027-04-30", -50).await;
    shop.advance("2027-06-01").await;
    shop.pay(&sub, 2, "VOID").await;
    assert_eq!(shop.get(&sub, "creditBalance").await, "5.00");
    shop.use_on("2027-04-30", 50).await;
    shop.advance("2027-07-01").await;
    assert_eq!(shop.net(&sub).await, "35.00");
}

#[tokio::test]
async fn windows_begin_with_the_periods_first_second_and_follow_a_chosen_anchor() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    let price = shop.offer(json!({ "limit": 100 }), json!({ "interval": { "unit": "YEAR" } })).await;
    shop.use_up(7).await;
    shop.advance("2027-04-10T00:00:00.700Z").await;
    shop.subscribe(json!({ "priceId": price, "billingAnchor": "2028-01-01T00:00:00Z" })).await;
    shop.use_on("2027-04-10", 30).await;
    assert_eq!(
        shop.entitlement("calls", "used resetsAt").await,
        json!({ "used": "30", "resetsAt": "2027-05-01T00:00:00Z" })
    );
}

#[tokio::test]
async fn a_change_of_interval_does_not_escape_a_metered_plans_successor() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    let (old, new) = (shop.overage_plan("1").await, shop.overage_plan("2").await);
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("10").await, "items": [{ "pricePlanId": old }] })).await;
    shop.key.create("pricePlanSupersede", json!({ "id": old, "successorId": new })).await;
    shop.advance("2027-04-30").await;
    shop.change(&sub, json!({ "priceId": shop.yearly("100").await })).await;
    assert_eq!(shop.get(&sub, "items { pricePlan { id } }").await[0]["pricePlan"]["id"], new);
}
