//! What a shop needs in order to tell stories about usage. Its metered product has the code `calls`.

use serde_json::{Value, json};

use super::{Client, Shop, column, merged, text};

pub const RECORD: &str = "mutation($events: [UsageEventInput!]!) {
    usageRecord(events: $events) { accepted duplicates rejected { code field message } } }";
const CONSUME: &str = "mutation($event: UsageEventInput!) {
    usageConsume(event: $event) { allowed entitlement { remaining } userErrors { code field message } } }";

fn event(given: Value) -> Value {
    merged(json!({ "id": format!("{:x}", rand::random::<u64>()), "customer": "acme", "product": "calls" }), given)
}

impl Client {
    /// Each event is acme's use of `calls` with a new id, unless it says otherwise.
    pub async fn record(&self, events: Value) -> Value {
        let events = Value::from_iter(events.as_array().unwrap().iter().cloned().map(event));
        self.data_with(RECORD, json!({ "events": events })).await["usageRecord"].take()
    }

    pub async fn consume(&self, given: Value) -> Value {
        self.data_with(CONSUME, json!({ "event": event(given) })).await["usageConsume"].take()
    }
}

impl Shop {
    /// A shop on 1 April 2027 whose `product` is `calls`, with a monthly meter.
    pub async fn metered(admin: &Client, aggregation: &str) -> Self {
        let shop = Self::open(admin, "2027-04-01T00:00:00Z").await;
        let meter = json!({ "aggregation": aggregation, "interval": { "unit": "MONTH" } });
        let input = json!({ "input": { "code": "calls", "name": "Calls", "meter": meter } });
        Self { product: shop.key.create("productCreate", input).await, ..shop }
    }

    pub async fn overage_plan(&self, amount: &str) -> Value {
        self.plan(json!({ "metered": true, "amount": amount })).await
    }

    /// A price of 10 a month, unless `price` says otherwise, for a new package with this item of the product.
    pub async fn offer(&self, item: Value, price: Value) -> Value {
        let item = merged(json!({ "productId": self.product }), item);
        let price = merged(json!({ "currency": "USD", "amount": "10", "interval": { "unit": "MONTH" } }), price);
        let input = json!({ "input": { "name": "Plan", "items": [item], "prices": [price] } });
        self.key.mutate("packageCreate", input, "prices { nodes { id } }").await["prices"]["nodes"][0]["id"].take()
    }

    pub async fn use_up(&self, value: i64) {
        assert_eq!(self.key.record(json!([{ "value": value }])).await["accepted"], 1);
    }

    /// `date` is its midnight in UTC.
    pub async fn use_on(&self, date: &str, value: i64) {
        let recorded = self.key.record(json!([{ "value": value, "at": format!("{date}T00:00:00Z") }])).await;
        assert_eq!(recorded["accepted"], 1, "{recorded}");
    }

    pub async fn grant(&self, input: Value) -> Value {
        let input = merged(json!({ "customerId": self.customer, "productId": self.product }), input);
        self.key.create("grantCreate", json!({ "input": input })).await
    }

    pub async fn entitlement(&self, product: &str, fields: &str) -> Value {
        let selection = format!("entitlement(product: {}) {{ {fields} }}", json!(product));
        self.key.node(&self.customer, "Customer", &selection).await["entitlement"].take()
    }

    /// Each charge as its reason and its lines' amounts, oldest first: `RENEWAL 5.00 10.00`.
    pub async fn story(&self, sub: &Value) -> Vec<String> {
        let tell = |charge: &Value| {
            let amounts = column(&charge["bill"]["lines"], "/amount");
            format!(
                "{} {}",
                text(&charge["reason"]),
                Vec::from_iter(amounts.as_array().unwrap().iter().map(text)).join(" ")
            )
        };
        self.charges(sub).await.as_array().unwrap().iter().map(tell).collect()
    }
}
