//! Five read-only REST endpoints that imitate four vendors' APIs. They use the same reads and access rules as GraphQL.

mod centra;
mod fynn;
mod ippanel;
mod liasonpay;
mod number;
mod openapi;
mod params;

use std::collections::BTreeMap;

use base::error::{Error, Reason, Result, Violation};
use entity::{Kind, Store, api_key::CredentialKind};
use futures_util::future::BoxFuture;
use schemars::{Schema, SchemaGenerator};
use serde::Serialize;
use services::access::Caller;
use storage::Conn;

use self::params::{Args, Param};

pub use self::openapi::document as openapi;

pub const ENDPOINTS: &[Endpoint] =
    &[liasonpay::PACKAGES, liasonpay::SUBSCRIPTIONS, centra::PACKAGES, ippanel::PACKAGES, fynn::PRICE_PLANS];

/// One REST endpoint: its handler, its error format, and what the OpenAPI document says about it.
pub struct Endpoint {
    pub path: &'static str,
    operation: &'static str,
    summary: &'static str,
    params: &'static [Param],
    answer: for<'a> fn(&'a Call<'a>) -> BoxFuture<'a, Result<Vec<u8>>>,
    /// Writes an error body in the vendor's format.
    envelope: fn(Failure) -> Result<Vec<u8>>,
    /// The JSON schemas of the success body and of the error body.
    schemas: fn(&mut SchemaGenerator) -> [Schema; 2],
}

/// One request, as an endpoint's handler receives it.
struct Call<'a> {
    conn: Conn<'a>,
    caller: &'a Caller,
    args: Args,
    /// The endpoint's address as the client sees it.
    url: String,
}

/// An error, before it is written in a vendor's format.
struct Failure {
    status: u16,
    message: String,
    /// The parameters at fault.
    violations: Vec<Violation>,
    retry_after: Option<u64>,
}

impl Endpoint {
    /// Handles a request and returns the JSON body. `origin` is the scheme and host that the client used.
    pub async fn answer(&self, conn: Conn<'_>, caller: &Caller, origin: &str, query: &str) -> Result<Vec<u8>> {
        let args = Args::parse(self.params, query)?;
        (self.answer)(&Call { conn, caller, args, url: format!("{origin}{}", self.path) }).await
    }

    /// The HTTP status and body for an error. `message` is the text that the client may see.
    pub fn failure(&self, error: &Error, message: String) -> (u16, Vec<u8>) {
        let mut failure = Failure { status: error.status(), message, violations: Vec::new(), retry_after: None };
        match error {
            Error::Refused(violations) => {
                match violations.iter().find(|violation| violation.reason == Reason::NotFound) {
                    Some(missing) => (failure.status, failure.message) = (404, missing.message.clone()),
                    None => (failure.status, failure.violations) = (422, violations.clone()),
                }
            }
            Error::BadInput(_) | Error::Limit(_) => failure.status = 422,
            Error::RateLimited { retry_after, .. } => failure.retry_after = Some(*retry_after),
            _ => {}
        }
        (failure.status, (self.envelope)(failure).unwrap_or_default())
    }
}

impl Call<'_> {
    fn own_store(&self) -> Result<&Store> {
        let message = "this endpoint serves the key's store, and an admin key has none; use a key of that store";
        self.caller.store.as_deref().ok_or_else(|| Error::Forbidden(message.into()))
    }

    /// Requires a secret key to have the scope to read all packages, so that a server which expects every package never
    /// silently gets only some. A browser's credential needs no scope, and gets the public catalog.
    fn require_catalog(&self) -> Result<()> {
        match self.caller.view.kind {
            CredentialKind::Secret => self.caller.require_all_of(Kind::Package),
            _ => Ok(()),
        }
    }
}

impl Failure {
    fn by_field(&self) -> BTreeMap<String, Vec<String>> {
        self.violations.iter().map(|violation| (violation.field.clone(), vec![violation.to_string()])).collect()
    }
}

fn json(body: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(body).map_err(|cause| Error::internal_from("could not write a REST answer", cause))
}

/// The number of the last page, which is 1 for an empty list.
fn last_page(total: i64, size: u32) -> u64 {
    total.unsigned_abs().div_ceil(size.max(1).into()).max(1)
}
