//! A charge in a store file. `import/charges.rs` turns it back into a row.

use entity::{
    Charge,
    charge::{Bill, ChargeReason, ChargeStatus, Refund},
    collection::Collection,
    value::Instant,
};

use super::record::{record, unless};

record!(ChargeRecord {
    code: String,
    reason: ChargeReason,
    status: ChargeStatus,
    pay_first: bool,
    payment_reference: String,
    next_attempt_at: Instant,
    paid_at: Instant,
    created_at: Instant,
    updated_at: Instant,
    bill: Bill,
    refunds: Vec<Refund>,
    collection: Collection,
});

impl ChargeRecord {
    pub fn from_row(row: Charge) -> Self {
        let Charge {
            store_id: _,
            id: _,
            code,
            subscription_id: _,
            customer_id: _,
            reason,
            status,
            bill,
            pay_first,
            payment_reference,
            refunds,
            collection,
            next_attempt_at,
            follow_up_at: _,
            paid_at,
            paid_currency: _,
            paid_minor: _,
            created_at,
            updated_at,
        } = row;
        Self {
            code: Some(code),
            reason: Some(reason),
            status: Some(status),
            pay_first: pay_first.then_some(true),
            payment_reference,
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            paid_at: paid_at.filter(|at| *at != updated_at),
            bill: Some(bill.0),
            refunds: unless(Vec::new(), refunds.0),
            collection: collection.map(|collection| collection.0),
            next_attempt_at,
        }
    }
}
