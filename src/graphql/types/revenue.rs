//! The Revenue type, and its months.

use entity::StoreId;
use services::{
    access::Caller,
    reports::{self, MOST_MONTHS, Month},
};
use storage::Conn;

use super::prelude::*;
use crate::graphql::loader::Lookup;

pub const DEFAULT_MONTHS: i32 = 12;

/// Monthly recurring revenue (MRR) in one currency. It leaves out usage and purchases.
#[derive(SimpleObject)]
pub struct Revenue {
    currency: Currency,
    /// As it is now.
    mrr: Decimal,
    /// Oldest first, and the present month last.
    months: Listed<Inline<RevenueMonth>>,
}

/// A calendar month in the store's zone. A movement compares a customer's MRR at its start and at its end.
#[derive(SimpleObject)]
pub struct RevenueMonth {
    start: Instant,
    /// At the month's end, or now. It is the month before's plus the five movements.
    mrr: Decimal,
    /// From customers who had never had any MRR.
    #[graphql(name = "new")]
    new_business: Decimal,
    expansion: Decimal,
    /// From customers who had none at the month's start, but had some earlier.
    reactivation: Decimal,
    /// Negative or 0. It includes customers who paused, or whose coupon takes off everything.
    contraction: Decimal,
    /// Negative or 0.
    churn: Decimal,
    /// How many customers have MRR at the month's end, or now.
    customers: i32,
    /// The payments that were recorded in the month, less its refunds. This includes usage and purchases.
    collected: Decimal,
}

impl From<Month> for RevenueMonth {
    fn from(month: Month) -> Self {
        let Month { start, mrr, new, expansion, reactivation, contraction, churn, customers, collected } = month;
        Self { start, mrr, new_business: new, expansion, reactivation, contraction, churn, customers, collected }
    }
}

/// The months that begin at these instants, for each currency asked for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Months(StoreId, Vec<Instant>);

impl Lookup<Vec<Month>> for Months {
    type Key = Currency;
    const CATALOG: bool = false;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, currencies: &[Currency]) -> Result<Vec<Vec<Month>>> {
        let mut all = Vec::new();
        for currency in currencies {
            all.push(reports::revenue(conn.paging_itself(), self.0, *currency, &self.1).await?);
        }
        Ok(all)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Currencies;

impl Lookup<Vec<Currency>> for Currencies {
    type Key = StoreId;
    const CATALOG: bool = false;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, stores: &[StoreId]) -> Result<Vec<Vec<Currency>>> {
        let mut all = Vec::new();
        for store in stores {
            all.push(reports::currencies(conn, *store).await?);
        }
        Ok(all)
    }
}

pub async fn of(ctx: &Context<'_>, store: &entity::Store, currency: Currency, months: i32) -> Result<Inline<Revenue>> {
    loaders(ctx).caller().require_all_of(Kind::Subscription)?;
    let count = u32::try_from(months).ok().filter(|count| (1..=MOST_MONTHS).contains(count));
    let count =
        count.ok_or_else(|| Error::BadInput(format!("`months` must be from 1 to {MOST_MONTHS}, not {months}")))?;
    let starts = reports::month_starts(count, store.now(), store.time_zone);
    let months = loaders(ctx).load(&Months(store.id, starts), currency).await?;
    let mrr = months.last().map(|month| month.mrr.clone()).unwrap_or_default();
    Ok(Inline(Revenue { currency, mrr, months: budgeted_objects(ctx, months.into_iter().map(Into::into)) }))
}

pub async fn currencies(ctx: &Context<'_>, store: StoreId) -> Result<Listed<Currency>> {
    loaders(ctx).caller().require_all_of(Kind::Subscription)?;
    loaders(ctx).load(&Currencies, store).await.map(Listed)
}
