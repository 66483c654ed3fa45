//! Centra's dialect: the active packages of one price list, unpaged.

use std::collections::HashMap;

use base::error::{Error, Reason, Result};
use entity::{Price, Product, price, value::quoted};
use schemars::JsonSchema;
use serde::Serialize;
use services::catalog::package;
use storage::Filter;

use super::{
    Call, Endpoint, json,
    params::{Param, Shape},
};

pub const PACKAGES: Endpoint = Endpoint {
    path: "/subscription/packages",
    operation: "centraPackages",
    summary: "Centra: the active packages that have an active price in a list, by number",
    params: &[Param::new("pricelist", Shape::RequiredText, "The price list's name, such as SEK.")],
    answer: |call| Box::pin(packages(call)),
    envelope: |failure| json(&CentraError { status: failure.message, error: true }),
    schemas: |schemas| [schemas.subschema_for::<CentraPackages>(), schemas.subschema_for::<CentraError>()],
};

#[derive(Serialize, JsonSchema)]
struct CentraPackages {
    packages: Vec<CentraPackage>,
}

#[derive(Serialize, JsonSchema)]
struct CentraPackage {
    /// The package's number.
    id: i32,
    name: String,
    /// Of several prices in the list, the first added.
    price: String,
    currency: &'static str,
    products: Vec<CentraProduct>,
}

#[derive(Serialize, JsonSchema)]
struct CentraProduct {
    /// The product's number.
    id: String,
    size: Option<String>,
    variant: Option<String>,
    product: String,
}

#[derive(Serialize, JsonSchema)]
struct CentraError {
    status: String,
    error: bool,
}

async fn packages(call: &Call<'_>) -> Result<Vec<u8>> {
    call.require_catalog()?;
    let conn = call.conn;
    let caller = call.caller;
    let store = call.own_store()?.id;
    let name = call.args.text("pricelist").unwrap_or_default();
    let in_list = caller.visible::<Price>().is(price::Column::PriceList, name);
    let prices = conn.grouped(store, &in_list, |price: &Price| price.package_id).await?;
    if prices.is_empty() {
        return Err(Error::refused(Reason::NotFound, "pricelist", format!("there is no price list {}", quoted(name))));
    }
    let active = caller.visible::<entity::Package>().is(entity::package::Column::Active, true);
    let mut rows = conn.by_ids(store, &Vec::from_iter(prices.keys().copied()), &active).await?;
    rows.sort_by_key(|row| row.number);
    let mut items =
        package::items(conn, store, &package::items_of(rows.iter().map(|row| row.id)).and(caller.visible_items()))
            .await?;
    let product_ids: Vec<_> = items.values().flatten().map(|item| item.product_id).collect();
    let products = conn.by_ids(store, &product_ids, &Filter::all()).await?;
    let products: HashMap<_, &Product> = products.iter().map(|product| (product.id, product)).collect();
    let packages = rows.into_iter().filter_map(|row| {
        let price = prices.get(&row.id)?.iter().find(|price| price.active)?;
        let products = items.remove(&row.id).into_iter().flatten().filter_map(|item| {
            let product = products.get(&item.product_id)?;
            Some(CentraProduct {
                id: product.number.to_string(),
                size: item.size,
                variant: item.variant,
                product: product.name.clone(),
            })
        });
        let (price, currency) = (price.amount.to_string(), price.currency.code());
        Some(CentraPackage { id: row.number, name: row.name, price, currency, products: products.collect() })
    });
    json(&CentraPackages { packages: packages.collect() })
}
