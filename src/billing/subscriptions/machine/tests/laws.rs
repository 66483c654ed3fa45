//! The four laws of docs/subscriptions.md, over random histories. `LAW_CASES` sets how many.

use std::{collections::HashSet, sync::LazyLock};

use entity::{
    PricePlan,
    charge::{ChargeReason, ChargeStatus},
    subscription::{SubscriptionStatus, Terms},
    value::{Decimal, Instant},
};
use proptest::{prelude::*, sample::select, test_runner::TestRunner};

use super::{
    oracle::{self, Bill, Deal, Every, Fact, Holding},
    rig::{Built, Catalog, Rig, is_unsettled, terms},
};
use crate::{
    billing::subscriptions::machine::{Change, Outcome, Policy, Start, Timing},
    testing::seeded,
};

const DAY: i64 = 86_400;
const INTERVALS: [(&str, Every); 3] = [("1M", Every::Months(1)), ("1Y", Every::Months(12)), ("2W", Every::Days(14))];
const PRICES: [&str; 4] = ["0", "999.99", "2500", "41000.07"];
/// Each plan's amount for a unit, and whether it is in advance, pro rata, and free in a trial.
const PLANS: [(&str, bool, bool, bool); 6] = [
    ("137.375", true, true, true),
    ("810", true, true, false),
    ("59.99", false, true, true),
    ("1200", false, true, false),
    ("333.33", true, false, true),
    ("75.5", false, false, true),
];

static CATALOG: LazyLock<Built> = LazyLock::new(|| {
    let mut catalog = Catalog::default();
    for (interval, _) in INTERVALS {
        for amount in PRICES {
            catalog = catalog.price(&format!("{amount}/{interval}"), amount, interval);
        }
        for (amount, pay_in_advance, pro_rata, apply_trial) in PLANS {
            let options = PricePlan { pay_in_advance, pro_rata, apply_trial, ..PricePlan::default() };
            catalog = catalog.plan(&format!("{amount}/{interval}"), amount, interval, options);
        }
    }
    catalog.build()
});

/// Terms, as positions in the lists above.
#[derive(Clone, Debug)]
struct Choice {
    interval: usize,
    price: usize,
    quantity: i32,
    items: [Option<i32>; PLANS.len()],
}

impl Choice {
    fn deal(&self) -> Deal {
        let (interval, every) = INTERVALS[self.interval];
        let holding = |(amount, in_advance, pro_rata, free_in_trial): (&str, bool, bool, bool), quantity: i32| {
            let rate = amount.parse::<f64>().unwrap() * f64::from(quantity);
            Holding { code: format!("{amount}/{interval}"), quantity, rate, in_advance, pro_rata, free_in_trial }
        };
        let items = PLANS.into_iter().zip(self.items).filter_map(|(plan, quantity)| Some(holding(plan, quantity?)));
        Deal {
            every,
            holdings: [holding((PRICES[self.price], true, true, true), self.quantity)]
                .into_iter()
                .chain(items)
                .collect(),
        }
    }

    fn terms(&self) -> Terms {
        let holdings = self.deal().holdings;
        terms(
            &holdings[0].code,
            self.quantity,
            &Vec::from_iter(holdings[1..].iter().map(|held| (held.code.as_str(), held.quantity))),
        )
    }
}

#[derive(Clone, Debug)]
enum Step {
    Wait(i64),
    WaitForBoundary,
    Change(Choice, Way),
    MoveTrialEnd(i64),
    Cancel(Timing),
    Reactivate,
    /// The number picks one of the charges that are OPEN or FAILED, counting from the newest.
    Record(usize, Outcome),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Prorated,
    AtPeriodEnd,
    PayFirst,
    Unprorated,
}

#[derive(Clone, Debug)]
struct History {
    start: i64,
    trial_days: i32,
    first: Choice,
    grace_days: i32,
    due_days: Option<i32>,
    steps: Vec<Step>,
}

fn choice() -> impl Strategy<Value = Choice> {
    let item = || prop::option::weighted(0.4, 0..3);
    (select(&[0, 0, 0, 0, 0, 1, 2][..]), 0..PRICES.len(), 1..3, std::array::from_fn(|_| item()))
        .prop_map(|(interval, price, quantity, items)| Choice { interval, price, quantity, items })
}

