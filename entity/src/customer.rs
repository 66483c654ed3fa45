//! Someone who subscribes.

use sea_orm::entity::prelude::*;

use crate::{
    StoreId,
    relations::relations,
    table::table,
    value::{Currency, Decimal, Id, Instant, Json, Metadata, Money},
};

table! {
    name: "customer",
    catalog: false,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub email: Option<String>,
        /// The case-folded address, for case-insensitive filtering.
        pub email_folded: Option<String>,
        pub name: Option<String>,
        /// The code, the name and the email, case-folded. Null only until an upgraded database has been served.
        pub search: Option<String>,
        /// The sum of the credit entries in each currency. A currency whose sum is 0 is left out.
        pub credit: Json<Vec<Money>>,
        /// The codes of the coupons that the customer has redeemed.
        pub coupons: Json<Vec<String>>,
        pub stripe_customer_id: Option<String>,
        pub metadata: Option<Metadata>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
    }
    has_many {
        PricePlans: price_plan,
        Subscriptions: subscription,
        Charges: charge,
        Grants: grant,
        ApiKeys: api_key,
        CreditEntries: credit_entry,
        UsageEvents: usage_event,
        UsageWindows: usage_window,
    }
}

impl Model {
    pub fn credit_in(&self, currency: Currency) -> Decimal {
        Money::find(&self.credit, currency).cloned().unwrap_or_default().padded(currency.digits())
    }

    /// Adds to the credit in one currency. The caller must store the matching credit entry.
    pub fn add_credit(&mut self, currency: Currency, amount: &Decimal) {
        let amount = (self.credit_in(currency) + amount).padded(currency.digits());
        self.credit.retain(|money| money.currency != currency);
        if !amount.is_zero() {
            self.credit.push(Money { currency, amount });
        }
        self.credit.sort_by_key(|money| money.currency.code());
    }
}
