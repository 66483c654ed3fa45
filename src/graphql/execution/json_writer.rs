//! Writes each object of a response as JSON text as soon as the object is complete.
//!
//! async-graphql would build a tree of values, which takes ten times the memory of its text and has left the CPU cache
//! by the time it is serialized. Our text passes through async-graphql as a `Value::Binary`, which none of our scalars
//! produce. We could drop this module if async-graphql serialized objects as it resolved them.

use async_graphql::{Name, Response, Value};
use serde::Serialize;

/// The JSON text of an object that is still being written.
pub struct Object(Vec<u8>);

impl Object {
    pub fn with_room_for(fields: usize) -> Self {
        let mut text = Vec::with_capacity(fields * 48);
        text.push(b'{');
        Self(text)
    }

    /// Appends a field. The key is written as it is, because a GraphQL name needs no escaping.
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
                if position > 0 {
                    text.push(b',');
                }
                write(text, item);
            }
            text.push(b']');
        }
        Value::Object(fields) => {
            text.push(b'{');
            for (position, (key, field)) in fields.iter().enumerate() {
                if position > 0 {
                    text.push(b',');
                }
                // These keys can come from a user's metadata, so they need escaping.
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
    // Serializing to memory fails only for a map whose keys are not strings, and a response has no such map.
    let _ = serde_json::to_writer(text, value);
}

/// The JSON of a response whose objects may already be text, which async-graphql cannot serialize correctly.
pub fn to_json(response: &Response) -> Vec<u8> {
    let mut text = vec![b'{'];
    if !response.errors.is_empty() {
        text.extend_from_slice(b"\"errors\":");
        serialize(&mut text, &response.errors);
        text.push(b',');
    }
    text.extend_from_slice(b"\"data\":");
    write(&mut text, &response.data);
    text.push(b'}');
    text.shrink_to_fit();
    text
}
