//! Ids, filters, batching and bad arguments.

use crate::harness::*;

/// Packages with three prices and items each, and as many customers and subscriptions as packages.
pub fn large_store(size: usize) -> String {
    let package = |n: usize| {
        let slots = || 3 * n..3 * n + 3;
        json!({
            "code": format!("k{n}"), "name": format!("Package {n}"),
            "items": Value::from_iter(slots().map(|i| json!({ "product": format!("p{}", i % size) }))),
            "prices": Value::from_iter(slots().map(|i| json!({ "code": format!("r{i}"), "currency": "USD", "amount": i, "interval": "1M" }))),
        })
    };
    let subscription = |n: usize| {
        json!({ "code": format!("s{n}"), "customer": format!("c{n}"), "price": format!("r{}", 3 * n),
            "currentPeriodStart": "2025-06-01T00:00:00Z", "currentPeriodEnd": "2025-07-01T00:00:00Z" })
    };
    json!({
        "format": 1, "store": { "code": "shop" },
        "products": Value::from_iter((0..size).map(|n| json!({ "code": format!("p{n}"), "name": format!("Product {n}") }))),
        "packages": Value::from_iter((0..size).map(package)),
        "customers": Value::from_iter((0..size).map(|n| json!({ "code": format!("c{n}") }))),
        "subscriptions": Value::from_iter((0..size).map(subscription)),
    })
    .to_string()
}

async fn codes(client: &Client, field: &str, filter: Value) -> Value {
    let mut codes = column(&client.all(field, &literal(&json!({ "filter": filter })), "code").await, "/code");
    codes.as_array_mut().unwrap().sort_by_key(text);
    codes
}

#[tokio::test]
async fn nested_fields_are_read_in_batches() {
    let app = App::with(&large_store(100), &["--cache-mb", "0"]).await;
    let queries = [
        "packages(first: 100) { nodes { prices { totalCount nodes { amount } } items { product { name } } products { nodes { name } } } }",
        "subscriptions(first: 100) { nodes { customer { code } price { amount package { name } } } }",
        "customers(first: 100) { nodes { subscriptions(first: 1) { totalCount edges { node { price { package { items { product { code } } } } } } } } }",
    ];
    for query in queries {
        let ask = async { assert_eq!(app.key.store(query).await["nodes"].as_array().unwrap().len(), 100) };
        let statements = app.server.statements(ask).await;
        assert!((3..=12).contains(&statements), "{statements} statements for {query}");
    }
}

#[tokio::test]
async fn nested_connections_page_filter_and_count_per_parent() {
    let app = App::with(&large_store(3), &[]).await;
    let query = r#"packages(orderBy: NAME_ASC) { nodes {
        head: prices(first: 2) { totalCount nodes { code } pageInfo { hasNextPage endCursor } }
        tail: prices(last: 1) { nodes { code } pageInfo { hasPreviousPage } }
        dear: prices(filter: { minAmount: 4 }) { totalCount nodes { code } }
        products(first: 2) { totalCount nodes { packages { totalCount } } } } }"#;
    let nodes = app.key.store(query).await["nodes"].take();
    assert_eq!(column(&nodes, "/head/nodes/1/code"), json!(["r1", "r4", "r7"]));
    assert_eq!(column(&nodes, "/head/totalCount"), json!([3, 3, 3]));
    assert_eq!(column(&nodes, "/head/pageInfo/hasNextPage"), json!([true, true, true]));
    assert_eq!(column(&nodes, "/tail/nodes/0/code"), json!(["r2", "r5", "r8"]));
    assert_eq!(column(&nodes, "/dear/totalCount"), json!([0, 2, 3]));
    assert_eq!(column(&nodes, "/products/nodes/1/packages/totalCount"), json!([3, 3, 3]));

    let rest = |code: &str| {
        format!(
            r#"package(code: "{code}") {{ prices(after: {}) {{ nodes {{ code }} }} }}"#,
            nodes[0]["head"]["pageInfo"]["endCursor"]
        )
    };
    assert_eq!(app.key.store(&rest("k0")).await["prices"]["nodes"], json!([{ "code": "r2" }]));
    assert_has(app.key.error(&format!("{{ store {{ {} }} }}", rest("k1"))).await, "cursor of another list");
}

