//! Cached answers are never stale, and never cross credentials.

use crate::{harness::*, reading::large_store};

const NAME: &str = r#"{ store { package(code: "premium") { name prices { nodes { amount inUse } } } } }"#;

async fn hits(server: &Server, cache: &str) -> f64 {
    server.metric(&format!("pricebook_cache_hits_total{{cache=\"{cache}\"}}")).await
}

#[tokio::test]
async fn a_write_on_one_instance_shows_at_once_on_another_under_load() {
    let app = App::with(SAMPLE, &["--rate-limit", "0"]).await;
    let other = app.db.serve(&["--rate-limit", "0"]);
    let (reader, id) = (other.client(&app.key.key), app.key.id("package", "premium").await);
    let fresh = async || {
        Client::json(reader.post(json!({ "query": NAME })).header("cache-control", "no-cache")).await.1["data"].take()
    };
    let load = async |n: usize| {
        loop {
            if n.is_multiple_of(2) {
                reader.data(NAME).await
            } else {
                fresh().await
            };
        }
    };
    let story = async {
        for n in 0..60 {
            let name = format!("Name {n}");
            if n % 10 == 9 {
                let sheet = format!("package,name,amount,currency\npremium,{name},1,EUR\n");
                app.db.import_as("prices.csv", sheet, &["--store", SAMPLE_STORE]).ok();
            } else {
                app.key.create("packageUpdate", json!({ "id": id, "input": { "name": name } })).await;
            }
            for data in [reader.data(NAME).await, fresh().await, reader.data(NAME).await] {
                assert_eq!(data["store"]["package"]["name"], name);
            }
        }
        for _ in 0..5 {
            let key = app.db.key(&["--kind", "secret", "--store", SAMPLE_STORE]);
            other.client(&key).data(NAME).await;
            app.db.run(&["key", "revoke", &key]).ok();
            assert_eq!(other.client(&key).send(NAME, json!({})).await.0, 401);
        }
    };
    tokio::select! {
        _ = futures_util::future::join_all((0..6).map(load)) => {}
        () = story => {}
    }
    assert!(hits(&other, "response").await >= 60.0 && hits(&other, "row").await >= 60.0);
}

#[tokio::test]
async fn all_that_a_cached_answer_shows_outdates_it() {
    let app = App::empty().await;
    let shop = Shop::open(&app.admin(), "2026-01-01T00:00:00Z").await;
    let (key, price) = (&shop.key, shop.monthly("1").await);
    let plan = shop.plan(json!({ "customerId": shop.customer })).await;
    let ask = async || {
        let query = "{ store { name clock prices { nodes { inUse } } packages { nodes { items { quantity } } } } }";
        (key.data(query).await, key.node(&plan, "PricePlan", "customer { name }").await)
    };
    let writes = [
        ("subscriptionCreate", shop.subscription_input(json!({ "priceId": price }))),
        ("storeUpdate", json!({ "id": shop.id, "input": { "name": "New" } })),
        ("storeAdvanceClock", json!({ "id": shop.id, "to": "2026-01-02T00:00:00Z" })),
        ("packageUpdate", json!({ "id": shop.package, "input": { "items": [{ "productId": shop.product }] } })),
        ("customerUpdate", json!({ "id": shop.customer, "input": { "name": "New" } })),
    ];
    for (mutation, arguments) in writes {
        let before = ask().await;
        key.create(mutation, arguments).await;
        assert_ne!(ask().await, before, "{mutation}");
    }
}

#[tokio::test]
async fn one_credentials_answer_never_reaches_another() {
    let app = App::sample().await;
    let (key, foreign) = (&app.key, Shop::open(&app.admin(), "2026-01-01T00:00:00Z").await.key);
    let owner = key.token_for(&key.id("customer", "CUSTOMER_8A7B6C5D4E").await).await;
    let stranger = key.token_for(&key.create("customerCreate", json!({ "input": {} })).await).await;
    let (public, trade) =
        (key.publishable().await, key.new_key(json!({ "kind": "PUBLISHABLE", "priceLists": ["Trade"] })).await);
    let query = "{ store { prices { totalCount } pricePlans { totalCount } } }";
    for _ in 0..2 {
        for (client, counts) in [
            (key, [7, 2]),
            (&public, [5, 1]),
            (&trade, [6, 1]),
            (&owner, [5, 2]),
            (&stranger, [5, 1]),
            (&foreign, [0, 0]),
        ] {
            let store = client.data(query).await["store"].take();
            assert_eq!(json!([store["prices"]["totalCount"], store["pricePlans"]["totalCount"]]), json!(counts));
        }
    }
    assert_eq!(hits(&app.server, "response").await, 4.0);
}

#[tokio::test]
async fn other_stores_writes_and_subscription_traffic_leave_the_catalog_cached() {
    let app = App::sample().await;
    let other = Shop::open(&app.admin(), "2026-01-01T00:00:00Z").await;
    let price = app.key.id("price", "PRICE_1A2B3C4D5E").await;
    let first = app.key.post(json!({ "query": NAME })).send().await.unwrap();
    assert_eq!(first.headers()["cache-control"], "private, no-cache");
    other.monthly("1").await;
    let customer = app.key.create("customerCreate", json!({ "input": {} })).await;
    app.key.create("subscriptionCreate", json!({ "input": { "customerId": customer, "priceId": price } })).await;

    let again = async |header: &str, value: &str| {
        app.key.post(json!({ "query": NAME })).header(header, value).send().await.unwrap().status()
    };
    let etag = first.headers()["etag"].to_str().unwrap();
    assert_eq!(
        (again("if-none-match", etag).await.as_u16(), again("cache-control", "no-cache").await.as_u16()),
        (304, 200)
    );
    assert_eq!(hits(&app.server, "response").await, 1.0);
    assert_eq!(app.server.statements(again("cache-control", "no-cache")).await, 1);
}

#[tokio::test]
async fn the_caches_keep_to_their_size_when_every_query_differs() {
    let app = App::with(&large_store(100), &["--cache-mb", "2", "--rate-limit", "0"]).await;
    for n in 0..300 {
        app.key
            .store(&format!("prices(first: 100, filter: {{ maxAmount: {} }}) {{ nodes {{ id code }} }}", 1000 + n))
            .await;
    }
    for cache in ["response", "row"] {
        let bytes = app.server.metric(&format!("pricebook_cache_bytes{{cache=\"{cache}\"}}")).await;
        assert!(bytes > 0.0 && bytes <= 1024.0 * 1024.0, "{cache}: {bytes}");
    }
}
