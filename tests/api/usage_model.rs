//! Random histories of usage, against a calculation that shares no code with the product. `USAGE_CASES` sets how many.
//!
//! The product keeps running totals and bills differences. The oracle keeps every window, and prices each once at the end.

use std::collections::HashSet;

use chrono::{DateTime, Months, TimeDelta, Utc};
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::harness::*;

type Time = DateTime<Utc>;

/// The months of a period, the calls included each month, and which of `RATES` prices the rest.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Tier(u32, i64, Option<usize>);

const TIERS: [Tier; 5] =
    [Tier(1, 100, Some(0)), Tier(1, 400, Some(1)), Tier(12, 200, Some(1)), Tier(3, 0, Some(0)), Tier(1, 250, None)];

/// The cents that an overage costs: 7 each and free in a trial, or by volume, where more can cost less.
const RATES: [fn(i64) -> i64; 2] = [|calls| 7 * calls, |calls| if calls <= 150 { 10 * calls } else { 4 * calls }];

struct Window {
    start: Time,
    limit: i64,
    rate: Option<usize>,
    /// Each accepted event's value, with how much of it the limit and the grants covered.
    events: Vec<(i64, i64, i64)>,
}

struct Running {
    tier: Tier,
    pending: Option<Tier>,
    ends_at_boundary: bool,
    trial_end: Option<Time>,
    anchor: Time,
    /// How many months after the anchor the present window began.
    month: u32,
}

struct Oracle {
    now: Time,
    running: Option<Running>,
    windows: Vec<Window>,
    /// Each grant's expiry and what is left of it.
    grants: Vec<(Time, i64)>,
    ids: HashSet<u32>,
    /// When the customer was created. Without a subscription, windows run from then.
    created: Time,
}

impl Oracle {
    fn terms(&self) -> (i64, Option<usize>) {
        self.running
            .as_ref()
            .map_or((0, None), |sub| (sub.tier.1, sub.tier.2.filter(|rate| *rate == 1 || sub.trial_end.is_none())))
    }

    fn begin_window(&mut self) {
        let (limit, rate) = self.terms();
        self.windows.push(Window { start: self.now, limit, rate, events: Vec::new() });
    }

    fn next_cut(&self) -> Time {
        match &self.running {
            Some(sub) => sub.trial_end.unwrap_or(sub.anchor + Months::new(sub.month + 1)),
            None => (1..).map(|months| self.created + Months::new(months)).find(|cut| *cut > self.now).unwrap(),
        }
    }

    fn wait_until(&mut self, end: Time) {
        while self.next_cut() <= end {
            self.now = self.next_cut();
            if let Some(sub) = &mut self.running {
                sub.month = if sub.trial_end.take().is_some() { 0 } else { sub.month + 1 };
                if sub.month % sub.tier.0 == 0 {
                    let next = sub.pending.take().unwrap_or(sub.tier);
                    if next.0 != std::mem::replace(&mut sub.tier, next).0 {
                        (sub.anchor, sub.month) = (self.now, 0);
                    }
                    self.running.take_if(|sub| sub.ends_at_boundary);
                }
            }
            self.begin_window();
        }
        self.now = end;
    }

    fn change(&mut self, tier: Tier) {
        let sub = self.running.as_mut().unwrap();
        sub.pending = None;
        if std::mem::replace(&mut sub.tier, tier).0 != tier.0 && sub.trial_end.is_none() {
            (sub.anchor, sub.month) = (self.now, 0);
            return self.begin_window();
        }
        let (limit, rate) = self.terms();
        let window = self.windows.last_mut().unwrap();
        window.limit = limit;
        window.rate = if tier.2.is_some() { rate } else { window.rate };
    }

    fn record(&mut self, id: u32, at: Time, value: i64) {
        let Some(window) = self.windows.iter_mut().rfind(|window| window.start <= at).filter(|_| self.ids.insert(id))
        else {
            return;
        };
        let spent: i64 = window.events.iter().map(|(value, _, granted)| value - granted).sum();
        let covered = value.min((window.limit - spent).max(0));
        let mut granted = 0;
        self.grants.sort();
        for (_, left) in self.grants.iter_mut().filter(|(expiry, _)| *expiry > self.now) {
            let drawn = (value - covered - granted).min(*left);
            *left -= drawn;
            granted += drawn;
        }
        window.events.push((value, covered, granted));
    }

    fn cents(&self) -> i64 {
        let cost = |window: &Window| {
            let [used, covered, granted] = window
                .events
                .iter()
                .fold([0; 3], |sums, event| [sums[0] + event.0, sums[1] + event.1, sums[2] + event.2]);
            window.rate.map_or(0, |rate| RATES[rate]((used - granted - covered.max(window.limit)).max(0)))
        };
        self.windows.iter().map(cost).sum()
    }
}

