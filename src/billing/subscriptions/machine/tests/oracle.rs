//! What a history of changes should cost, worked out with none of the product's code.
//!
//! The machine charges ahead and credits back. This walks along the timeline instead, and adds each rate times the time
//! that it was held. It has its own calendar, in UTC. Times are Unix seconds, and amounts are unrounded dollars.

use std::collections::{HashMap, HashSet};

const DAY: i64 = 86_400;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Every {
    Months(i64),
    Days(i64),
}

/// One price or plan, with its quantity.
#[derive(Clone, Debug, PartialEq)]
pub struct Holding {
    pub code: String,
    pub quantity: i32,
    /// The amount for one whole interval.
    pub rate: f64,
    pub in_advance: bool,
    pub pro_rata: bool,
    pub free_in_trial: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Deal {
    pub every: Every,
    pub holdings: Vec<Holding>,
}

/// Names a bill: that of the fact at this position, or that of the boundary at this time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bill {
    Fact(usize),
    Boundary(i64),
}

#[derive(Clone, Debug)]
pub enum Fact {
    Start {
        deal: Deal,
        trial_days: i64,
    },
    ChangeNow(Deal),
    ChangeAtPeriodEnd(Deal),
    MoveTrialEnd(i64),
    CancelNow,
    CancelAtPeriodEnd(bool),
    Failed(usize),
    /// The charge failed by itself, before anything else that happened at the same instant.
    Overdue(usize),
    PaidOrVoided(usize),
    Nothing,
}

#[derive(Debug, Default)]
pub struct Cost {
    /// What the customer owes in all, if the subscription never turned UNPAID.
    pub net: f64,
    /// All that is billed by the second in arrears, on void bills too.
    pub prorated_arrears: f64,
    pub was_unpaid: bool,
}

fn is_leap(year: i64) -> bool {
    year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)
}

/// `month` counts from January 1970.
fn days_in(month: i64) -> i64 {
    [31, 28 + i64::from(is_leap(1970 + month / 12)), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month as usize % 12]
}

fn later(time: i64, every: Every, times: i64) -> i64 {
    let months = match every {
        Every::Days(days) => return time + days * times * DAY,
        Every::Months(months) => months * times,
    };
    let (mut month, mut day) = (0, time / DAY);
    while day >= days_in(month) {
        day -= days_in(month);
        month += 1;
    }
    let first_of_target: i64 = (0..month + months).map(days_in).sum();
    (first_of_target + day.min(days_in(month + months) - 1)) * DAY + time % DAY
}

/// Time that the customer pays for as it passes.
#[derive(Clone)]
struct Running {
    code: String,
    per_second: f64,
    from: i64,
    to: i64,
}

struct Timeline<'a> {
    void: &'a HashSet<Bill>,
    grace: i64,
    now: i64,
    deal: Deal,
    pending: Option<Deal>,
    anchor: i64,
    start: i64,
    end: i64,
    in_trial: bool,
    ends_at_boundary: bool,
    has_ended: bool,
    /// What is held, charged in advance and not forgiven.
    running: Vec<Running>,
    /// What is no longer held but still paid for, because the bill that gave it up is void.
    lingering: Vec<Running>,
    highest: HashMap<String, f64>,
    highest_in_arrears: HashMap<String, f64>,
    arrears: f64,
    /// What has accrued since the subscription turned UNPAID. It counts only if that ends within the period.
    arrears_while_unpaid: f64,
    grace_ends: HashMap<usize, i64>,
    is_unpaid: bool,
    period_is_skipped: bool,
    cost: Cost,
}

