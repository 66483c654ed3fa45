//! A grant in a store file. `import/grants.rs` turns it back into a row.

use entity::{
    Customer, Grant, Product,
    value::{Decimal, Instant},
};

use super::record::{Codes, record};

record!(GrantRecord {
    code: String,
    customer: String,
    product: String,
    amount: Decimal,
    unlimited: bool,
    remaining: Decimal,
    charge: String,
    expires_at: Instant,
    revoked_at: Instant,
    created_at: Instant,
    updated_at: Instant,
} unwritten {
    /// The record's location in its file, for error messages.
    place: String,
});

impl GrantRecord {
    pub fn from_row(row: Grant, customers: &Codes<Customer>, products: &Codes<Product>) -> Self {
        let Grant {
            store_id: _,
            id: _,
            code,
            customer_id,
            product_id,
            amount,
            remaining,
            charge,
            expires_at,
            revoked_at,
            created_at,
            updated_at,
        } = row;
        Self {
            code: Some(code),
            customer: customers.get(&customer_id).cloned(),
            product: products.get(&product_id).cloned(),
            unlimited: amount.is_none().then_some(true),
            remaining: remaining.filter(|remaining| Some(remaining) != amount.as_ref()),
            amount,
            charge,
            expires_at,
            revoked_at,
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            place: String::new(),
        }
    }
}
