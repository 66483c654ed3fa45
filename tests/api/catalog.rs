//! Editing the catalog and customers.

use crate::harness::*;

#[tokio::test]
async fn a_back_office_builds_edits_and_removes_a_catalog() {
    let app = App::empty().await;
    let key = &app.key;
    let product = key.mutate("productCreate", json!({ "input": { "name": "Seat" } }), "id code number active").await;
    assert!(
        text(&product["code"]).strip_prefix("PRODUCT_").unwrap().chars().all(|c| matches!(c, '0'..='9' | 'A'..='F'))
    );
    assert_eq!((&product["number"], &product["active"]), (&json!(1), &json!(true)));
    let prices = json!([{ "currency": "usd", "amount": 19.99 }, { "currency": "JPY", "amount": "10000" }, { "currency": "KWD", "amount": "18.6" }]);
    let input = json!({ "code": "team", "name": "Team", "items": [{ "productId": product["id"], "quantity": 5 }], "prices": prices });
    let package = key
        .mutate(
            "packageCreate",
            json!({ "input": input }),
            "id items { quantity } prices { nodes { id amount priceList } }",
        )
        .await;
    assert_eq!(column(&package["prices"]["nodes"], "/amount"), json!(["19.99", "10000", "18.600"]));
    assert_eq!(column(&package["prices"]["nodes"], "/priceList"), json!(["USD", "JPY", "KWD"]));
    let plan = json!({ "productId": product["id"], "input": { "type": "PER_UNIT", "currency": "USD", "amount": "0.000000000001" } });
    let plan = key.mutate("pricePlanCreate", plan, "id code amount").await;
    assert_eq!((text(&plan["code"]).len(), &plan["amount"]), (36, &json!("0.000000000001")));

    let price = &package["prices"]["nodes"][0]["id"];
    let input =
        json!({ "amount": "999999999999999.99", "interval": { "unit": "WEEK", "count": 2 }, "priceList": "Trade" });
    let updated = key
        .mutate(
            "priceUpdate",
            json!({ "id": price, "input": input }),
            "amount package { store { priceLists { name } } }",
        )
        .await;
    assert_eq!(updated["amount"], "999999999999999.99");
    assert_eq!(column(&updated["package"]["store"]["priceLists"], "/name"), json!(["JPY", "KWD", "Trade"]));

    assert_eq!(key.refusals("productDelete", json!({ "id": product["id"] })).await, ["IN_USE id"]);
    key.create("packageUpdate", json!({ "id": package["id"], "input": { "items": [] } })).await;
    for (mutation, id) in [
        ("priceDelete", price),
        ("packageDelete", &package["id"]),
        ("pricePlanDelete", &plan["id"]),
        ("productDelete", &product["id"]),
    ] {
        assert_eq!(key.succeed(mutation, json!({ "id": id }), "deletedId").await["deletedId"], *id);
        assert_eq!(key.refusals(mutation, json!({ "id": id })).await, ["NOT_FOUND id"]);
    }
    let events = key.all("events", "", "type actor data subject { id }").await;
    let expected = "store.imported api_key.created product.created package.created price.created price.created price.created \
        price_plan.created price.updated package.updated price.deleted price.deleted price.deleted package.deleted price_plan.deleted product.deleted";
    assert_eq!(column(&events, "/type"), Value::from_iter(expected.split(' ')));
    assert_eq!(events[8]["data"]["changed"], json!(["amount", "interval", "priceList"]));
    assert_eq!(
        events[9],
        json!({ "type": "package.updated", "actor": "test key", "data": { "code": "team", "changed": ["items"] }, "subject": null })
    );
}

#[tokio::test]
async fn an_update_keeps_what_is_omitted_and_clears_what_is_null() {
    let app = App::sample().await;
    let id = app.key.id("package", "premium").await;
    let query = "mutation($id: ID!, $name: String, $description: String, $metadata: JSON) {
        packageUpdate(id: $id, input: { name: $name, description: $description, metadata: $metadata }) {
            package { name description metadata updatedAt items { quantity } } userErrors { field } } }";
    let update = async |variables| app.key.data_with(query, variables).await["packageUpdate"].take();
    assert_eq!(update(json!({ "id": id })).await["package"]["updatedAt"], "2023-04-01T10:00:00Z");
    let renamed =
        update(json!({ "id": id, "name": "Gold", "metadata": { "b": [1.5, null], "a": "x" } })).await["package"].take();
    assert_eq!(
        (&renamed["description"], &renamed["items"]),
        (&json!("Every premium feature"), &json!([{ "quantity": 5 }]))
    );
    assert_eq!(renamed["metadata"].to_string(), r#"{"b":[1.5,null],"a":"x"}"#);
    assert_ne!(renamed["updatedAt"], "2023-04-01T10:00:00Z");
    let cleared = update(json!({ "id": id, "description": null, "metadata": null })).await["package"].take();
    assert_eq!(
        (&cleared["name"], &cleared["description"], &cleared["metadata"]),
        (&json!("Gold"), &Value::Null, &Value::Null)
    );
    assert_eq!(
        update(json!({ "id": id, "name": null })).await,
        json!({ "package": null, "userErrors": [{ "field": ["input", "name"] }] })
    );
}

