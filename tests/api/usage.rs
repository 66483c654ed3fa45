//! Taking usage events, and counting them against limits and grants.

use crate::harness::*;

#[tokio::test]
async fn meters_aggregate_as_in_other_systems() {
    let app = App::empty().await;
    for case in vectors("aggregate") {
        let (given, events) = (&case["given"], case["given"]["events"].as_array().unwrap());
        let shop = Shop::open(&app.admin(), &text(&events[0]["at"])).await;
        let aggregation = if given["aggregation"] == "COUNT" { json!("SUM") } else { given["aggregation"].clone() };
        let meter = json!({ "aggregation": aggregation, "interval": { "unit": "MONTH" } });
        shop.key
            .create("productCreate", json!({ "input": { "code": "calls", "name": "Calls", "meter": meter } }))
            .await;
        shop.advance(&text(&events.last().unwrap()["at"])).await;
        // Newest first, because the order of arrival must not matter.
        shop.key.record(events.iter().rev().cloned().collect()).await;
        assert_eq!(shop.entitlement("calls", "used").await["used"], case["expect"]["quantity"], "{case}");
    }
}

#[tokio::test]
async fn the_allowance_is_spent_before_a_top_up_as_in_other_systems() {
    let app = App::empty().await;
    for case in vectors("burn") {
        let (shop, given) = (Shop::metered(&app.admin(), "SUM").await, &case["given"]);
        shop.subscribe(
            json!({ "priceId": shop.offer(json!({ "limit": given["grants"][0]["amount"] }), json!({})).await }),
        )
        .await;
        let grant = shop.grant(json!({ "amount": given["grants"][1]["amount"] })).await;
        shop.key.record(json!([{ "value": given["usage"] }])).await;
        let number = |value: &Value| text(value).parse::<i64>().unwrap();
        let [of_limit, of_grant] = [0, 1].map(|n| number(&case["expect"]["remaining"][n]));
        assert_eq!(number(&shop.key.node(&grant, "Grant", "remaining").await["remaining"]), of_grant);
        assert_eq!(number(&shop.entitlement("calls", "remaining").await["remaining"]), of_limit + of_grant);
    }
}

#[tokio::test]
async fn a_bad_event_is_named_with_its_cause_and_loses_no_other() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    shop.key.create("productCreate", json!({ "input": { "code": "plain", "name": "Plain" } })).await;
    let events = json!([
        { "id": "first", "value": "2.5" },
        { "id": "a", "customer": "nobody" },
        { "id": "b", "product": "plain" },
        { "id": "c", "product": "no\u{0}thing" },
        { "id": "d", "at": "2027-02-24T23:59:59Z" },
        { "id": "e", "at": "2027-04-01T00:05:01Z" },
        { "id": "f", "value": "1e15" },
        { "id": "g\u{0}" },
        { "id": "first", "value": 100 },
        { "id": "'); DROP TABLE usage_event; --\"", "at": "2027-04-01T00:05:00Z" },
        { "id": "oldest", "at": "2027-02-25T00:00:00Z" },
    ]);
    let answer = shop.key.record(events.clone()).await;
    assert_eq!((&answer["accepted"], &answer["duplicates"]), (&json!(3), &json!(1)));
    let fields = ["customer", "product", "product", "at", "at", "value", "id"];
    let paths = Value::from_iter(fields.iter().zip(1..).map(|(field, n)| json!(["events", format!("{n}"), field])));
    assert_eq!(column(&answer["rejected"], "/field"), paths);
    assert_eq!(answer["rejected"][0]["message"], r#"event "a": customer: there is no customer with the code "nobody""#);
    assert_has(&answer["rejected"][1]["message"], "has no meter");
    let again = shop.key.record(events).await;
    assert_eq!((&again["accepted"], &again["duplicates"]), (&json!(0), &json!(4)));
    assert_eq!(shop.entitlement("calls", "used").await["used"], "3.5");
    assert_eq!(
        shop.key.consume(json!({ "customer": "nobody" })).await["userErrors"][0]["field"],
        json!(["event", "customer"])
    );

    let many = |count: usize| {
        Value::from_iter((0..count).map(|n| json!({ "id": format!("{n}"), "customer": "acme", "product": "calls" })))
    };
    assert_has(shop.key.send(RECORD, json!({ "events": many(1001) })).await.1, "the limit is 1000, and none was taken");
    assert_eq!(shop.key.record(many(1000)).await["accepted"], 1000);
    assert_eq!(shop.last_events(1).await, "product.created");
}

