//! Stripe's list responses, in the old shape and the new.

use crate::{harness::*, store_files::timeless};

pub const JUNE: i64 = 1_748_736_000;
pub const JULY: i64 = 1_751_328_000;

fn with(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

pub fn list(data: Value) -> Value {
    json!({ "object": "list", "url": "/v1/things", "has_more": false, "data": data })
}

pub fn price(id: &str, more: Value) -> Value {
    let base = json!({ "id": id, "object": "price", "active": true, "billing_scheme": "per_unit", "created": JUNE, "currency": "usd",
        "product": "prod_team", "recurring": { "interval": "month", "interval_count": 1, "usage_type": "licensed", "trial_period_days": null },
        "tiers_mode": null, "transform_quantity": null, "unit_amount": 1999, "unit_amount_decimal": "1999", "metadata": {} });
    with(base, more)
}

/// In the shape of API version 2025-03-31 and later.
pub fn subscription(id: &str, prices: &[Value], more: Value) -> Value {
    let item = |price: &Value| json!({ "object": "subscription_item", "price": price, "quantity": 2, "current_period_start": JUNE, "current_period_end": JULY, "discounts": [] });
    let base = json!({ "id": id, "object": "subscription", "customer": "cus_acme", "status": "active", "created": JUNE, "billing_cycle_anchor": JUNE,
        "cancel_at_period_end": false, "cancel_at": null, "canceled_at": null, "ended_at": null, "automatic_tax": { "enabled": false },
        "items": list(prices.iter().map(item).collect()) });
    with(base, more)
}

pub fn import(db: &Database, files: &[Value]) -> Ran {
    import_with(db, files, &[])
}

pub fn import_with(db: &Database, files: &[Value], flags: &[&str]) -> Ran {
    let names = Vec::from_iter((0..files.len()).map(|n| format!("page-{n}.json")));
    names.iter().zip(files).for_each(|(name, file)| db.write(name, file.to_string()));
    db.run(&[&["import", "--store", "shop"], flags, &Vec::from_iter(names.iter().map(String::as_str))].concat())
}

pub fn by_code(list: &Value, code: &str) -> Value {
    list.as_array()
        .unwrap()
        .iter()
        .find(|record| record["code"] == code)
        .unwrap_or_else(|| panic!("no {code} in {list}"))
        .clone()
}

#[tokio::test]
async fn products_and_prices_become_packages_prices_and_plans() {
    let db = Database::new().await;
    let products = list(
        json!([{ "id": "prod_team", "object": "product", "name": "Team", "active": true, "created": JUNE, "metadata": { "tier": "2" } }]),
    );
    let unpriced = json!({ "unit_amount": null, "unit_amount_decimal": null });
    let tiers = json!([{ "up_to": 5, "unit_amount": 700, "flat_amount": 1000 }, { "up_to": null, "unit_amount": null, "unit_amount_decimal": "650.5" }]);
    let prices = list(json!([
        price("plain", json!({})),
        price(
            "once",
            json!({ "recurring": null, "active": false, "product": { "id": "prod_setup", "object": "product", "name": "Set-up" } })
        ),
        price("jpy", json!({ "currency": "jpy" })),
        price("kwd", json!({ "currency": "kwd", "unit_amount_decimal": "18600" })),
        price("ugx", json!({ "currency": "ugx", "unit_amount_decimal": "500" })),
        price("isk", json!({ "currency": "isk", "unit_amount_decimal": "500" })),
        price("mga", json!({ "currency": "mga", "unit_amount_decimal": "500" })),
        price(
            "graduated",
            with(unpriced.clone(), json!({ "billing_scheme": "tiered", "tiers_mode": "graduated", "tiers": tiers }))
        ),
        price(
            "volume",
            with(unpriced.clone(), json!({ "billing_scheme": "tiered", "tiers_mode": "volume", "tiers": tiers }))
        ),
        price(
            "metered",
            json!({ "nickname": "Calls", "recurring": { "interval": "month", "interval_count": 3, "usage_type": "metered" } })
        ),
        price("sub_cent", json!({ "unit_amount": null, "unit_amount_decimal": "0.25" })),
        price("block", json!({ "transform_quantity": { "divide_by": 100, "round": "up" } })),
        price("down", json!({ "transform_quantity": { "divide_by": 100, "round": "down" } })),
        price("donation", with(unpriced, json!({ "custom_unit_amount": { "minimum": 100 } }))),
    ]));
    let ran = import(&db, &[prices.clone(), products.clone()]);
    ran.ok();
    assert_has(ran.stderr(), "down has `transform_quantity` rounding down");
    assert_has(ran.stderr(), "donation has no fixed amount");

    let store = timeless(db.exported("shop"));
    let team = by_code(&store["packages"], "prod_team");
    assert_eq!(
        json!([team["name"], team["items"], team["metadata"]]),
        json!(["Team", [{ "product": "prod_team" }], { "tier": "2" }])
    );
    assert_eq!(column(&team["prices"], "/code"), json!(["isk", "jpy", "kwd", "mga", "plain", "ugx"]));
    assert_eq!(column(&team["prices"], "/amount"), json!(["5", "1999", "18.600", "500.00", "19.99", "5"]));
    assert_eq!(
        by_code(&store["packages"], "prod_setup")["prices"],
        json!([{ "code": "once", "currency": "USD", "amount": "19.99", "active": false }])
    );
    let plan = |code| by_code(&store["pricePlans"], code);
    assert_eq!(
        plan("graduated")["tiers"],
        json!([{ "upTo": "5", "unitAmount": "7.00", "flatAmount": "10.00" }, { "unitAmount": "6.505", "flatAmount": "0.00" }])
    );
    assert_eq!(
        json!([
            plan("graduated")["type"],
            plan("volume")["type"],
            plan("sub_cent")["amount"],
            plan("block")["blockSize"]
        ]),
        json!(["TIERED", "VOLUME", "0.0025", "100"])
    );
    assert_eq!(
        json!([plan("metered")["payInAdvance"], plan("metered")["billingInterval"], plan("metered")["internalName"]]),
        json!([false, "3M", "Calls"])
    );
    assert_has(import(&db, &[products, prices]).ok(), "No changes");
}

#[tokio::test]
async fn subscriptions_of_both_shapes_become_mirrors_and_raise_no_charge() {
    let db = Database::new().await;
    let base = [price("base", json!({}))];
    let old_plan = json!({ "id": "legacy", "object": "plan", "amount": 500, "currency": "usd", "interval": "year", "interval_count": 1, "product": "prod_team" });
    let old = json!({ "id": "old", "object": "subscription", "customer": { "id": "cus_inline", "object": "customer", "name": "Inline Ltd" }, "status": "trialing",
        "current_period_start": JUNE, "current_period_end": JULY, "trial_end": JULY, "items": list(json!([{ "plan": old_plan, "quantity": 1 }])) });
    let subscriptions = with(
        list(json!([
            old,
            subscription(
                "two_items",
                &[base[0].clone(), price("extra", json!({}))],
                json!({ "status": "past_due", "discounts": ["di_1"] })
            ),
            subscription("leaving", &base, json!({ "cancel_at": JULY, "canceled_at": JUNE + 5 })),
            subscription("later", &base, json!({ "cancel_at": JULY + 86_400 })),
            subscription("gone", &base, json!({ "status": "canceled", "canceled_at": JUNE, "ended_at": JULY })),
            subscription("incomplete", &base, json!({ "status": "incomplete" })),
            subscription("paused", &base, json!({ "status": "paused" })),
            subscription("expired", &base, json!({ "status": "incomplete_expired", "ended_at": JUNE })),
        ])),
        json!({ "has_more": true }),
    );
    let customer = |id: &str| json!([{ "id": id, "object": "customer", "email": "accounts@example.com", "name": null, "balance": 0 }]);
    let ran = import(
        &db,
        &[subscriptions, with(list(customer("cus_acme")), json!({ "has_more": true })), list(customer("cus_last"))],
    );
    ran.ok();
    let warnings = ran.stderr();
    for expected in [
        "two_items has `discounts`",
        "later has `cancel_at`",
        "incomplete is incomplete",
        "no later page of subscriptions",
    ] {
        assert_has(&warnings, expected);
    }
    assert!(!warnings.contains("page of customers") && !warnings.contains("leaving"), "{warnings}");

    let app = App::on(db, "shop", &[]);
    let store = app.db.exported("shop");
    let subs = &store["subscriptions"];
    assert_eq!(
        column(subs, "/status"),
        json!(["TRIALING", "PAST_DUE", "ACTIVE", "ACTIVE", "CANCELED", "UNPAID", "PAUSED", "CANCELED"])
    );
    assert_eq!(column(subs, "/currentPeriodEnd"), json!(vec!["2025-07-01T00:00:00Z"; 8]));
    assert_eq!(
        json!([subs[0]["price"], subs[1]["price"], subs[1]["quantity"], subs[1]["items"]]),
        json!(["legacy", "base", 2, [{ "pricePlan": "extra", "quantity": "2" }]])
    );
    assert_eq!(
        json!([
            subs[2]["cancelAtPeriodEnd"],
            subs[2]["canceledAt"],
            subs[3]["cancelAtPeriodEnd"],
            subs[4]["canceledAt"]
        ]),
        json!([true, null, null, "2025-07-01T00:00:00Z"])
    );
    assert_eq!(
        json!([by_code(&store["customers"], "cus_inline")["name"], by_code(&store["customers"], "cus_acme")["email"]]),
        json!(["Inline Ltd", "accounts@example.com"])
    );
    assert_eq!(column(&app.key.all("subscriptions", "", "managed").await, "/managed"), json!(vec![false; 8]));
    assert_eq!((app.db.count("charge").await, app.db.count("subscription WHERE due_at IS NOT NULL").await), (0, 0));
}

#[tokio::test]
async fn a_tiered_price_needs_its_tiers_from_somewhere() {
    let db = Database::new().await;
    let bare = price(
        "seats",
        json!({ "billing_scheme": "tiered", "tiers_mode": "volume", "unit_amount": null, "unit_amount_decimal": null }),
    );
    let subscriptions = list(json!([subscription("s", std::slice::from_ref(&bare), json!({}))]));
    assert_has(
        import(&db, std::slice::from_ref(&subscriptions)).failed(),
        "page-0.json: data[0].items.data[0]: seats is tiered, but its tiers are missing; list the prices with expand[]=data.tiers",
    );
    assert_eq!(db.count("store").await, 0);
    import(&db, &[list(json!([with(bare, json!({ "tiers": [{ "up_to": null, "unit_amount": 100 }] }))]))]).ok();
    import(&db, &[subscriptions]).ok();
    assert_eq!(db.exported("shop")["subscriptions"][0]["items"][0]["pricePlan"], "seats");
    assert_has(
        import(&db, &[list(json!([{ "id": "in_1", "object": "invoice" }]))]).failed(),
        "is a Stripe \"invoice\"",
    );
}
