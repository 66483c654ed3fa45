//! Each limit refuses by name, and ordinary queries pass.

use reqwest::Method;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::{harness::*, reading::large_store};

fn nested(open: &str, times: usize, inner: &str) -> String {
    format!("{}{inner}{}", open.repeat(times), "}".repeat(open.matches('{').count() * times))
}

pub fn aliases(count: usize, field: &str) -> String {
    Vec::from_iter((0..count).map(|n| format!("a{n}:{field}"))).join(" ")
}

fn parents(depth: usize) -> String {
    format!("{{ store {{ package(code: \"k0\") {{ {} }} }} }}", nested("parent {", depth - 3, "id"))
}

#[tokio::test]
async fn a_query_past_a_limit_is_refused_by_name_on_both_transports() {
    let app = App::with(&large_store(3), &[]).await;
    let id = app.key.id("package", "k0").await;
    let wide =
        "products(first: 100) { nodes { packages(first: 100) { nodes { prices(first: 100) { nodes { id } } } } } }";
    let doubling = |body: &dyn Fn(usize) -> String| {
        String::from_iter((0..40).map(|n| format!("fragment F{n} on Package {{ {} }} ", body(n + 1))))
    };
    let spread =
        |fragments: String| format!("{{ node(id: {id}) {{ ...F0 }} }} {fragments} fragment F40 on Package {{ id }}");
    let fan = |n: usize| aliases(if n <= 10 { 8 } else { 1 }, &format!("parent {{ ...F{n} }}"));
    let cases = [
        (format!("{{ __typename }} #{}", "x".repeat(65_536)), "64 KiB"),
        (parents(16), "limit of 15"),
        (parents(5000), "limit of 100"),
        (format!("{{ store {{ {wide} }} }}"), "250000 nodes"),
        (format!("{{ node(id: {id}) {{ ...F }} }} fragment F on Package {{ {wide} }}"), "250000 nodes"),
        (
            format!(
                "{{ store {{ {} }} }}",
                aliases(30, "packages(first: 100) { nodes { prices(first: 100) { nodes { id } } } }")
            ),
            "250000 nodes",
        ),
        (spread(doubling(&|n| if n <= 10 { fan(n) } else { format!("...F{n}") })), "limit of"),
        (format!("{{ __schema {{ types {{ {} }} }} }}", nested("fields { type {", 3, "name")), "nested lists"),
        (format!("{{ {} }}", aliases(200, "__schema { types { fields { name } } }")), "250000 nodes"),
        (format!("{{ nodes(ids: [{}]) {{ id }} }}", format!("{id} ").repeat(101)), "limit is 100"),
        (
            format!(
                "mutation {{ customerCreate(input: {{ metadata: {} }}) {{ __typename }} }}",
                nested("{a:", 5000, "1")
            ),
            "limit of 100",
        ),
    ];
    let mut socket = Socket::open(&app.key).await;
    for (query, limit) in cases {
        let error = app.key.error(&query).await;
        assert!(error.starts_with("LIMIT_EXCEEDED") && error.contains(limit), "{}: {error}", &query[..40]);
        assert_has(&socket.ask(&query).await["errors"][0]["message"], limit);
    }
    app.key.data(&parents(15)).await;
    // Spreads of one fragment side by side are one spread, however many there would be.
    assert_eq!(app.key.data(&spread(doubling(&|n| format!("...F{n} ...F{n}")))).await["node"]["id"], id);

    let deep = format!(r#"{{"query": "{{ __typename }}", "variables": {}}}"#, nested("{\"a\":", 5000, "1"));
    assert_has(Client::json(app.key.post(deep)).await.1, "limit of 128 levels");
    let reused = format!(
        "query($c: [String!]) {{ store {{ {} }} }}",
        aliases(500, "packages(filter: { codes: $c }) { totalCount }")
    );
    assert_has(app.key.send(&reused, json!({ "c": vec!["x"; 100_000] })).await.1, "LIMIT_EXCEEDED");
    let huge = json!({ "query": "{ __typename }", "variables": { "x": "x".repeat(1 << 20) } });
    let (status, body) = Client::json(app.key.post(&huge)).await;
    assert_eq!((status, &body["errors"][0]["message"]), (413, &json!("the request body is past the limit of 1 MiB")));
    socket.send(huge).await;
    assert_eq!(socket.next().await["type"], "closed");
}

#[tokio::test]
async fn ordinary_queries_pass() {
    let app = App::with(&large_store(100), &[]).await;
    let page = "totalCount pageInfo { hasNextPage endCursor } edges { cursor node";
    for query in [
        format!("packages(first: 100) {{ {page} {{ id name products {{ {page} {{ id name pricePlans {{ {page} {{ id code type currency amount status }} }} }} }} }} }} }} }} }}"),
        "packages(first: 100) { totalCount nodes { prices { nodes { amount } } items { product { pricePlans { nodes { tiers { upTo unitAmount flatAmount } } } } } } }".to_owned(),
    ] {
        assert_eq!(app.key.store(&query).await["totalCount"], 100);
    }
}

#[tokio::test]
async fn the_costliest_queries_stay_within_512_mib() {
    let items = Value::from_iter((0..100).map(|n| json!({ "product": format!("p{n}") })));
    let listing = |prefix: &str, n: usize| json!({ "code": format!("{prefix}{n}"), "name": "x", "description": "é".repeat(10_000), "metadata": vec![0; 8000] });
    let packages = (0..100).map(|n| listing("k", n)).map(|mut package| {
        package["items"] = items.clone();
        package
    });
    let file = json!({ "store": { "code": "shop" }, "products": Value::from_iter((0..100).map(|n| listing("p", n))), "packages": Value::from_iter(packages) });
    // An unoptimised build needs longer than the default deadline.
    let app = App::with(&file.to_string(), &["--deadline", "300"]).await;
    let three = |inner: &str, size: usize| {
        format!(
            "{{ store {{ packages(first: 100) {{ nodes {{ products(first: 100) {{ nodes {{ packages(first: {size}) {{ nodes {{ {inner} }} }} }} }} }} }} }} }}"
        )
    };
    let (status, body) = app.key.send(&three("code", 18), json!({})).await;
    assert_eq!((status, body.get("errors")), (200, None));
    assert_has(app.key.error(&three("code", 19)).await, "could give more");
    let plain_lists = "{ store { packages(first: 100) { nodes { items { product { packages(first: 50) { nodes { items { quantity } } } } } } } } }";
    for query in [&three("description", 10), &three("metadata", 10), plain_lists] {
        assert_has(app.key.error(query).await, "LIMIT_EXCEEDED: the answer grew past");
    }
    // A small answer, but each alias reads the large rows again.
    let rereads =
        String::from_iter((1..=100).map(|size| format!("a{size}: products(first: {size}) {{ nodes {{ code }} }} ")));
    assert_has(
        app.key.error(&format!("{{ store {{ {rereads} }} }}")).await,
        "LIMIT_EXCEEDED: the records read grew past",
    );
    assert_eq!(app.key.store("products { totalCount }").await["totalCount"], 100);
    assert!(app.server.peak_mib().is_none_or(|peak| peak < 512), "{:?} MiB", app.server.peak_mib());
}

#[tokio::test]
async fn text_and_aliases_count_as_they_are_written_in_the_answer() {
    let package =
        |n: usize| json!({ "code": format!("k{n}"), "name": "x", "items": vec![json!({ "product": "p" }); 100] });
    let product = json!({ "code": "p", "name": "P", "description": "\u{1}".repeat(10_000) });
    let file = json!({ "store": { "code": "shop" }, "products": [product], "packages": Value::from_iter((0..20).map(package)) });
    let app = App::with(&file.to_string(), &["--deadline", "300"]).await;
    // Either would be an answer of 120 MB.
    for item in ["product { description }".to_owned(), format!("{}: quantity", "a".repeat(60_000))] {
        let query = format!("{{ store {{ packages {{ nodes {{ items {{ {item} }} }} }} }} }}");
        assert_has(app.key.error(&query).await, "LIMIT_EXCEEDED: the answer grew past");
    }
}

#[tokio::test]
async fn pricing_counts_toward_the_limit_though_its_answer_is_small() {
    let tiers = Value::from_iter((1..=100).map(|bound| json!({ "upTo": bound })));
    let plan = |n: usize| json!({ "code": format!("n{n}"), "product": "p", "type": "VOLUME", "currency": "USD", "tiers": tiers });
    let file = json!({ "store": { "code": "shop" }, "products": [{ "code": "p", "name": "P" }], "pricePlans": Value::from_iter((0..20).map(plan)) });
    let app = App::with(&file.to_string(), &["--deadline", "300"]).await;
    let quotes =
        |count: usize| format!("{{ store {{ pricePlans {{ nodes {{ {} }} }} }} }}", aliases(count, "quote { total }"));
    app.key.data(&quotes(5)).await;
    assert_has(app.key.error(&quotes(2000)).await, "LIMIT_EXCEEDED");
}

#[tokio::test]
async fn a_slow_sender_is_cut_off_at_the_deadline() {
    let app = App::with(SAMPLE, &["--deadline", "1"]).await;
    let head = "POST /graphql HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n";
    for (sent, expected) in [(head.to_owned(), ""), (format!("{head}Content-Length: 100\r\n\r\n{{"), "deadline of 1 s")]
    {
        let (mut stream, mut answer) = (TcpStream::connect(app.server.address()).await.unwrap(), String::new());
        stream.write_all(sent.as_bytes()).await.unwrap();
        stream.read_to_string(&mut answer).await.unwrap();
        assert!(answer.contains(expected) && (answer.is_empty() || answer.starts_with("HTTP/1.1 408")), "{answer}");
    }
}

#[tokio::test]
async fn a_subscriber_that_never_reads_is_dropped_and_holds_up_nobody() {
    let app = App::with(SAMPLE, &["--deadline", "2"]).await;
    let mut idle =
        Socket::follow(&app.key, "", &format!("subject {{ ... on Product {{ {} }} }}", aliases(100, "description")))
            .await;
    let mut reader = Socket::follow(&app.key, "", "type").await;
    for _ in 0..60 {
        app.key.create("productCreate", json!({ "input": { "name": "x", "description": "x".repeat(10_000) } })).await;
        assert_eq!(reader.event().await["node"]["type"], "product.created");
    }
    eventually("the idle one is dropped", async || app.server.metric("pricebook_open_sockets").await == 1.0).await;
    let mut received = 0;
    while idle.next().await["type"] == "next" {
        received += 1;
    }
    assert!(received < 60);

    for n in 0..100 {
        reader.start(&n.to_string(), "subscription { events { cursor } }").await;
    }
    assert_has(reader.next().await, "limit of 100 operations");
}

#[tokio::test]
async fn the_rate_limit_is_per_credential_and_address_on_every_door() {
    let app = App::sample().await;
    let second = app.db.key(&["--kind", "secret", "--store", SAMPLE_STORE]);
    for (flags, proxy_is_believed) in
        [(&["--rate-limit", "1"][..], false), (&["--rate-limit", "1", "--trusted-proxy", "127.0.0.0/8"], true)]
    {
        let server = app.db.serve(flags);
        let client = server.client(&app.key.key);
        let mut socket = Socket::open(&client).await;
        // Each address is new, but a client can forge only what stands to the left of its proxy's entry.
        let from = async |path: &str, forwarded: String| {
            client.request(Method::GET, path).header("x-forwarded-for", forwarded).send().await.unwrap()
        };
        for (path, sign) in
            [("/graphql?query={__typename}", "RATE_LIMITED"), ("/api/v1/packages/get", "\"retry_after\":1")]
        {
            let burst =
                futures_util::future::join_all((0..30).map(|n| from(path, format!("198.51.100.{n}, 192.0.2.1")))).await;
            let refused = burst.into_iter().find(|response| response.status() == 429).unwrap();
            assert_eq!(refused.headers()["retry-after"], "1");
            assert_has(refused.text().await.unwrap(), sign);
        }
        let distinct =
            futures_util::future::join_all((0..30).map(|n| from("/price-plans", format!("203.0.113.{n}")))).await;
        assert_eq!(distinct.iter().all(|response| response.status() == 200), proxy_is_believed);
        eventually("the socket is limited too", async || {
            socket.ask("{ __typename }").await.to_string().contains("RATE_LIMITED")
        })
        .await;
        server.client(&second).data("{ __typename }").await;
        assert_eq!(server.get("/healthz").await.0, 200);
    }
}
