//! Answers whose objects are JSON text already.
//!
//! A tree of values takes ten times the room of its text, and has left the processor's cache by the time it is written.
//! So each object is written as soon as it is complete, and travels on as a `Value::Binary`, which no scalar gives.

use async_graphql::{Name, Response, Value};
use serde::Serialize;

/// An object's text so far.
pub struct Object(Vec<u8>);

impl Object {
    pub fn with_room_for(fields: usize) -> Self {
        let mut text = Vec::with_capacity(fields * 48);
        text.push(b'{');
        Self(text)
    }

    /// A GraphQL name needs no escaping.
    pub fn push(&mut self, key: &Name, value: &Value) {
        self.0.extend_from_slice(if self.0.len() > 1 { b",\"" } else { b"\"" });
        self.0.extend_from_slice(key.as_bytes());
        self.0.extend_from_slice(b"\":");
        write(&mut self.0, value);
    }

    pub fn finish(mut self) -> Value {
        self.0.push(b'}');
        Value::Binary(self.0.into())
    }
}

fn write(text: &mut Vec<u8>, value: &Value) {
    match value {
        Value::Binary(written) => text.extend_from_slice(written),
        Value::List(items) => {
            text.push(b'[');
            for (position, item) in items.iter().enumerate() {
                text.extend((position > 0).then_some(b','));
                write(text, item);
            }
            text.push(b']');
        }
        Value::Object(fields) => {
            text.push(b'{');
            for (position, (key, field)) in fields.iter().enumerate() {
                text.extend((position > 0).then_some(b','));
                // The keys of metadata are not GraphQL names.
                serialize(text, key);
                text.push(b':');
                write(text, field);
            }
            text.push(b'}');
        }
        scalar => serialize(text, scalar),
    }
}

fn serialize(text: &mut Vec<u8>, value: &impl Serialize) {
    // Writing to memory fails only for a map whose keys are not text, and a response has none.
    let _ = serde_json::to_writer(text, value);
}

/// A response that may hold written objects, which async-graphql cannot serialize.
pub struct JsonResponse(pub(super) Response);

impl JsonResponse {
    pub fn to_json(&self) -> Vec<u8> {
        let mut text = vec![b'{'];
        if !self.0.errors.is_empty() {
            text.extend_from_slice(b"\"errors\":");
            serialize(&mut text, &self.0.errors);
            text.push(b',');
        }
        text.extend_from_slice(b"\"data\":");
        write(&mut text, &self.0.data);
        text.push(b'}');
        text
    }
}

/// For sockets, whose messages async-graphql writes.
impl From<JsonResponse> for Response {
    fn from(JsonResponse(mut response): JsonResponse) -> Self {
        let mut text = Vec::new();
        write(&mut text, &response.data);
        // The limits on the depth of fields and of metadata keep this within what the parser takes.
        response.data = serde_json::from_slice(&text).unwrap_or_default();
        response
    }
}
