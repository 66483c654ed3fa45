//! Gives every GraphQL error its `extensions.code`, and hides database and internal error messages from the client.

use std::fmt;

use async_graphql::{ErrorExtensionValues, ServerError};
use base::error::Error;

use super::Rejection;

/// A random id that appears in both the response and the log, so that a client's error can be found in the log.
#[derive(Clone, Copy, Debug)]
pub struct RequestId(u64);

impl RequestId {
    pub fn random() -> Self {
        Self(rand::random())
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// A GraphQL error with the given `extensions.code`.
pub(super) fn coded(code: &str, message: impl Into<String>) -> ServerError {
    let mut extensions = ErrorExtensionValues::default();
    extensions.set("code", code);
    ServerError { extensions: Some(extensions), ..ServerError::new(message, None) }
}

/// The answer to a request that never ran. It has no `data` key, not even a null one.
pub fn errors_json(rejection: impl Into<Rejection>, request: RequestId) -> Vec<u8> {
    serde_json::json!({ "errors": rejection.into().into_errors(request) }).to_string().into()
}

/// Converts our error to the GraphQL error that the client sees. A 5xx error also carries the request id.
pub fn server_error(error: &Error, request: RequestId) -> ServerError {
    let code = match error {
        Error::Refused(_) | Error::BadInput(_) => "BAD_USER_INPUT",
        Error::Unauthenticated(_) => "UNAUTHENTICATED",
        Error::Forbidden(_) => "FORBIDDEN",
        Error::Limit(_) => "LIMIT_EXCEEDED",
        Error::RateLimited { .. } => "RATE_LIMITED",
        Error::Unavailable(_) | Error::Deadline(_) | Error::Overloaded => "UNAVAILABLE",
        Error::Internal(_) => "INTERNAL",
    };
    let mut published = coded(code, error.publish(request));
    if error.status() >= 500
        && let Some(extensions) = &mut published.extensions
    {
        extensions.set("requestId", request.to_string());
    }
    published
}

/// Converts an error that a field raised to the one that the client sees. If its source is not our `Error`, then
/// async-graphql raised it about an argument, so it counts as bad input.
pub(super) fn publish(raw: ServerError, request: RequestId) -> ServerError {
    let published = match raw.source::<Error>() {
        Some(error) => server_error(error, request),
        None => coded("BAD_USER_INPUT", raw.message),
    };
    ServerError { locations: raw.locations, path: raw.path, ..published }
}
