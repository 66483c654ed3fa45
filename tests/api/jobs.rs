//! Background jobs: their leases, their retries and their metrics.

use entity::value::Instant;

use crate::{harness::*, released::eighth_database};

/// Who made each token that the log knows of, oldest first.
async fn token_makers(key: &Client) -> Value {
    let events = key.store(r#"events(types: ["customer.token_created"], first: 100) { nodes { actor } }"#).await;
    column(&events["nodes"], "/actor")
}

/// A token of the store's first customer, as one is stored while the store is locked.
async fn add_unlogged_token(db: &Database, id: i64, name: &str) {
    let tomorrow = Instant::now().plus_seconds(86_400).micros();
    db.script(&format!(
        "INSERT INTO api_key (store_id, id, kind, scopes, price_lists, customer_id, expires_at, name, hash, hint, created_at)
        SELECT store_id, {id}, 'CUSTOMER', '[]', '[]', MIN(id), {tomorrow}, {name}, 'hash{id}', 'hint', {}
        FROM customer GROUP BY store_id",
        -id
    ))
    .await;
}

async fn add_job(db: &Database, token: i64, actor: &str, run_at: Instant) {
    let run_at = run_at.micros();
    db.script(&format!("INSERT INTO job SELECT id, 'log_token', {token}, '{actor}', {run_at}, 0 FROM store")).await;
}

async fn shop_with_a_customer() -> App {
    App::with(r#"{ "store": { "code": "shop" }, "customers": [{ "code": "acme" }] }"#, &[]).await
}

#[tokio::test]
async fn a_token_that_the_last_release_left_unlogged_is_logged_after_the_upgrade() {
    let db = eighth_database().await;
    add_unlogged_token(&db, -5, "'old server'").await;
    db.distribute();
    let app = App::on(db, "second", &[]);
    eventually("the job is done", async || app.db.count("job").await == 0).await;
    assert_eq!(token_makers(&app.key).await, json!(["old server"]));
    assert_eq!(app.db.count("api_key WHERE hash = 'hash-5' AND id > 0 AND name IS NULL").await, 1);
}

#[tokio::test]
async fn a_leased_job_is_left_alone_until_its_lease_runs_out() {
    let app = shop_with_a_customer().await;
    for (token, actor, run_at) in [(-1, "leased", Instant::now().plus_seconds(3600)), (-2, "due", Instant::now())] {
        add_unlogged_token(&app.db, token, "NULL").await;
        add_job(&app.db, token, actor, run_at).await;
    }
    eventually("the due job is done", async || app.db.count("job").await == 1).await;
    assert_eq!(token_makers(&app.key).await, json!(["due"]));

    app.db.script("UPDATE job SET run_at = 0").await;
    eventually("the other is done", async || app.db.count("job").await == 0).await;
    assert_eq!(token_makers(&app.key).await, json!(["due", "leased"]));
}

#[tokio::test]
async fn two_instances_do_each_job_once() {
    let app = shop_with_a_customer().await;
    let _second = app.db.serve(&[]);
    for token in -40..0 {
        add_unlogged_token(&app.db, token, "NULL").await;
        add_job(&app.db, token, "server", Instant::now()).await;
    }
    eventually("the jobs are done", async || app.db.count("job").await == 0).await;
    assert_eq!(token_makers(&app.key).await, json!(vec!["server"; 40]));
}

#[tokio::test]
async fn a_job_that_was_done_before_a_crash_does_nothing_again() {
    let app = shop_with_a_customer().await;
    add_job(&app.db, -1, "server", Instant::now()).await;
    eventually("the job is done", async || app.db.count("job").await == 0).await;
    assert_eq!(token_makers(&app.key).await, json!([]));
}

#[tokio::test]
async fn a_job_that_fails_is_tried_again() {
    let app = shop_with_a_customer().await;
    add_unlogged_token(&app.db, -1, "NULL").await;
    app.db.script("UPDATE api_key SET scopes = 'damaged' WHERE id = -1").await;
    add_job(&app.db, -1, "server", Instant::now()).await;
    let failed = r#"pricebook_job_tasks_total{job="log_token",outcome="failed"}"#;
    eventually("the failure is counted", async || app.server.get("/metrics").await.1.contains(failed)).await;
    assert_eq!(app.db.count("job WHERE failures > 0").await, 1);

    app.db.script("UPDATE api_key SET scopes = '[]' WHERE id = -1").await;
    eventually("the job is done", async || app.db.count("job").await == 0).await;
    assert_eq!(token_makers(&app.key).await, json!(["server"]));
}

#[tokio::test]
async fn a_job_that_fails_holds_back_no_other() {
    let app = shop_with_a_customer().await;
    for token in [-1, -2] {
        add_unlogged_token(&app.db, token, "NULL").await;
        add_job(&app.db, token, "server", Instant::now().plus_seconds(3600)).await;
    }
    app.db.script("UPDATE api_key SET scopes = 'damaged' WHERE id = -1").await;
    app.db.script("UPDATE job SET run_at = 0").await;
    eventually("the sound job is done", async || app.db.count("job").await == 1).await;
    assert_eq!(token_makers(&app.key).await, json!(["server"]));
    assert_eq!(app.db.count("job WHERE subject_id = -1").await, 1);
}
