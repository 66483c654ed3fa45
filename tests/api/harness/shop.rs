//! A sandbox store with a customer, for telling billing stories.

use serde_json::{Value, json};

use super::Client;

const BILL: &str = "reason status bill { total creditApplied amountDue lines { amount } }";

#[derive(Clone)]
pub struct Shop {
    pub key: Client,
    pub id: Value,
    pub customer: Value,
    pub package: Value,
    pub product: Value,
}

pub fn merged(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

impl Shop {
    pub async fn open(admin: &Client, clock: &str) -> Self {
        Self::open_in(admin, clock, "UTC").await
    }

    /// A shop on 1 April 2027. That month has 30 days, so the 16th is half way.
    pub async fn in_april(admin: &Client) -> Self {
        Self::open(admin, "2027-04-01T00:00:00Z").await
    }

    pub async fn open_in(admin: &Client, clock: &str, zone: &str) -> Self {
        let id =
            admin.create("storeCreate", json!({ "input": { "name": "Shop", "clock": clock, "timeZone": zone } })).await;
        let made =
            admin.succeed("apiKeyCreate", json!({ "storeId": id, "input": { "kind": "SECRET" } }), "secret").await;
        let key = admin.with_key(&made["secret"]);
        let customer = key
            .create(
                "customerCreate",
                json!({ "input": { "code": "acme", "name": "Acme", "email": "acme@example.com" } }),
            )
            .await;
        let package = key.create("packageCreate", json!({ "input": { "name": "Team" } })).await;
        let product = key.create("productCreate", json!({ "input": { "name": "Seats" } })).await;
        Self { key, id, customer, package, product }
    }

    /// The sandbox store that a key belongs to, whose catalog came from a file.
    pub async fn of(key: Client) -> Self {
        let id = key.store("id").await;
        Self { key, id, customer: Value::Null, package: Value::Null, product: Value::Null }
    }

    pub async fn price_with(&self, input: Value) -> Value {
        let input = merged(json!({ "currency": "USD", "amount": "10", "interval": { "unit": "MONTH" } }), input);
        self.key.create("priceCreate", json!({ "packageId": self.package, "input": input })).await
    }

    pub async fn monthly(&self, amount: &str) -> Value {
        self.price_with(json!({ "amount": amount })).await
    }

    pub async fn yearly(&self, amount: &str) -> Value {
        self.price_with(json!({ "amount": amount, "interval": { "unit": "YEAR" } })).await
    }

    /// Ten dollars a unit and a month, unless `input` says otherwise.
    pub async fn plan(&self, input: Value) -> Value {
        let base =
            json!({ "type": "PER_UNIT", "currency": "USD", "amount": "10", "billingInterval": { "unit": "MONTH" } });
        self.key.create("pricePlanCreate", json!({ "productId": self.product, "input": merged(base, input) })).await
    }

    pub fn subscription_input(&self, input: Value) -> Value {
        json!({ "input": merged(json!({ "customerId": self.customer }), input) })
    }

    pub async fn subscribe(&self, input: Value) -> Value {
        self.key.create("subscriptionCreate", self.subscription_input(input)).await
    }

    /// A bare date is its midnight in UTC.
    pub async fn advance(&self, to: &str) {
        let to = if to.contains('T') { to.to_owned() } else { format!("{to}T00:00:00Z") };
        self.key.create("storeAdvanceClock", json!({ "id": self.id, "to": to })).await;
    }

    /// The amounts of the lines that a mutation charged, or null.
    pub async fn charged(&self, mutation: &str, arguments: Value) -> Value {
        let payload = self.key.succeed(mutation, arguments, &format!("charge {{ {BILL} }}")).await;
        if payload["charge"].is_null() {
            Value::Null
        } else {
            super::column(&payload["charge"]["bill"]["lines"], "/amount")
        }
    }

    pub async fn change(&self, sub: &Value, input: Value) -> Value {
        self.charged("subscriptionChange", json!({ "id": sub, "input": input })).await
    }

    pub async fn get(&self, sub: &Value, field: &str) -> Value {
        self.key.node(sub, "Subscription", &format!("it: {field}")).await["it"].take()
    }

    /// Oldest first.
    pub async fn charges(&self, sub: &Value) -> Value {
        let page = self.get(sub, &format!("charges(first: 100) {{ nodes {{ id {BILL} }} }}")).await;
        page["nodes"].as_array().unwrap().iter().rev().cloned().collect()
    }

    pub async fn totals(&self, sub: &Value) -> Value {
        super::column(&self.charges(sub).await, "/bill/total")
    }

    /// The sum due on the charges that are not void, less the credit that the subscription holds.
    pub async fn net(&self, sub: &Value) -> String {
        let amount = |value: &Value| super::text(value).parse::<entity::value::Decimal>().unwrap();
        let mut net = -&amount(&self.get(sub, "creditBalance").await);
        for charge in self.charges(sub).await.as_array().unwrap().iter().filter(|charge| charge["status"] != "VOID") {
            net = &net + &amount(&charge["bill"]["amountDue"]);
        }
        net.padded(2).to_string()
    }

    /// Cancels now, with credit for the unused time.
    pub async fn cancel(&self, sub: &Value) -> Value {
        self.charged("subscriptionCancel", json!({ "id": sub, "when": "NOW", "prorate": true })).await
    }

    /// The types of the store's last events, oldest first, with spaces between them.
    pub async fn last_events(&self, count: usize) -> String {
        let events = self.key.store(&format!("events(last: {count}) {{ nodes {{ type }} }}")).await;
        Vec::from_iter(events["nodes"].as_array().unwrap().iter().map(|event| super::text(&event["type"]))).join(" ")
    }

    /// A coupon that lasts for ever, unless `input` says otherwise.
    pub async fn coupon(&self, code: &str, input: Value) -> Value {
        self.key
            .create("couponCreate", json!({ "input": merged(json!({ "code": code, "duration": "FOREVER" }), input) }))
            .await
    }

    /// The customer's own credit in USD.
    pub async fn credit(&self) -> String {
        let balances = self.key.node(&self.customer, "Customer", "creditBalances { amount }").await;
        balances["creditBalances"][0]["amount"].as_str().unwrap_or("0.00").to_owned()
    }

    pub async fn adjust_credit(&self, amount: &Value) {
        self.key
            .create("customerAdjustCredit", json!({ "id": self.customer, "currency": "USD", "amount": amount }))
            .await;
    }

    /// The arguments that refund the subscription's charge number `n`, from 0.
    pub async fn refund_of(&self, sub: &Value, n: usize, more: Value) -> Value {
        merged(json!({ "id": self.charges(sub).await[n]["id"] }), more)
    }

    pub async fn configure(&self, settings: Value) {
        self.key.create("storeUpdate", json!({ "id": self.id, "input": settings })).await;
    }

    /// Records an outcome for the subscription's charge number `n`, from 0.
    pub async fn pay(&self, sub: &Value, n: usize, outcome: &str) {
        self.key
            .create("chargeRecordPayment", json!({ "id": self.charges(sub).await[n]["id"], "outcome": outcome }))
            .await;
    }
}
