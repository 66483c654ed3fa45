//! Renewals by the wall clock, across instances and crashes.

use entity::value::Instant;

use crate::harness::*;

/// Managed weekly subscriptions whose period ended this many days ago.
fn overdue(count: usize, days: i64) -> Value {
    let end = Instant::now().whole_second().plus_seconds(-days * 86_400);
    let subscription = |n: usize| {
        json!({ "code": format!("s{n}"), "customer": "c", "price": "team-usd-1w", "managed": true,
            "currentPeriodStart": end.plus_seconds(-7 * 86_400), "currentPeriodEnd": end })
    };
    json!({
        "store": { "code": "shop" },
        "packages": [{ "code": "team", "name": "Team", "prices": [{ "currency": "USD", "amount": "7", "interval": "1W" }] }],
        "customers": [{ "code": "c" }],
        "subscriptions": Value::from_iter((0..count).map(subscription)),
    })
}

#[tokio::test]
async fn two_instances_and_a_crash_renew_each_of_ten_thousand_exactly_once() {
    let db = Database::new().await;
    db.import(overdue(10_000, 1)).ok();
    let (mut doomed, survivor) = (db.serve(&[]), db.serve(&[]));
    eventually("renewals begin", async || db.count("charge").await > 0).await;
    doomed.kill();
    assert!(db.count("charge").await < 10_000, "the crash came too late to test anything");
    eventually("renewals end", async || survivor.metric("pricebook_renewal_lag_seconds").await == 0.0).await;
    for rows in [
        "charge",
        "(SELECT DISTINCT subscription_id FROM charge) AS renewed",
        "event WHERE event_type = 'charge.created'",
        "event WHERE event_type = 'subscription.renewed'",
        "(SELECT DISTINCT subject_id FROM event WHERE event_type = 'subscription.renewed') AS renewed",
    ] {
        assert_eq!(db.count(rows).await, 10_000, "{rows}");
    }
    assert_eq!(db.count("event WHERE id > 20001").await, 0);
}

#[tokio::test]
async fn weeks_of_downtime_are_charged_a_period_at_a_time_and_a_damaged_row_holds_up_no_other() {
    let db = Database::new().await;
    db.import(overdue(3, 15)).ok();
    db.sql("UPDATE subscription SET items = 'damaged' WHERE code = 's0'").await;
    let app = App::on(db, "shop", &[]);
    eventually("the sound ones renew", async || app.db.count("charge").await == 6).await;
    let charges = app
        .key
        .store(r#"subscription(code: "s2") { charges { nodes { bill { lines { periodStart periodEnd } } } } }"#)
        .await["charges"]["nodes"]
        .take();
    let (starts, ends) = (column(&charges, "/bill/lines/0/periodStart"), column(&charges, "/bill/lines/0/periodEnd"));
    assert_eq!((&starts[0], &starts[1]), (&ends[1], &ends[2]));
    let failed = app.key.all("events", r#"types: ["subscription.renewal_failed"]"#, "actor data").await;
    assert_eq!((column(&failed, "/data/code"), &failed[0]["actor"]), (json!(["s0"]), &json!("scheduler")));
    assert_has(app.server.log(), "could not renew a subscription");

    // A client learns a request id, and the log the cause.
    let (_, body) = app.key.send(r#"{ store { subscription(code: "s0") { id } } }"#, json!({})).await;
    let error = &body["errors"][0];
    assert_eq!(error["message"], format!("internal error (request {})", text(&error["extensions"]["requestId"])));
    assert_has(app.server.log(), &text(&error["extensions"]["requestId"]));

    // Once the row is mended, a write settles what is overdue without waiting for the scheduler's next try.
    app.db.sql("UPDATE subscription SET items = '[]' WHERE code = 's0'").await;
    let cancel = json!({ "id": app.key.id("subscription", "s0").await, "when": "PERIOD_END" });
    let settled = app.key.mutate("subscriptionCancel", cancel, "status charges { totalCount }").await;
    assert_eq!(settled, json!({ "status": "ACTIVE", "charges": { "totalCount": 3 } }));
}

#[tokio::test]
async fn a_subscription_keeps_the_zone_that_it_started_in() {
    let app = App::empty().await;
    let shop = Shop::open_in(&app.admin(), "2025-02-15T11:00:00Z", "Europe/Paris").await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("1").await })).await;
    shop.key.create("storeUpdate", json!({ "id": shop.id, "input": { "timeZone": "Asia/Tokyo" } })).await;
    shop.advance("2025-04-01").await;
    assert_eq!(shop.get(&sub, "currentPeriodEnd").await, "2025-04-15T10:00:00Z");
}
