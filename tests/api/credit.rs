//! Purchases, customers' credit and refunds.

use futures_util::future::join_all;

use crate::harness::*;

/// A shop whose customer has paid 100 for April.
async fn paid(app: &App) -> (Shop, Value) {
    let shop = Shop::in_april(&app.admin()).await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("100").await })).await;
    shop.pay(&sub, 0, "PAID").await;
    (shop, sub)
}

#[tokio::test]
async fn a_bill_uses_credit_as_in_other_systems() {
    let app = App::empty().await;
    for case in vectors("credit") {
        let shop = Shop::in_april(&app.admin()).await;
        for amount in case["given"]["credits"].as_array().unwrap() {
            shop.adjust_credit(amount).await;
        }
        let sub = shop.subscribe(json!({ "priceId": shop.monthly(&text(&case["given"]["billTotal"])).await })).await;
        assert_eq!(shop.charges(&sub).await[0]["bill"]["creditApplied"], case["expect"]["applied"]);
        assert_eq!(shop.credit().await, text(&case["expect"]["remaining"][0]));
    }
}

#[tokio::test]
async fn a_charge_uses_the_subscriptions_credit_first_and_a_void_gives_each_part_back() {
    let app = App::empty().await;
    let (shop, sub) = paid(&app).await;
    shop.advance("2027-04-16").await;
    shop.change(&sub, json!({ "priceId": shop.monthly("80").await })).await;
    let gift =
        json!({ "id": shop.customer, "currency": "USD", "amount": 30, "reason": "Sorry", "idempotencyKey": "gift" });
    join_all((0..4).map(|_| shop.key.create("customerAdjustCredit", gift.clone()))).await;
    assert_eq!(shop.get(&sub, "upcomingCharge { amountDue }").await["amountDue"], "40.00");
    shop.advance("2027-05-01").await;
    assert_eq!(
        (&shop.charges(&sub).await[2]["bill"]["amountDue"], shop.credit().await.as_str()),
        (&json!("40.00"), "0.00")
    );
    shop.pay(&sub, 2, "VOID").await;
    assert_eq!((shop.get(&sub, "creditBalance").await, shop.credit().await.as_str()), (json!("10.00"), "30.00"));
    let entries = shop.key.node(&shop.customer, "Customer", "creditEntries { amount cause }").await;
    assert_eq!(column(&entries["creditEntries"], "/cause"), json!(["VOID", "CHARGE", "ADJUSTMENT"]));
    for amount in ["-30.01", "0", "0.001"] {
        let adjustment = json!({ "id": shop.customer, "currency": "USD", "amount": amount });
        assert_eq!(shop.key.refusals("customerAdjustCredit", adjustment).await, ["INVALID amount"]);
    }
}

#[tokio::test]
async fn two_subscriptions_use_their_customers_credit_in_the_order_of_their_renewals() {
    let app = App::empty().await;
    let (shop, first) = paid(&app).await;
    shop.advance("2027-04-10").await;
    let second = shop.subscribe(json!({ "priceId": shop.monthly("100").await })).await;
    shop.adjust_credit(&json!(130)).await;
    assert_eq!(shop.get(&second, "upcomingCharge { amountDue }").await["amountDue"], "70.00");
    shop.advance("2027-06-20").await;
    assert_eq!(column(&shop.charges(&first).await, "/bill/amountDue"), json!(["100.00", "0.00", "100.00"]));
    assert_eq!(column(&shop.charges(&second).await, "/bill/amountDue"), json!(["100.00", "70.00", "100.00"]));
}

#[tokio::test]
async fn an_ended_subscriptions_credit_is_carried_once_no_unsettled_charge_could_take_it_back() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    shop.configure(json!({ "carryCredit": true })).await;
    let price = shop.monthly("100").await;
    let sub = shop.subscribe(json!({ "priceId": price })).await;
    shop.advance("2027-04-16").await;
    shop.cancel(&sub).await;
    assert_eq!(shop.credit().await, "0.00");
    shop.pay(&sub, 0, "PAID").await;
    assert_eq!((shop.get(&sub, "creditBalance").await, shop.credit().await.as_str()), (json!("0.00"), "50.00"));

    // A refund takes back its share of the credit wherever that now is.
    shop.key.create("chargeRefund", shop.refund_of(&sub, 0, json!({ "amount": 40 })).await).await;
    assert_eq!(shop.credit().await, "30.00");
    shop.key.create("chargeRefund", shop.refund_of(&sub, 0, json!({ "amount": 5, "fromCredit": true })).await).await;
    let next = shop.subscribe(json!({ "priceId": price, "payFirst": true })).await;
    assert_eq!(shop.charges(&next).await[0]["bill"]["amountDue"], "75.00");
    shop.advance("2027-04-18").await;
    assert_eq!(shop.credit().await, "25.00");
}

