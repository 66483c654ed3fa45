//! The money stays right when charges fail or are voided, and in periods that another system billed.

use crate::harness::*;

/// April 2027 has 30 days, so halves and thirds of its period are exact.
pub async fn april() -> (App, Shop) {
    let app = App::empty().await;
    let shop = Shop::open(&app.admin(), "2027-04-01T00:00:00Z").await;
    (app, shop)
}

pub fn items(plan: &Value, quantity: i32) -> Value {
    json!({ "items": [{ "pricePlanId": plan, "quantity": quantity }] })
}

#[tokio::test]
async fn a_failed_charge_does_not_block_credit() {
    let (_app, shop) = april().await;
    let sub = shop.subscribe(json!({ "priceId": shop.yearly("120").await, "quantity": 100 })).await;
    shop.pay(&sub, 0, "PAID").await;
    shop.advance("2027-04-02").await;
    let extra = shop.plan(json!({ "amount": "1", "billingInterval": { "unit": "YEAR" } })).await;
    shop.change(&sub, items(&extra, 1)).await;
    shop.pay(&sub, 1, "FAILED").await;
    assert_eq!(shop.change(&sub, json!({ "quantity": 99 })).await, json!(["-11967.21", "11847.54"]));
    assert_eq!(shop.charges(&sub).await[2]["bill"]["amountDue"], "0.00");
}

#[tokio::test]
async fn a_void_before_or_after_a_cancellation_leaves_the_same_credit() {
    let (_app, shop) = april().await;
    let (small, large) = (shop.monthly("100").await, shop.monthly("200").await);
    let subs = [shop.subscribe(json!({ "priceId": small })).await, shop.subscribe(json!({ "priceId": small })).await];
    shop.advance("2027-04-16").await;
    for (sub, voids_first) in subs.iter().zip([true, false]) {
        shop.pay(sub, 0, "PAID").await;
        shop.change(sub, json!({ "priceId": large })).await;
        if voids_first {
            shop.pay(sub, 1, "VOID").await;
        }
        shop.cancel(sub).await;
        shop.pay(sub, 1, "VOID").await;
        assert_eq!(shop.get(sub, "creditBalance").await, "50.00");
    }
}

#[tokio::test]
async fn a_voided_move_to_yearly_leaves_the_half_month_worth_fifty() {
    let (_app, shop) = april().await;
    let monthly = shop.monthly("100").await;
    let sub = shop.subscribe(json!({ "priceId": monthly })).await;
    shop.pay(&sub, 0, "PAID").await;
    shop.advance("2027-04-16").await;
    shop.change(&sub, json!({ "priceId": shop.yearly("1200").await })).await;
    shop.pay(&sub, 1, "FAILED").await;
    shop.pay(&sub, 1, "VOID").await;
    assert_eq!(shop.change(&sub, json!({ "priceId": monthly })).await, json!(["-50.00", "100.00"]));
}

#[tokio::test]
async fn a_year_bought_with_credit_that_is_then_voided_is_still_owed() {
    let (_app, shop) = april().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("1000").await })).await;
    shop.change(&sub, json!({ "priceId": shop.yearly("900").await })).await;
    let first = shop.charges(&sub).await[0]["id"].take();
    let void = || shop.key.create("chargeRecordPayment", json!({ "id": first, "outcome": "VOID" }));
    futures_util::future::join_all((0..10).map(|_| void())).await;
    let charges = shop.charges(&sub).await;
    assert_eq!(column(&charges, "/reason"), json!(["START", "CHANGE", "CHANGE"]));
    assert_eq!((&charges[2]["status"], &charges[2]["bill"]["amountDue"]), (&json!("OPEN"), &json!("900.00")));
    assert_eq!(shop.net(&sub).await, "900.00");
}

