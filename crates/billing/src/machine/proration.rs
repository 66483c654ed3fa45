//! The lines for what is charged in advance: whole periods, remaining time, increases and unused time.

use std::sync::Arc;

use base::error::Result;
use entity::{
    billing_state::{Coverage, Peak, Prepaid},
    charge::LineKind,
    subscription::Terms,
    subscription_history::Movement,
    value::{Decimal, Instant},
};

use super::{
    Machine, beyond_year_9999,
    draft::{Draft, LineId, Span, line},
    prepaid,
};
use crate::{
    pricing::{Cycle, ExactAmount, Fraction},
    tariff::Tariff,
};

/// A quantity of a price or plan.
pub(super) struct PricedItem {
    pub tariff: Arc<Tariff>,
    pub quantity: Decimal,
    /// What a coupon takes off its rate, if the item is prorated.
    pub discount: Decimal,
}

impl PartialEq for PricedItem {
    fn eq(&self, other: &Self) -> bool {
        self.tariff.term == other.tariff.term && self.quantity == other.quantity && self.discount == other.discount
    }
}

impl PricedItem {
    /// The exact amount of one whole interval, before any discount.
    pub fn full_rate(&self) -> Result<ExactAmount> {
        Ok(self.tariff.pricing.quote(&self.quantity)?.total)
    }

    /// The exact amount of one whole interval, after the discount.
    pub fn rate(&self) -> Result<ExactAmount> {
        let mut rate = self.full_rate()?;
        rate.exact -= &self.discount;
        Ok(rate)
    }
}

/// The line that charges an item for a new period.
struct PeriodLine {
    id: LineId,
    item: PricedItem,
    /// What comes off the line if the coupon is for a fixed amount. A percentage is worked out with the other lines.
    discount: Decimal,
}

