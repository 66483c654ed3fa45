//! The store file. Fields bear their GraphQL names, and records refer to each other by code.
//!
//! Nearly every field is optional here, so that a record with one bad value can still be checked for others.
//!
//! Each record's file holds its fields, its export (`from_row`) and, for the catalog, its import (`apply`). Both name
//! every field and use no `..`, so a column that either of them forgets does not compile.

mod charge;
mod customer;
mod overlay;
mod package;
mod price;
mod price_plan;
mod product;
mod record;
mod store;
mod subscription;

pub use charge::ChargeRecord;
pub use customer::CustomerRecord;
pub use overlay::Overlay;
pub use package::{ItemRecord, PackageRecord};
pub use price::PriceRecord;
pub use price_plan::PlanRecord;
pub use product::ProductRecord;
pub use record::Codes;
pub use store::StoreRecord;
pub use subscription::SubscriptionRecord;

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
