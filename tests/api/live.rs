//! The live feed over WebSocket.

use crate::harness::*;

pub async fn add_product(client: &Client, code: &str) -> Value {
    client.create("productCreate", json!({ "input": { "code": code, "name": code } })).await
}

#[tokio::test]
async fn events_cross_instances_and_resume_from_a_cursor() {
    let app = App::empty().await;
    let other = app.db.serve(&[]);
    let (writer, types) = (other.client(&app.key.key), r#"types: ["product.created", "store.imported"]"#);
    let mut socket = Socket::follow(&app.key, types, "type data").await;
    writer.create("customerCreate", json!({ "input": {} })).await;
    add_product(&writer, "a").await;
    let first = socket.event().await;
    assert_eq!(first["node"], json!({ "type": "product.created", "data": { "code": "a" } }));
    drop(socket);

    add_product(&writer, "b").await;
    let mut socket = Socket::open(&app.key).await;
    socket.start("1", &format!("subscription {{ ...Feed }} fragment Feed on LiveUpdates {{ events(after: {}) {{ node {{ type data }} }} }}", first["cursor"])).await;
    assert_eq!(socket.event().await["node"]["data"]["code"], "b");
    app.db.import(json!({ "store": { "code": "shop", "name": "Renamed" } })).ok();
    assert_eq!(socket.event().await["node"]["type"], "store.imported");
    assert_eq!(
        app.key.store(&format!("events(after: {}) {{ nodes {{ type }} }}", first["cursor"])).await["nodes"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
}

#[tokio::test]
async fn without_a_cursor_the_feed_starts_at_the_present() {
    let app = App::empty().await;
    let mut socket = Socket::open(&app.key).await;
    socket.start("1", "subscription { events { node { type } } }").await;
    let writing = async {
        for n in 0.. {
            add_product(&app.key, &format!("p{n}")).await;
        }
    };
    tokio::select! {
        event = socket.event() => assert_eq!(event["node"]["type"], "product.created"),
        () = writing => {}
    }
}

#[tokio::test]
async fn each_event_is_a_fresh_request_and_a_revoked_key_gets_no_more() {
    let app = App::empty().await;
    let made = app
        .key
        .succeed(
            "apiKeyCreate",
            json!({ "input": { "kind": "SECRET", "scopes": ["EVENT_READ"] } }),
            "secret apiKey { id }",
        )
        .await;
    let reader = app.key.with_key(&made["secret"]);
    let mut socket = Socket::follow(&reader, "", "subject { ... on Product { name } }").await;
    let id = add_product(&app.key, "one").await;
    assert_eq!(socket.event().await["node"]["subject"]["name"], "one");
    for (input, subject) in
        [(json!({ "name": "two" }), json!({ "name": "two" })), (json!({ "active": false }), Value::Null)]
    {
        app.key.create("productUpdate", json!({ "id": id, "input": input })).await;
        assert_eq!(socket.event().await["node"]["subject"], subject);
    }
    app.key.create("apiKeyRevoke", json!({ "id": made["apiKey"]["id"] })).await;
    let refusal = socket.next().await["payload"].take();
    assert_eq!(
        (&refusal["errors"][0]["extensions"]["code"], &refusal["data"]),
        (&json!("UNAUTHENTICATED"), &Value::Null)
    );
    assert_eq!(socket.next().await["type"], "complete");
    assert_eq!(socket.ask("{ viewer { kind } }").await["errors"][0]["extensions"]["code"], "UNAUTHENTICATED");
}

#[tokio::test]
async fn the_socket_keeps_to_the_protocol() {
    let app = App::with(SAMPLE, &["--deadline", "2"]).await;
    assert_eq!(Socket::connect(&app.key).await.init("wrong").await["code"], 4403);
    let mut early = Socket::connect(&app.key).await;
    early.start("1", "{ __typename }").await;
    assert_eq!(early.next().await["code"], 4401);
    assert_eq!(Socket::connect(&app.key).await.next().await["code"], 4408);

    let mut socket = Socket::open(&app.key).await;
    let made = socket.ask(r#"mutation { productCreate(input: { name: "x" }) { product { name } } }"#).await;
    assert_eq!(made["data"]["productCreate"]["product"]["name"], "x");
    assert_eq!(socket.ask("{ nothing }").await["errors"][0]["extensions"]["code"], "GRAPHQL_VALIDATION_FAILED");
    assert_has(socket.ask(r#"subscription { events(after: "x") { cursor } }"#).await, "is not a cursor");
    socket.send("not JSON").await;
    assert_eq!(socket.next().await["code"], 4400);
    assert_has(app.key.error("subscription { events { cursor } }").await, "needs a WebSocket");
}
