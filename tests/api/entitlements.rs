//! What subscriptions and grants allow a customer to use.

use crate::harness::*;

async fn shop(app: &App) -> Shop {
    let shop = Shop::open(&app.admin(), "2027-04-01T00:00:00Z").await;
    let product = shop
        .key
        .create("productCreate", json!({ "input": { "code": "seats", "name": "Seats", "unit": "seat" } }))
        .await;
    Shop { product, ..shop }
}

#[tokio::test]
async fn limits_add_up_as_in_other_systems() {
    let app = App::empty().await;
    for case in vectors("limit") {
        let shop = shop(&app).await;
        let amount = |name: &str, given: &Value| {
            if given == "unlimited" { json!({ "unlimited": true }) } else { json!({ name: given }) }
        };
        let [first, second] = &case["given"]["grants"].as_array().unwrap()[..] else { panic!() };
        shop.subscribe(json!({ "priceId": shop.offer(amount("limit", first), json!({})).await })).await;
        let expected = json!({ "limit": case["expect"]["value"].as_str().filter(|value| *value != "unlimited") });
        let grant = shop.grant(amount("amount", second)).await;
        assert_eq!(shop.entitlement("seats", "limit").await, expected, "{case}");
        shop.key.create("grantRevoke", json!({ "id": grant })).await;
        assert_eq!(shop.entitlement("seats", "limit").await["limit"], *first);
        shop.subscribe(json!({ "priceId": shop.offer(amount("limit", second), json!({})).await })).await;
        assert_eq!(shop.entitlement("seats", "limit").await, expected, "{case}");
    }
}

#[tokio::test]
async fn a_subscription_entitles_while_it_is_trialing_active_or_past_due() {
    let app = App::empty().await;
    let shop = shop(&app).await;
    let seats = async || shop.entitlement("seats", "allowed limit").await;
    let none = json!({ "allowed": false, "limit": "0" });
    assert_eq!((seats().await, shop.entitlement("nothing", "allowed").await), (none.clone(), Value::Null));

    let price = shop.offer(json!({ "limit": 5, "variant": "Editor" }), json!({})).await;
    let waiting = shop.subscribe(json!({ "priceId": price, "payFirst": true })).await;
    assert_eq!(seats().await, none);
    shop.pay(&waiting, 0, "VOID").await;
    let items = json!([{ "pricePlanId": shop.plan(json!({})).await, "quantity": 3 }]);
    let sub = shop.subscribe(json!({ "priceId": price, "quantity": 2, "items": items, "trialDays": 5 })).await;
    let all = "entitlements { product { unit } allowed unlimited limit variants used remaining resetsAt overage }";
    assert_eq!(
        shop.key.token_for(&shop.customer).await.node(&shop.customer, "Customer", all).await["entitlements"],
        json!([{ "product": { "unit": "seat" }, "allowed": true, "unlimited": false, "limit": "13", "variants": ["Editor"],
            "used": null, "remaining": null, "resetsAt": null, "overage": false }])
    );
    shop.advance("2027-04-06").await;
    shop.pay(&sub, 0, "FAILED").await;
    assert_eq!(seats().await["limit"], "13");
    shop.advance("2027-04-20").await;
    assert_eq!((shop.get(&sub, "status").await, seats().await), (json!("UNPAID"), none.clone()));

    shop.grant(json!({ "expiresAt": "2027-04-21T00:00:00Z" })).await;
    assert_eq!(seats().await, json!({ "allowed": true, "limit": "1" }));
    shop.advance("2027-04-21").await;
    assert_eq!(seats().await, none);
}

#[tokio::test]
async fn an_edit_reaches_subscribers_at_once_on_every_instance_and_old_programs_keep_limits() {
    let app = App::empty().await;
    let shop = shop(&app).await;
    let other_instance = app.db.serve(&[]);
    let other = Shop { key: other_instance.client(&shop.key.key), ..shop.clone() };
    let limit = async || other.entitlement("seats", "limit").await["limit"].take();
    let set_items = async |items: Value| {
        shop.key.create("packageUpdate", json!({ "id": shop.package, "input": { "items": items } })).await
    };
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("10").await, "quantity": 3 })).await;
    assert_eq!(limit().await, "0");
    set_items(json!([{ "productId": shop.product, "quantity": 2 }])).await;
    assert_eq!(limit().await, "6");
    set_items(json!([{ "productId": shop.product, "limit": "7.5", "perQuantity": false }])).await;
    assert_eq!(limit().await, "7.5");
    set_items(json!([{ "productId": shop.product, "size": "L" }])).await;
    assert_eq!(limit().await, "7.5");
    set_items(json!([{ "productId": shop.product, "limit": 1 }])).await;
    for quantity in 4..12 {
        shop.change(&sub, json!({ "quantity": quantity })).await;
        assert_eq!(limit().await, quantity.to_string());
    }
}

