//! The store file. Fields bear their GraphQL names, and records refer to each other by code.
//!
//! Nearly every field is optional here, so that a record with one bad value can still be checked for others.

use entity::{
    charge::{Bill, ChargeReason, ChargeStatus},
    ledger::Ledger,
    package::{Audience, Registration},
    price_plan::{PricePlanStatus, PricePlanType, Tier},
    subscription::{Item, SubscriptionStatus, Terms},
    value::{Currency, Decimal, Instant, Interval, Zone},
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The version of the format that this build writes, and the newest that it reads.
pub const FORMAT: u64 = 1;

#[derive(Default)]
pub struct StoreFile {
    /// A vendor's data describes only some of a record's fields, so the others stay as they are.
    /// In a store file, a field that is left out takes its default.
    pub partial: bool,
    pub store: Option<StoreRecord>,
    pub products: Vec<ProductRecord>,
    pub packages: Vec<PackageRecord>,
    /// Taken out of their packages.
    pub prices: Vec<PriceRecord>,
    pub price_plans: Vec<PlanRecord>,
    pub customers: Vec<CustomerRecord>,
    pub subscriptions: Vec<SubscriptionRecord>,
    /// Plans that a reader could not build: their place and code, and the error if the store lacks them too.
    pub missing_plans: Vec<(String, String, String)>,
}

impl StoreFile {
    pub fn partial() -> Self {
        Self { partial: true, ..Self::default() }
    }

    pub fn records(&self) -> usize {
        self.products.len()
            + self.packages.len()
            + self.prices.len()
            + self.price_plans.len()
            + self.customers.len()
            + self.subscriptions.len()
    }
}

/// Defines a record: its optional fields, and after `unwritten` what only readers and the importer tell each other.
macro_rules! record {
    ($(#[$doc:meta])* $name:ident { $($(#[$meta:meta])* $field:ident: $ty:ty),* $(,)? } $(unwritten { $($(#[$note:meta])* $extra:ident: $extra_ty:ty,)* })?) => {
        $(#[$doc])*
        #[derive(Clone, Default, Serialize, Deserialize)]
        #[serde(rename_all = "camelCase", deny_unknown_fields)]
        pub struct $name {
            $($(#[$meta])* #[serde(skip_serializing_if = "Option::is_none")] pub $field: Option<$ty>,)*
            /// Where the record came from, for messages.
            #[serde(skip)]
            pub place: String,
            $($($(#[$note])* #[serde(skip)] pub $extra: $extra_ty,)*)?
        }
    };
}

record!(StoreRecord {
    code: String,
    name: String,
    time_zone: Zone,
    grace_days: i32,
    clock: Instant,
    created_at: Instant,
    updated_at: Instant,
});

record!(ProductRecord {
    code: String,
    number: i32,
    name: String,
    description: String,
    active: bool,
    metadata: Value,
    created_at: Instant,
    updated_at: Instant,
});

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
    /// Lets the parent be unknown, and replaces `metadata` if it is.
    if_unlinked: Option<Value>,
    /// Gives the items only to a package that is new.
    initial_items: bool,
});

record!(ItemRecord { product: String, variant: String, size: String, quantity: i32 });

record!(PriceRecord {
    code: String,
    currency: Currency,
    amount: Decimal,
    interval: Interval,
    price_list: String,
    active: bool,
    in_use: bool,
    metadata: Value,
    created_at: Instant,
    updated_at: Instant,
} unwritten {
    package: String,
});

impl PriceRecord {
    /// The code of a price that was given none: `team-usd-1m`.
    pub fn derived_code(&self) -> String {
        let list = self.price_list.as_deref().or(self.currency.map(Currency::code)).unwrap_or_default();
        let interval = self.interval.map_or_else(|| "once".to_owned(), |interval| interval.to_string());
        format!("{}-{}-{}", self.package, list.to_lowercase(), interval.to_lowercase())
    }
}

record!(PlanRecord {
    code: String,
    product: String,
    internal_name: String,
    status: PricePlanStatus,
    #[serde(rename = "type")]
    plan_type: PricePlanType,
    currency: Currency,
    amount: Decimal,
    block_size: Decimal,
    percentage: Decimal,
    free_units: Decimal,
    billing_interval: Interval,
    show_price_per_interval: Interval,
    apply_trial: bool,
    pay_in_advance: bool,
    pro_rata: bool,
    sales_channel: String,
    customer: String,
    in_use: bool,
    charge_id: String,
    product_set_option_id: String,
    checkout_link_ids: Vec<String>,
    metadata: Value,
    created_at: Instant,
    updated_at: Instant,
    tiers: Vec<Tier>,
});

record!(CustomerRecord {
    code: String,
    email: String,
    name: String,
    metadata: Box<Value>,
    created_at: Instant,
    updated_at: Instant,
});

record!(
    /// What few subscriptions have is boxed, because a file may hold a million.
    SubscriptionRecord {
        code: String,
        customer: String,
        price: String,
        quantity: i32,
        currency: Currency,
        interval: Interval,
        status: SubscriptionStatus,
        managed: bool,
        time_zone: Zone,
        billing_anchor: Instant,
        current_period_start: Instant,
        current_period_end: Instant,
        trial_end: Instant,
        cancel_at_period_end: bool,
        canceled_at: Instant,
        credit_balance: Box<Decimal>,
        metadata: Box<Value>,
        created_at: Instant,
        updated_at: Instant,
        items: Vec<Item>,
        pending_change: Box<Terms>,
        ledger: Box<Ledger>,
        charges: Vec<ChargeRecord>,
    } unwritten {
        /// Lets the price be unknown, and replaces `metadata` if it is.
        if_unlinked: Option<Box<Value>>,
    }
);

record!(ChargeRecord {
    code: String,
    reason: ChargeReason,
    status: ChargeStatus,
    payment_reference: String,
    created_at: Instant,
    updated_at: Instant,
    bill: Bill,
});