#[tokio::test]
async fn after_refunding_40_of_100_half_the_period_credits_30_whichever_came_first() {
    let app = App::empty().await;
    for is_refund_first in [true, false] {
        let (shop, sub) = paid(&app).await;
        let refund =
            shop.refund_of(&sub, 0, json!({ "amount": 40, "reason": "Outage", "idempotencyKey": "once" })).await;
        shop.advance("2027-04-16").await;
        if is_refund_first {
            shop.key.create("chargeRefund", refund.clone()).await;
        }
        shop.cancel(&sub).await;
        let charge = shop.key.mutate("chargeRefund", refund, "status amountRefunded refunds { amount reason }").await;
        assert_eq!(
            charge,
            json!({ "status": "PAID", "amountRefunded": "40.00", "refunds": [{ "amount": "40.00", "reason": "Outage" }] })
        );
        assert_eq!(shop.get(&sub, "creditBalance").await, "30.00");
        let from_credit = shop.refund_of(&sub, 0, json!({ "fromCredit": true })).await;
        assert_eq!(
            shop.key.refusals("chargeRefund", merged(from_credit.clone(), json!({ "amount": "30.01" }))).await,
            ["INVALID amount"]
        );
        assert_eq!(
            shop.key.mutate("chargeRefund", from_credit.clone(), "amountRefunded").await["amountRefunded"],
            "70.00"
        );
        assert_eq!(shop.key.refusals("chargeRefund", from_credit).await, ["WRONG_STATE fromCredit"]);
    }
}

#[tokio::test]
async fn racing_refunds_never_exceed_what_was_collected() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    shop.adjust_credit(&json!(25)).await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("100").await })).await;
    let refund = shop.refund_of(&sub, 0, json!({ "amount": 10 })).await;
    assert_eq!(shop.key.refusals("chargeRefund", refund.clone()).await, ["WRONG_STATE id"]);
    shop.pay(&sub, 0, "PAID").await;
    assert_eq!(
        join_all((0..12).map(|_| shop.key.refusals("chargeRefund", refund.clone()))).await.concat(),
        ["INVALID amount"; 5]
    );
    let rest = shop.refund_of(&sub, 0, json!({})).await;
    assert_eq!(shop.key.mutate("chargeRefund", rest, "amountRefunded").await["amountRefunded"], "75.00");
    let event = shop.key.store("events(last: 1) { nodes { type data } }").await["nodes"][0].take();
    assert_eq!(
        json!([event["type"], event["data"]["customer"], event["data"]["refund"]["amount"]]),
        json!(["charge.refunded", "acme", "5.00"])
    );
    assert_eq!(shop.cancel(&sub).await, json!(["-25.00"]));
}

#[tokio::test]
async fn refunding_a_payment_that_came_too_late_takes_back_the_credit_that_it_became() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("100").await, "payFirst": true })).await;
    shop.advance("2027-04-03").await;
    shop.pay(&sub, 0, "PAID").await;
    shop.key.create("chargeRefund", shop.refund_of(&sub, 0, json!({ "amount": 60 })).await).await;
    assert_eq!(shop.get(&sub, "creditBalance").await, "40.00");
}

#[tokio::test]
async fn a_top_up_becomes_a_grant_when_it_is_paid_and_is_revoked_by_a_refund() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    let (monthly, top_up) = (
        shop.monthly("10").await,
        shop.offer(json!({ "limit": 500 }), json!({ "amount": 20, "interval": null })).await,
    );
    let sub = shop
        .subscribe(json!({ "priceId": monthly, "purchases": [{ "description": "Set-up", "amount": "49.50" }] }))
        .await;
    let remaining = async || shop.entitlement("calls", "remaining").await["remaining"].take();
    let buy = json!({ "id": sub, "purchases": [{ "priceId": top_up, "quantity": 2 }], "idempotencyKey": "top-up" });
    for _ in 0..2 {
        assert_eq!(shop.charged("subscriptionPurchase", buy.clone()).await, json!(["40.00"]));
    }
    assert_eq!(remaining().await, "0");
    for _ in 0..2 {
        shop.pay(&sub, 1, "PAID").await;
    }
    shop.use_up(300).await;
    assert_eq!(remaining().await, "700");
    shop.key.create("chargeRefund", shop.refund_of(&sub, 1, json!({ "amount": 28 })).await).await;
    assert_eq!(remaining().await, "0");

    // One that credit pays for is granted at once, here at the renewal.
    let later = json!({ "id": sub, "purchases": [{ "priceId": top_up }], "when": "PERIOD_END" });
    assert_eq!(shop.charged("subscriptionPurchase", later).await, Value::Null);
    shop.adjust_credit(&json!(30)).await;
    shop.advance("2027-05-01").await;
    assert_eq!(remaining().await, "500");
    assert_eq!(shop.story(&sub).await, ["START 10.00 49.50", "PURCHASE 40.00", "RENEWAL 20.00 10.00"]);

    for (purchase, refusal) in [
        (json!({ "priceId": monthly }), "INVALID purchases.0.priceId"),
        (json!({ "priceId": top_up, "amount": 1 }), "INVALID purchases.0.priceId"),
        (json!({ "priceId": top_up, "quantity": "0.5" }), "INVALID purchases.0.quantity"),
        (json!({ "description": "Gift", "amount": -5 }), "INVALID purchases.0.amount"),
        (json!({ "amount": 5 }), "INVALID purchases.0.priceId"),
    ] {
        assert_eq!(
            shop.key.refusals("subscriptionPurchase", json!({ "id": sub, "purchases": [purchase] })).await,
            [refusal]
        );
    }
}

