//! Revenue: monthly recurring revenue (MRR), its movements, and the money that was collected.

mod changes;
pub mod collected;
mod movements;
mod mrr;
mod timeline;

use base::{boxed, error::Result};
use billing::pricing::{instant_at, local_time};
use chrono::{Datelike, Months, NaiveTime};
use entity::{
    StoreId, subscription,
    value::{Currency, Decimal, Instant, Zone},
};
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter, QueryOrder, QuerySelect, sea_query::Expr};
use storage::Conn;

pub const MOST_MONTHS: u32 = 120;

/// One calendar month. Its `mrr` is the previous month's plus the five movements, of which contraction and churn are
/// negative.
#[derive(Clone)]
pub struct Month {
    pub start: Instant,
    pub mrr: Decimal,
    pub new: Decimal,
    pub expansion: Decimal,
    pub reactivation: Decimal,
    pub contraction: Decimal,
    pub churn: Decimal,
    pub customers: i32,
    pub collected: Decimal,
}

/// The first instants of the last `count` months up to the present one, oldest first.
pub fn month_starts(count: u32, now: Instant, zone: Zone) -> Vec<Instant> {
    let first = local_time(now, zone).and_then(|now| now.date().with_day(1)).unwrap_or_default();
    let dates = (0..count).rev().filter_map(|ago| first.checked_sub_months(Months::new(ago)));
    dates.filter_map(|date| instant_at(date.and_time(NaiveTime::MIN), zone)).collect()
}

/// The months that begin at `starts`. The last runs until now.
#[boxed]
pub async fn revenue(conn: Conn<'_>, store: StoreId, currency: Currency, starts: &[Instant]) -> Result<Vec<Month>> {
    let (changes, collected) = tokio::try_join!(
        changes::read(conn, store, currency, starts),
        collected::by_month(conn, store, currency, starts)
    )?;
    let money = |minor| Decimal::from_i128(minor).in_major_units(currency).padded(currency.digits());
    let months = movements::by_month(changes, starts.len()).into_iter().zip(starts).zip(collected);
    Ok(Vec::from_iter(months.map(|((totals, start), collected)| Month {
        start: *start,
        mrr: money(totals.mrr),
        new: money(totals.new),
        expansion: money(totals.expansion),
        reactivation: money(totals.reactivation),
        contraction: money(totals.contraction),
        churn: money(totals.churn),
        customers: totals.customers,
        collected: collected.padded(currency.digits()),
    })))
}

/// The currencies that a store's subscriptions are in, the commonest first.
#[boxed]
pub async fn currencies(conn: Conn<'_>, store: StoreId) -> Result<Vec<Currency>> {
    let currency = subscription::Column::Currency;
    let of_store = subscription::Entity::find().filter(subscription::Column::StoreId.eq(store));
    let commonest_first = of_store.group_by(currency).order_by_desc(Expr::cust("COUNT(*)")).order_by_asc(currency);
    Ok(commonest_first.select_only().column(currency).into_tuple().all(&conn).await?)
}
