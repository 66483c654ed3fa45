//! Writes a store as a store file, from one snapshot and a page at a time. The same store gives the same bytes.

use std::{collections::HashMap, io::Write, sync::Arc};

use base::{
    boxed,
    error::{Error, Result},
};
use entity::{
    Charge, Coded, Coupon, CreditEntry, Customer, Grant, Kind, Package, Price, PricePlan, Product, Record, Row, Store,
    StoreId, Subscription, UsageEvent, UsageKey, UsageWindow, charge, price, price_plan, usage_event, usage_key::Parts,
    value::Id,
};
use serde::Serialize;
use services::{
    catalog::{meters, package},
    subscriptions::history,
};
use storage::{
    Conn, Db, Filter,
    page::{List, Order, Window},
};

use crate::{
    file::{
        ChargeRecord, Codes, CouponRecord, CustomerRecord, EventRecord, FORMAT, GrantRecord, ItemRecord, KeyRecord,
        PackageRecord, PlanRecord, PriceRecord, ProductRecord, StoreRecord, SubscriptionRecord, UsageCodes,
        WindowRecord,
    },
    toml_form,
};

const PAGE: usize = 2000;
/// How many customers' usage windows are read at a time. Each may have hundreds.
const WINDOW_OWNERS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Syntax {
    Json,
    Toml,
}

/// With `catalog_only`, customers and all that refers to them are left out. So are a sandbox's clock and the marks of
/// use, because a catalog is exported to start another store.
#[boxed(not_send)]
pub async fn export(db: &Db, store: StoreId, catalog_only: bool, syntax: Syntax, out: &mut dyn Write) -> Result<()> {
    let snapshot = db.snapshot().await?;
    let conn = snapshot.conn();
    let store = conn.by_id(store, store).await?.ok_or_else(|| Error::not_found("store", Kind::Store))?;
    let mut out = Writer { out, syntax, list: None };
    out.begin(&StoreRecord::from_row(Store { clock: store.clock.filter(|_| !catalog_only), ..store.clone() }))?;
    let source = Source { conn, store: &store };

    let mut pages = source.pages::<Product>(Filter::all());
    while let Some(rows) = pages.next().await? {
        out.records("products", rows.into_iter().map(ProductRecord::from_row))?;
    }
    let mut pages = source.pages::<Package>(Filter::all());
    while let Some(rows) = pages.next().await? {
        let mut records = source.packages(rows).await?;
        for price in records.iter_mut().flat_map(|record| record.prices.iter_mut().flatten()) {
            price.in_use.take_if(|_| catalog_only);
        }
        out.records("packages", records)?;
    }
    let general =
        Filter::all().when(catalog_only.then_some(true), |all, null| all.null(price_plan::Column::CustomerId, null));
    let mut pages = source.pages::<PricePlan>(general);
    while let Some(rows) = pages.next().await? {
        let products = source.codes(rows.iter().map(|row| row.product_id)).await?;
        let customers = source.codes(rows.iter().filter_map(|row| row.customer_id)).await?;
        let rows = rows.into_iter().map(|row| PricePlan { in_use: row.in_use && !catalog_only, ..row });
        out.records("pricePlans", rows.map(|row| PlanRecord::from_row(row, &products, &customers)))?;
    }
    let mut pages = source.pages::<Coupon>(Filter::all());
    while let Some(rows) = pages.next().await? {
        let rows = rows.into_iter().map(|row| if catalog_only { Coupon { times_redeemed: 0, ..row } } else { row });
        out.records("coupons", rows.map(CouponRecord::from_row))?;
    }
    if !catalog_only {
        let mut pages = source.pages::<Customer>(Filter::all());
        while let Some(rows) = pages.next().await? {
            out.records("customers", source.customers(rows).await?)?;
        }
        let mut pages = source.pages::<Subscription>(Filter::all());
        while let Some(rows) = pages.next().await? {
            out.records("subscriptions", source.subscriptions(rows).await?)?;
        }
        let mut pages = source.pages::<Grant>(Filter::all());
        while let Some(rows) = pages.next().await? {
            let customers = source.codes(rows.iter().map(|row| row.customer_id)).await?;
            let products = source.codes(rows.iter().map(|row| row.product_id)).await?;
            out.records("grants", rows.into_iter().map(|row| GrantRecord::from_row(row, &customers, &products)))?;
        }
        source.usage(&mut out).await?;
    }
    out.end()
}

struct Source<'a> {
    conn: Conn<'a>,
    store: &'a Store,
}