#[tokio::test]
async fn a_store_file_carries_coupons_credit_refunds_pauses_anchors_and_successors() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    let key = &shop.key;
    shop.configure(json!({ "carryCredit": true })).await;
    let limited = json!({ "name": "Ten", "duration": "REPEATING", "months": 3, "packageIds": [shop.package], "productIds": [shop.product],
        "amountsOff": [{ "currency": "USD", "amount": 10 }], "maxRedemptions": 9, "redeemBy": "2028-01-01T00:00:00Z" });
    shop.coupon("TEN", limited).await;
    let (old_plan, new_plan) = (shop.overage_plan("1").await, shop.overage_plan("2").await);
    let (old, new) =
        (shop.price_with(json!({ "amount": 100, "usagePlanIds": [old_plan] })).await, shop.monthly("120").await);
    let top_up = json!([{ "priceId": shop.offer(json!({ "limit": 5 }), json!({ "interval": null })).await }]);
    shop.adjust_credit(&json!(15)).await;
    let sub = shop.subscribe(json!({ "code": "main", "priceId": old, "coupon": "TEN", "purchases": top_up })).await;
    shop.subscribe(
        json!({ "code": "trial", "priceId": new, "trialDays": 45, "billingAnchor": "2027-06-01T00:00:00Z" }),
    )
    .await;
    let paused = shop.subscribe(json!({ "code": "paused", "priceId": new })).await;
    key.create("subscriptionPause", json!({ "id": paused, "resumeAt": "2027-06-20T00:00:00Z" })).await;
    key.create("pricePlanSupersede", json!({ "id": old_plan, "successorId": new_plan })).await;
    key.create("priceSupersede", json!({ "id": old, "successorId": new, "at": "2027-06-15T00:00:00Z" })).await;
    shop.pay(&sub, 0, "PAID").await;
    key.create("chargeRefund", shop.refund_of(&sub, 0, json!({ "amount": 20, "reason": "Outage" })).await).await;
    shop.advance("2027-05-05").await;
    key.create("subscriptionPurchase", json!({ "id": sub, "purchases": top_up, "when": "PERIOD_END" })).await;
    shop.adjust_credit(&json!(7)).await;

    let code = text(&key.store("code").await);
    let mut copies = Vec::new();
    for syntax in ["json", "toml"] {
        let export = |db: &Database| db.run(&["export", "--store", &code, "--format", syntax]).ok();
        let (first, db) = (export(&app.db), Database::new().await);
        db.import(&first).ok();
        assert_eq!(export(&db), first);
        assert_has(db.import(&first).ok(), "No changes");
        copies.push(App::on(db, &code, &[]));
    }
    for key in [key, &copies[0].key, &copies[1].key] {
        let shop = Shop::of(key.clone()).await;
        shop.use_up(3).await;
        shop.advance("2027-07-01").await;
        let due =
            async |code: &str| column(&shop.charges(&key.id("subscription", code).await).await, "/bill/amountDue");
        assert_eq!(due("main").await, json!(["85.00", "90.00", "106.00", "120.00"]));
        assert_eq!(due("trial").await, json!(["54.94", "120.00", "120.00"]));
        assert_eq!(due("paused").await, json!(["120.00", "120.00"]));
        let again = json!({ "id": "code:paused", "coupon": "TEN" });
        assert_has(key.payload("subscriptionSetCoupon", again, "").await, "redeemed by this customer already");
    }
}

#[tokio::test]
async fn refunding_all_of_a_late_payment_leaves_no_credit_though_its_bill_had_a_credit_line() {
    let app = App::empty().await;
    let (shop, sub) = paid(&app).await;
    shop.advance("2027-04-16").await;
    let input = json!({ "priceId": shop.monthly("200").await });
    shop.key
        .create("subscriptionChange", json!({ "id": sub, "input": merged(input, json!({ "payFirst": true })) }))
        .await;
    shop.pay(&sub, 1, "VOID").await;
    shop.pay(&sub, 1, "PAID").await;
    assert_eq!(shop.get(&sub, "creditBalance").await, "50.00");
    shop.key.create("chargeRefund", shop.refund_of(&sub, 1, json!({})).await).await;
    assert_eq!(shop.get(&sub, "creditBalance").await, "0.00");
}