#[tokio::test]
async fn a_broken_rule_names_its_field_and_changes_nothing() {
    let app = App::sample().await;
    let key = &app.key;
    let (seat, premium, store) =
        (key.id("product", "seat").await, key.id("package", "premium").await, key.store("id").await);
    let (parent, child) = (key.id("package", "super-5000").await, key.id("package", "sms-reseller").await);
    let (used, used_plan) = (key.id("price", "PRICE_1A2B3C4D5E").await, key.id("pricePlan", "seats-tiered").await);
    let customer = key.id("customer", "CUSTOMER_8A7B6C5D4E").await;
    let other = Shop::open(&app.admin(), "2026-01-01T00:00:00Z").await;
    let price = |input: Value| json!({ "packageId": premium, "input": input });
    let plan = |kind: &str, mut input: Value| {
        (input["type"], input["currency"]) = (json!(kind), json!("USD"));
        json!({ "productId": seat, "input": input })
    };
    let deep = (0..40).fold(json!(1), |inner, _| json!([inner]));
    let cases = json!([
        ["productCreate", { "input": { "name": " " } }, "INVALID input.name"],
        ["productCreate", { "input": { "name": "é".repeat(256) } }, "INVALID input.name"],
        ["productCreate", { "input": { "name": "a\0b", "code": "a\0b" } }, "INVALID input.code, INVALID input.name"],
        ["productCreate", { "input": { "name": "x", "description": "x".repeat(10_001) } }, "INVALID input.description"],
        ["productCreate", { "input": { "name": "x", "metadata": { "a": "x".repeat(16_384) } } }, "INVALID input.metadata"],
        ["productCreate", { "input": { "name": "x", "metadata": { "a": ["\0"] } } }, "INVALID input.metadata"],
        ["productCreate", { "input": { "name": "x", "metadata": deep } }, "INVALID input.metadata"],
        ["productCreate", { "input": { "name": "x", "code": "seat", "number": 1 } }, "ALREADY_EXISTS input.code, ALREADY_EXISTS input.number"],
        ["productCreate", { "storeId": other.id, "input": { "name": "x" } }, "NOT_FOUND storeId"],
        ["productUpdate", { "id": premium, "input": {} }, "NOT_FOUND id"],
        ["packageCreate", { "input": { "name": "x", "parentId": other.package } }, "NOT_FOUND input.parentId"],
        ["packageCreate", { "input": { "name": "x", "items": [{ "productId": seat, "quantity": 0 }, { "productId": other.product }] } },
            "INVALID input.items.0.quantity, NOT_FOUND input.items.1.productId"],
        ["packageCreate", { "input": { "name": "x", "items": vec![json!({ "productId": seat }); 101] } }, "INVALID input.items"],
        ["packageCreate", { "input": { "name": "x", "prices": [{ "currency": "USD", "amount": 1 }, { "currency": "JPY", "amount": "0.5" }] } },
            "INVALID input.prices.1.amount"],
        ["packageUpdate", { "id": parent, "input": { "parentId": child } }, "INVALID input.parentId"],
        ["packageUpdate", { "id": parent, "input": { "parentId": parent, "items": [] } }, "INVALID input.parentId"],
        ["packageDelete", { "id": parent }, "IN_USE id"],
        ["packageDelete", { "id": premium }, "IN_USE id"],
        ["priceCreate", price(json!({ "currency": "USD", "amount": "19.999" })), "INVALID input.amount"],
        ["priceCreate", price(json!({ "currency": "USD", "amount": "-1" })), "INVALID input.amount"],
        ["priceCreate", price(json!({ "currency": "USD", "amount": "1000000000000000" })), "INVALID input.amount"],
        ["priceCreate", price(json!({ "currency": "USD", "amount": "9".repeat(60) })), "INVALID input.amount"],
        ["priceCreate", price(json!({ "currency": "USD", "amount": 1, "interval": { "unit": "DAY", "count": 0 } })), "INVALID input.interval.count"],
        ["priceCreate", price(json!({ "currency": "USD", "amount": 1, "priceList": "Trade" })), "INVALID input.priceList"],
        ["priceCreate", price(json!({ "currency": "USD", "amount": 1, "priceList": "EUR" })), "INVALID input.priceList"],
        ["priceCreate", { "packageId": other.package, "input": { "currency": "USD", "amount": 1 } }, "NOT_FOUND packageId"],
        ["priceUpdate", { "id": used, "input": { "amount": "20", "interval": null } }, "IN_USE input.amount, IN_USE input.interval"],
        ["priceDelete", { "id": used }, "IN_USE id"],
        ["pricePlanCreate", plan("TIERED", json!({ "tiers": [{ "upTo": 10 }, { "upTo": 10 }] })), "INVALID input.tiers.1.upTo"],
        ["pricePlanCreate", plan("VOLUME", json!({ "tiers": [{}, { "upTo": 10 }] })), "INVALID input.tiers.0.upTo"],
        ["pricePlanCreate", plan("TIERED", json!({ "amount": 1 })), "INVALID input.amount, INVALID input.tiers"],
        ["pricePlanCreate", plan("STAIR_STEP", json!({ "tiers": [{ "unitAmount": 1 }] })), "INVALID input.tiers.0.unitAmount"],
        ["pricePlanCreate", plan("BLOCK", json!({ "amount": 1, "blockSize": 0 })), "INVALID input.blockSize"],
        ["pricePlanCreate", plan("PER_UNIT", json!({ "amount": "0.0000000000001", "percentage": 1 })), "INVALID input.amount, INVALID input.percentage"],
        ["pricePlanCreate", plan("FLAT_FEE", json!({ "amount": 1, "customerId": other.customer })), "NOT_FOUND input.customerId"],
        ["pricePlanUpdate", { "id": used_plan, "input": { "freeUnits": 1, "proRata": false } }, "IN_USE input.freeUnits, IN_USE input.proRata"],
        ["pricePlanDelete", { "id": used_plan }, "IN_USE id"],
        ["customerCreate", { "input": { "email": "nobody" } }, "INVALID input.email"],
        ["customerDelete", { "id": customer }, "IN_USE id"],
        ["customerTokenCreate", { "customerId": customer, "ttlSeconds": 86_401 }, "INVALID ttlSeconds"],
        ["storeUpdate", { "id": store, "input": { "timeZone": "Mars/Olympus", "graceDays": -1 } }, "INVALID input.timeZone, INVALID input.graceDays"],
        ["storeAdvanceClock", { "id": store, "to": "2030-01-01T00:00:00Z" }, "WRONG_STATE id"],
    ]);
    let before = (app.export(), key.store("events { totalCount }").await);
    for case in cases.as_array().unwrap() {
        assert_eq!(key.refusals(&text(&case[0]), case[1].clone()).await.join(", "), text(&case[2]), "{}", case[0]);
    }
    assert_eq!((app.export(), key.store("events { totalCount }").await), before);

    // What is in use can still be retired, and restating its terms is no change.
    key.create("priceUpdate", json!({ "id": used, "input": { "active": false, "amount": "19.990" } })).await;
    key.create("pricePlanUpdate", json!({ "id": used_plan, "input": { "status": "ARCHIVED" } })).await;
}

