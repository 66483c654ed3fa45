//! One customer's windows of one product: where each begins and ends, and what it allows. Nothing here does I/O.
//!
//! The last window is open. Each begins where the one before ended, except that unpriced windows which are too old to
//! take an event are never made. They are brought up to date before and after every step of a subscription, and before
//! an event is counted. So between two updates the subscriptions have not changed.

use entity::{
    Customer, Grant, Product, Store, UsageWindow,
    product::{Aggregation, Meter},
    subscription::SubscriptionStatus,
    usage_window::WindowState,
    value::{Decimal, Id, Instant},
};

use super::event::oldest_taken;
use crate::{
    entitlements::{Holding, Limit},
    pricing::Cycle,
};

/// A change of a zone's rules moves boundaries by an hour or so. No window is made of such a sliver.
const SLIVER_SECONDS: i64 = 2 * 60 * 60;

/// The customer whose usage is counted.
#[derive(Clone, Copy)]
pub struct MeteredCustomer {
    pub id: Id<Customer>,
    pub created_at: Instant,
}

impl MeteredCustomer {
    pub fn of(customer: &Customer) -> Self {
        Self { id: customer.id, created_at: customer.created_at }
    }
}

#[derive(Clone)]
pub struct Windows<'a> {
    pub(super) store: &'a Store,
    pub(super) customer: MeteredCustomer,
    pub(crate) product: &'a Product,
    pub meter: Meter,
    /// The windows, oldest first. Settled ones are here only if a late event needs them, or if they were settled just
    /// now.
    pub list: Vec<UsageWindow>,
}

impl<'a> Windows<'a> {
    /// `None` if the product has no meter.
    pub fn new(
        store: &'a Store,
        customer: MeteredCustomer,
        product: &'a Product,
        mut list: Vec<UsageWindow>,
    ) -> Option<Self> {
        list.sort_by_key(|window| window.number);
        Some(Self { store, customer, product, meter: product.meter()?, list })
    }

    pub(crate) fn open(&self) -> Option<&UsageWindow> {
        self.list.last().filter(|window| window.state == WindowState::Open)
    }

    /// Whether the open window can take an event at `now` as it stands.
    pub fn is_current(&self, now: Instant) -> bool {
        self.open().is_some_and(|open| {
            open.catalog_revision == self.store.catalog_revision
                && now < open.ends_at
                && open.valid_until.is_none_or(|until| now < until)
        })
    }

    /// Marks the open window as up to date with the present catalog. It stays so until `until`, which is when a timer
    /// next changes one of the subscriptions.
    pub fn mark_current(&mut self, until: Option<Instant>) {
        if let Some(open) = self.list.last_mut() {
            open.catalog_revision = self.store.catalog_revision;
            open.valid_until = until;
        }
    }

    /// Brings the windows up to `at`, for a holding that the customer has had since the last update.
    pub(crate) fn catch_up(&mut self, at: Instant, holding: &Holding<'_>, grants: &[Grant]) {
        self.catch_up_since(at, at, holding, grants);
    }

    /// As `catch_up`, but a holding that has changed applies from `since`, the time of the oldest event being counted.
    ///
    /// A catalog edit or an import changes holdings without updating windows, and nothing records when it did.
    pub fn catch_up_since(&mut self, since: Instant, at: Instant, holding: &Holding<'_>, grants: &[Grant]) {
        if self.open().is_none() {
            let began = match holding.subscription {
                Some(sub) => sub.created_at.min(sub.current_period_start),
                None => self.customer.created_at,
            };
            self.open_next(self.within_reach(began.min(at), at, holding), holding);
        }
        while let Some(open) = self.list.last_mut().filter(|open| open.ends_at <= at) {
            if open.subscription_id == holding.subscription.map(|sub| sub.id) {
                open.allowance.clone_from(&holding.limit.0);
            }
            let end = open.ends_at;
            self.close(end, grants);
            let next_start = if holding.plan.is_some() { end } else { self.within_reach(end, at, holding) };
            self.open_next(next_start, holding);
            if self.open().is_none_or(|open| open.ends_at <= end) {
                // The calendar ends with the year 9999.
                break;
            }
        }
        let period_start = holding.subscription.map_or(since, |sub| sub.current_period_start);
        self.follow(since.max(period_start).min(at), holding, grants);
    }

    /// Applies a holding that begins at `at`. If another subscription or period takes over, the open window is cut.
    pub(crate) fn follow(&mut self, at: Instant, holding: &Holding<'_>, grants: &[Grant]) {
        // A period starts on a whole second, and so must its first window.
        let at = match holding.subscription {
            Some(sub) if sub.current_period_start == at.whole_second() => sub.current_period_start,
            _ => at,
        };
        let Some(open) = self.open() else { return self.open_next(at, holding) };
        let at = at.max(open.starts_at);
        let has_new_subscription = open.subscription_id != holding.subscription.map(|sub| sub.id);
        let has_new_period = holding
            .subscription
            .is_some_and(|sub| open.starts_at < sub.current_period_start && sub.current_period_start <= at);
        if open.starts_at == at && open.events == 0 {
            // The window has only just begun and has no events, so it is replaced instead of cut.
            let unused = self.fitted(open.number, at, holding);
            self.list.pop();
            self.list.push(unused);
        } else if has_new_subscription || has_new_period {
            self.close(at, grants);
            self.open_next(at, holding);
        } else {
            let fitted = self.fitted(open.number, open.starts_at, holding);
            let Some(open) = self.list.last_mut() else { return };
            if fitted.period_end != open.period_end {
                open.ends_at = fitted.ends_at.max(at);
                open.period_end = fitted.period_end;
            }
            open.allowance = fitted.allowance;
            open.allows_overage = fitted.allows_overage;
            if holding.allows_overage {
                open.plan.clone_from(&holding.plan);
            }
            self.note_threshold(grants, at);
        }
    }

