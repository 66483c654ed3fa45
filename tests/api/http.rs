//! GraphQL over HTTP, and the right behaviour for each fault that async-graphql has on its own.

use reqwest::Method;
use sha2::{Digest, Sha256};

use crate::harness::*;

pub fn get(client: &Client, parameters: &[(&str, &str)]) -> reqwest::RequestBuilder {
    client.request(Method::GET, "/graphql").query(parameters)
}

#[tokio::test]
async fn a_mutation_field_written_twice_runs_once() {
    let app = App::empty().await;
    let field = |selection: &str| format!("productCreate(input: {{ name: \"x\" }}) {{ product {{ {selection} }} }}");
    let data = app
        .key
        .data(&format!(
            "mutation {{ {} {} ...F ...F }} fragment F on Mutation {{ {} }}",
            field("name"),
            field("number"),
            field("active")
        ))
        .await;
    assert_eq!(data["productCreate"]["product"].to_string(), r#"{"name":"x","number":1,"active":true}"#);
    assert_eq!(app.db.count("product").await, 1);
}

#[tokio::test]
async fn variables_and_field_merging_are_checked_before_anything_runs() {
    let app = App::empty().await;
    let cases = [
        ("query($n: String) { stores(first: $n) { totalCount } }", json!({}), "GRAPHQL_VALIDATION_FAILED"),
        ("query($n: Int) { stores(first: $n) { totalCount } }", json!({ "n": "1" }), "BAD_USER_INPUT"),
        ("query($n: Int) { stores(first: $n) { totalCount } }", json!({ "n": 1u64 << 31 }), "BAD_USER_INPUT"),
        ("query($id: ID!) { node(id: $id) { id } }", json!({}), "BAD_USER_INPUT"),
        ("{ store { a: name a: code } }", json!({}), "GRAPHQL_VALIDATION_FAILED"),
        ("{ store { ", json!({}), "GRAPHQL_PARSE_FAILED"),
        ("{ ...A } fragment A on Query { ...A }", json!({}), "GRAPHQL_VALIDATION_FAILED"),
        (
            r#"mutation { a: customerCreate(input: {}) { __typename } b: packageCreate(input: { name: "x", expiresAt: "soon" }) { __typename } }"#,
            json!({}),
            "BAD_USER_INPUT",
        ),
    ];
    for (query, variables, code) in cases {
        let (status, body) = app.key.send(query, variables.clone()).await;
        assert_eq!(
            (status, body["errors"][0]["extensions"]["code"].as_str(), body.get("data")),
            (200, Some(code), None),
            "{query}"
        );
        let modern = app
            .key
            .post(json!({ "query": query, "variables": variables }))
            .header("accept", "application/graphql-response+json")
            .send()
            .await
            .unwrap();
        assert_eq!(modern.status(), 400);
        assert_has(modern.headers()["content-type"].to_str().unwrap(), "application/graphql-response+json");
    }
    assert_eq!(app.db.count("customer").await, 0);
}

#[tokio::test]
async fn defaults_hold_behind_omitted_variables() {
    let app = App::sample().await;
    let query = r#"query($hide: Boolean = true, $show: Boolean = true, $quantity: Decimal) { store { name @skip(if: $hide) code @include(if: $show)
        pricePlan(code: "seats-tiered") { quote(quantity: $quantity) { total } } } }"#;
    assert_eq!(
        app.key.data(query).await["store"],
        json!({ "code": SAMPLE_STORE, "pricePlan": { "quote": { "total": "10.00" } } })
    );
    let create =
        r#"mutation($active: Boolean) { productCreate(input: { name: "x", active: $active }) { product { active } } }"#;
    assert_eq!(app.key.data(create).await["productCreate"]["product"]["active"], true);
}

#[tokio::test]
async fn an_error_nulls_its_own_field_or_the_nearest_nullable_one_and_keys_keep_their_order() {
    let app = App::sample().await;
    let query = "{ store { subscriptions(first: 999) { totalCount } products { totalCount } code } viewer { store { name packages(first: 999) { totalCount } } kind } }";
    let (_, body) = app.key.send(query, json!({})).await;
    let expected = r#"{"store":{"subscriptions":null,"products":{"totalCount":2},"code":"STORE_65C0279F05"},"viewer":{"store":null,"kind":"SECRET"}}"#;
    assert_eq!(body["data"].to_string(), expected);
    assert_eq!(column(&body["errors"], "/path"), json!([["store", "subscriptions"], ["viewer", "store", "packages"]]));
}

#[tokio::test]
async fn get_runs_the_named_query_and_never_a_mutation() {
    let app = App::empty().await;
    let query = "query A { a: __typename } query B($c: String) { store(code: $c) { code } } mutation C { customerCreate(input: {}) { __typename } }";
    let named =
        |name: &str| get(&app.key, &[("query", query), ("operationName", name), ("variables", r#"{"c":"shop"}"#)]);
    assert_eq!(Client::json(named("B")).await, (200, json!({ "data": { "store": { "code": "shop" } } })));
    let refused = named("C").send().await.unwrap();
    assert_eq!((refused.status().as_u16(), refused.headers()["allow"].to_str().unwrap()), (405, "POST"));
    assert_eq!(app.db.count("customer").await, 0);
    for body in ["[]", "{", "{}", r#"{"query": 1}"#, r#"{"query": "{ __typename }", "variables": []}"#] {
        assert_eq!(Client::json(app.key.post(body)).await.0, 400, "{body}");
    }
    assert_eq!(
        Client::json(app.key.request(Method::POST, "/graphql").header("content-type", "text/plain").body("{}")).await.0,
        415
    );
}

#[tokio::test]
async fn a_persisted_query_is_asked_for_once_and_must_match_its_hash() {
    let app = App::empty().await;
    let query = "{ store { code } }";
    let extensions =
        json!({ "persistedQuery": { "version": 1, "sha256Hash": base::hex::encode(&Sha256::digest(query)) } })
            .to_string();
    let by_hash = || Client::json(get(&app.key, &[("extensions", &extensions)]));
    assert_eq!(by_hash().await.1["errors"][0]["message"], "PersistedQueryNotFound");
    assert_eq!(Client::json(get(&app.key, &[("extensions", &extensions), ("query", "{ __typename }")])).await.0, 400);
    Client::json(get(&app.key, &[("extensions", &extensions), ("query", query)])).await;
    assert_eq!(by_hash().await.1["data"]["store"]["code"], "shop");
}

#[tokio::test]
async fn browsers_may_call_from_any_origin_or_from_those_named() {
    let app = App::empty().await;
    let strict = app.db.serve(&["--cors-origin", "https://shop.example/"]);
    for (server, origin, allowed) in [
        (&app.server, "https://any.example", Some("*")),
        (&strict, "https://shop.example", Some("https://shop.example")),
        (&strict, "https://any.example", None),
    ] {
        let client = server.client("");
        let preflight = client
            .request(Method::OPTIONS, "/graphql")
            .header("access-control-request-method", "POST")
            .header("access-control-request-headers", "authorization");
        for request in [preflight, client.post("{}"), client.request(Method::GET, "/price-plans")] {
            let response = request.header("origin", origin).send().await.unwrap();
            assert_eq!(
                response.headers().get("access-control-allow-origin").map(|value| value.to_str().unwrap()),
                allowed
            );
        }
    }
}
