//! Webhooks, delivered to receivers on loopback. The address guard is tested as a pure function.

use crate::{harness::*, live::add_product};

const FLAGS: &[&str] = &["--webhooks-allow-private"];

async fn app() -> App {
    App::with(r#"{ "store": { "code": "shop" } }"#, FLAGS).await
}

async fn hook(app: &App, receiver: &Receiver) -> (Value, String) {
    let input = json!({ "input": { "url": receiver.url, "types": ["product.created"] } });
    let mut made = app.key.succeed("webhookCreate", input, "secret webhook { id }").await;
    (made["webhook"]["id"].take(), text(&made["secret"]))
}

#[tokio::test]
async fn a_receiver_that_was_down_gets_every_event_signed_in_order_and_once_from_two_instances() {
    let (app, receiver) = (app().await, Receiver::start(503).await);
    let _other = app.db.serve(FLAGS);
    add_product(&app.key, "before").await;
    let (id, secret) = hook(&app, &receiver).await;
    let codes = Vec::from_iter((0..20).map(|n| format!("p{n}")));
    for code in &codes {
        add_product(&app.key, code).await;
        app.key.create("customerCreate", json!({ "input": {} })).await;
    }
    eventually("a retry fails", async || receiver.attempts() >= 2).await;
    assert_has(app.key.node(&id, "Webhook", "lastError").await, "503");
    assert!(app.server.metric("pricebook_webhook_lag_events").await >= 40.0);
    receiver.answer_with(200);

    let bodies = receiver.wait_for(20).await;
    eventually("the lag is gone", async || app.server.metric("pricebook_webhook_lag_events").await == 0.0).await;
    assert_eq!(column(&receiver.wait_for(20).await, "/data/code"), json!(codes));
    assert_eq!(app.key.node(&bodies[0]["subjectId"], "Product", "code").await["code"], "p0");
    assert_eq!(
        app.key.node(&id, "Webhook", "lastError nextAttemptAt").await,
        json!({ "lastError": null, "nextAttemptAt": null })
    );
    let verifier = standardwebhooks::Webhook::new(&secret).unwrap();
    for (headers, body) in receiver.accepted.lock().unwrap().iter() {
        verifier.verify(body.as_bytes(), headers).unwrap();
        assert!(verifier.verify(body.replace("product", "package").as_bytes(), headers).is_err());
    }
}

#[tokio::test]
async fn slow_endpoints_delay_no_other_and_a_redirect_is_a_failure() {
    let (app, stuck, moved, quick) =
        (app().await, Receiver::start(0).await, Receiver::start(307).await, Receiver::start(200).await);
    let mut ids = Vec::new();
    for receiver in [&stuck; 10].into_iter().chain([&moved, &quick]) {
        ids.push(hook(&app, receiver).await.0);
    }
    for code in ["a", "b", "c"] {
        add_product(&app.key, code).await;
    }
    assert_eq!(column(&quick.wait_for(3).await, "/data/code"), json!(["a", "b", "c"]));
    // The stuck ones have not even timed out once.
    assert_eq!(app.key.node(&ids[0], "Webhook", "lastError").await["lastError"], Value::Null);
    eventually("the redirect is refused", async || {
        app.key.node(&ids[10], "Webhook", "lastError").await.to_string().contains("307")
    })
    .await;
}

#[tokio::test]
async fn three_days_of_failures_switch_it_off_and_reactivating_resumes() {
    let (app, receiver) = (app().await, Receiver::start(500).await);
    let (id, _) = hook(&app, &receiver).await;
    app.db.sql("UPDATE webhook SET failing_since = 0").await;
    add_product(&app.key, "a").await;
    eventually("it is switched off", async || app.key.node(&id, "Webhook", "active").await["active"] == false).await;
    assert_eq!(app.key.store(r#"events(types: ["webhook.disabled"]) { totalCount }"#).await["totalCount"], 1);
    add_product(&app.key, "b").await;
    receiver.answer_with(200);
    let updated = app.key.succeed("webhookUpdate", json!({ "id": id, "input": { "active": true } }), "secret").await;
    assert_eq!(updated["secret"], Value::Null);
    assert_eq!(column(&receiver.wait_for(2).await, "/data/code"), json!(["a", "b"]));
}

#[tokio::test]
async fn a_bad_endpoint_is_refused() {
    let (app, receiver) = (App::empty().await, Receiver::start(200).await);
    for url in [receiver.url.as_str(), "ftp://127.0.0.1/", "nonsense"] {
        assert_eq!(app.key.refusals("webhookCreate", json!({ "input": { "url": url } })).await, ["INVALID input.url"]);
    }
    let misspelt =
        app.key.payload("webhookCreate", json!({ "input": { "url": "", "types": ["charge.create"] } }), "").await;
    assert_has(&misspelt["userErrors"][1]["message"], "did you mean `charge.created`?");
}

#[tokio::test]
async fn gone_switches_an_endpoint_off_and_retry_after_delays_it() {
    let (app, gone, busy) = (app().await, Receiver::start(410).await, Receiver::start(429).await);
    let (gone_id, busy_id) = (hook(&app, &gone).await.0, hook(&app, &busy).await.0);
    add_product(&app.key, "a").await;
    eventually("both fail", async || app.db.count("webhook WHERE failures = 1").await == 2).await;
    assert_eq!(app.key.node(&gone_id, "Webhook", "active").await["active"], false);
    assert_eq!(app.key.node(&busy_id, "Webhook", "active").await["active"], true);
    assert_eq!(
        app.db.count("webhook WHERE next_attempt_at - failing_since BETWEEN 3600000000 AND 4500000000").await,
        1
    );
    assert_eq!((gone.attempts(), busy.attempts()), (1, 1));
}

#[tokio::test]
async fn after_a_rotation_the_old_secret_signs_too_until_the_overlap_ends() {
    let (app, receiver) = (app().await, Receiver::start(200).await);
    let (id, mut old) = hook(&app, &receiver).await;
    for (n, overlap) in [3600, 0].into_iter().enumerate() {
        let rotated =
            app.key.succeed("webhookSecretRotate", json!({ "id": id, "overlapSeconds": overlap }), "secret").await;
        let new = text(&rotated["secret"]);
        add_product(&app.key, &format!("p{n}")).await;
        receiver.wait_for(n + 1).await;
        let (headers, body) = receiver.accepted.lock().unwrap()[n].clone();
        let verifies =
            |secret: &str| standardwebhooks::Webhook::new(secret).unwrap().verify(body.as_bytes(), &headers).is_ok();
        assert_eq!((verifies(&new), verifies(&old)), (true, overlap > 0));
        old = new;
    }
    assert_eq!(
        app.key.refusals("webhookSecretRotate", json!({ "id": id, "overlapSeconds": -1 })).await,
        ["INVALID overlapSeconds"]
    );
}

#[tokio::test]
async fn a_failure_of_the_old_address_does_not_count_against_the_new_one() {
    use tokio::io::AsyncWriteExt;
    let (app, new) = (app().await, Receiver::start(200).await);
    let old = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let input = json!({ "url": format!("http://{}/", old.local_addr().unwrap()), "types": ["product.created"] });
    let id = app.key.create("webhookCreate", json!({ "input": input })).await;
    add_product(&app.key, "a").await;
    let (mut attempt, _) = old.accept().await.unwrap();
    app.key.create("webhookUpdate", json!({ "id": id, "input": { "url": new.url } })).await;
    attempt.write_all(b"HTTP/1.1 410 Gone\r\ncontent-length: 0\r\n\r\n").await.unwrap();
    assert_eq!(column(&new.wait_for(1).await, "/data/code"), json!(["a"]));
}
