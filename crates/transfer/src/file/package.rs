//! A package and its items in a store file.

use entity::{
    Package, PackageItem, Product,
    package::{Audience, Registration},
    value::{Decimal, Instant},
};
use serde_json::Value;
use services::catalog::package::NewItem;

use super::{
    overlay::Overlay,
    price::PriceRecord,
    record::{Codes, metadata_value, record, unless},
};

record!(PackageRecord {
    code: String,
    number: i32,
    name: String,
    description: String,
    active: bool,
    parent: String,
    audience: Audience,
    registration: Registration,
    special_discount: i32,
    minimum_charge: Decimal,
    priority: i32,
    expires_at: Instant,
    metadata: Value,
    created_at: Instant,
    updated_at: Instant,
    items: Vec<ItemRecord>,
    prices: Vec<PriceRecord>,
} unwritten {
    /// The record's location in its file, for error messages.
    place: String,
    /// The fields that a partial record gives as empty.
    cleared: Vec<&'static str>,
    /// If set, an unknown parent is not an error: the package gets no parent, and this value is merged into its
    /// metadata.
    if_unlinked: Option<Value>,
    /// If true, `items` is applied only to a new package, and an existing package keeps its own items.
    initial_items: bool,
});

record!(ItemRecord {
    product: String,
    variant: String,
    size: String,
    quantity: i32,
    limit: Decimal,
    unlimited: bool,
    per_quantity: bool
});

impl PackageRecord {
    pub fn from_row(
        row: Package,
        parents: &Codes<Package>,
        items: Option<Vec<ItemRecord>>,
        prices: Option<Vec<PriceRecord>>,
    ) -> Self {
        let Package {
            store_id: _,
            id: _,
            code,
            number,
            name,
            name_folded: _,
            description,
            active,
            parent_id,
            audience,
            registration,
            special_discount,
            minimum_charge,
            priority,
            expires_at,
            metadata,
            created_at,
            updated_at,
        } = row;
        let default = Package::default();
        Self {
            code: Some(code),
            number: Some(number),
            name: Some(name),
            description,
            active: unless(default.active, active),
            parent: parent_id.and_then(|id| parents.get(&id).cloned()),
            audience: unless(default.audience, audience),
            registration: unless(default.registration, registration),
            special_discount: unless(default.special_discount, special_discount),
            minimum_charge,
            priority,
            expires_at,
            metadata: metadata_value(metadata),
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            items,
            prices,
            place: String::new(),
            cleared: Vec::new(),
            if_unlinked: None,
            initial_items: false,
        }
    }

    /// Copies the fields onto `row`. The importer itself sets the code, the number, the timestamps, and the fields that
    /// refer to other records.
    pub fn apply(self, row: &mut Package, overlay: &mut Overlay) {
        let Self {
            code: _,
            number: _,
            name,
            description,
            active,
            parent: _,
            audience,
            registration,
            special_discount,
            minimum_charge,
            priority,
            expires_at,
            metadata,
            created_at: _,
            updated_at: _,
            items: _,
            prices: _,
            place: _,
            cleared,
            if_unlinked: _,
            initial_items: _,
        } = self;
        overlay.cleared = cleared;
        let default = Package::default();
        overlay.name(&mut row.name, name, &row.code);
        overlay.clearable("description", &mut row.description, description);
        overlay.value(&mut row.active, active, default.active);
        overlay.value(&mut row.audience, audience, default.audience);
        overlay.value(&mut row.registration, registration, default.registration);
        overlay.value(&mut row.special_discount, special_discount, default.special_discount);
        overlay.optional(&mut row.minimum_charge, minimum_charge);
        overlay.optional(&mut row.priority, priority);
        overlay.optional(&mut row.expires_at, expires_at);
        overlay.metadata(&mut row.metadata, metadata);
    }
}

impl ItemRecord {
    pub fn from_row(row: PackageItem, products: &Codes<Product>) -> Self {
        let PackageItem {
            store_id: _,
            package_id: _,
            position: _,
            product_id,
            variant,
            size,
            quantity,
            limit,
            unlimited,
            per_quantity,
        } = row;
        let default = PackageItem::default();
        Self {
            product: products.get(&product_id).cloned(),
            variant,
            size,
            quantity: unless(default.quantity, quantity),
            limit,
            unlimited: unless(default.unlimited, unlimited),
            per_quantity: unless(default.per_quantity, per_quantity),
        }
    }

    pub fn into_new_item(self) -> NewItem {
        let Self { product, variant, size, quantity, limit, unlimited, per_quantity } = self;
        let default = PackageItem::default();
        NewItem {
            product: product.unwrap_or_default(),
            variant,
            size,
            quantity: quantity.unwrap_or(default.quantity),
            limit,
            unlimited: unlimited.unwrap_or(default.unlimited),
            per_quantity: per_quantity.unwrap_or(default.per_quantity),
        }
    }
}
