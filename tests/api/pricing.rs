//! Quotes, and the choice of a plan.

use entity::value::Decimal;

use crate::harness::*;

pub fn vectors(kind: &str) -> Vec<Value> {
    serde_json::from_str::<Value>(include_str!("fixtures/vectors.json")).unwrap()[kind].as_array().unwrap().clone()
}

pub fn number(value: &Value) -> Decimal {
    text(value).parse().unwrap()
}

#[tokio::test]
async fn every_pricing_vector_passes() {
    let app = App::empty().await;
    let product = app.key.create("productCreate", json!({ "input": { "name": "Units" } })).await;
    for case in vectors("pricing") {
        let fields = format!("quote(quantity: {}) {{ exactTotal }}", case["quantity"]);
        let plan =
            app.key.mutate("pricePlanCreate", json!({ "productId": product, "input": case["plan"] }), &fields).await;
        assert_eq!(number(&plan["quote"]["exactTotal"]), number(&case["exactTotal"]), "{}", case["id"]);
    }
}

#[tokio::test]
async fn a_quote_is_exact_rounded_once_and_shown_per_another_interval() {
    let app = App::empty().await;
    let shop = Shop::open(&app.admin(), "2026-01-01T00:00:00Z").await;
    let (month, year, week) = (json!({ "unit": "MONTH" }), json!({ "unit": "YEAR" }), json!({ "unit": "WEEK" }));
    let cases = json!([
        [{ "amount": "0.125" }, "1", ["0.13", "0.125", null]],
        [{ "amount": "2.5", "currency": "JPY" }, "1", ["3", "2.5", null]],
        [{ "amount": "0.0005", "currency": "KWD" }, "3", ["0.002", "0.0015", null]],
        [{ "amount": "100", "billingInterval": year, "showPricePerInterval": month }, "1", ["100.00", "100.00", "8.33"]],
        [{ "amount": "7", "billingInterval": week, "showPricePerInterval": year }, "1", ["7.00", "7.00", "365.00"]],
        [{ "freeUnits": "5" }, "3", ["0.00", "0.00", null]],
        [{ "type": "FLAT_FEE", "freeUnits": "5" }, "0", ["10.00", "10.00", null]],
        [{ "type": "PERCENTAGE", "amount": null, "percentage": "2.5", "freeUnits": 100 }, "300", ["5.00", "5.00", null]],
        [{ "type": "VOLUME", "amount": null, "freeUnits": 2, "tiers": [{ "upTo": 5, "unitAmount": 3 }, { "unitAmount": 1 }] }, "7", ["15.00", "15.00", null]],
        [{ "amount": "999999999999.999999999999" }, "999999999999.999999999999", ["999999999999999999999998.00", "999999999999999999999998.000000000000000000000001", null]],
    ]);
    for case in cases.as_array().unwrap() {
        let fields = format!("quote(quantity: {}) {{ total exactTotal displayTotal }}", case[1]);
        let quote = shop.key.node(&shop.plan(case[0].clone()).await, "PricePlan", &fields).await["quote"].take();
        assert_eq!(json!([quote["total"], quote["exactTotal"], quote["displayTotal"]]), case[2], "{case}");
    }
    let bounded =
        shop.plan(json!({ "type": "TIERED", "amount": null, "tiers": [{ "upTo": 5, "unitAmount": 1 }] })).await;
    let dear = shop.plan(json!({ "amount": "999999999999999" })).await;
    for (plan, quantity, cause) in
        [(&bounded, "6", "past the last tier"), (&bounded, "-1", "negative"), (&dear, "999999999999999", "too large")]
    {
        let query = format!(
            r#"{{ node(id: {plan}) {{ id ... on PricePlan {{ quote(quantity: "{quantity}") {{ total }} }} }} }}"#
        );
        let (_, body) = shop.key.send(&query, json!({})).await;
        assert_eq!(body["data"]["node"], json!({ "id": plan, "quote": null }));
        assert_has(&body["errors"][0]["message"], cause);
    }
}

#[tokio::test]
async fn the_customers_plan_beats_the_channels_which_beats_the_newest_general_one() {
    let app = App::empty().await;
    let shop = Shop::open(&app.admin(), "2026-01-01T00:00:00Z").await;
    shop.plan(json!({ "code": "own", "customerId": shop.customer, "salesChannel": "phone" })).await;
    shop.plan(json!({ "code": "channel", "salesChannel": "web" })).await;
    shop.plan(json!({ "code": "yearly", "billingInterval": { "unit": "YEAR" } })).await;
    shop.plan(json!({ "code": "older" })).await;
    shop.plan(json!({ "code": "general" })).await;
    let archived = shop.plan(json!({ "code": "archived" })).await;
    shop.key.create("pricePlanUpdate", json!({ "id": archived, "input": { "status": "ARCHIVED" } })).await;
    let (public, token) = (shop.key.publishable().await, shop.key.token_for(&shop.customer).await);
    let cases = [
        (&shop.key, json!({ "currency": "USD" }), json!("general")),
        (&shop.key, json!({ "currency": "USD", "interval": { "unit": "YEAR" } }), json!("yearly")),
        (&shop.key, json!({ "currency": "USD", "salesChannel": "web" }), json!("channel")),
        (&shop.key, json!({ "currency": "USD", "salesChannel": "phone" }), json!("general")),
        (&shop.key, json!({ "currency": "USD", "salesChannel": "web", "customerId": shop.customer }), json!("own")),
        (&token, json!({ "currency": "USD", "customerId": shop.customer }), json!("own")),
        (&public, json!({ "currency": "USD", "customerId": shop.customer }), json!("general")),
        (&shop.key, json!({ "currency": "EUR" }), Value::Null),
    ];
    for (client, arguments, code) in cases {
        let product =
            client.node(&shop.product, "Product", &format!("pricePlanFor({}) {{ code }}", literal(&arguments))).await;
        assert_eq!(product["pricePlanFor"]["code"], code, "{arguments}");
    }
}
