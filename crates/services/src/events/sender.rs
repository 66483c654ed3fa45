//! Sends one event to one endpoint, signed as the Standard Webhooks specification says.

use std::{sync::Arc, time::Duration};

use base::error::{Error, Result};
use base64::{Engine, prelude::BASE64_STANDARD};
use entity::{Event, Record, Webhook, value::Instant};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{StatusCode, header::RETRY_AFTER};
use serde_json::json;
use sha2::Sha256;

use super::{
    address,
    retry::{self, Failure},
    webhooks::SECRET_PREFIX,
};

pub const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Sender {
    client: reqwest::Client,
    allow_private: bool,
}

impl Sender {
    pub fn new(allow_private: bool) -> Result<Self> {
        // A proxy or a redirect would connect somewhere that the address guard never saw.
        let mut client = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(TIMEOUT)
            .user_agent(concat!("pricebook/", env!("CARGO_PKG_VERSION")));
        if !allow_private {
            client = client.dns_resolver(Arc::new(address::PublicOnly));
        }
        let failed = |cause| Error::internal_from("could not set up HTTPS for webhooks; check SSL_CERT_FILE", cause);
        Ok(Self { client: client.build().map_err(failed)?, allow_private })
    }

    pub async fn send(&self, store_code: &str, hook: &Webhook, event: &Event) -> Result<(), Failure> {
        let url = address::check_url(&hook.url, self.allow_private)?;
        let body = json!({
            "id": event.global_id().to_string(),
            "type": event.event_type,
            "timestamp": event.created_at,
            "store": store_code,
            "sequence": event.id.get(),
            "subjectId": event.subject().to_string(),
            "actor": event.actor,
            "data": event.data.value(),
        })
        .to_string();
        let id = message_id(event);
        let now = Instant::now();
        let content = format!("{id}.{}.{body}", now.unix());
        let signatures = signatures(hook, &content, now).ok_or_else(|| "the stored secret is damaged".to_owned())?;
        let request = self.client.post(url).header("content-type", "application/json").header("webhook-id", id);
        let request =
            request.header("webhook-timestamp", now.unix()).header("webhook-signature", signatures).body(body);
        let response = request.send().await.map_err(describe)?;
        if response.status().is_success() {
            return Ok(());
        }
        let retry_after = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok());
        Err(Failure {
            cause: format!("the endpoint answered {}", response.status()),
            is_gone: response.status() == StatusCode::GONE,
            retry_after: retry_after.and_then(|value| retry::seconds_in(value, Instant::now())),
        })
    }
}

/// The `webhook-id`, which stays unique after a restore. An event of the first release keeps the one that it had.
fn message_id(event: &Event) -> String {
    match event.nonce {
        0 => event.global_id().to_string(),
        nonce => format!("{}_{nonce:x}", event.global_id()),
    }
}

/// The `webhook-signature` header. For a while after a rotation, it also holds a signature by the previous secret.
fn signatures(hook: &Webhook, content: &str, now: Instant) -> Option<String> {
    let current = sign(&hook.secret, content)?;
    match (&hook.previous_secret, hook.previous_secret_until) {
        (Some(previous), Some(until)) if now < until => Some(format!("{current} {}", sign(previous, content)?)),
        _ => Some(current),
    }
}

fn sign(secret: &str, content: &str) -> Option<String> {
    let key = BASE64_STANDARD.decode(secret.strip_prefix(SECRET_PREFIX)?).ok()?;
    let mac = Hmac::<Sha256>::new_from_slice(&key).ok()?.chain_update(content).finalize();
    Some(format!("v1,{}", BASE64_STANDARD.encode(mac.into_bytes())))
}

fn describe(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return format!("no answer within {} s", TIMEOUT.as_secs());
    }
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
