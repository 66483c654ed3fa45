//! Periods, changes and what they charge.

use entity::value::{Instant, Zone};

use crate::{
    harness::*,
    pricing::{number, vectors},
};

const JUNE: &str = "2025-06-01T00:00:00Z";

pub async fn june() -> (App, Shop) {
    let app = App::empty().await;
    let shop = Shop::open(&app.admin(), JUNE).await;
    (app, shop)
}

/// The ends of a new subscription's first periods.
async fn boundaries(admin: &Client, anchor: &str, zone: &str, interval: &Value, count: usize) -> Vec<String> {
    let shop = Shop::open_in(admin, anchor, zone).await;
    let sub = shop.subscribe(json!({ "priceId": shop.price_with(json!({ "interval": interval })).await })).await;
    let mut ends = Vec::new();
    for _ in 0..count {
        ends.push(text(&shop.get(&sub, "currentPeriodEnd").await));
        shop.advance(ends.last().unwrap()).await;
    }
    assert_eq!(shop.charges(&sub).await.as_array().unwrap().len(), count + 1);
    ends
}

#[tokio::test]
async fn every_period_vector_passes() {
    let app = App::empty().await;
    let admin = app.admin();
    for case in vectors("periods") {
        let (expected, skipped) =
            (case["boundaries"].as_array().unwrap(), case["firstIndex"].as_u64().unwrap() as usize - 1);
        let zone = text(&case["timeZone"]);
        let ends = boundaries(&admin, &text(&case["anchor"]), &zone, &case["interval"], skipped + expected.len()).await;
        for (end, expected) in ends[skipped..].iter().zip(expected) {
            let local =
                end.parse::<Instant>().unwrap().utc().with_timezone(&zone.parse::<Zone>().unwrap().0).date_naive();
            assert!(expected == end || *expected == local.to_string(), "{}: {end} is not {expected}", case["id"]);
        }
    }
}

#[tokio::test]
async fn boundaries_come_from_the_anchor_in_local_time() {
    let app = App::empty().await;
    let admin = app.admin();
    let cases = [
        ("2024-01-31T09:00:00Z", "UTC", "MONTH", "2024-02-29T09:00:00Z 2024-03-31T09:00:00Z"),
        (
            "2020-02-29T00:00:00Z",
            "UTC",
            "YEAR",
            "2021-02-28T00:00:00Z 2022-02-28T00:00:00Z 2023-02-28T00:00:00Z 2024-02-29T00:00:00Z",
        ),
        // 02:30 is skipped on 30 March, and comes twice on 26 October.
        ("2025-03-29T01:30:00Z", "Europe/Paris", "DAY", "2025-03-30T01:30:00Z 2025-03-31T00:30:00Z"),
        ("2025-10-25T00:30:00Z", "Europe/Paris", "DAY", "2025-10-26T00:30:00Z 2025-10-27T01:30:00Z"),
        // Samoa had no 30 December 2011.
        ("2011-12-29T22:00:00Z", "Pacific/Apia", "DAY", "2011-12-30T22:00:00Z 2011-12-31T22:00:00Z"),
    ];
    for (anchor, zone, unit, expected) in cases {
        assert_eq!(
            boundaries(&admin, anchor, zone, &json!({ "unit": unit }), expected.split(' ').count()).await.join(" "),
            expected
        );
    }
}

#[tokio::test]
async fn every_proration_vector_passes() {
    let app = App::empty().await;
    let admin = app.admin();
    for case in vectors("proration") {
        let time = |name: &str| text(&case[name]).parse::<Instant>().unwrap();
        let interval = json!({ "unit": "DAY", "count": time("periodStart").seconds_until(time("periodEnd")) / 86_400 });
        let shop = Shop::open(&admin, &text(&case["periodStart"])).await;
        let price = async |amount: &Value, interval: &Value| {
            shop.price_with(json!({ "amount": amount.as_str().unwrap_or("0"), "interval": interval })).await
        };
        let sub = shop.subscribe(json!({ "priceId": price(&case["oldAmount"], &interval).await })).await;
        shop.advance(&text(&case["changeAt"])).await;
        let new_interval = if case["newPeriodEnd"].is_null() { interval } else { json!({ "unit": "YEAR" }) };
        let lines = shop.change(&sub, json!({ "priceId": price(&case["newAmount"], &new_interval).await })).await;
        let lines = lines.as_array().unwrap();
        if !case["credit"].is_null() {
            assert_eq!(-&number(&lines[0]), number(&case["credit"]), "{}", case["id"]);
        }
        if !case["charge"].is_null() {
            assert_eq!(number(lines.last().unwrap()), number(&case["charge"]), "{}", case["id"]);
        }
        assert_eq!(shop.get(&sub, "currentPeriodEnd").await, *case.get("newPeriodEnd").unwrap_or(&case["periodEnd"]));
    }
}

