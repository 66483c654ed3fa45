//! The money that came in each month: the payments that were recorded in it, less the refunds that were made in it.

use base::{
    boxed,
    error::{Error, Result},
};
use entity::{
    Charge, StoreId,
    charge::Column,
    value::{Currency, Decimal, Instant},
};
use sea_orm::sea_query::{Expr, Order};
use storage::{Conn, Db, Filter, StoreTxn};

const ROWS_AT_ONCE: usize = 2048;

pub(super) async fn by_month(
    conn: Conn<'_>,
    store: StoreId,
    currency: Currency,
    starts: &[Instant],
) -> Result<Vec<Decimal>> {
    let mut months = Vec::new();
    for (n, start) in starts.iter().enumerate() {
        let paid = Filter::all()
            .is(Column::PaidCurrency, currency)
            .null(Column::PaidAt, false)
            .at_least(Column::PaidAt, *start);
        let paid = paid.when(starts.get(n + 1), |paid, end| paid.before(Column::PaidAt, *end));
        months.push(payments(conn, store, currency, paid).await?);
    }
    let mut after = i64::MIN;
    loop {
        let mut select = conn.select::<Charge>(Some(store), &Filter::all().over(Column::Id, after));
        // The condition is inlined, because the partial index is used only if the planner can see it.
        select.and_where(Expr::cust("refunds <> '[]'")).order_by(Column::Id, Order::Asc);
        let refunded: Vec<Charge> = conn.fetch(conn.limited(&select, ROWS_AT_ONCE)).await?;
        let in_currency = refunded.iter().filter(|charge| charge.bill.currency == currency);
        for refund in in_currency.flat_map(|charge| charge.refunds.iter()) {
            if let Some(month) = starts.partition_point(|start| *start <= refund.created_at).checked_sub(1) {
                months[month] -= &refund.amount;
            }
        }
        let Some(last) = refunded.last() else { return Ok(months) };
        after = last.id.get();
    }
}

async fn payments(conn: Conn<'_>, store: StoreId, currency: Currency, paid: Filter<Charge>) -> Result<Decimal> {
    let mut select = conn.from::<Charge>(Some(store), &paid);
    select.exprs(["CAST(COALESCE(SUM(paid_minor), 0) AS BIGINT)", "COUNT(*) - COUNT(paid_minor)"].map(Expr::cust));
    let row = conn.query(conn.build(&select)).await?.pop().ok_or_else(|| Error::internal("a sum gave no row"))?;
    let (minor, too_large): (i64, i64) = (row.try_get_by_index(0)?, row.try_get_by_index(1)?);
    let mut sum = Decimal::from(minor).in_major_units(currency);
    // An amount that is too large for `paid_minor` leaves it null, so those charges are added up here.
    if too_large != 0 {
        for charge in conn.all::<Charge>(store, &paid.null(Column::PaidMinor, true)).await? {
            sum += charge.amount_collected();
        }
    }
    Ok(sum)
}

/// Fills in the amounts of the charges that were paid before the database had a column for them.
#[boxed]
pub async fn fill_missing(db: &Db) -> Result<()> {
    let missing = Filter::all().null(Column::PaidAt, false).null(Column::PaidCurrency, true);
    while let Some((mut txn, mut charges)) = StoreTxn::begin_upgrade::<Charge>(db, &missing).await? {
        for charge in &mut charges {
            charge.note_paid(charge.paid_at.unwrap_or(charge.updated_at));
        }
        txn.put_all(&charges).await?;
        txn.commit().await?;
    }
    Ok(())
}