/// A table's rows in the order added, which an import keeps.
struct Pages<'a, M> {
    conn: Conn<'a>,
    list: List<M>,
    last: Option<Arc<M>>,
}

impl<M: Record> Pages<'_, M> {
    async fn next(&mut self) -> Result<Option<Vec<M>>> {
        let window = Window::first(PAGE, self.last.as_deref().map(|row| self.list.position(row)));
        let rows = self.conn.page(&self.list, &window).await?.rows;
        self.last = rows.last().cloned();
        Ok(self.last.is_some().then(|| rows.into_iter().map(Arc::unwrap_or_clone).collect()))
    }
}

impl<'a> Source<'a> {
    fn pages<M: Record>(&self, filter: Filter<M>) -> Pages<'a, M> {
        Pages { conn: self.conn, list: List::of_store(self.store.id, filter, Order::Added), last: None }
    }

    async fn codes<M: Coded>(&self, ids: impl Iterator<Item = Id<M>>) -> Result<Codes<M>> {
        self.conn.codes(self.store.id, ids.collect()).await
    }

    async fn packages(&self, rows: Vec<Package>) -> Result<Vec<PackageRecord>> {
        let (conn, store, ids) = (self.conn, self.store.id, || rows.iter().map(|row| row.id));
        let mut items = package::items(conn, store, &package::items_of(ids())).await?;
        let of_these = Filter::all().among(price::Column::PackageId, ids());
        let mut prices = conn.grouped(store, &of_these, |price: &Price| price.package_id).await?;
        let products = self.codes(items.values().flatten().map(|item| item.product_id)).await?;
        let parents = self.codes(rows.iter().filter_map(|row| row.parent_id)).await?;
        let record = |row: Package| {
            let item_record = |item| ItemRecord::from_row(item, &products);
            let items = items.remove(&row.id).map(|items| items.into_iter().map(item_record).collect());
            let prices = prices.remove(&row.id).map(|prices| prices.into_iter().map(PriceRecord::from_row).collect());
            PackageRecord::from_row(row, &parents, items, prices)
        };
        Ok(rows.into_iter().map(record).collect())
    }

    async fn customers(&self, rows: Vec<Customer>) -> Result<Vec<CustomerRecord>> {
        let ids = Vec::from_iter(rows.iter().map(|row| row.id));
        let mut entries = self.conn.of_customers::<CreditEntry>(self.store.id, &ids, &Filter::all()).await?;
        entries.sort_by_key(|entry| entry.id.get());
        let mut of_customer: HashMap<_, Vec<_>> = HashMap::new();
        for entry in entries {
            of_customer.entry(entry.customer_id).or_default().push(entry);
        }
        let record = |(id, row)| CustomerRecord::from_row(row, of_customer.remove(&id).unwrap_or_default());
        Ok(ids.into_iter().zip(rows).map(record).collect())
    }

    async fn usage(&self, out: &mut Writer<'_>) -> Result<()> {
        let (conn, store) = (self.conn, self.store.id);
        let products: Codes<Product> =
            meters::metered_products(conn, store).await?.into_iter().map(|row| (row.id, row.code)).collect();
        if products.is_empty() {
            return Ok(());
        }
        let codes = async |customers: Vec<Id<Customer>>, subscriptions: Vec<Id<Subscription>>| {
            let (customers, subscriptions) =
                (conn.codes(store, customers).await?, conn.codes(store, subscriptions).await?);
            Ok::<_, Error>(UsageCodes { customers, products: &products, subscriptions })
        };
        let mut pages = self.pages::<Customer>(Filter::all());
        while let Some(customers) = pages.next().await? {
            for customers in customers.chunks(WINDOW_OWNERS) {
                let ids = Vec::from_iter(customers.iter().map(|customer| customer.id));
                let mut rows = conn.of_customers::<UsageWindow>(store, &ids, &Filter::all()).await?;
                rows.sort_by_key(|row| (row.customer_id.get(), row.product_id.get(), row.number));
                let codes = codes(ids, rows.iter().filter_map(|row| row.subscription_id).collect()).await?;
                out.records("usageWindows", rows.into_iter().filter_map(|row| WindowRecord::from_row(row, &codes)))?;
            }
        }
        let mut after = String::new();
        while let Some(rows) =
            self.page_by_text_id::<UsageEvent>(&mut after, usage_event::Column::Id, |row| &row.id).await?
        {
            let codes = codes(rows.iter().map(|row| row.customer_id).collect(), Vec::new()).await?;
            out.records("usageEvents", rows.into_iter().filter_map(|row| EventRecord::from_row(row, &codes)))?;
        }
        let mut after = String::new();
        while let Some(rows) =
            self.page_by_text_id::<UsageKey>(&mut after, entity::usage_key::Column::Id, |row| &row.id).await?
        {
            let customers = rows.iter().filter_map(|row| Some(Parts::parse(&row.id)?.customer));
            let codes = codes(customers.collect(), Vec::new()).await?;
            out.records("usageKeys", rows.into_iter().filter_map(|row| KeyRecord::from_row(row, &codes)))?;
        }
        Ok(())
    }

    /// The next rows whose ids sort after `after`, which is moved on to the last of them.
    async fn page_by_text_id<M: Row>(
        &self,
        after: &mut String,
        column: storage::Column<M>,
        id: fn(&M) -> &String,
    ) -> Result<Option<Vec<M>>> {
        let mut select = self.conn.select::<M>(Some(self.store.id), &Filter::all().over(column, after.as_str()));
        let rows: Vec<M> = self.conn.fetch(self.conn.limited(select.order_by("id", sea_orm::Order::Asc), PAGE)).await?;
        let Some(last) = rows.last() else { return Ok(None) };
        after.clone_from(id(last));
        Ok(Some(rows))
    }

    async fn subscriptions(&self, rows: Vec<Subscription>) -> Result<Vec<SubscriptionRecord>> {
        let customers = self.codes(rows.iter().map(|row| row.customer_id)).await?;
        let of_these = Filter::all().among(charge::Column::SubscriptionId, rows.iter().map(|row| row.id));
        let mut charges = self.conn.grouped(self.store.id, &of_these, |charge: &Charge| charge.subscription_id).await?;
        let mut histories = history::of_subscriptions(self.conn, self.store.id, rows.iter().map(|row| row.id)).await?;
        let record = |row: Subscription| {
            let history = histories.remove(&row.id).unwrap_or_default();
            let charges = charges.remove(&row.id).map(|rows| rows.into_iter().map(ChargeRecord::from_row).collect());
            SubscriptionRecord::from_row(row, &customers, charges, history)
        };
        Ok(rows.into_iter().map(record).collect())
    }
}

