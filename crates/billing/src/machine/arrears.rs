//! What is charged in arrears: quantities accrue during a period, and are billed when it ends.

use base::error::Result;
use entity::{
    billing_state::{ArrearsSpan, Coverage},
    charge::{BillLine, LineKind},
    subscription::{Item, PriceRef, SubscriptionStatus, Terms},
    value::Instant,
};

use super::{
    Machine,
    draft::{Draft, line},
};

impl Machine<'_> {
    /// Picks out the items that are charged in arrears.
    fn in_arrears(&self, items: &[Item]) -> Result<Vec<Item>> {
        let mut found = Vec::new();
        for item in items {
            let tariff = self.tariffs.get(&PriceRef::PricePlan(item.price_plan.clone()))?;
            if !tariff.in_advance && !tariff.metered {
                found.push(item.clone());
            }
        }
        Ok(found)
    }

    fn accruing(&self) -> Result<Vec<Item>> {
        self.in_arrears(self.state.accruing.as_ref().unwrap_or(&self.sub.items))
    }

    /// Records that the accruing quantities were held from the last change until `at`.
    fn accrue_arrears(&mut self, at: Instant) -> Result<()> {
        let from = self.terms_since();
        self.state.changed_at = Some(at);
        // A quantity that is replaced at a period's first instant was not held in that period.
        if self.state.period != Coverage::Charged || at == self.sub.current_period_start {
            return Ok(());
        }
        for Item { price_plan, quantity } in self.accruing()? {
            if self.is_free_in_trial(self.tariffs.get(&PriceRef::PricePlan(price_plan.clone()))?) {
                continue;
            }
            match self.state.held.iter_mut().rfind(|held| held.price_plan == price_plan) {
                Some(last) if last.quantity == quantity && last.to == from => last.to = at,
                _ => self.state.held.push(ArrearsSpan { price_plan, quantity, from, to: at }),
            }
        }
        Ok(())
    }

    /// Decides what accrues from `at`, when the terms become `new`. Without proration the old quantities go on accruing
    /// until the period ends, unless the period has only just begun.
    pub(super) fn change_accrual(&mut self, new: &Terms, prorate: bool, at: Instant) -> Result<()> {
        self.accrue_arrears(at)?;
        let old = self.in_arrears(&self.sub.items)?;
        let new = self.in_arrears(&new.items)?;
        let mut accruing = self.accruing()?;
        if prorate || at == self.sub.current_period_start {
            let added = Vec::from_iter(new.iter().filter(|item| !old.contains(item)));
            let removed = Vec::from_iter(old.iter().filter(|item| !new.contains(item)));
            for changed in added.iter().chain(&removed) {
                accruing.retain(|item| item.price_plan != changed.price_plan);
            }
            accruing.extend(added.into_iter().cloned());
        }
        let follows_terms = accruing.len() == new.len() && accruing.iter().all(|item| new.contains(item));
        self.state.accruing = if follows_terms { None } else { Some(accruing) };
        Ok(())
    }

    /// Bills what has accrued in a period that ends at `at`. While the subscription is UNPAID the lines are deferred.
    pub(super) fn charge_arrears(&mut self, draft: &mut Draft, at: Instant) -> Result<()> {
        self.accrue_arrears(at)?;
        self.state.accruing = None;
        let mut spans = std::mem::take(&mut self.state.held);
        let is_unpaid = self.sub.status == SubscriptionStatus::Unpaid;
        let served_until = if is_unpaid { self.unpaid_since().min(at) } else { at };
        spans.retain(|span| span.from < served_until || span.to <= served_until);
        for span in &mut spans {
            span.to = span.to.min(served_until);
        }
        let lines = self.arrears_lines(&spans, served_until)?;
        self.state.deferred.extend(lines);
        if !is_unpaid {
            draft.add_deferred(&mut self.state.deferred);
        }
        Ok(())
    }

    /// With `proRata`, each quantity is charged for the time that it was held. Without, the highest is charged in full.
    fn arrears_lines(&self, spans: &[ArrearsSpan], end: Instant) -> Result<Vec<BillLine>> {
        let mut lines = Vec::new();
        for (position, held) in spans.iter().enumerate() {
            let tariff = self.tariffs.get(&PriceRef::PricePlan(held.price_plan.clone()))?;
            let (note, shown, charged) = if tariff.pro_rata && held.from < held.to {
                (" (time held)", (held.from, held.to), (held.from, held.to))
            } else if !tariff.pro_rata && is_peak(spans, position) {
                (" (peak)", (self.sub.current_period_start, end), self.period())
            } else {
                continue;
            };
            let rate = tariff.pricing.quote(&held.quantity)?.total;
            let amount = rate.share(self.fraction_of_interval(tariff, charged)?);
            lines.push(line(LineKind::Recurring, tariff, note, &held.quantity, shown, amount));
        }
        Ok(lines)
    }
}

/// Whether the span at `position` has the highest quantity of its plan. Of several that are equal, the last one counts.
fn is_peak(spans: &[ArrearsSpan], position: usize) -> bool {
    let plan = &spans[position].price_plan;
    let of_plan = spans.iter().enumerate().filter(|(_, span)| span.price_plan == *plan);
    let highest = of_plan.max_by_key(|(_, span)| &span.quantity);
    highest.is_some_and(|(peak, _)| peak == position)
}