#[tokio::test]
async fn checks_that_share_statements_each_get_their_own_customers_answer() {
    let customers = Value::from_iter((0..40).map(|n| json!({ "code": format!("c{n}") })));
    let grants = Value::from_iter(
        (1..40)
            .map(|n| json!({ "code": format!("g{n}"), "customer": format!("c{n}"), "product": "seats", "amount": n })),
    );
    let file = json!({ "store": { "code": "shop" }, "products": [{ "code": "seats", "name": "Seats" }], "customers": customers, "grants": grants });
    let app = App::with(&file.to_string(), &[]).await;
    app.db.sql("UPDATE customer_grant SET amount = 'damaged' WHERE code = 'g7'").await;
    let check = async |n: usize| {
        let query =
            format!("{{ store {{ customer(code: \"c{n}\") {{ entitlement(product: \"seats\") {{ limit }} }} }} }}");
        let limit = app.key.send(&query, json!({})).await.1["data"]["store"]["customer"]["entitlement"]["limit"].take();
        assert_eq!(limit, json!((n != 7).then(|| n.to_string())));
    };
    futures_util::future::join_all((0..200).map(|n| check(n % 40))).await;
}

#[tokio::test]
async fn grants_are_checked_logged_and_idempotent() {
    let app = App::empty().await;
    let shop = shop(&app).await;
    let input = |more: Value| json!({ "input": merged(json!({ "customerId": shop.customer, "productId": shop.product }), more) });
    for (given, refusal) in [
        (json!({ "amount": 0 }), "INVALID input.amount"),
        (json!({ "amount": -1 }), "INVALID input.amount"),
        (json!({ "amount": 1, "unlimited": true }), "INVALID input.amount"),
        (json!({ "expiresAt": "2027-04-01T00:00:00Z" }), "INVALID input.expiresAt"),
        (json!({ "productId": shop.package }), "NOT_FOUND input.productId"),
    ] {
        assert_eq!(shop.key.refusals("grantCreate", input(given)).await, [refusal]);
    }
    let once = merged(input(json!({ "amount": 5 })), json!({ "idempotencyKey": "top-up" }));
    let grant = shop.key.create("grantCreate", once.clone()).await;
    assert_eq!(shop.key.create("grantCreate", once).await, grant);
    assert_eq!(shop.key.refusals("productDelete", json!({ "id": shop.product })).await, ["IN_USE id"]);

    // A customer sees a product that they hold, although it has left the public catalog.
    shop.key.create("productUpdate", json!({ "id": shop.product, "input": { "active": false } })).await;
    let own = Shop { key: shop.key.token_for(&shop.customer).await, ..shop.clone() };
    assert_eq!(own.entitlement("seats", "limit").await["limit"], "5");
    for _ in 0..2 {
        shop.key.create("grantRevoke", json!({ "id": grant })).await;
    }
    assert_eq!(own.entitlement("seats", "limit").await, Value::Null);
    assert_eq!(shop.last_events(4).await, "grant.created product.updated customer.token_created grant.revoked");
    shop.key.succeed("customerDelete", json!({ "id": shop.customer }), "").await;
    shop.key.succeed("productDelete", json!({ "id": shop.product }), "").await;
}

#[tokio::test]
async fn a_pricing_page_draws_its_table_and_overage_rates_with_a_publishable_key() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    let price =
        shop.offer(json!({ "limit": 1000 }), json!({ "usagePlanIds": [shop.overage_plan("0.002").await] })).await;
    let page = "package { items { limit unlimited perQuantity product { meter { aggregation interval { unit } }
        skipped: pricePlanFor(currency: \"USD\") { id } pricePlanFor(currency: \"USD\", metered: true) { amount } } } }
        usagePlans { metered quote(quantity: 500) { total } }";
    assert_eq!(
        shop.key.publishable().await.node(&price, "Price", page).await,
        json!({ "package": { "items": [{ "limit": "1000", "unlimited": false, "perQuantity": true, "product": {
            "meter": { "aggregation": "SUM", "interval": { "unit": "MONTH" } }, "skipped": null, "pricePlanFor": { "amount": "0.002" } } }] },
            "usagePlans": [{ "metered": true, "quote": { "total": "1.00" } }] })
    );
}

