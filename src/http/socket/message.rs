//! The messages of graphql-transport-ws, and of the older protocol that calls itself graphql-ws.

use std::collections::BTreeMap;

use axum::extract::ws::{CloseFrame, Message};
use serde::Deserialize;
use serde_json::{json, value::RawValue};
use services::access::KeyHash;

use crate::http::client::key_in;

#[derive(Clone, Copy, PartialEq)]
pub enum Protocol {
    Current,
    Legacy,
}

/// A client's message. Its payload stays as text, so that reading it takes no more memory than its bytes.
#[derive(Deserialize)]
pub struct Incoming<'a> {
    #[serde(rename = "type")]
    pub kind: Kind,
    pub id: Option<String>,
    #[serde(borrow)]
    pub payload: Option<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    ConnectionInit,
    #[serde(alias = "start")]
    Subscribe,
    #[serde(alias = "stop")]
    Complete,
    ConnectionTerminate,
    Ping,
    Pong,
}

/// A browser cannot set a socket's headers, so the key comes in `connection_init`, as `Authorization`.
pub fn key_of(payload: &RawValue) -> Option<KeyHash> {
    fn members(object: &RawValue) -> BTreeMap<String, &RawValue> {
        serde_json::from_str(object.get()).unwrap_or_default()
    }
    let outer = members(payload);
    let headers = outer.get("headers").map(|headers| members(headers)).unwrap_or_default();
    let named = outer.iter().chain(&headers).filter(|(name, _)| name.eq_ignore_ascii_case("authorization"));
    named.filter_map(|(_, value)| serde_json::from_str::<String>(value.get()).ok()).find_map(|value| key_in(&value))
}

pub fn bare(kind: &str) -> Message {
    Message::text(json!({ "type": kind }).to_string())
}

pub fn complete(id: &str) -> Message {
    Message::text(json!({ "type": "complete", "id": id }).to_string())
}

pub fn close(code: u16, reason: &str) -> Message {
    // A close frame's reason can be at most 123 bytes long.
    Message::Close(Some(CloseFrame { code, reason: reason[..reason.floor_char_boundary(123)].into() }))
}

impl Protocol {
    /// The first that the client offers in its `Sec-WebSocket-Protocol` header.
    pub fn among(offered: &str) -> Option<Self> {
        let named = |name: &str| [Self::Current, Self::Legacy].into_iter().find(|known| known.name() == name.trim());
        offered.split(',').find_map(named)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Current => "graphql-transport-ws",
            Self::Legacy => "graphql-ws",
        }
    }

    /// One response of an operation. `response` is JSON text.
    pub fn next(self, id: &str, response: &[u8]) -> Message {
        let kind = if self == Self::Legacy { "data" } else { "next" };
        let head = format!(r#"{{"type":"{kind}","id":{},"payload":"#, json!(id));
        Message::text([&head, &*String::from_utf8_lossy(response), "}"].concat())
    }

    /// What ends a socket whose `connection_init` is refused.
    pub fn refusal(self, code: u16, reason: &str) -> Vec<Message> {
        let error = json!({ "type": "connection_error", "payload": { "message": reason } });
        let error = (self == Self::Legacy).then(|| Message::text(error.to_string()));
        error.into_iter().chain([close(code, reason)]).collect()
    }
}
