//! Fetches from Stripe's API every page that an import needs.

use std::{collections::BTreeSet, time::Duration};

use base::{
    boxed,
    error::{Error, Result},
};
use reqwest::{StatusCode, Url, header::RETRY_AFTER};
use serde_json::Value;

use crate::{Input, Report};

/// Pinned, because which fields can be expanded depends on the version.
const API_VERSION: &str = "2025-03-31.basil";
const TIMEOUT: Duration = Duration::from_secs(80);
/// How often a page is asked for. The waits in between double from half a second.
const ATTEMPTS: u32 = 8;
const LONGEST_WAIT: Duration = Duration::from_secs(60);

type Query = &'static [(&'static str, &'static str)];

/// One of Stripe's lists, and how to ask for it.
struct Endpoint {
    path: &'static str,
    filter: Query,
    /// Further parameters, which are dropped if the server refuses them. The reader reports what is then missing.
    extras: Query,
}

const PRICE_EXTRAS: Query = &[("expand[]", "data.tiers"), ("expand[]", "data.currency_options")];
const ENDPOINTS: &[Endpoint] = &[
    Endpoint { path: "products", filter: &[], extras: &[] },
    Endpoint { path: "prices", filter: &[("active", "true")], extras: PRICE_EXTRAS },
    Endpoint { path: "prices", filter: &[("active", "false")], extras: PRICE_EXTRAS },
    Endpoint {
        path: "coupons",
        filter: &[],
        extras: &[("expand[]", "data.applies_to"), ("expand[]", "data.currency_options")],
    },
    Endpoint { path: "customers", filter: &[], extras: &[("expand[]", "data.invoice_credit_balance")] },
    Endpoint { path: "invoiceitems", filter: &[], extras: &[("pending", "true")] },
    Endpoint { path: "subscriptions", filter: &[("status", "all")], extras: &[("expand[]", "data.discounts")] },
];
const METERS: Endpoint = Endpoint { path: "billing/meters", filter: &[], extras: &[] };
/// What a server has in place of prices if it follows an API from before 2020, as test doubles do.
const PLANS: Endpoint = Endpoint { path: "plans", filter: &[], extras: &[] };

pub struct Stripe<'a> {
    client: reqwest::Client,
    url: Url,
    key: String,
    /// Called with a line that says what is being fetched or waited for.
    progress: &'a (dyn Fn(String) + Sync),
}

