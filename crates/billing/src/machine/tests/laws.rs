//! The four laws of docs/subscriptions.md, over random histories. `LAW_CASES` sets how many.

use std::collections::{HashMap, HashSet};

use entity::{
    charge::{BillLine, ChargeReason, ChargeStatus, LineKind},
    subscription::SubscriptionStatus,
    value::{Decimal, Instant},
};
use proptest::{prelude::*, test_runner::TestRunner};

use super::{
    histories::{CATALOG, DAY, History, Step, Way, coupon, history},
    oracle::{self, Bill, Deal, Fact},
    rig::Rig,
};
use crate::{
    machine::{Change, Outcome, Policy, Start, Timing},
    testing::seeded,
};

/// When a run records outcomes.
#[derive(Clone, Copy)]
enum Outcomes<'a> {
    AsDrawn,
    /// None is recorded, but these bills are voided as soon as they are raised.
    VoidAtOnce(&'a HashSet<Bill>),
    /// None is recorded, but these bills are voided after the subscription has ended, newest first.
    VoidLast(&'a HashSet<Bill>),
}

/// One run of a history through the machine, with the facts that the oracle needs.
struct Run {
    rig: Rig<'static>,
    facts: Vec<(i64, Fact)>,
    /// Which bill each charge is. A charge that takes back spent credit, or that a recovery raised, is none of them.
    bills: Vec<Option<Bill>>,
    /// The position of the pay-first change that is waiting, which becomes a fact if it is paid.
    awaited: Option<(usize, Deal)>,
}

impl Run {
    fn of(history: &History, outcomes: Outcomes<'_>) -> Result<Self, TestCaseError> {
        let History { start, trial_days, first, anchor, coupon: choice, grace_days, due_days, steps } = history.clone();
        let due_days = due_days.filter(|_| matches!(outcomes, Outcomes::AsDrawn));
        let policy = Policy { grace_days, due_days, trial_notice_days: Some(3) };
        let now = Instant::from_unix(start).unwrap();
        let trial_end = start + i64::from(trial_days) * DAY;
        let anchor = anchor.map(|part| {
            trial_end + (part * (oracle::later(trial_end, first.deal().every, 1) - trial_end) as f64) as i64
        });
        let (held, coupon) = coupon(choice);
        let rig = Rig::start(
            &CATALOG,
            policy,
            now,
            Start { trial_days, anchor: anchor.and_then(Instant::from_unix), coupon: held, ..Start::of(first.terms()) },
        );
        let mut run = Self { rig, facts: Vec::new(), bills: Vec::new(), awaited: None };
        run.note(Fact::Start { deal: first.deal(), trial_days: trial_days.into(), anchor, coupon }, true);
        for step in steps.iter().chain([&Step::Cancel(Timing::Now), &Step::Wait(1)]) {
            if let Outcomes::VoidAtOnce(bills) = outcomes {
                run.void(bills);
            }
            match step {
                Step::Record(..) | Step::Refund { .. } if !matches!(outcomes, Outcomes::AsDrawn) => {
                    run.note(Fact::Nothing, false)
                }
                _ => run.take(step),
            }
            run.check_nothing_from_nothing()?;
        }
        if let Outcomes::VoidLast(bills) = outcomes {
            run.void(bills);
        }
        run.note_overdue();
        Ok(run)
    }

    /// Each step adds one fact, so a bill has the same name in every run of a history.
    fn note(&mut self, fact: Fact, has_own_bill: bool) {
        for charge in &self.rig.charges[self.bills.len()..] {
            self.bills.push(
                has_own_bill
                    .then_some(Bill::Fact(self.facts.len()))
                    .filter(|_| charge.reason != ChargeReason::Renewal || matches!(fact, Fact::Resume)),
            );
        }
        self.facts.push((self.rig.now.unix(), fact));
    }

    fn wait_until(&mut self, to: Instant) {
        self.rig.advance_to(to.max(self.rig.now));
        self.bills.extend(
            self.rig.charges[self.bills.len()..].iter().map(|charge| Some(Bill::Boundary(charge.bill.at.unix()))),
        );
        self.note(Fact::Nothing, false);
    }

    /// Tells the oracle of each charge that was still OPEN on its due date.
    fn note_overdue(&mut self) {
        let Some(days) = self.rig.policy.due_days else { return };
        for (position, charge) in self.rig.charges.iter().enumerate() {
            let due = charge.created_at.unix() + i64::from(days) * DAY;
            let outcome_first = self
                .facts
                .iter()
                .any(|(at, fact)| matches!(fact, Fact::PaidOrVoided(other) if *other == position && *at < due));
            if !charge.pay_first && charge.bill.amount_due().is_positive() && !outcome_first {
                self.facts.push((due, Fact::Overdue(position)));
            }
        }
    }

    fn take(&mut self, step: &Step) {
        let now = self.rig.now;
        let (accepted, fact) = match step {
            Step::Wait(seconds) => return self.wait_until(now.plus_seconds(*seconds)),
            Step::WaitForBoundary => return self.wait_until(self.rig.sub.current_period_end),
            Step::Record(pick, outcome) => return self.record(*pick, *outcome),
            Step::Change(choice, way) => {
                let when = if *way == Way::AtPeriodEnd { Timing::PeriodEnd } else { Timing::Now };
                let change = Change {
                    when,
                    prorate: *way != Way::Unprorated,
                    pay_first: *way == Way::PayFirst,
                    ..CATALOG.change_to(&choice.terms())
                };
                let accepted = self.rig.request(&change);
                let fact = match way {
                    Way::AtPeriodEnd => Fact::ChangeAtPeriodEnd(choice.deal()),
                    Way::PayFirst if accepted.is_ok() && self.rig.sub.terms() != choice.terms() => {
                        self.awaited = Some((self.facts.len(), choice.deal()));
                        Fact::Nothing
                    }
                    _ => Fact::ChangeNow(choice.deal()),
                };
                (accepted, fact)
            }
            Step::MoveTrialEnd(seconds) => {
                let end = now.plus_seconds(*seconds);
                (self.rig.run(|machine, now| machine.move_trial_end(end, now)), Fact::MoveTrialEnd(end.unix()))
            }
            Step::Refund { pick, percent, from_credit } => return self.refund(*pick, *percent, *from_credit),
            Step::SetCoupon(choice) => {
                let (held, coupon) = coupon(*choice);
                (self.rig.run(|machine, now| machine.set_coupon(held.clone(), now)), Fact::SetCoupon(coupon))
            }
            Step::Buy(amount, when) => {
                let (kind, description, quantity) = (Some(LineKind::Purchase), String::new(), 1.into());
                let line = BillLine {
                    kind,
                    description,
                    price: None,
                    price_plan: None,
                    quantity,
                    period_start: now,
                    period_end: now,
                    amount: (*amount).into(),
                };
                let fact = if *when == Timing::Now { Fact::BuyNow } else { Fact::BuyLater };
                (self.rig.run(|machine, now| machine.purchase(vec![line.clone()], *when, now)), fact((*amount).into()))
            }
            Step::Pause(seconds) => {
                let end = seconds.map(|seconds| now.plus_seconds(seconds));
                (self.rig.run(|machine, now| machine.pause(end, now)), Fact::Pause(end.map(Instant::unix)))
            }
            Step::Resume => (self.rig.run(|machine, now| machine.resume(now)), Fact::Resume),
            Step::Cancel(Timing::Now) => (self.rig.cancel(Timing::Now), Fact::CancelNow),
            Step::Cancel(Timing::PeriodEnd) => (self.rig.cancel(Timing::PeriodEnd), Fact::CancelAtPeriodEnd(true)),
            Step::Reactivate => (self.rig.run(|machine, now| machine.reactivate(now)), Fact::CancelAtPeriodEnd(false)),
        };
        self.note(if accepted.is_ok() { fact } else { Fact::Nothing }, true);
    }

    fn record(&mut self, pick: usize, outcome: Outcome) {
        let unsettled =
            Vec::from_iter((0..self.rig.charges.len()).rev().filter(|at| self.rig.charges[*at].is_unsettled()));
        let Some(&position) = unsettled.get(pick % unsettled.len().max(1)) else {
            return self.note(Fact::Nothing, false);
        };
        self.rig.record(position, outcome);
        let fact = match (self.rig.charges[position].pay_first, outcome) {
            (true, Outcome::Paid) => {
                let (at, deal) = self.awaited.take().unwrap();
                self.facts[at].1 = Fact::ChangeNow(deal);
                Fact::Nothing
            }
            (true, _) => Fact::Nothing,
            (false, Outcome::Failed) => Fact::Failed(position),
            (false, _) => Fact::PaidOrVoided(position),
        };
        self.note(fact, false);
    }

    fn refund(&mut self, pick: usize, percent: i32, from_credit: bool) {
        let paid = self.rig.charges.iter().enumerate().rev().filter(|(_, charge)| charge.status == ChargeStatus::Paid);
        let part = |charge: &entity::Charge| {
            ((charge.bill.amount_due() - charge.amount_refunded()) * Decimal::from(percent)).shifted(-2).rounded(2)
        };
        let candidates = Vec::from_iter(
            paid.map(|(position, charge)| (position, part(charge))).filter(|(_, amount)| amount.is_positive()),
        );
        if let Some((position, amount)) = candidates.get(pick % candidates.len().max(1)).cloned() {
            // A refund from credit is refused unless there is enough of it.
            assert!(self.rig.refund(position, amount, from_credit).is_ok() || from_credit);
        }
        self.note(Fact::Nothing, false);
    }

    /// The part of each refunded bill that still counts, or `None` if a refund wrote off spent credit.
    fn worth(&self) -> Option<HashMap<Bill, f64>> {
        let number = |amount: &Decimal| amount.to_string().parse::<f64>().unwrap();
        let mut worth = HashMap::new();
        for (charge, bill) in self.rig.charges.iter().zip(&self.bills) {
            let refunded: f64 =
                charge.refunds.iter().filter(|refund| !refund.from_credit).map(|refund| number(&refund.amount)).sum();
            let billed = charge.bill.lines.iter().filter(|line| !line.description.ends_with("(unused time)"));
            if refunded > 0.0 {
                worth.insert((*bill)?, 1.0 - refunded / billed.map(|line| number(&line.amount)).sum::<f64>());
            }
        }
        Some(worth)
    }

    fn has_refunds(&self) -> bool {
        self.rig.charges.iter().any(|charge| !charge.refunds.is_empty())
    }

    fn void(&mut self, bills: &HashSet<Bill>) {
        for position in (0..self.bills.len()).rev() {
            if self.bills[position].is_some_and(|bill| bills.contains(&bill))
                && self.rig.charges[position].is_unsettled()
            {
                self.rig.record(position, Outcome::Void);
            }
        }
        self.bills.resize(self.rig.charges.len(), None);
    }

    /// The void bills, or `None` if a void wrote off spent credit, which only the third law covers.
    fn voided(&self) -> Option<HashSet<Bill>> {
        let charges = self.rig.charges.iter().zip(&self.bills);
        charges
            .filter(|(charge, _)| charge.status == ChargeStatus::Void && !charge.pay_first)
            .map(|(_, bill)| *bill)
            .collect()
    }

    /// Refunds and the credit that is held never exceed what is due on the charges that stand. So the net is never negative.
    fn check_nothing_from_nothing(&self) -> Result<(), TestCaseError> {
        prop_assert!(!self.rig.sub.credit_balance.is_negative());
        prop_assert!(!self.rig.net().is_negative(), "the net is {}", self.rig.net());
        prop_assert!(self.rig.history.last().unwrap().describes(&self.rig.sub));
        Ok(())
    }

    /// Each line is rounded once, by half a cent at most. A void may work out a line again, and a refund rounds it down.
    fn assert_near(&self, what: &str, got: &Decimal, expected: f64) -> Result<(), TestCaseError> {
        let lines: usize = self.rig.charges.iter().map(|charge| charge.bill.lines.len()).sum();
        let off = (got.to_string().parse::<f64>().unwrap() - expected).abs();
        prop_assert!(
            off <= if self.has_refunds() { 0.015 } else { 0.005 } * (lines + 2) as f64,
            "{what} is {got}, but the oracle says {expected}"
        );
        Ok(())
    }
}

/// How many histories each check applied to.
#[derive(Debug, Default)]
struct Tally {
    histories: u32,
    net_without_voids: u32,
    net_with_voids: u32,
    voids_reordered: u32,
    arrears_after_unpaid: u32,
    write_offs: u32,
    net_with_refunds: u32,
    net_with_discounts: u32,
    net_with_pauses: u32,
}

fn check(history: &History, tally: &mut Tally) -> Result<(), TestCaseError> {
    let run = Run::of(history, Outcomes::AsDrawn)?;
    prop_assert_eq!(run.rig.sub.status, SubscriptionStatus::Canceled);
    let uses = |way| history.steps.iter().any(|step| matches!(step, Step::Change(_, used) if *used == way));
    let (voided, worth) = (run.voided(), run.worth());
    let cost = oracle::cost(
        &run.facts,
        &voided.clone().unwrap_or_default(),
        &worth.clone().unwrap_or_default(),
        history.grace_days.into(),
    );
    tally.histories += 1;

    // Nothing is lost.
    if !(uses(Way::Unprorated) || (cost.was_unpaid && uses(Way::PayFirst))) {
        let raised = run.rig.charges.iter().filter(|charge| !(charge.pay_first && charge.status == ChargeStatus::Void));
        let lines =
            raised.flat_map(|charge| &charge.bill.lines).filter(|line| line.description.ends_with("(time held)"));
        run.assert_near("the sum of the arrears", &lines.map(|line| &line.amount).sum(), cost.prorated_arrears)?;
        tally.arrears_after_unpaid += u32::from(cost.was_unpaid);
    }
    if cost.was_unpaid {
        return Ok(());
    }
    let Some(voided) = voided.filter(|_| worth.is_some()) else {
        tally.write_offs += 1;
        return Ok(());
    };

    // Time has one price, and a void forgives just what it billed.
    if !uses(Way::Unprorated) {
        run.assert_near("the net", &run.rig.net(), cost.net)?;
        *if voided.is_empty() { &mut tally.net_without_voids } else { &mut tally.net_with_voids } += 1;
        tally.net_with_refunds += u32::from(run.has_refunds());
        tally.net_with_discounts += u32::from(run.rig.history.iter().any(|entry| entry.coupon.is_some()));
        tally.net_with_pauses +=
            u32::from(run.rig.history.iter().any(|entry| entry.status == SubscriptionStatus::Paused));
    }

    // Order does not matter, to the cent, and nor does any failure or payment. Whether a pay-first change applies does
    // depend on payments, as does a refund. In another order, credit may pay a charge in full before it can be voided.
    for outcomes in [Outcomes::VoidAtOnce(&voided), Outcomes::VoidLast(&voided)]
        .into_iter()
        .filter(|_| !uses(Way::PayFirst) && !run.has_refunds())
    {
        let other = Run::of(history, outcomes)?;
        if other.voided().as_ref() == Some(&voided) {
            prop_assert_eq!(other.rig.net(), run.rig.net());
            tally.voids_reordered += u32::from(!voided.is_empty());
        }
    }
    Ok(())
}

#[test]
fn the_four_laws_hold() {
    let cases = std::env::var("LAW_CASES").map_or(400, |cases| cases.parse().unwrap());
    let tally = std::cell::RefCell::new(Tally::default());
    if let Err(failure) =
        TestRunner::new(seeded(cases)).run(&history(), |history| check(&history, &mut tally.borrow_mut()))
    {
        panic!("{failure}");
    }
    let tally = tally.into_inner();
    println!("{tally:?}");
    let counts = [
        tally.net_without_voids,
        tally.net_with_voids,
        tally.voids_reordered,
        tally.arrears_after_unpaid,
        tally.net_with_refunds,
        tally.net_with_discounts,
        tally.net_with_pauses,
    ];
    assert!(
        counts.iter().all(|count| *count > cases / 20) && tally.write_offs > 0,
        "a law was hardly tried: {tally:?}"
    );
}
