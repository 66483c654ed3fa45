//! MRR, its movements, and the money that was collected.

use std::collections::HashSet;

use entity::value::Decimal;
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::harness::*;

const MOVEMENTS: [&str; 5] = ["new", "expansion", "reactivation", "contraction", "churn"];

async fn months(key: &Client, count: usize) -> Vec<Value> {
    let fields = format!("start mrr customers collected {}", MOVEMENTS.join(" "));
    let revenue =
        key.store(&format!("revenue(currency: \"USD\", months: {count}) {{ mrr months {{ {fields} }} }}")).await;
    assert_eq!(revenue["mrr"], revenue["months"][count - 1]["mrr"]);
    revenue["months"].as_array().unwrap().clone()
}

/// Each month's movements that are not 0, as in "new 10.00".
async fn story(key: &Client, count: usize) -> Vec<String> {
    let told = |month: &Value| {
        let moved = MOVEMENTS.iter().filter(|name| month[**name] != "0.00");
        Vec::from_iter(moved.map(|name| format!("{name} {}", text(&month[*name])))).join(", ")
    };
    months(key, count).await.iter().map(told).collect()
}

fn decimal(value: &Value) -> Decimal {
    text(value).parse().unwrap()
}

#[tokio::test]
async fn a_store_that_only_mirrors_has_the_mrr_that_other_systems_report() {
    for case in vectors("mrr") {
        let (mut prices, mut subscriptions, mut coupons) = (Vec::new(), Vec::new(), Vec::new());
        for (n, given) in case["given"]["subscriptions"].as_array().unwrap().iter().enumerate() {
            let interval = format!("{}{}", given["count"], &text(&given["unit"])[..1]);
            prices.push(
                json!({ "code": format!("p{n}"), "currency": "USD", "amount": given["amount"], "interval": interval }),
            );
            let is_discounted = given["foreverPercentOff"] != "0";
            coupons.extend(
                is_discounted
                    .then(|| json!({ "code": "c", "percentOff": given["foreverPercentOff"], "duration": "FOREVER" })),
            );
            for copy in 0..given["times"].as_u64().unwrap() {
                let mut sub = json!({
                    "code": format!("s{n}-{copy}"), "customer": "acme", "price": format!("p{n}"), "status": given["status"],
                    "currentPeriodStart": "2025-01-01T00:00:00Z", "currentPeriodEnd": "2025-02-01T00:00:00Z",
                });
                if is_discounted {
                    let terms = json!({ "code": "c", "off": { "percent": given["foreverPercentOff"] } });
                    let discount =
                        json!({ "terms": terms, "start": sub["currentPeriodStart"], "end": sub["currentPeriodEnd"] });
                    sub["ledger"] = json!({ "period": "ELSEWHERE", "discounts": [discount] });
                }
                subscriptions.push(sub);
            }
        }
        let file = json!({
            "format": 1, "store": { "code": "shop", "name": "Shop" }, "coupons": coupons, "subscriptions": subscriptions,
            "packages": [{ "code": "team", "name": "Team", "prices": prices }], "customers": [{ "code": "acme" }],
        });
        let db = Database::new().await;
        db.import(file).ok();
        assert_eq!(months(&App::on(db, "shop", &[]).key, 1).await[0]["mrr"], case["expect"]["mrr"], "{case}");
    }
}

#[tokio::test]
async fn movements_are_named_as_in_other_systems() {
    let app = App::empty().await;
    for case in vectors("movement") {
        let (shop, given) = (Shop::in_april(&app.admin()).await, &case["given"]);
        let subscribe =
            async |amount: &Value| shop.subscribe(json!({ "priceId": shop.monthly(&text(amount)).await })).await;
        let (before, after) = (given["before"].as_array().unwrap(), given["after"].as_array().unwrap());
        let mut ending = Vec::new();
        for amount in before {
            let sub = subscribe(amount).await;
            ending.extend((!after.contains(amount)).then_some(sub));
        }
        if given["paidBefore"] == true && before.is_empty() {
            let sub = subscribe(&json!("50")).await;
            shop.advance("2027-04-20").await;
            shop.cancel(&sub).await;
        }
        shop.advance("2027-05-10").await;
        for sub in ending {
            shop.cancel(&sub).await;
        }
        for amount in after.iter().filter(|amount| !before.contains(amount)) {
            subscribe(amount).await;
        }
        let expected = format!(
            "{} {}",
            text(&case["expect"]["type"]).to_lowercase(),
            decimal(&case["expect"]["amount"]).padded(2)
        );
        assert_eq!(story(&shop.key, 1).await, [expected], "{case}");
    }
}

