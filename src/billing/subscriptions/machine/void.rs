//! Voiding a charge: the history is replayed without it, and the difference in credit is settled.
//!
//! So a void ends in the same net whether it comes at once or after later changes, renewals or a cancellation.

use std::collections::HashSet;

use entity::{
    Charge,
    billing_state::{Prepaid, UsageAmount},
    charge::LineKind,
    subscription_history::Movement,
    value::{Decimal, Instant},
};

use super::{Machine, prepaid, usage};
use crate::error::Result;

/// What a void needs to know of a subscription's whole life.
pub struct Past {
    /// The movements of every history entry, oldest first.
    pub movements: Vec<Movement>,
    /// The codes of the charges that were void before this one.
    pub voided: HashSet<String>,
}

/// What a replay of the history comes to.
#[derive(Default)]
struct Replayed {
    prepaid: Vec<Prepaid>,
    forgiven_usage: Vec<UsageAmount>,
    /// All the credit that would have been given.
    credit: Decimal,
}

impl Machine<'_> {
    /// Records that an OPEN or FAILED charge will never be collected.
    pub fn record_void(&mut self, charge: &Charge, past: &Past, now: Instant) -> Result<()> {
        if self.is_awaited(&charge.code) {
            self.release_awaited(now);
            return Ok(());
        }
        let before = self.replay(past, |code| past.voided.contains(code));
        let after = self.replay(past, |code| code == charge.code || past.voided.contains(code));
        (self.state.prepaid, self.state.forgiven_usage) = (after.prepaid, after.forgiven_usage);

        // The charge's own credit goes away with it, so that is not taken from the balance as well.
        let for_time = charge.bill.lines.iter().filter(|line| matches!(line.kind, None | Some(LineKind::Proration)));
        let mut own_credit = -&for_time.map(|line| &line.amount).filter(|amount| amount.is_negative()).sum::<Decimal>();
        for movement in past.movements.iter().chain(&self.movements) {
            match movement {
                Movement::Repay { charge: code, amount } if *code == charge.code => {
                    self.state.overcredited = &self.state.overcredited + amount;
                }
                Movement::Usage { charge: code, credited, .. } if *code == charge.code => {
                    own_credit = &own_credit + credited
                }
                _ => {}
            }
        }
        self.adjust_credit(&(&(&(&after.credit - &before.credit) + &own_credit) + &charge.bill.credit_applied), now);
        self.close_charge(&charge.code, now)
    }

    /// Goes through the whole history as if these charges had been void from the start.
    fn replay(&self, past: &Past, is_void: impl Fn(&str) -> bool) -> Replayed {
        let mut replayed = Replayed::default();
        for movement in past.movements.iter().chain(&self.movements) {
            for span in prepaid::apply(&mut replayed.prepaid, movement, self.sub.currency, &is_void) {
                replayed.credit = &replayed.credit + &span.amount;
            }
            if let Movement::Usage { charge, usage, .. } = movement
                && !(is_void(charge) && usage.amount.is_negative())
            {
                let forgiven = if is_void(charge) { usage.amount.clone() } else { Decimal::zero() };
                replayed.credit = &replayed.credit + &usage::apply(&mut replayed.forgiven_usage, usage, &forgiven);
            }
        }
        replayed
    }
}