#[tokio::test]
async fn consuming_is_all_or_nothing_and_draws_on_the_grant_that_expires_first() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    let consume = async |id: &str, value: i64| {
        let answer = shop.key.consume(json!({ "id": id, "value": value })).await;
        format!("{} {}", answer["allowed"], text(&answer["entitlement"]["remaining"]))
    };
    assert_eq!(consume("a", 1).await, "false 0");
    shop.subscribe(json!({ "priceId": shop.offer(json!({ "limit": 10 }), json!({})).await })).await;
    let lasting = shop.grant(json!({ "amount": 5 })).await;
    let brief = shop.grant(json!({ "amount": 5, "expiresAt": "2027-04-10T00:00:00Z" })).await;
    let left = async || {
        json!([
            shop.key.node(&brief, "Grant", "remaining").await["remaining"],
            shop.key.node(&lasting, "Grant", "remaining").await["remaining"]
        ])
    };
    assert_eq!(consume("a", 21).await, "false 20");
    assert_eq!(consume("a", 17).await, "true 3");
    assert_eq!(consume("a", 17).await, "true 3");
    assert_eq!(left().await, json!(["0", "3"]));
    assert_eq!(consume("correction", -4).await, "true 7");
    assert_eq!(left().await, json!(["2", "5"]));
    shop.advance("2027-04-10").await;
    assert_eq!(consume("b", 6).await, "false 5");
    assert_eq!(consume("b", 5).await, "true 0");
    assert_eq!(
        shop.entitlement("calls", "allowed limit used").await,
        json!({ "allowed": false, "limit": "10", "used": "18" })
    );
    shop.advance("2027-05-01").await;
    assert_eq!(
        shop.entitlement("calls", "allowed used remaining resetsAt").await,
        json!({ "allowed": true, "used": "0", "remaining": "10", "resetsAt": "2027-06-01T00:00:00Z" })
    );
}

#[tokio::test]
async fn a_unique_meter_counts_each_key_once_a_window_and_once_a_day() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "UNIQUE").await;
    shop.subscribe(json!({ "priceId": shop.offer(json!({ "limit": 2 }), json!({})).await })).await;
    let allowed = async |key: &str| shop.key.consume(json!({ "key": key })).await["allowed"] == true;
    assert_eq!(shop.key.record(json!([{ "key": "ann" }, { "key": "ann" }, {}])).await["accepted"], 2);
    shop.advance("2027-04-02").await;
    assert_eq!([allowed("bob").await, allowed("cy").await, allowed("ann").await], [true, false, true]);
    shop.grant(json!({ "amount": 1 })).await;
    assert!(allowed("cy").await);
    assert_eq!(shop.entitlement("calls", "limit used").await, json!({ "limit": "3", "used": "3" }));
    let days = shop.key.node(&shop.customer, "Customer", r#"usage(product: "calls", days: 3) { start value }"#).await;
    assert_eq!(column(&days["usage"], "/value"), json!(["0", "1", "3"]));
    assert_eq!(days["usage"][0]["start"], "2027-03-31T00:00:00Z");
    shop.advance("2027-05-01").await;
    assert!(allowed("ann").await);
    assert_eq!(shop.entitlement("calls", "used").await["used"], "1");
}

