//! Exports a store as a store file, from one snapshot of the database. The same store gives the same bytes.

mod batches;
mod writer;

use std::{collections::HashMap, io::Write};

use base::{
    boxed,
    error::{Error, Result},
};
use entity::{
    Charge, Coded, Coupon, CreditEntry, Customer, Grant, Kind, Package, Price, PricePlan, Product, Record, Store,
    StoreId, Subscription, UsageEvent, UsageKey, UsageWindow, charge, price, price_plan, usage_event,
    usage_key::{self, Parts},
    value::Id,
};
use services::{
    catalog::{meters, package},
    subscriptions::history,
};
use storage::{Conn, Db, Filter};

use self::{
    batches::{Batches, TextIdBatches},
    writer::Writer,
};
use crate::file::{
    ChargeRecord, Codes, CouponRecord, CustomerRecord, EventRecord, FileList, GrantRecord, ItemRecord, KeyRecord,
    PackageRecord, PlanRecord, PriceRecord, ProductRecord, StoreRecord, SubscriptionRecord, UsageCodes, WindowRecord,
};

pub use self::writer::Syntax;

/// How many customers' usage windows are read at a time. Each may have hundreds.
const WINDOW_OWNERS: usize = 100;

/// With `catalog_only`, customers and all that refers to them are left out. So are a sandbox's clock, the `inUse` flags
/// and the counts of redemptions, because a catalog is exported to start another store.
#[boxed(not_send)]
pub async fn export(db: &Db, store: StoreId, catalog_only: bool, syntax: Syntax, out: &mut dyn Write) -> Result<()> {
    let snapshot = db.snapshot().await?;
    let conn = snapshot.conn();
    let mut settings: Store = conn.by_id(store, store).await?.ok_or_else(|| Error::not_found("store", Kind::Store))?;
    let mut metered_products = Codes::new();
    if catalog_only {
        settings.clock = None;
    } else {
        for product in meters::metered_products(conn, store).await? {
            metered_products.insert(product.id, product.code);
        }
    }
    let exporter = Exporter { conn, store, catalog_only, metered_products };

    let mut out = Writer::begin(out, syntax, &StoreRecord::from_row(settings))?;
    for list in FileList::all() {
        if catalog_only && !list.is_exported_with_catalog() {
            continue;
        }
        match list {
            FileList::Products => exporter.products(list, &mut out).await?,
            FileList::Packages => exporter.packages(list, &mut out).await?,
            FileList::PricePlans => exporter.price_plans(list, &mut out).await?,
            FileList::Coupons => exporter.coupons(list, &mut out).await?,
            FileList::Customers => exporter.customers(list, &mut out).await?,
            FileList::Subscriptions => exporter.subscriptions(list, &mut out).await?,
            FileList::Grants => exporter.grants(list, &mut out).await?,
            FileList::UsageWindows => exporter.usage_windows(list, &mut out).await?,
            FileList::UsageEvents => exporter.usage_events(list, &mut out).await?,
            FileList::UsageKeys => exporter.usage_keys(list, &mut out).await?,
        }
    }
    out.end()
}

/// Reads the rows of each list, and hands them to the writer as records.
struct Exporter<'a> {
    conn: Conn<'a>,
    store: StoreId,
    catalog_only: bool,
    /// Only these products have usage. If there are none, the usage tables are not read.
    metered_products: Codes<Product>,
}

