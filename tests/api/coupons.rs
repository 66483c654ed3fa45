//! Coupons: what they take off, for how long, and who may redeem them.

use futures_util::future::join_all;

use crate::harness::*;

fn off(amount: impl ToString) -> Value {
    json!({ "amountsOff": [{ "currency": "USD", "amount": amount.to_string() }] })
}

#[tokio::test]
async fn discounts_are_rounded_and_split_as_in_other_systems() {
    let app = App::empty().await;
    for case in vectors("discount") {
        let (shop, given) = (Shop::in_april(&app.admin()).await, &case["given"]);
        let coupon = &given["coupons"][0];
        shop.coupon("C", coupon["amount"].as_str().map_or(json!({ "percentOff": coupon["percent"] }), off)).await;
        let mut items = Vec::new();
        for amount in given["lines"].as_array().unwrap() {
            items.push(json!({ "pricePlanId": shop.plan(json!({ "amount": amount })).await }));
        }
        let lines =
            shop.charged("subscriptionCreate", shop.subscription_input(json!({ "items": items, "coupon": "c" }))).await;
        let discounts =
            Value::from_iter(lines.as_array().unwrap().iter().filter_map(|line| line.as_str()?.strip_prefix('-')));
        assert_eq!(
            discounts,
            case["expect"].get("perLine").cloned().unwrap_or(json!([case["expect"]["discount"]])),
            "{case}"
        );
    }
}

#[tokio::test]
async fn each_duration_covers_its_periods_and_a_trial_uses_none_of_them() {
    let app = App::empty().await;
    let case = vectors("duration").remove(0);
    let repeating = json!({ "duration": "REPEATING", "months": case["given"]["months"] });
    for (duration, periods, ends_at) in [
        (json!({ "duration": "ONCE" }), 1, json!("2027-05-15T00:00:00Z")),
        (repeating, case["expect"]["discountedPeriods"].as_u64().unwrap(), json!("2027-08-15T00:00:00Z")),
        (json!({}), 6, Value::Null),
    ] {
        let shop = Shop::in_april(&app.admin()).await;
        shop.coupon("SPRING", merged(json!({ "percentOff": 25, "name": "Spring" }), duration)).await;
        let sub =
            shop.subscribe(json!({ "priceId": shop.monthly("100").await, "trialDays": 14, "coupon": "spring" })).await;
        assert_eq!(
            shop.get(&sub, "discount { code name endsAt }").await,
            json!({ "code": "SPRING", "name": "Spring", "endsAt": ends_at })
        );
        shop.advance("2027-09-15").await;
        assert_eq!(
            shop.totals(&sub).await,
            Value::from_iter((0..6).map(|n| if n < periods { "75.00" } else { "100.00" }))
        );
        assert_eq!(shop.get(&sub, "discount { code }").await.is_null(), periods < 6);
    }
}

#[tokio::test]
async fn proration_uses_the_discounted_rate_and_a_new_coupon_starts_with_the_next_period() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    shop.coupon("25", off(25)).await;
    shop.coupon("HUGE", off(5000)).await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("100").await, "coupon": "25" })).await;
    shop.advance("2027-04-16").await;
    for _ in 0..2 {
        shop.key.create("subscriptionSetCoupon", json!({ "id": sub, "coupon": "huge" })).await;
    }
    assert_eq!(shop.change(&sub, json!({ "priceId": shop.monthly("200").await })).await, json!(["-37.50", "87.50"]));
    shop.advance("2027-05-01").await;
    shop.key.create("subscriptionSetCoupon", json!({ "id": sub, "coupon": null })).await;
    shop.advance("2027-06-01").await;
    assert_eq!(
        shop.story(&sub).await,
        ["START 100.00 -25.00", "CHANGE -37.50 87.50", "RENEWAL 200.00 -200.00", "RENEWAL 200.00"]
    );
    assert_eq!(shop.get(&sub, "creditBalance").await, "0.00");
}