fn history() -> impl Strategy<Value = History> {
    let way = prop_oneof![24 => Just(Way::Prorated), 5 => Just(Way::AtPeriodEnd), 3 => Just(Way::PayFirst), 1 => Just(Way::Unprorated)];
    let step = prop_oneof![
        4 => (1..DAY).prop_map(Step::Wait),
        12 => (1..25 * DAY).prop_map(Step::Wait),
        5 => Just(Step::WaitForBoundary),
        20 => (choice(), way).prop_map(|(choice, way)| Step::Change(choice, way)),
        3 => (1..40 * DAY).prop_map(Step::MoveTrialEnd),
        1 => select(&[Timing::Now, Timing::PeriodEnd][..]).prop_map(Step::Cancel),
        1 => Just(Step::Reactivate),
        16 => (0..4usize, select(&[Outcome::Paid, Outcome::Failed, Outcome::Void][..])).prop_map(|(pick, outcome)| Step::Record(pick, outcome)),
    ];
    // Starts fall from 27 January 2024 to early March, so they cover the month ends and a leap day.
    let start = 1_706_313_600..1_706_313_600 + 36 * DAY;
    let grace_days = select(&[3650, 3650, 14, 3, 0][..]);
    (
        start,
        select(&[0, 0, 10, 45][..]),
        choice(),
        grace_days,
        prop::option::weighted(0.15, 1..30),
        prop::collection::vec(step, 0..30),
    )
        .prop_map(|(start, trial_days, first, grace_days, due_days, steps)| History {
            start,
            trial_days,
            first,
            grace_days,
            due_days,
            steps,
        })
}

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
        let History { start, trial_days, first, grace_days, due_days, steps } = history.clone();
        let due_days = due_days.filter(|_| matches!(outcomes, Outcomes::AsDrawn));
        let policy = Policy { grace_days, due_days, trial_notice_days: Some(3) };
        let now = Instant::from_unix(start).unwrap();
        let rig = Rig::start(&CATALOG, policy, now, Start { terms: first.terms(), trial_days, pay_first: false });
        let mut run = Self { rig, facts: Vec::new(), bills: Vec::new(), awaited: None };
        run.note(Fact::Start { deal: first.deal(), trial_days: trial_days.into() }, true);
        for step in steps.iter().chain([&Step::Cancel(Timing::Now), &Step::Wait(1)]) {
            if let Outcomes::VoidAtOnce(bills) = outcomes {
                run.void(bills);
            }
            match step {
                Step::Record(..) if !matches!(outcomes, Outcomes::AsDrawn) => run.note(Fact::Nothing, false),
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
                has_own_bill.then_some(Bill::Fact(self.facts.len())).filter(|_| charge.reason != ChargeReason::Renewal),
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
            Step::Cancel(Timing::Now) => (self.rig.cancel(Timing::Now), Fact::CancelNow),
            Step::Cancel(Timing::PeriodEnd) => (self.rig.cancel(Timing::PeriodEnd), Fact::CancelAtPeriodEnd(true)),
            Step::Reactivate => (self.rig.run(|machine, now| machine.reactivate(now)), Fact::CancelAtPeriodEnd(false)),
        };
        self.note(if accepted.is_ok() { fact } else { Fact::Nothing }, true);
    }

    fn record(&mut self, pick: usize, outcome: Outcome) {
        let unsettled =
            Vec::from_iter((0..self.rig.charges.len()).rev().filter(|at| is_unsettled(&self.rig.charges[*at])));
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

    fn void(&mut self, bills: &HashSet<Bill>) {
        for position in (0..self.bills.len()).rev() {
            if self.bills[position].is_some_and(|bill| bills.contains(&bill))
                && is_unsettled(&self.rig.charges[position])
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

    /// The credit that is held never exceeds what is due on the charges that stand. So the net is never negative.
    fn check_nothing_from_nothing(&self) -> Result<(), TestCaseError> {
        prop_assert!(!self.rig.sub.credit_balance.is_negative());
        prop_assert!(!self.rig.net().is_negative(), "the net is {}", self.rig.net());
        prop_assert!(self.rig.history.last().unwrap().describes(&self.rig.sub));
        Ok(())
    }

    /// Each line is rounded once, by half a cent at most. A void may work out a line again.
    fn assert_near(&self, what: &str, got: &Decimal, expected: f64) -> Result<(), TestCaseError> {
        let lines: usize = self.rig.charges.iter().map(|charge| charge.bill.lines.len()).sum();
        let off = (got.to_string().parse::<f64>().unwrap() - expected).abs();
        prop_assert!(off <= 0.005 * (lines + 2) as f64, "{what} is {got}, but the oracle says {expected}");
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
}

fn check(history: &History, tally: &mut Tally) -> Result<(), TestCaseError> {
    let run = Run::of(history, Outcomes::AsDrawn)?;
    prop_assert_eq!(run.rig.sub.status, SubscriptionStatus::Canceled);
    let uses = |way| history.steps.iter().any(|step| matches!(step, Step::Change(_, used) if *used == way));
    let voided = run.voided();
    let cost = oracle::cost(&run.facts, &voided.clone().unwrap_or_default(), history.grace_days.into());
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
    let Some(voided) = voided else {
        tally.write_offs += 1;
        return Ok(());
    };

    // Time has one price, and a void forgives just what it billed.
    if !uses(Way::Unprorated) {
        run.assert_near("the net", &run.rig.net(), cost.net)?;
        *if voided.is_empty() { &mut tally.net_without_voids } else { &mut tally.net_with_voids } += 1;
    }

    // Order does not matter, to the cent, and nor does any failure or payment. Whether a pay-first change applies does
    // depend on payments. In another order, credit may pay a charge in full before it can be voided.
    for outcomes in
        [Outcomes::VoidAtOnce(&voided), Outcomes::VoidLast(&voided)].into_iter().filter(|_| !uses(Way::PayFirst))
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
    let counts = [tally.net_without_voids, tally.net_with_voids, tally.voids_reordered, tally.arrears_after_unpaid];
    assert!(
        counts.iter().all(|count| *count > cases / 20) && tally.write_offs > 0,
        "a law was hardly tried: {tally:?}"
    );
}
