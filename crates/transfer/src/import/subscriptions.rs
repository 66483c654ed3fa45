//! Applies subscriptions, a chunk at a time. They are mirrors unless a file says otherwise, so that no customer is
//! billed by two systems, and no import changes one that is managed here.

use std::collections::{BTreeSet, HashMap};

use base::{check::Check, error::Result};
use billing::{
    machine::{self, blank_subscription},
    tariff::Tariffs,
    terms::{self, TermsContext},
};
use entity::{
    Subscription,
    subscription::{PriceRef, SubscriptionStatus, Terms},
    value::{Currency, Id, Interval, Json, quoted},
};
use storage::Filter;

use super::{
    CHUNK, Import, billing_state, charges::Charges, history::Histories, known::KnownRecords, mirrors,
    staging::set_timestamps,
};
use crate::{
    file::{Origin, Overlay, StoreFile, SubscriptionRecord},
    report::within,
};

/// Imports the subscriptions, and returns the prices and plans that they use.
pub async fn apply(
    import: &mut Import<'_>,
    known: &KnownRecords,
    files: &mut [StoreFile],
) -> Result<BTreeSet<PriceRef>> {
    drop_repeats(import, files);
    mirrors::outdate_for_customers(import, files).await?;
    let tariffs = &known.tariffs;
    let policy = machine::Policy::of(&import.txn.store);
    let mut used = BTreeSet::new();
    let mut charges = Charges::default();
    let mut left_alone = 0;
    let mut overdue = 0;
    for StoreFile { partial, subscriptions, .. } in files {
        let mut records = std::mem::take(subscriptions).into_iter().peekable();
        while records.peek().is_some() {
            let chunk: Vec<SubscriptionRecord> = records.by_ref().take(CHUNK).collect();
            import.advance(chunk.len());
            let mut existing = existing(import, &chunk).await?;
            let mut rows = Vec::new();
            let mut histories = Histories::default();
            for mut record in chunk {
                let old = record.code.as_ref().and_then(|code| existing.remove(code));
                if old.as_ref().is_some_and(|old| old.managed) {
                    left_alone += 1;
                    continue;
                }
                let place = std::mem::take(&mut record.place);
                let charge_records = record.charges.take().unwrap_or_default();
                let history_records = record.history.take().unwrap_or_default();
                let times = (record.created_at, record.updated_at);
                let state_was_given = record.ledger.is_some();
                let derive_failures = !state_was_given && old.as_ref().is_none_or(|old| old.ledger.is_none());
                let mut overlay = Overlay::new(*partial, old.is_none());
                let Some((before, mut row)) =
                    convert(import, known, record, old.as_ref(), &place, &mut overlay, &mut rows)
                else {
                    overlay.report(import.report, &place);
                    continue;
                };
                let history = Vec::from_iter(history_records.into_iter().map(|entry| entry.into_row(&row)));
                billing_state::mark_imported_period(&mut row, state_was_given, &charge_records, &history, tariffs);
                billing_state::check(&row, &charge_records, &history, tariffs, &mut overlay.check);
                overlay.report(import.report, &place);
                charges.stage(import, tariffs, &mut row, &place, charge_records, derive_failures);
                set_timestamps(&mut row, old.as_ref(), times, import.txn.now());
                row.due_at = row.ledger.as_ref().and_then(|state| machine::due_at(&row, state, policy));
                histories.stage(&row, old.as_ref(), history);
                let is_running =
                    row.managed && !matches!(row.status, SubscriptionStatus::Canceled | SubscriptionStatus::Paused);
                if is_running && row.current_period_end <= import.txn.now() {
                    overdue += 1;
                }
                used.extend(row.references());
                if let Some(owner) = import.window_owners.get_mut(&row.code) {
                    *owner = Some((row.id, row.customer_id));
                }
                if import.changes.note(old.is_none(), &before, &row, Vec::new()) {
                    rows.push(row);
                }
            }
            if import.writes() {
                import.txn.put_all(&rows).await?;
                if !rows.is_empty() {
                    // Open usage windows keep their limits until the revision changes.
                    import.txn.outdate_caches();
                }
            }
            charges.write(import).await?;
            histories.write(import).await?;
        }
    }
    if left_alone > 0 {
        import
            .report
            .warn("subscriptions", format!("{left_alone} are managed here already, and were left as they are"));
    }
    if overdue > 0 {
        import.report.warn(
            "subscriptions",
            format!("{overdue} managed ones are overdue; `serve` will charge every period since"),
        );
    }
    Ok(used)
}

