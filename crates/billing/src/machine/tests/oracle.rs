//! What a history of changes should cost, worked out with none of the product's code.
//!
//! The machine charges ahead and credits back. This walks along the timeline instead, and adds each rate times the time
//! that it was held. It has its own calendar, in UTC. Times are Unix seconds, and amounts are unrounded dollars.

use std::collections::{HashMap, HashSet};

const DAY: i64 = 86_400;
/// Renewals move to successors from 20 March 2024.
pub const PRICE_RISE: i64 = 1_710_892_800;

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
    /// The rate after the price rise, if that applies to it.
    pub risen_rate: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Coupon {
    /// The part of everything that it takes off.
    pub fraction: f64,
    /// What it takes off the price, which is a deal's first holding.
    pub amount: f64,
    /// It covers the periods that start within this many months of the first; with 0, only that one.
    pub months: Option<i64>,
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
        anchor: Option<i64>,
        coupon: Option<Coupon>,
    },
    SetCoupon(Option<Coupon>),
    BuyNow(f64),
    BuyLater(f64),
    Pause(Option<i64>),
    Resume,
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

pub fn later(time: i64, every: Every, times: i64) -> i64 {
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
    /// The part of each refunded bill that still counts.
    worth: &'a HashMap<Bill, f64>,
    void: &'a HashSet<Bill>,
    /// The coupon, with the start of the first period that it covered.
    coupon: Option<(Coupon, Option<i64>)>,
    discount: Option<Coupon>,
    bought: f64,
    /// A pause that is scheduled or running, with its end.
    pause: Option<Option<i64>>,
    is_paused: bool,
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
    fn worth(&self, bill: Bill) -> f64 {
        if self.void.contains(&bill) { 0.0 } else { self.worth.get(&bill).copied().unwrap_or(1.0) }
    }

    /// What is left of a bill's amounts after the period's percentage off, and after any void or refund.
    fn kept(&self, bill: Bill) -> f64 {
        self.worth(bill) * (1.0 - self.discount.map_or(0.0, |coupon| coupon.fraction))
    }

    /// The holdings that cost something now, with any amount off the price.
    fn charged(&self) -> Vec<Holding> {
        let mut holdings = self.deal.holdings.clone();
        holdings[0].rate = (holdings[0].rate - self.discount.map_or(0.0, |coupon| coupon.amount)).max(0.0);
        holdings.retain(|held| !(self.is_paused || (self.in_trial && held.free_in_trial)));
        holdings
    }

    /// The period as a part of one interval.
    fn length(&self) -> f64 {
        (self.end - self.start) as f64 / self.interval_seconds()
    }

    fn anchor_from(&self, time: i64) -> i64 {
        (-40..).map(|times| later(self.anchor, self.deal.every, times)).find(|anchor| *anchor >= time).unwrap()
    }

    fn interval_seconds(&self) -> f64 {
        match (self.in_trial, self.end == self.anchor) {
            (true, _) => (later(self.start, self.deal.every, 1) - self.start) as f64,
            (_, true) => (self.end - later(self.end, self.deal.every, -1)) as f64,
            _ => (self.end - self.start) as f64,
        }
    }

    fn take_on(&mut self, held: &Holding, from: i64, bill: Bill) {
        let (kept, length) = (self.kept(bill), self.length());
        if held.in_advance && held.pro_rata {
            let per_second = kept * held.rate / self.interval_seconds();
            self.running.push(Running { code: held.code.clone(), per_second, from, to: self.end });
        } else if held.in_advance && !held.pro_rata {
            let highest = self.highest.entry(held.code.clone()).or_default();
            self.cost.net += kept * length * (held.rate - *highest).max(0.0);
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
        self.cost.net += self.kept(bill) * (self.arrears + peaks * self.length());
        self.cost.prorated_arrears += self.arrears;
        self.arrears = 0.0;
        self.arrears_while_unpaid = 0.0;
        self.highest.clear();
        self.running.clear();
    }

    fn open_period(&mut self, bill: Bill) {
        self.start = self.now;
        if !self.in_trial {
            self.end =
                (0..).map(|times| later(self.anchor, self.deal.every, times)).find(|end| *end > self.now).unwrap();
        }
        let (now, in_trial) = (self.now, self.in_trial);
        self.coupon.take_if(|(coupon, since)| {
            coupon
                .months
                .zip(*since)
                .is_some_and(|(months, since)| now >= later(since, Every::Months(months), 1).max(since + 1))
        });
        self.discount = self.coupon.map(|(coupon, _)| coupon).filter(|coupon| !in_trial || coupon.months.is_none());
        if let Some((_, since)) = self.coupon.as_mut().filter(|_| !in_trial) {
            since.get_or_insert(now);
        }
        self.period_is_skipped = self.is_unpaid;
        for held in self.charged() {
            self.take_on(&held, self.now, bill);
        }
    }

    fn check_grace(&mut self) {
        self.is_unpaid |= !self.in_trial && !self.is_paused && self.grace_ends.values().any(|end| *end <= self.now);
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
            let end = if self.is_paused { self.pause.flatten().unwrap_or(i64::MAX) } else { self.end };
            self.elapse(to.min(end).min(grace_end));
            self.check_grace();
            if self.now == end && self.is_paused {
                self.resume(Bill::Boundary(end));
            } else if self.now == end {
                self.pass_boundary();
            }
        }
    }

    fn pass_boundary(&mut self) {
        let bill = Bill::Boundary(self.now);
        self.close_period(bill);
        self.cost.net += self.worth(bill) * std::mem::take(&mut self.bought);
        if self.ends_at_boundary {
            self.has_ended = true;
            return;
        }
        self.pause.take_if(|end| end.is_some_and(|end| end <= self.now));
        if self.pause.is_none() {
            self.renew_deal();
        }
        if std::mem::take(&mut self.in_trial) {
            self.anchor = self.anchor_from(self.now);
        }
        self.check_grace();
        self.is_paused = self.pause.is_some();
        if self.is_paused {
            self.is_unpaid = false;
        } else {
            self.open_period(bill);
        }
    }

    fn renew_deal(&mut self) {
        if let Some(pending) = self.pending.take() {
            self.anchor = if pending.every == self.deal.every { self.anchor } else { self.now };
            self.deal = pending;
        }
        for held in self.deal.holdings.iter_mut().filter(|_| self.now >= PRICE_RISE) {
            if let Some(rate) = held.risen_rate.take() {
                (held.rate, held.code) = (rate, format!("risen {}", held.code));
            }
        }
    }

    fn resume(&mut self, bill: Bill) {
        self.pause = None;
        if std::mem::take(&mut self.is_paused) {
            self.renew_deal();
            self.anchor = self.now;
            self.check_grace();
            self.open_period(bill);
        }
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
            Fact::SetCoupon(coupon) => self.coupon = coupon.map(|coupon| (coupon, None)),
            Fact::BuyNow(amount) => self.cost.net += self.worth(bill) * amount,
            Fact::BuyLater(amount) => self.bought += amount,
            Fact::Pause(end) => self.pause = Some(*end),
            Fact::Resume => self.resume(bill),
            Fact::ChangeNow(deal) => self.change(deal, bill),
            Fact::ChangeAtPeriodEnd(deal) => self.pending = Some(deal.clone()),
            Fact::MoveTrialEnd(end) => {
                let old_end = std::mem::replace(&mut self.end, *end);
                self.anchor = if self.anchor == old_end { *end } else { self.anchor_from(*end) };
                self.running.iter_mut().for_each(|time| time.to = time.to.min(*end));
                self.charged().iter().for_each(|held| self.take_on(held, old_end, bill));
            }
            Fact::CancelNow => {
                self.give_up(&self.charged(), bill);
                self.close_period(bill);
                self.cost.net += self.worth(bill) * self.bought;
                self.has_ended = true;
            }
            Fact::CancelAtPeriodEnd(true) if self.is_paused => self.learn(&Fact::CancelNow, bill),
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
pub fn cost(facts: &[(i64, Fact)], void: &HashSet<Bill>, worth: &HashMap<Bill, f64>, grace_days: i64) -> Cost {
    let (now, Fact::Start { deal, trial_days, anchor, coupon }) = facts[0].clone() else {
        panic!("the first fact must be the start")
    };
    let mut timeline = Timeline {
        worth,
        void,
        coupon: coupon.map(|coupon| (coupon, None)),
        discount: None,
        bought: 0.0,
        pause: None,
        is_paused: false,
        grace: grace_days * DAY,
        now,
        deal,
        pending: None,
        anchor: anchor.unwrap_or(now + trial_days * DAY),
        start: now,
        end: now + trial_days * DAY,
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