async fn catalog(shop: &Shop) -> Vec<Value> {
    let tiers = json!([{ "upTo": 150, "unitAmount": "0.10" }, { "unitAmount": "0.04" }]);
    let by_volume = json!({ "metered": true, "type": "VOLUME", "amount": null, "tiers": tiers, "applyTrial": false });
    let plans = [shop.overage_plan("0.07").await, shop.plan(by_volume).await];
    let mut prices = Vec::new();
    for Tier(months, limit, rate) in TIERS {
        let price = json!({ "interval": { "unit": "MONTH", "count": months }, "usagePlanIds": Vec::from_iter(rate.map(|rate| &plans[rate])) });
        prices.push(shop.offer(json!({ "limit": limit }), price).await);
    }
    prices
}

/// Gives the cents of usage that the history came to.
async fn run(admin: &Client, seed: u64) -> i64 {
    let (mut random, shop) = (StdRng::seed_from_u64(seed), Shop::metered(admin, "SUM").await);
    let (prices, start) = (catalog(&shop).await, "2027-04-01T00:00:00Z".parse::<Time>().unwrap());
    let mut oracle = Oracle {
        now: start,
        running: None,
        windows: Vec::new(),
        grants: Vec::new(),
        ids: HashSet::new(),
        created: start,
    };
    oracle.begin_window();
    let (mut sub, mut log) = (Value::Null, Vec::new());
    for step in 0..50 {
        oracle.wait_until(oracle.now + TimeDelta::seconds(random.random_range(1..8 * 86_400)));
        let (now, choice) = (oracle.now, random.random_range(0..TIERS.len()));
        shop.advance(&now.to_rfc3339()).await;
        let action = if step == 49 { 19 } else { random.random_range(0..20) };
        log.push(format!("{now} action {action} tier {choice}"));
        match (&mut oracle.running, action) {
            (None, 10..19) => {
                let trial_end = random.random_bool(0.3).then(|| now + TimeDelta::days(20));
                sub = shop.subscribe(json!({ "priceId": prices[choice], "trialDays": trial_end.map(|_| 20) })).await;
                let anchor = trial_end.unwrap_or(now);
                oracle.running = Some(Running {
                    tier: TIERS[choice],
                    pending: None,
                    ends_at_boundary: false,
                    trial_end,
                    anchor,
                    month: 0,
                });
                oracle.begin_window();
            }
            (Some(running), 13..16) if !running.ends_at_boundary => {
                shop.change(&sub, json!({ "priceId": prices[choice] })).await;
                oracle.change(TIERS[choice]);
            }
            (Some(running), 16 | 17) if !running.ends_at_boundary => {
                shop.change(&sub, json!({ "priceId": prices[choice], "when": "PERIOD_END" })).await;
                running.pending = Some(TIERS[choice]);
            }
            (Some(running), 18) => {
                shop.key.create("subscriptionCancel", json!({ "id": sub, "when": "PERIOD_END" })).await;
                running.ends_at_boundary = true;
            }
            (Some(_), 19) => {
                shop.cancel(&sub).await;
                oracle.running = None;
                oracle.begin_window();
            }
            (_, 0) => {
                let (expiry, amount) =
                    (now + TimeDelta::hours(random.random_range(1..2000)), random.random_range(1..300));
                shop.grant(json!({ "amount": amount, "expiresAt": expiry.to_rfc3339() })).await;
                oracle.grants.push((expiry, amount));
            }
            _ => {}
        }
        let mut events = Vec::new();
        for _ in 0..random.random_range(0..4) {
            let age = if random.random_bool(0.4) { random.random_range(0..35 * 86_400) } else { 0 };
            let (id, at, value) =
                (random.random_range(0..300), start.max(now - TimeDelta::seconds(age)), random.random_range(1..120));
            oracle.record(id, at, value);
            events.push(json!({ "id": id.to_string(), "at": at.to_rfc3339(), "value": value }));
        }
        log.push(json!(events).to_string());
        assert_eq!(shop.key.record(events.into()).await["rejected"], json!([]));
    }
    shop.advance(&(oracle.now + TimeDelta::hours(1)).to_rfc3339()).await;
    let charges = shop.key.all("charges", "", "bill { lines { kind amount } }").await;
    let lines = charges.as_array().unwrap().iter().flat_map(|charge| charge["bill"]["lines"].as_array().unwrap());
    let billed: i64 = lines
        .filter(|line| line["kind"] == "USAGE")
        .map(|line| text(&line["amount"]).replace('.', "").parse::<i64>().unwrap())
        .sum();
    assert_eq!(billed, oracle.cents(), "seed {seed}:\n{}", log.join("\n"));
    let grants = shop.key.node(&shop.customer, "Customer", "grants(first: 100) { nodes { remaining } }").await;
    let left: i64 = grants["grants"]["nodes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|grant| text(&grant["remaining"]).parse::<i64>().unwrap())
        .sum();
    assert_eq!(left, oracle.grants.iter().map(|(_, left)| left).sum::<i64>(), "seed {seed}");
    billed
}

#[tokio::test]
async fn billed_usage_equals_an_independent_calculation() {
    let app = App::empty().await;
    let (admin, cases) = (app.admin(), std::env::var("USAGE_CASES").map_or(8, |cases| cases.parse().unwrap()));
    let mut charged = 0;
    for seed in 0..cases {
        charged += u64::from(run(&admin, seed).await > 0);
    }
    assert!(charged > cases / 2, "only {charged} histories had any overage");
}