#[tokio::test]
async fn a_canceled_subscriptions_credit_is_shown_less_what_its_failed_charges_owe() {
    let (_app, shop) = april().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("90").await })).await;
    shop.pay(&sub, 0, "PAID").await;
    shop.change(&sub, items(&shop.plan(json!({ "amount": "30" })).await, 1)).await;
    shop.advance("2027-04-11").await;
    shop.cancel(&sub).await;
    for (outcome, refundable) in [("FAILED", "50.00"), ("PAID", "80.00")] {
        shop.pay(&sub, 1, outcome).await;
        assert_eq!(shop.get(&sub, "creditBalance").await, refundable);
    }
}

#[tokio::test]
async fn arrears_from_before_unpaid_are_charged_however_late_the_payment_comes() {
    let (_app, shop) = april().await;
    let calls = shop.plan(json!({ "amount": "1", "payInAdvance": false, "proRata": false })).await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("10").await, "items": items(&calls, 0)["items"] })).await;
    shop.pay(&sub, 0, "FAILED").await;
    for (date, quantity) in [("2027-04-10", 5000), ("2027-04-11", 0)] {
        shop.advance(date).await;
        shop.change(&sub, items(&calls, quantity)).await;
    }
    shop.advance("2027-06-16").await;
    shop.pay(&sub, 0, "PAID").await;
    assert_eq!(column(&shop.charges(&sub).await[1]["bill"]["lines"], "/amount"), json!(["5000.00", "5.00"]));
}

#[tokio::test]
async fn a_year_in_arrears_that_ends_unpaid_is_billed_up_to_the_end_of_grace() {
    let (_app, shop) = april().await;
    let year = json!({ "unit": "YEAR" });
    let main = shop.plan(json!({ "amount": "1200", "billingInterval": year, "payInAdvance": false })).await;
    let extra = shop.plan(json!({ "amount": "12", "billingInterval": year })).await;
    let sub = shop.subscribe(items(&main, 1)).await;
    shop.advance("2028-03-10").await;
    shop.change(&sub, json!({ "items": [{ "pricePlanId": main }, { "pricePlanId": extra }] })).await;
    shop.pay(&sub, 0, "FAILED").await;
    shop.advance("2028-04-02").await;
    shop.pay(&sub, 0, "PAID").await;
    // 358 days of 366, and then the rest of the new year of the other item.
    assert_eq!(column(&shop.charges(&sub).await[1]["bill"]["lines"], "/amount"), json!(["1173.77", "11.97"]));
}

#[tokio::test]
async fn a_quantity_replaced_at_a_periods_first_instant_was_not_held_in_it() {
    let (_app, shop) = april().await;
    let calls = shop.plan(json!({ "amount": "1", "payInAdvance": false, "proRata": false })).await;
    let sub = shop.subscribe(items(&calls, 0)).await;
    for (date, quantity) in [("2027-04-20", 1000), ("2027-05-01", 0), ("2027-05-20", 3)] {
        shop.advance(date).await;
        shop.change(&sub, items(&calls, quantity)).await;
    }
    shop.advance("2027-06-01").await;
    assert_eq!(shop.totals(&sub).await, json!(["1000.00", "3.00"]));
}

#[tokio::test]
async fn a_change_without_proration_is_free_in_arrears_and_counts_toward_the_peak() {
    let (_app, shop) = april().await;
    let storage = shop.plan(json!({ "amount": "30", "payInAdvance": false })).await;
    let licences = shop.plan(json!({ "proRata": false })).await;
    let (in_arrears, in_advance) =
        (shop.subscribe(items(&storage, 1)).await, shop.subscribe(items(&licences, 5)).await);
    shop.advance("2027-04-16").await;
    shop.change(&in_arrears, json!({ "items": items(&storage, 3)["items"], "prorate": false })).await;
    shop.change(&in_advance, json!({ "items": items(&licences, 10)["items"], "prorate": false })).await;
    for (quantity, lines) in [(3, Value::Null), (8, Value::Null), (11, json!(["10.00"]))] {
        assert_eq!(shop.change(&in_advance, items(&licences, quantity)).await, lines);
    }
    shop.advance("2027-06-01").await;
    assert_eq!(shop.totals(&in_arrears).await, json!(["30.00", "90.00"]));
}

