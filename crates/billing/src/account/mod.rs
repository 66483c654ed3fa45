//! A customer's account: their subscriptions and usage windows, moved through time together.
//!
//! Each subscription has a machine of its own. The account fires their timers in the order of time, because one
//! subscription can change what another is charged: they share the customer's credit, and the allowance of a
//! metered product.

mod metering;
mod rows;

use base::error::{Error, Result};
use entity::{
    Customer, Product, Store, Subscription,
    charge::{Bill, ChargeReason},
    subscription::SubscriptionStatus,
    value::{Id, Instant},
};

use self::metering::Metering;
use crate::{
    entitlements::Offers,
    machine::{Effect, Machine, Policy, Start},
    tariff::Tariffs,
};
pub use metering::Threshold;
pub use rows::{AccountRows, Ties};

/// How many overdue steps one request will take on an account. The scheduler has no such limit.
const CATCH_UP_STEPS: usize = 10_000;

/// The store, and the part of its catalog that an account's subscriptions and windows refer to.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub store: &'a Store,
    pub tariffs: &'a Tariffs,
    pub offers: &'a Offers,
    /// All of the store's products that have a meter.
    pub metered: &'a [Product],
}

/// An account as a run left it, and what must be recorded with it.
pub struct Finished {
    pub rows: AccountRows,
    /// The effects of each of `rows.subscriptions`.
    pub effects: Vec<Vec<Effect>>,
    pub thresholds: Vec<Threshold>,
}

/// After an error the account may be half way through a step, and must be dropped.
pub struct Account<'a> {
    customer: Customer,
    machines: Vec<Machine<'a>>,
    metering: Metering<'a>,
    inputs: Inputs<'a>,
}

/// At the same instant a subscription's own timers fire first, so that its renewal can take the usage.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Timer,
    ChargeUsage,
}

impl<'a> Account<'a> {
    /// `new_code` names the charges.
    pub fn new(rows: AccountRows, inputs: Inputs<'a>, new_code: fn() -> String) -> Result<Self> {
        let AccountRows { customer, subscriptions, windows, grants, unsettled } = rows;
        let machine = |sub: Subscription| {
            let own = unsettled.iter().filter(|charge| charge.subscription == sub.id).cloned().collect();
            let mut machine = Machine::new(sub, inputs.tariffs, Policy::of(inputs.store), new_code)?;
            machine.unsettled = own;
            Ok(machine)
        };
        let machines = subscriptions.into_iter().map(machine).collect::<Result<_>>()?;
        Ok(Self { metering: Metering::new(inputs, &customer, windows, grants), customer, machines, inputs })
    }

    /// An account for previews, whose charges are never stored.
    pub fn dry(rows: AccountRows, inputs: Inputs<'a>) -> Result<Self> {
        Self::new(rows, inputs, String::new)
    }

    pub fn finish(self) -> Finished {
        let (windows, grants, thresholds) = self.metering.finish(&self.machines);
        let unsettled = self.machines.iter().flat_map(|machine| machine.unsettled.clone()).collect();
        let (subscriptions, effects) = self.machines.into_iter().map(Machine::finish).unzip();
        Finished {
            rows: AccountRows { customer: self.customer, subscriptions, windows, grants, unsettled },
            effects,
            thresholds,
        }
    }

    fn position(&self, id: Id<Subscription>) -> Result<usize> {
        let position = self.machines.iter().position(|machine| machine.subscription().id == id);
        position.ok_or_else(|| Error::internal("a subscription is missing from its customer's account"))
    }

