//! Reads every subscription's history, a page at a time, and turns it into changes of MRR.
//!
//! The database joins each page into one text, because fetching a row costs several times as much as parsing it here.
//! The separators are control characters, which codes may not hold and JSON escapes.

use std::str::FromStr;

use ahash::HashMap;
use entity::{
    StoreId,
    subscription::{SubscriptionStatus, Terms},
    value::{Currency, Instant},
};
use sea_orm::{DbBackend, Statement};

use super::{
    movements::Change,
    mrr::{self, Deal, Worth},
};
use crate::{
    db::Conn,
    error::{Error, Result},
};

const PAGE: usize = 20_000;
const FIELD: char = '\u{1f}';
const ROW: char = '\u{1e}';

/// What the history does not say of a subscription. Times are in microseconds.
struct Outline {
    customer: i64,
    /// When it began to be paid for, as far as its row tells.
    paid_from: i64,
    period_start: i64,
    canceled_at: Option<i64>,
}

/// One history entry. `deal` is the text of all its fields that MRR depends on.
struct Entry<'a> {
    subscription: i64,
    id: i64,
    at: i64,
    status: SubscriptionStatus,
    deal: &'a str,
}

pub async fn read(conn: Conn<'_>, store: StoreId, currency: Currency, starts: &[Instant]) -> Result<Vec<Change>> {
    let starts = Vec::from_iter(starts.iter().map(|start| start.micros()));
    let (mut changes, mut after, store_id) = (Vec::new(), i64::MIN, store.get());
    loop {
        let columns = ["id", "customer_id", "created_at", "current_period_start", "trial_end", "canceled_at"];
        let page = format!(
            "(SELECT {} FROM subscription WHERE store_id = {store_id} AND id > {after} ORDER BY id LIMIT {PAGE}) page",
            columns.join(", ")
        );
        let text = joined(conn, &columns, &page).await?;
        let outlines: HashMap<i64, Outline> =
            text.split_terminator(ROW).map(outline).collect::<Option<_>>().ok_or_else(damaged)?;
        let Some(last) = outlines.keys().max().copied() else { return Ok(changes) };

        let columns =
            ["subscription_id", "id", "at", "status", "price_code", "quantity", "items", "\"interval\"", "coupon"];
        let page = format!(
            "subscription_history WHERE store_id = {store_id} AND subscription_id > {after} AND subscription_id <= {last} \
             AND NOT repeats AND currency = '{currency}'"
        );
        let text = joined(conn, &columns, &page).await?;
        let mut entries: Vec<Entry<'_>> =
            text.split_terminator(ROW).map(entry).collect::<Option<_>>().ok_or_else(damaged)?;
        entries.sort_unstable_by_key(|entry| (entry.subscription, entry.id));

        let texts = Vec::from_iter(ahash::HashSet::from_iter(entries.iter().map(|entry| entry.deal)));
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

/// The rows of `source` as one text. Only integers and a currency's code are ever written into `source`.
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
    let (id, customer) = (next(fields)?, next(fields)?);
    let (created_at, period_start): (i64, i64) = (next(fields)?, next(fields)?);
    let paid_from = created_at.min(period_start).max(next(fields).unwrap_or(i64::MIN));
    Some((id, Outline { customer, paid_from, period_start, canceled_at: next(fields) }))
}

fn entry(row: &str) -> Option<Entry<'_>> {
    let fields = &mut row.splitn(5, FIELD);
    let (subscription, id, at) = (next(fields)?, next(fields)?, next(fields)?);
    let status = serde::Deserialize::deserialize(serde::de::value::StrDeserializer::<serde::de::value::Error>::new(
        fields.next()?,
    ))
    .ok()?;
    Some(Entry { subscription, id, at, status, deal: fields.next()? })
}

fn deal(text: &str) -> Option<Deal> {
    let fields = &mut text.split(FIELD);
    let terms =
        Terms { price: next(fields), quantity: next(fields)?, items: serde_json::from_str(fields.next()?).ok()? };
    Some(Deal { terms, interval: next(fields)?, coupon: next(fields) })
}

/// Adds the changes in one subscription's MRR.
///
/// An imported or upgraded subscription's history begins later than it did. Before its first entry it is taken to have
/// been active on that entry's terms, until its row says that it ended or stopped paying.
fn add_changes(
    changes: &mut Vec<Change>,
    outline: &Outline,
    history: &[Entry<'_>],
    worths: &HashMap<&str, Worth>,
    starts: &[i64],
) {
    use SubscriptionStatus::{Active, Canceled, Incomplete, PastDue, Paused, Trialing, Unpaid};
    let first = &history[0];
    let before = (!matches!(first.status, Trialing | Incomplete)).then_some((outline.paid_from, Active, first.deal));
    let recorded = history.iter().map(|entry| {
        let known_earlier = match entry.status {
            Canceled => outline.canceled_at,
            Unpaid | Paused if entry.id == first.id => Some(outline.period_start),
            _ => None,
        };
        (known_earlier.map_or(entry.at, |at| at.min(entry.at)), entry.status, entry.deal)
    });
    let mut spans = before.into_iter().chain(recorded).peekable();
    let (mut last_mrr, mut was_held, mut last_at) = (0, false, i64::MIN);
    while let Some((at, status, deal)) = spans.next() {
        if spans.peek().is_some_and(|(until, ..)| *until <= at) {
            continue;
        }
        let (mrr, is_held) = match (status, worths.get(deal)) {
            (Active | PastDue, Some(worth)) => (worth.mrr, worth.is_fully_discounted),
            _ => (0, status == Paused),
        };
        last_at = last_at.max(at);
        if (mrr, is_held) != (last_mrr, was_held) {
            let month = starts.partition_point(|start| *start <= last_at) as u16;
            changes.push(Change {
                customer: outline.customer,
                month,
                mrr: mrr - last_mrr,
                held: i8::from(is_held) - i8::from(was_held),
            });
            (last_mrr, was_held) = (mrr, is_held);
        }
    }
}