#[tokio::test]
async fn a_second_upgrade_is_credited_at_the_first_upgrades_price() {
    let (_app, shop) = june().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("30").await })).await;
    shop.advance("2025-06-11").await;
    assert_eq!(shop.change(&sub, json!({ "priceId": shop.monthly("60").await })).await, json!(["-20.00", "40.00"]));
    shop.advance("2025-06-21").await;
    assert_eq!(shop.change(&sub, json!({ "priceId": shop.monthly("90").await })).await, json!(["-20.00", "30.00"]));
    assert_eq!(
        shop.get(&sub, "upcomingCharge { at amountDueMinor }").await,
        json!({ "at": "2025-07-01T00:00:00Z", "amountDueMinor": "9000" })
    );
}

#[tokio::test]
async fn a_downgrade_becomes_credit_which_later_charges_use_and_a_void_gives_back() {
    let (_app, shop) = june().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("10").await, "quantity": 6 })).await;
    shop.pay(&sub, 0, "PAID").await;
    shop.advance("2025-06-16").await;
    assert_eq!(shop.change(&sub, json!({ "quantity": 1 })).await, json!(["-30.00", "5.00"]));
    assert_eq!(shop.get(&sub, "creditBalance").await, "25.00");
    shop.advance("2025-09-01").await;
    let charges = shop.charges(&sub).await;
    assert_eq!(column(&charges, "/bill/amountDue"), json!(["60.00", "0.00", "0.00", "0.00", "5.00"]));
    assert_eq!(column(&charges, "/status"), json!(["PAID", "PAID", "PAID", "PAID", "OPEN"]));
    shop.pay(&sub, 4, "VOID").await;
    assert_eq!(shop.get(&sub, "creditBalance").await, "5.00");
}

#[tokio::test]
async fn credit_never_exceeds_what_was_charged_and_not_voided() {
    let (_app, shop) = june().await;
    let (cheap, dear) = (shop.monthly("10").await, shop.monthly("100").await);
    let mut subs = Vec::new();
    for price in [&cheap, &dear, &dear, &dear] {
        subs.push(shop.subscribe(json!({ "priceId": price })).await);
    }
    shop.advance("2025-06-16").await;
    let cancel = async |sub: &Value| {
        shop.charged("subscriptionCancel", json!({ "id": sub, "when": "NOW", "prorate": true })).await
    };

    assert_eq!(shop.change(&subs[0], json!({ "priceId": dear, "prorate": false })).await, Value::Null);
    assert_eq!(cancel(&subs[0]).await, json!(["-5.00"]));
    shop.pay(&subs[1], 0, "VOID").await;
    assert_eq!(cancel(&subs[1]).await, Value::Null);
    shop.pay(&subs[2], 0, "FAILED").await;
    assert_eq!(shop.change(&subs[2], json!({ "priceId": cheap })).await, json!(["-50.00", "5.00"]));
    assert_eq!(shop.change(&subs[3], json!({ "priceId": cheap })).await, json!(["-50.00", "5.00"]));
    shop.pay(&subs[3], 0, "VOID").await;
    assert_eq!(shop.get(&subs[3], "creditBalance").await, "0.00");
}

