//! Adds the usage that an export wrote. A customer's product that has windows here already is left as it is.

use std::collections::{BTreeSet, HashMap, HashSet};

use base::{
    check::Check,
    error::{Error, Result},
};
use entity::{
    Customer, Product, Row, UsageEvent, UsageKey, UsageWindow,
    subscription::PriceRef,
    usage_key::Parts,
    usage_window::WindowState,
    value::{Id, quoted},
};
use services::usage;

use super::{CHUNK, Import, known::KnownRecords};
use crate::file::{EventRecord, KeyRecord, StoreFile, WindowRecord};

type Pair = (Id<Customer>, Id<Product>);

/// Imports the windows, events and keys, and returns the plans that the windows name.
pub async fn apply(
    import: &mut Import<'_>,
    known: &KnownRecords,
    files: &mut [StoreFile],
) -> Result<BTreeSet<PriceRef>> {
    let records = Vec::from_iter(files.iter_mut().flat_map(|file| std::mem::take(&mut file.usage_windows)));
    import.advance(records.len());
    let (mut chains, mut left_alone) = (HashMap::<Pair, Vec<_>>::new(), HashSet::new());
    for record in records {
        if let Some(pair) = import.report.checked(&record.place, pair_of(known, &record.customer, &record.product)) {
            chains.entry(pair).or_default().push(record);
        }
    }
    if !chains.is_empty() {
        import.txn.lock_usage().await?;
    }
    for customers in Vec::from_iter(chains.keys().map(|(customer, _)| *customer)).chunks(CHUNK) {
        let stored = import
            .txn
            .conn()
            .of_customers::<UsageWindow>(import.txn.store_id(), customers, &usage::unfinished_windows())
            .await?;
        for window in stored {
            let pair = (window.customer_id, window.product_id);
            if chains.contains_key(&pair) {
                left_alone.insert(pair);
            }
        }
    }
    let pairs: HashSet<Pair> = chains.keys().copied().collect();
    let mut windows = Vec::new();
    for (pair, chain) in chains.into_iter().filter(|(pair, _)| !left_alone.contains(pair)) {
        windows.extend(build_chain(import, known, pair, chain));
    }
    import.changes.usage_windows = windows.len();
    write(import, &windows).await?;
    if !left_alone.is_empty() {
        let message = format!(
            "the usage of {} customers' products is counted here already, and was left as it is",
            left_alone.len()
        );
        import.report.warn("usageWindows", message);
    }

    let store_id = import.txn.store_id();
    let counted_pair = |customer: &str, product: &str, mut check: Check| -> Result<Option<Pair>> {
        let pair = check.keep(pair_of(known, customer, product));
        if pair.is_some_and(|pair| !pairs.contains(&pair)) {
            check.invalid("product", "has no usage window in the files; to count new events, send them to usageRecord");
        }
        check.finish()?;
        Ok(pair.filter(|pair| !left_alone.contains(pair)))
    };
    for file in files {
        let event = |EventRecord { id, customer, product, value, key, at, place }| {
            let mut check = Check::default();
            check.name("id", &id);
            check.label("key", Some(&key));
            let row = |(customer_id, product_id)| UsageEvent { store_id, id, customer_id, product_id, value, key, at };
            (place, counted_pair(&customer, &product, check).map(|pair| pair.map(row)))
        };
        write_checked(import, std::mem::take(&mut file.usage_events).into_iter().map(event)).await?;
        let key = |KeyRecord { customer, product, scope, key, until, place }| {
            let mut check = Check::default();
            check.name("key", &key);
            check.code("scope", &scope);
            let row = |(customer, product)| UsageKey {
                store_id,
                id: Parts { customer, product, scope: &scope, key: &key }.id(),
                at: until,
            };
            (place, counted_pair(&customer, &product, check).map(|pair| pair.map(row)))
        };
        write_checked(import, std::mem::take(&mut file.usage_keys).into_iter().map(key)).await?;
    }
    Ok(windows.into_iter().filter_map(|window| window.plan).map(PriceRef::PricePlan).collect())
}

fn pair_of(known: &KnownRecords, customer: &str, product: &str) -> Result<Pair> {
    let pair = (known.customers.id_of("customer", customer)?, known.products.id_of("product", product)?);
    match known.products.get(product).and_then(|slot| slot.row.meter()) {
        Some(_) => Ok(pair),
        None => Err(Error::invalid("product", format!("{} has no meter", quoted(product)))),
    }
}

/// One customer's windows of one product, which the file must list in order, with the open one last.
fn build_chain(
    import: &mut Import<'_>,
    known: &KnownRecords,
    (customer_id, product_id): Pair,
    chain: Vec<WindowRecord>,
) -> Vec<UsageWindow> {
    let (count, mut rows) = (chain.len(), Vec::<UsageWindow>::new());
    for mut record in chain {
        let (place, mut check) = (std::mem::take(&mut record.place), Check::default());
        let owner = record.subscription.as_ref().map(|code| import.window_owners.get(code).copied().flatten());
        let subscription_id = owner.flatten().filter(|(_, customer)| *customer == customer_id).map(|(id, _)| id);
        if owner.is_some() && subscription_id.is_none() {
            check.invalid("subscription", "must be a subscription of the same customer that this import brings");
        }
        let row = UsageWindow {
            store_id: import.txn.store_id(),
            customer_id,
            product_id,
            subscription_id,
            ..record.into_row()
        };
        let plan = row.plan.clone().map(|code| known.tariffs.find(&PriceRef::PricePlan(code)));
        let prices_it = plan.flatten().is_some_and(|tariff| tariff.metered && tariff.product == Some(product_id));
        if plan.is_some() && !(prices_it && owner.is_some()) {
            check.invalid("plan", "must be a metered plan of the window's product, and needs a `subscription`");
        }
        let follows = rows.last().is_none_or(|last| last.number < row.number && last.ends_at <= row.starts_at);
        let is_last = rows.len() + 1 == count;
        if !follows
            || row.ends_at < row.starts_at
            || (row.state == WindowState::Open) != is_last
            || row.tally.announced > 100
        {
            check.invalid("number", "does not fit the windows around it; leave them as `pricebook export` wrote them");
        }
        import.report.checked(&place, check.finish());
        rows.push(row);
    }
    rows
}

async fn write<M: Row>(import: &mut Import<'_>, rows: &[M]) -> Result<()> {
    if import.writes() { import.txn.put_all(rows).await } else { Ok(()) }
}

/// Writes rows a chunk at a time. Each comes with its place, and is `None` if it is to be skipped.
async fn write_checked<M: Row>(
    import: &mut Import<'_>,
    built: impl Iterator<Item = (String, Result<Option<M>>)>,
) -> Result<()> {
    let mut built = built.peekable();
    while built.peek().is_some() {
        let chunk = Vec::from_iter(built.by_ref().take(CHUNK));
        import.advance(chunk.len());
        let rows =
            Vec::from_iter(chunk.into_iter().filter_map(|(place, row)| import.report.checked(&place, row).flatten()));
        write(import, &rows).await?;
    }
    Ok(())
}