#[tokio::test]
async fn cancelling_in_a_trial_ends_the_trial() {
    let (_app, shop) = april().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("10").await, "trialDays": 30 })).await;
    shop.advance("2027-04-04").await;
    shop.cancel(&sub).await;
    assert_eq!(shop.get(&sub, "trialEnd").await, "2027-04-04T00:00:00Z");
}

#[tokio::test]
async fn an_imported_period_charges_only_an_increase_over_one_whole_interval() {
    let record = |code: &str, managed: bool, start: &str| {
        json!({ "code": code, "customer": "c", "price": "team-usd-1m", "quantity": 10, "managed": managed,
            "billingAnchor": "2027-05-01T00:00:00Z", "currentPeriodStart": format!("{start}T00:00:00Z"), "currentPeriodEnd": "2027-05-01T00:00:00Z" })
    };
    let file = json!({
        "store": { "code": "shop", "clock": "2027-04-16T00:00:00Z" },
        "packages": [{ "code": "team", "name": "Team", "prices": [{ "currency": "USD", "amount": "30", "interval": "1M" }] }],
        "customers": [{ "code": "c" }],
        "subscriptions": [record("more", true, "2027-04-01"), record("fewer", true, "2027-04-01"), record("short", false, "2027-04-16"), record("long", true, "2027-03-10")],
    });
    let app = App::with(&file.to_string(), &[]).await;
    let shop = Shop::of(app.key.clone()).await;
    shop.key.create("subscriptionAdopt", json!({ "id": shop.key.id("subscription", "short").await })).await;
    let change = async |code: &str, quantity: i32| {
        shop.change(&shop.key.id("subscription", code).await, json!({ "quantity": quantity })).await
    };
    assert_eq!((change("more", 11).await, change("fewer", 9).await), (json!(["15.00"]), Value::Null));
    shop.advance("2027-04-28").await;
    assert_eq!((change("short", 11).await, change("long", 11).await), (json!(["3.00"]), json!(["3.00"])));
}

#[tokio::test]
async fn a_customer_cannot_escape_a_scheduled_price_by_cancelling_and_reactivating() {
    let (_app, shop) = april().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("10").await })).await;
    shop.change(&sub, json!({ "priceId": shop.monthly("15").await, "when": "PERIOD_END" })).await;
    let token = shop.key.token_for(&shop.customer).await;
    for _ in 0..2 {
        token.create("subscriptionCancel", json!({ "id": sub, "when": "PERIOD_END" })).await;
    }
    token.create("subscriptionReactivate", json!({ "id": sub })).await;
    assert_eq!(
        shop.last_events(4).await,
        "subscription.change_dropped subscription.cancel_scheduled subscription.reactivated subscription.change_scheduled"
    );
    shop.advance("2027-05-01").await;
    assert_eq!(shop.totals(&sub).await, json!(["10.00", "15.00"]));
}

#[tokio::test]
async fn a_change_now_drops_the_pending_one_with_an_event_unless_it_is_kept() {
    let (_app, shop) = april().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("20").await, "quantity": 5 })).await;
    shop.change(&sub, json!({ "priceId": shop.monthly("10").await, "when": "PERIOD_END" })).await;
    shop.change(&sub, json!({ "quantity": 6, "keepPendingChange": true })).await;
    assert_eq!(shop.get(&sub, "upcomingCharge { total }").await["total"], "60.00");
    let yearly = shop.yearly("100").await;
    let plan = shop.plan(json!({})).await;
    shop.change(&sub, json!({ "priceId": yearly, "when": "PERIOD_END", "keepPendingChange": true })).await;
    let misfit = json!({ "id": sub, "input": { "items": items(&plan, 1)["items"], "keepPendingChange": true } });
    assert_eq!(shop.key.refusals("subscriptionChange", misfit).await, ["INVALID input.keepPendingChange"]);
    shop.change(&sub, json!({ "quantity": 7 })).await;
    assert_eq!(shop.last_events(3).await, "subscription.change_dropped subscription.changed charge.created");
    assert_eq!(shop.get(&sub, "upcomingCharge { total }").await["total"], "140.00");
}

