//! What the demo's invented customers do over a year.

use billing::machine::Timing;

pub const DAYS: i64 = 365;

/// Subscription items, as (price plan code, quantity).
pub type Items = &'static [(&'static str, i32)];

#[derive(Clone, Copy)]
pub enum Step {
    /// Subscribes with this price code, these items and this many days of trial.
    Subscribe(&'static str, Items, i32),
    Change(Timing, &'static str, Items),
    Cancel(Timing),
    /// Redeems the coupon with this code.
    Redeem(&'static str),
    /// From now on, this customer's payments fail.
    CardExpires,
}

/// The customers that the manual's examples use, oldest first, as (days ago, customer code, step).
const STORY: &[(i64, &str, Step)] = &[
    (150, "harbor-plumbing", Step::Subscribe("starter-usd-1m", &[("seats-usd-monthly", 3)], 14)),
    (140, "nordlys-elektro", Step::Subscribe("business-eur-1y", &[("seats-eur-yearly", 40)], 0)),
    (120, "greenline-gardens", Step::Subscribe("team-usd-1m", &[("seats-usd-monthly", 12), ("sms-usd", 900)], 0)),
    (
        110,
        "metro-lifts",
        Step::Subscribe(
            "business-usd-1m",
            &[("seats-metro-lifts", 140), ("depots-usd", 6), ("api-usd", 250_000), ("support-usd", 1)],
            0,
        ),
    ),
    (100, "brightside-windows", Step::Subscribe("team-usd-1m", &[("storage-usd", 130)], 0)),
    (
        95,
        "harbor-plumbing",
        Step::Change(Timing::Now, "team-usd-1m", &[("seats-usd-monthly", 8), ("payments-usd", 4200)]),
    ),
    (90, "swift-locks", Step::Subscribe("starter-usd-1m", &[], 0)),
    (80, "kobo-repair", Step::Subscribe("team-jpy-1m", &[("seats-jpy-monthly", 5)], 14)),
    (66, "alpine-heating", Step::Subscribe("team-eur-1m", &[("seats-eur-monthly", 6)], 0)),
    (50, "swift-locks", Step::Cancel(Timing::Now)),
    (45, "brightside-windows", Step::CardExpires),
    (20, "alpine-heating", Step::CardExpires),
    (4, "clearwater-pools", Step::Subscribe("team-usd-1m", &[("seats-usd-monthly", 4)], 14)),
    (2, "greenline-gardens", Step::Change(Timing::PeriodEnd, "starter-usd-1m", &[("seats-usd-monthly", 5)])),
    (1, "kobo-repair", Step::Cancel(Timing::PeriodEnd)),
];

/// Who looks up addresses, as (customer code, days ago that they began, lookups on a usual working day).
pub const LOOKUPS: &[(&str, i64, i64)] =
    &[("harbor-plumbing", 94, 35), ("greenline-gardens", 119, 60), ("metro-lifts", 109, 400)];

const PLACES: [&str; 12] = [
    "Ashford",
    "Birchwood",
    "Copperhill",
    "Dunmore",
    "Eastgate",
    "Foxglove",
    "Granite",
    "Hillcrest",
    "Ironbridge",
    "Juniper",
    "Kestrel",
    "Larkspur",
];
const TRADES: [&str; 5] = ["Electrical", "Joinery", "Glazing", "Landscapes", "Drainage"];
const CROWD: i64 = 54;

/// The other customers, who fill the charts, as (name, days ago that they signed up). Sign-ups quicken over the year.
pub fn crowd() -> impl Iterator<Item = (String, i64)> {
    (0..CROWD).map(|n| {
        let name = format!("{} {}", PLACES[n as usize * 7 % PLACES.len()], TRADES[n as usize % TRADES.len()]);
        (name, (DAYS - n * (9 * CROWD - 2 * n) / CROWD).max(5) / 5 * 5)
    })
}

pub fn code_of(name: &str) -> String {
    name.to_lowercase().replace(' ', "-")
}

/// Every step, as (days ago, customer code, step). One customer's steps are in order.
pub fn steps() -> Vec<(i64, String, Step)> {
    const FEW: Items = &[("seats-usd-monthly", 3)];
    const MANY: Items = &[("seats-usd-monthly", 11)];
    let mut steps = Vec::from_iter(STORY.iter().map(|(days, customer, step)| (*days, (*customer).to_owned(), *step)));
    for (n, (name, joined)) in crowd().enumerate() {
        let trial = if n % 3 == 0 { 14 } else { 0 };
        let start = match n % 7 {
            0 | 3 => Step::Subscribe("starter-usd-1m", &[], trial),
            1 | 4 => Step::Subscribe("team-usd-1m", FEW, trial),
            2 => Step::Subscribe("business-usd-1m", MANY, trial),
            5 => Step::Subscribe("team-usd-1y", &[("seats-usd-yearly", 6)], trial),
            _ => Step::Subscribe("team-eur-1m", &[("seats-eur-monthly", 4)], trial),
        };
        let later: &[(i64, Step)] = match (n % 7, n / 7 % 3) {
            (0, 0) => &[(70, Step::Cancel(Timing::PeriodEnd)), (190, Step::Subscribe("team-usd-1m", FEW, 0))],
            (0 | 3, 1) => &[(55, Step::Change(Timing::Now, "team-usd-1m", FEW))],
            (1, 0 | 2) => &[(85, Step::Change(Timing::Now, "business-usd-1m", MANY))],
            (2, 1) => &[(100, Step::Change(Timing::PeriodEnd, "team-usd-1m", MANY))],
            (3, 2) | (4, 0) => &[(115, Step::Cancel(Timing::PeriodEnd))],
            (4, _) => &[(40, Step::Redeem("LOYAL"))],
            _ => &[],
        };
        let all = [(0, start)].into_iter().chain(later.iter().copied()).filter(|(after, _)| *after < joined);
        steps.extend(all.map(|(after, step)| (joined - after, code_of(&name), step)));
    }
    steps
}
