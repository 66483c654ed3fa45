//! After adoption a subscription from Stripe is charged what Stripe would have charged, or it cannot be adopted.

use crate::{
    harness::*,
    stripe::{JULY, JUNE, by_code, import, import_with, list, price, subscription},
};

const DAY: i64 = 86_400;

/// A sandbox store in the middle of June 2025, whose zone is not Stripe's.
async fn sandbox() -> Database {
    let db = Database::new().await;
    db.import(json!({ "store": { "code": "shop", "clock": "2025-06-15T00:00:00Z", "timeZone": "America/Chicago" } }))
        .ok();
    db
}

/// The next charge after adoption, or the refusal.
pub async fn adopt(app: &App, code: &str) -> String {
    let fields = "subscription { upcomingCharge { at amountDue currency } } userErrors { message }";
    let query = format!("mutation {{ subscriptionAdopt(id: \"code:{code}\") {{ {fields} }} }}");
    let payload = app.key.data(&query).await["subscriptionAdopt"].take();
    match (&payload["userErrors"][0]["message"], &payload["subscription"]["upcomingCharge"]) {
        (Value::String(refusal), _) => refusal.clone(),
        (_, Value::Null) => "nothing".to_owned(),
        (_, bill) => {
            format!("{} {} on {}", text(&bill["amountDue"]), text(&bill["currency"]), &text(&bill["at"])[..10])
        }
    }
}

/// The day and the amount of each charge that a subscription has had by `until`.
async fn charges(app: &App, code: &str, until: &str) -> Vec<String> {
    app.key
        .create("storeAdvanceClock", json!({ "id": app.key.store("id").await, "to": format!("{until}T12:00:00Z") }))
        .await;
    let found = app
        .key
        .store(&format!("subscription(code: \"{code}\") {{ charges {{ nodes {{ bill {{ at amountDue }} }} }} }}"))
        .await;
    let show =
        |charge: &Value| format!("{} {}", &text(&charge["bill"]["at"])[5..10], text(&charge["bill"]["amountDue"]));
    let mut all = Vec::from_iter(found["charges"]["nodes"].as_array().unwrap().iter().map(show));
    all.sort();
    all
}

/// Two units at 19.99 a month, for June.
fn usual(id: &str, more: Value) -> Value {
    subscription(id, &[price("base", json!({}))], more)
}

fn discount(id: &str, coupon: Value) -> Value {
    json!({ "id": format!("di_{id}"), "object": "discount", "start": JUNE, "coupon": merged(json!({ "id": id, "object": "coupon" }), coupon) })
}

fn customer(more: Value) -> Value {
    merged(json!({ "id": "cus_acme", "object": "customer" }), more)
}

#[tokio::test]
async fn coupons_pauses_currencies_and_empty_items_come_across() {
    let db = sandbox().await;
    let options = json!({ "currency_options": { "usd": { "unit_amount": 1999 }, "chf": { "unit_amount": 1800 } } });
    let mut empty_first =
        subscription("empty_first", &[price("spare", json!({})), price("base", json!({}))], json!({}));
    empty_first["items"]["data"][0]["quantity"] = 0.into();
    let quarter = discount("quarter", json!({ "percent_off": 25, "duration": "repeating", "duration_in_months": 2 }));
    let files = [list(json!([
        usual("repeating", json!({ "discounts": [quarter] })),
        usual("by_source", json!({ "discounts": [{ "object": "discount", "source": { "type": "coupon", "coupon": "five" } }] })),
        usual("francs", json!({ "currency": "chf" })),
        usual("paused", json!({ "status": "paused" })),
        usual("resting", json!({ "pause_collection": { "behavior": "void", "resumes_at": JULY + 9 * DAY } })),
        empty_first,
        price("base", options),
        { "id": "five", "object": "coupon", "amount_off": 500, "currency": "usd", "duration": "once", "times_redeemed": 1 },
    ]))];
    import(&db, &files).ok();
    assert_has(import(&db, &files).ok(), "No changes");
    let app = App::on(db, "shop", &[]);
    assert_eq!(adopt(&app, "francs").await, "36.00 CHF on 2025-07-01");
    assert_eq!(adopt(&app, "empty_first").await, "39.98 USD on 2025-07-01");
    assert_eq!(adopt(&app, "paused").await, "nothing");
    for code in ["repeating", "by_source", "resting"] {
        adopt(&app, code).await;
    }
    assert_eq!(charges(&app, "repeating", "2025-08-01").await, ["07-01 29.98", "08-01 39.98"]);
    assert_eq!(charges(&app, "by_source", "2025-08-02").await, ["07-01 34.98", "08-01 39.98"]);
    assert_eq!(charges(&app, "resting", "2025-08-03").await, ["08-01 39.98"]);
}

