//! The catalog that the test of the laws uses, and the random histories that it draws.

use std::sync::LazyLock;

use entity::{
    PricePlan,
    coupon::CouponDuration,
    discount::{CouponTerms, HeldCoupon, Off},
    subscription::Terms,
    value::Instant,
};
use proptest::{prelude::*, sample::select};

use super::{
    oracle::{self, Coupon, Deal, Every, Holding},
    rig::{Built, Catalog, terms},
};
use crate::machine::{Outcome, Timing};

pub const DAY: i64 = 86_400;
const INTERVALS: [(&str, Every); 3] = [("1M", Every::Months(1)), ("1Y", Every::Months(12)), ("2W", Every::Days(14))];
const PRICES: [&str; 4] = ["0", "999.99", "2500", "41000.07"];
/// Each plan's amount for a unit, and whether it is in advance, pro rata, and free in a trial.
const PLANS: [(&str, bool, bool, bool); 6] = [
    ("137.375", true, true, true),
    ("810", true, true, false),
    ("59.99", false, true, true),
    ("1200", false, true, false),
    ("333.33", true, false, true),
    ("75.5", false, false, true),
];

/// The price and the plan that are superseded, each with its successor's amount.
const RISES: [(&str, &str); 2] = [("2500", "2750.5"), ("137.375", "150")];
/// Each coupon's percentage off everything, or amount off the price, and its months.
const COUPONS: [(i32, i32, Option<i32>); 5] =
    [(25, 0, Some(0)), (33, 0, None), (100, 0, Some(2)), (0, 1500, Some(3)), (0, 40, None)];

pub fn coupon(choice: Option<usize>) -> (Option<HeldCoupon>, Option<Coupon>) {
    let both = |(percent, amount, months): (i32, i32, Option<i32>)| {
        let (off, packages) = if percent > 0 {
            (Off::Percent(percent.into()), vec![])
        } else {
            (Off::Amount(amount.into()), vec!["package".to_owned()])
        };
        let duration = months.map_or(CouponDuration::Forever, |months| {
            if months == 0 { CouponDuration::Once } else { CouponDuration::Repeating }
        });
        let terms = CouponTerms { code: format!("{percent}-{amount}"), off, packages, products: Vec::new() };
        let held = HeldCoupon { terms, name: None, duration, months, since: None, not_before: None };
        (held, Coupon { fraction: f64::from(percent) / 100.0, amount: amount.into(), months: months.map(Into::into) })
    };
    choice.map(|choice| both(COUPONS[choice])).unzip()
}

pub static CATALOG: LazyLock<Built> = LazyLock::new(|| {
    let mut catalog = Catalog::default();
    for (interval, _) in INTERVALS {
        for amount in PRICES {
            catalog = catalog.price(&format!("{amount}/{interval}"), amount, interval);
        }
        for (amount, pay_in_advance, pro_rata, apply_trial) in PLANS {
            let options = PricePlan { pay_in_advance, pro_rata, apply_trial, ..PricePlan::default() };
            catalog = catalog.plan(&format!("{amount}/{interval}"), amount, interval, options);
        }
        let codes = RISES.map(|(old, _)| [format!("{old}/{interval}"), format!("risen {old}/{interval}")]);
        catalog = catalog.price(&codes[0][1], RISES[0].1, interval).plan(
            &codes[1][1],
            RISES[1].1,
            interval,
            PricePlan::default(),
        );
        for [old, new] in codes {
            catalog = catalog.supersede(&old, &new, Instant::from_unix(oracle::PRICE_RISE).unwrap());
        }
    }
    catalog.build()
});

/// Terms, as positions in the lists above.
#[derive(Clone, Debug)]
pub struct Choice {
    pub interval: usize,
    pub price: usize,
    pub quantity: i32,
    pub items: [Option<i32>; PLANS.len()],
}

impl Choice {
    pub fn deal(&self) -> Deal {
        let (interval, every) = INTERVALS[self.interval];
        let holding = |(amount, in_advance, pro_rata, free_in_trial): (&str, bool, bool, bool), quantity: i32| {
            let rate_of = |amount: &str| amount.parse::<f64>().unwrap() * f64::from(quantity);
            let (rate, risen_rate) =
                (rate_of(amount), RISES.iter().find(|(old, _)| *old == amount).map(|(_, new)| rate_of(new)));
            Holding {
                code: format!("{amount}/{interval}"),
                quantity,
                rate,
                in_advance,
                pro_rata,
                free_in_trial,
                risen_rate,
            }
        };
        let items = PLANS.into_iter().zip(self.items).filter_map(|(plan, quantity)| Some(holding(plan, quantity?)));
        Deal {
            every,
            holdings: [holding((PRICES[self.price], true, true, true), self.quantity)]
                .into_iter()
                .chain(items)
                .collect(),
        }
    }

