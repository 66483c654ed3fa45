//! What a coupon takes off the rates of items that are charged in advance.
//!
//! A prorated item is discounted through its rate, so that proration needs no knowledge of coupons. With 25 off a price
//! of 100, the rate is 75, and half a period is credited 37.50.

use base::error::Result;
use entity::{
    discount::{Off, PeriodDiscount, RateShare},
    subscription::Terms,
    value::Decimal,
};

use super::{Machine, proration::PricedItem};
use crate::pricing::split;

/// One item's claim on a coupon.
struct Claim<'a> {
    /// The item's exact rate, or 0 if the coupon is not to be applied to it.
    rate: Decimal,
    /// The share of a fixed-amount coupon that the item got earlier in this period, and keeps.
    kept_share: Option<&'a Decimal>,
}

impl Claim<'_> {
    /// The claim's weight when the rest of a fixed-amount coupon is split.
    fn weight(&self, digits: u32) -> Decimal {
        if self.kept_share.is_some() { Decimal::zero() } else { self.rate.rounded(digits) }
    }
}

impl Machine<'_> {
    /// What the current period's coupon takes off each item's rate. It is applied to the items that `is_wanted`
    /// accepts.
    pub(super) fn rate_discounts(
        &self,
        items: &[PricedItem],
        is_wanted: impl Fn(&PricedItem) -> bool,
    ) -> Result<Vec<Decimal>> {
        let Some(position) = self.state.discount_of(self.period()) else {
            return Ok(vec![Decimal::zero(); items.len()]);
        };
        let period = &self.state.discounts[position];
        let mut claims = Vec::new();
        for item in items {
            let is_covered = is_wanted(item) && item.tariff.is_covered_by(&period.terms);
            let rate = if is_covered { item.full_rate()?.exact } else { Decimal::zero() };
            claims.push(Claim { rate, kept_share: kept_share(period, item) });
        }
        Ok(match &period.terms.off {
            Off::Percent(percent) => claims.iter().map(|claim| &claim.rate * percent.shifted(-2)).collect(),
            Off::Amount(_) => split_amount_off(&period.for_rates, claims, self.sub.currency.digits()),
        })
    }

    /// Stores each prorated item's share of a fixed-amount coupon. Otherwise a later change to one item would alter the
    /// shares of the others, and they would be credited and charged again.
    pub(super) fn keep_rate_shares(&mut self, terms: &Terms) -> Result<()> {
        if self.current_amount_off().is_none() {
            return Ok(());
        }
        let mut shares = Vec::new();
        for item in self.items_in_advance(terms)? {
            if self.earns_credit(&item.tariff) {
                shares.push(RateShare {
                    term: item.tariff.term.clone(),
                    quantity: item.quantity,
                    amount: item.discount,
                });
            }
        }
        if let Some(period) = self.current_discount() {
            period.shares = shares;
        }
        Ok(())
    }
}

/// An item keeps its share for as long as its quantity stays the same.
fn kept_share<'a>(period: &'a PeriodDiscount, item: &PricedItem) -> Option<&'a Decimal> {
    let share = period.shares.iter().find(|share| share.term == item.tariff.term && share.quantity == item.quantity)?;
    Some(&share.amount)
}

/// Splits a fixed amount among the claims. Kept shares come first, and the rest is split in proportion to the other
/// rates: 30 off rates of 100 and 50 takes off 20 and 10.
fn split_amount_off(amount: &Decimal, claims: Vec<Claim<'_>>, digits: u32) -> Vec<Decimal> {
    let kept: Decimal = claims.iter().filter_map(|claim| claim.kept_share).sum();
    let rest = (amount - kept.rounded(digits)).not_below_zero();
    let weights = Vec::from_iter(claims.iter().map(|claim| claim.weight(digits)));
    let parts = split(&rest.min(weights.iter().sum()), &weights, digits);
    let mut discounts = Vec::new();
    for (claim, part) in claims.into_iter().zip(parts) {
        if let Some(share) = claim.kept_share {
            discounts.push(share.clone());
        } else if part == claim.weight(digits) {
            // If the coupon covers the rounded price, discount the exact rate, so that no fraction of a cent is left.
            discounts.push(claim.rate);
        } else {
            discounts.push(part);
        }
    }
    discounts
}
