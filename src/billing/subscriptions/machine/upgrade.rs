//! Converts a billing state that the first release wrote, from its database or from its store file.
//!
//! That release kept a summary in place of a history: the time still prepaid, and the credit that a void could undo.
//! The summary becomes the opening movements of the history, so a charge from before the upgrade can be voided like any
//! other. It happens on the subscription's next write, so until then an export gives the state back unchanged.

use entity::{
    billing_state::{Credited, Peak, Prepaid},
    subscription_history::Movement,
};

use super::Machine;
use crate::{error::Result, pricing::Money};

impl Machine<'_> {
    pub(super) fn upgrade_state(&mut self) -> Result<()> {
        if self.state.credited.is_empty() && self.state.prepaid.iter().all(|span| span.interval_seconds.is_some()) {
            return Ok(());
        }
        let prepaid = std::mem::take(&mut self.state.prepaid);
        for credit in std::mem::take(&mut self.state.credited) {
            self.replay_old_credit(credit)?;
        }
        for span in prepaid {
            let tariff = self.tariffs.get(&span.term)?;
            if !self.earns_credit(tariff) {
                self.raise_peak(Peak { term: span.term, rate: span.rate, until: span.to });
            } else if span.to > self.terms_since() {
                let restored = self.was_restored(&span);
                let span = self.with_interval(Prepaid { restored, ..span })?;
                self.move_prepaid(Movement::Prepay(span));
            }
        }
        let start = self.sub.current_period_start;
        self.state.held.retain(|held| held.to > start);
        Ok(())
    }

    /// A past credit becomes the time that it was for, followed by the change that gave that time up.
    fn replay_old_credit(&mut self, Credited { on, given_up }: Credited) -> Result<()> {
        let span = self.with_interval(given_up)?;
        let Prepaid { term, rate, from, amount, .. } = span.clone();
        self.move_prepaid(Movement::CreditRestored { charge: on.clone(), from });
        self.move_prepaid(Movement::Prepay(span));
        self.move_prepaid(Movement::Credit { charge: on.clone(), term, rate, from });
        self.movements.extend(on.map(|charge| Movement::Bill { charge, credited: amount, repaid: 0.into() }));
        Ok(())
    }

    /// Whether a void had given this time back. Such time began at a change, yet is not what that change charged.
    fn was_restored(&self, span: &Prepaid) -> bool {
        let is_held = self.sub.terms().quantities().any(|(term, _)| term.has_place_of(&span.term));
        !is_held || (!self.in_trial() && span.to != self.sub.current_period_end)
    }

    /// Fills in the interval that the span's rate is for.
    ///
    /// That is the current one if the span ends with this period and its amount agrees. For any other span the interval
    /// is lost, so its amount is spread evenly over its own length.
    fn with_interval(&self, span: Prepaid) -> Result<Prepaid> {
        let share = self.share(self.tariffs.get(&span.term)?, (span.from, span.to))?;
        let at_rate = Money { exact: span.rate.clone(), currency: self.sub.currency }.share(share);
        let is_current =
            (self.in_trial() || span.to == self.sub.current_period_end) && span.from >= self.sub.current_period_start;
        let held = self.sub.terms().quantities().find(|(term, _)| *term == span.term);
        let span = Prepaid { quantity: held.map(|(_, quantity)| quantity), ..span };
        Ok(if is_current && (at_rate == span.amount || self.in_trial()) {
            Prepaid { interval_seconds: Some(share.whole), ..span }
        } else {
            Prepaid { interval_seconds: Some(share.part), rate: span.amount.clone(), ..span }
        })
    }
}
