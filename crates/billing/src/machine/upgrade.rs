//! Converts a billing state that the first release wrote, from its database or from its store file.
//!
//! That release kept a summary in place of a history: the time still prepaid, and the credit that a void could undo.
//! The summary becomes the opening movements of the history, so a charge from before the upgrade can be voided like any
//! other. It happens on the subscription's next write, so until then an export gives the state back unchanged.

use base::error::Result;
use entity::{
    billing_state::{Credited, Peak, Prepaid},
    subscription_history::Movement,
};

use super::Machine;
use crate::pricing::ExactAmount;

impl Machine<'_> {
    pub(super) fn upgrade_state(&mut self) -> Result<()> {
        let start = self.sub.current_period_start;
        self.state.held.retain(|held| held.to > start);
        if self.state.credited.is_empty() && self.state.prepaid.iter().all(|span| span.interval_seconds.is_some()) {
            return Ok(());
        }
        let prepaid = std::mem::take(&mut self.state.prepaid);
        let credits = std::mem::take(&mut self.state.credited);
        let anchor = self.sub.billing_anchor;
        let spans = prepaid.iter().chain(credits.iter().map(|credit| &credit.given_up));
        let charges = Vec::from_iter(spans.filter_map(|span| span.charge.as_ref()));
        // Sort the credits into those from before the anchor last moved, and those from after. A credit at the anchor's
        // own instant counts as before if it is for time that does not end with this period, and no span that is still
        // known was billed by its charge.
        let (earlier, later): (Vec<_>, Vec<_>) = credits.iter().cloned().partition(|Credited { on, given_up }| {
            let is_superseded = given_up.to != self.sub.current_period_end
                && !prepaid.is_empty()
                && on.as_ref().is_some_and(|on| !charges.contains(&on));
            given_up.from < anchor || (given_up.from == anchor && anchor == start && is_superseded)
        });
        // A change of interval moves the anchor. If the anchor lies inside time that was credited earlier, and no
        // credit starts at the anchor, then that change was made without proration and forfeited the prepaid time.
        let was_forfeited = earlier.iter().any(|credit| anchor < credit.given_up.to)
            && later.iter().all(|credit| credit.given_up.from != anchor);
        for credit in earlier {
            self.replay_old_credit(credit)?;
        }
        if was_forfeited {
            self.move_prepaid(Movement::Forfeit);
        }
        for credit in later {
            self.replay_old_credit(credit)?;
        }
        for span in &prepaid {
            if !self.earns_credit(self.tariffs.get(&span.term)?) {
                self.raise_peak(Peak { term: span.term.clone(), rate: span.rate.clone(), until: span.to });
            } else if span.to > self.terms_since() {
                let span =
                    self.with_interval(Prepaid { restored: self.was_restored(span, &prepaid), ..span.clone() })?;
                self.move_prepaid(Movement::Prepay(span));
            }
        }
        Ok(())
    }

    /// A past credit becomes the time that it was for, followed by the change that gave that time up.
    fn replay_old_credit(&mut self, Credited { on, given_up }: Credited) -> Result<()> {
        let span = self.with_interval(given_up)?;
        let Prepaid { term, rate, from, .. } = span.clone();
        self.move_prepaid(Movement::CreditRestored { charge: on.clone(), from });
        self.move_prepaid(Movement::Prepay(span));
        self.move_prepaid(Movement::Credit { charge: on, term, rate, from });
        Ok(())
    }

    /// Whether a void had made this time prepaid again.
    ///
    /// There are two signs of that. Either the span does not end with the period, or its item is no longer held and it
    /// continues another span that it was cut from. An item that was removed without proration shows neither sign,
    /// since it has one uncut span.
    fn was_restored(&self, span: &Prepaid, all: &[Prepaid]) -> bool {
        let is_held = self.sub.terms().quantities().any(|(term, _)| term.has_place_of(&span.term));
        let was_cut =
            all.iter().any(|other| other.term == span.term && other.rate == span.rate && other.to == span.from);
        (!is_held && was_cut) || (!self.in_trial() && span.to != self.sub.current_period_end)
    }

    /// Fills in the interval that the span's rate is for.
    ///
    /// That is the current one if the span ends with this period and its amount agrees. For any other span the interval
    /// is lost, so its amount is spread evenly over its own length.
    fn with_interval(&self, span: Prepaid) -> Result<Prepaid> {
        let fraction = self.fraction_of_interval(self.tariffs.get(&span.term)?, (span.from, span.to))?;
        let at_rate = ExactAmount { exact: span.rate.clone(), currency: self.sub.currency }.share(fraction);
        let is_current =
            (self.in_trial() || span.to == self.sub.current_period_end) && span.from >= self.sub.current_period_start;
        let held = self.sub.terms().quantities().find(|(term, _)| *term == span.term);
        let span = Prepaid { quantity: held.map(|(_, quantity)| quantity), ..span };
        Ok(if is_current && (at_rate == span.amount || self.in_trial()) {
            Prepaid { interval_seconds: Some(fraction.whole), ..span }
        } else {
            Prepaid { interval_seconds: Some(fraction.part), rate: span.amount.clone(), ..span }
        })
    }
}
