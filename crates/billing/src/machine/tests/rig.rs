//! Runs the machine on one subscription, and keeps in memory what the database would.

use std::sync::atomic::{AtomicU64, Ordering};

use base::error::Result;
use entity::{
    Charge, Customer, EventType, HistoryEntry, Package, Price, PricePlan, Product, Record, Store, Subscription,
    charge::{ChargeStatus, Refund},
    subscription::{Item, Terms},
    value::{Currency, Decimal, Id, Instant, Json},
};

use crate::{
    account::{Account, AccountRows, Inputs},
    entitlements::Offers,
    machine::{Cancellation, Change, Effect, Machine, Outcome, Past, Policy, Start, Timing, blank_subscription},
    tariff::Tariffs,
    terms::{RequestedPrices, TermsRequest},
};

pub const POLICY: Policy = Policy { grace_days: 14, due_days: None, trial_notice_days: None };

/// Prices and plans in USD, known by their codes.
#[derive(Default)]
pub struct Catalog {
    prices: Vec<Price>,
    plans: Vec<PricePlan>,
}

impl Catalog {
    pub fn price(mut self, code: &str, amount: &str, interval: &str) -> Self {
        let id = Id::new(self.prices.len() as i64 + 1);
        let (amount, interval) = (amount.parse().unwrap(), interval.parse().ok());
        self.prices.push(Price { id, code: code.to_owned(), amount, interval, ..Price::default() });
        self
    }

    /// A plan with an amount for each unit. `options` gives its other columns.
    pub fn plan(mut self, code: &str, amount: &str, interval: &str, options: PricePlan) -> Self {
        let id = Id::new(self.plans.len() as i64 + 1);
        let (amount, billing_interval) = (amount.parse().ok(), interval.parse().ok());
        self.plans.push(PricePlan { id, code: code.to_owned(), amount, billing_interval, ..options });
        self
    }

    /// Gives the price or plan with this code a successor, but leaves it open to new subscribers.
    pub fn supersede(mut self, code: &str, successor: &str, at: Instant) -> Self {
        for price in self.prices.iter_mut().filter(|price| price.code == code) {
            (price.successor, price.superseded_at) = (Some(successor.to_owned()), Some(at));
        }
        for plan in self.plans.iter_mut().filter(|plan| plan.code == code) {
            (plan.successor, plan.superseded_at) = (Some(successor.to_owned()), Some(at));
        }
        self
    }

    pub fn build(self) -> Built {
        let package = Package { code: "package".to_owned(), ..Package::default() };
        let products =
            Vec::from_iter(self.plans.iter().map(|plan| Product { id: plan.product_id, ..Product::default() }));
        let tariffs = Tariffs::of(&self.prices, [&package], &self.plans, &products);
        Built { requested: RequestedPrices::of(&self.prices, &self.plans), tariffs, catalog: self }
    }
}

pub struct Built {
    catalog: Catalog,
    tariffs: Tariffs,
    requested: RequestedPrices,
}

impl Built {
    /// A request for exactly these terms, to be applied now.
    pub fn change_to(&self, terms: &Terms) -> Change {
        let price = |code: &String| self.catalog.prices.iter().find(|price| price.code == *code).unwrap();
        let plan = |code: &String| self.catalog.plans.iter().find(|plan| plan.code == *code).unwrap();
        let items =
            terms.items.iter().map(|item| (plan(&item.price_plan).global_id().to_string(), item.quantity.clone()));
        let price = terms.price.as_ref().map(|code| price(code).global_id().to_string());
        Change::new(
            TermsRequest { price: Some(price), quantity: Some(terms.quantity), items: Some(items.collect()) },
            Timing::Now,
        )
    }
}

/// An empty `price` means none.
pub fn terms(price: &str, quantity: i32, items: &[(&str, i32)]) -> Terms {
    let items =
        items.iter().map(|(plan, quantity)| Item { price_plan: (*plan).to_owned(), quantity: (*quantity).into() });
    Terms { price: (!price.is_empty()).then(|| price.to_owned()), quantity, items: items.collect() }
}

fn new_code() -> String {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed).to_string()
}

pub struct Rig<'a> {
    pub catalog: &'a Built,
    pub policy: Policy,
    pub now: Instant,
    pub sub: Subscription,
    /// Oldest first.
    pub charges: Vec<Charge>,
    pub history: Vec<HistoryEntry>,
    pub events: Vec<(Instant, EventType)>,
}

impl<'a> Rig<'a> {
    pub fn start(catalog: &'a Built, policy: Policy, now: Instant, start: Start) -> Self {
        let sub = blank_subscription(&Store::default(), Id::default(), (Currency::USD, "1M".parse().unwrap()), now);
        let mut rig = Self { catalog, policy, now, sub, charges: Vec::new(), history: Vec::new(), events: Vec::new() };
        rig.run(|machine, now| machine.start(start.clone(), now)).unwrap();
        rig
    }

