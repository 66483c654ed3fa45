//! Random stories, checked against what must always hold.

use entity::value::{Decimal, Instant};
use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use crate::{harness::*, pricing::number};

const BILL: &str = "at total creditApplied amountDue lines { description quantity periodStart periodEnd amount }";

struct Story {
    shop: Shop,
    rng: StdRng,
    /// Prices and plans, for each interval.
    offers: Vec<(Vec<Value>, Vec<Value>)>,
    sub: Value,
    now: Instant,
}

fn instant(value: &Value) -> Instant {
    text(value).parse().unwrap()
}

impl Story {
    async fn begin(admin: &Client, seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let now = "2024-01-28T00:00:00Z".parse::<Instant>().unwrap().plus_seconds(rng.random_range(0..4 * 86_400));
        let shop = Shop::open_in(
            admin,
            &now.to_string(),
            ["UTC", "America/New_York", "Australia/Lord_Howe"].choose(&mut rng).unwrap(),
        )
        .await;
        let mut offers = Vec::new();
        for interval in [json!({ "unit": "MONTH" }), json!({ "unit": "WEEK", "count": 2 })] {
            let (mut prices, mut plans) = (Vec::new(), Vec::new());
            for amount in ["0", "9.99", "250"] {
                prices.push(shop.price_with(json!({ "amount": amount, "interval": interval })).await);
            }
            for (advance, pro_rata) in [(true, true), (true, false), (false, true), (false, false)] {
                let flags = json!({ "amount": "1.375", "billingInterval": interval, "payInAdvance": advance, "proRata": pro_rata, "applyTrial": rng.random_bool(0.5), "freeUnits": 1 });
                plans.push(shop.plan(flags).await);
            }
            offers.push((prices, plans));
        }
        let mut story = Self { shop, rng, offers, sub: Value::Null, now };
        let mut input = story.terms();
        input["trialDays"] = json!(([0, 0, 10, 45].choose(&mut story.rng)));
        story.sub = story.shop.subscribe(input).await;
        story
    }

    fn terms(&mut self) -> Value {
        let (rng, (prices, plans)) = (&mut self.rng.clone(), &self.offers[usize::from(self.rng.random_bool(0.2))]);
        let chosen = Vec::from_iter(plans.iter().filter(|_| rng.random_bool(0.5)));
        let item = |plan| json!({ "pricePlanId": plan, "quantity": rng.random_range(0..9) });
        let items = Vec::from_iter(chosen.into_iter().map(item));
        let terms = json!({ "priceId": prices.choose(rng), "quantity": rng.random_range(1..4), "items": items });
        self.rng = rng.clone();
        terms
    }

    async fn charges(&self) -> Vec<Value> {
        self.shop
            .key
            .all("charges", "", &format!("id status reason bill {{ {BILL} }}"))
            .await
            .as_array()
            .unwrap()
            .clone()
    }

    async fn change(&mut self, is_allowed: bool) {
        let mut input = self.terms();
        input["when"] = json!(if self.rng.random_bool(0.75) { "NOW" } else { "PERIOD_END" });
        input["prorate"] = json!(self.rng.random_bool(0.8));
        let preview = self
            .shop
            .get(
                &self.sub,
                &format!(
                    "changePreview(input: {{ {} }}) {{ bill {{ {BILL} }} userErrors {{ code field message }} }}",
                    literal(&input)
                ),
            )
            .await;
        let done = self
            .shop
            .key
            .payload(
                "subscriptionChange",
                json!({ "id": self.sub, "input": input }),
                &format!("charge {{ bill {{ {BILL} }} }}"),
            )
            .await;
        assert_eq!((&preview["bill"], &preview["userErrors"]), (&done["charge"]["bill"], &done["userErrors"]));
        assert_eq!(done["userErrors"] == json!([]), is_allowed, "{done}");
    }

    async fn pass_boundary(&mut self) {
        let before = self
            .shop
            .key
            .node(&self.sub, "Subscription", &format!("currentPeriodEnd upcomingCharge {{ {BILL} }}"))
            .await;
        let count = self.charges().await.len();
        self.advance(instant(&before["currentPeriodEnd"]).max(self.now)).await;
        let after = self.charges().await;
        assert_eq!(before["upcomingCharge"], if after.len() > count { after[0]["bill"].clone() } else { Value::Null });
        assert!(after.len() <= count + 1);
    }

    async fn advance(&mut self, to: Instant) {
        self.now = to;
        self.shop.advance(&to.to_string()).await;
    }