#[tokio::test]
async fn every_filter_narrows() {
    let app = App::sample().await;
    let key = &app.key;
    let (seat, customer) = (key.id("product", "seat").await, key.id("customer", "CUSTOMER_8A7B6C5D4E").await);
    let (premium, monthly, yearly) = (
        key.id("package", "premium").await,
        key.id("price", "PRICE_1A2B3C4D5E").await,
        key.id("price", "PRICE_6F7G8H9I0J").await,
    );
    let (partner, sub) = ("ad8f1c2c-3b1c-4b0a-8b0a-0b0b0b0b0b0b", "SUBSCRIPTION_56FBC7EEE4");
    let cases = json!([
        ["packages", { "codes": ["retired", "premium", "none"] }, ["premium", "retired"]],
        ["packages", { "codes": [] }, []],
        ["packages", { "number": 123, "active": null }, ["sms-reseller"]],
        ["packages", { "nameContains": "SUPER", "price": { "priceList": "Trade" } }, ["super-5000"]],
        ["packages", { "active": false }, ["retired"]],
        ["packages", { "audience": "RESELLER", "registration": "WEBSERVICE", "specialDiscount": 20 }, ["sms-reseller"]],
        ["packages", { "price": { "currency": "usd", "interval": { "unit": "YEAR" } } }, ["premium"]],
        ["prices", { "minAmount": "99", "maxAmount": "199.99" }, ["PRICE_6F7G8H9I0J", "super-5000-sek", "super-5000-trade"]],
        ["prices", { "minAmount": "19.9900000000000001", "maxAmount": 50 }, ["retired-sek"]],
        ["prices", { "minAmount": "-5", "maxAmount": "1e30", "currency": "IRR" }, ["sms-reseller-irr"]],
        ["prices", { "minAmount": "1e30" }, []],
        ["prices", { "interval": { "unit": "DAY", "count": 14 }, "priceList": "SEK", "active": true }, ["super-10000-sek", "super-5000-sek"]],
        ["products", { "nameContains": "shirt", "active": true, "codes": ["seat", "t-shirt"] }, ["t-shirt"]],
        ["pricePlans", { "productId": seat, "type": "TIERED", "status": "ACTIVE", "currency": "USD" }, ["seats-tiered"]],
        ["pricePlans", { "custom": true }, [partner]],
        ["pricePlans", { "custom": false }, ["seats-tiered"]],
        ["pricePlans", { "customerId": customer }, [partner]],
        ["pricePlans", { "salesChannel": "shop" }, []],
        ["customers", { "email": "Buyer@EXAMPLE.com" }, ["CUSTOMER_8A7B6C5D4E"]],
        ["customers", { "email": "buyer" }, []],
        ["subscriptions", { "codes": [sub], "statuses": ["ACTIVE", "UNPAID"], "customerId": customer, "cancelAtPeriodEnd": false }, [sub]],
        ["subscriptions", { "priceId": monthly, "packageId": premium, "periodEndsBefore": "2023-06-01T02:00:01+02:00" }, [sub]],
        ["subscriptions", { "periodEndsBefore": "2023-06-01T00:00:00Z" }, []],
        ["subscriptions", { "priceId": yearly }, []],
        ["subscriptions", { "statuses": ["CANCELED"] }, []],
    ]);
    for case in cases.as_array().unwrap() {
        assert_eq!(codes(key, &text(&case[0]), case[1].clone()).await, case[2], "{case}");
    }
}

