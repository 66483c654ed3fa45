//! What a release stored opens whole in every later one. The files in `tests/released` are never changed.

use crate::harness::*;

const STORE_FILE: &str = include_str!("../released/store-1.json");
/// A key of the sample store in both databases, and of nothing else.
const KEY: &str = include_str!("../released/key-1.txt").trim_ascii();

/// A later release may add fields, but must keep these.
fn assert_holds(new: &Value, old: &Value) {
    match old {
        Value::Object(members) => {
            members.iter().filter(|(name, _)| *name != "format").for_each(|(name, old)| assert_holds(&new[name], old))
        }
        Value::Array(items) => {
            assert_eq!(new.as_array().map(Vec::len), Some(items.len()), "{new}");
            items.iter().enumerate().for_each(|(n, old)| assert_holds(&new[n], old));
        }
        _ => assert_eq!(new, old),
    }
}

/// The store is all there, and goes on billing from where it stood.
async fn assert_whole(db: &Database, key: &Client) {
    assert_holds(&db.exported("released"), &serde_json::from_str(STORE_FILE).unwrap());
    key.create("storeAdvanceClock", json!({ "id": key.store("id").await, "to": "2025-07-01T00:00:00Z" })).await;
    let busy = key.store(r#"subscription(code: "busy") { quantity creditBalance charges(first: 1) { nodes { bill { lines { amount } } } } }"#).await;
    assert_eq!(column(&busy["charges"]["nodes"][0]["bill"]["lines"], "/amount"), json!(["6.67", "33.33", "60.00"]));
    assert_eq!((&busy["quantity"], &busy["creditBalance"]), (&json!(2), &json!("80.00")));
    let months = key.store(r#"revenue(currency: "USD", months: 24) { months { collected } }"#).await;
    let collected = column(&months["months"], "/collected");
    let paid = column(&key.all("charges", "status: PAID", "bill { amountDue currency }").await, "/bill");
    let sum =
        |amounts: Vec<&Value>| amounts.into_iter().map(|amount| text(amount).parse::<f64>().unwrap()).sum::<f64>();
    let in_dollars =
        paid.as_array().unwrap().iter().filter(|bill| bill["currency"] == "USD").map(|bill| &bill["amountDue"]);
    assert_eq!(
        format!("{:.2}", sum(collected.as_array().unwrap().iter().collect())),
        format!("{:.2}", sum(in_dollars.collect()))
    );
    assert_eq!(key.store(r#"subscription(code: "late") { status }"#).await["status"], "UNPAID");
}

/// A database as the first release left it.
pub async fn first_database() -> Database {
    let db = Database::blank().await;
    if db.is_postgres() {
        db.script(include_str!("../released/postgres-1.sql")).await;
    } else {
        db.write("test.db", include_bytes!("../released/sqlite-1.sqlite"));
    }
    db
}

#[tokio::test]
async fn the_first_database_format_opens() {
    let db = first_database().await;
    db.distribute();
    let server = db.serve(&[]);
    let key = server.client(KEY);
    assert_eq!(key.store("webhooks { nodes { active } }").await["nodes"], json!([{ "active": false }]));
    assert_eq!(key.store(r#"events(types: "charge.failed") { totalCount }"#).await["totalCount"], 1);
    assert_whole(&db, &key).await;
}

#[tokio::test]
async fn the_first_store_file_format_imports() {
    let app = App::with(STORE_FILE, &[]).await;
    assert_whole(&app.db, &app.key).await;
}

const SECOND_STORE_FILE: &str = include_str!("../released/store-2.json");

/// Its coupon, usage, grant, refund, pause and awaited payment all go on from 16 April 2027.
async fn assert_second_is_whole(db: &Database, key: Client) {
    assert_holds(&db.exported("second"), &serde_json::from_str(SECOND_STORE_FILE).unwrap());
    let shop = Shop::of(key).await;
    let repeated = json!([{ "id": "first", "customer": "metered", "product": "api-calls" }]);
    assert_eq!(shop.key.record(repeated).await["duplicates"], 1);
    let sub = async |code: &str| shop.key.id("subscription", code).await;
    // 48 of 120 was refunded, and half of the period is left.
    assert_eq!(shop.cancel(&sub("refunded").await).await, json!(["-36.00"]));
    shop.advance("2027-05-01").await;
    // 99 for May and 20 for the calls beyond the limit and the grant, with 25% off.
    assert_eq!(shop.totals(&sub("metered").await).await, json!(["74.25", "89.25"]));
    assert_eq!(shop.get(&sub("pausing").await, "status").await, "PAUSED");
    assert_eq!(shop.get(&sub("waiting").await, "status").await, "CANCELED");
    let revenue = shop.key.store(r#"revenue(currency: "USD", months: 2) { months { mrr collected } }"#).await;
    assert_eq!(revenue["months"][0], json!({ "mrr": "86.25", "collected": "72.00" }));
}

/// A database as the release with migration 8 left it.
pub async fn eighth_database() -> Database {
    let db = Database::blank().await;
    if db.is_postgres() {
        db.script(include_str!("../released/postgres-8.sql")).await;
    } else {
        db.write("test.db", include_bytes!("../released/sqlite-8.sqlite"));
    }
    db
}

#[tokio::test]
async fn the_database_of_migration_8_opens() {
    let db = eighth_database().await;
    db.distribute();
    let key = include_str!("../released/keys-8.txt").lines().nth(db.is_postgres().into()).unwrap();
    let server = db.serve(&[]);
    assert_second_is_whole(&db, server.client(key)).await;
}

#[tokio::test]
async fn the_store_file_with_usage_and_coupons_imports() {
    let app = App::with(SECOND_STORE_FILE, &[]).await;
    assert_second_is_whole(&app.db, app.server.client(&app.db.key(&["--kind", "secret", "--store", "second"]))).await;
}
