//! What a coupon takes off the lines of a bill, and how much of a fixed-amount coupon each period has left.
//!
//! A line gets the discount of the period that it begins in. Proration lines of items that earn credit are the
//! exception: their discount is already in their rate, which `rate_discount` works out.

use entity::{
    charge::BillLine,
    discount::{Off, PeriodDiscount},
    usage_window::Billed,
    value::Decimal,
};

use super::{
    Machine,
    draft::{Draft, LineId},
};
use crate::pricing::{ExactAmount, Fraction, split};

/// What a coupon takes off `amount`, if none of it has been used yet. A coupon for 25 takes 25 off 100, and 10 off 10.
pub fn discount_on(amount: &Decimal, off: &Off, digits: u32) -> Decimal {
    match off {
        Off::Percent(percent) => (amount * percent.shifted(-2)).rounded(digits),
        Off::Amount(off) => off.min(amount).padded(digits),
    }
}

/// Lines whose discount is worked out on their sum, so that it is rounded only once.
struct RoundingGroup {
    /// The position of their discount in the billing state's `discounts`.
    period: usize,
    lines: Vec<LineId>,
}

impl Machine<'_> {
    pub(super) fn current_discount(&mut self) -> Option<&mut PeriodDiscount> {
        let position = self.state.discount_of(self.period())?;
        self.state.discounts.get_mut(position)
    }

    /// The current period's discount, if it is a fixed amount and not a percentage.
    pub(super) fn current_amount_off(&mut self) -> Option<&mut PeriodDiscount> {
        self.current_discount().filter(|period| matches!(period.terms.off, Off::Amount(_)))
    }

    /// What the current period has left of a fixed-amount coupon. `None` if it has a percentage or no discount.
    pub(super) fn amount_off_left(&mut self) -> Option<Decimal> {
        let period = self.current_amount_off()?;
        Some(period.left.not_below_zero())
    }

    /// Uses up `amount` of the current period's fixed-amount coupon. A negative amount gives some back.
    pub(super) fn use_amount_off(&mut self, amount: &Decimal) {
        if let Some(period) = self.current_amount_off() {
            period.left -= amount;
        }
    }

    /// Prorates a fixed-amount coupon for a short period. If 27 days of 30 are `missing`, 25 off becomes 2.50 off.
    pub(super) fn prorate_amount_off(&mut self, missing: Fraction) {
        let currency = self.sub.currency;
        if let Some(period) = self.current_discount()
            && let Off::Amount(amount) = &period.terms.off
        {
            period.left -= ExactAmount { exact: amount.clone(), currency }.share(missing);
        }
    }

    /// Adds a DISCOUNT line for each discountable line that a coupon covers.
    pub(super) fn apply_discounts(&mut self, draft: &mut Draft) {
        let mut groups: Vec<RoundingGroup> = Vec::new();
        for id in draft.take_discountable() {
            let Some(period) = self.period_covering(draft.line(id)) else { continue };
            match groups.iter_mut().find(|group| self.are_rounded_together(period, group.period)) {
                Some(group) => group.lines.push(id),
                None => groups.push(RoundingGroup { period, lines: vec![id] }),
            }
        }
        for RoundingGroup { period, lines } in groups {
            let amounts = Vec::from_iter(lines.iter().map(|id| draft.line(*id).amount.clone()));
            let total = self.take_discount(period, &amounts.iter().sum(), &Decimal::zero());
            let parts = split(&total, &amounts, self.sub.currency.digits());
            for (id, part) in lines.into_iter().zip(parts) {
                draft.add_discount(id, part, &self.state.discounts[period].terms.code);
            }
        }
    }

    /// Discounts a line for late or corrected usage, by the difference that it makes to its window's discount.
    ///
    /// With 10% off, a window that cost 100 was given 10. If late events raise its price to 130, this gives 3 more.
    pub(super) fn correct_discount(&mut self, draft: &mut Draft, id: LineId, billed: &Billed) {
        if let Some(period) = self.period_covering(draft.line(id)) {
            let more = self.take_discount(period, &billed.amount, &billed.discount);
            draft.add_discount(id, more, &self.state.discounts[period].terms.code);
        }
    }

    /// Finds the period that a line begins in, and returns its position in `discounts` if its coupon covers the line.
    fn period_covering(&self, line: &BillLine) -> Option<usize> {
        let at = line.period_start;
        let discounts = &self.state.discounts;
        let position =
            discounts.iter().rposition(|period| period.start == at || (period.start..period.end).contains(&at))?;
        let tariff = self.tariffs.find(&line.terms().next()?)?;
        if tariff.is_covered_by(&discounts[position].terms) { Some(position) } else { None }
    }

    /// The lines of one period are rounded together, and so are those of periods that have the same percentage coupon.
    fn are_rounded_together(&self, period: usize, other: usize) -> bool {
        let terms = &self.state.discounts[period].terms;
        other == period || (matches!(terms.off, Off::Percent(_)) && self.state.discounts[other].terms == *terms)
    }

    /// Works out a period's discount on `amount`, and returns how much that exceeds what was already `given` on it.
    /// A fixed-amount coupon is used up by that much.
    fn take_discount(&mut self, period: usize, amount: &Decimal, given: &Decimal) -> Decimal {
        let digits = self.sub.currency.digits();
        let period = &mut self.state.discounts[period];
        if matches!(period.terms.off, Off::Percent(_)) {
            return discount_on(amount, &period.terms.off, digits) - given;
        }
        let available = Off::Amount(period.left.not_below_zero() + given);
        let more = discount_on(amount, &available, digits) - given;
        period.left -= &more;
        period.for_rates = (&period.for_rates - &more).not_below_zero();
        more
    }
}