/// A store file may not repeat a code. A vendor's pages may overlap, and then the later record is used.
fn drop_repeats(import: &mut Import<'_>, files: &mut [StoreFile]) {
    let (mut seen, mut dropped) = (HashMap::new(), BTreeSet::new());
    for (f, file) in files.iter().enumerate() {
        for (r, record) in file.subscriptions.iter().enumerate() {
            let Some(code) = record.code.as_deref() else { continue };
            let Some((first_f, first_r)) = seen.insert(code, (f, r)) else { continue };
            let message =
                format!("{} is also the code of {}", quoted(code), files[first_f].subscriptions[first_r].place);
            if file.partial {
                import.report.warn(&record.place, format!("{message}, which this replaces"));
            } else {
                import.report.error(&within(&record.place, "code"), message);
            }
            dropped.insert((first_f, first_r));
        }
    }
    for (f, file) in files.iter_mut().enumerate() {
        let mut r = 0;
        file.subscriptions.retain(|_| {
            let is_dropped = dropped.contains(&(f, r));
            r += 1;
            !is_dropped
        });
    }
    import.advance(dropped.len());
}

async fn existing(import: &Import<'_>, chunk: &[SubscriptionRecord]) -> Result<HashMap<String, Subscription>> {
    if import.store_is_new {
        return Ok(HashMap::new());
    }
    let codes: Vec<&str> = chunk.iter().filter_map(|record| record.code.as_deref()).collect();
    let rows: Vec<Subscription> = import.txn.conn().by_codes(import.txn.store_id(), &codes, &Filter::all()).await?;
    Ok(rows.into_iter().map(|row| (row.code.clone(), row)).collect())
}

/// Calls [`build`], and applies what the reader of Stripe or of a sheet found besides. If Stripe's record has to be
/// skipped, the stored mirror is marked as out of date and added to `outdated`.
fn convert(
    import: &mut Import<'_>,
    known: &KnownRecords,
    mut record: SubscriptionRecord,
    old: Option<&Subscription>,
    place: &str,
    overlay: &mut Overlay,
    outdated: &mut Vec<Subscription>,
) -> Option<(Subscription, Subscription)> {
    let Some(mut mirror) = record.mirror.take() else { return build(import, known, record, old, overlay) };
    if mirror.origin == Origin::Sheet {
        import.report.parsed(place, "price", mirrors::complete_row(&mut record, &mut mirror, known))?;
    }
    let (code, customer) = (record.code.clone().unwrap_or_default(), record.customer.clone().unwrap_or_default());
    overlay.cleared = std::mem::take(&mut mirror.cleared);
    let built = if mirror.unfit.is_some() { None } else { build(import, known, record, old, overlay) };
    if mirror.origin == Origin::Stripe
        && let Some(fault) = mirror.unfit.take().or_else(|| overlay.take_faults())
    {
        let cure = mirror.cure.map(|cure| format!("; {cure}")).unwrap_or_default();
        let effect = match old {
            Some(_) => "its mirror is out of date and cannot be adopted".to_owned(),
            None => format!("{customer} does not have it here"),
        };
        import.report.warn(place, format!("{code} was skipped, so {effect}: {fault}{cure}"));
        let reason = format!("has changed in Stripe in a way that cannot be held here ({fault})");
        if let Some(old) = old
            && let Some(row) = mirrors::outdate(import, old, "skipped", reason)
        {
            outdated.push(row);
        }
        return None;
    }
    let (before, mut row) = built?;
    mirrors::apply(&mut row, *mirror, known, &customer, place, import.report);
    Some((before, row))
}

