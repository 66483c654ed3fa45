//! The lines for what is charged in advance: whole periods, remaining time, increases and unused time.

use std::sync::Arc;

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
    billing::subscriptions::tariff::Tariff,
    error::Result,
    pricing::{Cycle, Money, Share},
};

/// A quantity of a price or plan.
pub(super) struct PricedItem {
    pub tariff: Arc<Tariff>,
    pub quantity: Decimal,
}

impl PartialEq for PricedItem {
    fn eq(&self, other: &Self) -> bool {
        self.tariff.term == other.tariff.term && self.quantity == other.quantity
    }
}

impl PricedItem {
    /// The exact amount of one whole interval.
    pub fn rate(&self) -> Result<Money> {
        Ok(self.tariff.pricing.quote(&self.quantity)?.total)
    }
}

impl Machine<'_> {
    /// The part of these terms that the current period charges in advance.
    pub(super) fn items_in_advance(&self, terms: &Terms) -> Result<Vec<PricedItem>> {
        let mut items = Vec::new();
        for (term, quantity) in terms.quantities() {
            let tariff = self.tariffs.get(&term)?;
            if tariff.in_advance && !self.is_free_in_trial(tariff) {
                items.push(PricedItem { tariff: tariff.clone(), quantity });
            }
        }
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
    /// imported period of another length by the interval that ends with it: 28 April to 1 May is 3 days of 30.
    pub(super) fn share(&self, tariff: &Tariff, (from, to): Span) -> Result<Share> {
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
        }
        Ok(Share { part: from.seconds_until(to), whole: start.seconds_until(end) })
    }

    /// Applies a movement to the prepaid time, adds it to the history, and gives the time that it credits.
    pub(super) fn move_prepaid(&mut self, movement: Movement) -> Vec<Prepaid> {
        let credited = prepaid::apply(&mut self.state.prepaid, &movement, self.sub.currency, |_| false);
        self.movements.push(movement);
        credited
    }

    /// Charges a span of the period in advance, by the second.
    pub(super) fn charge_span(
        &mut self,
        draft: &mut Draft,
        kind: LineKind,
        item: &PricedItem,
        span: Span,
    ) -> Result<()> {
        let rate = item.rate()?;
        let share = self.share(&item.tariff, span)?;
        let amount = rate.share(share);
        let term = item.tariff.term.clone();
        if self.earns_credit(&item.tariff) {
            self.move_prepaid(Movement::Prepay(Prepaid {
                term,
                charge: Some(draft.code.clone()),
                rate: rate.exact,
                interval_seconds: Some(share.whole),
                quantity: Some(item.quantity.clone()),
                from: span.0,
                to: span.1,
                amount: amount.clone(),
                restored: false,
            }));
        } else {
            self.raise_peak(Peak { term, rate: rate.exact, until: span.1 });
        }
        let note = if span == self.period() { "" } else { " (remaining time)" };
        draft.lines.push(line(kind, &item.tariff, note, &item.quantity, span, amount));
        Ok(())
    }

    /// Charges the rest of the period for an item that is new or has changed.
    ///
    /// If the item earns no credit, only its increase past the period's peak is charged: in full without `proRata`, and
    /// by the second in a period that another system billed.
    pub(super) fn charge_remaining_time(&mut self, draft: &mut Draft, item: &PricedItem, at: Instant) -> Result<()> {
        let rest = (at, self.sub.current_period_end);
        if self.earns_credit(&item.tariff) {
            return self.charge_span(draft, LineKind::Proration, item, rest);
        }
        self.charge_past_peaks(draft, item, if item.tariff.pro_rata { rest } else { self.period() }, rest)
    }

    /// Credits an item's time after `from`, at no higher a rate and for no more than was charged for it.
    pub(super) fn credit_unused_time(&mut self, draft: &mut Draft, item: &PricedItem, from: Instant) -> Result<()> {
        if !self.earns_credit(&item.tariff) {
            return Ok(());
        }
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
