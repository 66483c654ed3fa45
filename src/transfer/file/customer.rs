//! A customer in a store file.

use entity::{Customer, value::Instant};
use serde_json::Value;

use super::{
    overlay::Overlay,
    record::{metadata_value, record},
};

record!(CustomerRecord {
    code: String,
    email: String,
    name: String,
    metadata: Box<Value>,
    created_at: Instant,
    updated_at: Instant,
} unwritten {
    /// The record's location in its file, for error messages.
    place: String,
});

impl CustomerRecord {
    pub fn from_row(row: Customer) -> Self {
        let Customer { store_id: _, id: _, code, email, email_folded: _, name, metadata, created_at, updated_at } = row;
        Self {
            code: Some(code),
            email,
            name,
            metadata: metadata_value(metadata),
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            place: String::new(),
        }
    }

    /// Copies the fields onto `row`. The importer itself sets the code and the timestamps.
    pub fn apply(self, row: &mut Customer, overlay: &mut Overlay) {
        let Self { code: _, email, name, metadata, created_at: _, updated_at: _, place: _ } = self;
        overlay.optional(&mut row.email, email);
        overlay.optional(&mut row.name, name);
        overlay.metadata(&mut row.metadata, metadata.map(|value| *value));
    }
}