    /// Where the next window should begin. That is `start`, unless windows from then on would be too old to take an
    /// event. Those are skipped.
    fn within_reach(&self, start: Instant, now: Instant, holding: &Holding<'_>) -> Instant {
        let oldest = oldest_taken(now);
        self.cycle(oldest, holding).last_until(oldest).map_or(start, |boundary| boundary.max(start))
    }

    /// The cycle that windows follow at `at`. A trial comes before its subscription's anchor, so its windows are
    /// counted from the trial's start.
    fn cycle(&self, at: Instant, holding: &Holding<'_>) -> Cycle {
        let (anchor, zone) = match holding.subscription {
            Some(sub) if sub.status == SubscriptionStatus::Trialing && at < sub.current_period_end => {
                (sub.current_period_start, sub.time_zone)
            }
            Some(sub) => (sub.billing_anchor, sub.time_zone),
            None => (self.customer.created_at, self.store.time_zone),
        };
        Cycle { anchor, interval: self.meter.interval, zone }
    }

    /// Where a window that begins at `start` ends: at the meter's next boundary, or where a period starts or ends.
    fn window_end(&self, number: i32, start: Instant, holding: &Holding<'_>) -> Instant {
        let previous = self.list.iter().rfind(|window| window.number == number - 1);
        let follows_boundary =
            previous.is_some_and(|previous| previous.subscription_id == holding.subscription.map(|sub| sub.id));
        let after = start.plus_seconds(if follows_boundary { SLIVER_SECONDS } else { 0 });
        let cycle = self.cycle(start, holding);
        let boundary = if after < cycle.anchor {
            cycle.first_from(after.plus_seconds(1).min(cycle.anchor))
        } else {
            cycle.next_after(after)
        };
        let boundary = boundary.unwrap_or(start.plus_seconds(i64::MAX));
        let Some(sub) = holding.subscription else { return boundary };
        let latest = boundary.plus_seconds(SLIVER_SECONDS);
        let cuts = [sub.current_period_start, sub.current_period_end];
        cuts.into_iter().filter(|cut| start < *cut && *cut <= latest).min().unwrap_or(boundary)
    }

    /// An empty window that begins at `start`.
    fn fitted(&self, number: i32, start: Instant, holding: &Holding<'_>) -> UsageWindow {
        let ends_at = self.window_end(number, start, holding);
        let is_in_period = holding.subscription.is_some_and(|sub| sub.current_period_start < ends_at);
        let plan = if is_in_period { holding.plan.clone() } else { None };
        UsageWindow {
            store_id: self.store.id,
            customer_id: self.customer.id,
            product_id: self.product.id,
            number,
            starts_at: start,
            ends_at,
            subscription_id: holding.subscription.map(|sub| sub.id),
            period_end: holding.subscription.map(|sub| sub.current_period_end),
            allowance: holding.limit.0.clone(),
            due_at: if plan.is_some() { Some(ends_at) } else { None },
            plan,
            allows_overage: holding.allows_overage,
            ..UsageWindow::default()
        }
    }

    fn open_next(&mut self, start: Instant, holding: &Holding<'_>) {
        let number = self.list.last().map_or(1, |last| last.number + 1);
        self.list.push(self.fitted(number, start, holding));
    }

    fn close(&mut self, end: Instant, grants: &[Grant]) {
        let Some(open) = self.open() else { return };
        let allowance = self.limit_with(open, grants.iter().filter(|grant| grant.lasted_until(end)));
        let Some(open) = self.list.last_mut() else { return };
        open.ends_at = end;
        open.allowance = allowance.0;
        let has_work = open.plan.is_some() || open.tally.threshold > open.tally.announced;
        open.state = if has_work { WindowState::Closed } else { WindowState::Settled };
        open.due_at = if has_work { Some(end) } else { None };
    }

    /// A window's limit. For a meter other than SUM, grants add to it. A closed window's allowance already includes
    /// them.
    pub(super) fn limit_with<'g>(&self, window: &UsageWindow, grants: impl Iterator<Item = &'g Grant>) -> Limit {
        let mut limit = Limit(window.allowance.clone());
        if self.meter.aggregation != Aggregation::Sum && window.state == WindowState::Open {
            for grant in grants.filter(|grant| grant.product_id == self.product.id) {
                limit = limit.plus(grant.amount.as_ref());
            }
        }
        limit
    }

    /// The position of the window that holds `at`. An event from before the first window gets one that allows nothing.
    pub fn position_of(&mut self, at: Instant) -> usize {
        if let Some(position) = self.list.iter().rposition(|window| window.starts_at <= at) {
            return position;
        }
        let first = self.list.first().cloned().unwrap_or_default();
        let earlier = UsageWindow {
            store_id: self.store.id,
            customer_id: self.customer.id,
            product_id: self.product.id,
            number: -first.number,
            state: WindowState::Settled,
            starts_at: oldest_taken(first.starts_at).min(at),
            ends_at: first.starts_at,
            allowance: Some(Decimal::zero()),
            ..UsageWindow::default()
        };
        self.list.insert(0, earlier);
        0
    }
}