#[tokio::test]
async fn usage_gets_what_its_own_period_left_of_the_discount() {
    let app = App::empty().await;
    for (coupon, story) in [
        (
            off(25),
            [
                "START 10.00 -10.00",
                "RENEWAL 12.00 10.00 -12.00",
                "RENEWAL 8.00 -3.00 10.00",
                "RENEWAL -20.00 15.00 10.00",
            ],
        ),
        (
            json!({ "percentOff": 50 }),
            [
                "START 10.00 -5.00",
                "RENEWAL 12.00 10.00 -6.00",
                "RENEWAL 8.00 -4.00 10.00",
                "RENEWAL -20.00 10.00 10.00",
            ],
        ),
    ] {
        let shop = Shop::metered(&app.admin(), "SUM").await;
        shop.coupon("ONCE", merged(coupon, json!({ "duration": "ONCE" }))).await;
        let price = shop.price_with(json!({ "usagePlanIds": [shop.overage_plan("1").await] })).await;
        let sub = shop.subscribe(json!({ "priceId": price, "coupon": "once" })).await;
        shop.use_up(12).await;
        shop.advance("2027-05-01").await;
        shop.use_on("2027-04-30", 8).await;
        shop.advance("2027-06-01").await;
        shop.use_on("2027-04-30", -20).await;
        shop.advance("2027-07-01").await;
        assert_eq!(shop.story(&sub).await, story);
    }
}

#[tokio::test]
async fn a_coupon_for_one_product_leaves_other_lines_and_purchases_alone() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    shop.coupon("SEATS", json!({ "percentOff": 50, "productIds": [shop.product] })).await;
    let items = json!([{ "pricePlanId": shop.plan(json!({})).await, "quantity": 3 }, { "pricePlanId": shop.plan(json!({ "payInAdvance": false })).await }]);
    let purchases = json!([{ "pricePlanId": shop.plan(json!({ "billingInterval": null, "amount": 7 })).await }]);
    let input =
        json!({ "priceId": shop.monthly("100").await, "items": items, "purchases": purchases, "coupon": "SEATS" });
    let fields = "bill { total } upcomingCharge { total } userErrors { message }";
    let preview = shop
        .key
        .store(&format!("subscriptionPreview({}) {{ {fields} }}", literal(&shop.subscription_input(input.clone()))))
        .await;
    assert_eq!(
        preview,
        json!({ "bill": { "total": "122.00" }, "upcomingCharge": { "total": "120.00" }, "userErrors": [] })
    );
    let sub = shop.subscribe(input).await;
    shop.advance("2027-05-01").await;
    assert_eq!(shop.story(&sub).await, ["START 100.00 30.00 -15.00 7.00", "RENEWAL 10.00 100.00 30.00 -5.00 -15.00"]);
}

#[tokio::test]
async fn racing_sign_ups_redeem_a_coupon_exactly_up_to_its_cap_and_leave_the_cache_alone() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    let (price, coupon) =
        (shop.monthly("10").await, shop.coupon("FIRST", json!({ "percentOff": 10, "maxRedemptions": 5 })).await);
    shop.subscribe(json!({ "priceId": price })).await;
    let second = app.db.serve(&[]);
    let keys = [shop.key.clone(), second.client(&shop.key.key)];
    let customers = join_all((0..32).map(|_| shop.key.create("customerCreate", json!({ "input": {} })))).await;
    let page = "{ store { prices { nodes { amount } } } }";
    shop.key.data(page).await;
    let sign_up = |(n, customer): (usize, &Value)| {
        keys[n % 2].refusals(
            "subscriptionCreate",
            json!({ "input": { "customerId": customer, "priceId": price, "coupon": "FIRST" } }),
        )
    };
    let refusals = join_all(customers.iter().enumerate().map(sign_up)).await;
    assert_eq!(refusals.concat(), ["INVALID input.coupon"; 27]);
    assert_eq!(shop.key.node(&coupon, "Coupon", "timesRedeemed").await["timesRedeemed"], 5);
    assert_eq!(app.server.statements(shop.key.data(page)).await, 1, "only the key should be read");
}

