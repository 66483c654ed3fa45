//! What the schema's types share: connections, inputs, outputs, payloads and links between records.

pub mod connection;
pub mod input;
pub mod node_type;
pub mod output;
pub mod payload;
pub mod spending;
