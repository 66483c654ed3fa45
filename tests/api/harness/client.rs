//! Calls the API with one credential.

use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

const ENUMS: &[&str] = &[
    "type",
    "unit",
    "when",
    "outcome",
    "kind",
    "status",
    "statuses",
    "scopes",
    "audience",
    "registration",
    "orderBy",
    "aggregation",
    "duration",
];

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    pub url: String,
    /// Empty for no key.
    pub key: String,
}

/// An object's members as GraphQL arguments.
pub fn literal(arguments: &Value) -> String {
    fn value(name: &str, json: &Value) -> String {
        match json {
            Value::Object(_) => format!("{{{}}}", literal(json)),
            Value::Array(items) => {
                format!("[{}]", Vec::from_iter(items.iter().map(|item| value(name, item))).join(", "))
            }
            Value::String(word) if ENUMS.contains(&name) && !(name == "unit" && word.contains(char::is_lowercase)) => {
                word.clone()
            }
            other => other.to_string(),
        }
    }
    Vec::from_iter(arguments.as_object().unwrap().iter().map(|(name, json)| format!("{name}: {}", value(name, json))))
        .join(", ")
}

#[track_caller]
pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text")).to_owned()
}

/// One value of each item of a list, by JSON pointer.
#[track_caller]
pub fn column(list: &Value, pointer: &str) -> Value {
    let items = list.as_array().unwrap_or_else(|| panic!("{list} is not a list"));
    items.iter().map(|item| item.pointer(pointer).cloned().unwrap_or_default()).collect()
}

/// The payload field that holds a mutation's record: `pricePlan` for `pricePlanCreate`.
fn record_of(mutation: &str) -> &str {
    let nouns = [
        "pricePlan",
        "apiKey",
        "price",
        "store",
        "product",
        "package",
        "customer",
        "subscription",
        "charge",
        "webhook",
        "grant",
        "coupon",
    ];
    nouns.into_iter().find(|noun| mutation.starts_with(noun)).unwrap()
}

impl Client {
    pub fn new(url: &str, key: &str) -> Self {
        // The server closes a connection that idles for its deadline, and a request could be sent just as it does so.
        let http = reqwest::Client::builder().no_proxy().pool_idle_timeout(std::time::Duration::from_millis(500));
        Self { http: http.build().unwrap(), url: url.to_owned(), key: key.to_owned() }
    }

    pub fn with_key(&self, key: &Value) -> Self {
        Self { key: text(key), ..self.clone() }
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.url));
        if self.key.is_empty() { request } else { request.bearer_auth(&self.key) }
    }

    pub fn post(&self, body: impl ToString) -> RequestBuilder {
        self.request(Method::POST, "/graphql").header("content-type", "application/json").body(body.to_string())
    }

    pub async fn json(request: RequestBuilder) -> (u16, Value) {
        let response = request.send().await.unwrap();
        let (status, text) = (response.status().as_u16(), response.text().await.unwrap());
        (status, serde_json::from_str(&text).unwrap_or_else(|_| panic!("{status}, not JSON: {text}")))
    }

    pub async fn get(&self, path: &str) -> (u16, Value) {
        Self::json(self.request(Method::GET, path)).await
    }

    pub async fn send(&self, query: &str, variables: Value) -> (u16, Value) {
        Self::json(self.post(json!({ "query": query, "variables": variables }))).await
    }

    pub async fn data_with(&self, query: &str, variables: Value) -> Value {
        let (status, mut body) = self.send(query, variables).await;
        assert!(status == 200 && body.get("errors").is_none(), "{query}\ngave {status}: {body}");
        body["data"].take()
    }

    pub async fn data(&self, query: &str) -> Value {
        self.data_with(query, json!({})).await
    }

    /// The value of the one field that `selection` asks of the store.
    pub async fn store(&self, selection: &str) -> Value {
        let mut data = self.data(&format!("{{ store {{ it: {selection} }} }}")).await;
        data["store"]["it"].take()
    }

    pub async fn node(&self, id: &Value, kind: &str, fields: &str) -> Value {
        self.data(&format!("{{ node(id: {id}) {{ ... on {kind} {{ {fields} }} }} }}")).await["node"].take()
    }

    /// A record's id, by the store's field for it and its code.
    pub async fn id(&self, field: &str, code: &str) -> Value {
        let id = self.store(&format!("{field}(code: {}) {{ id }}", json!(code))).await["id"].take();
        assert!(id.is_string(), "no {field} {code}");
        id
    }

    /// The first error's code and message.
    pub async fn error(&self, query: &str) -> String {
        let (_, body) = self.send(query, json!({})).await;
        let error = body["errors"].get(0).unwrap_or_else(|| panic!("{query}\ngave no error: {body}"));
        format!("{}: {}", text(&error["extensions"]["code"]), text(&error["message"]))
    }

    pub async fn payload(&self, mutation: &str, arguments: Value, selection: &str) -> Value {
        let query = format!(
            "mutation {{ it: {mutation}({}) {{ {selection} userErrors {{ code field message }} }} }}",
            literal(&arguments)
        );
        self.data(&query).await["it"].take()
    }

    /// The payload of a mutation that must succeed.
    pub async fn succeed(&self, mutation: &str, arguments: Value, selection: &str) -> Value {
        let payload = self.payload(mutation, arguments, selection).await;
        assert_eq!(payload["userErrors"], json!([]), "{mutation}");
        payload
    }

    /// These fields of the record that a mutation answers with.
    pub async fn mutate(&self, mutation: &str, arguments: Value, fields: &str) -> Value {
        let record = record_of(mutation);
        self.succeed(mutation, arguments, &format!("{record} {{ {fields} }}")).await[record].take()
    }

    pub async fn create(&self, mutation: &str, arguments: Value) -> Value {
        self.mutate(mutation, arguments, "id").await["id"].take()
    }

    /// The user errors of a mutation, as `CODE path.to.field`.
    pub async fn refusals(&self, mutation: &str, arguments: Value) -> Vec<String> {
        let payload = self.payload(mutation, arguments, "").await;
        let show = |error: &Value| {
            let path = Vec::from_iter(error["field"].as_array().unwrap().iter().map(text));
            format!("{} {}", text(&error["code"]), path.join("."))
        };
        payload["userErrors"].as_array().unwrap().iter().map(show).collect()
    }

    pub async fn new_key(&self, input: Value) -> Self {
        self.with_key(&self.succeed("apiKeyCreate", json!({ "input": input }), "secret").await["secret"])
    }

    pub async fn publishable(&self) -> Self {
        self.new_key(json!({ "kind": "PUBLISHABLE" })).await
    }

    pub async fn token_for(&self, customer: &Value) -> Self {
        self.with_key(&self.succeed("customerTokenCreate", json!({ "customerId": customer }), "token").await["token"])
    }

    /// Every node of one of the store's connections.
    pub async fn all(&self, field: &str, arguments: &str, fields: &str) -> Value {
        let (mut nodes, mut after) = (Vec::new(), Value::Null);
        loop {
            let selection = format!(
                "{field}(first: 100, after: {after} {arguments}) {{ nodes {{ {fields} }} pageInfo {{ hasNextPage endCursor }} }}"
            );
            let page = self.store(&selection).await;
            nodes.extend(page["nodes"].as_array().unwrap().iter().cloned());
            if page["pageInfo"]["hasNextPage"] == false {
                return nodes.into();
            }
            after = page["pageInfo"]["endCursor"].clone();
        }
    }
}
