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
