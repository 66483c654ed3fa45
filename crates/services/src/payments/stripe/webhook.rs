//! Checks the signature of one of Stripe's webhooks, and reads which object it is about.

use entity::value::Instant;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::Value;
use sha2::Sha256;

use crate::payments::provider::Notice;

const OLDEST_SECONDS: i64 = 300;

/// `header` is `t=TIME,v1=HEX`, with one `v1` for each secret that the endpoint has.
pub fn verify(secret: &str, header: &str, body: &[u8], now: Instant) -> Result<(), &'static str> {
    let parts =
        |name: &'static str| header.split(',').filter_map(move |part| part.strip_prefix(name)?.strip_prefix('='));
    let time: i64 =
        parts("t").next().and_then(|time| time.parse().ok()).ok_or("the Stripe-Signature header has no time")?;
    let mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).map_err(|_| "the webhook secret cannot be used")?;
    let mac = mac.chain_update(format!("{time}.")).chain_update(body);
    if !parts("v1").filter_map(from_hex).any(|signature| mac.clone().verify_slice(&signature).is_ok()) {
        return Err("the signature does not match; check `stripe_webhook_secret`");
    }
    if time < now.unix() - OLDEST_SECONDS {
        return Err("the signature is more than five minutes old");
    }
    Ok(())
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: &u8| b"0123456789abcdef".iter().position(|digit| digit == byte).map(|value| value as u8);
    text.as_bytes().chunks(2).map(|pair| Some(digit(pair.first()?)? * 16 + digit(pair.get(1)?)?)).collect()
}

pub fn notice(body: &[u8]) -> Result<Option<Notice>, &'static str> {
    let event: Value = serde_json::from_slice(body).map_err(|_| "the body is not JSON")?;
    let text = |field: &str| event["data"]["object"][field].as_str().map(str::to_owned);
    Ok(match event["type"].as_str().unwrap_or_default() {
        "payment_intent.succeeded" | "payment_intent.payment_failed" | "payment_intent.canceled" => {
            text("id").map(Notice::Payment)
        }
        "checkout.session.completed" | "checkout.session.expired" => text("id").map(Notice::Page),
        "payment_method.attached" => text("customer").map(Notice::Methods),
        "customer.updated" => text("id").map(Notice::Methods),
        "charge.dispute.created" | "charge.dispute.closed" => text("id").map(Notice::Dispute),
        _ => None,
    })
}
