//! The terms that a renewal brings: any pending change, and then the successors of superseded prices and plans.

use base::error::Result;
use entity::{
    EventType,
    subscription::{Item, PriceRef, Terms},
    value::{Decimal, Instant},
};

use super::Machine;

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

    /// Two items that lead to the same plan become one, with both quantities. If that is past the plan's last tier,
    /// they stay as they are.
    pub(super) fn with_successors(&self, terms: Terms, at: Instant, may_move: impl Fn(&PriceRef) -> bool) -> Terms {
        let renewed =
            |term: PriceRef| if may_move(&term) { self.tariffs.renewed(&term, at) } else { term }.code().to_owned();
        let mut items: Vec<Item> = Vec::new();
        let successor = |item: &Item| renewed(PriceRef::PricePlan(item.price_plan.clone()));
        for item in &terms.items {
            let next = successor(item);
            let together: Decimal =
                terms.items.iter().filter(|other| successor(other) == next).map(|other| &other.quantity).sum();
            let most = self
                .tariffs
                .find(&PriceRef::PricePlan(next.clone()))
                .and_then(|tariff| tariff.pricing.largest_quantity());
            let price_plan = if most.is_some_and(|most| together > most) { item.price_plan.clone() } else { next };
            let quantity = item.quantity.clone();
            match items.iter_mut().find(|item| item.price_plan == price_plan) {
                Some(item) => item.quantity = &item.quantity + &quantity,
                None => items.push(Item { price_plan, quantity }),
            }
        }
        Terms { price: terms.price.map(PriceRef::Price).map(renewed), quantity: terms.quantity, items }
    }

    /// Notes which of the price's usage plans are superseded. Those of `old_price` stay as they are for this period.
    pub(super) fn move_usage_plans(&mut self, old_price: Option<&String>, at: Instant) {
        let tariffs = self.tariffs;
        let plans_of = |price: Option<&String>| {
            price
                .and_then(|code| tariffs.find(&PriceRef::Price(code.clone())))
                .map_or(&[][..], |tariff| &tariff.usage_plans)
        };
        let mut before = std::mem::take(&mut self.state.moved_plans);
        for plan in plans_of(self.sub.price_code.as_ref()) {
            let successor = match plans_of(old_price).contains(plan) {
                true => before.remove(plan.code()),
                false => Some(tariffs.renewed(plan, at).code().to_owned()).filter(|code| code != plan.code()),
            };
            self.state.moved_plans.extend(successor.map(|code| (plan.code().to_owned(), code)));
        }
    }
}
