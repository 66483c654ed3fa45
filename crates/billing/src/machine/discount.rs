//! Coupons: which periods they cover, and what they take off each line.
//!
//! A prorated item is discounted through its rate, so that proration needs no knowledge of coupons. Every other line
//! gets a percentage, or what its period has left of an amount off.

use base::error::Result;
use entity::{
    EventType, Subscription,
    billing_state::{BillingState, Coverage},
    charge::{BillLine, LineKind},
    coupon::CouponDuration,
    discount::{HeldCoupon, Off, PeriodDiscount, RateShare},
    subscription::{SubscriptionStatus, Terms},
    usage_window::Billed,
    value::{Decimal, Instant, Interval, IntervalUnit},
};

use super::{Effect, Machine, draft::Draft, period::cycle, proration::PricedItem};
use crate::pricing::{Cycle, ExactAmount, Fraction, split};

/// A period's discount is kept this long after the period, which is longer than usage can be late.
const KEPT_SECONDS: i64 = 36 * 24 * 60 * 60;
/// A change of clocks can move a boundary by an hour, which must not give a coupon another period.
pub const CLOCK_CHANGE_SECONDS: i64 = 2 * 60 * 60;

/// What a coupon takes off `amount`, with all of an amount off available.
pub fn discount_on(amount: &Decimal, off: &Off, digits: u32) -> Decimal {
    match off {
        Off::Percent(percent) => (amount * &percent.shifted(-2)).rounded(digits),
        Off::Amount(off) => off.min(amount).padded(digits),
    }
}

/// A period that starts at this instant or later is not covered. `None` for a coupon that lasts for ever.
fn covers_until(coupon: &HeldCoupon, since: Instant, sub: &Subscription) -> Option<Instant> {
    match coupon.duration {
        CouponDuration::Once => Some(since.plus_seconds(1)),
        CouponDuration::Repeating => {
            let months =
                Cycle { anchor: since, interval: Interval::new(IntervalUnit::Month, 1).ok()?, zone: sub.time_zone };
            Some(months.boundary(coupon.months?)?.plus_seconds(-CLOCK_CHANGE_SECONDS))
        }
        CouponDuration::Forever => None,
    }
}

/// When the last period that a coupon covers will end, if the subscription's periods go on as they are.
pub fn coupon_end(coupon: &HeldCoupon, sub: &Subscription) -> Option<Instant> {
    let until = covers_until(coupon, coupon.since.unwrap_or(sub.current_period_end), sub)?;
    if until <= sub.current_period_end {
        return Some(sub.current_period_end);
    }
    cycle(sub).first_from(until)
}

/// The position of the discount of the period that a line begins in.
fn period_of(state: &BillingState, line: &BillLine) -> Option<usize> {
    let at = line.period_start;
    state.discounts.iter().rposition(|period| period.start == at || (period.start..period.end).contains(&at))
}

