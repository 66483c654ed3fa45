//! When Stripe will next charge a subscription: its status, period, anchor, cancellation and pause.

use billing::pricing::Cycle;
use entity::{
    billing_state::Pause,
    subscription::SubscriptionStatus,
    value::{Instant, Interval, Zone},
};
use serde::Deserialize;

use super::fields::Unix;
use crate::file::{Mirror, SubscriptionRecord};

#[derive(Deserialize)]
pub struct Schedule {
    status: String,
    billing_cycle_anchor: Option<Unix>,
    trial_end: Option<Unix>,
    cancel_at_period_end: Option<bool>,
    cancel_at: Option<Unix>,
    canceled_at: Option<Unix>,
    ended_at: Option<Unix>,
    pause_collection: Option<PauseCollection>,
}

#[derive(Deserialize)]
struct PauseCollection {
    behavior: Option<String>,
    resumes_at: Option<Unix>,
}

#[derive(Clone, Copy, Deserialize)]
pub struct Period {
    pub current_period_start: Option<Unix>,
    pub current_period_end: Option<Unix>,
}

impl Schedule {
    /// Sets the record's status and times. `interval` is unknown if the subscription's price is. Fails with the reason
    /// why Pricebook cannot hold the subscription.
    pub fn apply(
        self,
        (start, end): (Instant, Instant),
        interval: Option<Interval>,
        record: &mut SubscriptionRecord,
        mirror: &mut Mirror,
        warnings: &mut Vec<String>,
    ) -> Result<(), String> {
        let status = match self.status.as_str() {
            "incomplete" => SubscriptionStatus::Unpaid,
            "incomplete_expired" => SubscriptionStatus::Canceled,
            ours => ours.parse()?,
        };
        match self.status.as_str() {
            "incomplete" => mirror.block("status", "is incomplete, so it was imported as UNPAID"),
            "incomplete_expired" => warnings.push("is incomplete_expired, which was imported as CANCELED".to_owned()),
            "past_due" | "unpaid" => warnings.push(format!("is {}, and its open invoices stay in Stripe", self.status)),
            "paused" => mirror.pause = Some(Pause { resume_at: None }),
            _ => {}
        }
        let is_canceled = status == SubscriptionStatus::Canceled;
        record.status = Some(status);
        // Stripe works out periods in UTC, whatever the store's zone is.
        record.time_zone = Some(Zone::default());
        record.billing_anchor = self.billing_cycle_anchor.map(|at| at.0);
        record.current_period_start = Some(start);
        record.current_period_end = Some(end);
        record.trial_end = self.trial_end.map(|at| at.0);
        // Prefer `ended_at`, because Stripe's `canceled_at` is when the cancellation was requested.
        record.canceled_at = if is_canceled { self.ended_at.or(self.canceled_at).map(|at| at.0) } else { None };
        let cancel_at = if is_canceled { None } else { self.cancel_at.map(|at| at.0) };
        record.cancel_at_period_end =
            Some(cancel_at.is_some_and(|at| at <= end) || self.cancel_at_period_end == Some(true));
        match cancel_at {
            Some(at) if at < end => {
                warnings.push(format!("has `cancel_at` {at}; it was imported as cancelling at its period's end"));
            }
            Some(at) if at > end => {
                mirror.block("cancel_at", format!("has `cancel_at` {at}, which is after its period's end"))
            }
            _ => {}
        }
        if is_canceled {
            return Ok(());
        }
        let Some(interval) = interval else { return Ok(()) };
        let cycle = Cycle { anchor: record.billing_anchor.unwrap_or(end), interval, zone: Zone::default() };
        if status == SubscriptionStatus::Trialing && record.trial_end.is_some_and(|trial_end| trial_end != end) {
            mirror.block("trial_end", "has a `trial_end` that is not the end of its period");
        } else if status != SubscriptionStatus::Trialing && cycle.anchor > end && cycle.first_from(end) != Some(end) {
            mirror.block("billing_cycle_anchor", "has a `billing_cycle_anchor` that makes its next period a short one");
        }
        if mirror.pause.is_none()
            && let Some(pause) = self.pause_collection
        {
            pause.apply(cycle, end, mirror, warnings);
        }
        Ok(())
    }
}

impl PauseCollection {
    /// Stripe's periods go on during a pause, so the first that it collects is the first to start after the pause.
    fn apply(self, cycle: Cycle, end: Instant, mirror: &mut Mirror, warnings: &mut Vec<String>) {
        if self.resumes_at.is_some_and(|at| at.0 <= end) {
            return;
        }
        if self.behavior.as_deref() == Some("keep_as_draft") {
            return mirror.block("pause_collection", "has `pause_collection` that keeps its invoices to collect later");
        }
        mirror.pause = Some(Pause { resume_at: self.resumes_at.and_then(|at| cycle.first_from(at.0)) });
        warnings.push(
            "has `pause_collection`; once adopted it pauses at its period's end, and gives no service while paused"
                .to_owned(),
        );
    }
}