impl<'a> Exporter<'a> {
    fn batches<M: Record>(&self, filter: Filter<M>) -> Batches<'a, M> {
        Batches::new(self.conn, self.store, filter)
    }

    async fn codes<M: Coded>(&self, ids: Vec<Id<M>>) -> Result<Codes<M>> {
        self.conn.codes(self.store, ids).await
    }

    async fn products(&self, list: FileList, out: &mut Writer<'_>) -> Result<()> {
        let mut batches = self.batches::<Product>(Filter::all());
        while let Some(rows) = batches.next().await? {
            for row in rows {
                out.record(list, &ProductRecord::from_row(row))?;
            }
        }
        Ok(())
    }

    async fn packages(&self, list: FileList, out: &mut Writer<'_>) -> Result<()> {
        let mut batches = self.batches::<Package>(Filter::all());
        while let Some(rows) = batches.next().await? {
            let ids = || rows.iter().map(|row| row.id);
            let mut items = package::items(self.conn, self.store, &package::items_of(ids())).await?;
            let of_these = Filter::all().among(price::Column::PackageId, ids());
            let mut prices = self.conn.grouped(self.store, &of_these, |price: &Price| price.package_id).await?;
            let products = self.codes(items.values().flatten().map(|item| item.product_id).collect()).await?;
            let parents = self.codes(rows.iter().filter_map(|row| row.parent_id).collect()).await?;
            if self.catalog_only {
                for price in prices.values_mut().flatten() {
                    price.in_use = false;
                }
            }
            for row in rows {
                let item_record = |item| ItemRecord::from_row(item, &products);
                let items = items.remove(&row.id).map(|items| items.into_iter().map(item_record).collect());
                let prices =
                    prices.remove(&row.id).map(|prices| prices.into_iter().map(PriceRecord::from_row).collect());
                out.record(list, &PackageRecord::from_row(row, &parents, items, prices))?;
            }
        }
        Ok(())
    }

    async fn price_plans(&self, list: FileList, out: &mut Writer<'_>) -> Result<()> {
        let mut filter = Filter::all();
        if self.catalog_only {
            filter = filter.null(price_plan::Column::CustomerId, true);
        }
        let mut batches = self.batches::<PricePlan>(filter);
        while let Some(rows) = batches.next().await? {
            let products = self.codes(rows.iter().map(|row| row.product_id).collect()).await?;
            let customers = self.codes(rows.iter().filter_map(|row| row.customer_id).collect()).await?;
            for mut row in rows {
                if self.catalog_only {
                    row.in_use = false;
                }
                out.record(list, &PlanRecord::from_row(row, &products, &customers))?;
            }
        }
        Ok(())
    }

    async fn coupons(&self, list: FileList, out: &mut Writer<'_>) -> Result<()> {
        let mut batches = self.batches::<Coupon>(Filter::all());
        while let Some(rows) = batches.next().await? {
            for mut row in rows {
                if self.catalog_only {
                    row.times_redeemed = 0;
                }
                out.record(list, &CouponRecord::from_row(row))?;
            }
        }
        Ok(())
    }

    async fn customers(&self, list: FileList, out: &mut Writer<'_>) -> Result<()> {
        let mut batches = self.batches::<Customer>(Filter::all());
        while let Some(rows) = batches.next().await? {
            let ids = Vec::from_iter(rows.iter().map(|row| row.id));
            let mut entries = self.conn.of_customers::<CreditEntry>(self.store, &ids, &Filter::all()).await?;
            entries.sort_by_key(|entry| entry.id.get());
            let mut of_customer: HashMap<_, Vec<_>> = HashMap::new();
            for entry in entries {
                of_customer.entry(entry.customer_id).or_default().push(entry);
            }
            for row in rows {
                let entries = of_customer.remove(&row.id).unwrap_or_default();
                out.record(list, &CustomerRecord::from_row(row, entries))?;
            }
        }
        Ok(())
    }

    async fn subscriptions(&self, list: FileList, out: &mut Writer<'_>) -> Result<()> {
        let mut batches = self.batches::<Subscription>(Filter::all());
        while let Some(rows) = batches.next().await? {
            let ids = || rows.iter().map(|row| row.id);
            let customers = self.codes(rows.iter().map(|row| row.customer_id).collect()).await?;
            let of_these = Filter::all().among(charge::Column::SubscriptionId, ids());
            let mut charges =
                self.conn.grouped(self.store, &of_these, |charge: &Charge| charge.subscription_id).await?;
            let mut histories = history::of_subscriptions(self.conn, self.store, ids()).await?;
            for row in rows {
                let history = histories.remove(&row.id).unwrap_or_default();
                let charges =
                    charges.remove(&row.id).map(|rows| rows.into_iter().map(ChargeRecord::from_row).collect());
                out.record(list, &SubscriptionRecord::from_row(row, &customers, charges, history))?;
            }
        }
        Ok(())
    }

    async fn grants(&self, list: FileList, out: &mut Writer<'_>) -> Result<()> {
        let mut batches = self.batches::<Grant>(Filter::all());
        while let Some(rows) = batches.next().await? {
            let customers = self.codes(rows.iter().map(|row| row.customer_id).collect()).await?;
            let products = self.codes(rows.iter().map(|row| row.product_id).collect()).await?;
            for row in rows {
                out.record(list, &GrantRecord::from_row(row, &customers, &products))?;
            }
        }
        Ok(())
    }

    async fn usage_windows(&self, list: FileList, out: &mut Writer<'_>) -> Result<()> {
        if self.metered_products.is_empty() {
            return Ok(());
        }
        let mut batches = self.batches::<Customer>(Filter::all());
        while let Some(customers) = batches.next().await? {
            for customers in customers.chunks(WINDOW_OWNERS) {
                let ids = Vec::from_iter(customers.iter().map(|customer| customer.id));
                let mut rows = self.conn.of_customers::<UsageWindow>(self.store, &ids, &Filter::all()).await?;
                rows.sort_by_key(|row| (row.customer_id.get(), row.product_id.get(), row.number));
                let codes = self.usage_codes(ids, rows.iter().filter_map(|row| row.subscription_id).collect()).await?;
                for record in rows.into_iter().filter_map(|row| WindowRecord::from_row(row, &codes)) {
                    out.record(list, &record)?;
                }
            }
        }
        Ok(())
    }

    async fn usage_events(&self, list: FileList, out: &mut Writer<'_>) -> Result<()> {
        if self.metered_products.is_empty() {
            return Ok(());
        }
        let mut batches =
            TextIdBatches::<UsageEvent>::new(self.conn, self.store, usage_event::Column::Id, |row| &row.id);
        while let Some(rows) = batches.next().await? {
            let codes = self.usage_codes(rows.iter().map(|row| row.customer_id).collect(), Vec::new()).await?;
            for record in rows.into_iter().filter_map(|row| EventRecord::from_row(row, &codes)) {
                out.record(list, &record)?;
            }
        }
        Ok(())
    }

    async fn usage_keys(&self, list: FileList, out: &mut Writer<'_>) -> Result<()> {
        if self.metered_products.is_empty() {
            return Ok(());
        }
        let mut batches = TextIdBatches::<UsageKey>::new(self.conn, self.store, usage_key::Column::Id, |row| &row.id);
        while let Some(rows) = batches.next().await? {
            let customers = rows.iter().filter_map(|row| Some(Parts::parse(&row.id)?.customer));
            let codes = self.usage_codes(customers.collect(), Vec::new()).await?;
            for record in rows.into_iter().filter_map(|row| KeyRecord::from_row(row, &codes)) {
                out.record(list, &record)?;
            }
        }
        Ok(())
    }

    async fn usage_codes(
        &self,
        customers: Vec<Id<Customer>>,
        subscriptions: Vec<Id<Subscription>>,
    ) -> Result<UsageCodes<'_>> {
        Ok(UsageCodes {
            customers: self.codes(customers).await?,
            products: &self.metered_products,
            subscriptions: self.codes(subscriptions).await?,
        })
    }
}