impl Timeline<'_> {
    fn charged(&self) -> Vec<Holding> {
        self.deal.holdings.iter().filter(|held| !(self.in_trial && held.free_in_trial)).cloned().collect()
    }

    fn interval_seconds(&self) -> f64 {
        (if self.in_trial { later(self.start, self.deal.every, 1) } else { self.end } - self.start) as f64
    }

    fn take_on(&mut self, held: &Holding, from: i64, bill: Bill) {
        let counts = !self.void.contains(&bill);
        if held.in_advance && held.pro_rata && counts {
            let per_second = held.rate / self.interval_seconds();
            self.running.push(Running { code: held.code.clone(), per_second, from, to: self.end });
        } else if held.in_advance && !held.pro_rata {
            let highest = self.highest.entry(held.code.clone()).or_default();
            self.cost.net += if counts { (held.rate - *highest).max(0.0) } else { 0.0 };
            *highest = highest.max(held.rate);
        }
    }

    /// Stops paying for these holdings and for all that lingers, unless the bill that says so is void.
    fn give_up(&mut self, holdings: &[Holding], bill: Bill) {
        let given_up = self.running.extract_if(.., |time| holdings.iter().any(|held| held.code == time.code));
        self.lingering.extend(given_up);
        if !self.void.contains(&bill) {
            self.lingering.clear();
        }
    }

    fn note_highest_in_arrears(&mut self) {
        for held in self.charged().iter().filter(|held| !held.in_advance && !held.pro_rata && self.now > self.start) {
            let highest = self.highest_in_arrears.entry(held.code.clone()).or_default();
            *highest = highest.max(held.rate);
        }
    }

    fn close_period(&mut self, bill: Bill) {
        self.note_highest_in_arrears();
        let peaks: f64 = self.highest_in_arrears.drain().map(|(_, rate)| rate).sum();
        self.cost.net += if self.void.contains(&bill) { 0.0 } else { self.arrears + peaks };
        self.cost.prorated_arrears += self.arrears;
        self.arrears = 0.0;
        self.arrears_while_unpaid = 0.0;
        self.highest.clear();
        self.running.clear();
    }

    fn open_period(&mut self, bill: Bill) {
        self.start = self.now;
        self.end = (0..).map(|times| later(self.anchor, self.deal.every, times)).find(|end| *end > self.now).unwrap();
        self.period_is_skipped = self.is_unpaid;
        for held in self.charged() {
            self.take_on(&held, self.now, bill);
        }
    }

    fn check_grace(&mut self) {
        self.is_unpaid |= !self.in_trial && self.grace_ends.values().any(|end| *end <= self.now);
        self.cost.was_unpaid |= self.is_unpaid;
    }

    fn elapse(&mut self, to: i64) {
        for time in self.running.iter().chain(&self.lingering) {
            self.cost.net += time.per_second * (time.to.min(to) - time.from.max(self.now)).max(0) as f64;
        }
        if !self.has_ended && !self.period_is_skipped {
            let rate: f64 =
                self.charged().iter().filter(|held| !held.in_advance && held.pro_rata).map(|held| held.rate).sum();
            let accrued = rate * (to - self.now) as f64 / self.interval_seconds();
            *if self.is_unpaid { &mut self.arrears_while_unpaid } else { &mut self.arrears } += accrued;
        }
        self.now = to;
    }

    fn walk_to(&mut self, to: i64) {
        while !self.has_ended && self.now < to {
            let grace_end = self.grace_ends.values().copied().filter(|end| *end > self.now).min().unwrap_or(to);
            self.elapse(to.min(self.end).min(grace_end));
            self.check_grace();
            if self.now == self.end {
                self.pass_boundary();
            }
        }
    }

    fn pass_boundary(&mut self) {
        let bill = Bill::Boundary(self.now);
        self.close_period(bill);
        if self.ends_at_boundary {
            self.has_ended = true;
            return;
        }
        if let Some(pending) = self.pending.take() {
            self.anchor = if pending.every == self.deal.every { self.anchor } else { self.now };
            self.deal = pending;
        }
        self.in_trial = false;
        self.check_grace();
        self.open_period(bill);
    }

    fn change(&mut self, new: &Deal, bill: Bill) {
        self.pending = None;
        if *new == self.deal {
            return;
        }
        let old = self.charged();
        if new.every != self.deal.every && !self.in_trial {
            self.give_up(&old, bill);
            self.close_period(bill);
            self.deal = new.clone();
            self.anchor = self.now;
            return self.open_period(bill);
        }
        self.note_highest_in_arrears();
        self.deal = new.clone();
        let new = self.charged();
        self.give_up(&Vec::from_iter(old.iter().filter(|held| !new.contains(held)).cloned()), bill);
        for held in new.iter().filter(|held| !old.contains(held)) {
            self.take_on(held, self.now, bill);
        }
    }

    fn learn(&mut self, fact: &Fact, bill: Bill) {
        match fact {
            Fact::Start { .. } => self.open_period(bill),
            Fact::ChangeNow(deal) => self.change(deal, bill),
            Fact::ChangeAtPeriodEnd(deal) => self.pending = Some(deal.clone()),
            Fact::MoveTrialEnd(end) => {
                let old_end = std::mem::replace(&mut self.end, *end);
                self.anchor = *end;
                self.running.iter_mut().for_each(|time| time.to = time.to.min(*end));
                self.charged().iter().for_each(|held| self.take_on(held, old_end, bill));
            }
            Fact::CancelNow => {
                self.give_up(&self.charged(), bill);
                self.close_period(bill);
                self.has_ended = true;
            }
            Fact::CancelAtPeriodEnd(ends) => {
                self.ends_at_boundary = *ends;
                self.pending = None;
            }
            Fact::Failed(charge) | Fact::Overdue(charge) => {
                self.grace_ends.entry(*charge).or_insert(self.now + self.grace);
                self.check_grace();
            }
            Fact::PaidOrVoided(charge) => {
                self.grace_ends.remove(charge);
                if self.grace_ends.is_empty() {
                    self.is_unpaid = false;
                    self.period_is_skipped = false;
                    self.arrears += std::mem::take(&mut self.arrears_while_unpaid);
                }
            }
            Fact::Nothing => {}
        }
    }
}

/// `facts` begin with the start, and go on until the subscription has ended.
///
/// A plan that is charged during a trial must have `pro_rata`.
pub fn cost(facts: &[(i64, Fact)], void: &HashSet<Bill>, grace_days: i64) -> Cost {
    let (now, Fact::Start { deal, trial_days }) = facts[0].clone() else { panic!("the first fact must be the start") };
    let mut timeline = Timeline {
        void,
        grace: grace_days * DAY,
        now,
        deal,
        pending: None,
        anchor: now + trial_days * DAY,
        start: now,
        end: now,
        in_trial: trial_days > 0,
        ends_at_boundary: false,
        has_ended: false,
        running: Vec::new(),
        lingering: Vec::new(),
        highest: HashMap::new(),
        highest_in_arrears: HashMap::new(),
        arrears: 0.0,
        arrears_while_unpaid: 0.0,
        grace_ends: HashMap::new(),
        is_unpaid: false,
        period_is_skipped: false,
        cost: Cost::default(),
    };
    let mut in_order = Vec::from_iter(facts.iter().enumerate());
    in_order.sort_by_key(|(_, (at, fact))| (*at, !matches!(fact, Fact::Overdue(_))));
    for (position, (at, fact)) in in_order {
        if let Fact::Overdue(charge) = fact {
            // It fails ahead of a boundary at the same instant.
            timeline.walk_to(at - 1);
            timeline.grace_ends.entry(*charge).or_insert(at + timeline.grace);
            continue;
        }
        timeline.walk_to(*at);
        if !timeline.has_ended {
            timeline.learn(fact, Bill::Fact(position));
        }
    }
    assert!(timeline.has_ended);
    timeline.elapse(i64::MAX);
    timeline.cost
}