#[tokio::test]
async fn a_pending_change_waits_is_replaced_and_is_dropped_by_cancelling() {
    let (_app, shop) = june().await;
    let (small, yearly) = (shop.monthly("5").await, shop.yearly("100").await);
    let (sub, leaving) = (
        shop.subscribe(json!({ "priceId": shop.monthly("20").await })).await,
        shop.subscribe(json!({ "priceId": small, "quantity": 3 })).await,
    );
    assert_eq!(shop.change(&sub, json!({ "priceId": small, "when": "PERIOD_END" })).await, Value::Null);
    shop.key.create("subscriptionDropPendingChange", json!({ "id": sub })).await;
    assert_eq!(shop.get(&sub, "upcomingCharge { total }").await["total"], "20.00");
    for price in [&small, &yearly] {
        shop.change(&sub, json!({ "priceId": price, "when": "PERIOD_END" })).await;
    }
    let pending = shop.get(&sub, "pendingChange { effectiveAt price { amount inUse } }").await;
    assert_eq!(
        pending,
        json!({ "effectiveAt": "2025-07-01T00:00:00Z", "price": { "amount": "100.00", "inUse": true } })
    );

    shop.change(&leaving, json!({ "quantity": 1, "when": "PERIOD_END" })).await;
    let cancel = json!({ "id": leaving, "when": "PERIOD_END" });
    let set = shop
        .key
        .mutate("subscriptionCancel", cancel.clone(), "status pendingChange { quantity } upcomingCharge { total }")
        .await;
    assert_eq!(set, json!({ "status": "ACTIVE", "pendingChange": null, "upcomingCharge": null }));
    assert_eq!(
        shop.key.refusals("subscriptionChange", json!({ "id": leaving, "input": { "quantity": 2 } })).await,
        ["WRONG_STATE id"]
    );
    let back = shop.key.mutate("subscriptionReactivate", json!({ "id": leaving }), "upcomingCharge { total }").await;
    assert_eq!(back["upcomingCharge"]["total"], "15.00");
    shop.key.create("subscriptionCancel", cancel).await;

    shop.advance("2025-12-01").await;
    assert_eq!(
        (shop.totals(&sub).await, shop.get(&sub, "currentPeriodEnd").await),
        (json!(["20.00", "100.00"]), json!("2026-07-01T00:00:00Z"))
    );
    assert_eq!(
        (shop.totals(&leaving).await, shop.get(&leaving, "canceledAt").await),
        (json!(["15.00"]), json!("2025-07-01T00:00:00Z"))
    );
}

#[tokio::test]
async fn a_trial_charges_only_what_it_does_not_apply_to_and_no_change_ends_it() {
    let (_app, shop) = june().await;
    let (free, paid) = (shop.plan(json!({})).await, shop.plan(json!({ "amount": "30", "applyTrial": false })).await);
    let items = json!([{ "pricePlanId": free }, { "pricePlanId": paid }]);
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("20").await, "items": items, "trialDays": 10 })).await;
    let plain = shop.subscribe(json!({ "priceId": shop.monthly("20").await, "trialDays": 10 })).await;
    assert_eq!(shop.change(&plain, json!({ "priceId": shop.yearly("200").await })).await, Value::Null);
    assert_eq!(shop.change(&sub, json!({ "quantity": 2 })).await, Value::Null);
    let move_end = |end: &str| json!({ "id": sub, "input": { "trialEnd": end } });
    assert_eq!(shop.charged("subscriptionUpdate", move_end("2025-06-21T00:00:00Z")).await, json!(["10.00"]));
    assert_eq!(shop.charged("subscriptionUpdate", move_end("2025-06-16T00:00:00Z")).await, json!(["-5.00"]));
    assert_eq!(shop.key.refusals("subscriptionUpdate", move_end(JUNE)).await, ["INVALID input.trialEnd"]);
    shop.pay(&sub, 0, "FAILED").await;
    assert_eq!(shop.get(&sub, "status").await, "TRIALING");
    shop.pay(&sub, 0, "PAID").await;

    shop.advance("2025-06-16").await;
    assert_eq!(
        (shop.totals(&sub).await, shop.totals(&plain).await),
        (json!(["10.00", "10.00", "-5.00", "80.00"]), json!(["200.00"]))
    );
    let after = shop.key.node(&sub, "Subscription", "status billingAnchor currentPeriodEnd").await;
    assert_eq!(
        after,
        json!({ "status": "ACTIVE", "billingAnchor": "2025-06-16T00:00:00Z", "currentPeriodEnd": "2025-07-16T00:00:00Z" })
    );
    assert_eq!(
        shop.key.refusals("subscriptionUpdate", move_end("2025-08-01T00:00:00Z")).await,
        ["WRONG_STATE input.trialEnd"]
    );
}

