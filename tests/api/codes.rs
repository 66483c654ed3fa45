//! Naming records by their codes, and finding customers and charges.

use crate::harness::*;

#[tokio::test]
async fn one_request_signs_a_customer_up_by_codes_and_may_be_repeated() {
    let app = App::sample().await;
    let shop = Shop::in_april(&app.admin()).await;
    shop.price_with(json!({ "code": "team" })).await;
    shop.plan(json!({ "code": "seats", "chargeId": "code:kept" })).await;
    let sign_up = r#"mutation($customer: ID!) {
        customerUpsert(code: "new", input: { name: "code:new" }) { customer { name } userErrors { message } }
        subscriptionCreate(idempotencyKey: "k", input: { code: "s", customerId: $customer, priceId: "code:team",
            items: [{ pricePlanId: "code:seats" }], metadata: { priceId: "code:team" } }) { subscription { metadata } charge { bill { total } } }
        pricePlanUpdate(id: "code:seats", input: {}) { pricePlan { chargeId } } }"#;
    for _ in 0..2 {
        assert_eq!(
            shop.key.data_with(sign_up, json!({ "customer": "code:new" })).await,
            json!({
                "customerUpsert": { "customer": { "name": "code:new" }, "userErrors": [] },
                "subscriptionCreate": { "subscription": { "metadata": { "priceId": "code:team" } }, "charge": { "bill": { "total": "20.00" } } },
                "pricePlanUpdate": { "pricePlan": { "chargeId": "code:kept" } },
            })
        );
    }
    for (customer, count) in [("new", 1), ("acme", 0), ("nobody", 0)] {
        let list = format!("subscriptions(filter: {{ customerId: \"code:{customer}\" }}) {{ totalCount }}");
        assert_eq!(shop.key.store(&list).await["totalCount"], count);
    }

    // Another store's code, and a record that is hidden, look like any unknown code.
    let cancel = json!({ "id": "code:s", "when": "PERIOD_END" });
    for key in [&app.key, &shop.key.token_for(&shop.customer).await] {
        let errors = key.payload("subscriptionCancel", cancel.clone(), "").await["userErrors"].take();
        assert_eq!(errors[0]["message"], r#"the key's store has no subscription with the code "s""#);
    }
    app.admin()
        .create("customerUpsert", json!({ "storeId": format!("code:{SAMPLE_STORE}"), "code": "new", "input": {} }))
        .await;
    assert_eq!(app.key.store(r#"customer(code: "new") { name }"#).await, json!({ "name": null }));
}

#[tokio::test]
async fn customers_are_found_by_any_part_in_any_letter_case_also_after_an_upgrade() {
    let db = crate::released::first_database().await;
    db.sql("UPDATE customer SET name = 'ÉCOLE Straße' WHERE id = (SELECT min(id) FROM customer)").await;
    db.distribute();
    let app = App::on(db, "released", &[]);
    assert_eq!(app.db.count("customer WHERE search IS NULL").await, 0);
    assert_eq!(app.db.count("customer WHERE search LIKE '% école strasse %'").await, 1);
    app.key
        .create(
            "customerCreate",
            json!({ "input": { "code": "K-100%", "name": "Øre Labs", "email": "Pay@Ore.example" } }),
        )
        .await;
    for (part, count) in [("øRE l", 1), ("pay@ORE", 1), ("k-100%", 1), ("k_100", 0), ("%", 1)] {
        let found = app.key.store(&format!("customers(filter: {{ search: {} }}) {{ totalCount }}", json!(part))).await;
        assert_eq!(found["totalCount"], count, "{part}");
    }
}

#[tokio::test]
async fn charges_are_found_by_code_customer_date_and_payment_reference() {
    let app = App::empty().await;
    let shop = Shop::in_april(&app.admin()).await;
    let (price, other) = (shop.monthly("10").await, shop.key.create("customerCreate", json!({ "input": {} })).await);
    let sub = shop.subscribe(json!({ "priceId": price })).await;
    shop.subscribe(json!({ "priceId": price, "customerId": other })).await;
    shop.advance("2027-06-01").await;
    let payment = json!({ "id": shop.charges(&sub).await[1]["id"], "outcome": "PAID", "reference": "pi_1" });
    let code = shop.key.mutate("chargeRecordPayment", payment, "code").await["code"].take();
    assert_eq!(
        shop.key.store(&format!("charge(code: {code}) {{ customer {{ code charges {{ totalCount }} }} }}")).await["customer"],
        json!({ "code": "acme", "charges": { "totalCount": 3 } })
    );
    for (filter, count) in [
        (json!({ "customerId": other }), 3),
        (json!({ "createdFrom": "2027-05-01T00:00:00Z", "createdBefore": "2027-06-01T00:00:00Z" }), 2),
        (json!({ "paymentReference": "pi_1" }), 1),
        (json!({ "paymentReference": "pi_1", "customerId": other }), 0),
    ] {
        assert_eq!(
            shop.key.store(&format!("charges(filter: {{ {} }}) {{ totalCount }}", literal(&filter))).await["totalCount"],
            count
        );
    }
}