    /// Runs an action on one subscription at `now`, and then whatever that makes due. Nothing may be overdue.
    ///
    /// The action may run twice, the first time on a copy.
    pub fn act(
        &mut self,
        id: Id<Subscription>,
        now: Instant,
        action: impl Fn(&mut Machine<'_>, Instant) -> Result<()>,
    ) -> Result<()> {
        self.step(self.position(id)?, now, |machine| action(machine, now))?;
        self.catch_up(now)
    }

    fn step(&mut self, position: usize, at: Instant, action: impl Fn(&mut Machine<'a>) -> Result<()>) -> Result<()> {
        self.metering.catch_up(at, &self.machines);
        let currency = self.machines[position].subscription().currency;
        let credit = self.customer.credit_in(currency);
        self.machines[position].customer_credit.clone_from(&credit);
        // The step's own charge should bill the windows that the step cuts short, so those are found by a rehearsal.
        if self.metering.has_priced_window(&self.machines[position]) {
            let mut rehearsed = self.machines[position].rehearse(&action)?;
            std::mem::swap(&mut self.machines[position], &mut rehearsed);
            self.metering.follow(at, &self.machines);
            self.machines[position] = rehearsed;
        }
        let machine = &mut self.machines[position];
        machine.offer_usage(self.metering.due(machine)?);
        action(machine)?;
        if self.inputs.store.carry_credit {
            machine.carry_credit(at);
        }
        self.customer.add_credit(currency, &(&machine.customer_credit - &credit));
        self.metering.settle(machine.take_billed_usage());
        self.metering.follow(at, &self.machines);
        Ok(())
    }

    fn next_step(&self) -> Option<(Instant, Step, usize)> {
        let steps = self.machines.iter().enumerate().flat_map(|(position, machine)| {
            let steps = [(machine.next_due(), Step::Timer), (self.metering.next_charge(machine), Step::ChargeUsage)];
            steps.into_iter().filter_map(move |(at, step)| Some((at?, step, position)))
        });
        steps.min()
    }

    /// Takes the first step that is due by `now`, and says whether there was one.
    fn take_step(&mut self, now: Instant) -> Result<bool> {
        let Some((at, step, position)) = self.next_step().filter(|(at, ..)| *at <= now) else { return Ok(false) };
        let stepped = self.step(position, at, |machine| {
            match step {
                Step::Timer => machine.fire_next()?,
                Step::ChargeUsage => machine.charge_usage(at),
            }
            Ok(())
        });
        stepped.map(|()| true)
    }

    /// Takes up to `steps` of the steps that are due by `now`, and says whether that was all of them.
    pub fn advance(&mut self, now: Instant, steps: usize) -> Result<bool> {
        for _ in 0..steps {
            if !self.take_step(now)? {
                self.metering.catch_up(now, &self.machines);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Does all that is overdue, as must happen before anything else is done to a subscription.
    pub fn catch_up(&mut self, now: Instant) -> Result<()> {
        if self.advance(now, CATCH_UP_STEPS)? {
            return Ok(());
        }
        Err(Error::wrong_state(
            "id",
            "this subscription is many periods behind; retry when the scheduler has caught up",
        ))
    }

    /// What an action would charge.
    pub fn preview(
        &mut self,
        id: Id<Subscription>,
        now: Instant,
        action: impl Fn(&mut Machine<'_>, Instant) -> Result<()>,
    ) -> Result<Option<Bill>> {
        let position = self.position(id)?;
        self.catch_up(now)?;
        self.machines[position].take_bills();
        self.act(id, now, action)?;
        self.first_bill(id)
    }

    /// What a new subscription would be charged at once, and what it would be charged next if that is paid.
    pub fn preview_start(&mut self, blank: Subscription, start: Start, now: Instant) -> Result<[Option<Bill>; 2]> {
        let (id, start) = (blank.id, Start { pay_first: false, ..start });
        let policy = Policy { due_days: None, ..Policy::of(self.inputs.store) };
        self.catch_up(now)?;
        self.machines.push(Machine::new(blank, self.inputs.tariffs, policy, String::new)?);
        self.act(id, now, |machine, now| machine.start(start.clone(), now))?;
        Ok([self.first_bill(id)?, self.upcoming(id, now)?])
    }

    fn first_bill(&mut self, id: Id<Subscription>) -> Result<Option<Bill>> {
        let position = self.position(id)?;
        Ok(self.machines[position].take_bills().into_iter().next().map(|(_, bill)| bill))
    }

    /// What a subscription will next be charged if nothing else happens, up to the end of the period or pause that holds `now`.
    pub fn upcoming(&mut self, id: Id<Subscription>, now: Instant) -> Result<Option<Bill>> {
        let position = self.position(id)?;
        self.catch_up(now)?;
        self.machines[position].take_bills();
        let machine = &self.machines[position];
        let resume_at = machine.view().state.and_then(|state| state.pause?.resume_at);
        let is_paused = machine.subscription().status == SubscriptionStatus::Paused;
        let end = resume_at.filter(|_| is_paused).unwrap_or(machine.subscription().current_period_end);
        for _ in 0..CATCH_UP_STEPS {
            if !self.take_step(end)? {
                break;
            }
            let mut bills = self.machines[position].take_bills().into_iter();
            if let Some((_, bill)) = bills.find(|(reason, _)| *reason != ChargeReason::Change) {
                return Ok(Some(bill));
            }
        }
        Ok(None)
    }
}

/// Roughly how many tiers a preview at `now` will price, for callers that must bound their work.
pub fn preview_cost(rows: &AccountRows, tariffs: &Tariffs, now: Instant) -> u64 {
    let days =
        |from: Instant, to: Instant| (from.seconds_until(to).max(0) / 86_400).unsigned_abs().min(CATCH_UP_STEPS as u64);
    let cost = |sub: &Subscription| {
        let terms = tariffs.with_usage_plans(sub.references());
        let tiers: usize =
            terms.iter().filter_map(|term| tariffs.find(term)).map(|tariff| tariff.pricing.steps()).sum();
        let windows =
            rows.windows.iter().filter(|window| window.subscription_id == Some(sub.id) && window.plan.is_some());
        let windows: u64 = windows
            .map(|window| days(now, sub.current_period_end) / days(window.starts_at, window.ends_at).max(1))
            .sum();
        (2 + sub.due_at.map_or(0, |due| days(due, now)) + windows) * tiers as u64
    };
    rows.subscriptions.iter().map(cost).sum()
}
