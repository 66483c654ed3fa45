//! Builds the demo store. The catalog is imported from a store file, and a year of history is then replayed
//! through the real billing code.

use base::error::{Error, Result};
use billing::{
    machine::{Change, Outcome},
    terms::TermsRequest,
    usage::NewEvent,
};
use chrono::Datelike;
use entity::{
    Charge, Coded, Customer, Price, PricePlan, Record, Store, Subscription,
    charge::{self, ChargeStatus},
    value::{Id, Instant},
};
use services::{
    access::Caller,
    charges, metering,
    subscriptions::{self, sandbox_clock, sign_up::NewSubscription},
    usage::{Ingest, Mode},
};
use storage::{Db, Filter};
use transfer::{self, Input, Options, Report, Settings};

use super::story::{self, Items, LOOKUPS, Step};
use crate::cli::find_store;

const DAY: i64 = 24 * 60 * 60;

/// Performs the story's steps on the demo store.
struct Replay<'a> {
    db: &'a Db,
    caller: Caller,
    store: Store,
    /// The customers whose card has expired, so that their payments fail.
    failing: Vec<Id<Customer>>,
}

/// Creates the demo store. It is a sandbox with its own clock while the story is replayed up to the present, and
/// follows the wall clock from then on.
pub async fn build(db: &Db) -> Result<Store> {
    let now = Instant::now().whole_second();
    let ago = |days: i64| now.plus_seconds(-days * DAY);
    let mut file = include_str!("store.toml").replace("[store]", &format!("[store]\nclock = {}", ago(story::DAYS)));
    for (name, days) in story::crowd() {
        let code = story::code_of(&name);
        let joined = ago(days);
        file += &format!(
            "\n[[customers]]\ncode = '{code}'\nname = '{name}'\nemail = 'accounts@{code}.example'\ncreatedAt = {joined}\n"
        );
    }
    let mut report = Report::default();
    let input = Input { name: "demo".to_owned(), bytes: Ok(file.into()) };
    let files = transfer::read([input], &Options::default(), &mut report);
    let settings = Settings { store: None, dry_run: false, progress: &|_, _| {} };
    let changes = transfer::import(db, files, &settings, &mut report).await?;
    let code = changes.ok_or_else(|| Error::internal(report.errors.listed.join("\n")))?.store;

    let mut replay =
        Replay { db, caller: Caller::command_line(), store: find_store(db, &code).await?, failing: Vec::new() };
    let id = replay.store.global_id().to_string();
    let all_steps = story::steps();
    let mut recorded_until = story::DAYS;
    for days in (0..=story::DAYS).rev() {
        let mut steps = all_steps.iter().filter(|(when, ..)| *when == days).peekable();
        // Advance the clock and collect payments on each day that has a step, and on every fifth day.
        if steps.peek().is_some() || days % 5 == 0 {
            sandbox_clock::advance(db, &replay.caller, &id, ago(days)).await?;
            for (_, customer, step) in steps {
                replay.perform(customer, step).await?;
            }
            replay.collect_payments().await?;
            replay.record_lookups(Vec::from_iter((days..recorded_until).map(|day| (day, ago(day))))).await?;
            recorded_until = days;
        }
    }
    let mut txn = replay.caller.lock_store(db, Some(&id)).await?;
    txn.store.clock = None;
    txn.commit().await
}

impl Replay<'_> {
    async fn find<M: Coded>(&self, code: &str) -> Result<M> {
        self.db
            .conn()
            .by_code(self.store.id, code)
            .await?
            .ok_or_else(|| Error::internal(format!("the demo lacks {code}")))
    }

    async fn id<M: Coded>(&self, code: &str) -> Result<String> {
        Ok(self.find::<M>(code).await?.global_id().to_string())
    }

    async fn terms(&self, price: &str, items: Items) -> Result<TermsRequest> {
        let mut plans = Vec::new();
        for (code, quantity) in items {
            plans.push((self.id::<PricePlan>(code).await?, (*quantity).into()));
        }
        Ok(TermsRequest { price: Some(Some(self.id::<Price>(price).await?)), quantity: None, items: Some(plans) })
    }

    /// Performs one step for a customer. A subscription is given its customer's code, so that later steps can find it.
    async fn perform(&mut self, customer: &str, step: &Step) -> Result<()> {
        let db = self.db;
        let caller = &self.caller;
        match *step {
            Step::Subscribe(price, items, trial_days) => {
                let customer_id = self.id::<Customer>(customer).await?;
                let terms = self.terms(price, items).await?;
                let has_returned = db.conn().by_code::<Subscription>(self.store.id, customer).await?.is_some();
                let new = NewSubscription {
                    code: Some(if has_returned { format!("{customer}-2") } else { customer.to_owned() }),
                    customer_id,
                    terms,
                    trial_days,
                    ..NewSubscription::default()
                };
                subscriptions::create(db, caller, new, None).await?;
            }
            Step::Change(when, price, items) => {
                let change = Change::new(self.terms(price, items).await?, when);
                subscriptions::change(db, caller, &self.id::<Subscription>(customer).await?, change, None).await?;
            }
            Step::Cancel(when) => {
                subscriptions::cancel(db, caller, &self.id::<Subscription>(customer).await?, when, true, None).await?;
            }
            Step::Redeem(coupon) => {
                subscriptions::set_coupon(db, caller, &self.id::<Subscription>(customer).await?, Some(coupon)).await?;
            }
            Step::CardExpires => self.failing.push(self.find::<Customer>(customer).await?.id),
        }
        Ok(())
    }

    /// Records one event for each customer in `LOOKUPS` on each of these days, given as (days ago, time).
    async fn record_lookups(&self, days: Vec<(i64, Instant)>) -> Result<()> {
        let mut events = Vec::new();
        for (customer, began, usual) in LOOKUPS {
            for (day, at) in days.iter().filter(|(day, _)| day <= began) {
                let percent = if at.utc().weekday().number_from_monday() > 5 { 15 } else { 70 + day * 37 % 60 };
                events.push(NewEvent {
                    id: format!("{customer}-{day}"),
                    customer: (*customer).to_owned(),
                    product: "lookups".to_owned(),
                    value: (usual * percent / 100).into(),
                    key: None,
                    at: Some(*at),
                });
            }
        }
        let store = self.store.global_id().to_string();
        metering::record(self.db, &Ingest::default(), &self.caller, Some(&store), events, Mode::Record).await.map(drop)
    }

    /// Records a payment for every open charge: failed if the customer's card has expired, and paid otherwise.
    async fn collect_payments(&self) -> Result<()> {
        let open = Filter::all().is(charge::Column::Status, ChargeStatus::Open);
        let payments = self.db.conn().all::<Charge>(self.store.id, &open).await?.into_iter().map(async |charge| {
            let outcome = if self.failing.contains(&charge.customer_id) { Outcome::Failed } else { Outcome::Paid };
            let reference = Some(format!("payment-{}", charge.id.get()));
            charges::record_payment(self.db, &self.caller, &charge.global_id().to_string(), outcome, reference).await
        });
        // These writes run together, so that they share one commit.
        futures_util::future::try_join_all(payments).await.map(drop)
    }
}
