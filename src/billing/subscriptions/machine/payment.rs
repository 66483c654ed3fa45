//! What the outcome of a charge does to its subscription.

use entity::{
    Charge, EventType,
    billing_state::{BillingState, Coverage, Failure},
    charge::ChargeReason,
    subscription::SubscriptionStatus::{Active, Canceled, PastDue, Trialing, Unpaid},
    value::{Decimal, Instant},
};

use super::{Machine, period::beyond_year_9999};
use crate::{error::Result, pricing::Cycle};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Paid,
    Failed,
    Void,
}

impl Machine<'_> {
    /// `charge` is OPEN or FAILED. A mirror's status is the other system's to decide, so it stays.
    pub fn record_payment(&mut self, charge: &Charge, outcome: Outcome, grace_days: u32, now: Instant) -> Result<()> {
        let at = self.billing_instant(now);
        match outcome {
            Outcome::Paid => self.note_paid(&charge.code),
            Outcome::Void => self.note_void(charge, now),
            Outcome::Failed if self.state.failed.iter().any(|failure| failure.charge == charge.code) => {}
            Outcome::Failed => {
                let grace_end = Cycle::days_after(at, grace_days, self.sub.time_zone).ok_or_else(beyond_year_9999)?;
                self.state.failed.push(Failure { charge: charge.code.clone(), grace_end });
            }
        }
        if !self.sub.managed {
            return Ok(());
        }
        self.update_dunning_status(now.max(at));
        if self.sub.status == Active && self.state.period == Coverage::Skipped {
            (self.state.period, self.state.changed_at) = (Coverage::Charged, Some(at));
            let mut draft = self.draft();
            for item in self.priced_items(&self.sub.terms(), true)? {
                self.charge_remaining_time(&mut draft, &item, None, at)?;
            }
            self.finalize_charge(draft, ChargeReason::Renewal, at, now);
        }
        Ok(())
    }

    /// Sets the status from the failed charges. UNPAID lasts until none is left.
    pub(super) fn update_dunning_status(&mut self, at: Instant) {
        let (status, event) = match (self.sub.status, self.state.failed.iter().map(|failure| failure.grace_end).min()) {
            (Trialing | Canceled, _) => return,
            (_, None) => (Active, EventType::SubscriptionRecovered),
            (status, Some(grace_end)) if status == Unpaid || grace_end <= at => (Unpaid, EventType::SubscriptionUnpaid),
            _ => (PastDue, EventType::SubscriptionPastDue),
        };
        if std::mem::replace(&mut self.sub.status, status) != status {
            self.emit(at, event);
        }
    }

    /// A paid charge can no longer be voided, so the ledger forgets its name.
    pub(super) fn note_paid(&mut self, code: &str) {
        let BillingState { prepaid, credited, failed, .. } = &mut self.state;
        let credits = credited.iter_mut().flat_map(|credit| [&mut credit.on, &mut credit.given_up.charge]);
        for name in prepaid.iter_mut().map(|paid| &mut paid.charge).chain(credits) {
            name.take_if(|name| name == code);
        }
        credited.retain(|credit| credit.on.is_some() || credit.given_up.charge.is_some());
        failed.retain(|failure| failure.charge != code);
    }

    /// Gives back the credit that the charge used and the paid time that it credited, and takes back the credit that
    /// was given against it.
    fn note_void(&mut self, charge: &Charge, now: Instant) {
        let (ledger, is_it) = (&mut self.state, |name: &Option<String>| name.as_ref() == Some(&charge.code));
        ledger.failed.retain(|failure| failure.charge != charge.code);
        ledger.prepaid.retain(|paid| !is_it(&paid.charge));
        let mut balance = &(&self.sub.credit_balance + &charge.bill.credit_applied) - &ledger.overcredited;
        for credit in ledger.credited.extract_if(.., |credit| is_it(&credit.on) || is_it(&credit.given_up.charge)) {
            if !is_it(&credit.on) {
                balance = &balance - &credit.given_up.amount;
            } else if credit.given_up.from >= self.sub.current_period_start {
                ledger.prepaid.push(credit.given_up);
            }
        }
        ledger.overcredited = (-&balance).max(Decimal::zero());
        let balance = balance.max(Decimal::zero()).padded(self.sub.currency.digits());
        if balance != self.sub.credit_balance {
            (self.sub.credit_balance, self.sub.updated_at) = (balance, now);
        }
    }
}
