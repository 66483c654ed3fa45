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
    draft::{Draft, Span, line},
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

    /// The same after the discount.
    pub fn rate(&self) -> Result<ExactAmount> {
        self.full_rate().map(|full| ExactAmount { exact: &full.exact - &self.discount, ..full })
    }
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
        items.iter_mut().zip(discounts).for_each(|(item, discount)| item.discount = discount);
        Ok(items)
    }

    pub(super) fn is_free_in_trial(&self, tariff: &Tariff) -> bool {
        self.in_trial() && tariff.apply_trial
    }

    /// Unused time earns nothing without `proRata`, or in a period that another system billed.
    pub(super) fn earns_credit(&self, tariff: &Tariff) -> bool {
        tariff.pro_rata && self.state.period != Coverage::Elsewhere
    }

    /// A span's seconds over those of one whole interval.
    ///
    /// A period that began here is one whole interval. A trial is measured by the interval that starts with it, and an
    /// imported period of another length by the interval that ends with it: 28 April to 1 May is 3 days of 30. So is the
    /// short period that leads up to a chosen anchor.
    pub(super) fn share(&self, tariff: &Tariff, (from, to): Span) -> Result<Fraction> {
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
        let (span, currency) = (self.period(), self.sub.currency);
        let mut items = self.items_in_advance(&self.sub.terms())?;
        // Items that earn no credit keep their part of an amount off for good. The others share the rest from now on.
        let mut discounts = self.rate_discounts(&items, |_| true)?;
        let kept =
            items.iter().zip(&discounts).filter(|(item, _)| !self.earns_credit(&item.tariff)).map(|(_, part)| part);
        let kept = kept.sum::<Decimal>().rounded(currency.digits());
        let amount_off = self.current_amount_off().map(|period| {
            period.for_rates = (&period.for_rates - &kept).not_below_zero();
            period.terms.code.clone()
        });
        if amount_off.is_some() {
            items = self.items_in_advance(&self.sub.terms())?;
            discounts
                .iter_mut()
                .zip(&items)
                .filter(|(_, item)| self.earns_credit(&item.tariff))
                .for_each(|(part, item)| part.clone_from(&item.discount));
        }

        let first = draft.lines.len();
        for item in &items {
            let amount = item.full_rate()?.share(self.share(&item.tariff, span)?);
            draft.lines.push(line(LineKind::Recurring, &item.tariff, "", &item.quantity, span, amount));
        }
        for ((position, item), exact) in (first..).zip(&items).zip(discounts) {
            let Some(coupon) = &amount_off else {
                draft.undiscounted.push(position);
                continue;
            };
            let discount = ExactAmount { exact, currency }.share(self.share(&item.tariff, span)?);
            self.use_amount_off(&discount);
            draft.add_discount(position, discount, coupon);
        }
        self.apply_discounts(draft);
        for (position, item) in (first..).zip(&items) {
            let amount = &draft.lines[position].amount - &draft.discounts.remove(&position).unwrap_or_default();
            self.note_charged(draft, item, span, amount)?;
        }
        self.keep_rate_shares(&self.sub.terms())
    }

    /// Charges a span of the period in advance for a prorated item, by the second and at its discounted rate.
    pub(super) fn charge_span(&mut self, draft: &mut Draft, item: &PricedItem, span: Span) -> Result<()> {
        let share = self.share(&item.tariff, span)?;
        let (full, mut amount) = (item.full_rate()?.share(share), item.rate()?.share(share));
        // Other lines may have used the amount off up. A shortfall of one minor unit is only rounding.
        let rounding = Decimal::from(1).in_major_units(self.sub.currency);
        if let Some(least) =
            self.amount_off_left().map(|left| &full - &left).filter(|least| *least > &amount + &rounding)
        {
            amount = least;
        }
        self.use_amount_off(&(&full - &amount));
        self.note_charged(draft, item, span, amount.clone())?;
        let note = if span == self.period() { "" } else { " (remaining time)" };
        draft.lines.push(line(LineKind::Proration, &item.tariff, note, &item.quantity, span, amount));
        Ok(())
    }

    /// Remembers what a span was charged, as prepaid time or as a peak.
    fn note_charged(&mut self, draft: &Draft, item: &PricedItem, (from, to): Span, amount: Decimal) -> Result<()> {
        let (term, rate) = (item.tariff.term.clone(), item.rate()?.exact);
        if !self.earns_credit(&item.tariff) {
            self.raise_peak(Peak { term, rate, until: to });
            return Ok(());
        }
        self.move_prepaid(Movement::Prepay(Prepaid {
            term,
            charge: Some(draft.code.clone()),
            rate,
            interval_seconds: Some(self.share(&item.tariff, (from, to))?.whole),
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
    /// If the item earns no credit, only its increase past the period's peak is charged: in full without `proRata`, and
    /// by the second in a period that another system billed.
    pub(super) fn charge_remaining_time(&mut self, draft: &mut Draft, item: &PricedItem, at: Instant) -> Result<()> {
        let rest = (at, self.sub.current_period_end);
        if self.earns_credit(&item.tariff) {
            return self.charge_span(draft, item, rest);
        }
        self.charge_past_peaks(draft, item, if item.tariff.pro_rata { rest } else { self.period() }, rest)
    }

    /// Credits an item's time after `from`, at no higher a rate and for no more than was charged for it.
    pub(super) fn credit_unused_time(&mut self, draft: &mut Draft, item: &PricedItem, from: Instant) -> Result<()> {
        if !self.earns_credit(&item.tariff) {
            return Ok(());
        }
        let rest = self.share(&item.tariff, (from, self.sub.current_period_end))?;
        self.use_amount_off(&(&item.rate()?.share(rest) - &item.full_rate()?.share(rest)));
        let charge = Some(draft.code.clone());
        let movement = Movement::Credit { charge, term: item.tariff.term.clone(), rate: item.rate()?.exact, from };
        for span in self.move_prepaid(movement) {
            add_credit_line(draft, &item.tariff, &item.quantity, &span);
        }
        Ok(())
    }

    /// Credits what is left of the time that voids have restored, each span at its own rate.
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
        draft.credited = &draft.credited + &unused.amount;
        let span = (unused.from, unused.to);
        draft.lines.push(line(LineKind::Proration, tariff, " (unused time)", quantity, span, -&unused.amount));
    }
}