    /// Runs an action, and then whatever is due. A refusal changes nothing.
    pub fn run(&mut self, action: impl Fn(&mut Machine<'_>, Instant) -> Result<()>) -> Result<()> {
        let Policy { grace_days, due_days, trial_notice_days } = self.policy;
        let store = Store { grace_days, due_days, trial_notice_days, ..Store::default() };
        let inputs = Inputs { store: &store, tariffs: &self.catalog.tariffs, offers: &Offers::default(), metered: &[] };
        let mut account = Account::new(AccountRows::of(Customer::default(), vec![self.sub.clone()]), inputs, new_code)?;
        account.act(self.sub.id, self.now, action)?;
        let mut finished = account.finish();
        self.sub = finished.rows.subscriptions.remove(0);
        for effect in finished.effects.remove(0) {
            match effect {
                Effect::Event { at, event, .. } => self.events.push((at, event)),
                Effect::History(entry) => self.history.push(entry),
                Effect::CustomerCredit(_) | Effect::Redemption { .. } => {}
                Effect::Charge { at, code, reason, bill, pay_first } => self.charges.push(Charge {
                    store_id: Id::default(),
                    id: Id::default(),
                    code,
                    subscription_id: Id::default(),
                    customer_id: Id::default(),
                    reason,
                    status: if bill.amount_due().is_zero() { ChargeStatus::Paid } else { ChargeStatus::Open },
                    bill: Json(bill),
                    pay_first,
                    payment_reference: None,
                    refunds: Json::default(),
                    collection: None,
                    next_attempt_at: None,
                    follow_up_at: None,
                    paid_at: None,
                    paid_currency: None,
                    paid_minor: None,
                    created_at: at,
                    updated_at: at,
                }),
                Effect::ChargeOutcome { at, code, outcome } => {
                    let charge = self.charges.iter_mut().find(|charge| charge.code == code).unwrap();
                    assert!(charge.is_unsettled(), "{outcome:?} for a charge that is {}", charge.status);
                    charge.status = outcome.status();
                    charge.updated_at = at;
                }
            }
        }
        Ok(())
    }

    /// Replaces the billing state with this JSON, and forgets the history, which the first release did not keep.
    pub fn set_first_release_state(&mut self, state: impl ToString) {
        self.sub.ledger = Some(Json(serde_json::from_str(&state.to_string()).unwrap()));
        self.history.clear();
    }

    pub fn advance_to(&mut self, to: Instant) {
        self.now = to;
        self.run(|_, _| Ok(())).unwrap();
    }

    pub fn request(&mut self, change: &Change) -> Result<()> {
        let requested = &self.catalog.requested;
        self.run(|machine, now| machine.change(change, requested, now))
    }

    pub fn change(&mut self, terms: &Terms) {
        self.request(&self.catalog.change_to(terms)).unwrap();
    }

    pub fn cancel(&mut self, when: Timing) -> Result<()> {
        self.run(|machine, now| machine.cancel(Cancellation { when, prorate: true, by_customer: false }, now))
    }

    fn past(&self) -> Past {
        let voided = self.charges.iter().filter(|charge| charge.status == ChargeStatus::Void);
        Past {
            movements: self.history.iter().flat_map(|entry| &entry.movements).flat_map(|list| list.0.clone()).collect(),
            voided: voided.map(|charge| charge.code.clone()).collect(),
            refunded: self.charges.iter().filter(|charge| !charge.refunds.is_empty()).cloned().collect(),
        }
    }

    /// Refunds the PAID charge at this position.
    pub fn refund(&mut self, position: usize, amount: Decimal, from_credit: bool) -> Result<()> {
        let (past, mut charge) = (self.past(), self.charges[position].clone());
        charge.refunds.push(Refund {
            code: String::new(),
            amount: amount.clone(),
            from_credit,
            reason: None,
            payout: None,
            created_at: self.now,
        });
        let owed = Vec::from_iter(
            self.charges.iter().filter(|charge| charge.is_unsettled()).map(|charge| charge.bill.amount_due()),
        );
        self.run(|machine, now| {
            if from_credit {
                return machine.pay_out_credit(&amount, &owed.iter().sum(), &charge.code, now);
            }
            machine.record_refund(&charge, &past, now);
            Ok(())
        })?;
        self.charges[position] = charge;
        Ok(())
    }

    /// Records an outcome for the charge at this position.
    pub fn record(&mut self, position: usize, outcome: Outcome) {
        let charge = self.charges[position].clone();
        let past = self.past();
        self.charges[position].status = outcome.status();
        self.run(|machine, now| match outcome {
            Outcome::Paid => machine.record_paid(&charge, now),
            Outcome::Failed => machine.record_failure(&charge.code, now),
            Outcome::Void => machine.record_void(&charge, &past, now),
        })
        .unwrap();
    }

    /// The sum due on the charges that are not void, less refunds and the credit that is held.
    pub fn net(&self) -> Decimal {
        let standing = self.charges.iter().filter(|charge| charge.status != ChargeStatus::Void);
        let due: Decimal = standing.map(|charge| charge.bill.amount_due() - charge.amount_refunded()).sum();
        due - &self.sub.credit_balance
    }

    /// The amounts of the last charge's lines.
    pub fn last_lines(&self) -> Vec<String> {
        self.charges.last().unwrap().bill.lines.iter().map(|line| line.amount.to_string()).collect()
    }
}