#[tokio::test]
async fn each_way_of_charging_an_item_takes_effect() {
    let (_app, shop) = june().await;
    // Quantities 3, 6, 1 and 6 again: what each change charges, and then the totals of all the charges.
    let cases = [
        (
            json!({ "freeUnits": 1 }),
            json!([["-13.33", "33.33"], ["-16.67", "0.00"], ["16.67"]]),
            json!(["20.00", "20.00", "-16.67", "16.67", "50.00"]),
        ),
        (json!({ "proRata": false }), json!([["30.00"], null, null]), json!(["30.00", "30.00", "60.00"])),
        (json!({ "payInAdvance": false }), json!([null, null, null]), json!(["50.00"])),
        (json!({ "payInAdvance": false, "proRata": false }), json!([null, null, null]), json!(["60.00"])),
    ];
    let mut runs = Vec::new();
    for (input, ..) in &cases {
        let plan = shop.plan(input.clone()).await;
        runs.push((
            shop.subscribe(json!({ "items": [{ "pricePlanId": plan, "quantity": 3 }] })).await,
            plan,
            Vec::new(),
        ));
    }
    for (date, quantity) in [("2025-06-11", 6), ("2025-06-21", 1), ("2025-06-21", 6)] {
        shop.advance(date).await;
        for (sub, plan, charged) in &mut runs {
            charged.push(shop.change(sub, json!({ "items": [{ "pricePlanId": plan, "quantity": quantity }] })).await);
        }
    }
    shop.advance("2025-07-01").await;
    for ((sub, _, charged), (input, changes, totals)) in runs.iter().zip(&cases) {
        assert_eq!((&json!(charged), &shop.totals(sub).await), (changes, totals), "{input}");
    }
    shop.advance("2025-07-16T12:00:00Z").await;
    for ((sub, ..), last) in runs.iter().zip([json!(["-25.00"]), Value::Null, json!(["30.00"]), json!(["60.00"])]) {
        assert_eq!(
            shop.charged("subscriptionCancel", json!({ "id": sub, "when": "NOW", "prorate": true })).await,
            last
        );
    }
}

#[tokio::test]
async fn a_failed_charge_leads_to_unpaid_and_paying_charges_the_rest_of_the_period() {
    let (_app, shop) = june().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("30").await })).await;
    shop.pay(&sub, 0, "FAILED").await;
    shop.advance("2025-06-14T23:59:59Z").await;
    assert_eq!(shop.get(&sub, "status").await, "PAST_DUE");
    shop.advance("2025-06-15").await;
    assert_eq!(shop.get(&sub, "status").await, "UNPAID");
    shop.advance("2025-09-21").await;
    assert_eq!(
        (shop.totals(&sub).await, shop.get(&sub, "currentPeriodStart").await),
        (json!(["30.00"]), json!("2025-09-01T00:00:00Z"))
    );
    for _ in 0..2 {
        shop.pay(&sub, 0, "PAID").await;
    }
    assert_eq!((shop.totals(&sub).await, shop.get(&sub, "status").await), (json!(["30.00", "10.00"]), json!("ACTIVE")));
    let first = shop.charges(&sub).await[0]["id"].take();
    assert_eq!(
        shop.key.refusals("chargeRecordPayment", json!({ "id": first, "outcome": "VOID" })).await,
        ["WRONG_STATE id"]
    );
    shop.key.create("subscriptionCancel", json!({ "id": sub, "when": "NOW" })).await;
    for outcome in ["FAILED", "PAID"] {
        shop.pay(&sub, 1, outcome).await;
        assert_eq!(shop.get(&sub, "status").await, "CANCELED");
    }
    let events = shop.key.all("events", "", "type data").await;
    let story = Vec::from_iter(
        events
            .as_array()
            .unwrap()
            .iter()
            .map(|event| text(&event["type"]))
            .filter(|kind| kind.starts_with("sub") || kind.starts_with("charge")),
    );
    let expected = "subscription.created charge.created charge.failed subscription.past_due subscription.unpaid subscription.renewed subscription.renewed \
        subscription.renewed charge.paid subscription.recovered charge.created subscription.canceled charge.failed charge.paid";
    assert_eq!(story.join(" "), expected);
    assert!(["Acme", "acme@"].iter().all(|personal| !events.to_string().contains(personal)));
}