impl Machine<'_> {
    /// Replaces the coupon from the next period on. The current period keeps the discount that it began with.
    pub fn set_coupon(&mut self, coupon: Option<HeldCoupon>, now: Instant) -> Result<()> {
        self.require_started()?;
        if coupon.is_some() || self.state.coupon.is_some() {
            // A change that waits for its payment was priced without this.
            self.replace_awaited(now)?;
            let not_before = (self.state.period == Coverage::Skipped).then_some(now.whole_second());
            self.redeem(coupon.map(|coupon| HeldCoupon { not_before, ..coupon }));
            self.emit(now, EventType::SubscriptionUpdated);
        }
        Ok(())
    }

    pub(super) fn redeem(&mut self, coupon: Option<HeldCoupon>) {
        self.effects.extend(
            coupon.iter().map(|coupon| Effect::Redemption { coupon: coupon.terms.code.clone(), is_undone: false }),
        );
        self.state.coupon = coupon.map(Box::new);
    }

    /// Drops the coupon of a subscription that is ending. If it never started, the customer may redeem the coupon again.
    pub(super) fn drop_coupon(&mut self) {
        let unused = self.state.coupon.take().filter(|_| self.sub.status == SubscriptionStatus::Incomplete);
        self.effects.extend(unused.map(|coupon| Effect::Redemption { coupon: coupon.terms.code, is_undone: true }));
    }

    /// Decides whether the coupon covers the current period, whose charging is about to begin.
    pub(super) fn begin_discount(&mut self) {
        let ((start, end), in_trial) = (self.period(), self.in_trial());
        self.state.discounts.retain(|period| period.start < period.end);
        let is_over = |coupon: &HeldCoupon| {
            coupon.since.and_then(|since| covers_until(coupon, since, &self.sub)).is_some_and(|until| until <= start)
        };
        self.state.coupon.take_if(|coupon| is_over(coupon));
        let covering =
            self.state.coupon.as_mut().filter(|coupon| !in_trial || coupon.duration == CouponDuration::Forever);
        let Some(coupon) = covering.filter(|coupon| coupon.not_before <= Some(start)) else { return };
        if !in_trial {
            coupon.since.get_or_insert(start);
        }
        let amount = if let Off::Amount(amount) = &coupon.terms.off { amount.clone() } else { Decimal::zero() };
        self.sub.coupon = Some(coupon.terms.code.clone());
        self.state.discounts.push(PeriodDiscount {
            terms: coupon.terms.clone(),
            start,
            end,
            for_rates: amount.clone(),
            left: amount,
            shares: Vec::new(),
        });
        if let Some(whole_from) = cycle(&self.sub).boundary(-1).filter(|_| !in_trial && end == self.sub.billing_anchor)
        {
            self.shorten_amount_off(Fraction {
                part: whole_from.seconds_until(start),
                whole: whole_from.seconds_until(end),
            });
        }
    }

    /// Takes away the part of an amount off that belongs to time which the current period does not have.
    pub(super) fn shorten_amount_off(&mut self, missing: Fraction) {
        let currency = self.sub.currency;
        if let Some(period) = self.current_discount()
            && let Off::Amount(amount) = &period.terms.off
        {
            period.left = &period.left - &ExactAmount { exact: amount.clone(), currency }.share(missing);
        }
    }

    /// Fixes each prorated item's share of an amount off, so that a later change to another item does not bill it anew.
    pub(super) fn keep_rate_shares(&mut self, terms: &Terms) -> Result<()> {
        if self.amount_off_left().is_some() {
            let prorated = self.items_in_advance(terms)?.into_iter().filter(|item| self.earns_credit(&item.tariff));
            let shares = Vec::from_iter(prorated.map(|item| RateShare {
                term: item.tariff.term.clone(),
                quantity: item.quantity,
                amount: item.discount,
            }));
            if let Some(period) = self.current_discount() {
                period.shares = shares;
            }
        }
        Ok(())
    }

    /// The current period's discount, if it is an amount off and not a percentage.
    pub(super) fn current_amount_off(&mut self) -> Option<&mut PeriodDiscount> {
        self.current_discount().filter(|period| matches!(period.terms.off, Off::Amount(_)))
    }

    /// What the current period has left of an amount off. `None` if it has a percentage or no discount.
    pub(super) fn amount_off_left(&mut self) -> Option<Decimal> {
        let period = self.current_amount_off()?;
        Some(period.left.not_below_zero())
    }

    pub(super) fn current_discount(&mut self) -> Option<&mut PeriodDiscount> {
        let position = self.state.discount_of(self.period())?;
        self.state.discounts.get_mut(position)
    }

    pub(super) fn forget_old_discounts(&mut self, now: Instant) {
        if self.can_charge_usage() {
            self.state.discounts.retain(|period| now < period.end.plus_seconds(KEPT_SECONDS));
        }
    }

    /// What the current discount takes off the rates of those of the items that `is_wanted`, and 0 for the others.
    pub(super) fn rate_discounts(
        &self,
        items: &[PricedItem],
        is_wanted: impl Fn(&PricedItem) -> bool,
    ) -> Result<Vec<Decimal>> {
        let Some(period) = self.state.discount_of(self.period()).map(|position| &self.state.discounts[position]) else {
            return Ok(vec![Decimal::zero(); items.len()]);
        };
        let covered = |item: &PricedItem| match is_wanted(item) && item.tariff.is_covered_by(&period.terms) {
            true => Ok(item.full_rate()?.exact),
            false => Ok(Decimal::zero()),
        };
        let (rates, digits) = (items.iter().map(covered).collect::<Result<Vec<_>>>()?, self.sub.currency.digits());
        if let Off::Percent(percent) = &period.terms.off {
            return Ok(rates.iter().map(|rate| rate * &percent.shifted(-2)).collect());
        }
        let kept_share = |item: &PricedItem| {
            let share =
                period.shares.iter().find(|share| share.term == item.tariff.term && share.quantity == item.quantity);
            share.map(|share| share.amount.clone())
        };
        let kept = Vec::from_iter(items.iter().map(kept_share));
        let rounded = Vec::from_iter(
            rates
                .iter()
                .zip(&kept)
                .map(|(rate, kept)| if kept.is_some() { Decimal::zero() } else { rate.rounded(digits) }),
        );
        let free = (&period.for_rates - &kept.iter().flatten().sum::<Decimal>().rounded(digits)).not_below_zero();
        let parts = split(&free.min(rounded.iter().sum()), &rounded, digits);
        // A part that is the whole rounded rate takes off the whole exact one.
        let exact = |((part, rounded), rate): ((Decimal, Decimal), Decimal)| if part == rounded { rate } else { part };
        let parts = parts.into_iter().zip(rounded).zip(rates).map(exact);
        Ok(parts.zip(kept).map(|(part, kept)| kept.unwrap_or(part)).collect())
    }

    /// Notes that the current period's lines have taken this much more of an amount off, or less if it is negative.
    pub(super) fn use_amount_off(&mut self, amount: &Decimal) {
        if let Some(period) = self.current_amount_off() {
            period.left = &period.left - amount;
        }
    }

    /// The discount of the period that a line begins in, if its coupon covers the line.
    fn discount_for(&self, line: &BillLine) -> Option<usize> {
        let position = period_of(&self.state, line)?;
        let tariff = self.tariffs.find(&line.terms().next()?)?;
        tariff.is_covered_by(&self.state.discounts[position].terms).then_some(position)
    }

    /// Discounts the lines that wait for it. The lines of one percentage, or of one period's amount, are rounded together.
    pub(super) fn apply_discounts(&mut self, draft: &mut Draft) {
        let mut groups: Vec<(usize, Vec<usize>)> = Vec::new();
        for position in std::mem::take(&mut draft.undiscounted) {
            let Some(period) = self.discount_for(&draft.lines[position]) else { continue };
            let terms = &self.state.discounts[period].terms;
            let shares_rounding = |other: usize| {
                other == period || (matches!(terms.off, Off::Percent(_)) && self.state.discounts[other].terms == *terms)
            };
            match groups.iter_mut().find(|(other, _)| shares_rounding(*other)) {
                Some((_, lines)) => lines.push(position),
                None => groups.push((period, vec![position])),
            }
        }
        for (period, positions) in groups {
            let amounts = Vec::from_iter(positions.iter().map(|position| draft.lines[*position].amount.clone()));
            let total = self.take_discount(period, &amounts.iter().sum(), &Decimal::zero());
            for (position, part) in positions.into_iter().zip(split(&total, &amounts, self.sub.currency.digits())) {
                draft.add_discount(position, part, &self.state.discounts[period].terms.code);
            }
        }
    }

    /// When late events change a window's price, works out the discount on the new price, and adds a line for the
    /// difference from the discount that was already given.
    pub(super) fn correct_discount(&mut self, draft: &mut Draft, position: usize, billed: &Billed) {
        if let Some(period) = self.discount_for(&draft.lines[position]) {
            let more = self.take_discount(period, &billed.amount, &billed.discount);
            draft.add_discount(position, more, &self.state.discounts[period].terms.code);
        }
    }

    /// How much more a period's discount takes off `amount`, on which it has already given `given`.
    fn take_discount(&mut self, period: usize, amount: &Decimal, given: &Decimal) -> Decimal {
        let (period, digits) = (&mut self.state.discounts[period], self.sub.currency.digits());
        if matches!(period.terms.off, Off::Percent(_)) {
            return &discount_on(amount, &period.terms.off, digits) - given;
        }
        let available = Off::Amount(&period.left.not_below_zero() + given);
        let more = &discount_on(amount, &available, digits) - given;
        period.left = &period.left - &more;
        period.for_rates = (&period.for_rates - &more).not_below_zero();
        more
    }
}

impl Draft {
    /// Adds the DISCOUNT line of the line at `position`.
    pub(super) fn add_discount(&mut self, position: usize, amount: Decimal, coupon: &str) {
        if !amount.is_zero() {
            let line = &self.lines[position];
            let description = format!("{} (coupon {coupon})", line.description);
            self.lines.push(BillLine { kind: Some(LineKind::Discount), description, amount: -&amount, ..line.clone() });
            self.discounts.insert(position, amount);
        }
    }
}