#[tokio::test]
async fn what_would_change_the_next_charge_stops_adoption_until_stripe_drops_it() {
    let db = sandbox().await;
    let forever = |id| discount(id, json!({ "percent_off": 10, "duration": "forever" }));
    let ending = json!({ "end_behavior": { "missing_payment_method": "pause" } });
    let cases = [
        ("taxed", json!({ "automatic_tax": { "enabled": true } }), "`automatic_tax`"),
        ("unexpanded", json!({ "discounts": ["di_unknown"] }), "expand[]=data.discounts"),
        ("stacked", json!({ "discounts": [forever("a"), forever("b")] }), "has 2 `discounts`"),
        ("unpaid_start", json!({ "status": "incomplete" }), "is incomplete"),
        ("shared", json!({ "transfer_data": { "destination": "acct_1" } }), "`transfer_data`"),
        ("drafts", json!({ "pause_collection": { "behavior": "keep_as_draft" } }), "`pause_collection`"),
        ("cardless", json!({ "status": "trialing", "trial_end": JULY, "trial_settings": ending }), "`trial_settings`"),
        (
            "indebted",
            json!({ "customer": customer(json!({ "id": "cus_debt", "balance": 300, "currency": "usd" })) }),
            "`balance`",
        ),
        ("extras", json!({ "customer": "cus_extras" }), "invoice items"),
    ];
    let item = json!({ "id": "ii_1", "object": "invoiceitem", "customer": "cus_extras", "invoice": null });
    let ran = import(&db, &[list(cases.iter().map(|(id, more, _)| usual(id, more.clone())).collect()), item]);
    // The reasons are part of an export too.
    let copy = Database::new().await;
    copy.import(db.exported("shop")).ok();
    let app = App::on(copy, "shop", &[]);
    for (id, _, reason) in &cases {
        assert_has(ran.stderr(), reason);
        assert_has(adopt(&app, id).await, reason);
    }
    import(&app.db, &[usual("taxed", json!({})), usual("indebted", json!({ "customer": "cus_debt" }))]).ok();
    assert_eq!(adopt(&app, "taxed").await, "39.98 USD on 2025-07-01");
    assert_has(adopt(&app, "indebted").await, "has a customer with a balance due");
}

#[tokio::test]
async fn a_customers_credit_and_discount_follow_stripe() {
    let db = sandbox().await;
    let with_credit = |cents: i64| customer(json!({ "balance": -cents, "currency": "usd" }));
    import(&db, &[usual("plain", json!({})), with_credit(900)]).ok();
    assert_has(import(&db, &[with_credit(900)]).ok(), "No changes");
    let half = discount("half", json!({ "percent_off": 50, "duration": "forever" }));
    let discounted = merged(with_credit(400), json!({ "discount": half }));
    import(&db, std::slice::from_ref(&discounted)).ok();
    assert_eq!(column(&db.exported("shop")["customers"][0]["creditEntries"], "/amount"), json!(["9.00", "-5.00"]));
    let app = App::on(db, "shop", &[]);
    assert_has(adopt(&app, "plain").await, "has changed in Stripe; import the two together");
    import(&app.db, &[usual("plain", json!({})), discounted]).ok();
    assert_eq!(adopt(&app, "plain").await, "15.99 USD on 2025-07-01");
}

#[tokio::test]
async fn an_anchor_after_the_period_keeps_its_day_of_the_month() {
    let db = sandbox().await;
    let period = json!({ "current_period_start": JUNE, "current_period_end": JULY - DAY, "billing_cycle_anchor": JULY + 30 * DAY });
    import(&db, &[usual("month_end", period)]).ok();
    let app = App::on(db, "shop", &[]);
    adopt(&app, "month_end").await;
    assert_eq!(charges(&app, "month_end", "2025-09-01").await, ["06-30 39.98", "07-31 39.98", "08-31 39.98"]);
}

