//! What a subscription's terms are worth in a month.

use base::{
    boxed,
    check::DECIMALS,
    error::{Error, Result},
};
use billing::{pricing::Fraction, tariff::Tariffs};
use entity::{
    Coupon, StoreId,
    coupon::CouponDuration,
    subscription::Terms,
    value::{Currency, Decimal, Interval, IntervalUnit, Money},
};
use storage::{Conn, Filter};

use crate::catalog::tariffs;

/// All that a subscription's MRR depends on.
pub struct Deal {
    pub terms: Terms,
    pub interval: Interval,
    pub coupon: Option<String>,
}

/// A deal's MRR in minor units.
#[derive(Clone, Copy)]
pub struct Worth {
    pub mrr: i128,
    /// Whether a coupon takes off all of it. A deal that is free anyway is not fully discounted.
    pub is_fully_discounted: bool,
}

#[boxed]
pub async fn of_deals(conn: Conn<'_>, store: StoreId, currency: Currency, deals: &[Deal]) -> Result<Vec<Worth>> {
    if deals.is_empty() {
        return Ok(Vec::new());
    }
    let mut terms = Vec::from_iter(deals.iter().flat_map(|deal| deal.terms.quantities()).map(|(term, _)| term));
    terms.sort();
    terms.dedup();
    let tariffs = tariffs::load(conn, store, &terms).await?;
    let codes = Vec::from_iter(deals.iter().filter_map(|deal| deal.coupon.as_deref()));
    let coupons: Vec<Coupon> = conn.by_codes(store, &codes, &Filter::all()).await?;
    let lasting =
        |code: &String| coupons.iter().find(|coupon| coupon.code == *code && coupon.duration != CouponDuration::Once);
    deals.iter().map(|deal| worth(deal, deal.coupon.as_ref().and_then(lasting), &tariffs, currency)).collect()
}

fn worth(deal: &Deal, coupon: Option<&Coupon>, tariffs: &Tariffs, currency: Currency) -> Result<Worth> {
    let month = Interval::new(IntervalUnit::Month, 1).map_err(Error::internal)?;
    let per_month = |amount: &Decimal, interval: Interval| {
        let Fraction { part, whole } = Fraction::of_intervals(month, interval);
        (amount * Decimal::from(part)).divided(&whole.into(), 3 * DECIMALS).unwrap_or_default()
    };
    let mut gross = Decimal::zero();
    // The part of `gross` that the coupon applies to.
    let mut covered = Decimal::zero();
    for (term, quantity) in deal.terms.quantities() {
        let Some(tariff) = tariffs.find(&term).filter(|tariff| !tariff.metered) else { continue };
        let amount =
            per_month(&tariff.pricing.quote_any(&quantity)?.total.exact, tariff.interval.unwrap_or(deal.interval));
        if coupon.is_some_and(|coupon| tariff.is_among(&coupon.packages, &coupon.products)) {
            covered += &amount;
        }
        gross += amount;
    }
    let discount = match coupon {
        Some(Coupon { percent_off: Some(percent), .. }) => covered * percent.shifted(-2),
        Some(coupon) => {
            let amount_off = Money::find(&coupon.amounts_off, currency);
            let monthly_off = amount_off.map(|off| per_month(off, deal.interval)).unwrap_or_default();
            monthly_off.min(covered)
        }
        None => Decimal::zero(),
    };
    // Round twice. The divisions can leave 0.004999… where the exact sum is 0.005. The first rounding restores that
    // tie, so that the second gives 0.01 and not 0.00.
    let minor = (gross - &discount).rounded(2 * DECIMALS).in_minor_units(currency).rounded(0);
    let mrr = minor.to_i128().ok_or_else(|| Error::internal("an MRR is too large"))?;
    Ok(Worth { mrr, is_fully_discounted: mrr == 0 && discount.is_positive() })
}
