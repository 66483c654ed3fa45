//! Runs the real binary on a database of its own: SQLite, or PostgreSQL when `TEST_DATABASE_URL` is set.

mod client;
mod database;
mod metered;
mod proxy;
mod receiver;
mod server;
mod shop;
mod socket;

use std::time::Duration;

pub use client::{Client, column, literal, text};
pub use database::{Database, Ran, connect};
pub use metered::RECORD;
pub use proxy::Proxy;
pub use receiver::Receiver;
pub use serde_json::{Value, json};
pub use server::Server;
pub use shop::{Shop, merged};
pub use socket::Socket;

pub const SAMPLE: &str = include_str!("../fixtures/store.json");
pub const SAMPLE_STORE: &str = "STORE_65C0279F05";

/// A served database with one store, and a secret key that has every scope.
pub struct App {
    pub server: Server,
    pub db: Database,
    pub key: Client,
    pub store: String,
}

impl App {
    pub async fn empty() -> Self {
        Self::with(&json!({ "format": 1, "store": { "code": "shop" } }).to_string(), &[]).await
    }

    pub async fn sample() -> Self {
        Self::with(SAMPLE, &[]).await
    }

    pub async fn with(store_file: &str, flags: &[&str]) -> Self {
        let db = Database::new().await;
        db.import(store_file).ok();
        let store = text(&serde_json::from_str::<Value>(store_file).unwrap()["store"]["code"]);
        Self::on(db, &store, flags)
    }

    pub fn on(db: Database, store: &str, flags: &[&str]) -> Self {
        let server = db.serve(flags);
        let key = server.client(&db.key(&["--kind", "secret", "--store", store, "--name", "test key"]));
        Self { server, db, key, store: store.to_owned() }
    }

    pub fn admin(&self) -> Client {
        self.server.client(&self.db.key(&["--kind", "admin"]))
    }

    pub fn export(&self) -> String {
        self.db.run(&["export", "--store", &self.store]).ok()
    }
}

/// The cases of one kind among the figures from other billing systems.
pub fn vectors(kind: &str) -> Vec<Value> {
    let all: Value = serde_json::from_str(include_str!("../fixtures/billing-vectors.json")).unwrap();
    let cases = Vec::from_iter(all["cases"].as_array().unwrap().iter().filter(|case| case["kind"] == kind).cloned());
    assert!(!cases.is_empty());
    cases
}

/// Waits for something that another process does in its own time.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    for _ in 0..2400 {
        if condition().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    panic!("gave up waiting until {what}");
}

#[track_caller]
pub fn assert_has(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "expected {part:?} in: {text}");
}
