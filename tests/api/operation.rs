//! The command line, logs, metrics, backups and the shape of the schema.

use crate::{harness::*, reading::large_store};

#[tokio::test]
async fn the_demo_shows_every_status_and_pricing_model_and_its_examples_run() {
    let db = Database::sqlite();
    let (mut demo, client) = Server::demo(&db, &[]);
    let (plans, subscriptions) =
        (client.all("pricePlans", "", "type").await, client.all("subscriptions", "", "status").await);
    for kind in ["FLAT_FEE", "PER_UNIT", "TIERED", "VOLUME", "STAIR_STEP", "BLOCK", "PERCENTAGE"] {
        assert_has(&plans, kind);
    }
    for status in ["TRIALING", "ACTIVE", "PAST_DUE", "UNPAID", "CANCELED"] {
        assert_has(&subscriptions, status);
    }
    assert!(client.store("charges { totalCount }").await["totalCount"].as_i64() > Some(20));
    for example in include_str!("../../src/cli/demo/examples.graphql")
        .split("\n\n\n")
        .filter(|example| !example.contains("\nsubscription "))
    {
        assert!(!client.data(example).await.to_string().contains("null"), "{example}");
    }
    assert_has(demo.get("/graphiql").await.1, &client.key);
    if cfg!(unix) {
        demo.terminate();
        assert!(demo.exit_status().await.success());
        let left = Vec::from_iter(std::fs::read_dir(db.folder.path()).unwrap().map(|entry| entry.unwrap().file_name()));
        assert_eq!(left.len(), 1, "only the log should be left: {left:?}");
    }
}

#[tokio::test]
async fn keys_are_made_listed_and_revoked_on_the_command_line() {
    let app = App::sample().await;
    let key = app.db.key(&[
        "--kind",
        "secret",
        "--store",
        SAMPLE_STORE,
        "--scope",
        "catalog_read",
        "--scope",
        "EVENT_READ",
        "--name",
        "reports",
    ]);
    assert_eq!(
        app.server.client(&key).data("{ viewer { scopes } }").await["viewer"]["scopes"],
        json!(["CATALOG_READ", "EVENT_READ"])
    );
    let (admin, hint) = (app.admin(), &key[key.len() - 6..]);
    let token = admin.token_for(&app.key.id("customer", "CUSTOMER_8A7B6C5D4E").await).await;
    for name in [hint, &admin.key] {
        app.db.run(&["key", "revoke", name]).ok();
    }
    for client in [app.server.client(&key), admin, token] {
        assert_has(client.error("{ viewer { kind } }").await, "UNAUTHENTICATED");
    }
    let listed = app.db.run(&["key", "list"]).ok();
    assert!(
        !listed.contains(&key)
            && listed
                .lines()
                .any(|line| line.starts_with(hint) && line.contains("reports") && line.contains("revoked")),
        "{listed}"
    );
    for (args, cause) in [
        (&["key", "create", "--kind", "secret"][..], "--store"),
        (&["key", "create", "--kind", "secret", "--store", "none"], "no store with the code \"none\""),
        (&["key", "create", "--kind", "secret", "--scope", "ALL"], "is not one of CATALOG_READ"),
        (&["key", "revoke", "unknown"], "pricebook key list"),
        (&["migrate", "--database-url", "mysql://localhost"], "sqlite:// or postgres://"),
        (&["serve", "--listen", app.server.address()], "choose another address with --listen"),
    ] {
        assert_has(app.db.run(args).failed(), cause);
    }
    assert_has(app.db.run(&["completions", "bash"]).ok(), "--database-url");
    assert_has(app.db.run(&["--help"]).ok(), "Examples:");
}

