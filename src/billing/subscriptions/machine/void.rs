//! Voiding a charge: the history is replayed without it, and the difference in credit is settled.
//!
//! So a void ends in the same net whether it comes at once or after later changes, renewals or a cancellation.

use std::collections::HashSet;

use entity::{
    Charge,
    billing_state::Prepaid,
    subscription_history::Movement,
    value::{Decimal, Instant},
};

use super::{Machine, prepaid};
use crate::error::Result;

/// What a void needs to know of a subscription's whole life.
pub struct Past {
    /// The movements of every history entry, oldest first.
    pub movements: Vec<Movement>,
    /// The codes of the charges that were void before this one.
    pub voided: HashSet<String>,
}

impl Machine<'_> {
    /// Records that an OPEN or FAILED charge will never be collected.
    pub fn record_void(&mut self, charge: &Charge, past: &Past, now: Instant) -> Result<()> {
        if self.is_awaited(&charge.code) {
            self.release_awaited(now);
            return Ok(());
        }
        let (_, credit_before) = self.replay(past, |code| past.voided.contains(code));
        let (prepaid, credit_after) = self.replay(past, |code| code == charge.code || past.voided.contains(code));
        self.state.prepaid = prepaid;

        // The charge's own credit lines go away with it, so they are not taken from the balance as well.
        let own_credit: Decimal =
            charge.bill.lines.iter().map(|line| &line.amount).filter(|amount| amount.is_negative()).sum();
        let adjustment = &(&(&credit_after - &credit_before) + &charge.bill.credit_applied) - &own_credit;
        for movement in past.movements.iter().chain(&self.movements) {
            if let Movement::Repay { charge: code, amount } = movement
                && *code == charge.code
            {
                self.state.overcredited = &self.state.overcredited + amount;
            }
        }
        self.adjust_credit(&adjustment, now);
        self.close_charge(&charge.code, now)
    }

    /// The prepaid time that would be left, and all the credit that would have been given, with these charges void.
    fn replay(&self, past: &Past, is_void: impl Fn(&str) -> bool) -> (Vec<Prepaid>, Decimal) {
        let mut left = Vec::new();
        let mut credit = Decimal::zero();
        for movement in past.movements.iter().chain(&self.movements) {
            for span in prepaid::apply(&mut left, movement, self.sub.currency, &is_void) {
                credit = &credit + &span.amount;
            }
        }
        (left, credit)
    }
}
