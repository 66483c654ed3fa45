//! Reads Stripe's list responses for products, prices, customers and subscriptions, in any number of files.

mod price;
mod subscription;

use std::collections::{BTreeMap, HashMap, HashSet};

use entity::value::Instant;
use serde::Deserialize;
use serde_json::{Value, value::RawValue};

use self::price::Known;
use super::{Document, vendor::Extra};
use crate::transfer::{
    Report,
    file::{CustomerRecord, ItemRecord, PackageRecord, ProductRecord, StoreFile},
    json::{self, Members},
};

/// Collects the objects of all Stripe files, so that references between the files can be resolved in `finish`.
#[derive(Default)]
pub struct Reader {
    file: StoreFile,
    /// For each product id, true if the product object itself was seen, and false if only its id was.
    products: HashMap<String, bool>,
    customers: HashSet<String>,
    prices: HashMap<String, Known>,
    /// For each type of object, the latest file that had `has_more: true`, or `None` once a last page has been seen.
    /// `finish` warns about the files that remain.
    unfinished: BTreeMap<String, Option<String>>,
}

/// A timestamp that Stripe writes in Unix seconds.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "i64")]
struct Unix(Instant);

impl TryFrom<i64> for Unix {
    type Error = &'static str;

    fn try_from(seconds: i64) -> Result<Self, Self::Error> {
        Instant::from_unix(seconds).map(Self).ok_or("is not a time in Unix seconds")
    }
}

/// An id, or the object itself where the request expanded it.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected an id or an object with one")]
enum Expandable<T> {
    Id(String),
    Object(Box<T>),
}

#[derive(Deserialize)]
struct Product {
    id: String,
    name: Option<String>,
    description: Option<String>,
    active: Option<bool>,
    #[serde(default)]
    deleted: bool,
    created: Option<Unix>,
    updated: Option<Unix>,
    metadata: Option<Extra>,
    #[serde(flatten)]
    rest: Extra,
}

#[derive(Deserialize)]
struct Customer {
    id: String,
    email: Option<String>,
    name: Option<String>,
    created: Option<Unix>,
    metadata: Option<Extra>,
    #[serde(flatten)]
    rest: Extra,
}

/// Whether a Stripe field is in use: not null, empty, zero, false or `{"enabled": false}`.
fn is_set(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Array(items) => !items.is_empty(),
        Value::Object(members) => members.get("enabled").map_or(!members.is_empty(), is_set),
        other => *other != 0 && *other != false && *other != "",
    }
}

/// Warns about each of `fields` that is set. They affect what Stripe charges, and Pricebook has no equivalent.
fn warn_of(rest: &Extra, fields: &[&str], id: &str, place: &str, report: &mut Report) {
    for field in fields.iter().filter(|field| rest.get(**field).is_some_and(is_set)) {
        report.warn(place, format!("{id} has `{field}`, which Pricebook cannot represent; it was not imported"));
    }
}

/// Builds a record's metadata: the Stripe object's own, plus a `stripe` key that holds the `kept` fields that are set.
fn metadata(own: Option<Extra>, rest: &Extra, kept: &[&str]) -> Option<Value> {
    let kept: Extra = rest
        .iter()
        .filter(|(key, value)| kept.contains(&key.as_str()) && is_set(value))
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect();
    let mut all = own.unwrap_or_default();
    all.extend((!kept.is_empty()).then(|| ("stripe".to_owned(), kept.into())));
    (!all.is_empty()).then(|| all.into())
}

impl Reader {
    /// `text` is the whole document, which may be a single object instead of a list.
    pub(super) fn read(&mut self, document: &Document<'_>, text: &str, report: &mut Report) {
        let Document { name, members } = document;
        if members.get("data").is_none() {
            if let Ok(raw) = serde_json::from_str(text) {
                self.object(raw, name, report);
            }
            return;
        }
        let mut kind = None;
        for (place, raw) in members.items(name, "data", report) {
            kind = Some(self.object(raw, &place, report));
        }
        let more = members.value("has_more").unwrap_or(false);
        if let Some(kind) = kind {
            let unfinished = self.unfinished.entry(kind).or_insert_with(|| Some(String::new()));
            *unfinished = unfinished.as_ref().filter(|_| more).map(|_| (*name).to_owned());
        }
    }

