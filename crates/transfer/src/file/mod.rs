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
mod lists;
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

use entity::Kind;

pub use charge::ChargeRecord;
pub use coupon::CouponRecord;
pub use customer::{CreditRecord, CustomerRecord};
pub use grant::GrantRecord;
pub use lists::{FileList, imported_tables};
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
        let Self {
            partial: _,
            store: _,
            products,
            packages,
            prices,
            price_plans,
            coupons,
            customers,
            subscriptions,
            grants,
            usage_windows,
            usage_events,
            usage_keys,
            missing_plans: _,
        } = self;
        products.len()
            + packages.len()
            + prices.len()
            + price_plans.len()
            + coupons.len()
            + customers.len()
            + subscriptions.len()
            + grants.len()
            + usage_windows.len()
            + usage_events.len()
            + usage_keys.len()
    }

    /// Calls `each` with every code of this kind of record. Its second argument is true for a record's own code, and
    /// false for a reference to it.
    pub fn visit_codes<'a>(&'a mut self, kind: Kind, each: &mut dyn FnMut(&'a mut String, bool)) {
        let Self {
            partial: _,
            store: _,
            products,
            packages,
            prices,
            price_plans,
            coupons,
            customers,
            subscriptions,
            grants,
            usage_windows,
            // An event or a key is imported only with a window that names the same customer and product.
            usage_events: _,
            usage_keys: _,
            missing_plans: _,
        } = self;
        let mut see = |of: Kind, is_own: bool, codes: &mut dyn Iterator<Item = &'a mut String>| {
            if of == kind {
                for code in codes {
                    each(code, is_own);
                }
            }
        };
        for product in products {
            see(Kind::Product, true, &mut product.code.iter_mut());
        }
        for package in packages {
            see(Kind::Package, true, &mut package.code.iter_mut());
            see(Kind::Package, false, &mut package.parent.iter_mut());
            see(Kind::Product, false, &mut package.items.iter_mut().flatten().flat_map(|item| &mut item.product));
        }
        for price in prices {
            see(Kind::Price, true, &mut price.code.iter_mut());
            see(Kind::Price, false, &mut price.successor.iter_mut());
            see(Kind::Package, false, &mut [&mut price.package].into_iter());
            see(Kind::PricePlan, false, &mut price.usage_plans.iter_mut().flatten());
        }
        for plan in price_plans {
            see(Kind::PricePlan, true, &mut plan.code.iter_mut());
            see(Kind::PricePlan, false, &mut plan.successor.iter_mut());
            see(Kind::Product, false, &mut plan.product.iter_mut());
            see(Kind::Customer, false, &mut plan.customer.iter_mut());
        }
        for coupon in coupons {
            see(Kind::Coupon, true, &mut coupon.code.iter_mut());
            see(Kind::Package, false, &mut coupon.packages.iter_mut().flatten());
            see(Kind::Product, false, &mut coupon.products.iter_mut().flatten());
        }
        for customer in customers {
            see(Kind::Customer, true, &mut customer.code.iter_mut());
            see(Kind::Coupon, false, &mut customer.redeemed_coupons.iter_mut().flatten());
        }
        for sub in subscriptions {
            see(Kind::Subscription, true, &mut sub.code.iter_mut());
            see(Kind::Customer, false, &mut sub.customer.iter_mut());
            see(Kind::Price, false, &mut sub.price.iter_mut());
            see(Kind::PricePlan, false, &mut sub.items.iter_mut().flatten().map(|item| &mut item.price_plan));
            if let Some(pending) = sub.pending_change.as_deref_mut() {
                see(Kind::Price, false, &mut pending.price.iter_mut());
                see(Kind::PricePlan, false, &mut pending.items.iter_mut().map(|item| &mut item.price_plan));
            }
        }
        for grant in grants {
            see(Kind::Grant, true, &mut grant.code.iter_mut());
            see(Kind::Customer, false, &mut grant.customer.iter_mut());
            see(Kind::Product, false, &mut grant.product.iter_mut());
        }
        for window in usage_windows {
            see(Kind::Customer, false, &mut [&mut window.customer].into_iter());
            see(Kind::Product, false, &mut [&mut window.product].into_iter());
            see(Kind::Subscription, false, &mut window.subscription.iter_mut());
        }
    }
}