#[tokio::test]
async fn a_trial_a_pause_and_a_full_discount_move_mrr_in_the_months_of_the_stores_zone() {
    let app = App::empty().await;
    // It is 1 April in Tokyo already.
    let shop = Shop::open_in(&app.admin(), "2027-03-31T16:00:00Z", "Asia/Tokyo").await;
    shop.coupon("FREE", json!({ "percentOff": 100, "duration": "REPEATING", "months": 1 })).await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("100").await, "trialDays": 30 })).await;
    shop.advance("2027-05-10").await;
    shop.key.create("subscriptionPause", json!({ "id": sub, "resumeAt": "2027-07-05T00:00:00Z" })).await;
    shop.advance("2027-07-10").await;
    shop.key.create("subscriptionSetCoupon", json!({ "id": sub, "coupon": "free" })).await;
    shop.advance("2027-10-10").await;
    shop.cancel(&sub).await;
    let expected = [
        "",
        "new 100.00",
        "contraction -100.00",
        "reactivation 100.00",
        "contraction -100.00",
        "reactivation 100.00",
        "churn -100.00",
    ];
    assert_eq!(story(&shop.key, 7).await, expected);
    assert_eq!(months(&shop.key, 7).await[0]["start"], "2027-03-31T15:00:00Z");
    assert_has(
        shop.key.send("{ store { revenue(currency: \"USD\", months: 0) { mrr } } }", json!({})).await.1,
        "from 1 to 120",
    );
}

#[tokio::test]
async fn money_is_collected_in_the_month_of_its_payment_and_refunded_in_that_of_its_refund() {
    let app = App::empty().await;
    for (amount, in_may) in [("100", "100.00"), ("900000000000000", "900000000000000.00")] {
        let shop = Shop::in_april(&app.admin()).await;
        let sub = shop.subscribe(json!({ "priceId": shop.monthly(amount).await })).await;
        shop.subscribe(json!({ "priceId": shop.price_with(json!({ "currency": "EUR" })).await })).await;
        shop.advance("2027-05-10").await;
        shop.pay(&sub, 0, "PAID").await;
        shop.pay(&sub, 1, "VOID").await;
        shop.advance("2027-06-10").await;
        shop.key.create("chargeRefund", shop.refund_of(&sub, 0, json!({ "amount": 40 })).await).await;
        let before = months(&shop.key, 3).await;
        assert_eq!(column(&json!(before), "/collected"), json!(["0.00", in_may, "-40.00"]));
        assert_eq!(shop.key.store("revenueCurrencies").await, json!(["EUR", "USD"]));

        let (code, copy) = (text(&shop.key.store("code").await), Database::new().await);
        copy.import(app.db.exported(&code)).ok();
        assert_eq!(months(&App::on(copy, &code, &[]).key, 3).await, before);
    }
}

#[tokio::test]
async fn an_mrr_with_more_digits_than_a_float_holds_is_exact() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    shop.subscribe(json!({ "priceId": shop.monthly("123456789012345.67").await })).await;
    assert_eq!(months(&shop.key, 1).await[0]["mrr"], "123456789012345.67");
    assert_eq!(story(&shop.key, 1).await, ["new 123456789012345.67"]);
}

