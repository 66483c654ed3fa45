//! The records of a store file. Fields have their GraphQL names, and records refer to each other by code.
//!
//! Nearly every field is optional here, so that a record with one bad value can still be checked for other errors.
//!
//! Each record's module holds its fields, its export (`from_row`) and, for the catalog, its import (`apply`). Both
//! functions destructure every field without `..`, so forgetting a new column in either is a compile error.

mod charge;
mod coupon;
mod customer;
mod grant;
mod history;
mod mirror;
mod overlay;
mod package;
mod price;
mod price_plan;
mod product;
mod record;
mod store;
mod subscription;
mod usage;

pub use charge::ChargeRecord;
pub use coupon::CouponRecord;
pub use customer::{CreditRecord, CustomerRecord};
pub use grant::GrantRecord;
pub use mirror::{Balances, Mirror, Origin, Redeemed};
pub use overlay::Overlay;
pub use package::{ItemRecord, PackageRecord};
pub use price::PriceRecord;
pub use price_plan::PlanRecord;
pub use product::ProductRecord;
pub use record::Codes;
pub use store::StoreRecord;
pub use subscription::SubscriptionRecord;
pub use usage::{EventRecord, KeyRecord, UsageCodes, WindowRecord};

/// The version of the format that this build writes, and the newest that it reads.
pub const FORMAT: u64 = 1;

/// The records that a reader found in its input, ready to import.
#[derive(Default)]
pub struct StoreFile {
    /// True for a vendor's data or a price sheet, which describes only some of a record's fields: an omitted field
    /// keeps its stored value. False for a store file, where an omitted field is reset to its default.
    pub partial: bool,
    pub store: Option<StoreRecord>,
    pub products: Vec<ProductRecord>,
    pub packages: Vec<PackageRecord>,
    /// The prices of all packages. A store file nests prices in their packages, and its reader moves them here.
    pub prices: Vec<PriceRecord>,
    pub price_plans: Vec<PlanRecord>,
    pub coupons: Vec<CouponRecord>,
    pub customers: Vec<CustomerRecord>,
    pub subscriptions: Vec<SubscriptionRecord>,
    pub grants: Vec<GrantRecord>,
    pub usage_windows: Vec<WindowRecord>,
    pub usage_events: Vec<EventRecord>,
    pub usage_keys: Vec<KeyRecord>,
    /// Plans that a reader could not build, as (place, code, error message). The error is reported only if neither the
    /// store nor another file has a plan with that code.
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
            + self.coupons.len()
            + self.customers.len()
            + self.subscriptions.len()
            + self.grants.len()
            + self.usage_windows.len()
            + self.usage_events.len()
            + self.usage_keys.len()
    }
}