impl<'a> Stripe<'a> {
    pub fn new(url: Url, key: String, progress: &'a (dyn Fn(String) + Sync)) -> Result<Self> {
        let is_loopback = matches!(url.host_str(), Some("localhost" | "127.0.0.1" | "[::1]"));
        if url.scheme() != "https" && !(is_loopback && url.scheme() == "http") {
            return Err(Error::BadInput(
                "--stripe-url must be https, or http on loopback, since the key is sent to it".to_owned(),
            ));
        }
        if !key.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Error::BadInput(
                "STRIPE_API_KEY holds a space or another character that no key has".to_owned(),
            ));
        }
        let client = reqwest::Client::builder()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(TIMEOUT)
            .user_agent(concat!("pricebook/", env!("CARGO_PKG_VERSION")));
        let client = if is_loopback { client.no_proxy() } else { client }.build();
        let client =
            client.map_err(|cause| Error::internal_from("could not set up HTTPS; check SSL_CERT_FILE", cause))?;
        Ok(Self { client, url, key, progress })
    }

    /// Every page of every list, as if each were a saved file.
    #[boxed(not_send)]
    pub async fn fetch(&self, with_meters: bool, report: &mut Report) -> Result<Vec<Input>> {
        let (mut pages, mut has_plans) = (Vec::new(), false);
        for endpoint in ENDPOINTS.iter().chain(with_meters.then_some(&METERS)) {
            let is_there =
                (has_plans && endpoint.path == "prices") || self.fetch_list(endpoint, &mut pages, report).await?;
            if !is_there && endpoint.path == "prices" {
                has_plans = self.fetch_list(&PLANS, &mut pages, report).await?;
            }
            let is_too_new = has_plans && ["prices", METERS.path].contains(&endpoint.path);
            if !is_there && !is_too_new {
                return Err(Error::BadInput(format!("{} has no /v1/{}; check --stripe-url", self.url, endpoint.path)));
            }
        }
        Ok(pages)
    }

    /// Adds the list's pages. Returns false if the server has no such list.
    async fn fetch_list(&self, endpoint: &Endpoint, pages: &mut Vec<Input>, report: &mut Report) -> Result<bool> {
        let filter = String::from_iter(endpoint.filter.iter().map(|(name, value)| format!("?{name}={value}")));
        let name = format!("/v1/{}{filter}", endpoint.path);
        let mut extras = Vec::from_iter(endpoint.extras.iter().map(|(name, value)| (*name, (*value).to_owned())));
        let (mut after, mut count, mut number) = (None::<String>, 0, 1);
        loop {
            let mut url = self.url.clone();
            url.set_path(&format!("{}/v1/{}", self.url.path().trim_end_matches('/'), endpoint.path));
            let cursor = after.iter().map(|id| ("starting_after", id));
            url.query_pairs_mut()
                .append_pair("limit", "100")
                .extend_pairs(endpoint.filter)
                .extend_pairs(&extras)
                .extend_pairs(cursor);
            // `pending` only saves time, since the reader tells pending items itself. Some test doubles fail on it.
            let is_shortcut = endpoint.path == "invoiceitems" && after.is_none() && !extras.is_empty();
            let (status, mut page) = self.get(url, &name, is_shortcut).await?;
            let message =
                page["error"]["message"].as_str().unwrap_or("no reason was given").replace(&self.key, "the key");
            match status {
                StatusCode::OK if page["data"].is_array() => {}
                StatusCode::NOT_FOUND if after.is_none() => return Ok(false),
                StatusCode::BAD_REQUEST | StatusCode::INTERNAL_SERVER_ERROR if is_shortcut => {
                    extras.clear();
                    continue;
                }
                StatusCode::BAD_REQUEST if after.is_none() && !extras.is_empty() => {
                    report.warn(&name, format!("was fetched without its expansions, which were refused: {message}"));
                    extras.clear();
                    continue;
                }
                StatusCode::OK => {
                    return Err(Error::BadInput(format!("{name}: the answer is not one of Stripe's lists")));
                }
                _ => return Err(Error::BadInput(format!("{name}: Stripe answered {status}: {message}"))),
            }
            let wanted = missing_tiers(&page).into_iter().map(|path| ("expand[]", path));
            let wanted = Vec::from_iter(wanted.filter(|extra| !extras.is_empty() && !extras.contains(extra)));
            if !wanted.is_empty() {
                extras.extend(wanted);
                continue;
            }
            let mut items = page["data"].as_array_mut().map(Vec::as_mut_slice).unwrap_or_default().iter_mut();
            count += items.len();
            let mut last = None;
            for item in items.by_ref().filter_map(Value::as_object_mut) {
                if endpoint.path == "coupons" && !extras.is_empty() {
                    // It was asked for, so its absence means that the coupon is for everything.
                    item.entry("applies_to").or_insert(Value::Null);
                }
                last = item.get("id").and_then(Value::as_str).map(str::to_owned);
            }
            (self.progress)(format!("{name}: {count} fetched"));
            pages.push(Input { name: format!("{name} page {number}"), bytes: Ok(page.to_string().into_bytes()) });
            if page["has_more"] != true {
                return Ok(true);
            }
            if last.is_none() || last == after {
                return Err(Error::BadInput(format!("{name}: page {number} has more after it, but leads nowhere")));
            }
            after = last;
            number += 1;
        }
    }

    /// Waits and asks again after a 429, a fault of the server's or a broken connection.
    async fn get(&self, url: Url, name: &str, accepts_500: bool) -> Result<(StatusCode, Value)> {
        let mut attempt = 0;
        loop {
            attempt += 1;
            let request = self.client.get(url.clone()).bearer_auth(&self.key).header("Stripe-Version", API_VERSION);
            let (fault, asked_wait, attempts) = match request.send().await {
                Ok(response) if accepts_500 && response.status() == StatusCode::INTERNAL_SERVER_ERROR => {
                    return Ok((response.status(), Value::Null));
                }
                Ok(response)
                    if response.status() == StatusCode::TOO_MANY_REQUESTS || response.status().is_server_error() =>
                {
                    let seconds =
                        response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.parse().ok());
                    (format!("Stripe answered {}", response.status()), seconds.map(Duration::from_secs), ATTEMPTS)
                }
                Ok(response) => match (response.status(), response.bytes().await) {
                    (status, Ok(body)) => return Ok((status, serde_json::from_slice(&body).unwrap_or_default())),
                    (_, Err(_)) => ("the answer broke off".to_owned(), None, ATTEMPTS),
                },
                // A wrong address or a missing network should not take minutes to show.
                Err(cause) => (format!("{} cannot be reached: {}", self.url, root_cause(&cause)), None, 3),
            };
            if attempt >= attempts {
                return Err(Error::BadInput(format!("{name}: {fault}, {attempt} times; nothing was written")));
            }
            let wait = asked_wait.unwrap_or(Duration::from_millis(250 << attempt)).min(LONGEST_WAIT);
            (self.progress)(format!("{name}: {fault}; waiting {:.1} s", wait.as_secs_f32()));
            tokio::time::sleep(wait).await;
        }
    }
}

fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

/// The expansions that a page of prices lacks. Stripe gives the tiers of a currency option only if asked by currency.
fn missing_tiers(page: &Value) -> BTreeSet<String> {
    let mut missing = BTreeSet::new();
    for price in page["data"].as_array().into_iter().flatten() {
        if price["billing_scheme"] != "tiered" {
            continue;
        }
        for (currency, option) in price["currency_options"].as_object().into_iter().flatten() {
            if price["currency"] != *currency && option["tiers"].is_null() {
                missing.insert(format!("data.currency_options.{currency}.tiers"));
            }
        }
    }
    missing
}