    async fn step(&mut self) {
        let (key, sub) = (self.shop.key.clone(), self.sub.clone());
        let before = key.node(&sub, "Subscription", "status cancelAtPeriodEnd currentPeriodEnd").await;
        let is_running = before["status"] != "CANCELED";
        let is_leaving = before["cancelAtPeriodEnd"] == true;
        match self.rng.random_range(0..40) {
            0..=11 => self.change(is_running && !is_leaving).await,
            12..=18 => self.pass_boundary().await,
            19..=25 => {
                let seconds = self.rng.random_range(0..25 * 86_400);
                self.advance(self.now.plus_seconds(seconds)).await;
            }
            26..=34 => {
                let open = Vec::from_iter(
                    self.charges()
                        .await
                        .into_iter()
                        .filter(|charge| charge["status"] == "OPEN" || charge["status"] == "FAILED"),
                );
                if let Some(charge) = open.choose(&mut self.rng) {
                    key.create("chargeRecordPayment", json!({ "id": charge["id"], "outcome": (["PAID", "PAID", "FAILED", "VOID"].choose(&mut self.rng)) })).await;
                }
            }
            35 | 36 => {
                let end = self.now.plus_seconds(self.rng.random_range(1..30 * 86_400));
                let expected: &[&str] = match before["status"].as_str() {
                    Some("TRIALING") => &[],
                    Some("CANCELED") => &["WRONG_STATE id"],
                    _ => &["WRONG_STATE input.trialEnd"],
                };
                let arguments = json!({ "id": sub, "input": { "trialEnd": end } });
                assert_eq!(key.refusals("subscriptionUpdate", arguments).await, expected);
                let period_end = if expected.is_empty() { json!(end) } else { before["currentPeriodEnd"].clone() };
                assert_eq!(self.shop.get(&sub, "currentPeriodEnd").await, period_end);
            }
            37 => {
                self.expect("subscriptionCancel", json!({ "id": sub, "when": "PERIOD_END" }), is_running).await;
                assert_eq!(self.shop.get(&sub, "cancelAtPeriodEnd").await, true);
            }
            _ => {
                self.expect("subscriptionReactivate", json!({ "id": sub }), is_running && is_leaving).await;
                assert_eq!(self.shop.get(&sub, "cancelAtPeriodEnd").await, !is_running);
            }
        }
    }

    async fn expect(&self, mutation: &str, arguments: Value, is_allowed: bool) {
        let expected: &[&str] = if is_allowed { &[] } else { &["WRONG_STATE id"] };
        assert_eq!(self.shop.key.refusals(mutation, arguments).await, expected, "{mutation}");
    }

    /// A void charge counts for nothing: neither its lines nor the credit that it used.
    async fn check_money(&self) {
        let zero = Decimal::zero;
        let (mut standing, mut earned, mut failed) = (zero(), zero(), zero());
        let charges = self.charges().await;
        for charge in &charges {
            let bill = &charge["bill"];
            let lines = Vec::from_iter(bill["lines"].as_array().unwrap().iter().map(|line| number(&line["amount"])));
            let total: Decimal = lines.iter().sum();
            let due = number(&bill["amountDue"]);
            assert_eq!(total, number(&bill["total"]));
            assert_eq!(due, (&total - &number(&bill["creditApplied"])).max(zero()));
            if charge["status"] != "VOID" {
                standing = &standing + &due;
                earned = &(&earned - &total.min(zero())) - &number(&bill["creditApplied"]);
            }
            if charge["status"] == "FAILED" {
                failed = &failed + &due;
            }
        }
        let sub = self.shop.key.node(&self.sub, "Subscription", "status creditBalance").await;
        let balance = number(&sub["creditBalance"]);
        assert!(!balance.is_negative() && balance <= standing, "the balance is {balance}, of {standing} charged");
        if charges.iter().all(|charge| charge["status"] != "VOID") {
            assert_eq!(balance, if sub["status"] == "CANCELED" { (&earned - &failed).max(zero()) } else { earned });
        }
    }

    /// Each period begins where the last one ended, unless a change of interval cut that one short.
    async fn check_periods(&self) {
        let events = self.shop.key.all("events", "", "type createdAt data").await;
        let events = Vec::from_iter(
            events.as_array().unwrap().iter().filter(|event| text(&event["type"]).starts_with("subscription.")),
        );
        let period = |event: &Value| {
            (instant(&event["data"]["currentPeriodStart"]), instant(&event["data"]["currentPeriodEnd"]))
        };
        for pair in events.windows(2) {
            let ((old_start, old_end), (start, end)) = (period(pair[0]), period(pair[1]));
            assert!(start < end);
            match text(&pair[1]["type"]).as_str() {
                "subscription.renewed" => assert_eq!(start, old_end),
                "subscription.changed" if start != old_start => {
                    assert!(start == instant(&pair[1]["createdAt"]) && old_start < start && start < old_end)
                }
                _ => assert_eq!(start, old_start),
            }
        }
        let last = events.last().unwrap();
        assert!(last["data"]["status"] == "CANCELED" || (period(last).0..period(last).1).contains(&self.now));
    }
}

#[tokio::test]
async fn periods_never_gap_previews_match_and_credits_never_exceed_charges() {
    let app = App::empty().await;
    let admin = app.admin();
    for seed in 0..12 {
        println!("seed {seed}");
        let mut story = Story::begin(&admin, seed).await;
        for _ in 0..40 {
            story.step().await;
            story.check_money().await;
        }
        story.check_periods().await;
        let is_running = story.shop.get(&story.sub, "status").await != "CANCELED";
        story
            .expect("subscriptionCancel", json!({ "id": story.sub, "when": "NOW", "prorate": true }), is_running)
            .await;
        story.check_money().await;
    }
}
