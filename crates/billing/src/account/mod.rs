//! A customer's account: their subscriptions and usage windows, moved through time together.
//!
//! Each subscription has a machine of its own. The account fires their timers in the order of time, because one
//! subscription can change what another is charged: they share the customer's credit, and the allowance of a
//! metered product.

mod metering;
mod preview;
mod rows;

use base::error::{Error, Result};
use entity::{
    Customer, Product, Store, Subscription,
    value::{Id, Instant},
};

use self::metering::Metering;
use crate::{
    entitlements::Offers,
    machine::{Effect, Machine, Policy},
    tariff::Tariffs,
};
pub use metering::Threshold;
pub use preview::preview_cost;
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
        let mut machines = Vec::new();
        for sub in subscriptions {
            let own = unsettled.iter().filter(|charge| charge.subscription == sub.id).cloned().collect();
            let mut machine = Machine::new(sub, inputs.tariffs, Policy::of(inputs.store), new_code)?;
            machine.unsettled = own;
            machines.push(machine);
        }
        Ok(Self { metering: Metering::new(inputs, &customer, windows, grants), customer, machines, inputs })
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

    /// Runs an action on one subscription at `now`, and then whatever that makes due. The caller must first have
    /// taken the steps that were overdue.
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
        // The step's own charge should bill the windows that the step cuts short. To find them beforehand, rehearse the
        // step, let the windows follow the rehearsed machine, and then put the real one back.
        if self.metering.has_priced_window(&self.machines[position]) {
            let rehearsed = self.machines[position].rehearse(&action)?;
            let real = std::mem::replace(&mut self.machines[position], rehearsed);
            self.metering.follow(at, &self.machines);
            self.machines[position] = real;
        }
        let machine = &mut self.machines[position];
        machine.offer_usage(self.metering.due(machine)?);
        action(machine)?;
        if self.inputs.store.carry_credit {
            machine.carry_credit(at);
        }
        self.customer.add_credit(currency, &(&machine.customer_credit - credit));
        self.metering.mark_billed(machine.take_billed_usage());
        self.metering.follow(at, &self.machines);
        Ok(())
    }

    /// The earliest step of any subscription, with its time and the position of its machine.
    fn next_step(&self) -> Option<(Instant, Step, usize)> {
        let timers = self.machines.iter().enumerate().filter_map(|(position, machine)| {
            let at = machine.next_due()?;
            Some((at, Step::Timer, position))
        });
        let usage_charges = self.machines.iter().enumerate().filter_map(|(position, machine)| {
            let at = self.metering.next_charge(machine)?;
            Some((at, Step::ChargeUsage, position))
        });
        timers.chain(usage_charges).min()
    }

    /// Takes the first step that is due by `now`, and says whether there was one.
    fn take_step(&mut self, now: Instant) -> Result<bool> {
        let Some((at, step, position)) = self.next_step().filter(|(at, ..)| *at <= now) else { return Ok(false) };
        self.step(position, at, |machine| {
            match step {
                Step::Timer => machine.fire_next()?,
                Step::ChargeUsage => machine.charge_usage(at),
            }
            Ok(())
        })?;
        Ok(true)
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
}
