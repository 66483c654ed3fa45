//! Starts and changes that wait for their charge to be paid.

use crate::{failed_payments::april, harness::*};

#[tokio::test]
async fn a_start_is_incomplete_until_it_is_paid_and_a_failure_changes_nothing() {
    let (_app, shop) = april().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("30").await, "payFirst": true })).await;
    shop.pay(&sub, 0, "FAILED").await;
    let fields = "status awaitedCharge { status } currentPeriodStart upcomingCharge { total }";
    assert_eq!(
        shop.key.node(&sub, "Subscription", fields).await,
        json!({ "status": "INCOMPLETE", "awaitedCharge": { "status": "FAILED" }, "currentPeriodStart": "2027-04-01T00:00:00Z", "upcomingCharge": null })
    );
    assert_eq!(
        shop.key.refusals("subscriptionChange", json!({ "id": sub, "input": { "quantity": 2 } })).await,
        ["WRONG_STATE id"]
    );
    shop.advance("2027-04-01T23:59:59Z").await;
    shop.pay(&sub, 0, "PAID").await;
    assert_eq!(shop.last_events(2).await, "charge.paid subscription.activated");
    assert_eq!(
        shop.key.node(&sub, "Subscription", fields).await,
        json!({ "status": "ACTIVE", "awaitedCharge": null, "currentPeriodStart": "2027-04-01T00:00:00Z", "upcomingCharge": { "total": "30.00" } })
    );
    shop.advance("2027-04-16").await;
    assert_eq!(shop.cancel(&sub).await, json!(["-15.00"]));
}

#[tokio::test]
async fn with_nothing_due_the_terms_apply_at_once() {
    let (_app, shop) = april().await;
    let price = shop.monthly("30").await;
    let trial = shop.subscribe(json!({ "priceId": price, "trialDays": 7, "payFirst": true })).await;
    let free = shop.subscribe(json!({ "priceId": shop.monthly("0").await, "payFirst": true })).await;
    assert_eq!(
        (shop.get(&trial, "status").await, shop.get(&free, "status").await),
        (json!("TRIALING"), json!("ACTIVE"))
    );
    let sub = shop.subscribe(json!({ "priceId": price, "quantity": 5 })).await;
    for quantity in [1, 4] {
        shop.change(&sub, json!({ "quantity": quantity, "payFirst": true })).await;
        assert_eq!(shop.get(&sub, "quantity").await, quantity);
    }
}

#[tokio::test]
async fn a_start_that_is_voided_canceled_or_left_for_a_day_ends_and_late_money_becomes_credit() {
    let (_app, shop) = april().await;
    let input = json!({ "priceId": shop.monthly("30").await, "payFirst": true });
    let subs = [shop.subscribe(input.clone()).await, shop.subscribe(input.clone()).await, shop.subscribe(input).await];
    shop.pay(&subs[0], 0, "VOID").await;
    assert_eq!(shop.cancel(&subs[1]).await, Value::Null);
    shop.advance("2027-04-02").await;
    assert_eq!(shop.last_events(2).await, "charge.voided subscription.canceled");
    for sub in &subs {
        assert_eq!(
            (shop.get(sub, "status").await, column(&shop.charges(sub).await, "/status")),
            (json!("CANCELED"), json!(["VOID"]))
        );
        for _ in 0..2 {
            shop.pay(sub, 0, "PAID").await;
        }
        assert_eq!(
            shop.key.node(sub, "Subscription", "status creditBalance").await,
            json!({ "status": "CANCELED", "creditBalance": "30.00" })
        );
    }
}

#[tokio::test]
async fn another_change_voids_the_awaited_charge_first_unless_it_is_refused() {
    let (_app, shop) = april().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("100").await })).await;
    shop.advance("2027-04-16").await;
    assert_eq!(shop.change(&sub, json!({ "quantity": 2, "payFirst": true })).await, json!(["-50.00", "100.00"]));
    let wrong = json!({ "id": sub, "input": { "quantity": 3, "expectedAmountDue": "1" } });
    assert_eq!(shop.key.refusals("subscriptionChange", wrong).await, ["WRONG_STATE input.expectedAmountDue"]);
    assert_eq!(shop.get(&sub, "awaitedCharge { status }").await["status"], "OPEN");

    assert_eq!(shop.change(&sub, json!({ "quantity": 3, "payFirst": true })).await, json!(["-50.00", "150.00"]));
    assert_eq!(
        (shop.get(&sub, "quantity").await, column(&shop.charges(&sub).await, "/status")),
        (json!(1), json!(["OPEN", "VOID", "OPEN"]))
    );
    shop.pay(&sub, 2, "PAID").await;
    assert_eq!((shop.get(&sub, "quantity").await, shop.net(&sub).await), (json!(3), "200.00".to_owned()));
}

#[tokio::test]
async fn a_payment_that_races_another_change_is_never_lost_or_counted_twice() {
    let (app, shop) = april().await;
    let second = app.db.serve(&[]);
    let other = second.client(&shop.key.key);
    let price = shop.monthly("100").await;
    for _ in 0..8 {
        let sub = shop.subscribe(json!({ "priceId": price })).await;
        shop.change(&sub, json!({ "quantity": 2, "payFirst": true })).await;
        let payment = json!({ "id": shop.charges(&sub).await[1]["id"], "outcome": "PAID" });
        tokio::join!(other.create("chargeRecordPayment", payment), shop.change(&sub, json!({ "quantity": 3 })));
        assert_eq!((shop.get(&sub, "quantity").await, shop.net(&sub).await), (json!(3), "300.00".to_owned()));
    }
}

#[tokio::test]
async fn what_is_awaited_and_overdue_survives_a_store_file() {
    let (app, shop) = april().await;
    shop.configure(json!({ "dueDays": 20, "trialNoticeDays": 3 })).await;
    let price = shop.monthly("100").await;
    let changing = shop.subscribe(json!({ "code": "changing", "priceId": price })).await;
    shop.advance("2027-04-16").await;
    shop.change(&changing, json!({ "priceId": shop.monthly("200").await, "payFirst": true })).await;
    shop.subscribe(json!({ "code": "starting", "priceId": price, "payFirst": true })).await;
    let code = text(&shop.key.store("code").await);
    let file = app.db.run(&["export", "--store", &code, "--format", "toml"]).ok();

    let db = Database::new().await;
    db.import(&file).ok();
    assert_eq!(db.run(&["export", "--store", &code, "--format", "toml"]).ok(), file);
    let copy = App::on(db, &code, &[]);
    let shop = Shop::of(copy.key.clone()).await;
    let (changing, starting) =
        (shop.key.id("subscription", "changing").await, shop.key.id("subscription", "starting").await);
    shop.pay(&changing, 1, "PAID").await;
    shop.advance("2027-04-21").await;
    assert_eq!(
        (shop.get(&changing, "status").await, shop.get(&starting, "status").await),
        (json!("PAST_DUE"), json!("CANCELED"))
    );
    shop.pay(&changing, 0, "VOID").await;
    assert_eq!(shop.net(&changing).await, "100.00");

    let mut stripped = app.db.exported(&code);
    stripped["subscriptions"][0].as_object_mut().unwrap().remove("history");
    stripped["subscriptions"][1].as_object_mut().unwrap().remove("ledger");
    let errors = Database::new().await.import(stripped).failed();
    assert_has(&errors, "subscriptions[0].history: is required");
    assert_has(&errors, "subscriptions[1].status: is INCOMPLETE only");
}
