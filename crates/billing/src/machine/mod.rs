//! The life of a subscription as a pure function: a subscription and an instant go in; its new state, bills, events
//! and history come out. Mutations, previews and the scheduler all run this same code.
//!
//! What the service cost is kept apart from what was collected: no amount here depends on whether an earlier charge is
//! OPEN, FAILED or PAID. docs/subscriptions.md states the four laws that follow, and `tests/laws.rs` checks them.

mod arrears;
mod blank;
mod cancel;
mod change;
mod credit;
mod discount;
mod draft;
mod dunning;
mod pause;
mod pay_first;
mod peaks;
mod period;
mod prepaid;
mod proration;
mod purchase;
mod replay;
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
    charge::{Bill, ChargeReason, ChargeStatus},
    credit_entry::CreditCause,
    subscription::{PriceRef, SubscriptionStatus, Terms},
    subscription_history::Movement,
    value::{Decimal, Id, Instant, Json, Metadata, Money},
};

use crate::{entitlements::SubscriptionView, tariff::Tariffs};

pub use blank::blank_subscription;
pub use cancel::Cancellation;
pub use change::{Change, Timing};
pub use credit::Unsettled;
pub use discount::{CLOCK_CHANGE_SECONDS, coupon_end, discount_on};
pub use draft::line;
pub use period::{Start, align_anchor};
pub use replay::Past;
pub use timers::due_at;
pub use usage::UsageDue;

/// What came of collecting a charge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Paid,
    Failed,
    Void,
}

impl Outcome {
    /// The status that a charge has after this outcome.
    pub fn status(self) -> ChargeStatus {
        match self {
            Self::Paid => ChargeStatus::Paid,
            Self::Failed => ChargeStatus::Failed,
            Self::Void => ChargeStatus::Void,
        }
    }
}

/// A change of a customer's credit that has yet to be stored.
#[derive(Clone, Debug)]
pub struct CreditChange {
    pub at: Instant,
    pub money: Money,
    pub cause: CreditCause,
    pub reason: Option<String>,
}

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
        pay_first: bool,
    },
    /// A charge failed because it was overdue, or was voided because its pay-first start or change is off.
    ChargeOutcome {
        at: Instant,
        code: String,
        outcome: Outcome,
    },
    History(HistoryEntry),
    CustomerCredit(CreditChange),
    /// The customer redeemed a coupon, or got it back because its subscription never started.
    Redemption {
        coupon: String,
        is_undone: bool,
    },
}

/// The store's settings that billing follows.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    pub grace_days: i32,
    pub due_days: Option<i32>,
    pub trial_notice_days: Option<i32>,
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
    /// Those that a charge has billed in this step.
    usage_billed: Vec<UsageDue>,
    /// A rehearsal only finds out what terms and status an action leads to, so its amounts lack usage.
    is_rehearsal: bool,
    /// The customer's own credit in the subscription's currency. The account sets it before each step.
    pub customer_credit: Decimal,
    /// The charges that are OPEN or FAILED. Those from before this run are known only in a store that carries credit.
    pub unsettled: Vec<Unsettled>,
}

impl<'a> Machine<'a> {
    /// `tariffs` must hold all that the subscription refers to. `new_code` names the charges.
    pub fn new(mut sub: Subscription, tariffs: &'a Tariffs, policy: Policy, new_code: fn() -> String) -> Result<Self> {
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

    pub fn subscription(&self) -> &Subscription {
        &self.sub
    }

    pub fn view(&self) -> SubscriptionView<'_> {
        SubscriptionView { sub: &self.sub, state: Some(&self.state) }
    }

    /// Runs an action on a copy.
    pub fn rehearse(&mut self, action: impl Fn(&mut Self) -> Result<()>) -> Result<Self> {
        let effects = std::mem::take(&mut self.effects);
        let mut copy = Self { is_rehearsal: true, ..self.clone() };
        self.effects = effects;
        action(&mut copy).map(|()| copy)
    }

    /// Gives the bills that have been raised since the last call, and forgets all effects. For previews.
    pub fn take_bills(&mut self) -> Vec<(ChargeReason, Bill)> {
        let bills = self.effects.drain(..).filter_map(|effect| match effect {
            Effect::Charge { reason, bill, .. } => Some((reason, bill)),
            _ => None,
        });
        bills.collect()
    }

    /// Gives the subscription as it now is, and all that must be recorded with it, in order.
    pub fn finish(mut self) -> (Subscription, Vec<Effect>) {
        self.record_history();
        self.sub.due_at = due_at(&self.sub, &self.state, self.policy);
        let has_state = self.sub.managed || self.state != BillingState::default();
        self.sub.ledger = has_state.then(|| Json(Box::new(self.state)));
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
        let entry = self.recorded.insert(HistoryEntry::of(&self.sub)).clone();
        let movements = (!self.movements.is_empty()).then(|| Json(std::mem::take(&mut self.movements)));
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

    /// Since when the present terms have been held in this period.
    fn terms_since(&self) -> Instant {
        self.state.changed_at.unwrap_or(self.sub.current_period_start)
    }

    fn require_managed(&self) -> Result<()> {
        let fault = if self.sub.status == SubscriptionStatus::Canceled {
            "this subscription is canceled, which is final"
        } else if !self.sub.managed {
            "this subscription mirrors another system; adopt it first, or import the change"
        } else {
            return Ok(());
        };
        Err(Error::wrong_state("id", fault))
    }

    /// Refuses unless a period is running.
    fn require_running(&self) -> Result<()> {
        self.require_started()?;
        if self.sub.status == SubscriptionStatus::Paused {
            return Err(Error::wrong_state("id", "this subscription is PAUSED; resume it first"));
        }
        Ok(())
    }

    fn require_not_set_to_cancel(&self) -> Result<()> {
        if self.sub.cancel_at_period_end {
            return Err(Error::wrong_state("id", "this subscription is set to cancel; reactivate it first"));
        }
        Ok(())
    }

    fn require_started(&self) -> Result<()> {
        self.require_managed()?;
        if self.sub.status == SubscriptionStatus::Incomplete {
            let message = "this subscription is INCOMPLETE; record its first payment, or cancel it and start another";
            return Err(Error::wrong_state("id", message));
        }
        Ok(())
    }

    /// The interval at which these terms are billed.
    fn interval_of(&self, terms: &Terms) -> entity::value::Interval {
        self.tariffs.interval_of(terms).unwrap_or(self.sub.interval)
    }

    fn set_terms(&mut self, terms: Terms) -> Result<()> {
        let price = terms.price.clone().map(|code| self.tariffs.get(&PriceRef::Price(code))).transpose()?;
        self.sub.price_id = price.map(|tariff| Id::new(tariff.id));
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
