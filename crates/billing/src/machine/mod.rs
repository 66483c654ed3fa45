//! The life of a subscription as a pure function: a subscription and an instant go in; its new state, bills, events
//! and history come out. Mutations, previews and the scheduler all run this same code.
//!
//! What the service cost is kept apart from what was collected: no amount here depends on whether an earlier charge is
//! OPEN, FAILED or PAID. docs/subscriptions.md states the four laws that follow, and `tests/laws.rs` checks them.

mod adopt;
mod arrears;
mod bill;
mod blank;
mod cancel;
mod change;
mod coupon;
mod credit;
mod discount;
mod draft;
mod dunning;
mod effect;
mod guards;
mod pause;
mod pay_first;
mod peaks;
mod period;
mod prepaid;
mod proration;
mod purchase;
mod rate_discount;
mod replay;
mod start;
mod succession;
#[cfg(test)]
mod tests;
mod timers;
mod trial;
mod upgrade;
mod usage;

use base::error::{Error, Result};
use entity::{
    EventType, HistoryEntry, Store, Subscription,
    billing_state::BillingState,
    charge::{Bill, ChargeReason},
    subscription::{PriceRef, SubscriptionStatus, Terms},
    subscription_history::Movement,
    value::{Decimal, Id, Instant, Interval, Json, Metadata},
};

use crate::{entitlements::SubscriptionView, tariff::Tariffs};

pub use bill::Unsettled;
pub use blank::blank_subscription;
pub use cancel::Cancellation;
pub use change::{Change, Timing};
pub use coupon::{CLOCK_CHANGE_SECONDS, coupon_end};
pub use discount::discount_on;
pub(crate) use draft::line;
pub use effect::{CreditChange, Effect, Outcome};
pub use period::align_anchor;
pub use replay::Past;
pub use start::Start;
pub use timers::due_at;
pub(crate) use usage::UsageDue;

/// The store's settings that billing follows.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    pub(crate) grace_days: i32,
    pub(crate) due_days: Option<i32>,
    pub(crate) trial_notice_days: Option<i32>,
}

impl Policy {
    pub fn of(store: &Store) -> Self {
        Self { grace_days: store.grace_days, due_days: store.due_days, trial_notice_days: store.trial_notice_days }
    }
}

/// After an error the machine may be half way through a step, and must be dropped.
#[derive(Clone)]
pub struct Machine<'a> {
    sub: Subscription,
    state: BillingState,
    tariffs: &'a Tariffs,
    policy: Policy,
    new_code: fn() -> String,
    effects: Vec<Effect>,
    /// The status and terms that the history last recorded. A new subscription has none.
    recorded: Option<HistoryEntry>,
    /// The movements that the next history entry will hold.
    movements: Vec<Movement>,
    /// The ended usage windows that the next charge will bill.
    usage_due: Vec<UsageDue>,
    /// The usage windows that a charge has billed in this step.
    usage_billed: Vec<UsageDue>,
    /// Whether this is a copy that only finds out which terms and status an action leads to. Its bills leave usage out,
    /// so their amounts cannot be relied on.
    is_rehearsal: bool,
    /// The customer's own credit in the subscription's currency. The account sets it before each step.
    pub(crate) customer_credit: Decimal,
    /// The charges that are OPEN or FAILED. Charges from earlier runs are listed only if the store carries credit over
    /// from ended subscriptions.
    pub(crate) unsettled: Vec<Unsettled>,
}

impl<'a> Machine<'a> {
    /// `tariffs` must hold all that the subscription refers to. `new_code` names the charges.
    pub(crate) fn new(
        mut sub: Subscription,
        tariffs: &'a Tariffs,
        policy: Policy,
        new_code: fn() -> String,
    ) -> Result<Self> {
        let state = sub.ledger.take().map(|state| *state.0).unwrap_or_default();
        let recorded = Some(HistoryEntry::of(&sub));
        let mut machine = Self {
            sub,
            state,
            tariffs,
            policy,
            new_code,
            effects: Vec::new(),
            recorded,
            movements: Vec::new(),
            usage_due: Vec::new(),
            usage_billed: Vec::new(),
            is_rehearsal: false,
            customer_credit: Decimal::zero(),
            unsettled: Vec::new(),
        };
        machine.upgrade_state()?;
        Ok(machine)
    }

