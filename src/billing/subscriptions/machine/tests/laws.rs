//! The four laws of docs/subscriptions.md, over random histories. `LAW_CASES` sets how many.

use std::{
    collections::{HashMap, HashSet},
    sync::LazyLock,
};

use entity::{
    PricePlan,
    charge::{BillLine, ChargeReason, ChargeStatus, LineKind},
    coupon::CouponDuration,
    discount::{CouponTerms, HeldCoupon, Off},
    subscription::{SubscriptionStatus, Terms},
    value::{Decimal, Instant},
};
use proptest::{prelude::*, sample::select, test_runner::TestRunner};

use super::{
    oracle::{self, Bill, Coupon, Deal, Every, Fact, Holding},
    rig::{Built, Catalog, Rig, terms},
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

/// The price and the plan that are superseded, each with its successor's amount.
const RISES: [(&str, &str); 2] = [("2500", "2750.5"), ("137.375", "150")];
/// Each coupon's percentage off everything, or amount off the price, and its months.
const COUPONS: [(i32, i32, Option<i32>); 5] =
    [(25, 0, Some(0)), (33, 0, None), (100, 0, Some(2)), (0, 1500, Some(3)), (0, 40, None)];

fn coupon(choice: Option<usize>) -> (Option<HeldCoupon>, Option<Coupon>) {
    let both = |(percent, amount, months): (i32, i32, Option<i32>)| {
        let (off, packages) = if percent > 0 {
            (Off::Percent(percent.into()), vec![])
        } else {
            (Off::Amount(amount.into()), vec!["package".to_owned()])
        };
        let duration = months.map_or(CouponDuration::Forever, |months| {
            if months == 0 { CouponDuration::Once } else { CouponDuration::Repeating }
        });
        let terms = CouponTerms { code: format!("{percent}-{amount}"), off, packages, products: Vec::new() };
        let held = HeldCoupon { terms, name: None, duration, months, since: None, not_before: None };
        (held, Coupon { fraction: f64::from(percent) / 100.0, amount: amount.into(), months: months.map(Into::into) })
    };
    choice.map(|choice| both(COUPONS[choice])).unzip()
}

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
        let codes = RISES.map(|(old, _)| [format!("{old}/{interval}"), format!("risen {old}/{interval}")]);
        catalog = catalog.price(&codes[0][1], RISES[0].1, interval).plan(
            &codes[1][1],
            RISES[1].1,
            interval,
            PricePlan::default(),
        );
        for [old, new] in codes {
            catalog = catalog.supersede(&old, &new, Instant::from_unix(oracle::PRICE_RISE).unwrap());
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
            let rate_of = |amount: &str| amount.parse::<f64>().unwrap() * f64::from(quantity);
            let (rate, risen_rate) =
                (rate_of(amount), RISES.iter().find(|(old, _)| *old == amount).map(|(_, new)| rate_of(new)));
            Holding {
                code: format!("{amount}/{interval}"),
                quantity,
                rate,
                in_advance,
                pro_rata,
                free_in_trial,
                risen_rate,
            }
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
    SetCoupon(Option<usize>),
    Buy(i32, Timing),
    /// With the seconds from now until it ends.
    Pause(Option<i64>),
    Resume,
    /// Picks one of the charges that have something to refund, and refunds this percentage of that.
    Refund {
        pick: usize,
        percent: i32,
        from_credit: bool,
    },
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
    /// How far into its first interval the anchor lies.
    anchor: Option<f64>,
    coupon: Option<usize>,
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
        3 => prop::option::weighted(0.8, 0..COUPONS.len()).prop_map(Step::SetCoupon),
        2 => (1..5000, select(&[Timing::Now, Timing::PeriodEnd][..])).prop_map(|(amount, when)| Step::Buy(amount, when)),
        4 => prop::option::of(1..120 * DAY).prop_map(Step::Pause),
        3 => Just(Step::Resume),
        5 => (0..4usize, select(&[10, 37, 100][..]), prop::bool::weighted(0.3)).prop_map(|(pick, percent, from_credit)| Step::Refund { pick, percent, from_credit }),
        16 => (0..4usize, select(&[Outcome::Paid, Outcome::Failed, Outcome::Void][..])).prop_map(|(pick, outcome)| Step::Record(pick, outcome)),
    ];
    // Starts fall from 27 January 2024 to early March, so they cover the month ends and a leap day.
    let start = 1_706_313_600..1_706_313_600 + 36 * DAY;
    let grace_days = select(&[3650, 3650, 14, 3, 0][..]);
    (
        start,
        select(&[0, 0, 10, 45][..]),
        (choice(), prop::option::weighted(0.25, 0.01..0.85), prop::option::weighted(0.3, 0..COUPONS.len())),
        grace_days,
        prop::option::weighted(0.15, 1..30),
        prop::collection::vec(step, 0..30),
    )
        .prop_map(|(start, trial_days, (first, anchor, coupon), grace_days, due_days, steps)| History {
            start,
            trial_days,
            first,
            anchor,
            coupon,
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
            (&(&charge.bill.amount_due() - &charge.amount_refunded()) * &percent.into()).shifted(-2).rounded(2)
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
