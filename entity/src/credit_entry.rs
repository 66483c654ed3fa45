//! One change of a customer's credit. Entries are only ever added, and the customer's row holds their sums.

use sea_orm::entity::prelude::*;

use crate::{
    Customer, StoreId,
    relations::relations,
    table::table,
    value::{Currency, Decimal, Id, Instant, text_enum},
};

table! {
    name: "credit_entry",
    catalog: false,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub customer_id: Id<Customer>,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub currency: Currency,
        /// Negative if credit was used or taken away.
        pub amount: Decimal,
        pub cause: CreditCause,
        /// An adjustment's reason, or else the code of the charge or subscription behind the entry.
        pub reason: Option<String>,
        pub created_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Customer: customer(StoreId => StoreId, CustomerId => Id),
    }
}

text_enum! {
    /// What changed a customer's credit.
    CreditCause {
        /// A call of customerAdjustCredit.
        Adjustment,
        /// An ended subscription's credit moved here.
        Carried,
        /// A charge used it.
        Charge,
        /// A void charge gave back what it had used.
        Void,
        /// A refund paid it out.
        Refund,
        /// A sum was too small for the payment provider, so the next charge collects it.
        Remainder,
    }
}
