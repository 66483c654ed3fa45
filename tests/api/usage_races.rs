//! Usage with many requests at once, two instances and crashes.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use entity::value::Instant;
use futures_util::future::join_all;

use crate::harness::*;

#[tokio::test]
async fn racing_consumers_on_two_instances_never_pass_the_limit() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    shop.subscribe(json!({ "priceId": shop.offer(json!({ "limit": 100 }), json!({})).await })).await;
    shop.grant(json!({ "amount": 22 })).await;
    let second = app.db.serve(&[]);
    let keys = [shop.key.clone(), second.client(&shop.key.key)];
    // Each id is sent to both instances at once.
    let answers =
        join_all((0..200).map(|n| keys[n % 2].consume(json!({ "id": format!("{}", n / 2), "value": 3 })))).await;
    let allowed = Vec::from_iter(answers.iter().map(|answer| answer["allowed"] == true));
    assert!(allowed.chunks(2).all(|pair| pair[0] == pair[1]));
    assert_eq!(allowed.iter().filter(|allowed| **allowed).count(), 2 * 40);
    assert_eq!(shop.entitlement("calls", "used remaining").await, json!({ "used": "120", "remaining": "2" }));
}

#[tokio::test]
async fn usage_is_taken_while_the_store_is_locked() {
    let app = App::empty().await;
    if !app.db.is_postgres() {
        return;
    }
    let shop = Shop::metered(&app.admin(), "SUM").await;
    shop.subscribe(json!({ "priceId": shop.offer(json!({ "limit": 10 }), json!({})).await })).await;
    let lock = app.db.lock_store(&text(&shop.key.store("code").await)).await;
    shop.use_up(9).await;
    assert_eq!(shop.entitlement("calls", "remaining").await["remaining"], "1");
    drop(lock);
    eventually("the threshold is logged", async || shop.last_events(1).await == "customer.usage_threshold").await;
}

const CUSTOMERS: usize = 20;

/// Each call costs 1.00, so the usage that is billed can be read from the amounts.
fn store_file() -> Value {
    let subscription = |n: usize| {
        json!({ "code": format!("s{n}"), "customer": format!("c{n}"), "price": "free-usd-1d", "managed": true,
        "currentPeriodStart": "2027-03-31T00:00:00Z", "currentPeriodEnd": "2027-04-01T00:00:00Z" })
    };
    json!({
        "store": { "code": "shop", "clock": "2027-04-01T00:00:00Z" },
        "products": [{ "code": "calls", "name": "Calls", "meter": { "interval": "1D" } }],
        "packages": [{ "code": "free", "name": "Free", "prices": [{ "currency": "USD", "amount": "0", "interval": "1D", "usagePlans": ["each"] }] }],
        "pricePlans": [{ "code": "each", "product": "calls", "type": "PER_UNIT", "currency": "USD", "amount": "1", "metered": true }],
        "customers": Value::from_iter((0..CUSTOMERS).map(|n| json!({ "code": format!("c{n}") }))),
        "subscriptions": Value::from_iter((0..CUSTOMERS).map(subscription)),
    })
}

/// `None` if the request got no answer, or an error.
async fn attempt(key: &Client, query: &str, variables: &Value) -> Option<Value> {
    let answer = key.post(json!({ "query": query, "variables": variables })).send().await.ok()?.text().await.ok()?;
    serde_json::from_str::<Value>(&answer).ok().filter(|body| body.get("errors").is_none())
}

#[tokio::test]
async fn every_acknowledged_event_is_billed_once_through_renewals_and_crashes() {
    let app = App::with(&store_file().to_string(), &[]).await;
    let shop = Shop::of(app.key.clone()).await;
    let mut doomed = app.db.serve(&[]);
    let target = parking_lot::Mutex::new(doomed.client(&app.key.key));
    let (batches, resent, is_over) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false));
    let first_day: Instant = "2027-04-01T00:00:00Z".parse().unwrap();

    let send = async |sender: usize| {
        while !is_over.load(Relaxed) {
            let batch = batches.fetch_add(1, Relaxed);
            // Every third batch is dated on the first day, and so is soon late.
            let event = |n: usize| {
                json!({ "id": format!("{batch}-{n}"), "customer": format!("c{n}"), "product": "calls",
                "at": batch.is_multiple_of(3).then_some(first_day) })
            };
            let events = json!({ "events": Value::from_iter((0..CUSTOMERS).map(event)) });
            let key = if sender == 0 { app.key.clone() } else { target.lock().clone() };
            // Only a batch that was not acknowledged is sent again.
            if attempt(&key, RECORD, &events).await.is_none() {
                resent.fetch_add(1, Relaxed);
                app.key.data_with(RECORD, events).await;
            }
        }
    };
    let renew_and_crash = async {
        for day in 1..=12 {
            let sent = batches.load(Relaxed);
            eventually("more usage comes", async || batches.load(Relaxed) > sent + 5).await;
            let advance =
                "mutation($id: ID!, $to: DateTime!) { storeAdvanceClock(id: $id, to: $to) { userErrors { message } } }";
            let (key, to) =
                (target.lock().clone(), json!({ "id": shop.id, "to": first_day.plus_seconds(day * 86_400) }));
            let crash = async {
                if day % 3 == 0 {
                    tokio::time::sleep(std::time::Duration::from_millis(10 * day as u64)).await;
                    doomed.kill();
                    doomed = app.db.serve(&[]);
                    *target.lock() = doomed.client(&app.key.key);
                }
            };
            tokio::join!(attempt(&key, advance, &to), crash);
        }
        is_over.store(true, Relaxed);
    };
    tokio::join!(join_all((0..4).map(send)), renew_and_crash);

    shop.advance("2027-04-15").await;
    assert!(resent.load(Relaxed) > 0, "no crash cut a request short");
    for n in 0..CUSTOMERS {
        let sub = app.key.id("subscription", &format!("s{n}")).await;
        assert_eq!(shop.net(&sub).await, format!("{}.00", batches.load(Relaxed)));
    }
}