#[tokio::test]
async fn a_customer_redeems_a_coupon_once_unless_their_subscription_never_started() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    let coupon = shop.coupon("HELLO", json!({ "percentOff": 10, "maxRedemptions": 2 })).await;
    let input = json!({ "priceId": shop.monthly("10").await, "coupon": "HELLO", "payFirst": true });
    shop.subscribe(input.clone()).await;
    assert_eq!(
        shop.key.refusals("subscriptionCreate", shop.subscription_input(input.clone())).await,
        ["INVALID input.coupon"]
    );
    shop.advance("2027-04-03").await;
    let sub = shop.subscribe(input.clone()).await;
    shop.pay(&sub, 0, "PAID").await;
    shop.cancel(&sub).await;
    assert_eq!(shop.key.refusals("subscriptionCreate", shop.subscription_input(input)).await, ["INVALID input.coupon"]);
    assert_eq!(shop.key.store(r#"coupon(code: "hello") { timesRedeemed }"#).await["timesRedeemed"], 1);
    assert_eq!(shop.key.refusals("couponDelete", json!({ "id": coupon })).await, ["IN_USE id"]);
}

#[tokio::test]
async fn a_browser_quotes_with_a_code_but_cannot_tell_why_one_fails() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    let (price, public) = (shop.yearly("1200").await, shop.key.publishable().await);
    let good = shop.coupon("GOOD", off(100)).await;
    shop.coupon("OLD", json!({ "percentOff": 5, "redeemBy": "2027-03-31T23:59:59Z" })).await;
    shop.coupon("SPENT", json!({ "percentOff": 5, "maxRedemptions": 1 })).await;
    shop.subscribe(json!({ "priceId": price, "coupon": "SPENT" })).await;
    let quote = |code: &str| {
        format!(
            "{{ node(id: {price}) {{ ... on Price {{ quote(quantity: 2, per: {{ unit: MONTH }}, coupon: \"{code}\") {{ total discount displayTotal }} }} }} }}"
        )
    };
    assert_eq!(
        public.data(&quote("good")).await["node"]["quote"],
        json!({ "total": "2300.00", "discount": "100.00", "displayTotal": "191.67" })
    );
    shop.key.create("couponUpdate", json!({ "id": good, "input": { "active": false } })).await;
    for code in ["good", "OLD", "SPENT", "UNKNOWN"] {
        assert_eq!(public.error(&quote(code)).await, public.error(&quote("other")).await);
    }
    assert_has(shop.key.error(&quote("OLD")).await, "could be redeemed only until 2027-03-31T23:59:59Z");
}

#[tokio::test]
async fn a_coupon_that_makes_no_sense_is_refused() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    shop.coupon("Straße", json!({ "amountsOff": [{ "currency": "EUR", "amount": 5 }] })).await;
    let twice = json!({ "amountsOff": [{ "currency": "USD", "amount": 1 }, { "currency": "USD", "amount": 2 }] });
    for (input, refusal) in [
        (json!({}), "INVALID input.percentOff"),
        (merged(off(5), json!({ "percentOff": 5 })), "INVALID input.percentOff"),
        (json!({ "percentOff": "100.01" }), "INVALID input.percentOff"),
        (off("1.005"), "INVALID input.amountsOff.0.amount"),
        (twice, "INVALID input.amountsOff.1.currency"),
        (json!({ "percentOff": 5, "duration": "REPEATING" }), "INVALID input.months"),
        (json!({ "percentOff": 5, "months": 3 }), "INVALID input.months"),
        (json!({ "percentOff": 5, "packageIds": [shop.product] }), "NOT_FOUND input.packageIds.0"),
        (json!({ "percentOff": 5, "code": "STRASSE" }), "ALREADY_EXISTS input.code"),
    ] {
        assert_eq!(
            shop.key.refusals("couponCreate", json!({ "input": merged(json!({ "duration": "ONCE" }), input) })).await,
            [refusal]
        );
    }
    let in_dollars = shop.subscription_input(json!({ "priceId": shop.monthly("10").await, "coupon": "strasse" }));
    assert_has(shop.key.payload("subscriptionCreate", in_dollars, "").await, "has no amount off in USD");
}