#[tokio::test]
async fn a_change_can_charge_what_its_preview_showed_for_fifteen_minutes() {
    let (_app, shop) = june().await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("1000000").await })).await;
    shop.advance("2025-06-16").await;
    let bill = shop.get(&sub, "changePreview(input: { quantity: 2 }) { bill { at total } }").await["bill"].take();
    assert_eq!(bill["total"], "500000.00");
    shop.advance("2025-06-16T00:15:00Z").await;
    for at in ["2025-06-15T23:59:59Z", "2025-06-16T00:15:01Z"] {
        assert_eq!(
            shop.key.refusals("subscriptionChange", json!({ "id": sub, "input": { "quantity": 2, "at": at } })).await,
            ["INVALID input.at"]
        );
    }
    assert_eq!(
        shop.change(&sub, json!({ "quantity": 2, "at": bill["at"] })).await,
        json!(["-500000.00", "1000000.00"])
    );
    shop.change(&sub, json!({ "quantity": 3 })).await;
    assert_eq!(
        shop.key
            .refusals("subscriptionChange", json!({ "id": sub, "input": { "quantity": 4, "at": bill["at"] } }))
            .await,
        ["INVALID input.at"]
    );
}

#[tokio::test]
async fn bad_terms_are_refused_and_change_nothing() {
    let (app, shop) = june().await;
    let (key, price, retired) =
        (&shop.key, shop.monthly("10").await, shop.price_with(json!({ "active": false })).await);
    let (euro, once) =
        (shop.price_with(json!({ "currency": "EUR" })).await, shop.price_with(json!({ "interval": null })).await);
    let others = shop.plan(json!({ "customerId": key.create("customerCreate", json!({ "input": {} })).await })).await;
    let (plan, yearly) =
        (shop.plan(json!({})).await, shop.plan(json!({ "billingInterval": { "unit": "YEAR" } })).await);
    let bounded = shop.plan(json!({ "type": "VOLUME", "amount": null, "tiers": [{ "upTo": 5 }] })).await;
    let (sub, ended) = (
        shop.subscribe(json!({ "priceId": price, "code": "taken" })).await,
        shop.subscribe(json!({ "priceId": price })).await,
    );
    key.create("subscriptionCancel", json!({ "id": ended, "when": "NOW" })).await;
    let new = |input: Value| shop.subscription_input(input);
    let cases = json!([
        ["subscriptionCreate", new(json!({})), "INVALID input.priceId"],
        ["subscriptionCreate", new(json!({ "priceId": retired })), "INVALID input.priceId"],
        ["subscriptionCreate", new(json!({ "priceId": once })), "INVALID input.priceId"],
        ["subscriptionCreate", new(json!({ "priceId": plan })), "NOT_FOUND input.priceId"],
        ["subscriptionCreate", new(json!({ "priceId": price, "quantity": 0 })), "INVALID input.quantity"],
        ["subscriptionCreate", new(json!({ "priceId": price, "trialDays": -1 })), "INVALID input.trialDays"],
        ["subscriptionCreate", new(json!({ "priceId": price, "code": "taken" })), "ALREADY_EXISTS input.code"],
        ["subscriptionCreate", new(json!({ "priceId": euro, "items": [{ "pricePlanId": plan }] })), "INVALID input.items.0.pricePlanId"],
        ["subscriptionCreate", new(json!({ "items": [{ "pricePlanId": plan }, { "pricePlanId": yearly }] })), "INVALID input.items.1.pricePlanId"],
        ["subscriptionCreate", new(json!({ "items": [{ "pricePlanId": plan }, { "pricePlanId": plan }] })), "INVALID input.items.1.pricePlanId"],
        ["subscriptionCreate", new(json!({ "items": [{ "pricePlanId": others }] })), "INVALID input.items.0.pricePlanId"],
        ["subscriptionCreate", new(json!({ "items": [{ "pricePlanId": bounded, "quantity": 6 }] })), "INVALID input.items.0.quantity"],
        ["subscriptionChange", { "id": sub, "input": { "priceId": euro } }, "INVALID input.priceId"],
        ["subscriptionChange", { "id": sub, "input": { "priceId": retired, "when": "PERIOD_END" } }, "INVALID input.priceId"],
        ["subscriptionChange", { "id": sub, "input": { "priceId": null } }, "INVALID input.priceId"],
        ["subscriptionChange", { "id": ended, "input": { "quantity": 2 } }, "WRONG_STATE id"],
        ["subscriptionReactivate", { "id": ended }, "WRONG_STATE id"],
        ["subscriptionAdopt", { "id": sub }, "WRONG_STATE id"],
        ["storeAdvanceClock", { "id": shop.id, "to": "2025-05-31T23:59:59Z" }, "INVALID to"],
    ]);
    let code = text(&key.store("code").await);
    let before = (app.db.exported(&code), key.store("events { totalCount }").await);
    for case in cases.as_array().unwrap() {
        assert_eq!(key.refusals(&text(&case[0]), case[1].clone()).await.join(", "), text(&case[2]), "{case}");
    }
    assert_eq!((app.db.exported(&code), key.store("events { totalCount }").await), before);

    // Retiring leaves a subscription alone, and it can still change what else it has.
    key.create("priceUpdate", json!({ "id": price, "input": { "active": false } })).await;
    assert_eq!(shop.change(&sub, json!({ "quantity": 2 })).await, json!(["-10.00", "20.00"]));
}