impl Machine<'_> {
    /// The part of these terms that the current period charges in advance.
    pub(super) fn items_in_advance(&self, terms: &Terms) -> Result<Vec<PricedItem>> {
        let mut items = Vec::new();
        for (term, quantity) in terms.quantities() {
            let tariff = self.tariffs.get(&term)?;
            if tariff.in_advance && !self.is_free_in_trial(tariff) {
                items.push(PricedItem { tariff: tariff.clone(), quantity, discount: Decimal::zero() });
            }
        }
        let discounts = self.rate_discounts(&items, |item| self.earns_credit(&item.tariff))?;
        for (item, discount) in items.iter_mut().zip(discounts) {
            item.discount = discount;
        }
        Ok(items)
    }

    pub(super) fn is_free_in_trial(&self, tariff: &Tariff) -> bool {
        self.in_trial() && tariff.apply_trial
    }

    /// Whether unused time is credited. That needs `proRata`, and a period that no other system billed.
    pub(super) fn earns_credit(&self, tariff: &Tariff) -> bool {
        tariff.pro_rata && self.state.period != Coverage::Elsewhere
    }

    /// The fraction of one whole interval that a span of the current period makes up, in seconds.
    ///
    /// Usually the period itself is the whole interval. There are three exceptions:
    /// - A trial is measured against the interval that starts when it starts.
    /// - An imported period of an odd length is measured against the interval that ends when it ends, so 28 April to
    ///   1 May is 3 days of 30.
    /// - The short period that leads up to a chosen anchor is measured in that way too.
    pub(super) fn fraction_of_interval(&self, tariff: &Tariff, (from, to): Span) -> Result<Fraction> {
        let (mut start, mut end) = self.period();
        let interval = tariff.interval.unwrap_or(self.sub.interval);
        let cycle = |anchor| Cycle { anchor, interval, zone: self.sub.time_zone };
        if self.in_trial() {
            end = cycle(start).boundary(1).ok_or_else(beyond_year_9999)?;
        } else if self.state.period == Coverage::Elsewhere {
            let is_whole = |cycle: Cycle| cycle.has_boundary(start) && cycle.next_after(start) == Some(end);
            if !is_whole(cycle(start)) && !is_whole(cycle(self.sub.billing_anchor)) {
                start = cycle(end).boundary(-1).unwrap_or(start);
            }
        } else if end == self.sub.billing_anchor {
            start = cycle(end).boundary(-1).unwrap_or(start);
        }
        Ok(Fraction { part: from.seconds_until(to), whole: start.seconds_until(end) })
    }

    /// Applies a movement to the prepaid time, adds it to the history, and gives the time that it credits.
    pub(super) fn move_prepaid(&mut self, movement: Movement) -> Vec<Prepaid> {
        let credited = prepaid::apply(&mut self.state.prepaid, &movement, self.sub.currency, |_| false);
        self.movements.push(movement);
        credited
    }

    /// Charges the period that has just begun. Its lines show the full amounts, and are followed by their discounts.
    pub(super) fn charge_period(&mut self, draft: &mut Draft) -> Result<()> {
        let span = self.period();
        let currency = self.sub.currency;
        let mut charged = Vec::new();
        for (item, rate_discount) in self.items_for_new_period()? {
            let full_rate = item.full_rate()?;
            let fraction = self.fraction_of_interval(&item.tariff, span)?;
            let amount = full_rate.share(fraction);
            let id = draft.add(line(LineKind::Recurring, &item.tariff, "", &item.quantity, span, amount));
            let discount = ExactAmount { exact: rate_discount, currency }.share(fraction);
            charged.push(PeriodLine { id, item, discount });
        }

        let fixed_amount_coupon = self.current_amount_off().map(|period| period.terms.code.clone());
        for PeriodLine { id, discount, .. } in &charged {
            if let Some(coupon) = &fixed_amount_coupon {
                self.use_amount_off(discount);
                draft.add_discount(*id, discount.clone(), coupon);
            } else {
                draft.mark_discountable(*id);
            }
        }
        self.apply_discounts(draft);

        for PeriodLine { id, item, .. } in charged {
            let amount = &draft.line(id).amount - draft.discount_given(id);
            self.note_charged(draft, &item, span, amount)?;
        }
        self.keep_rate_shares(&self.sub.terms())
    }

    /// The items that a new period charges in advance, each with what the coupon takes off its rate.
    ///
    /// A fixed-amount coupon is first split among all of them. Items that earn no credit keep their parts for the whole
    /// period, so those parts are set aside, and the prorated items split the rest.
    fn items_for_new_period(&mut self) -> Result<Vec<(PricedItem, Decimal)>> {
        let digits = self.sub.currency.digits();
        let items = self.items_in_advance(&self.sub.terms())?;
        let discounts = self.rate_discounts(&items, |_| true)?;
        let first_split = Vec::from_iter(items.into_iter().zip(discounts));
        let not_prorated = first_split.iter().filter(|(item, _)| !self.earns_credit(&item.tariff));
        let set_aside: Decimal = not_prorated.map(|(_, discount)| discount).sum();
        let Some(period) = self.current_amount_off() else { return Ok(first_split) };
        period.for_rates = (&period.for_rates - set_aside.rounded(digits)).not_below_zero();

        let mut items = Vec::new();
        for (item, (_, first_discount)) in self.items_in_advance(&self.sub.terms())?.into_iter().zip(first_split) {
            let discount = if self.earns_credit(&item.tariff) { item.discount.clone() } else { first_discount };
            items.push((item, discount));
        }
        Ok(items)
    }

    /// Charges a span of the period in advance for a prorated item, by the second and at its discounted rate.
    pub(super) fn charge_span(&mut self, draft: &mut Draft, item: &PricedItem, span: Span) -> Result<()> {
        let fraction = self.fraction_of_interval(&item.tariff, span)?;
        let full = item.full_rate()?.share(fraction);
        let mut amount = item.rate()?.share(fraction);
        // Other lines may have used up a fixed-amount coupon. If the span costs 50 in full and only 5 of the coupon is
        // left, it is charged 45, even if its rate says 37.50. A difference of one minor unit is only rounding.
        if let Some(left) = self.amount_off_left() {
            let least = &full - left;
            let minor_unit = Decimal::from(1).in_major_units(self.sub.currency);
            if least > &amount + minor_unit {
                amount = least;
            }
        }
        self.use_amount_off(&(full - &amount));
        self.note_charged(draft, item, span, amount.clone())?;
        let note = if span == self.period() { "" } else { " (remaining time)" };
        draft.add(line(LineKind::Proration, &item.tariff, note, &item.quantity, span, amount));
        Ok(())
    }

    /// Remembers what a span was charged, as prepaid time or as a peak.
    fn note_charged(&mut self, draft: &Draft, item: &PricedItem, (from, to): Span, amount: Decimal) -> Result<()> {
        let term = item.tariff.term.clone();
        let rate = item.rate()?.exact;
        if !self.earns_credit(&item.tariff) {
            self.raise_peak(Peak { term, rate, until: to });
            return Ok(());
        }
        self.move_prepaid(Movement::Prepay(Prepaid {
            term,
            charge: Some(draft.code.clone()),
            rate,
            interval_seconds: Some(self.fraction_of_interval(&item.tariff, (from, to))?.whole),
            quantity: Some(item.quantity.clone()),
            from,
            to,
            amount,
            restored: false,
        }));
        Ok(())
    }

    /// Charges the rest of the period for an item that is new or has changed.
    ///
    /// An item that earns no credit is charged only for its increase past the period's peak. Without `proRata`, going
    /// from 100 to 150 costs the full 50 at any time. With it, in a period that another system billed, the 50 is
    /// prorated.
    pub(super) fn charge_remaining_time(&mut self, draft: &mut Draft, item: &PricedItem, at: Instant) -> Result<()> {
        let rest = (at, self.sub.current_period_end);
        if self.earns_credit(&item.tariff) {
            return self.charge_span(draft, item, rest);
        }
        let charged = if item.tariff.pro_rata { rest } else { self.period() };
        self.charge_past_peaks(draft, item, charged, rest)
    }

    /// Credits an item's time after `from`. Neither the rate nor the amount can exceed what that time was charged.
    pub(super) fn credit_unused_time(&mut self, draft: &mut Draft, item: &PricedItem, from: Instant) -> Result<()> {
        if !self.earns_credit(&item.tariff) {
            return Ok(());
        }
        let rest = self.fraction_of_interval(&item.tariff, (from, self.sub.current_period_end))?;
        // This is zero or negative, so the discount on the unused time goes back to a fixed-amount coupon.
        let coupon_use = item.rate()?.share(rest) - item.full_rate()?.share(rest);
        self.use_amount_off(&coupon_use);
        let charge = Some(draft.code.clone());
        let movement = Movement::Credit { charge, term: item.tariff.term.clone(), rate: item.rate()?.exact, from };
        for span in self.move_prepaid(movement) {
            add_credit_line(draft, &item.tariff, &item.quantity, &span);
        }
        Ok(())
    }

    /// Credits the time after `from` that is prepaid again because its earlier credit was voided. Each span is valued
    /// at its own rate.
    pub(super) fn credit_restored_time(&mut self, draft: &mut Draft, from: Instant) -> Result<()> {
        for span in self.move_prepaid(Movement::CreditRestored { charge: Some(draft.code.clone()), from }) {
            let quantity = span.quantity.clone().unwrap_or_else(|| 1.into());
            add_credit_line(draft, self.tariffs.get(&span.term)?, &quantity, &span);
        }
        Ok(())
    }

    /// Credits what is given up and charges what is taken on. What stays the same makes no line.
    pub(super) fn prorate_change(&mut self, draft: &mut Draft, new: &Terms, at: Instant) -> Result<()> {
        let old = self.items_in_advance(&self.sub.terms())?;
        let new = self.items_in_advance(new)?;
        self.credit_restored_time(draft, at)?;
        for item in old.iter().filter(|item| !new.contains(item)) {
            self.credit_unused_time(draft, item, at)?;
        }
        for item in new.iter().filter(|item| !old.contains(item)) {
            self.charge_remaining_time(draft, item, at)?;
        }
        Ok(())
    }
}

fn add_credit_line(draft: &mut Draft, tariff: &Tariff, quantity: &Decimal, unused: &Prepaid) {
    if unused.amount.is_positive() {
        draft.credited += &unused.amount;
        let span = (unused.from, unused.to);
        draft.add(line(LineKind::Proration, tariff, " (unused time)", quantity, span, -&unused.amount));
    }
}
