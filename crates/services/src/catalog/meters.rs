//! The rules that tie meters to the packages, prices and plans of their products.

use std::collections::{HashMap, HashSet};

use base::{
    boxed,
    check::Check,
    error::{Error, Reason, Result},
};
use billing::pricing::Fraction;
use entity::{
    Kind, PackageItem, Price, PricePlan, Product, StoreId, UsageWindow, package_item, price_plan, product,
    usage_window,
    value::{Id, Interval, quoted},
};
use storage::{Conn, Filter, StoreTxn};

/// The store's products that have a meter. A write takes them from its catalog cache.
#[boxed]
pub async fn metered_products(conn: Conn<'_>, store: StoreId) -> Result<Vec<Product>> {
    conn.by(store, product::Column::StoreId, vec![store.into()], &Filter::all().null(product::Column::Meter, false))
        .await
}

/// A broken rule, and the field of the price or plan that breaks it.
pub struct Fault<'a> {
    pub kind: Kind,
    pub code: &'a str,
    pub field: &'static str,
    /// A whole sentence that names the record, because the refused write may be to a different record.
    pub message: String,
}

/// A catalog, or the part of one that has to do with meters.
pub struct Parts<'a> {
    pub products: Vec<&'a Product>,
    pub items: Vec<&'a PackageItem>,
    pub prices: Vec<&'a Price>,
    pub plans: Vec<&'a PricePlan>,
}

/// Refuses a billing interval that is shorter than the product's meter. A window that is cut short keeps its whole
/// allowance, so weekly billing would give a monthly allowance every week.
fn too_short(interval: Option<Interval>, product: &Product) -> Option<String> {
    let interval = interval?;
    let meter = product.meter()?;
    if !Fraction::of_intervals(interval, meter.interval).is_under_one() {
        return None;
    }
    let code = quoted(&product.code);
    Some(format!("is billed every {interval}, which is shorter than the {} meter of {code}", meter.interval))
}

impl<'a> Parts<'a> {
    pub fn faults(&self) -> Vec<Fault<'a>> {
        let products: HashMap<_, _> = self.products.iter().map(|product| (product.id, *product)).collect();
        let plans: HashMap<_, _> = self.plans.iter().map(|plan| (plan.code.as_str(), *plan)).collect();
        let mut held: HashMap<_, Vec<&Product>> = HashMap::new();
        for item in &self.items {
            held.entry(item.package_id).or_default().extend(products.get(&item.product_id).copied());
        }
        let mut faults = Vec::new();
        let mut add = |kind: Kind, code: &'a str, field: &'static str, fault: String| {
            faults.push(Fault { kind, code, field, message: format!("the {} {} {fault}", kind.noun(), quoted(code)) });
        };
        for plan in &self.plans {
            if let Some((field, fault)) = plan_fault(plan, products.get(&plan.product_id).copied()) {
                add(Kind::PricePlan, &plan.code, field, fault);
            }
        }
        for price in &self.prices {
            let mut priced = HashSet::new();
            for code in price.usage_plans.iter() {
                if let Some(fault) = usage_plan_fault(price, plans.get(code.as_str()).copied(), &mut priced) {
                    add(Kind::Price, &price.code, "usagePlanIds", format!("lists the plan {}, {fault}", quoted(code)));
                }
            }
            let priced = priced.iter().filter_map(|id| products.get(id));
            let mut all = held.get(&price.package_id).into_iter().flatten().chain(priced);
            if let Some(fault) = all.find_map(|product| too_short(price.interval, product)) {
                add(Kind::Price, &price.code, "interval", fault);
            }
        }
        faults
    }
}

fn plan_fault(plan: &PricePlan, product: Option<&Product>) -> Option<(&'static str, String)> {
    if !plan.metered {
        let fault = too_short(plan.billing_interval, product?)?;
        return Some(("billingInterval", fault));
    }
    match product.and_then(Product::meter) {
        None => Some(("metered", "is metered, so its product must have a meter".to_owned())),
        Some(meter) if plan.billing_interval == Some(meter.interval) => None,
        Some(meter) => Some((
            "billingInterval",
            format!("is metered, so its billingInterval must be its meter's {}", meter.interval),
        )),
    }
}