    pub fn terms(&self) -> Terms {
        let holdings = self.deal().holdings;
        terms(
            &holdings[0].code,
            self.quantity,
            &Vec::from_iter(holdings[1..].iter().map(|held| (held.code.as_str(), held.quantity))),
        )
    }
}

#[derive(Clone, Debug)]
pub enum Step {
    Wait(i64),
    WaitForBoundary,
    Change(Choice, Way),
    MoveTrialEnd(i64),
    Cancel(Timing),
    Reactivate,
    SetCoupon(Option<usize>),
    Buy(i32, Timing),
    /// With the seconds from now until it ends.
    Pause(Option<i64>),
    Resume,
    /// Picks one of the charges that have something to refund, and refunds this percentage of that.
    Refund {
        pick: usize,
        percent: i32,
        from_credit: bool,
    },
    /// The number picks one of the charges that are OPEN or FAILED, counting from the newest.
    Record(usize, Outcome),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Prorated,
    AtPeriodEnd,
    PayFirst,
    Unprorated,
}

#[derive(Clone, Debug)]
pub struct History {
    pub start: i64,
    pub trial_days: i32,
    pub first: Choice,
    /// How far into its first interval the anchor lies.
    pub anchor: Option<f64>,
    pub coupon: Option<usize>,
    pub grace_days: i32,
    pub due_days: Option<i32>,
    pub steps: Vec<Step>,
}

pub fn choice() -> impl Strategy<Value = Choice> {
    let item = || prop::option::weighted(0.4, 0..3);
    (select(&[0, 0, 0, 0, 0, 1, 2][..]), 0..PRICES.len(), 1..3, std::array::from_fn(|_| item()))
        .prop_map(|(interval, price, quantity, items)| Choice { interval, price, quantity, items })
}

pub fn history() -> impl Strategy<Value = History> {
    let way = prop_oneof![24 => Just(Way::Prorated), 5 => Just(Way::AtPeriodEnd), 3 => Just(Way::PayFirst), 1 => Just(Way::Unprorated)];
    let step = prop_oneof![
        4 => (1..DAY).prop_map(Step::Wait),
        12 => (1..25 * DAY).prop_map(Step::Wait),
        5 => Just(Step::WaitForBoundary),
        20 => (choice(), way).prop_map(|(choice, way)| Step::Change(choice, way)),
        3 => (1..40 * DAY).prop_map(Step::MoveTrialEnd),
        1 => select(&[Timing::Now, Timing::PeriodEnd][..]).prop_map(Step::Cancel),
        1 => Just(Step::Reactivate),
        3 => prop::option::weighted(0.8, 0..COUPONS.len()).prop_map(Step::SetCoupon),
        2 => (1..5000, select(&[Timing::Now, Timing::PeriodEnd][..])).prop_map(|(amount, when)| Step::Buy(amount, when)),
        4 => prop::option::of(1..120 * DAY).prop_map(Step::Pause),
        3 => Just(Step::Resume),
        5 => (0..4usize, select(&[10, 37, 100][..]), prop::bool::weighted(0.3)).prop_map(|(pick, percent, from_credit)| Step::Refund { pick, percent, from_credit }),
        16 => (0..4usize, select(&[Outcome::Paid, Outcome::Failed, Outcome::Void][..])).prop_map(|(pick, outcome)| Step::Record(pick, outcome)),
    ];
    // Starts fall from 27 January 2024 to early March, so they cover the month ends and a leap day.
    let start = 1_706_313_600..1_706_313_600 + 36 * DAY;
    let grace_days = select(&[3650, 3650, 14, 3, 0][..]);
    (
        start,
        select(&[0, 0, 10, 45][..]),
        (choice(), prop::option::weighted(0.25, 0.01..0.85), prop::option::weighted(0.3, 0..COUPONS.len())),
        grace_days,
        prop::option::weighted(0.15, 1..30),
        prop::collection::vec(step, 0..30),
    )
        .prop_map(|(start, trial_days, (first, anchor, coupon), grace_days, due_days, steps)| History {
            start,
            trial_days,
            first,
            anchor,
            coupon,
            grace_days,
            due_days,
            steps,
        })
}