#[tokio::test]
async fn logs_carry_the_request_id_and_metrics_count_requests() {
    let app = App::with(SAMPLE, &["--log-format", "json", "--access-log"]).await;
    let response = app.key.post(json!({ "query": "{ store { name } }" })).send().await.unwrap();
    let id = response.headers()["x-request-id"].to_str().unwrap();
    let line: Value = serde_json::from_str(app.server.log().lines().find(|line| line.contains(id)).unwrap()).unwrap();
    assert_eq!(
        json!([line["request_id"], line["route"], line["status"], line["client"]]),
        json!([id, "/graphql", 200, "127.0.0.1"])
    );
    assert_eq!(app.server.get("/any/other/path").await.0, 404);
    for name in [
        r#"http_requests_total{route="/graphql",status="200"}"#,
        r#"http_requests_total{route="other",status="404"}"#,
        r#"http_request_duration_seconds_count{route="/graphql"}"#,
    ] {
        assert_eq!(app.server.metric(&format!("pricebook_{name}")).await, 1.0);
    }
    assert_has(app.server.get("/metrics").await.1, r#"pricebook_db_pool_connections{pool="read",state="idle"}"#);
    assert!(!app.server.get("/graphiql").await.1.contains("pb_"));
}

#[tokio::test]
async fn a_backup_taken_under_load_restores_to_a_whole_store() {
    let (app, mut restored) = (App::sample().await, Database::blank().await);
    let writing = async {
        loop {
            app.key
                .create(
                    "packageCreate",
                    json!({ "input": { "name": "x", "prices": [{ "currency": "NOK", "amount": 1 }] } }),
                )
                .await;
        }
    };
    let mut backup = app.db.command();
    backup.args(["backup", "copy"]);
    if app.db.is_postgres() {
        backup = app.db.command_of("pg_dump");
        backup.args(["--format=custom", "--file=copy", &app.db.url]);
    }
    let copying = async {
        eventually("writes are under way", async || app.db.count("package").await > 10).await;
        tokio::task::spawn_blocking(move || Ran(backup.output().unwrap())).await.unwrap().ok()
    };
    tokio::select! {
        () = writing => {}
        _ = copying => {}
    }
    let copy = app.db.folder.path().join("copy").display().to_string();
    if app.db.is_postgres() {
        Ran(restored
            .command_of("pg_restore")
            .args(["--single-transaction", "--no-owner", "--dbname", &restored.url, &copy])
            .output()
            .unwrap())
        .ok();
        restored.distribute();
    } else {
        assert_has(app.db.run(&["backup", "copy"]).failed(), "exists already");
        restored.url = format!("sqlite://{copy}");
    }
    let server = restored.serve(&[]);
    let key = server.client(&app.key.key);
    let added = key.store(r#"packages(filter: { nameContains: "x" }) { totalCount }"#).await;
    assert!(added["totalCount"].as_i64() > Some(5));
    assert_eq!(key.store(r#"prices(filter: { currency: "NOK" }) { totalCount }"#).await, added);
    assert_eq!(key.store(r#"events(types: "package.created") { totalCount }"#).await, added);
    key.create("productCreate", json!({ "input": { "name": "After the restore" } })).await;
}

#[tokio::test]
async fn every_key_of_a_stores_table_begins_with_the_store() {
    let db = Database::new().await;
    db.run(&["migrate"]).ok();
    // Each key's table, and its first column.
    let keys = if db.is_postgres() {
        "SELECT c.relname::text, a.attname::text FROM (
            SELECT indrelid AS owner, indkey[0] AS first FROM pg_index WHERE indisunique
            UNION ALL SELECT conrelid, conkey[1] FROM pg_constraint WHERE contype = 'f') k
        JOIN pg_class c ON c.oid = k.owner AND c.relnamespace = current_schema()::regnamespace
        LEFT JOIN pg_attribute a ON a.attrelid = k.owner AND a.attnum = k.first"
    } else {
        "SELECT t.name, c.name FROM sqlite_master t, pragma_index_list(t.name) i, pragma_index_info(i.name) c WHERE i.\"unique\" AND c.seqno = 0
        UNION ALL SELECT t.name, f.\"from\" FROM sqlite_master t, pragma_foreign_key_list(t.name) f WHERE f.seq = 0"
    };
    let mut checked = 0;
    for row in db.sql(keys).await {
        let (table, first): (String, String) = (row.try_get_by_index(0).unwrap(), row.try_get_by_index(1).unwrap());
        if !["store", "admin_key", "seaql_migrations"].contains(&table.as_str()) {
            assert_eq!(first, "store_id", "a key of {table}");
            checked += 1;
        }
    }
    assert!(checked > 30);
}

#[tokio::test]
async fn every_subscription_and_customer_filter_uses_an_index() {
    let mut file: Value = serde_json::from_str(&large_store(3000)).unwrap();
    for n in 0..3000 {
        file["customers"][n]["email"] = json!(format!("c{n}@example.com"));
        file["subscriptions"][n]["createdAt"] = json!(entity::value::Instant::from_unix(n as i64));
    }
    for (n, status) in ["CANCELED", "TRIALING", "PAST_DUE", "UNPAID"].into_iter().enumerate() {
        (file["subscriptions"][n]["status"], file["subscriptions"][n]["cancelAtPeriodEnd"]) =
            (json!(status), json!(true));
    }
    let db = Database::new().await;
    db.import(file).ok();
    let key = db.key(&["--kind", "secret", "--store", "shop"]);
    let server =
        Server::start(db.command().args(["serve", "--log-format", "json"]).env("RUST_LOG", "pricebook::db=trace"), &db);
    let key = server.client(&key);
    let cases = [
        ("subscription", json!({ "codes": ["s1", "s2"] }), "code"),
        ("subscription", json!({ "statuses": ["UNPAID"] }), "status"),
        ("subscription", json!({ "statuses": ["UNPAID", "PAST_DUE"] }), "status"),
        ("subscription", json!({ "customerId": key.id("customer", "c1").await }), "customer_id"),
        ("subscription", json!({ "priceId": key.id("price", "r3").await }), "price_id"),
        ("subscription", json!({ "packageId": key.id("package", "k1").await }), "price_id"),
        ("subscription", json!({ "cancelAtPeriodEnd": true }), "cancel_at_period_end"),
        ("subscription", json!({ "periodEndsBefore": "2025-01-01T00:00:00Z" }), "current_period_end"),
        ("customer", json!({ "codes": ["c1", "c2"] }), "code"),
        ("customer", json!({ "email": "c1@example.com" }), "email_folded"),
    ];
    for (table, filter, column) in cases {
        key.store(&format!("{table}s({}) {{ nodes {{ id }} }}", literal(&json!({ "filter": filter })))).await;
        let log = server.log();
        let statements = log
            .lines()
            .rev()
            .filter_map(|line| Some(serde_json::from_str::<Value>(line).ok()?["statement"].as_str()?.to_owned()));
        let statement =
            Vec::from_iter(statements).into_iter().find(|sql| sql.starts_with(&format!("SELECT \"{table}\""))).unwrap();
        let (explain, detail) = if db.is_postgres() { ("EXPLAIN", 0) } else { ("EXPLAIN QUERY PLAN", 3) };
        let plan = Vec::from_iter(
            db.sql(&format!("{explain} {statement}"))
                .await
                .iter()
                .map(|row| row.try_get_by_index::<String>(detail).unwrap()),
        );
        let seeks = |step: &String| {
            (step.contains("Index Cond") || step.starts_with(&format!("SEARCH {table}")))
                && step.split_once('(').unwrap().1.contains(column)
        };
        assert!(plan.iter().any(seeks), "{filter}: {plan:#?}");
    }
}

#[tokio::test]
async fn init_writes_a_catalog_that_imports_and_never_overwrites_one() {
    let db = Database::new().await;
    db.run(&["init"]).ok();
    db.run(&["import", "catalog.toml"]).ok();
    assert_eq!(db.exported("shop")["store"]["carryCredit"], true);
    db.write("catalog.toml", "mine");
    assert_has(db.run(&["init"]).failed(), "exists already");
    assert_eq!(std::fs::read_to_string(db.folder.path().join("catalog.toml")).unwrap(), "mine");
}