#[tokio::test]
async fn the_catalog_keeps_meters_plans_and_intervals_consistent() {
    let app = App::empty().await;
    let shop = Shop::metered(&app.admin(), "SUM").await;
    let (key, plan, week) = (&shop.key, shop.overage_plan("1").await, json!({ "unit": "WEEK" }));
    let plain = key.create("productCreate", json!({ "input": { "name": "Plain" } })).await;
    let new_plan = |product: &Value, more: Value| json!({ "productId": product, "input": merged(json!({ "type": "PER_UNIT", "currency": "USD", "amount": 1, "metered": true }), more) });
    let new_price = |more: Value| json!({ "packageId": shop.package, "input": merged(json!({ "currency": "USD", "amount": 1, "interval": { "unit": "MONTH" } }), more) });
    let bounded = json!({ "type": "TIERED", "amount": null, "tiers": [{ "upTo": 5 }] });
    let weekly = shop.price_with(json!({ "interval": week })).await;
    let unmetered = shop.plan(json!({})).await;
    for (mutation, arguments, refusal) in [
        ("pricePlanCreate", new_plan(&plain, json!({})), "INVALID input.metered"),
        ("pricePlanCreate", new_plan(&shop.product, bounded), "INVALID input.tiers.0.upTo"),
        (
            "pricePlanCreate",
            new_plan(&shop.product, json!({ "billingInterval": { "unit": "YEAR" } })),
            "INVALID input.billingInterval",
        ),
        (
            "pricePlanCreate",
            new_plan(&shop.product, json!({ "metered": false, "billingInterval": week })),
            "INVALID input.billingInterval",
        ),
        ("priceCreate", new_price(json!({ "usagePlanIds": [unmetered] })), "INVALID input.usagePlanIds"),
        ("priceCreate", new_price(json!({ "usagePlanIds": [plan, plan] })), "INVALID input.usagePlanIds"),
        ("priceCreate", new_price(json!({ "usagePlanIds": [plan], "currency": "EUR" })), "INVALID input.usagePlanIds"),
        ("priceCreate", new_price(json!({ "usagePlanIds": [plain] })), "NOT_FOUND input.usagePlanIds.0"),
        ("priceCreate", new_price(json!({ "usagePlanIds": [plan], "interval": week })), "INVALID input.interval"),
        (
            "packageUpdate",
            json!({ "id": shop.package, "input": { "items": [{ "productId": shop.product }] } }),
            "INVALID input.items",
        ),
        ("productUpdate", json!({ "id": shop.product, "input": { "meter": null } }), "INVALID input.meter"),
        (
            "subscriptionCreate",
            shop.subscription_input(json!({ "priceId": weekly, "items": [{ "pricePlanId": plan }] })),
            "INVALID input.items.0.pricePlanId",
        ),
    ] {
        assert_eq!(key.refusals(mutation, arguments.clone()).await, [refusal], "{arguments}");
    }

    let price = key.create("priceCreate", new_price(json!({ "usagePlanIds": [plan] }))).await;
    assert_eq!(key.refusals("pricePlanDelete", json!({ "id": plan })).await, ["IN_USE id"]);
    shop.subscribe(json!({ "priceId": price })).await;
    assert_eq!(
        key.refusals("priceUpdate", json!({ "id": price, "input": { "usagePlanIds": [] } })).await,
        ["IN_USE input.usagePlanIds"]
    );
    assert_eq!(
        key.refusals("pricePlanUpdate", json!({ "id": plan, "input": { "amount": 2 } })).await,
        ["IN_USE input.amount"]
    );
    let meter = |aggregation: &str| json!({ "id": shop.product, "input": { "meter": { "aggregation": aggregation, "interval": { "unit": "MONTH" } } } });
    key.create("productUpdate", meter("MAX")).await;
    shop.use_up(1).await;
    assert_eq!(key.refusals("productUpdate", meter("SUM")).await, ["IN_USE input.meter"]);
}
