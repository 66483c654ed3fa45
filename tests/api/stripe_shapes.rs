//! Stripe's objects wherever they are: nested, in events, in JSON Lines and behind its API.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use axum::{
    Json, Router,
    http::{HeaderMap, StatusCode, Uri},
    response::IntoResponse,
};

use crate::{
    harness::*,
    store_files::timeless,
    stripe::{JUNE, by_code, import, list, price, subscription},
};

fn product(more: Value) -> Value {
    merged(json!({ "id": "prod_team", "object": "product", "name": "Team" }), more)
}

fn customer(id: &str, more: Value) -> Value {
    merged(json!({ "id": id, "object": "customer" }), more)
}

#[tokio::test]
async fn nested_objects_events_and_json_lines_give_the_same_store_as_lists() {
    let base = price("base", json!({}));
    let sub = subscription("sub_1", std::slice::from_ref(&base), json!({}));
    let acme = customer("cus_acme", json!({ "name": "Acme" }));
    let event = |at: i64, object: &Value| json!({ "object": "event", "type": "x.updated", "created": JUNE + at, "data": { "object": object } });
    let stale = merged(sub.clone(), json!({ "status": "incomplete" }));
    let lines = |values: &[Value]| Vec::from_iter(values.iter().map(Value::to_string)).join("\n");
    let forms = [
        list(json!([product(json!({})), base, acme, sub])).to_string(),
        json!([
            product(json!({ "default_price": base })),
            merged(acme.clone(), json!({ "subscriptions": list(json!([sub])) }))
        ])
        .to_string(),
        json!({ "products": [product(json!({}))], "customers": list(json!([acme])), "subscriptions": [sub] })
            .to_string(),
        lines(&[product(json!({})), list(json!([acme])), sub.clone()]),
        lines(&[
            event(9, &sub),
            event(1, &stale),
            event(2, &acme),
            event(3, &product(json!({}))),
            event(4, &json!({ "object": "payout" })),
        ]),
    ];
    let mut stores = Vec::new();
    for form in &forms {
        let db = Database::new().await;
        db.import_as("stripe.json", form, &["--store", "shop"]).ok();
        stores.push(timeless(db.exported("shop")));
        assert_eq!(stores.last(), stores.first(), "{form}");
    }
    assert_eq!(
        json!([stores[0]["subscriptions"][0]["status"], stores[0]["packages"][0]["prices"][0]["amount"]]),
        json!(["ACTIVE", "19.99"])
    );
    let db = Database::new().await;
    import(&db, &[product(json!({ "default_price": base }))]).ok();
    assert_eq!(db.exported("shop")["packages"][0]["prices"][0]["code"], "base");
    assert_has(db.import_as("cut.jsonl", format!("{acme}\n{{\"id\":"), &["--store", "shop"]).failed(), "at line 2");
}

#[tokio::test]
async fn a_second_import_clears_what_stripe_cleared_and_keeps_what_it_left_out() {
    let db = Database::new().await;
    let full = json!({ "name": "Acme", "email": "pay@example.com", "metadata": { "crm": "7", "seats": "3" } });
    import(&db, &[product(json!({ "description": "Was" })), customer("cus_1", full.clone()), customer("cus_2", full)])
        .ok();
    let emptied = customer("cus_1", json!({ "name": null, "email": "", "metadata": { "seats": "4" } }));
    import(&db, &[product(json!({ "description": null })), emptied, customer("cus_2", json!({}))]).ok();
    let store = db.exported("shop");
    assert_eq!(column(&store["customers"], "/name"), json!([null, "Acme"]));
    assert_eq!(column(&store["customers"], "/email"), json!([null, "pay@example.com"]));
    assert_eq!(column(&store["customers"], "/metadata"), json!([{ "seats": "4" }, { "crm": "7", "seats": "3" }]));
    assert_eq!(json!([store["packages"][0]["description"], store["products"][0]["description"]]), json!([null, null]));
}

#[tokio::test]
async fn a_record_that_cannot_be_held_is_skipped_and_nothing_is_dropped_in_silence() {
    let db = Database::new().await;
    let base = [price("base", json!({}))];
    import(&db, &[subscription("mixed", &base, json!({}))]).ok();
    let weekly = price("weekly", json!({ "recurring": { "interval": "week" } }));
    let bulky: Value = (0..50).map(|n| (format!("key{n}"), "x".repeat(500))).collect();
    let ran = import(
        &db,
        &[list(json!([
            subscription("fine", &base, json!({ "collection_method": "send_invoice" })),
            subscription("mixed", &[base[0].clone(), weekly], json!({})),
            subscription("ancient", &[price("marks", json!({ "currency": "dem" }))], json!({})),
            subscription("francs", &base, json!({ "currency": "chf" })),
            price("gross", json!({ "tax_behavior": "inclusive" })),
            customer(
                "cus_long",
                json!({ "name": "é".repeat(300), "email": "nobody", "tax_exempt": "reverse", "invoice_credit_balance": { "eur": 250 } })
            ),
            product(json!({ "metadata": bulky })),
        ]))],
    );
    ran.ok();
    for warning in [
        "mixed was skipped, so its mirror is out of date",
        "marks cannot be held here",
        "ancient was skipped, so cus_acme does not have it here",
        "expand[]=data.currency_options",
        "fine has `collection_method`",
        "gross has `tax_behavior`",
        "cus_long has `tax_exempt`",
        "cus_long has a `name` of more than 255",
        "cus_long was imported without its email",
        "prod_team was imported without its metadata",
    ] {
        assert_has(ran.stderr(), warning);
    }
    let store = db.exported("shop");
    assert_eq!(column(&store["subscriptions"], "/code"), json!(["mixed", "fine"]));
    assert_has(&store["subscriptions"][0]["ledger"]["obstacles"], "is billed every 1W");
    assert_eq!(by_code(&store["customers"], "cus_long")["creditEntries"][0]["amount"], "2.50");
    let archived = price("old", json!({ "active": false, "billing_scheme": "tiered", "tiers_mode": "volume" }));
    assert_has(import(&db, &[archived]).failed(), "expand[]=data.tiers and active=false");
}