    pub(crate) fn subscription(&self) -> &Subscription {
        &self.sub
    }

    pub(crate) fn view(&self) -> SubscriptionView<'_> {
        SubscriptionView { sub: &self.sub, state: Some(&self.state) }
    }

    /// Runs an action on a copy of the machine, and returns the copy. The effects so far are not copied.
    pub(crate) fn rehearse(&mut self, action: impl Fn(&mut Self) -> Result<()>) -> Result<Self> {
        let effects = std::mem::take(&mut self.effects);
        let mut copy = Self { is_rehearsal: true, ..self.clone() };
        self.effects = effects;
        action(&mut copy)?;
        Ok(copy)
    }

    /// Gives the bills that have been raised since the last call, and forgets all effects. Previews use this.
    pub(crate) fn take_bills(&mut self) -> Vec<(ChargeReason, Bill)> {
        let mut bills = Vec::new();
        for effect in self.effects.drain(..) {
            if let Effect::Charge { reason, bill, .. } = effect {
                bills.push((reason, bill));
            }
        }
        bills
    }

    /// Gives the subscription as it now is, and all that must be recorded with it, in order.
    pub(crate) fn finish(mut self) -> (Subscription, Vec<Effect>) {
        self.record_history();
        self.sub.due_at = due_at(&self.sub, &self.state, self.policy);
        let has_state = self.sub.managed || self.state != BillingState::default();
        self.sub.ledger = if has_state { Some(Json(Box::new(self.state))) } else { None };
        (self.sub, self.effects)
    }

    /// Replaces the metadata, which is the one change that a mirror or a canceled subscription accepts.
    pub fn set_metadata(&mut self, metadata: Option<Metadata>, now: Instant) {
        if self.sub.metadata != metadata {
            self.sub.metadata = metadata;
            self.emit(now, EventType::SubscriptionUpdated);
        }
    }

    fn touch(&mut self, at: Instant) {
        self.sub.updated_at = self.sub.updated_at.max(at);
    }

    fn emit(&mut self, at: Instant, event: EventType) {
        self.touch(at);
        self.effects.push(Effect::Event { at, event, status: self.sub.status, period: self.period() });
    }

    /// Adds a history entry if the status, the terms or the prepaid time have changed since the last one.
    fn record_history(&mut self) {
        let repeats = self.recorded.as_ref().is_some_and(|last| last.describes(&self.sub));
        if repeats && self.movements.is_empty() {
            return;
        }
        let entry = HistoryEntry::of(&self.sub);
        self.recorded = Some(entry.clone());
        let movements = if self.movements.is_empty() { None } else { Some(Json(std::mem::take(&mut self.movements))) };
        self.effects.push(Effect::History(HistoryEntry { movements, repeats, ..entry }));
    }

    fn period(&self) -> (Instant, Instant) {
        (self.sub.current_period_start, self.sub.current_period_end)
    }

    fn in_trial(&self) -> bool {
        self.sub.status == SubscriptionStatus::Trialing
    }

    /// The instant that an action at `now` is billed for. It is a whole second, and never before the last change,
    /// which another instance with a faster clock may have made.
    fn billing_instant(&self, now: Instant) -> Instant {
        now.whole_second().max(self.terms_since())
    }

    /// When the terms last changed in this period, or the period's start if they have not changed.
    fn terms_since(&self) -> Instant {
        self.state.changed_at.unwrap_or(self.sub.current_period_start)
    }

    /// The interval at which these terms are billed.
    fn interval_of(&self, terms: &Terms) -> Interval {
        self.tariffs.interval_of(terms).unwrap_or(self.sub.interval)
    }

    fn set_terms(&mut self, terms: Terms) -> Result<()> {
        self.sub.price_id = match &terms.price {
            Some(code) => Some(Id::new(self.tariffs.get(&PriceRef::Price(code.clone()))?.id)),
            None => None,
        };
        self.sub.interval = self.interval_of(&terms);
        self.sub.price_code = terms.price;
        self.sub.quantity = terms.quantity;
        self.sub.items = Json(terms.items);
        Ok(())
    }
}

fn beyond_year_9999() -> Error {
    Error::invalid("id", "the period would end after the year 9999")
}