fn usage_plan_fault(price: &Price, plan: Option<&PricePlan>, priced: &mut HashSet<Id<Product>>) -> Option<String> {
    Some(match plan {
        _ if price.interval.is_none() => "but is one-time, so nobody can subscribe to it".to_owned(),
        None => "which does not exist".to_owned(),
        Some(plan) if !plan.metered => "which is not metered".to_owned(),
        Some(plan) if plan.customer_id.is_some() => "which is for one customer only".to_owned(),
        Some(plan) if plan.currency != price.currency => {
            format!("which is in {}, not {}", plan.currency, price.currency)
        }
        Some(plan) if !priced.insert(plan.product_id) => "although an earlier one prices the same product".to_owned(),
        Some(_) => return None,
    })
}

/// What a write to the catalog changed.
pub(crate) struct Written<'a> {
    pub kind: Kind,
    pub code: &'a str,
    /// The field to blame if the rule that broke is another record's.
    pub field: &'static str,
    /// The codes of the plans to check even if the store has no meter: a metered plan's own, or a price's usage plans.
    pub plans: &'a [String],
}

/// Refuses a write that has left one of the rules broken.
#[boxed]
pub(crate) async fn verify(txn: &StoreTxn, written: Written<'_>) -> Result<()> {
    let conn = txn.conn();
    let store = txn.store_id();
    let products = metered_products(conn, store).await?;
    if products.is_empty() && written.plans.is_empty() && written.kind != Kind::Product {
        return Ok(());
    }
    let ids = || products.iter().map(|product| product.id);
    let items: Vec<PackageItem> = conn.all(store, &Filter::all().among(package_item::Column::ProductId, ids())).await?;
    let plans = Filter::any([
        Filter::all().is(price_plan::Column::Metered, true),
        Filter::all().among(price_plan::Column::ProductId, ids()),
        Filter::all().among(price_plan::Column::Code, written.plans),
    ]);
    let plans: Vec<PricePlan> = conn.all(store, &plans).await?;
    let holding = Filter::all().among(entity::price::Column::PackageId, items.iter().map(|item| item.package_id));
    let prices: Vec<Price> = conn.all(store, &Filter::any([holding, super::price::with_usage_plans()])).await?;
    let parts = Parts {
        products: products.iter().collect(),
        items: items.iter().collect(),
        prices: prices.iter().collect(),
        plans: plans.iter().collect(),
    };
    let mut check = Check::default();
    for fault in parts.faults() {
        let is_own = fault.kind == written.kind && fault.code == written.code;
        check.invalid(if is_own { fault.field } else { written.field }, fault.message);
    }
    check.finish()
}

/// Fails if the product has taken a usage event. Otherwise deletes its windows, which are empty and were laid out for
/// its present meter.
#[boxed]
pub(crate) async fn release(txn: &mut StoreTxn, product: &Product, field: &str, refusal: &str) -> Result<()> {
    if product.meter.is_none() {
        return Ok(());
    }
    txn.lock_usage().await?;
    let windows = Filter::all().is(usage_window::Column::ProductId, product.id);
    let used = windows.clone().over(usage_window::Column::Events, 0_i64);
    if txn.conn().first::<UsageWindow>(product.store_id, &used).await?.is_some() {
        return Err(Error::refused(Reason::InUse, field, refusal));
    }
    txn.delete::<UsageWindow>(&windows).await
}

/// Refuses to change how a product is metered once it has taken an event.
#[boxed]
pub async fn check_change(txn: &mut StoreTxn, old: &Product, new: &Product) -> Result<()> {
    if old.meter == new.meter {
        return Ok(());
    }
    release(txn, old, "meter", "cannot change, because it has taken usage events; add another product").await
}