/// Gives the row as it was before the record was applied, and as it is afterwards.
fn build(
    import: &mut Import<'_>,
    known: &KnownRecords,
    mut record: SubscriptionRecord,
    old: Option<&Subscription>,
    overlay: &mut Overlay,
) -> Option<(Subscription, Subscription)> {
    let code = overlay.need("code", record.code.take());
    let customer = overlay.need("customer", record.customer.take());
    let customer = customer.and_then(|code| overlay.check.keep(known.customers.id_of("customer", &code)));
    let period = overlay.need("currentPeriodStart", record.current_period_start);
    let period = period.zip(overlay.need("currentPeriodEnd", record.current_period_end));
    let managed = record.managed.unwrap_or(false);

    let mut terms = old.map_or(Terms { price: None, quantity: 1, items: Vec::new() }, Subscription::terms);
    terms.price = record.price.take();
    overlay.value(&mut terms.quantity, record.quantity, 1);
    overlay.value(&mut terms.items, record.items.take(), Vec::new());
    normalize_quantities(&mut terms);
    let price = terms.price.clone().and_then(|code| known.tariffs.find(&PriceRef::Price(code)));
    if let Some(metadata) = record.if_unlinked.take() {
        if price.is_some() {
            record.currency = None;
            record.interval = None;
        } else {
            terms.price = None;
            record.metadata = Some(metadata);
        }
    }
    let context =
        TermsContext { customer: customer.unwrap_or(Id::new(0)), currency: record.currency, current: &terms, managed };
    let billing = billing_of(&terms, &record, old, &known.tariffs, &context, &mut overlay.check);
    let (code, customer, (start, end), billing) = (code?, customer?, period?, billing?);

    let before = old.cloned().unwrap_or_else(|| Subscription {
        id: import.txn.next_id(),
        customer_id: Id::new(0),
        managed: false,
        ..blank_subscription(&import.txn.store, customer, billing, import.txn.now())
    });
    let mut row = Subscription {
        code,
        customer_id: customer,
        price_id: price.map(|tariff| Id::new(tariff.id)),
        price_code: terms.price,
        quantity: terms.quantity,
        items: Json(terms.items),
        currency: billing.0,
        interval: billing.1,
        managed,
        time_zone: record.time_zone.unwrap_or(before.time_zone),
        current_period_start: start,
        current_period_end: end,
        canceled_at: record.canceled_at,
        pending_change: record.pending_change.map(|terms| Json(*terms)),
        credit_balance: record.credit_balance.map(|balance| *balance).unwrap_or_default().padded(billing.0.digits()),
        ledger: record.ledger.map(Json).or_else(|| before.ledger.clone()),
        ..before.clone()
    };
    overlay.value(&mut row.status, record.status, SubscriptionStatus::Active);
    overlay.value(&mut row.billing_anchor, record.billing_anchor, start);
    overlay.clearable("trial_end", &mut row.trial_end, record.trial_end);
    overlay.value(&mut row.cancel_at_period_end, record.cancel_at_period_end, false);
    overlay.metadata(&mut row.metadata, record.metadata.map(|value| *value));
    check(&mut row, &known.tariffs, &mut overlay.check);
    Some((before, row))
}

fn normalize_quantities(terms: &mut Terms) {
    for item in &mut terms.items {
        item.quantity = item.quantity.padded(0);
    }
}

/// The currency and interval come from the terms. Only a mirror whose price is not in the store takes them from
/// its record.
fn billing_of(
    terms: &Terms,
    record: &SubscriptionRecord,
    old: Option<&Subscription>,
    tariffs: &Tariffs,
    context: &TermsContext<'_>,
    check: &mut Check,
) -> Option<(Currency, Interval)> {
    if !context.managed && terms.quantities().next().is_none() && record.interval.is_some() {
        let currency = record.currency.or(old.map(|old| old.currency));
        if currency.is_none() {
            check.invalid(
                "currency",
                "is unknown, as the price is not in the store; import its package too, or pass --currency",
            );
        }
        return currency.zip(record.interval);
    }
    let billing = check.keep(terms::check(terms, tariffs, context))?;
    if record.interval.is_some_and(|given| given != billing.1) {
        check.invalid("interval", format!("differs from that of the price and items, which is {}", billing.1));
    }
    Some(billing)
}

fn check(row: &mut Subscription, tariffs: &Tariffs, check: &mut Check) {
    check.code("code", &row.code);
    check.metadata(row.metadata.as_ref());
    let (start, end) = (row.current_period_start, row.current_period_end);
    if end < start || (row.managed && start.seconds_until(end) == 0) {
        check.invalid("currentPeriodEnd", format!("must be after currentPeriodStart, which is {start}"));
    }
    if row.credit_balance.is_negative() || row.credit_balance.decimals() > row.currency.digits() {
        check.invalid("creditBalance", format!("must be an amount of {} that is not negative", row.currency));
    }
    if let Some(pending) = &mut row.pending_change {
        normalize_quantities(pending);
        let context = TermsContext {
            customer: row.customer_id,
            currency: Some(row.currency),
            current: pending,
            managed: row.managed,
        };
        check.keep(terms::check(pending, tariffs, &context).map_err(|error| error.under("pendingChange")));
    }
    let is_running = !matches!(row.status, SubscriptionStatus::Canceled | SubscriptionStatus::Paused);
    let discount = row.ledger.as_ref().and_then(|state| state.discounts.get(state.discount_of((start, end))?));
    row.coupon = if is_running { discount.map(|discount| discount.terms.code.clone()) } else { None };
    if !row.managed {
        return;
    }
    // A file that says `managed` overrules the obstacles to adoption.
    if let Some(state) = &mut row.ledger {
        state.obstacles.clear();
    }
    if row.status == SubscriptionStatus::Trialing {
        if *row.trial_end.get_or_insert(end) != end {
            check.invalid("trialEnd", "must be currentPeriodEnd, because a trial is the first period");
        }
        // Only an export can have chosen an anchor after the trial.
        row.billing_anchor = if row.ledger.is_some() { row.billing_anchor.max(end) } else { end };
    } else if is_running || row.ledger.is_none() {
        machine::align_anchor(row);
    }
}
