//! Works out what an account would be charged, by running it and storing nothing.

use base::error::Result;
use entity::{
    Subscription,
    charge::{Bill, ChargeReason},
    subscription::SubscriptionStatus,
    value::{Id, Instant},
};

use super::{Account, AccountRows, CATCH_UP_STEPS, Inputs};
use crate::{
    machine::{Machine, Policy, Start},
    tariff::Tariffs,
};

impl<'a> Account<'a> {
    /// An account for previews, whose charges are never stored.
    pub fn dry(rows: AccountRows, inputs: Inputs<'a>) -> Result<Self> {
        Self::new(rows, inputs, String::new)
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
        let id = blank.id;
        let start = Start { pay_first: false, ..start };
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

    /// What a subscription will next be charged if nothing else happens. It looks no further than the end of the
    /// current period or pause.
    pub fn upcoming(&mut self, id: Id<Subscription>, now: Instant) -> Result<Option<Bill>> {
        let position = self.position(id)?;
        self.catch_up(now)?;
        self.machines[position].take_bills();
        let machine = &self.machines[position];
        let resume_at = machine.view().state.and_then(|state| state.pause?.resume_at);
        let is_paused = machine.subscription().status == SubscriptionStatus::Paused;
        let end = match resume_at {
            Some(resume_at) if is_paused => resume_at,
            _ => machine.subscription().current_period_end,
        };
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
    let mut cost = 0;
    for sub in &rows.subscriptions {
        let terms = tariffs.with_usage_plans(sub.references());
        let tiers: usize =
            terms.iter().filter_map(|term| tariffs.find(term)).map(|tariff| tariff.pricing.steps()).sum();
        // No period is shorter than a day, so each day that is overdue stands for at most one renewal.
        let overdue_days = sub.due_at.map_or(0, |due| capped_days(due, now));
        let days_left = capped_days(now, sub.current_period_end);
        let mut windows_left = 0;
        for window in &rows.windows {
            if window.subscription_id == Some(sub.id) && window.plan.is_some() {
                windows_left += days_left / capped_days(window.starts_at, window.ends_at).max(1);
            }
        }
        cost += (2 + overdue_days + windows_left) * tiers as u64;
    }
    cost
}

/// The whole days from `from` to `to`, but no more than the steps that one request may take.
fn capped_days(from: Instant, to: Instant) -> u64 {
    let days = from.seconds_until(to).max(0) / 86_400;
    days.unsigned_abs().min(CATCH_UP_STEPS as u64)
}
