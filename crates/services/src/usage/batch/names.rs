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
        let mut customers = HashSet::default();
        let mut others = HashSet::default();
        for event in requests.iter().flat_map(|request| request.events.iter()) {
            // PostgreSQL rejects a parameter that contains NUL, which no stored code does.
            if !event.customer.contains('\0') {
                customers.insert(event.customer.as_str());
            }
            if !metered.contains_key(event.product.as_str()) {
                others.insert(event.product.as_str());
            }
        }
        let others: Vec<Product> = conn.by_codes(store, &Vec::from_iter(others), &Filter::all()).await?;
        // Select only three columns, because whole rows would include each customer's metadata.
        let mut select = conn.from::<Customer>(Some(store), &Filter::all().among(Column::Code, customers));
        let rows = conn.query(conn.build(select.columns([Column::Code, Column::Id, Column::CreatedAt]))).await?;
        let mut customers = HashMap::default();
        for row in rows {
            let customer = MeteredCustomer { id: row.try_get_by_index(1)?, created_at: row.try_get_by_index(2)? };
            customers.insert(row.try_get_by_index(0)?, customer);
        }
        Ok(Self { store, customers, metered, unmetered: others.into_iter().map(|product| product.code).collect() })
    }

    pub fn customers(&self) -> HashMap<Id<Customer>, MeteredCustomer> {
        self.customers.values().map(|customer| (customer.id, *customer)).collect()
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
            if self.unmetered.contains(&new.product) {
                let message = format!("{} has no meter, so it takes no events", quoted(&new.product));
                return Err(Error::invalid("product", message));
            }
            return Err(missing("product", &new.product));
        };
        new.check(meter, now)?;
        let key = match &new.key {
            Some(key) if meter.aggregation == Aggregation::Unique => key.clone(),
            _ => String::new(),
        };
        Ok(UsageEvent {
            store_id: self.store,
            id: new.id.clone(),
            customer_id: customer.id,
            product_id: product.id,
            value: new.value.clone(),
            key,
            at: new.at.unwrap_or(now),
        })
    }
}
