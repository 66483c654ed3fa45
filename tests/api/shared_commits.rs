//! Writers that wait for one store share a transaction, and each still succeeds or is refused alone.

use futures_util::future::join_all;

use crate::harness::*;

/// Sends the mutations while the store is locked, so that they all wait and then go through together.
async fn together(app: &App, mutations: &[String]) -> Vec<Value> {
    let lock = app.db.lock_store("shop").await;
    let sends = mutations
        .iter()
        .map(|mutation| async move { app.key.send(&format!("mutation {{ it: {mutation} }}"), json!({})).await.1 });
    let release = async {
        let arrived = async || app.server.metric("pricebook_open_connections").await > mutations.len() as f64;
        eventually("all have arrived", arrived).await;
        lock.rollback().await.unwrap();
    };
    tokio::join!(join_all(sends), release).0
}

async fn shop() -> App {
    let package = json!({ "code": "team", "name": "Team", "prices": [{ "code": "p", "currency": "USD", "amount": "30", "interval": "1M" }] });
    let file = json!({ "store": { "code": "shop" }, "packages": [package], "customers": [{ "code": "c" }] });
    App::with(&file.to_string(), &["--deadline", "120"]).await
}

fn refusals(answers: &[Value]) -> usize {
    assert!(answers.iter().all(|answer| answer.get("errors").is_none()), "{answers:?}");
    answers.iter().filter(|answer| answer["data"]["it"]["userErrors"] != json!([])).count()
}

async fn assert_gapless(app: &App) {
    assert_eq!(
        app.db.count("store WHERE last_event <> (SELECT count(*) FROM event WHERE store_id = store.id)").await,
        0
    );
}

