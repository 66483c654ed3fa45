//! No request can hurt another. Nothing here depends on how long a request takes.

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpSocket, TcpStream},
};

use crate::{harness::*, limits::aliases};

const MEMORY: &str = "pricebook_request_memory_bytes";

/// Sends a request from a client that reads nothing but the status.
async fn post_and_stall(app: &App, key: &str, query: &str) -> (TcpStream, u16) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let mut stream = socket.connect(app.server.address().parse().unwrap()).await.unwrap();
    let body = json!({ "query": query }).to_string();
    let head =
        format!("POST /graphql HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {key}\r\nContent-Type: application/json");
    stream.write_all(format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).as_bytes()).await.unwrap();
    let mut start = [0; 12];
    stream.read_exact(&mut start).await.unwrap();
    (stream, str::from_utf8(&start[9..]).unwrap().parse().unwrap())
}

/// A store with one product whose description takes 60 KB as JSON.
async fn wordy_store(flags: &[&str]) -> App {
    let product = json!({ "code": "p", "name": "P", "description": "\u{1}".repeat(10_000) });
    App::with(&json!({ "store": { "code": "shop" }, "products": [product] }).to_string(), flags).await
}

/// Its answer is 9 MB, which is more than the kernel buffers.
fn wordy_query() -> String {
    format!("{{ store {{ product(code: \"p\") {{ {} }} }} }}", aliases(150, "description"))
}

#[tokio::test]
async fn costly_documents_are_refused_before_they_are_validated_or_run() {
    let app = App::with(SAMPLE, &["--deadline", "300"]).await;
    let operations = String::from_iter((0..1900).map(|n| format!("query q{n}{{...f}}")));
    let subsets = String::from_iter((0..30).map(|n| {
        let next = format!("...f{}", n + 1);
        format!("fragment f{n} on Package{{a:parent{{{next} ...f{}}} b:parent{{{next}}}}}", n + 2)
    }));
    let introspection = format!(
        "{{__type(name:\"Node\"){{possibleTypes{{fields{{{}}}}}}}}} fragment T on __Type{{{}}}",
        aliases(110, "type{...T}"),
        aliases(215, "kind")
    );
    let keyless = app.server.client("");
    for (query, expected) in [
        (
            format!("{operations} fragment f on Query{{nodes(ids:[{}]){{id}}}}", "$a".repeat(15_000)),
            "250000 selections",
        ),
        (format!("{operations} fragment f on Query{{{}}}", "viewer{kind} ".repeat(2300)), "250000 selections"),
        (format!("{{node(id:\"\"){{...f0}}}} {subsets}"), "250000 selections"),
        (format!("{operations} fragment f on Query{{...g}} fragment g on Query{{...f}}"), "spreads itself"),
        (introspection, "250000 nodes"),
    ] {
        assert_has(keyless.error(&query).await, expected);
    }
    let counts =
        |count| format!("{{store{{{}}}}}", aliases(count, "packages(filter:{nameContains:\"x\"}){totalCount}"));
    app.key.data(&counts(50)).await;
    assert_has(app.key.error(&counts(1000)).await, "fewer fields, filters and counts");
    // The missing key is noticed before the operation is expanded.
    assert_eq!(keyless.send(&counts(1000), json!({})).await.0, 401);
    assert!(app.server.peak_mib().is_none_or(|peak| peak < 256), "{:?} MiB", app.server.peak_mib());
}

#[tokio::test]
async fn unsent_answers_count_until_memory_runs_out_and_another_store_is_still_served() {
    let app = wordy_store(&["--memory-mb", "256", "--cache-mb", "0", "--deadline", "300"]).await;
    app.db.import(json!({ "store": { "code": "other" } })).ok();
    let other = app.server.client(&app.db.key(&["--kind", "secret", "--store", "other"]));
    let mut stalled = Vec::new();
    loop {
        match post_and_stall(&app, &app.key.key, &wordy_query()).await {
            (stream, 200) if stalled.len() < 20 => stalled.push(stream),
            (_, status) => break assert_eq!((status, stalled.is_empty()), (503, false)),
        }
    }
    assert_eq!(other.data("{ store { code } }").await["store"]["code"], "other");
    assert_eq!(other.get("/price-plans").await.0, 200);
    drop(stalled);
    eventually("the memory is given back", async || app.server.metric(MEMORY).await < 1e6).await;
    app.key.data(&wordy_query()).await;
}

#[tokio::test]
async fn an_http_client_that_stops_reading_is_dropped() {
    let app = wordy_store(&["--deadline", "5"]).await;
    let (mut stream, status) = post_and_stall(&app, &app.key.key, &wordy_query()).await;
    assert_eq!(status, 200);
    eventually("its answer is freed", async || app.server.metric(MEMORY).await < 1e6).await;
    let mut rest = Vec::new();
    let _ = stream.read_to_end(&mut rest).await;
    assert!(rest.len() < 9_000_000);
}

#[tokio::test]
async fn at_the_cap_keyless_connections_give_way() {
    let app = App::with(SAMPLE, &["--max-connections", "4", "--deadline", "300"]).await;
    let mut keyed = Socket::open(&app.key).await;
    let mut keyless = Vec::new();
    for _ in 0..6 {
        keyless.push(Socket::connect(&app.key).await);
    }
    for oldest in &mut keyless[..3] {
        assert_eq!(oldest.next().await["type"], "closed");
    }
    assert_eq!(app.server.get("/healthz").await.0, 200);
    assert_eq!(keyed.ask("{ viewer { kind } }").await["data"]["viewer"]["kind"], "SECRET");
}

#[tokio::test]
async fn a_mutation_whose_payload_is_too_large_says_that_it_committed() {
    let app = wordy_store(&["--deadline", "300"]).await;
    let create = |code: &str, fields: &str| {
        format!("customerCreate(input: {{ code: \"{code}\" }}) {{ customer {{ {fields} }} }}")
    };
    let large = format!("store {{ product(code: \"p\") {{ {} }} }}", aliases(1500, "description"));
    let query =
        format!("mutation {{ a: {} b: {} c: {} }}", create("a", "code"), create("b", &large), create("a", "code"));
    let request = app.key.post(json!({ "query": query })).header("accept", "application/graphql-response+json");
    let (status, body) = Client::json(request).await;
    assert_eq!((status, &body["data"]), (200, &json!({ "a": { "customer": { "code": "a" } }, "b": null, "c": null })));
    assert_eq!(column(&body["errors"], "/path/0"), json!(["b", "c"]));
    assert_eq!(column(&body["errors"], "/extensions/committed"), json!([true, false]));
    assert_eq!(app.db.count("customer").await, 2);
}
