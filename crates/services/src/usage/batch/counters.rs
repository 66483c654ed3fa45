//! The windows, grants and counted keys that a batch of events touches: read once, changed in memory, written once.

use ahash::{HashMap, HashSet};
use base::error::Result;
use billing::{
    entitlements::{Holding, SubscriptionView},
    pricing::Cycle,
    usage::{Usage, Windows, history::date_of},
};
use entity::{
    Customer, Grant, Product, Store, Subscription, UsageEvent, UsageKey, UsageWindow,
    subscription::{self, SubscriptionStatus},
    usage_key::{self, Parts},
    usage_window::{Column, WindowState},
    value::{Decimal, Id, Instant},
};
use storage::{Conn, Filter, UsageTxn};

use super::names::Names;
use crate::{
    entitlements::{grants, offers},
    usage::Mode,
};

type Pair = (Id<Customer>, Id<Product>);

pub(super) struct Counters<'a> {
    store: &'a Store,
    now: Instant,
    /// The date of `now`, which is that of most events.
    today: String,
    windows: HashMap<Pair, Windows<'a>>,
    changed: HashSet<Pair>,
    grants: HashMap<Id<Customer>, Vec<Grant>>,
    /// What was left of each grant when it was read, so that only the changed grants are written.
    stored_grants: HashMap<Id<Grant>, Option<Decimal>>,
    /// The ids of the keys that UNIQUE meters have already counted. Only those that this batch's events name are
    /// loaded.
    keys: HashSet<String>,
    new_keys: Vec<UsageKey>,
    overdue: HashSet<Id<Customer>>,
}

fn distinct<T: std::hash::Hash + Eq>(items: impl Iterator<Item = T>) -> Vec<T> {
    Vec::from_iter(HashSet::from_iter(items))
}

impl<'a> Counters<'a> {
    pub async fn load(
        conn: Conn<'_>,
        store: &'a Store,
        names: &Names<'a>,
        events: Vec<&UsageEvent>,
        now: Instant,
    ) -> Result<Self> {
        let customers = distinct(events.iter().map(|event| event.customer_id));
        // A correction may give something back to a grant that was used up.
        let has_correction = events.iter().any(|event| event.value.is_negative());
        let wanted = if has_correction { Filter::all() } else { grants::not_used_up() };
        let mut counters = Self {
            store,
            now,
            today: date_of(now, store.time_zone).to_string(),
            windows: load_windows(conn, store, names, &customers, &events, now).await?,
            changed: HashSet::default(),
            grants: HashMap::default(),
            stored_grants: HashMap::default(),
            keys: HashSet::default(),
            new_keys: Vec::new(),
            overdue: HashSet::default(),
        };
        for grant in conn.of_customers::<Grant>(store.id, &customers, &wanted).await? {
            counters.stored_grants.insert(grant.id, grant.remaining.clone());
            counters.grants.entry(grant.customer_id).or_default().push(grant);
        }
        counters.bring_up_to_date(conn, &events).await?;
        let unique = events.iter().filter(|event| !event.key.is_empty());
        let key_ids = distinct(unique.filter_map(|event| counters.key_ids(event)).flatten());
        let keys = key_ids.into_iter().map(Into::into).collect();
        let keys: Vec<UsageKey> = conn.by(store.id, usage_key::Column::Id, keys, &Filter::all()).await?;
        counters.keys.extend(keys.into_iter().map(|key| key.id));
        Ok(counters)
    }

    /// Updates the windows that have ended, or whose limit may be out of date. Only their customers' subscriptions are
    /// read.
    async fn bring_up_to_date(&mut self, conn: Conn<'_>, events: &[&UsageEvent]) -> Result<()> {
        let store = self.store.id;
        let now = self.now;
        let stale = Vec::from_iter(self.windows.iter_mut().filter(|(_, windows)| !windows.is_current(now)));
        let customers = distinct(stale.iter().map(|((customer, _), _)| *customer));
        let running = Filter::all().other_than(subscription::Column::Status, SubscriptionStatus::Canceled);
        let subscriptions: Vec<Subscription> = conn.of_customers(store, &customers, &running).await?;
        let offers =
            offers::load(conn, store, &distinct(subscriptions.iter().flat_map(Subscription::references))).await?;
        let mut views: HashMap<_, Vec<_>> = HashMap::default();
        for sub in &subscriptions {
            views.entry(sub.customer_id).or_default().push(SubscriptionView::of(sub));
        }
        let mut oldest = HashMap::from_iter(stale.iter().map(|(pair, _)| (**pair, now)));
        for event in events {
            oldest.entry((event.customer_id, event.product_id)).and_modify(|oldest| *oldest = event.at.min(*oldest));
        }
        for (pair @ (customer, product), windows) in stale {
            let views = views.get(customer).map_or(&[][..], Vec::as_slice);
            let grants = self.grants.get(customer).map_or(&[][..], Vec::as_slice);
            let due_at = views.iter().filter_map(|view| view.sub.due_at).min();
            if due_at.is_some_and(|due| due <= now) {
                self.overdue.insert(*customer);
            } else {
                self.changed.insert(*pair);
            }
            windows.catch_up_since(
                oldest.get(pair).copied().unwrap_or(now),
                now,
                &Holding::of(*product, views, &offers),
                grants,
            );
            windows.mark_current(due_at);
        }
        Ok(())
    }

    /// Whether time has changed one of the customer's subscriptions, and the scheduler has yet to store that.
    pub fn is_overdue(&self, customer: Id<Customer>) -> bool {
        self.overdue.contains(&customer)
    }