#[tokio::test]
async fn with_meters_a_metered_price_charges_for_usage_from_the_first_unit() {
    let db = sandbox().await;
    let metered = |id: &str, meter: &str, product: &str| {
        let recurring = json!({ "interval": "month", "usage_type": "metered", "meter": meter });
        price(id, json!({ "unit_amount_decimal": "10", "recurring": recurring, "product": product }))
    };
    let mut calls =
        subscription("calls", &[price("base", json!({})), metered("per_call", "mtr_calls", "prod_team")], json!({}));
    calls["items"]["data"][1]["quantity"] = Value::Null;
    let peak = json!({ "id": "mtr_in", "object": "billing.meter", "default_aggregation": { "formula": "last" } });
    let files = [list(json!([
        calls,
        metered("tokens_in", "mtr_in", "prod_ai"),
        metered("tokens_out", "mtr_out", "prod_ai"),
        peak
    ]))];
    assert_has(
        import_with(&db, &files, &["--dry-run"]).stderr(),
        "per_call is metered, but became a plan whose quantity carries over",
    );
    import_with(&db, &files, &["--meters"]).ok();
    assert_has(import_with(&db, &files, &["--meters"]).ok(), "No changes");
    assert_eq!(
        by_code(&db.exported("shop")["products"], "tokens_in")["meter"],
        json!({ "aggregation": "LATEST", "interval": "1M" })
    );
    let app = App::on(db, "shop", &[]);
    adopt(&app, "calls").await;
    charges(&app, "calls", "2025-07-10").await;
    let event = json!([{ "id": "e1", "customer": "cus_acme", "product": "prod_team", "value": 30 }]);
    app.key.data_with(RECORD, json!({ "events": event })).await;
    assert_eq!(charges(&app, "calls", "2025-09-01").await, ["07-01 39.98", "08-01 42.98", "09-01 39.98"]);
}

#[tokio::test]
async fn a_reused_id_an_old_event_or_an_unexplained_cancellation_never_leads_to_a_wrong_charge() {
    let db = sandbox().await;
    let half = discount("again", json!({ "percent_off": 50, "duration": "forever" }));
    let old_event = json!({ "object": "event", "type": "customer.subscription.created", "created": JUNE, "data": { "object": usual("ended", json!({})) } });
    let objects = json!([
        usual("old_coupon", json!({ "discounts": [half] })),
        subscription("old_plan", &[price("gold", json!({}))], json!({})),
        usual("ended", json!({ "status": "canceled", "ended_at": JUNE + DAY })),
        price("gold", json!({ "unit_amount": 4000 })),
        { "id": "again", "object": "coupon", "percent_off": 20, "duration": "forever" },
    ]);
    import(&db, &[list(objects), old_event]).ok();
    let sheet = "subscription,customer,price,period start,period end,canceled at\nleft,c,base,2025-06-01,2025-07-01,2025-06-05\n";
    db.import_as("subscriptions.csv", sheet, &["--store", "shop"]).ok();
    let app = App::on(db, "shop", &[]);
    assert_has(adopt(&app, "old_coupon").await, "two different discounts");
    assert_has(adopt(&app, "old_plan").await, "two different amounts");
    assert_has(adopt(&app, "left").await, "was canceled at");
    assert_eq!(app.key.store("subscription(code: \"ended\") { status }").await["status"], "CANCELED");
}

#[tokio::test]
async fn a_products_coupon_still_covers_the_metered_prices_that_move_to_products_of_their_own() {
    let db = sandbox().await;
    let metered = |id: &str, aggregation: &str| {
        let recurring = json!({ "interval": "month", "usage_type": "metered", "aggregate_usage": aggregation });
        price(id, json!({ "product": "prod_a", "recurring": recurring }))
    };
    let coupon = json!({ "id": "half", "object": "coupon", "percent_off": 50, "duration": "forever", "applies_to": { "products": ["prod_a"] } });
    import_with(&db, &[list(json!([metered("calls", "sum"), metered("peak", "max"), coupon]))], &["--meters"]).ok();
    assert_eq!(db.exported("shop")["coupons"][0]["products"], json!(["prod_a", "calls", "peak"]));
}
