//! Subscriptions that the first release left half way through something carry on correctly. Its clock says 16 April.

use crate::harness::*;

const STORE_FILE: &str = include_str!("../released/states-1.json");

async fn migrated() -> App {
    let db = crate::released::first_database().await;
    db.script(include_str!("../released/states-1.sql")).await;
    db.distribute();
    App::on(db, "states", &[])
}

async fn assert_carries_on(app: &App) {
    let shop = Shop::of(app.key.clone()).await;
    let sub = async |code: &str| shop.key.id("subscription", code).await;
    let price = async |code: &str| json!({ "priceId": shop.key.id("price", code).await });
    let items = async |code: &str, quantity: i32| {
        crate::failed_payments::items(&shop.key.id("pricePlan", code).await, quantity)
    };

    // Charges from before the upgrade are voided after it.
    shop.pay(&sub("upgraded").await, 1, "VOID").await;
    assert_eq!(shop.cancel(&sub("upgraded").await).await, json!(["-50.00"]));
    shop.pay(&sub("upgraded-then-canceled").await, 1, "VOID").await;
    assert_eq!(shop.get(&sub("upgraded-then-canceled").await, "creditBalance").await, "50.00");
    shop.pay(&sub("year-on-credit").await, 0, "VOID").await;
    assert_eq!(shop.net(&sub("year-on-credit").await).await, "900.00");

    // Voids and failures from before it.
    assert_eq!(shop.change(&sub("interval-voided").await, price("100").await).await, json!(["-50.00", "100.00"]));
    assert_eq!(shop.change(&sub("start-voided").await, price("200").await).await, json!(["100.00"]));
    assert_eq!(shop.change(&sub("failed").await, price("200").await).await, json!(["-50.00", "100.00"]));
    assert_eq!(shop.cancel(&sub("written-off").await).await, json!(["-100.00", "100.00"]));

    // Periods and peaks that earn no credit.
    assert_eq!(shop.change(&sub("imported").await, json!({ "quantity": 11 })).await, json!(["15.00"]));
    assert_eq!(shop.change(&sub("imported-items").await, items("seats", 11).await).await, json!(["15.00"]));
    assert_eq!(shop.change(&sub("adopted").await, json!({ "quantity": 11 })).await, json!(["15.00"]));
    assert_eq!(shop.change(&sub("peak").await, items("licences", 11).await).await, json!(["10.00"]));

    // It turned UNPAID on 15 April.
    shop.advance("2027-06-16").await;
    shop.pay(&sub("unpaid").await, 0, "PAID").await;
    assert_eq!(
        column(&shop.charges(&sub("unpaid").await).await[1]["bill"]["lines"], "/amount"),
        json!(["14.00", "15.00"])
    );

    let (exported, copy) = (app.export(), Database::new().await);
    copy.import(&exported).ok();
    assert_eq!(copy.run(&["export", "--store", "states"]).ok(), exported);
}

#[tokio::test]
async fn after_the_migration() {
    assert_carries_on(&migrated().await).await;
}

#[tokio::test]
async fn after_an_import_of_their_store_file() {
    assert_carries_on(&App::with(STORE_FILE, &[]).await).await;
}

#[tokio::test]
async fn an_export_gains_no_field_and_corrects_only_who_billed_the_imported_periods() {
    let mut expected: Value = serde_json::from_str(STORE_FILE).unwrap();
    for imported in 0..2 {
        expected["subscriptions"][imported]["ledger"]["period"] = json!("ELSEWHERE");
    }
    assert_eq!(migrated().await.db.exported("states"), expected);
}

#[tokio::test]
async fn an_idempotency_key_from_before_still_answers_its_request() {
    let app = migrated().await;
    let key = &app.key;
    let sub = key.id("subscription", "repeated").await;
    let input = json!({ "code": "repeated", "customerId": key.id("customer", "c").await, "priceId": key.id("price", "30").await });
    for (mutation, arguments, total) in [
        ("subscriptionCreate", json!({ "input": input, "idempotencyKey": "order-1" }), "30.00"),
        ("subscriptionChange", json!({ "id": sub, "input": { "quantity": 2 }, "idempotencyKey": "order-2" }), "15.00"),
    ] {
        let payload =
            key.succeed(mutation, arguments, "subscription { id } charge { bill { total lines { kind } } }").await;
        let bill = &payload["charge"]["bill"];
        assert_eq!(
            (&payload["subscription"]["id"], &bill["total"], &bill["lines"][0]["kind"]),
            (&sub, &json!(total), &Value::Null)
        );
    }
}

#[tokio::test]
async fn a_mirrors_history_grows_only_when_an_import_changes_its_terms_or_status() {
    let file = |status: &str, end: &str| {
        json!({
            "store": { "code": "shop" },
            "packages": [{ "code": "team", "name": "Team", "prices": [{ "currency": "USD", "amount": "30", "interval": "1M" }] }],
            "customers": [{ "code": "c" }],
            "subscriptions": [{ "code": "s", "customer": "c", "price": "team-usd-1m", "status": status, "currentPeriodStart": "2025-05-01T00:00:00Z", "currentPeriodEnd": end }],
        })
    };
    let db = Database::new().await;
    for (status, end) in
        [("ACTIVE", "2025-06-01T00:00:00Z"), ("ACTIVE", "2025-06-02T00:00:00Z"), ("CANCELED", "2025-06-02T00:00:00Z")]
    {
        db.import(file(status, end)).ok();
    }
    let exported = db.exported("shop");
    assert_eq!(column(&exported["subscriptions"][0]["history"], "/status"), json!(["ACTIVE", "CANCELED"]));
    assert_has(db.import(exported).ok(), "No changes");
    assert_eq!(db.count("subscription_history").await, 2);
}