#[tokio::test]
async fn a_mirror_is_never_billed_until_it_is_adopted_and_then_no_import_changes_it() {
    let file = |end: &str, status: &str| {
        json!({
            "store": { "code": "shop", "clock": JUNE },
            "packages": [{ "code": "team", "name": "Team", "prices": [{ "currency": "USD", "amount": "30", "interval": "1M" }] }],
            "customers": [{ "code": "c" }],
            "subscriptions": [{ "code": "s", "customer": "c", "price": "team-usd-1m", "status": status,
                "currentPeriodStart": "2025-05-01T00:00:00Z", "currentPeriodEnd": end }],
        })
    };
    let app = App::with(&file(JUNE, "ACTIVE").to_string(), &[]).await;
    let (key, sub) = (&app.key, app.key.id("subscription", "s").await);
    let advance =
        async |to: &str| key.create("storeAdvanceClock", json!({ "id": key.store("id").await, "to": to })).await;
    advance("2025-06-10T00:00:00Z").await;
    for (mutation, arguments) in [
        ("subscriptionChange", json!({ "id": sub, "input": {} })),
        ("subscriptionCancel", json!({ "id": sub, "when": "NOW" })),
        ("subscriptionAdopt", json!({ "id": sub })),
    ] {
        assert_eq!(key.refusals(mutation, arguments).await, ["WRONG_STATE id"]);
    }
    app.db.import(file("2025-06-20T00:00:00Z", "ACTIVE")).ok();
    let adopted =
        key.mutate("subscriptionAdopt", json!({ "id": sub }), "managed billingAnchor charges { totalCount }").await;
    assert_eq!(
        adopted,
        json!({ "managed": true, "billingAnchor": "2025-06-20T00:00:00Z", "charges": { "totalCount": 0 } })
    );
    let again = app.db.import(file(JUNE, "CANCELED"));
    assert_has(again.ok(), "No changes");
    assert_has(again.stderr(), "managed here already");
    advance("2025-06-20T00:00:00Z").await;
    let after = key.node(&sub, "Subscription", "currentPeriodEnd charges { nodes { bill { total } } }").await;
    assert_eq!(
        after,
        json!({ "currentPeriodEnd": "2025-07-20T00:00:00Z", "charges": { "nodes": [{ "bill": { "total": "30.00" } }] } })
    );
}

#[tokio::test]
async fn fifty_calls_with_one_idempotency_key_have_one_effect() {
    let (app, shop) = june().await;
    let second = app.db.serve(&[]);
    let keys = [shop.key.clone(), second.client(&shop.key.key)];
    let mut arguments = shop.subscription_input(json!({ "priceId": shop.monthly("10").await }));
    arguments["idempotencyKey"] = json!("once");
    let call =
        |n: usize| keys[n % 2].succeed("subscriptionCreate", arguments.clone(), "subscription { id } charge { id }");
    let answers = futures_util::future::join_all((0..50).map(call)).await;
    assert!(answers[0]["charge"].is_object() && answers.iter().all(|answer| *answer == answers[0]));
    assert_eq!((app.db.count("subscription").await, app.db.count("charge").await), (1, 1));

    arguments["input"]["quantity"] = json!(2);
    assert_eq!(shop.key.refusals("subscriptionCreate", arguments).await, ["IDEMPOTENCY_CONFLICT idempotencyKey"]);
    let cancel = json!({ "id": answers[0]["subscription"]["id"], "when": "PERIOD_END", "idempotencyKey": "once" });
    assert_eq!(shop.key.refusals("subscriptionCancel", cancel.clone()).await, ["IDEMPOTENCY_CONFLICT idempotencyKey"]);
    let token = shop.key.token_for(&shop.customer).await;
    assert_eq!(token.mutate("subscriptionCancel", cancel, "cancelAtPeriodEnd").await["cancelAtPeriodEnd"], true);
}