#[tokio::test]
async fn an_admin_makes_stores_and_must_name_one() {
    let app = App::empty().await;
    let admin = app.admin();
    let store = admin
        .mutate("storeCreate", json!({ "input": { "code": "two", "name": "Two" } }), "id timeZone graceDays clock")
        .await;
    assert_eq!((&store["timeZone"], &store["graceDays"], &store["clock"]), (&json!("UTC"), &json!(14), &Value::Null));
    assert_eq!(
        admin.refusals("storeCreate", json!({ "input": { "code": "two", "name": "Again" } })).await,
        ["ALREADY_EXISTS input.code"]
    );
    assert_eq!(admin.refusals("productCreate", json!({ "input": { "name": "x" } })).await, ["INVALID storeId"]);
    admin.create("productCreate", json!({ "storeId": store["id"], "input": { "name": "x" } })).await;
    let data = admin
        .data(r#"{ store { id } two: store(code: "two") { name } stores { nodes { code products { totalCount } } } }"#)
        .await;
    assert_eq!((&data["store"], &data["two"]["name"]), (&Value::Null, &json!("Two")));
    assert_eq!(column(&data["stores"]["nodes"], "/products/totalCount"), json!([1, 0]));
}

#[tokio::test]
async fn a_payload_never_shows_a_stale_row() {
    let app = App::sample().await;
    let (id, store) = (app.key.id("package", "premium").await, app.key.store("id").await);
    let seen = "package { store { name package(code: \"premium\") { name } } }";
    app.key.store("package(code: \"premium\") { name }").await;
    let query = format!(
        r#"mutation {{ a: packageUpdate(id: {id}, input: {{ name: "A" }}) {{ {seen} }} storeUpdate(id: {store}, input: {{ name: "S" }}) {{ store {{ name }} }}
        b: packageUpdate(id: {id}, input: {{ name: "B" }}) {{ {seen} }} }}"#
    );
    let data = app.key.data(&query).await;
    assert_eq!(data["a"]["package"]["store"], json!({ "name": "Reference store", "package": { "name": "A" } }));
    assert_eq!(data["b"]["package"]["store"], json!({ "name": "S", "package": { "name": "B" } }));
}

#[tokio::test]
async fn concurrent_writers_get_one_code_each_number_once_and_a_log_without_gaps() {
    let app = App::empty().await;
    let create = |n: usize| {
        app.key.refusals("productCreate", json!({ "input": { "name": "x", "code": format!("p{}", n / 2) } }))
    };
    let outcomes = futures_util::future::join_all((0..30).map(create)).await;
    assert_eq!(outcomes.iter().filter(|refusals| refusals.is_empty()).count(), 15);
    assert_eq!(column(&app.key.all("products", "", "number").await, "/number"), Value::from_iter((1..=15).rev()));
    assert_eq!(app.db.count("event WHERE id BETWEEN 1 AND 17").await, 17);
}
