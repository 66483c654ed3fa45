//! Voids and refunds: the history is replayed with the charge worth nothing, or less, and the difference in credit is settled.
//!
//! So either ends in the same net whether it comes at once or after later changes, renewals or a cancellation.

use std::collections::HashSet;

use base::{check::DECIMALS, error::Result};
use entity::{
    Charge,
    billing_state::{Prepaid, UsageAmount},
    charge::LineKind,
    credit_entry::CreditCause,
    subscription_history::Movement,
    value::{Decimal, Instant},
};

use super::{Machine, prepaid, usage};

/// What a replay needs to know of a subscription's whole life.
#[derive(Clone)]
pub struct Past {
    /// The movements of every history entry, oldest first.
    pub movements: Vec<Movement>,
    /// The codes of the charges that are void.
    pub voided: HashSet<String>,
    /// The charges that have refunds.
    pub refunded: Vec<Charge>,
}

/// What a replay of the history comes to.
#[derive(Default)]
struct Replayed {
    prepaid: Vec<Prepaid>,
    forgiven_usage: Vec<UsageAmount>,
    /// All the credit that would have been given.
    credit: Decimal,
    /// All that was collected to repay a write-off, and then kept.
    repaid: Decimal,
}

/// What is left of `amount` after a charge's refunds, rounded down: 40 refunded of 100 leaves 60 in every 100.
///
/// A refund from credit changes no worth. The charge's own credit lines do not count, since they are other charges' time.
fn after_refunds(amount: &Decimal, charge: Option<&Charge>, digits: u32) -> Decimal {
    let Some(charge) = charge else { return amount.clone() };
    let lines =
        charge.bill.lines.iter().filter(|line| line.amount.is_negative() == (line.kind == Some(LineKind::Discount)));
    let cost: Decimal = lines.map(|line| &line.amount).sum();
    let kept = (&cost - &refunded_worth(charge)).not_below_zero();
    (amount * &kept).divided(&cost, 2 * DECIMALS).unwrap_or_default().cut(digits, false)
}

fn refunded_worth(charge: &Charge) -> Decimal {
    charge.refunds.iter().filter(|refund| !refund.from_credit).map(|refund| &refund.amount).sum()
}

impl Past {
    fn refunded(&self, code: &str) -> Option<&Charge> {
        self.refunded.iter().find(|charge| charge.code == code)
    }

    /// The first release forgot which charge had billed a span once that was paid, so then its lines must tell.
    fn refunded_span(&self, span: &Prepaid) -> Option<&Charge> {
        let billed_it = |charge: &&Charge| {
            charge.bill.lines.iter().any(|line| {
                line.amount.is_positive()
                    && line.terms().any(|term| term == span.term)
                    && line.period_start <= span.from
                    && span.to <= line.period_end
            })
        };
        span.charge.as_ref().map_or_else(|| self.refunded.iter().find(billed_it), |code| self.refunded(code))
    }
}

impl Machine<'_> {
    /// Records that an OPEN or FAILED charge will never be collected.
    pub fn record_void(&mut self, charge: &Charge, past: &Past, now: Instant) -> Result<()> {
        if self.is_awaited(&charge.code) {
            self.release_awaited(now);
            return Ok(());
        }
        let mut without = past.clone();
        without.voided.insert(charge.code.clone());
        let difference = self.rewrite(past, &without);

        // The charge's own credit goes away with it, so that is not taken from the balance as well.
        let for_time = charge.bill.lines.iter().filter(|line| matches!(line.kind, None | Some(LineKind::Proration)));
        let for_time: Decimal = for_time.map(|line| &line.amount).filter(|amount| amount.is_negative()).sum();
        let for_usage = past.movements.iter().filter_map(|movement| match movement {
            Movement::Usage { charge: code, credited, .. } if *code == charge.code => Some(credited),
            _ => None,
        });
        let own_credit = &for_usage.sum::<Decimal>() - &for_time;
        let used = &charge.bill.credit_applied - &charge.bill.customer_credit;
        self.change_customer_credit(&charge.bill.customer_credit, CreditCause::Void, &charge.code, now);
        self.adjust_credit(&(&(&difference + &own_credit) + &used), now);
        self.close_charge(&charge.code, now)
    }

    /// Records a refund that is not from credit. `charge` has it already, and `past` does not.
    pub fn record_refund(&mut self, charge: &Charge, past: &Past, now: Instant) {
        let mut with = past.clone();
        with.refunded.retain(|other| other.code != charge.code);
        with.refunded.push(charge.clone());
        let difference = self.rewrite(past, &with);
        self.adjust_credit(&difference, now);
    }

    /// Takes on the state that `after` leads to, and gives how much more credit that earns than `before` did.
    fn rewrite(&mut self, before: &Past, after: &Past) -> Decimal {
        let (before, after) = (self.replay(before), self.replay(after));
        self.state.prepaid = after.prepaid;
        self.state.forgiven_usage = after.forgiven_usage;
        self.state.overcredited = &self.state.overcredited + &(&before.repaid - &after.repaid);
        &after.credit - &before.credit
    }

    /// Goes through the whole history as if its voids and refunds had been known from the start.
    fn replay(&self, past: &Past) -> Replayed {
        let (mut replayed, digits) = (Replayed::default(), self.sub.currency.digits());
        let is_void = |code: &str| past.voided.contains(code);
        let kept = |amount: &Decimal, code: &str| {
            if is_void(code) { Decimal::zero() } else { after_refunds(amount, past.refunded(code), digits) }
        };
        for movement in past.movements.iter().chain(&self.movements) {
            let mut apply = |movement: &Movement| -> Decimal {
                prepaid::apply(&mut replayed.prepaid, movement, self.sub.currency, is_void)
                    .iter()
                    .map(|span| &span.amount)
                    .sum()
            };
            let credit = match movement {
                Movement::Prepay(span) => {
                    let charge = past.refunded_span(span);
                    let (rate, amount) =
                        (after_refunds(&span.rate, charge, DECIMALS), after_refunds(&span.amount, charge, digits));
                    apply(&Movement::Prepay(Prepaid { rate, amount, ..span.clone() }))
                }
                // A correction earns its credit even if its charge is void, because no later charge would repeat it.
                Movement::Usage { charge, usage, .. } => {
                    let charged = usage.amount.not_below_zero();
                    usage::apply(&mut replayed.forgiven_usage, usage, &(&charged - &kept(&charged, charge)))
                }
                Movement::Deposit { charge, amount } => {
                    (amount - &past.refunded(charge).map(refunded_worth).unwrap_or_default()).not_below_zero()
                }
                Movement::Repay { charge, amount } => {
                    replayed.repaid = &replayed.repaid + &kept(amount, charge);
                    Decimal::zero()
                }
                other => apply(other),
            };
            replayed.credit = &replayed.credit + &credit;
        }
        replayed
    }
}
