//! The terms that a renewal brings: any pending change, and then the successors of superseded prices and plans.

use base::error::Result;
use entity::{
    EventType,
    subscription::{Item, PriceRef, Terms},
    value::{Decimal, Instant},
};

use super::Machine;
use crate::tariff::Tariffs;

impl Machine<'_> {
    pub(super) fn renew_terms(&mut self, at: Instant) -> Result<()> {
        let pending = self.sub.pending_change.take().map(|terms| terms.0);
        let had_pending = pending.is_some();
        let terms = self.with_successors(pending.unwrap_or_else(|| self.sub.terms()), at, |_| true);
        if had_pending || terms != self.sub.terms() {
            let interval = self.sub.interval;
            self.set_terms(terms)?;
            if self.sub.interval != interval {
                self.sub.billing_anchor = at;
            }
            self.emit(at, EventType::SubscriptionChanged);
        }
        Ok(())
    }

    /// Replaces each price and plan that `may_move` accepts with its successor as of `at`.
    ///
    /// Two items that lead to the same plan become one, with both quantities. If that is past the plan's last tier,
    /// they stay as they are.
    pub(super) fn with_successors(&self, terms: Terms, at: Instant, may_move: impl Fn(&PriceRef) -> bool) -> Terms {
        let renewed_code = |term: PriceRef| {
            let renewed = if may_move(&term) { self.tariffs.renewed(&term, at) } else { term };
            renewed.code().to_owned()
        };
        let successor = |item: &Item| renewed_code(PriceRef::PricePlan(item.price_plan.clone()));
        let mut items: Vec<Item> = Vec::new();
        for item in &terms.items {
            let next = successor(item);
            let together: Decimal =
                terms.items.iter().filter(|other| successor(other) == next).map(|other| &other.quantity).sum();
            let tariff = self.tariffs.find(&PriceRef::PricePlan(next.clone()));
            let most = tariff.and_then(|tariff| tariff.pricing.largest_quantity());
            let price_plan = if most.is_some_and(|most| together > most) { item.price_plan.clone() } else { next };
            match items.iter_mut().find(|merged| merged.price_plan == price_plan) {
                Some(merged) => merged.quantity += &item.quantity,
                None => items.push(Item { price_plan, quantity: item.quantity.clone() }),
            }
        }
        let price = terms.price.map(|code| renewed_code(PriceRef::Price(code)));
        Terms { price, quantity: terms.quantity, items }
    }

    /// Notes the successor of each of the price's usage plans that is superseded as of `at`. A plan that `old_price`
    /// had too is already in use in this period, so what was noted for it stays.
    pub(super) fn move_usage_plans(&mut self, old_price: Option<&String>, at: Instant) {
        let old_plans = usage_plans(self.tariffs, old_price);
        let mut before = std::mem::take(&mut self.state.moved_plans);
        for plan in usage_plans(self.tariffs, self.sub.price_code.as_ref()) {
            if !old_plans.contains(plan) {
                let successor = self.tariffs.renewed(plan, at);
                if successor.code() != plan.code() {
                    self.state.moved_plans.insert(plan.code().to_owned(), successor.code().to_owned());
                }
            } else if let Some(successor) = before.remove(plan.code()) {
                self.state.moved_plans.insert(plan.code().to_owned(), successor);
            }
        }
    }
}

fn usage_plans<'a>(tariffs: &'a Tariffs, price: Option<&String>) -> &'a [PriceRef] {
    let Some(code) = price else { return &[] };
    match tariffs.find(&PriceRef::Price(code.clone())) {
        Some(tariff) => &tariff.usage_plans,
        None => &[],
    }
}