/// Answers as Stripe would, two records a page, and with a 429 the first time that each page is asked for.
fn answer(uri: &Uri, headers: &HeaderMap, seen: &Mutex<Vec<Uri>>) -> (StatusCode, Value) {
    if headers["authorization"] != "Bearer rk_test_1" {
        return (StatusCode::UNAUTHORIZED, json!({ "error": { "message": "Invalid API Key provided" } }));
    }
    let mut seen = seen.lock().unwrap();
    if !seen.contains(uri) {
        seen.push(uri.clone());
        return (StatusCode::TOO_MANY_REQUESTS, Value::Null);
    }
    let pairs = Vec::from_iter(form_urlencoded::parse(uri.query().unwrap().as_bytes()).into_owned());
    let query = HashMap::<_, _>::from_iter(pairs.iter().map(|(name, value)| (name.as_str(), value.as_str())));
    let expanded =
        |path: &str, value: Value| if pairs.contains(&("expand[]".into(), path.into())) { value } else { Value::Null };
    let tiers = |cents: i32| json!([{ "up_to": null, "unit_amount": cents }]);
    let tiered = json!({ "active": false, "billing_scheme": "tiered", "tiers_mode": "volume" });
    let options = json!({ "eur": { "tiers": expanded("data.currency_options.eur.tiers", tiers(250)) } });
    let extras = json!({ "tiers": expanded("data.tiers", tiers(300)), "currency_options": expanded("data.currency_options", options) });
    let all = match (uri.path(), query.get("active"), query.get("status")) {
        ("/v1/products", ..) => vec![product(json!({}))],
        ("/v1/prices", Some(&"false"), _) => vec![price("archived", merged(tiered, extras))],
        ("/v1/prices", ..) => vec![price("base", json!({}))],
        ("/v1/customers", ..) => (1..=5).map(|n| customer(&format!("cus_{n}"), json!({}))).collect(),
        ("/v1/subscriptions", _, Some(&"all")) => {
            vec![subscription(
                "ended",
                &[price("base", json!({}))],
                json!({ "customer": "cus_5", "status": "canceled" }),
            )]
        }
        _ => Vec::new(),
    };
    let start = query.get("starting_after").map_or(0, |id| all.iter().position(|one| one["id"] == *id).unwrap() + 1);
    let page = list(all.iter().skip(start).take(2).cloned().collect());
    (StatusCode::OK, merged(page, json!({ "has_more": start + 2 < all.len() })))
}

#[tokio::test(flavor = "multi_thread")]
async fn from_stripe_fetches_every_page_and_waits_when_told_to() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let seen = Arc::new(Mutex::new(Vec::new()));
    let handler = move |uri: Uri, headers: HeaderMap| async move {
        let (status, body) = answer(&uri, &headers, &seen);
        (status, [("retry-after", "0")], Json(body)).into_response()
    };
    tokio::spawn(async { axum::serve(listener, Router::new().fallback(handler)).await });
    let db = Database::new().await;
    let fetch = |key: &str| {
        let arguments = ["import", "--from-stripe", "--store", "shop", "--stripe-url", &url];
        Ran(db.command().args(arguments).env("STRIPE_API_KEY", key).output().unwrap())
    };
    assert_has(fetch("").failed(), "needs a secret or restricted key in STRIPE_API_KEY");
    assert_has(fetch("rk_test_2").failed(), "401 Unauthorized: Invalid API Key");
    let ran = fetch("rk_test_1");
    ran.ok();
    assert_has(ran.stderr(), "/v1/customers: Stripe answered 429 Too Many Requests; waiting");
    assert_has(ran.stderr(), "/v1/customers: 5 fetched");
    assert!(!ran.stderr().contains("warning"), "{}", ran.stderr());
    let store = db.exported("shop");
    assert_eq!(column(&store["customers"], "/code"), json!(["cus_1", "cus_2", "cus_3", "cus_4", "cus_5"]));
    assert_eq!(column(&store["customers"], "/stripeCustomerId"), column(&store["customers"], "/code"));
    assert_eq!(column(&store["pricePlans"], "/tiers/0/unitAmount"), json!(["3.00", "2.50"]));
    assert_eq!(store["subscriptions"][0]["status"], "CANCELED");
}
