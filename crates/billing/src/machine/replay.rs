//! Voids and refunds.
//!
//! The history is replayed as if a void charge had been worth nothing, and a refunded one less than it billed. The
//! credit balance is then corrected by the difference. So the customer pays the same in the end, whether the void or
//! refund comes at once or after later changes, renewals or a cancellation.

use std::collections::HashSet;

use base::{check::DECIMALS, error::Result};
use entity::{
    Charge,
    billing_state::{Prepaid, UsageAmount},
    charge::{BillLine, LineKind},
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
    /// All that was billed to repay written-off credit, less what was voided or refunded.
    repaid: Decimal,
}

/// What is left of `amount` after a charge's refunds, rounded down: 40 refunded of 100 leaves 60 in every 100.
///
/// Paying out credit does not lower what the period cost, so refunds from credit are left out. So are the charge's own
/// credit lines, because they give back time that other charges billed.
fn after_refunds(amount: &Decimal, charge: Option<&Charge>, digits: u32) -> Decimal {
    let Some(charge) = charge else { return amount.clone() };
    let cost: Decimal = charge.bill.lines.iter().filter(|line| is_part_of_cost(line)).map(|line| &line.amount).sum();
    let kept = (&cost - refunded_cost(charge)).not_below_zero();
    (amount * kept).divided(&cost, 2 * DECIMALS).unwrap_or_default().cut(digits, false)
}

/// A charge's cost is made up of its lines that charge something, and the DISCOUNT lines that lower them.
fn is_part_of_cost(line: &BillLine) -> bool {
    if line.kind == Some(LineKind::Discount) { line.amount.is_negative() } else { !line.amount.is_negative() }
}

/// The sum of a charge's refunds, apart from those that paid out credit.
fn refunded_cost(charge: &Charge) -> Decimal {
    charge.refunds.iter().filter(|refund| !refund.from_credit).map(|refund| &refund.amount).sum()
}

/// The credit that a charge's own lines gave for unused time and corrected usage, as a positive amount.
fn credit_given_by(charge: &Charge, past: &Past) -> Decimal {
    let for_time = charge.bill.lines.iter().filter(|line| matches!(line.kind, None | Some(LineKind::Proration)));
    let for_time: Decimal = for_time.map(|line| &line.amount).filter(|amount| amount.is_negative()).sum();
    let for_usage = past.movements.iter().filter_map(|movement| match movement {
        Movement::Usage { charge: code, credited, .. } if *code == charge.code => Some(credited),
        _ => None,
    });
    for_usage.sum::<Decimal>() - for_time
}

impl Past {
    fn refunded(&self, code: &str) -> Option<&Charge> {
        self.refunded.iter().find(|charge| charge.code == code)
    }

    /// The charge that billed this span, if it has refunds.
    fn refunded_span(&self, span: &Prepaid) -> Option<&Charge> {
        if let Some(code) = &span.charge {
            return self.refunded(code);
        }
        // The first release forgot a span's charge once it was paid, so look for a charge with a line that covers the
        // span.
        let billed_it = |charge: &&Charge| {
            charge.bill.lines.iter().any(|line| {
                line.amount.is_positive()
                    && line.terms().any(|term| term == span.term)
                    && line.period_start <= span.from
                    && span.to <= line.period_end
            })
        };
        self.refunded.iter().find(billed_it)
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

        // The difference includes the credit on the charge's own lines. That credit disappears with the charge, so it
        // is added back here, or it would be taken twice. The credit that the charge used is returned too.
        let own_credit = credit_given_by(charge, past);
        let used = &charge.bill.credit_applied - &charge.bill.customer_credit;
        self.change_customer_credit(&charge.bill.customer_credit, CreditCause::Void, &charge.code, now);
        self.adjust_credit(&(difference + own_credit + used), now);
        self.close_charge(&charge.code, now)
    }

    /// Records a refund that is not from credit. `charge` already lists the refund, and `past` does not yet.
    pub fn record_refund(&mut self, charge: &Charge, past: &Past, now: Instant) {
        let mut with = past.clone();
        with.refunded.retain(|other| other.code != charge.code);
        with.refunded.push(charge.clone());
        let difference = self.rewrite(past, &with);
        self.adjust_credit(&difference, now);
    }

    /// Replays both histories, and takes on the state that `after` leads to. Returns how much more credit `after` earns
    /// than `before`, which is negative if it earns less.
    fn rewrite(&mut self, before: &Past, after: &Past) -> Decimal {
        let before = self.replay(before);
        let after = self.replay(after);
        self.state.prepaid = after.prepaid;
        self.state.forgiven_usage = after.forgiven_usage;
        // A repayment that is now void or refunded becomes written-off credit again.
        self.state.overcredited += before.repaid - after.repaid;
        after.credit - before.credit
    }

    /// Goes through the whole history as if its voids and refunds had been known from the start.
    fn replay(&self, past: &Past) -> Replayed {
        let mut replayed = Replayed::default();
        let digits = self.sub.currency.digits();
        let is_void = |code: &str| past.voided.contains(code);
        let kept = |amount: &Decimal, code: &str| {
            if is_void(code) { Decimal::zero() } else { after_refunds(amount, past.refunded(code), digits) }
        };
        for movement in past.movements.iter().chain(&self.movements) {
            let mut apply = |movement: &Movement| -> Decimal {
                let credited = prepaid::apply(&mut replayed.prepaid, movement, self.sub.currency, is_void);
                credited.iter().map(|span| &span.amount).sum()
            };
            let credit = match movement {
                Movement::Prepay(span) => {
                    let charge = past.refunded_span(span);
                    let rate = after_refunds(&span.rate, charge, DECIMALS);
                    let amount = after_refunds(&span.amount, charge, digits);
                    apply(&Movement::Prepay(Prepaid { rate, amount, ..span.clone() }))
                }
                // A correction earns its credit even if its charge is void, because no later charge would repeat it.
                Movement::Usage { charge, usage, .. } => {
                    let charged = usage.amount.not_below_zero();
                    let forgiven = &charged - kept(&charged, charge);
                    usage::apply(&mut replayed.forgiven_usage, usage, &forgiven)
                }
                Movement::Deposit { charge, amount } => {
                    let refunded = past.refunded(charge).map(refunded_cost).unwrap_or_default();
                    (amount - refunded).not_below_zero()
                }
                Movement::Repay { charge, amount } => {
                    replayed.repaid += kept(amount, charge);
                    Decimal::zero()
                }
                other => apply(other),
            };
            replayed.credit += credit;
        }
        replayed
    }
}
