//! A webhook endpoint on loopback.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU16, AtomicUsize, Ordering::SeqCst},
};

use axum::{
    Router,
    http::{HeaderMap, StatusCode},
    routing::post,
};
use serde_json::Value;

#[derive(Clone)]
pub struct Receiver {
    pub url: String,
    /// What to answer with; 0 never answers.
    status: Arc<AtomicU16>,
    attempts: Arc<AtomicUsize>,
    pub accepted: Arc<Mutex<Vec<(HeaderMap, String)>>>,
}

impl Receiver {
    pub async fn start(status: u16) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        let receiver =
            Self { url, status: Arc::new(status.into()), attempts: Arc::default(), accepted: Arc::default() };
        let state = receiver.clone();
        let handler = move |headers: HeaderMap, body: String| async move {
            let status = state.status.load(SeqCst);
            state.attempts.fetch_add(1, SeqCst);
            match status {
                0 => std::future::pending().await,
                200 => state.accepted.lock().unwrap().push((headers, body)),
                _ => {}
            }
            (
                StatusCode::from_u16(status).unwrap(),
                [("location", "/elsewhere"), ("retry-after", if status == 429 { "3600" } else { "0" })],
            )
        };
        let router = Router::new().route("/hook", post(handler.clone())).route("/elsewhere", post(handler));
        tokio::spawn(async { axum::serve(listener, router).await });
        receiver
    }

    pub fn answer_with(&self, status: u16) {
        self.status.store(status, SeqCst);
    }

    pub fn attempts(&self) -> usize {
        self.attempts.load(SeqCst)
    }

    /// The accepted bodies, once there are this many.
    pub async fn wait_for(&self, count: usize) -> Value {
        super::eventually("the deliveries arrive", async || self.accepted.lock().unwrap().len() >= count).await;
        self.accepted.lock().unwrap().iter().map(|(_, body)| serde_json::from_str::<Value>(body).unwrap()).collect()
    }
}