#[tokio::test]
async fn refused_writers_harm_no_other_and_later_ones_see_earlier_ones() {
    let app = shop().await;
    let (customer, price, store) =
        (app.key.id("customer", "c").await, app.key.id("price", "p").await, app.key.store("id").await);
    let sign_up = |code: &str, key: &str| {
        format!(
            r#"subscriptionCreate(input: {{ code: "{code}", customerId: {customer}, priceId: {price} }}, idempotencyKey: "{key}")"#
        )
    };
    let mut mutations = Vec::new();
    for n in 0..6 {
        // Its package and first price are already in the database when its second price is refused.
        let twice = format!(r#"{{ code: "twice{n}", currency: "USD", amount: "1" }}"#);
        mutations.extend([
            sign_up(&format!("s{n}"), &format!("k{n}")),
            format!(r#"packageCreate(input: {{ name: "Refused", prices: [{twice}, {twice}] }})"#),
            sign_up(&format!("s{n}"), &format!("k{n}")),
            format!(r#"packageCreate(input: {{ name: "Kept", prices: [{{ currency: "USD", amount: "{n}" }}] }})"#),
            sign_up("contested", &format!("contest{n}")),
            format!("storeUpdate(id: {store}, input: {{ graceDays: {n} }})"),
        ]);
    }
    let mutations = Vec::from_iter(mutations.iter().map(|mutation| format!("{mutation} {{ userErrors {{ code }} }}")));
    assert_eq!(refusals(&together(&app, &mutations).await), 6 + 5);
    for (rows, count) in [("subscription", 7), ("charge", 7), ("idempotency_key", 7), ("package", 7), ("price", 7)] {
        assert_eq!(app.db.count(rows).await, count, "{rows}");
    }
    assert_eq!(app.key.store(r#"events(types: ["package.created"]) { totalCount }"#).await["totalCount"], 6);
    assert_gapless(&app).await;
}

#[tokio::test]
async fn waiting_sign_ups_share_their_statements() {
    let app = shop().await;
    let input = json!({ "customerId": app.key.id("customer", "c").await, "priceId": app.key.id("price", "p").await });
    let sign_up = format!("subscriptionCreate(input: {{ {} }}) {{ userErrors {{ code }} }}", literal(&input));
    app.key.data(&format!("mutation {{ {sign_up} }}")).await;
    let sign_ups = vec![sign_up; 32];
    // Alone, each would take eight: its key, the lock, its customer, four inserts and the store.
    let statements = app.server.statements(async { assert_eq!(refusals(&together(&app, &sign_ups).await), 0) }).await;
    assert!(statements < 32 * 6, "{statements}");
    assert_eq!(app.db.count("charge").await, 33);
    assert_gapless(&app).await;
}

#[tokio::test]
async fn a_sign_up_sees_the_catalog_as_another_instance_has_just_left_it() {
    let app = shop().await;
    let other = app.db.serve(&[]);
    let price = app.key.id("price", "p").await;
    let input = json!({ "input": { "customerId": app.key.id("customer", "c").await, "priceId": price } });
    for _ in 0..2 {
        app.key.create("subscriptionCreate", input.clone()).await;
    }
    other.client(&app.key.key).create("priceUpdate", json!({ "id": price, "input": { "active": false } })).await;
    assert_eq!(app.key.refusals("subscriptionCreate", input).await.len(), 1);
}

#[tokio::test]
async fn a_locked_store_delays_no_other_store_no_token_and_no_webhook() {
    let app = App::with(r#"{ "store": { "code": "shop" } }"#, &["--webhooks-allow-private", "--deadline", "120"]).await;
    if !app.db.is_postgres() {
        return;
    }
    app.db.import(json!({ "store": { "code": "other" } })).ok();
    let other = app.server.client(&app.db.key(&["--kind", "secret", "--store", "other"]));
    let receiver = Receiver::start(500).await;
    app.key.create("webhookCreate", json!({ "input": { "url": receiver.url } })).await;
    let add_customer = async |key: &Client| key.create("customerCreate", json!({ "input": {} })).await;
    let customer = add_customer(&app.key).await;

    let lock = app.db.lock_store("shop").await;
    let meanwhile = async {
        let token = app.key.token_for(&customer).await;
        token.data("{ viewer { kind } }").await;
        add_customer(&other).await;
        receiver.answer_with(200);
        receiver.wait_for(1).await;
        assert!(app.server.metric(r#"pricebook_db_pool_connections{pool="write",state="busy"}"#).await <= 4.0);
        lock.rollback().await.unwrap();
        token
    };
    let (_, token) = tokio::join!(join_all((0..20).map(|_| add_customer(&app.key))), meanwhile);
    let logged = async || {
        app.key.store(r#"events(types: ["customer.token_created"]) { nodes { actor } }"#).await["nodes"].take()
    };
    eventually("the token's event is logged", async || logged().await == json!([{ "actor": "test key" }])).await;
    token.data("{ viewer { kind } }").await;
    assert_eq!(app.db.count("api_key WHERE id < 0").await, 0);
    assert_gapless(&app).await;
}

#[tokio::test]
async fn racing_stores_get_one_code_once() {
    let app = App::empty().await;
    let admin = app.admin();
    let create = || admin.refusals("storeCreate", json!({ "input": { "code": "wanted", "name": "W" } }));
    let refused = join_all((0..6).map(|_| create())).await;
    assert_eq!(refused.iter().filter(|refusals| refusals.is_empty()).count(), 1, "{refused:?}");
    assert_eq!(app.db.count("store WHERE code = 'wanted'").await, 1);
}

#[tokio::test]
async fn distributing_needs_citus_and_later_migrations_keep_new_tables_distributed() {
    let db = crate::released::first_database().await;
    if !db.is_citus() {
        return assert_has(db.run(&["migrate", "--citus"]).failed(), "CREATE EXTENSION citus");
    }
    // The first release's tables are distributed by hand, so that every later migration runs on a cluster.
    db.script("ALTER TABLE store DROP CONSTRAINT store_code_key; SELECT create_reference_table('admin_key')").await;
    db.script("SELECT create_distributed_table('store', 'id')").await;
    for table in "product package package_item price customer price_plan subscription charge event api_key webhook idempotency_key".split(' ') {
        db.script(&format!("SELECT create_distributed_table('{table}', 'store_id', colocate_with => 'store')")).await;
    }
    db.run(&["migrate"]).ok();
    let of_stores =
        db.count("information_schema.columns WHERE table_schema = 'public' AND column_name = 'store_id'").await;
    assert_eq!(db.count("pg_dist_partition WHERE partmethod = 'h'").await, of_stores + 1);
    assert_eq!(db.count("subscription_history").await, db.count("subscription").await);
}

#[tokio::test]
async fn a_repeat_that_shares_its_originals_commit_gets_the_whole_answer() {
    let app = shop().await;
    let input = json!({ "customerId": app.key.id("customer", "c").await, "priceId": app.key.id("price", "p").await });
    let fields = "subscription { charges { totalCount } } charge { subscription { id } } userErrors { code }";
    let sign_up =
        format!(r#"subscriptionCreate(input: {{ {} }}, idempotencyKey: "k") {{ {fields} }}"#, literal(&input));
    let answers = together(&app, &vec![sign_up; 16]).await;
    assert_eq!(
        (refusals(&answers), &answers[0]["data"]["it"]["subscription"]["charges"]["totalCount"]),
        (0, &json!(1))
    );
    assert!(answers.iter().all(|answer| *answer == answers[0]), "{answers:?}");
}
