//! Sends one request to Stripe, and sorts its failures into those that are definite and those that are not.

use std::time::Duration;

use base::error::{Error, Result};
use reqwest::{Method, StatusCode, header};
use serde_json::Value;

use crate::payments::provider::{Call, CallError};

/// The version of Stripe's API that the requests are written for.
const VERSION: &str = "2026-12-16.endive";
const TIMEOUT: Duration = Duration::from_secs(30);
const MOST_PAGES: usize = 100;

pub type Params<'a> = Vec<(&'a str, String)>;

pub struct Client {
    http: reqwest::Client,
    url: String,
    key: String,
}

/// The code of a refusal. Stripe's messages are never kept, because they can quote a part of the key.
pub fn code_of(error: &Value) -> String {
    let code = ["decline_code", "code", "type"].into_iter().find_map(|field| error[field].as_str());
    code.unwrap_or("declined")
        .chars()
        .filter(|character| character.is_ascii_lowercase() || *character == '_')
        .take(64)
        .collect()
}

/// Builds the path of one object. The id may come from a webhook or a caller, so it is escaped and its dots are
/// removed, which keeps it from leading to another path.
pub fn path(list: &str, id: &str) -> String {
    format!("{list}/{}", form_urlencoded::byte_serialize(id.replace('.', "").as_bytes()).collect::<String>())
}

impl Client {
    pub fn new(url: &str, key: String) -> Result<Self> {
        let mut http = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none()).timeout(TIMEOUT);
        if url.starts_with("http:") {
            http = http.no_proxy();
        }
        let http = http.build().map_err(|cause| Error::internal_from("could not set up HTTPS for Stripe", cause))?;
        Ok(Self { http, url: url.trim_end_matches('/').to_owned(), key })
    }

    pub fn is_live(&self) -> bool {
        !self.key.contains("_test_")
    }

    /// Gives Stripe's object, or its `error` if it refused the request for good.
    pub async fn send(
        &self,
        method: Method,
        path: &str,
        params: &Params<'_>,
        key: Option<&str>,
    ) -> Call<Result<Value, Value>> {
        let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(params).finish();
        let mut request = match method {
            Method::GET if form.is_empty() => self.http.get(format!("{}/v1/{path}", self.url)),
            Method::GET => self.http.get(format!("{}/v1/{path}?{form}", self.url)),
            _ => self
                .http
                .post(format!("{}/v1/{path}", self.url))
                .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded")
                .body(form),
        };
        if let Some(key) = key {
            request = request.header("idempotency-key", key);
        }
        let lost = |cause: reqwest::Error| {
            CallError::Unknown(if cause.is_timeout() { "it timed out" } else { "the connection failed" }.to_owned())
        };
        let response = request.bearer_auth(&self.key).header("stripe-version", VERSION).send().await.map_err(lost)?;
        let status = response.status();
        let mut body: Value = serde_json::from_slice(&response.bytes().await.map_err(lost)?).unwrap_or_default();
        let is_definite =
            matches!(status, StatusCode::BAD_REQUEST | StatusCode::PAYMENT_REQUIRED | StatusCode::NOT_FOUND)
                && body["error"].is_object()
                && body["error"]["type"] != "idempotency_error"
                && !matches!(body["error"]["code"].as_str(), Some("rate_limit" | "lock_timeout"));
        match status {
            _ if is_definite => Ok(Err(body["error"].take())),
            _ if status.is_success() && body.is_object() => Ok(Ok(body)),
            StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
                Err(CallError::Unknown(format!("Stripe answered {status}; check `stripe_key`")))
            }
            _ => Err(CallError::Unknown(format!("Stripe answered {status}"))),
        }
    }

    pub async fn get(&self, path: &str, params: &Params<'_>) -> Call<Value> {
        self.send(Method::GET, path, params, None).await?.map_err(|error| CallError::Refused(code_of(&error)))
    }

    pub async fn post(&self, path: &str, params: &Params<'_>, key: Option<&str>) -> Call<Value> {
        self.send(Method::POST, path, params, key).await?.map_err(|error| CallError::Refused(code_of(&error)))
    }

    /// Pages through a list, and returns the first object that `is_wanted`. Returns `None` only after reading the whole
    /// list.
    pub async fn find(
        &self,
        path: &str,
        mut params: Params<'_>,
        is_wanted: impl Fn(&Value) -> bool,
    ) -> Call<Option<Value>> {
        params.push(("limit", "100".to_owned()));
        for _ in 0..MOST_PAGES {
            // A refused search does not prove that the object is absent, so its outcome counts as unknown.
            let page = self.get(path, &params).await.map_err(|cause| CallError::Unknown(cause.to_string()))?;
            let objects = page["data"].as_array().map_or(&[][..], Vec::as_slice);
            if let Some(found) = objects.iter().find(|object| is_wanted(object)) {
                return Ok(Some(found.clone()));
            }
            if page["has_more"] != true {
                return Ok(None);
            }
            let Some(last) = objects.last().and_then(|last| last["id"].as_str()) else { return Ok(None) };
            params.retain(|(name, _)| *name != "starting_after");
            params.push(("starting_after", last.to_owned()));
        }
        Err(CallError::Unknown("the list is too long to search".to_owned()))
    }
}