#[tokio::test]
async fn a_change_that_would_charge_another_amount_than_expected_is_refused() {
    let (_app, shop) = april().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("100").await })).await;
    shop.advance("2027-04-16").await;
    let change = |expected: &str| json!({ "id": sub, "input": { "quantity": 2, "expectedAmountDue": expected } });
    assert_eq!(shop.key.refusals("subscriptionChange", change("49.99")).await, ["WRONG_STATE input.expectedAmountDue"]);
    assert_eq!(shop.get(&sub, "quantity").await, 1);
    assert_eq!(shop.charged("subscriptionChange", change("50")).await, json!(["-50.00", "100.00"]));
    assert_eq!(shop.charged("subscriptionChange", change("0")).await, Value::Null);
    let charges = shop.get(&sub, "charges { nodes { bill { lines { kind } } } }").await;
    assert_eq!(column(&charges["nodes"], "/bill/lines/0/kind"), json!(["PRORATION", "RECURRING"]));
}

#[tokio::test]
async fn a_charge_that_is_still_open_on_its_due_date_fails_by_itself() {
    let (_app, shop) = april().await;
    let price = json!({ "priceId": shop.monthly("30").await });
    let earlier = shop.subscribe(price.clone()).await;
    let invalid = json!({ "id": shop.id, "input": { "dueDays": -1, "trialNoticeDays": 4000 } });
    assert_eq!(
        shop.key.refusals("storeUpdate", invalid).await,
        ["INVALID input.dueDays", "INVALID input.trialNoticeDays"]
    );
    shop.configure(json!({ "dueDays": 7 })).await;
    let (late, paid, ended) =
        (shop.subscribe(price.clone()).await, shop.subscribe(price.clone()).await, shop.subscribe(price).await);
    shop.pay(&paid, 0, "PAID").await;
    shop.key.create("subscriptionCancel", json!({ "id": ended, "when": "NOW" })).await;
    shop.advance("2027-04-07T23:59:59Z").await;
    assert_eq!(shop.get(&late, "status").await, "ACTIVE");
    shop.advance("2027-04-08").await;
    assert_eq!(shop.last_events(3).await, "charge.failed subscription.past_due charge.failed");
    // One advance of the clock both raises May's charge and fails it.
    shop.advance("2027-05-22").await;
    let cases = [
        (&earlier, "UNPAID", json!(["OPEN", "FAILED"])),
        (&late, "UNPAID", json!(["FAILED"])),
        (&paid, "UNPAID", json!(["PAID", "FAILED"])),
        (&ended, "CANCELED", json!(["FAILED"])),
    ];
    for (sub, status, charges) in cases {
        assert_eq!(
            (shop.get(sub, "status").await, column(&shop.charges(sub).await, "/status")),
            (json!(status), charges)
        );
    }
}

#[tokio::test]
async fn a_trials_notice_comes_once_even_if_the_setting_came_after_the_trial_began() {
    let (_app, shop) = april().await;
    shop.subscribe(json!({ "priceId": shop.monthly("30").await, "trialDays": 14 })).await;
    shop.configure(json!({ "trialNoticeDays": 3 })).await;
    for (date, notices) in [
        ("2027-04-11", json!([])),
        ("2027-04-12", json!(["2027-04-12T00:00:00Z"])),
        ("2027-06-01", json!(["2027-04-12T00:00:00Z"])),
    ] {
        shop.advance(date).await;
        let events = shop.key.all("events", r#"types: ["subscription.trial_ending"]"#, "createdAt").await;
        assert_eq!(column(&events, "/createdAt"), notices);
    }
}