#[tokio::test]
async fn an_amount_off_never_makes_a_change_bill_an_item_that_it_leaves_alone() {
    let app = App::empty().await;
    for is_voided in [true, false] {
        let shop = Shop::in_april(&app.admin()).await;
        shop.coupon("25", off(25)).await;
        let sub = shop.subscribe(json!({ "priceId": shop.monthly("100").await, "coupon": "25" })).await;
        shop.advance("2027-04-16").await;
        if is_voided {
            shop.pay(&sub, 0, "VOID").await;
        } else {
            shop.key
                .create("subscriptionChange", json!({ "id": sub, "input": { "quantity": 5, "prorate": false } }))
                .await;
        }
        let items = json!({ "items": [{ "pricePlanId": shop.plan(json!({})).await }] });
        assert_eq!(shop.change(&sub, items).await, json!(["5.00"]));
    }
}

#[tokio::test]
async fn changes_within_a_period_never_take_off_more_than_the_amount() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    shop.coupon("25", off(25)).await;
    let (seats, whole) = (shop.plan(json!({})).await, shop.plan(json!({ "amount": 50, "proRata": false })).await);
    let seats = |quantity: i32| json!({ "pricePlanId": seats, "quantity": quantity });
    let sub = shop.subscribe(json!({ "items": [seats(10)], "coupon": "25" })).await;
    shop.advance("2027-04-16").await;
    for items in
        [json!([seats(1)]), json!([seats(1), { "pricePlanId": whole }]), json!([seats(10), { "pricePlanId": whole }])]
    {
        shop.change(&sub, json!({ "items": items })).await;
    }
    assert_eq!(shop.net(&sub).await, "125.00");
}

#[tokio::test]
async fn switching_intervals_back_and_forth_does_not_refill_an_amount_off() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    shop.coupon("30", off(30)).await;
    let in_arrears = shop.plan(json!({ "amount": 600, "payInAdvance": false })).await;
    let monthly = json!({ "priceId": null, "items": [{ "pricePlanId": in_arrears }] });
    let yearly = json!({ "priceId": shop.yearly("0").await, "items": [] });
    let sub = shop.subscribe(merged(json!({ "coupon": "30" }), monthly.clone())).await;
    shop.advance("2027-04-02").await;
    // One day of 30 costs 20, and has 1 of the 30 off.
    assert_eq!(
        shop.change(&sub, yearly).await.as_array().unwrap().iter().filter(|line| *line != "0.00").collect::<Vec<_>>(),
        ["20.00", "-1.00"]
    );
}

#[tokio::test]
async fn a_coupon_that_is_set_while_unpaid_starts_with_the_next_period() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    shop.coupon("HALF", json!({ "percentOff": 50, "duration": "ONCE" })).await;
    let sub = shop.subscribe(json!({ "priceId": shop.monthly("100").await })).await;
    shop.pay(&sub, 0, "FAILED").await;
    shop.advance("2027-05-30").await;
    shop.key.create("subscriptionSetCoupon", json!({ "id": sub, "coupon": "half" })).await;
    shop.advance("2027-05-31").await;
    shop.pay(&sub, 0, "PAID").await;
    shop.advance("2027-06-01").await;
    assert_eq!(shop.totals(&sub).await, json!(["100.00", "3.23", "50.00"]));
}