#[tokio::test]
async fn voiding_either_side_of_an_upgrade_leaves_credit_for_just_what_was_paid() {
    let (_app, shop) = june().await;
    let (small, large) = (shop.monthly("100").await, shop.monthly("200").await);
    for (paid, voided, credit) in [(0, 1, "-100.00"), (1, 0, "-200.00")] {
        let sub = shop.subscribe(json!({ "priceId": small })).await;
        assert_eq!(shop.change(&sub, json!({ "priceId": large })).await, json!(["-100.00", "200.00"]));
        shop.pay(&sub, paid, "PAID").await;
        shop.pay(&sub, voided, "VOID").await;
        assert_eq!(
            shop.charged("subscriptionCancel", json!({ "id": sub, "when": "NOW", "prorate": true })).await,
            json!([credit])
        );
        assert_eq!(shop.net(&sub).await, "0.00");
    }
}

#[tokio::test]
async fn trial_days_that_were_paid_for_are_not_charged_again() {
    let (_app, shop) = june().await;
    let plan = shop.plan(json!({ "amount": "30", "applyTrial": false, "proRata": false })).await;
    let sub = shop.subscribe(json!({ "items": [{ "pricePlanId": plan }], "trialDays": 20 })).await;
    for end in ["2025-06-11T00:00:00Z", "2025-06-26T00:00:00Z"] {
        shop.key.create("subscriptionUpdate", json!({ "id": sub, "input": { "trialEnd": end } })).await;
    }
    assert_eq!(shop.totals(&sub).await, json!(["20.00", "5.00"]));
}

#[tokio::test]
async fn an_adopted_period_charges_only_an_increase_and_a_failed_charge_stays_failed() {
    let mirror = |code: &str| json!({ "code": code, "customer": "c", "price": "team-usd-1m", "quantity": 10, "currentPeriodStart": JUNE, "currentPeriodEnd": "2025-07-01T00:00:00Z" });
    let mut late = mirror("late");
    let bill = json!({ "at": JUNE, "currency": "USD", "lines": [] });
    (late["status"], late["charges"]) =
        (json!("PAST_DUE"), json!([{ "code": "owed", "reason": "RENEWAL", "status": "FAILED", "bill": bill }]));
    let file = json!({
        "store": { "code": "shop", "clock": "2025-06-16T00:00:00Z", "graceDays": 60 },
        "packages": [{ "code": "team", "name": "Team", "prices": [{ "currency": "USD", "amount": "10", "interval": "1M" }] }],
        "customers": [{ "code": "c" }],
        "subscriptions": [mirror("s"), late],
    });
    let app = App::with(&file.to_string(), &[]).await;
    assert_has(app.db.import(file).ok(), "No changes");
    let (key, sub, late) = (&app.key, app.key.id("subscription", "s").await, app.key.id("subscription", "late").await);
    for id in [&sub, &late] {
        key.create("subscriptionAdopt", json!({ "id": id })).await;
    }
    for (quantity, total) in [(9, Value::Null), (10, Value::Null), (12, json!("10.00"))] {
        let changed = key
            .succeed(
                "subscriptionChange",
                json!({ "id": sub, "input": { "quantity": quantity } }),
                "charge { bill { total } }",
            )
            .await;
        assert_eq!(changed["charge"]["bill"]["total"], total);
    }
    key.create("storeAdvanceClock", json!({ "id": key.store("id").await, "to": "2025-07-02T00:00:00Z" })).await;
    assert_eq!(key.node(&late, "Subscription", "status").await["status"], "PAST_DUE");
}