    /// The time and the date at which an event counts. An event that is dated ahead comes from a clock that runs fast,
    /// so it counts as happening now.
    fn counted_at(&self, event: &UsageEvent) -> (Instant, String) {
        if event.at < self.now {
            (event.at, date_of(event.at, self.store.time_zone).to_string())
        } else {
            (self.now, self.today.clone())
        }
    }

    /// The ids under which an event's key is counted: for its window, and for its day.
    fn key_ids(&mut self, event: &UsageEvent) -> Option<[String; 2]> {
        let (at, date) = self.counted_at(event);
        let windows = self.windows.get_mut(&(event.customer_id, event.product_id))?;
        let position = windows.position_of(at);
        let id =
            |scope: &str| Parts { customer: event.customer_id, product: event.product_id, scope, key: &event.key }.id();
        Some([id(&windows.list[position].number.to_string()), id(&date)])
    }

    /// Counts an event, unless it is being consumed and would pass the limit. Says whether it did.
    pub fn count(&mut self, event: &UsageEvent, mode: Mode) -> bool {
        let pair = (event.customer_id, event.product_id);
        let now = self.now;
        let (at, date) = self.counted_at(event);
        let key_ids = if event.key.is_empty() { None } else { self.key_ids(event) };
        // For a UNIQUE meter, an event is worth 1 if its key is new, and 0 if not. Its window and its day each decide
        // that.
        let one_if_new = |id: &String| Decimal::from(i32::from(!self.keys.contains(id)));
        let (value, value_for_day) = match &key_ids {
            Some([window_id, day_id]) => (&one_if_new(window_id), &one_if_new(day_id)),
            None => (&event.value, &event.value),
        };
        let Some(windows) = self.windows.get_mut(&pair) else { return false };
        let grants = self.grants.get_mut(&event.customer_id).map_or(&mut [][..], Vec::as_mut_slice);
        let position = windows.position_of(at);
        if mode == Mode::Consume && !windows.allows(position, value, grants, now) {
            return false;
        }
        windows.count(position, &Usage { value, value_for_day, at, date: &date }, grants, now);
        windows.note_threshold(grants, now);
        for id in key_ids.into_iter().flatten() {
            let is_new = self.keys.insert(id.clone());
            if !is_new {
                continue;
            }
            let cycle = Cycle { anchor: now, interval: windows.meter.interval, zone: self.store.time_zone };
            self.new_keys.push(UsageKey { store_id: self.store.id, id, at: cycle.boundary(1).unwrap_or(now) });
        }
        self.changed.insert(pair);
        true
    }

    /// Writes what has changed, and gives the customers that have reached a threshold.
    pub fn store(mut self, txn: &mut UsageTxn) -> HashSet<Id<Customer>> {
        let changed = self.changed.iter().filter_map(|pair| self.windows.remove(pair));
        let windows = Vec::from_iter(changed.flat_map(|windows| windows.list));
        let grants = self.grants.into_values().flatten();
        let drawn = grants.filter(|grant| self.stored_grants.get(&grant.id) != Some(&grant.remaining));
        txn.put_all(&windows);
        txn.put_all(&Vec::from_iter(drawn));
        txn.put_all(&self.new_keys);
        let unannounced = windows.iter().filter(|window| window.tally.threshold > window.tally.announced);
        unannounced.map(|window| window.customer_id).collect()
    }
}

/// The open window of each customer and product that an event names, and the earlier ones that late events fall in.
async fn load_windows<'a>(
    conn: Conn<'_>,
    store: &'a Store,
    names: &Names<'a>,
    customers: &[Id<Customer>],
    events: &[&UsageEvent],
    now: Instant,
) -> Result<HashMap<Pair, Windows<'a>>> {
    let mut lists: HashMap<Pair, (Instant, Vec<UsageWindow>)> = HashMap::default();
    for event in events {
        let (oldest, _) = lists.entry((event.customer_id, event.product_id)).or_insert((event.at, Vec::new()));
        *oldest = event.at.min(*oldest);
    }
    let mut late = Vec::new();
    let open = Filter::all().one_of(Column::State, [WindowState::Open.as_str()]);
    for window in conn.of_customers::<UsageWindow>(store.id, customers, &open).await? {
        let Some((oldest, list)) = lists.get_mut(&(window.customer_id, window.product_id)) else { continue };
        // Another instance, whose clock is ahead, may have opened the window after our present time.
        let oldest = now.min(*oldest);
        if oldest < window.starts_at {
            late.push((window.customer_id, oldest));
        }
        list.push(window);
    }
    if let Some(oldest) = late.iter().map(|(_, oldest)| *oldest).min() {
        let earlier = Filter::all().at_least(Column::EndsAt, oldest).other_than(Column::State, WindowState::Open);
        let customers = distinct(late.into_iter().map(|(customer, _)| customer));
        for window in conn.of_customers::<UsageWindow>(store.id, &customers, &earlier).await? {
            if let Some((_, list)) = lists.get_mut(&(window.customer_id, window.product_id)) {
                list.push(window);
            }
        }
    }
    let customers = names.customers();
    let products = names.products();
    let mut by_pair = HashMap::default();
    for ((customer_id, product_id), (_, list)) in lists {
        if let Some(customer) = customers.get(&customer_id)
            && let Some(product) = products.get(&product_id)
            && let Some(windows) = Windows::new(store, *customer, product, list)
        {
            by_pair.insert((customer_id, product_id), windows);
        }
    }
    Ok(by_pair)
}
