//! The life of a subscription as a pure function: a subscription and an instant go in; its new state, bills and
//! events come out. Charges, previews and the scheduler all run this same code.

mod change;
mod payment;
mod period;
mod proration;

use entity::{
    EventType, Subscription,
    billing_state::BillingState,
    charge::{Bill, ChargeReason},
    subscription::{PriceRef, SubscriptionStatus, Terms},
    value::{Id, Instant, Json, Metadata},
};

pub use change::{Change, Timing};
pub use payment::Outcome;
pub use period::{align_anchor, due_at, preview_cost};

use super::tariff::Tariffs;
use crate::error::{Error, Result};

/// Something that the caller of the machine must record.
#[derive(Clone, Debug)]
pub enum Effect {
    /// The status and period are those just after the event.
    Event {
        at: Instant,
        event: EventType,
        status: SubscriptionStatus,
        period: (Instant, Instant),
    },
    Charge {
        at: Instant,
        code: String,
        reason: ChargeReason,
        bill: Bill,
    },
}

/// After an error the machine may be half way through a step, and must be dropped.
pub struct Machine<'a> {
    sub: Subscription,
    state: BillingState,
    tariffs: &'a Tariffs,
    new_code: fn() -> String,
    effects: Vec<Effect>,
}

impl<'a> Machine<'a> {
    /// `tariffs` must hold all that the subscription refers to. `new_code` names the charges.
    pub fn new(mut sub: Subscription, tariffs: &'a Tariffs, new_code: fn() -> String) -> Self {
        let state = sub.ledger.take().map(|state| *state.0).unwrap_or_default();
        Self { sub, state, tariffs, new_code, effects: Vec::new() }
    }

    /// For asking what would happen.
    pub fn dry(sub: Subscription, tariffs: &'a Tariffs) -> Self {
        Self::new(sub, tariffs, String::new)
    }

    /// The effects since this was last called.
    pub fn take_effects(&mut self) -> Vec<Effect> {
        std::mem::take(&mut self.effects)
    }

    /// The last bill since the effects were last taken.
    fn take_bill(&mut self) -> Option<Bill> {
        self.take_effects().into_iter().rev().find_map(|effect| match effect {
            Effect::Charge { bill, .. } => Some(bill),
            Effect::Event { .. } => None,
        })
    }

    pub fn finish(mut self) -> Subscription {
        self.sub.due_at = due_at(&self.sub, &self.state);
        self.sub.ledger =
            (self.sub.managed || self.state != BillingState::default()).then(|| Json(Box::new(self.state)));
        self.sub
    }

    /// The one change that a mirror or a canceled subscription accepts.
    pub fn set_metadata(&mut self, metadata: Option<Metadata>, now: Instant) {
        if self.sub.metadata != metadata {
            self.sub.metadata = metadata;
            self.emit(now, EventType::SubscriptionUpdated);
        }
    }

    fn emit(&mut self, at: Instant, event: EventType) {
        let period = (self.sub.current_period_start, self.sub.current_period_end);
        self.sub.updated_at = self.sub.updated_at.max(at);
        self.effects.push(Effect::Event { at, event, status: self.sub.status, period });
    }

    fn in_trial(&self) -> bool {
        self.sub.status == SubscriptionStatus::Trialing
    }

    /// The instant that an action at `now` is billed for: a whole second, and never before what is already billed,
    /// which another instance with a faster clock may have done.
    fn billing_instant(&self, now: Instant) -> Instant {
        now.whole_second().max(self.terms_since())
    }

    fn terms_since(&self) -> Instant {
        self.state.changed_at.unwrap_or(self.sub.current_period_start)
    }

    fn require_running(&self) -> Result<()> {
        if self.sub.status == SubscriptionStatus::Canceled {
            Err(Error::wrong_state("id", "this subscription is canceled, which is final"))
        } else if self.sub.managed {
            Ok(())
        } else {
            Err(Error::wrong_state(
                "id",
                "this subscription mirrors another system; adopt it first, or import the change",
            ))
        }
    }

    fn set_terms(&mut self, terms: Terms) -> Result<()> {
        let price = terms.price.clone().map(|code| self.tariffs.get(&PriceRef::Price(code))).transpose()?;
        self.sub.price_id = price.map(|tariff| Id::new(tariff.id));
        if let Some((term, _)) = terms.quantities().next() {
            self.sub.interval = self.tariffs.get(&term)?.interval.unwrap_or(self.sub.interval);
        }
        (self.sub.price_code, self.sub.quantity, self.sub.items) = (terms.price, terms.quantity, Json(terms.items));
        Ok(())
    }
}
