//! Changes of terms: now, or at the period's end.

use base::error::{Error, Result};
use entity::{
    EventType,
    billing_state::{CheckedChange, Coverage},
    charge::ChargeReason,
    subscription::Terms,
    value::{Decimal, Instant, Json},
};
use serde::Serialize;

use super::{Effect, Machine, draft::Draft};
use crate::{
    pricing::Fraction,
    terms::{self, RequestedPrices, TermsContext, TermsRequest},
};

/// How long a preview's price holds.
const PREVIEW_SECONDS: i64 = 15 * 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Timing {
    Now,
    PeriodEnd,
}

/// A change as a caller asks for it.
///
/// Its JSON is hashed into idempotency fingerprints, so a field that is added must be skipped at its default.
#[derive(Clone, Debug, Serialize)]
pub struct Change {
    pub terms: TermsRequest,
    pub when: Timing,
    pub prorate: bool,
    /// The instant that a preview was worked out for.
    pub at: Option<Instant>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub pay_first: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub keep_pending_change: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_amount_due: Option<Decimal>,
}

impl Change {
    /// A prorated change with every option at its default.
    pub fn new(terms: TermsRequest, when: Timing) -> Self {
        Self {
            terms,
            when,
            prorate: true,
            at: None,
            pay_first: false,
            keep_pending_change: false,
            expected_amount_due: None,
        }
    }
}