#[tokio::test]
async fn each_threshold_is_logged_once_a_window() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    shop.subscribe(json!({ "priceId": shop.offer(json!({ "limit": 100 }), json!({})).await })).await;
    for value in [79, 1, -30, 40, 10, 5] {
        shop.use_up(value).await;
        shop.advance("2027-04-01").await;
    }
    shop.advance("2027-05-01").await;
    shop.use_up(500).await;
    shop.advance("2027-05-01").await;
    let events = shop.key.all("events", r#"types: ["customer.usage_threshold"]"#, "data").await;
    assert_eq!(column(&events, "/data/percent"), json!([80, 100, 80, 100]));
    assert_eq!(
        events[0]["data"],
        json!({ "code": "acme", "product": "calls", "percent": 80, "used": "80", "limit": "100",
            "windowStart": "2027-04-01T00:00:00Z", "resetsAt": "2027-05-01T00:00:00Z" })
    );
}

#[tokio::test]
async fn a_customer_with_no_subscription_has_windows_from_their_creation_and_days_in_the_stores_zone() {
    let app = App::empty().await;
    let shop = Shop::open_in(&app.admin(), "2027-01-31T14:00:00Z", "Asia/Tokyo").await;
    let input =
        json!({ "code": "calls", "name": "Calls", "meter": { "aggregation": "MAX", "interval": { "unit": "MONTH" } } });
    shop.key.create("productCreate", json!({ "input": input })).await;
    shop.advance("2027-03-01").await;
    let at = |time: &str, value: i32| json!({ "at": format!("2027-02-28T{time}:00Z"), "value": value });
    shop.key.record(json!([at("13:59", 9), at("14:59", 7), at("15:00", 3)])).await;
    assert_eq!(
        shop.entitlement("calls", "used resetsAt").await,
        json!({ "used": "7", "resetsAt": "2027-03-31T14:00:00Z" })
    );
    assert_eq!(
        shop.key.node(&shop.customer, "Customer", r#"usage(product: "calls", days: 2) { start value }"#).await["usage"],
        json!([{ "start": "2027-02-27T15:00:00Z", "value": "9" }, { "start": "2027-02-28T15:00:00Z", "value": "3" }])
    );
}

#[tokio::test]
async fn events_are_pruned_after_ninety_days_and_their_totals_stay() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    shop.use_up(7).await;
    shop.advance("2027-04-03").await;
    shop.use_up(8).await;
    shop.advance("2027-07-01").await;
    let _restarted = app.db.serve(&[]);
    eventually("the older event is pruned", async || app.db.count("usage_event").await == 1).await;
    let days = shop.key.node(&shop.customer, "Customer", r#"usage(product: "calls", days: 92) { value }"#).await;
    assert_eq!(column(&days["usage"], "/value").as_array().unwrap()[..3], [json!("7"), json!("0"), json!("8")]);
}

#[tokio::test]
async fn an_event_that_is_dated_a_moment_ago_follows_an_edit_of_the_package() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    shop.subscribe(json!({ "priceId": shop.monthly("10").await })).await;
    shop.use_up(1).await;
    for (day, items, allowed) in
        [("10", json!([{ "productId": shop.product, "limit": 100 }]), true), ("20", json!([]), false)]
    {
        shop.key.create("packageUpdate", json!({ "id": shop.package, "input": { "items": items } })).await;
        shop.advance(&format!("2027-04-{day}T12:00:00Z")).await;
        assert_eq!(shop.key.consume(json!({ "at": format!("2027-04-{day}T11:59:59Z") })).await["allowed"], allowed);
    }
}

#[tokio::test]
async fn an_event_that_is_dated_ahead_does_not_hide_a_newer_one() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "LATEST").await;
    shop.key.record(json!([{ "value": 500, "at": "2027-04-01T00:05:00Z" }])).await;
    shop.advance("2027-04-01T00:02:00Z").await;
    shop.use_up(50).await;
    assert_eq!(shop.entitlement("calls", "used").await["used"], "50");
}
