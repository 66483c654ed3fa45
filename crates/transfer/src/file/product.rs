//! A product in a store file.

use entity::{
    Product,
    product::Meter,
    value::{Instant, Json},
};
use serde_json::Value;

use super::{
    overlay::Overlay,
    record::{metadata_value, record, unless},
};

record!(ProductRecord {
    code: String,
    number: i32,
    name: String,
    description: String,
    active: bool,
    unit: String,
    meter: Meter,
    metadata: Value,
    created_at: Instant,
    updated_at: Instant,
} unwritten {
    /// The record's location in its file, for error messages.
    place: String,
    /// The fields that a partial record gives as empty.
    cleared: Vec<&'static str>,
});

impl ProductRecord {
    pub fn from_row(row: Product) -> Self {
        let Product {
            store_id: _,
            id: _,
            code,
            number,
            name,
            name_folded: _,
            description,
            active,
            unit,
            meter,
            metadata,
            created_at,
            updated_at,
        } = row;
        Self {
            code: Some(code),
            number: Some(number),
            name: Some(name),
            description,
            active: unless(Product::default().active, active),
            unit,
            meter: meter.map(|meter| meter.0),
            metadata: metadata_value(metadata),
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            place: String::new(),
            cleared: Vec::new(),
        }
    }

    /// Copies the fields onto `row`. The importer itself sets the code, the number and the timestamps.
    pub fn apply(self, row: &mut Product, overlay: &mut Overlay) {
        let Self {
            code: _,
            number: _,
            name,
            description,
            active,
            unit,
            meter,
            metadata,
            created_at: _,
            updated_at: _,
            place: _,
            cleared,
        } = self;
        overlay.cleared = cleared;
        overlay.name(&mut row.name, name, &row.code);
        overlay.clearable("description", &mut row.description, description);
        overlay.value(&mut row.active, active, Product::default().active);
        overlay.optional(&mut row.unit, unit);
        overlay.optional(&mut row.meter, meter.map(Json));
        overlay.metadata(&mut row.metadata, metadata);
    }
}