/// The test keeps its own account of who pays what, in cents, and knows nothing of the history.
#[tokio::test]
async fn over_random_histories_the_movements_add_up_to_the_change_in_mrr() {
    let app = App::empty().await;
    for seed in 0..3 {
        let (shop, mut random) = (Shop::in_april(&app.admin()).await, StdRng::seed_from_u64(seed));
        let prices =
            [(shop.monthly("19.99").await, 1999), (shop.yearly("240").await, 2000), (shop.monthly("0").await, 0)];
        let mut customers = Vec::new();
        for _ in 0..4 {
            customers.push(shop.key.create("customerCreate", json!({ "input": {} })).await);
        }
        let (mut running, mut expected) = (Vec::<(Value, usize, i64)>::new(), Vec::new());
        for month in 4..=11 {
            for day in [3, 9, 15, 21, 27] {
                shop.advance(&format!("2027-{month:02}-{day:02}")).await;
                let ((price, cents), quantity) = (&prices[random.random_range(0..3)], random.random_range(1..5));
                let (terms, pick) =
                    (json!({ "priceId": price, "quantity": quantity }), random.random_range(0..running.len() + 2));
                if pick >= running.len() {
                    let customer = random.random_range(0..customers.len());
                    let sub = shop.subscribe(merged(terms, json!({ "customerId": customers[customer] }))).await;
                    running.push((sub, customer, cents * quantity));
                } else if random.random() {
                    shop.change(&running[pick].0, terms).await;
                    running[pick].2 = cents * quantity;
                } else {
                    shop.cancel(&running.remove(pick).0).await;
                }
            }
            let paying = HashSet::<_>::from_iter(
                running.iter().filter(|(.., cents)| *cents > 0).map(|(_, customer, _)| customer),
            );
            expected
                .push((Decimal::from(running.iter().map(|(.., cents)| cents).sum::<i64>()).shifted(-2), paying.len()));
        }
        let (all, mut mrr) = (months(&shop.key, 8).await, Decimal::zero());
        for (month, (own_mrr, paying)) in all.iter().zip(expected) {
            mrr = MOVEMENTS.iter().fold(mrr, |sum, name| &sum + &decimal(&month[*name]));
            assert_eq!(
                (&mrr, &decimal(&month["mrr"]), &month["customers"]),
                (&own_mrr, &own_mrr, &json!(paying)),
                "seed {seed}: {month}"
            );
        }
        assert_eq!(months(&shop.key, 3).await, all[5..], "a shorter report has the same months");
    }
}

#[tokio::test]
async fn an_imported_subscriptions_past_comes_from_its_dates_and_later_imports_leave_it_alone() {
    let day = |date: &str| format!("{date}T00:00:00Z");
    let period = |start: &str, end: &str| json!({ "currentPeriodStart": day(start), "currentPeriodEnd": day(end) });
    let ended = |date: &str| json!({ "status": "CANCELED", "canceledAt": day(date) });
    let (new, churn) = ("new 100.00", "churn -100.00");
    // The first import is on 1 April, and the second on 15 May. Each story runs from January to May.
    for (first, second, expected) in [
        (ended("2027-03-10"), json!({}), [new, "", churn, "", ""]),
        (ended("2027-01-10"), json!({}), [""; 5]),
        (json!({ "trialEnd": day("2027-02-10") }), json!({}), ["", new, "", "", ""]),
        (json!({ "status": "UNPAID" }), period("2027-05-10", "2027-06-10"), [new, "", churn, "", ""]),
        (json!({ "createdAt": null }), period("2027-05-10", "2027-06-10"), ["", "", new, "", ""]),
        (json!({ "updatedAt": day("2027-01-10") }), json!({ "quantity": 2 }), [new, "", "", "", "expansion 100.00"]),
        (json!({}), json!({ "price": "EUR" }), [new, "", "", "", churn]),
        (json!({ "status": "TRIALING", "trialEnd": day("2027-04-10") }), ended("2027-05-10"), ["", "", "", new, churn]),
    ] {
        let prices =
            ["USD", "EUR"].map(|code| json!({ "code": code, "currency": code, "amount": "100", "interval": "1M" }));
        let file = |store: Value, sub: &Value| {
            json!({
                "format": 1, "store": store, "subscriptions": [sub],
                "packages": [{ "code": "team", "name": "Team", "prices": prices }], "customers": [{ "code": "acme" }],
            })
        };
        let sub = json!({ "code": "s", "customer": "acme", "price": "USD", "status": "ACTIVE", "createdAt": day("2027-01-10") });
        let sub = merged(merged(sub, period("2027-03-10", "2027-04-10")), first);
        let app = App::with(&file(json!({ "code": "shop", "clock": day("2027-04-01") }), &sub).to_string(), &[]).await;
        app.key.create("storeAdvanceClock", json!({ "id": app.key.store("id").await, "to": day("2027-05-15") })).await;
        app.db.import(file(json!({ "code": "shop" }), &merged(sub.clone(), second))).ok();
        assert_eq!(story(&app.key, 5).await, expected, "{sub}");
    }
}
