//! Keeps an account's usage windows in step with its subscriptions, and prices those that have ended.

use base::error::Result;
use entity::{
    Customer, Grant, UsageWindow,
    charge::LineKind,
    subscription::{PriceRef, SubscriptionStatus},
    usage_window::{Billed, WindowState},
    value::{Decimal, Instant, Json},
};

use super::Inputs;
use crate::{
    entitlements::{Holding, SubscriptionView},
    machine::{self, Machine, UsageDue},
    usage::{MeteredCustomer, THRESHOLDS, Windows},
};

/// A customer's usage has reached a percentage of their allowance.
pub struct Threshold {
    pub at: Instant,
    pub product: String,
    pub percent: u8,
    pub used: Decimal,
    pub limit: Option<Decimal>,
    pub window: (Instant, Instant),
}

pub(super) struct Metering<'a> {
    inputs: Inputs<'a>,
    customer: MeteredCustomer,
    products: Vec<Windows<'a>>,
    grants: Vec<Grant>,
    /// Windows that need no more attention, kept apart so that a long catch-up does not scan them at every step.
    settled: Vec<UsageWindow>,
    thresholds: Vec<Threshold>,
    /// The instant of the last step.
    clock: Instant,
}

fn is_priced_by(window: &UsageWindow, machine: &Machine<'_>) -> bool {
    window.plan.is_some() && window.subscription_id == Some(machine.subscription().id)
}

impl<'a> Metering<'a> {
    pub fn new(inputs: Inputs<'a>, customer: &Customer, mut windows: Vec<UsageWindow>, grants: Vec<Grant>) -> Self {
        let customer = MeteredCustomer::of(customer);
        let mut products = Vec::new();
        for product in inputs.metered {
            let own = Vec::from_iter(windows.extract_if(.., |window| window.product_id == product.id));
            if !own.is_empty()
                && let Some(of_product) = Windows::new(inputs.store, customer, product, own)
            {
                products.push(of_product);
            }
        }
        Self {
            inputs,
            customer,
            products,
            grants,
            settled: Vec::new(),
            thresholds: Vec::new(),
            clock: Instant::default(),
        }
    }

