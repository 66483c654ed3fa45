//! Finds the customers and products that events name by their codes.

use ahash::{HashMap, HashSet};
use base::error::{Error, Reason, Result};
use billing::usage::{MeteredCustomer, NewEvent};
use entity::{
    Customer, Product, StoreId, UsageEvent,
    customer::Column,
    product::Aggregation,
    value::{Id, Instant, quoted},
};
use storage::{Conn, Filter};

use crate::usage::Request;

pub(super) struct Names<'a> {
    store: StoreId,
    customers: HashMap<String, MeteredCustomer>,
    metered: HashMap<&'a str, &'a Product>,
    /// The codes of the products that were named and have no meter.
    unmetered: HashSet<String>,
}

impl<'a> Names<'a> {
    pub async fn load(conn: Conn<'_>, store: StoreId, metered: &'a [Product], requests: &[Request]) -> Result<Self> {
        let metered = HashMap::from_iter(metered.iter().map(|product| (product.code.as_str(), product)));
        let (mut customers, mut others) = (HashSet::default(), HashSet::default());
        for event in requests.iter().flat_map(|request| request.events.iter()) {
            // PostgreSQL rejects a parameter that contains NUL, which no stored code does.
            customers.extend(Some(event.customer.as_str()).filter(|code| !code.contains('\0')));
            others.extend(Some(event.product.as_str()).filter(|code| !metered.contains_key(code)));
        }
        let others: Vec<Product> = conn.by_codes(store, &Vec::from_iter(others), &Filter::all()).await?;
        // Whole rows would bring each customer's metadata.
        let mut select = conn.from::<Customer>(Some(store), &Filter::all().among(Column::Code, customers));
        let rows = conn.query(conn.build(select.columns([Column::Code, Column::Id, Column::CreatedAt]))).await?;
        let mut customers = HashMap::default();
        for row in rows {
            let owner = MeteredCustomer { id: row.try_get_by_index(1)?, created_at: row.try_get_by_index(2)? };
            customers.insert(row.try_get_by_index(0)?, owner);
        }
        Ok(Self { store, customers, metered, unmetered: others.into_iter().map(|product| product.code).collect() })
    }

    pub fn customers(&self) -> HashMap<Id<Customer>, MeteredCustomer> {
        self.customers.values().map(|owner| (owner.id, *owner)).collect()
    }

    pub fn products(&self) -> HashMap<Id<Product>, &'a Product> {
        self.metered.values().map(|product| (product.id, *product)).collect()
    }

    /// Checks an event, and gives the row that would store it.
    pub fn resolve(&self, new: &NewEvent, now: Instant) -> Result<UsageEvent> {
        let missing = |field: &str, code: &str| {
            Error::refused(Reason::NotFound, field, format!("there is no {field} with the code {}", quoted(code)))
        };
        let customer = self.customers.get(&new.customer).ok_or_else(|| missing("customer", &new.customer))?;
        let product = self.metered.get(new.product.as_str());
        let Some((product, meter)) = product.and_then(|product| Some((product, product.meter()?))) else {
            return Err(match self.unmetered.contains(&new.product) {
                true => {
                    Error::invalid("product", format!("{} has no meter, so it takes no events", quoted(&new.product)))
                }
                false => missing("product", &new.product),
            });
        };
        new.check(meter, now)?;
        Ok(UsageEvent {
            store_id: self.store,
            id: new.id.clone(),
            customer_id: customer.id,
            product_id: product.id,
            value: new.value.clone(),
            key: new.key.clone().filter(|_| meter.aggregation == Aggregation::Unique).unwrap_or_default(),
            at: new.at.unwrap_or(now),
        })
    }
}