/// Writes a file's lists one record at a time. An empty list is left out.
struct Writer<'a> {
    out: &'a mut dyn Write,
    syntax: Syntax,
    list: Option<&'static str>,
}

impl Writer<'_> {
    fn write(&mut self, text: &str) -> Result<()> {
        self.out
            .write_all(text.as_bytes())
            .map_err(|cause| Error::BadInput(format!("could not write the file: {cause}")))
    }

    fn json(record: &impl Serialize, indent: &str) -> Result<String> {
        let text = serde_json::to_string_pretty(record)
            .map_err(|cause| Error::internal_from("could not write a record", cause))?;
        Ok(text.replace('\n', &format!("\n{indent}")))
    }

    fn toml(name: &str, value: impl Serialize) -> Result<String> {
        let value = serde_json::to_value(value).map_err(|cause| cause.to_string());
        value.and_then(|value| toml_form::section(name, value)).map(|text| format!("\n{text}")).map_err(Error::internal)
    }

    fn begin(&mut self, store: &StoreRecord) -> Result<()> {
        self.write(&match self.syntax {
            Syntax::Json => format!("{{\n  \"format\": {FORMAT},\n  \"store\": {}", Self::json(store, "  ")?),
            Syntax::Toml => format!("format = {FORMAT}\n{}", Self::toml("store", store)?),
        })
    }

    fn records(&mut self, list: &'static str, records: impl IntoIterator<Item = impl Serialize>) -> Result<()> {
        for record in records {
            let lead = match self.list.replace(list) {
                Some(open) if open == list => ",".to_owned(),
                Some(_) => format!("\n  ],\n  \"{list}\": ["),
                None => format!(",\n  \"{list}\": ["),
            };
            self.write(&match self.syntax {
                Syntax::Json => format!("{lead}\n    {}", Self::json(&record, "    ")?),
                Syntax::Toml => Self::toml(list, [record])?,
            })?;
        }
        Ok(())
    }

    fn end(mut self) -> Result<()> {
        match (self.syntax, self.list) {
            (Syntax::Json, Some(_)) => self.write("\n  ]\n}\n"),
            (Syntax::Json, None) => self.write("\n}\n"),
            (Syntax::Toml, _) => Ok(()),
        }
    }
}
