//! Reads every subscription's history, a page at a time, and turns it into changes of MRR.
//!
//! The database joins each page into one text, because fetching a row costs several times as much as parsing it here.
//! The separators are control characters, which codes may not hold and JSON escapes.

use std::str::FromStr;

use ahash::HashMap;
use base::{
    boxed,
    error::{Error, Result},
};
use entity::{
    StoreId,
    subscription::{SubscriptionStatus, Terms},
    value::{Currency, Instant},
};
use sea_orm::{DbBackend, Statement};
use storage::Conn;

use super::{
    movements::Change,
    mrr::{self, Deal, Worth},
    timeline::{Entry, Outline, Span, spans},
};

const PAGE: usize = 20_000;
const FIELD: char = '\u{1f}';
const ROW: char = '\u{1e}';

#[boxed]
pub async fn read(conn: Conn<'_>, store: StoreId, currency: Currency, starts: &[Instant]) -> Result<Vec<Change>> {
    let starts = Vec::from_iter(starts.iter().map(|start| start.micros()));
    let store_id = store.get();
    let mut changes = Vec::new();
    let mut after = i64::MIN;
    loop {
        let columns = ["id", "customer_id", "created_at", "trial_end", "canceled_at"];
        let page = format!(
            "(SELECT {} FROM subscription WHERE store_id = {store_id} AND id > {after} ORDER BY id LIMIT {PAGE}) page",
            columns.join(", ")
        );
        let text = joined(conn, &columns, &page).await?;
        let outlines: HashMap<i64, Outline> =
            text.split_terminator(ROW).map(outline).collect::<Option<_>>().ok_or_else(damaged)?;
        let Some(last) = outlines.keys().max().copied() else { return Ok(changes) };

        let columns = [
            "subscription_id",
            "id",
            "at",
            "found_in_period",
            "status",
            "currency",
            "price_code",
            "quantity",
            "items",
            "\"interval\"",
            "coupon",
        ];
        let page = format!(
            "subscription_history WHERE store_id = {store_id} AND subscription_id > {after} \
             AND subscription_id <= {last} AND NOT repeats"
        );
        let text = joined(conn, &columns, &page).await?;
        let mut entries: Vec<Entry<'_>> =
            text.split_terminator(ROW).map(entry).collect::<Option<_>>().ok_or_else(damaged)?;
        entries.sort_unstable_by_key(|entry| (entry.subscription, entry.id));

        // Many entries share a deal, so each distinct one is priced once. A deal's text begins with its currency.
        let in_currency = entries.iter().map(|entry| entry.deal).filter(|deal| deal.starts_with(currency.code()));
        let texts = Vec::from_iter(ahash::HashSet::from_iter(in_currency));
        let deals: Vec<Deal> = texts.iter().copied().map(deal).collect::<Option<_>>().ok_or_else(damaged)?;
        let mut worths = Vec::new();
        for deals in deals.chunks(1000) {
            worths.extend(mrr::of_deals(conn, store, currency, deals).await?);
        }
        let worths = HashMap::from_iter(texts.into_iter().zip(worths));
        for history in entries.chunk_by(|a, b| a.subscription == b.subscription) {
            if let Some(outline) = outlines.get(&history[0].subscription) {
                add_changes(&mut changes, outline, history, &worths, &starts);
            }
        }
        after = last;
    }
}

/// The rows of `source` as one text. `source` becomes SQL as it is, so it must never hold a user's text.
async fn joined(conn: Conn<'_>, columns: &[&str], source: &str) -> Result<String> {
    let fields = Vec::from_iter(columns.iter().map(|column| format!("COALESCE(CAST({column} AS TEXT), '')")));
    let join = if conn.backend() == DbBackend::Postgres { "string_agg" } else { "group_concat" };
    let sql = format!("SELECT {join}({}, '{ROW}') FROM {source}", fields.join(&format!(" || '{FIELD}' || ")));
    let row = conn.query(Statement::from_string(conn.backend(), sql)).await?.pop().ok_or_else(damaged)?;
    Ok(row.try_get_by_index::<Option<String>>(0)?.unwrap_or_default())
}

fn damaged() -> Error {
    Error::internal("a subscription's history cannot be read")
}

/// The next field, or `None` if it is null.
fn next<'a, T: FromStr>(fields: &mut impl Iterator<Item = &'a str>) -> Option<T> {
    fields.next().filter(|text| !text.is_empty())?.parse().ok()
}

fn outline(row: &str) -> Option<(i64, Outline)> {
    let fields = &mut row.split(FIELD);
    let id = next(fields)?;
    let outline = Outline {
        customer: next(fields)?,
        created_at: next(fields)?,
        trial_end: next(fields),
        canceled_at: next(fields),
    };
    Some((id, outline))
}

fn entry(row: &str) -> Option<Entry<'_>> {
    let fields = &mut row.splitn(6, FIELD);
    Some(Entry {
        subscription: next(fields)?,
        id: next(fields)?,
        at: next(fields)?,
        found_in_period: next(fields),
        status: next(fields)?,
        deal: fields.next()?,
    })
}

fn deal(text: &str) -> Option<Deal> {
    let fields = &mut text.split(FIELD).skip(1);
    let terms =
        Terms { price: next(fields), quantity: next(fields)?, items: serde_json::from_str(fields.next()?).ok()? };
    Some(Deal { terms, interval: next(fields)?, coupon: next(fields) })
}

/// Adds the changes in one subscription's MRR. `worths` lacks the deals that are in another currency.
fn add_changes(
    changes: &mut Vec<Change>,
    outline: &Outline,
    history: &[Entry<'_>],
    worths: &HashMap<&str, Worth>,
    starts: &[i64],
) {
    use SubscriptionStatus::{Active, PastDue, Paused};
    let mut last_mrr = 0;
    let mut was_held = false;
    for Span { from, status, deal } in spans(outline, history) {
        let (mrr, is_held) = match (status, worths.get(deal)) {
            (Active | PastDue, Some(worth)) => (worth.mrr, worth.is_fully_discounted),
            (_, worth) => (0, status == Paused && worth.is_some()),
        };
        if mrr != last_mrr || is_held != was_held {
            let month = starts.partition_point(|start| *start <= from) as u16;
            changes.push(Change {
                customer: outline.customer,
                month,
                mrr: mrr - last_mrr,
                held: i8::from(is_held) - i8::from(was_held),
            });
            last_mrr = mrr;
            was_held = is_held;
        }
    }
}