#[tokio::test]
async fn text_matches_and_sorts_alike_on_both_databases() {
    let names =
        ["100% cotton", "100 cotton", "a_b", "axb", "back\\slash", "ÉCLAIR", "Straße", "it's", "Zebra", "apple"];
    let packages = Value::from_iter(names.map(|name| json!({ "code": name, "name": name })));
    let app = App::with(&json!({ "store": { "code": "shop" }, "packages": packages }).to_string(), &[]).await;
    for (part, name) in [
        ("%", "100% cotton"),
        ("_", "a_b"),
        ("\\", "back\\slash"),
        ("éclair", "ÉCLAIR"),
        ("STRASSE", "Straße"),
        ("STRAẞE", "Straße"),
        ("'", "it's"),
    ] {
        assert_eq!(codes(&app.key, "packages", json!({ "nameContains": part })).await, json!([name]));
    }
    let sorted =
        json!(["100 cotton", "100% cotton", "a_b", "apple", "axb", "back\\slash", "it's", "Straße", "Zebra", "ÉCLAIR"]);
    assert_eq!(column(&app.key.all("packages", "orderBy: NAME_ASC", "name").await, "/name"), sorted);
    assert_eq!(app.key.store(r#"package(code: "zebra") { id }"#).await, Value::Null);
}

#[tokio::test]
async fn any_record_is_found_by_its_id() {
    let app = App::sample().await;
    let mut ids = vec![app.key.store("id").await];
    for field in ["packages", "prices", "products", "pricePlans", "customers", "subscriptions", "events", "apiKeys"] {
        ids.push(app.key.store(&format!("{field}(first: 1) {{ nodes {{ id }} }}")).await["nodes"][0]["id"].take());
    }
    let found =
        app.key.data_with("query($ids: [ID!]!) { nodes(ids: $ids) { __typename id } }", json!({ "ids": ids })).await;
    assert_eq!(column(&found["nodes"], "/id"), json!(ids));
    let kinds =
        json!(["Store", "Package", "Price", "Product", "PricePlan", "Customer", "Subscription", "Event", "ApiKey"]);
    assert_eq!(column(&found["nodes"], "/__typename"), kinds);

    let (_, mixed) = app.key.send(&format!(r#"{{ nodes(ids: ["premium", {}]) {{ id }} }}"#, ids[1]), json!({})).await;
    assert_eq!(mixed["data"]["nodes"], json!([null, { "id": ids[1] }]));
    assert_eq!(mixed["errors"][0]["path"], json!(["nodes", 0]));
}

#[tokio::test]
async fn a_bad_argument_gets_a_message_that_names_the_cause() {
    let app = App::sample().await;
    let cursor = app.key.store("packages(first: 1) { pageInfo { endCursor } }").await["pageInfo"]["endCursor"].take();
    let product = app.key.id("product", "seat").await;
    let cases = [
        ("packages(first: 101)".to_owned(), "`first` must be from 0 to 100, not 101"),
        ("packages(last: -1)".to_owned(), "`last` must be from 0 to 100, not -1"),
        ("packages(first: 1, last: 1)".to_owned(), "not both"),
        (r#"packages(after: "nonsense")"#.to_owned(), r#"`after`: "nonsense" is not a cursor"#),
        (format!("packages(before: {cursor}, orderBy: NAME_ASC)"), "another list or order"),
        (format!("products(after: {cursor})"), "another list or order"),
        (
            r#"prices(filter: { currency: "XYZ" })"#.to_owned(),
            r#"`filter.currency` of `prices`: "XYZ" is not an ISO 4217"#,
        ),
        (r#"prices(filter: { minAmount: "1,5" })"#.to_owned(), "is not a decimal number"),
        ("prices(filter: { minAmount: 0.1234567890123456 })".to_owned(), "write it as a string"),
        ("prices(filter: { interval: { unit: DAY, count: 0 } })".to_owned(), "count must be from 1 to 1000"),
        (r#"subscriptions(filter: { periodEndsBefore: "2026-01-01" })"#.to_owned(), "RFC 3339"),
        (format!("subscriptions(filter: {{ customerId: {product} }})"), "the id of a product, not of a customer"),
        (r#"packages(filter: { nameContains: "a\u0000" })"#.to_owned(), "NUL"),
    ];
    for (field, cause) in cases {
        let error = app.key.error(&format!("{{ store {{ {field} {{ totalCount }} }} }}")).await;
        assert!(error.starts_with("BAD_USER_INPUT") && error.contains(cause), "{field}: {error}");
    }
    assert_has(app.key.error(r#"{ node(id: "premium") { id } }"#).await, "is not an id");
}
