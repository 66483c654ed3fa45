//! Reads a saved response of Centra's list of packages.

use entity::value::{Currency, Decimal};
use serde::Deserialize;

use super::{
    Document, Options,
    vendor::{Extra, Whole, warn_of_extra, without_repeats},
};
use crate::{
    Report,
    file::{ItemRecord, PackageRecord, PriceRecord, ProductRecord, StoreFile},
};

#[derive(PartialEq, Deserialize)]
struct Package {
    id: Whole,
    name: Option<String>,
    price: Option<Decimal>,
    currency: Option<Currency>,
    products: Option<Vec<Product>>,
    #[serde(flatten)]
    extra: Extra,
}

#[derive(PartialEq, Deserialize)]
struct Product {
    id: Whole,
    size: Option<String>,
    variant: Option<String>,
    product: Option<String>,
    #[serde(flatten)]
    extra: Extra,
}

pub fn read(document: &Document<'_>, options: &Options, report: &mut Report) -> StoreFile {
    let mut file = StoreFile::partial();
    let packages = document.members.records::<Package>(document.name, "packages", report);
    for (place, package) in without_repeats(packages, |package| package.id.0, report) {
        warn_of_extra(&package.extra, &place, report);
        let code = format!("centra-package-{}", package.id.0);
        let mut items = Vec::new();
        for (n, item) in package.products.into_iter().flatten().enumerate() {
            let code = Some(format!("centra-product-{}", item.id.0));
            let place = format!("{place}.products[{n}]");
            warn_of_extra(&item.extra, &place, report);
            items.push(ItemRecord {
                product: code.clone(),
                variant: item.variant,
                size: item.size,
                ..ItemRecord::default()
            });
            file.products.push(ProductRecord {
                code,
                number: Some(item.id.0),
                name: item.product,
                place,
                ..ProductRecord::default()
            });
        }
        match package.price {
            Some(amount) => file.prices.push(PriceRecord {
                currency: report.parsed(&place, "currency", options.currency_or_flag(package.currency)),
                amount: Some(amount),
                interval: options.interval,
                price_list: options.price_list.clone(),
                active: Some(true),
                package: code.clone(),
                place: place.clone(),
                ..PriceRecord::default()
            }),
            None => report.warn(&place, "has no price, so no price list will show it"),
        }
        file.packages.push(PackageRecord {
            code: Some(code),
            number: Some(package.id.0),
            name: package.name,
            active: Some(true),
            items: Some(items),
            place,
            ..PackageRecord::default()
        });
    }
    file
}
