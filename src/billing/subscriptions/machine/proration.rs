//! Works out bill lines: time charged in advance, time credited, and quantities charged in arrears.

use std::sync::Arc;

use entity::{
    billing_state::{ArrearsSpan, Coverage, Credited, Prepaid},
    charge::{Bill, BillLine, ChargeReason},
    subscription::{PriceRef, SubscriptionStatus, Terms},
    value::{Decimal, Instant},
};

use super::{Effect, Machine, period::beyond_year_9999};
use crate::{
    billing::subscriptions::tariff::Tariff,
    error::Result,
    pricing::{Cycle, Money, Share},
};

/// A charge in the making.
pub(super) struct Draft {
    code: String,
    lines: Vec<BillLine>,
}

impl Draft {
    fn push(&mut self, tariff: &Tariff, note: &str, quantity: &Decimal, (from, to): Span, amount: Decimal) {
        let (price, price_plan) = match tariff.term.clone() {
            PriceRef::Price(code) => (Some(code), None),
            PriceRef::PricePlan(code) => (None, Some(code)),
        };
        self.lines.push(BillLine {
            description: format!("{}{note}", tariff.description),
            price,
            price_plan,
            quantity: quantity.clone(),
            period_start: from,
            period_end: to,
            amount,
        });
    }
}

type Span = (Instant, Instant);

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
    /// A subscription has one price at a time, so what was paid for any price stands for the present one.
    pub fn replaces(&self, term: &PriceRef) -> bool {
        *term == self.tariff.term || matches!((term, &self.tariff.term), (PriceRef::Price(_), PriceRef::Price(_)))
    }

    /// The exact amount of one whole interval.
    fn rate(&self) -> Result<Money> {
        Ok(self.tariff.pricing.quote(&self.quantity)?.total)
    }
}