    /// Closes the windows that have ended by `at`, under the subscriptions as they have been since the last step.
    pub fn catch_up(&mut self, at: Instant, machines: &[Machine<'_>]) {
        self.update(at, machines, Windows::catch_up);
    }

    /// Applies what a step at `at` has done to the subscriptions.
    pub fn follow(&mut self, at: Instant, machines: &[Machine<'_>]) {
        self.update(at, machines, Windows::follow);
    }

    fn update(
        &mut self,
        at: Instant,
        machines: &[Machine<'_>],
        update: fn(&mut Windows<'a>, Instant, &Holding<'_>, &[Grant]),
    ) {
        let Inputs { store, offers, metered, .. } = self.inputs;
        if metered.is_empty() {
            return;
        }
        self.clock = at;
        let views: Vec<SubscriptionView<'_>> = machines.iter().map(Machine::view).collect();
        for id in views.iter().flat_map(|view| view.products(offers)) {
            let is_new = self.products.iter().all(|windows| windows.product.id != id);
            if is_new
                && let Some(product) = metered.iter().find(|product| product.id == id)
                && let Some(windows) = Windows::new(store, self.customer, product, Vec::new())
            {
                self.products.push(windows);
            }
        }
        for windows in &mut self.products {
            update(windows, at, &Holding::of(windows.product.id, &views, offers), &self.grants);
            announce(windows, &self.grants, at, &mut self.thresholds);
            // The last two windows stay in the list, because the open window's end depends on the window before it.
            let older = windows.list.len().saturating_sub(2);
            self.settled.extend(windows.list.extract_if(..older, |window| window.state == WindowState::Settled));
        }
    }

    fn windows(&self) -> impl Iterator<Item = &UsageWindow> {
        self.products.iter().flat_map(|windows| &windows.list)
    }

    pub fn has_priced_window(&self, machine: &Machine<'_>) -> bool {
        self.windows().any(|window| window.state == WindowState::Open && is_priced_by(window, machine))
    }

    /// When a window needs a charge of its own, unless another charge of the subscription takes it first.
    fn charge_time(window: &UsageWindow, machine: &Machine<'_>, clock: Instant) -> Option<Instant> {
        if !is_priced_by(window, machine) {
            return None;
        }
        match window.state {
            WindowState::Open => Some(window.ends_at),
            WindowState::Closed if machine.can_charge_usage() => Some(window.ends_at.max(clock)),
            WindowState::Late if machine.subscription().status == SubscriptionStatus::Canceled => {
                Some(window.due_at.unwrap_or(window.ends_at).max(clock))
            }
            WindowState::Closed | WindowState::Late | WindowState::Settled => None,
        }
    }

    pub fn next_charge(&self, machine: &Machine<'_>) -> Option<Instant> {
        self.windows().filter_map(|window| Self::charge_time(window, machine, self.clock)).min()
    }

    /// Prices the subscription's ended windows. One that has nothing more to bill is settled at once.
    pub fn due(&mut self, machine: &Machine<'_>) -> Result<Vec<UsageDue>> {
        let mut due = Vec::new();
        for windows in &mut self.products {
            for window in &mut windows.list {
                let has_ended = matches!(window.state, WindowState::Closed | WindowState::Late);
                if !has_ended || !is_priced_by(window, machine) {
                    continue;
                }
                match price(window, &windows.product.code, self.inputs)? {
                    Some(difference) => due.push(difference),
                    None => window.state = WindowState::Settled,
                }
            }
        }
        due.sort_by(|a, b| (a.line.period_start, &a.product).cmp(&(b.line.period_start, &b.product)));
        Ok(due)
    }

    /// Records what a charge billed for each of these windows, which settles them.
    pub fn mark_billed(&mut self, billed: Vec<UsageDue>) {
        for due in billed {
            let of_product = self.products.iter_mut().filter(|windows| windows.product.code == due.product);
            let mut windows = of_product.flat_map(|windows| &mut windows.list);
            if let Some(window) = windows.find(|window| window.number == due.window) {
                window.state = WindowState::Settled;
                window.billed = Some(Json(due.billed));
            }
        }
    }

    pub fn finish(self, machines: &[Machine<'_>]) -> (Vec<UsageWindow>, Vec<Grant>, Vec<Threshold>) {
        let next_change = machines.iter().filter_map(Machine::next_due).min();
        let mut all_windows = self.settled;
        for mut windows in self.products {
            windows.mark_current(next_change);
            all_windows.append(&mut windows.list);
        }
        for window in &mut all_windows {
            window.due_at = machines.iter().find_map(|machine| Self::charge_time(window, machine, self.clock));
        }
        (all_windows, self.grants, self.thresholds)
    }
}

/// Adds the thresholds that the windows have reached and not yet announced, and marks them as announced.
fn announce(windows: &mut Windows<'_>, grants: &[Grant], at: Instant, thresholds: &mut Vec<Threshold>) {
    for position in 0..windows.list.len() {
        let window = &windows.list[position];
        for percent in THRESHOLDS {
            if window.tally.announced < percent && percent <= window.tally.threshold {
                thresholds.push(Threshold {
                    at,
                    product: windows.product.code.clone(),
                    percent,
                    used: window.used(),
                    limit: windows.limit(window, grants, at).0,
                    window: (window.starts_at, window.ends_at),
                });
            }
        }
        let window = &mut windows.list[position];
        window.tally.announced = window.tally.threshold;
        if window.state == WindowState::Closed && window.plan.is_none() {
            window.state = WindowState::Settled;
        }
    }
}

/// Prices a window's whole overage, and returns the difference from what has been billed for it.
///
/// If 100 was billed and the overage now costs 130, the line is for 30. Overage that costs nothing gets a line of 0,
/// unless it is late. Returns `None` if there is no line.
fn price(window: &UsageWindow, product: &str, inputs: Inputs<'_>) -> Result<Option<UsageDue>> {
    let Some(plan) = window.plan.clone() else { return Ok(None) };
    let tariff = inputs.tariffs.get(&PriceRef::PricePlan(plan))?;
    let overage = window.overage();
    let amount = tariff.pricing.quote_any(&overage)?.total.rounded();
    let before = window.billed.as_deref().cloned().unwrap_or_default();
    let units = &overage - &before.overage;
    let difference = &amount - &before.amount;
    let is_late = window.state == WindowState::Late;
    if difference.is_zero() && (is_late || units.is_zero()) {
        return Ok(None);
    }
    let (note, units) = if !is_late {
        (" (usage)", units)
    } else if units.is_negative() {
        (" (corrected usage)", -units)
    } else {
        (" (late usage)", units)
    };
    let span = (window.starts_at, window.ends_at);
    let line = machine::line(LineKind::Usage, tariff, note, &units.padded(0), span, difference);
    let billed = Billed { overage, amount, ..before };
    Ok(Some(UsageDue { product: product.to_owned(), window: window.number, line, is_late, billed }))
}
