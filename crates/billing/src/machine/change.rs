//! Changes of terms: now, or at the period's end.

use base::error::{Error, Result};
use entity::{
    EventType,
    billing_state::{CheckedChange, Coverage},
    charge::ChargeReason,
    subscription::{PriceRef, Terms},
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
    /// Checks the `new` terms. A retired price or plan is allowed only if `current` already has it.
    pub(super) fn check_terms(&self, new: &Terms, current: &Terms) -> Result<()> {
        let context =
            TermsContext { customer: self.sub.customer_id, currency: Some(self.sub.currency), current, managed: true };
        terms::check(new, self.tariffs, &context)?;
        Ok(())
    }

    pub fn change(&mut self, change: &Change, requested: &RequestedPrices, now: Instant) -> Result<()> {
        self.require_running()?;
        self.require_not_set_to_cancel()?;
        let old = self.sub.terms();
        let kept = if change.keep_pending_change { self.sub.pending_change.as_deref().cloned() } else { None };
        let base = match &kept {
            Some(pending) if change.when == Timing::PeriodEnd => pending,
            _ => &old,
        };
        let new = change.terms.apply(self.sub.store_id, base, requested)?;
        self.check_terms(&new, base)?;
        let at = match change.at {
            Some(previewed) => self.check_previewed(previewed, now)?,
            None => self.billing_instant(now),
        };

        self.replace_awaited(now)?;
        let earlier_effects = self.effects.len();
        if change.when == Timing::PeriodEnd {
            let pending = if new == old { None } else { Some(new) };
            self.set_pending_change(pending, now);
        } else if new == old {
            self.set_pending_change(kept, now);
        } else {
            let pending = match kept {
                Some(pending) => Some(self.carry_into_pending(pending, &new)?),
                None => None,
            };
            let pending = pending.filter(|pending| *pending != new);
            self.change_now(CheckedChange { terms: new, pending, prorate: change.prorate, at }, change.pay_first, now)?;
        }
        if !self.is_rehearsal
            && let Some(expected) = &change.expected_amount_due
        {
            self.check_amount_due(expected, earlier_effects)?;
        }
        Ok(())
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
        if self.sub.cancel_at_period_end {
            // The subscription was set to cancel while this change waited for its payment. If that suspended a pending
            // change, reactivating must restore the new one.
            if self.state.suspended_change.is_some() {
                self.state.suspended_change = pending;
            }
        } else if let Some(pending) = pending {
            self.sub.pending_change = Some(Json(pending));
        } else {
            self.set_pending_change(None, now);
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
            self.change_interval(draft, terms, prorate, at, now)?;
        }
        self.emit(now, EventType::SubscriptionChanged);
        Ok(())
    }

    /// Ends the current period at `at`, and opens one with the new terms, which have another interval.
    fn change_interval(
        &mut self,
        draft: &mut Draft,
        terms: Terms,
        prorate: bool,
        at: Instant,
        now: Instant,
    ) -> Result<()> {
        if self.state.failed.is_empty() {
            // An imported subscription may be PAST_DUE or UNPAID with no FAILED charge here. Ending its period
            // makes it ACTIVE, as a renewal would.
            self.update_dunning_status(now);
        }
        // The new period gets the whole of a fixed-amount coupon, so the old period's is prorated to the time it
        // lasted.
        let (start, end) = self.period();
        self.prorate_amount_off(Fraction { part: at.seconds_until(end), whole: start.seconds_until(end) });
        self.end_period_early(draft, prorate, at)?;
        // Prices and plans that the subscription already had move to their successors, as they would at a renewal.
        let is_carried = |term: &PriceRef| self.sub.terms().quantities().any(|(held, _)| held == *term);
        self.set_terms(self.with_successors(terms, at, is_carried))?;
        self.sub.billing_anchor = at;
        self.open_period(draft, at)
    }

    /// The pending terms, with the difference between the present terms and `new` applied to them.
    fn carry_into_pending(&self, pending: Terms, new: &Terms) -> Result<Terms> {
        let carried = terms::carry_over(&self.sub.terms(), new, pending, self.tariffs);
        // Each price and plan was allowed when it was first chosen. Checking the terms against themselves lets it stay
        // even if it has been retired since.
        match self.check_terms(&carried, &carried) {
            Ok(()) => Ok(carried),
            Err(Error::Refused(faults)) => {
                let faults = Vec::from_iter(faults.into_iter().map(|fault| fault.message)).join("; ");
                Err(Error::invalid("keepPendingChange", format!("the pending terms cannot take this change: {faults}")))
            }
            Err(other) => Err(other),
        }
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
        let suspended = self.state.suspended_change.take();
        if suspended.is_none() && self.sub.pending_change.is_none() {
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

    /// Refuses unless the change's charge has the `expected` amount due. If it raised no charge, 0 is due.
    ///
    /// `earlier_effects` is the number of effects that there were before the change.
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