impl Machine<'_> {
    pub(super) fn draft(&self) -> Draft {
        Draft { code: (self.new_code)(), lines: Vec::new() }
    }

    fn period(&self) -> Span {
        (self.sub.current_period_start, self.sub.current_period_end)
    }

    /// What the current period charges of these terms, either in advance or in arrears.
    pub(super) fn priced_items(&self, terms: &Terms, in_advance: bool) -> Result<Vec<PricedItem>> {
        let mut priced_items = Vec::new();
        for (term, quantity) in terms.quantities() {
            let tariff = self.tariffs.get(&term)?;
            if tariff.in_advance == in_advance && !(self.in_trial() && tariff.apply_trial) {
                priced_items.push(PricedItem { tariff: tariff.clone(), quantity });
            }
        }
        Ok(priced_items)
    }

    /// A span's seconds over those of one interval. That is the period itself, unless the period is a trial.
    fn share(&self, tariff: &Tariff, (from, to): Span) -> Result<Share> {
        let (start, mut end) = self.period();
        if self.in_trial() {
            let interval = tariff.interval.unwrap_or(self.sub.interval);
            end =
                Cycle { anchor: start, interval, zone: self.sub.time_zone }.boundary(1).ok_or_else(beyond_year_9999)?;
        }
        Ok(Share { part: from.seconds_until(to), whole: start.seconds_until(end) })
    }

    fn charge_in_advance(
        &mut self,
        draft: &mut Draft,
        item: &PricedItem,
        span: Span,
        note: &str,
        amount: Decimal,
    ) -> Result<()> {
        let (term, charge, rate) = (item.tariff.term.clone(), Some(draft.code.clone()), item.rate()?.exact);
        self.state.prepaid.push(Prepaid { term, charge, rate, from: span.0, to: span.1, amount: amount.clone() });
        draft.push(&item.tariff, note, &item.quantity, span, amount);
        Ok(())
    }

    /// Charges a span of the period in advance, by the second.
    pub(super) fn charge_span(&mut self, draft: &mut Draft, item: &PricedItem, span: Span) -> Result<()> {
        let amount = item.rate()?.share(self.share(&item.tariff, span)?);
        self.charge_in_advance(draft, item, span, if span == self.period() { "" } else { " (remaining time)" }, amount)
    }

    /// Charges the rest of the period for something new, in place of `old`.
    ///
    /// Where the old earns no credit by its nature, only an increase over the most that was held is charged: in full
    /// without `proRata`, and by the second in a period that another system billed.
    pub(super) fn charge_remaining_time(
        &mut self,
        draft: &mut Draft,
        new: &PricedItem,
        old: Option<&PricedItem>,
        at: Instant,
    ) -> Result<()> {
        let (rest, pro_rata) = ((at, self.sub.current_period_end), new.tariff.pro_rata);
        if pro_rata && self.state.period != Coverage::Elsewhere {
            return self.charge_span(draft, new, rest);
        }
        let paid = self.state.prepaid.iter().filter(|paid| new.replaces(&paid.term)).map(|paid| paid.rate.clone());
        let peak = paid.chain(old.map(PricedItem::rate).transpose()?.map(|rate| rate.exact)).max().unwrap_or_default();
        let rate = new.rate()?;
        if rate.exact <= peak {
            return Ok(());
        }
        let increase = Money { exact: &rate.exact - &peak, ..rate };
        let amount = increase.share(self.share(&new.tariff, if pro_rata { rest } else { self.period() })?);
        self.charge_in_advance(draft, new, rest, if peak.is_zero() { "" } else { " (increase)" }, amount)
    }

    /// Credits the time after `at`, at no higher a rate and for no more than was charged for it.
    pub(super) fn credit_unused_time(&mut self, draft: &mut Draft, old: &PricedItem, at: Instant) -> Result<()> {
        let rate = old.rate()?;
        if self.state.period == Coverage::Elsewhere {
            // Remembered, so that going back to it costs nothing.
            let (term, to) = (old.tariff.term.clone(), self.sub.current_period_end);
            self.state.prepaid.push(Prepaid {
                term,
                charge: None,
                rate: rate.exact,
                from: at,
                to,
                amount: Decimal::zero(),
            });
            return Ok(());
        }
        if !old.tariff.pro_rata {
            return Ok(());
        }
        let mut prepaid = std::mem::take(&mut self.state.prepaid);
        for paid in prepaid.iter_mut().filter(|paid| old.replaces(&paid.term) && at < paid.to) {
            let unused = (at.max(paid.from), paid.to);
            let lower = Money { exact: (&rate.exact).min(&paid.rate).clone(), currency: rate.currency };
            let earned = lower.share(self.share(&old.tariff, unused)?).min(paid.amount.clone());
            if self.state.failed.is_empty() {
                let credit = (&earned - &self.state.overcredited).max(Decimal::zero());
                self.state.overcredited = &self.state.overcredited - &(&earned - &credit);
                paid.amount = &paid.amount - &earned;
                if credit.is_positive() {
                    draft.push(&old.tariff, " (unused time)", &old.quantity, unused, -&credit);
                    let given_up = Prepaid { from: unused.0, amount: credit, ..paid.clone() };
                    self.state.credited.push(Credited { on: Some(draft.code.clone()), given_up });
                }
            }
            paid.to = unused.0;
        }
        prepaid.retain(|paid| paid.from < paid.to);
        self.state.prepaid = prepaid;
        Ok(())
    }

    /// Notes the quantities charged in arrears as held until `at`, before they change.
    pub(super) fn accrue_arrears(&mut self, at: Instant) -> Result<()> {
        let from = self.terms_since();
        self.state.changed_at = Some(at);
        if self.state.period != Coverage::Charged {
            return Ok(());
        }
        for PricedItem { tariff, quantity } in self.priced_items(&self.sub.terms(), false)? {
            let PriceRef::PricePlan(price_plan) = tariff.term.clone() else { continue };
            match self.state.held.iter_mut().rfind(|held| held.price_plan == price_plan) {
                Some(last) if last.quantity == quantity && last.to == from => last.to = at,
                _ => self.state.held.push(ArrearsSpan { price_plan, quantity, from, to: at }),
            }
        }
        Ok(())
    }

    /// Charges in arrears for a period that ends at `at`: each quantity for the time it was held, or the peak in full.
    pub(super) fn charge_arrears(&mut self, draft: &mut Draft, at: Instant) -> Result<()> {
        self.accrue_arrears(at)?;
        let all = std::mem::take(&mut self.state.held);
        if self.sub.status == SubscriptionStatus::Unpaid {
            return Ok(());
        }
        for (n, held) in all.iter().enumerate() {
            let tariff = self.tariffs.get(&PriceRef::PricePlan(held.price_plan.clone()))?;
            let rate = || tariff.pricing.quote(&held.quantity).map(|quote| quote.total);
            let peak =
                || (0..all.len()).filter(|m| all[*m].price_plan == held.price_plan).max_by_key(|m| &all[*m].quantity);
            if tariff.pro_rata && held.from < held.to {
                let span = (held.from, held.to);
                draft.push(tariff, " (time held)", &held.quantity, span, rate()?.share(self.share(tariff, span)?));
            } else if !tariff.pro_rata && peak() == Some(n) {
                let amount = rate()?.share(self.share(tariff, self.period())?);
                draft.push(tariff, " (peak)", &held.quantity, (self.sub.current_period_start, at), amount);
            }
        }
        Ok(())
    }

    /// Turns a draft that has lines into a charge made at `now`, which adds to the credit balance or draws on it.
    pub(super) fn finalize_charge(
        &mut self,
        Draft { code, lines }: Draft,
        reason: ChargeReason,
        at: Instant,
        now: Instant,
    ) {
        if lines.is_empty() {
            return;
        }
        for line in &lines {
            self.state.billed.extend(line.terms());
        }
        let (currency, balance) = (self.sub.currency, &self.sub.credit_balance);
        let mut bill = Bill { at, currency, lines, credit_applied: Decimal::zero() };
        let drawn = bill.total().min(balance.clone());
        self.sub.credit_balance = (balance - &drawn).padded(currency.digits());
        bill.credit_applied = drawn.max(Decimal::zero()).padded(currency.digits());
        if bill.amount_due().is_zero() {
            self.note_paid(&code);
        }
        self.effects.push(Effect::Charge { at: now, code, reason, bill });
    }
}
