//! The terms that a renewal brings: any pending change, and then the successors of superseded prices and plans.

use entity::{
    EventType,
    subscription::{Item, PriceRef, Terms},
    value::Instant,
};

use super::Machine;
use crate::error::Result;

impl Machine<'_> {
    pub(super) fn renew_terms(&mut self, at: Instant) -> Result<()> {
        let pending = self.sub.pending_change.take().map(|terms| terms.0);
        let had_pending = pending.is_some();
        let terms = self.with_successors(pending.unwrap_or_else(|| self.sub.terms()), at);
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

    /// Two items that lead to the same plan become one, with both quantities.
    fn with_successors(&self, terms: Terms, at: Instant) -> Terms {
        let renewed = |term: PriceRef| self.tariffs.renewed(&term, at).code().to_owned();
        let mut items: Vec<Item> = Vec::new();
        for Item { price_plan, quantity } in terms.items {
            let price_plan = renewed(PriceRef::PricePlan(price_plan));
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