    /// Adds one Stripe object, and returns its type, such as `product`.
    fn object(&mut self, raw: &RawValue, place: &str, report: &mut Report) -> String {
        let kind: String = Members::of(raw).value("object").unwrap_or_default();
        self.add(&kind, raw, place, report);
        kind
    }

    fn add(&mut self, kind: &str, raw: &RawValue, place: &str, report: &mut Report) -> Option<()> {
        match kind {
            "product" => _ = self.product(Expandable::Object(json::record(raw, place, report)?), place, report),
            "customer" => _ = self.customer(Expandable::Object(json::record(raw, place, report)?), place, report),
            "price" | "plan" => self.price(json::record(raw, place, report)?, true, place, report).as_price = true,
            "subscription" => self.subscription(json::record(raw, place, report)?, place, report),
            other => report.error(
                place,
                format!("is a Stripe {other:?}; only products, prices, customers and subscriptions are imported"),
            ),
        }
        Some(())
    }

    /// Adds a Stripe product as both a product and a package that contains it. Returns the code that the two share.
    fn product(&mut self, product: Expandable<Product>, place: &str, report: &mut Report) -> String {
        let (id, product) = match product {
            Expandable::Id(id) => (id, None),
            Expandable::Object(product) => (product.id.clone(), Some(product)),
        };
        let described = self.products.get(&id).copied();
        if described == Some(true) || (described.is_some() && product.is_none()) {
            return id;
        }
        self.products.insert(id.clone(), product.is_some());
        let mut record = ProductRecord { code: Some(id.clone()), place: place.to_owned(), ..ProductRecord::default() };
        if let Some(product) = product {
            warn_of(&product.rest, &["tax_code"], &id, place, report);
            record.name = product.name;
            record.description = product.description;
            record.active = if product.deleted { Some(false) } else { product.active };
            record.metadata =
                metadata(product.metadata, &product.rest, &["images", "marketing_features", "unit_label", "url"]);
            record.created_at = product.created.map(|at| at.0);
            record.updated_at = product.updated.map(|at| at.0);
        }
        let ProductRecord { code, name, description, active, metadata, created_at, updated_at, place, .. } =
            record.clone();
        let items = Some(vec![ItemRecord { product: code.clone(), ..ItemRecord::default() }]);
        self.file.packages.push(PackageRecord {
            code,
            name,
            description,
            active,
            metadata,
            created_at,
            updated_at,
            items,
            place,
            initial_items: true,
            ..PackageRecord::default()
        });
        self.file.products.push(record);
        id
    }

    fn customer(&mut self, customer: Expandable<Customer>, place: &str, report: &mut Report) -> String {
        let mut record = CustomerRecord { place: place.to_owned(), ..CustomerRecord::default() };
        let id = match customer {
            Expandable::Id(id) if self.customers.contains(&id) => return id,
            Expandable::Id(id) => id,
            Expandable::Object(customer) => {
                warn_of(&customer.rest, &["balance", "account_balance", "discount"], &customer.id, place, report);
                record.email = customer.email.map(|email| email.trim().to_owned()).filter(|email| !email.is_empty());
                record.name = customer.name;
                record.metadata = metadata(customer.metadata, &customer.rest, &["description"]).map(Box::new);
                record.created_at = customer.created.map(|at| at.0);
                customer.id
            }
        };
        self.customers.insert(id.clone());
        self.file.customers.push(CustomerRecord { code: Some(id.clone()), ..record });
        id
    }

    pub fn finish(mut self, report: &mut Report) -> StoreFile {
        let mut prices = Vec::from_iter(std::mem::take(&mut self.prices).into_values());
        prices.sort_by(|a, b| a.order().cmp(&b.order()));
        for known in prices {
            known.add_to(&mut self.file, report);
        }
        for (kind, name) in self.unfinished.iter().filter_map(|(kind, name)| Some((kind, name.as_ref()?))) {
            report.warn(name, format!("has_more is true, and no later page of {kind}s was given; some are missing"));
        }
        let unnamed = self.products.values().filter(|described| !**described).count();
        if unnamed > 0 {
            report.warn(
                "Stripe",
                format!("{unnamed} products are referred to but in no file; a new one is named by its id"),
            );
        }
        StoreFile { partial: true, ..self.file }
    }
}