impl Machine<'_> {
    /// A retired price or plan is allowed only if `current` already has it.
    pub(super) fn check_terms(&self, new: &Terms, current: &Terms) -> Result<()> {
        let context =
            TermsContext { customer: self.sub.customer_id, currency: Some(self.sub.currency), current, managed: true };
        terms::check(new, self.tariffs, &context).map(drop)
    }

    pub fn change(&mut self, change: &Change, requested: &RequestedPrices, now: Instant) -> Result<()> {
        self.require_running()?;
        self.require_not_set_to_cancel()?;
        let old = self.sub.terms();
        let kept = self.sub.pending_change.clone().filter(|_| change.keep_pending_change).map(|terms| terms.0);
        let base = kept.as_ref().filter(|_| change.when == Timing::PeriodEnd).unwrap_or(&old);
        let new = change.terms.apply(self.sub.store_id, base, requested)?;
        self.check_terms(&new, base)?;
        let at = change.at.map_or(Ok(self.billing_instant(now)), |at| self.check_previewed(at, now))?;

        self.replace_awaited(now)?;
        let earlier_effects = self.effects.len();
        if change.when == Timing::PeriodEnd {
            self.set_pending_change((new != old).then_some(new), now);
        } else if new == old {
            self.set_pending_change(kept, now);
        } else {
            let pending = kept.map(|pending| self.carry_into_pending(pending, &new)).transpose()?;
            let pending = pending.filter(|pending| *pending != new);
            self.change_now(CheckedChange { terms: new, pending, prorate: change.prorate, at }, change.pay_first, now)?;
        }
        let expected = change.expected_amount_due.as_ref().filter(|_| !self.is_rehearsal);
        expected.map_or(Ok(()), |expected| self.check_amount_due(expected, earlier_effects))
    }

    fn change_now(&mut self, change: CheckedChange, pay_first: bool, now: Instant) -> Result<()> {
        if pay_first {
            let mut rehearsal = self.clone();
            let mut draft = rehearsal.draft();
            rehearsal.apply_change(&mut draft, change.clone(), now)?;
            rehearsal.close_draft(&mut draft, change.at);
            if self.exceeds_credit(&draft.total()) {
                self.await_payment(draft, Some(change), now);
                return Ok(());
            }
        }
        let at = change.at;
        let mut draft = self.draft();
        self.add_usage_if_due(&mut draft);
        self.apply_change(&mut draft, change, now)?;
        self.finalize_charge(draft, ChargeReason::Change, at, now);
        Ok(())
    }

    /// Puts the new terms in force, and adds what that credits and charges to the draft.
    pub(super) fn apply_change(&mut self, draft: &mut Draft, change: CheckedChange, now: Instant) -> Result<()> {
        let CheckedChange { terms, pending, prorate, at } = change;
        match pending {
            // A customer may have set the subscription to cancel while this change waited for its payment.
            pending if self.sub.cancel_at_period_end => {
                self.state.suspended_change = pending.filter(|_| self.state.suspended_change.is_some());
            }
            Some(pending) => self.sub.pending_change = Some(Json(pending)),
            None => self.set_pending_change(None, now),
        }
        if self.interval_of(&terms) == self.sub.interval || self.in_trial() {
            self.note_peaks()?;
            self.change_accrual(&terms, prorate, at)?;
            if prorate && self.state.period != Coverage::Skipped {
                self.prorate_change(draft, &terms, at)?;
            }
            self.keep_rate_shares(&terms)?;
            let old_price = self.sub.price_code.clone();
            self.set_terms(terms)?;
            self.move_usage_plans(old_price.as_ref(), at);
        } else {
            if self.state.failed.is_empty() {
                // An imported subscription may be PAST_DUE or UNPAID with no FAILED charge here. Ending its period
                // makes it ACTIVE, as a renewal would.
                self.update_dunning_status(now);
            }
            // The new period brings a whole amount off, so the old one keeps only the part for the time that it had.
            let (start, end) = self.period();
            self.shorten_amount_off(Fraction { part: at.seconds_until(end), whole: start.seconds_until(end) });
            self.end_period_early(draft, prorate, at)?;
            // What is carried into the new period moves on, as at a renewal.
            let is_carried = |term: &_| self.sub.terms().quantities().any(|(held, _)| held == *term);
            self.set_terms(self.with_successors(terms, at, is_carried))?;
            self.sub.billing_anchor = at;
            self.open_period(draft, at)?;
        }
        self.emit(now, EventType::SubscriptionChanged);
        Ok(())
    }

    /// The pending terms, with the difference between the present terms and `new` applied to them.
    fn carry_into_pending(&self, pending: Terms, new: &Terms) -> Result<Terms> {
        let carried = terms::carry_over(&self.sub.terms(), new, pending.clone(), self.tariffs);
        // Each price and plan in it was allowed when it was first chosen, and may have been retired since.
        self.check_terms(&carried, &carried).map(|()| carried).map_err(|error| match error {
            Error::Refused(faults) => {
                let faults = Vec::from_iter(faults.into_iter().map(|fault| fault.message)).join("; ");
                Error::invalid("keepPendingChange", format!("the pending terms cannot take this change: {faults}"))
            }
            other => other,
        })
    }

    /// Replaces the change that waits for the period's end, and logs what was dropped and what was scheduled.
    pub(super) fn set_pending_change(&mut self, pending: Option<Terms>, now: Instant) {
        if self.sub.pending_change.as_deref() == pending.as_ref() {
            return;
        }
        if self.sub.pending_change.take().is_some() {
            self.emit(now, EventType::SubscriptionChangeDropped);
        }
        if let Some(pending) = pending {
            self.sub.pending_change = Some(Json(pending));
            self.emit(now, EventType::SubscriptionChangeScheduled);
        }
    }

    pub fn drop_pending_change(&mut self, now: Instant) -> Result<()> {
        self.require_started()?;
        if self.state.suspended_change.take().is_none() && self.sub.pending_change.is_none() {
            return Err(Error::wrong_state("id", "no change is pending"));
        }
        self.set_pending_change(None, now);
        self.forget_awaited_pending();
        Ok(())
    }

    fn check_previewed(&self, at: Instant, now: Instant) -> Result<Instant> {
        let at = at.whole_second();
        let present = self.billing_instant(now);
        let fault = if at > present {
            "lies in the future"
        } else if at.seconds_until(present) > PREVIEW_SECONDS {
            "is more than 15 minutes ago"
        } else if at < self.terms_since() {
            "is before the current period or the last change"
        } else {
            return Ok(at);
        };
        Err(Error::invalid("at", format!("{at} {fault}; preview the change again")))
    }

    /// Refuses unless the charge raised after the first `earlier_effects` effects, if any, has this amount due.
    fn check_amount_due(&self, expected: &Decimal, earlier_effects: usize) -> Result<()> {
        let charged = self.effects[earlier_effects..].iter().find_map(|effect| match effect {
            Effect::Charge { bill, .. } => Some(bill.amount_due()),
            _ => None,
        });
        let currency = self.sub.currency;
        let due = charged.unwrap_or_default().padded(currency.digits());
        if due == *expected {
            return Ok(());
        }
        let message = format!("this change would charge {due} {currency}, not {expected}; preview it again");
        Err(Error::wrong_state("expectedAmountDue", message))
    }
}
