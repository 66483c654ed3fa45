//! Gives every GraphQL error its `extensions.code`, and keeps the database's words from the client.

use std::fmt;

use async_graphql::{ErrorExtensionValues, ServerError};

use crate::error::Error;

/// Ties a client's error to the log.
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

pub(super) fn coded(code: &str, message: impl Into<String>) -> ServerError {
    let mut extensions = ErrorExtensionValues::default();
    extensions.set("code", code);
    ServerError { extensions: Some(extensions), ..ServerError::new(message, None) }
}

pub fn server_error(error: &Error, request: RequestId) -> ServerError {
    let code = match error {
        Error::Refused(_) | Error::BadInput(_) => "BAD_USER_INPUT",
        Error::Unauthenticated(_) => "UNAUTHENTICATED",
        Error::Forbidden(_) => "FORBIDDEN",
        Error::Limit(_) => "LIMIT_EXCEEDED",
        Error::RateLimited { .. } => "RATE_LIMITED",
        Error::Unavailable(_) | Error::Deadline(_) => "UNAVAILABLE",
        Error::Internal(_) => "INTERNAL",
    };
    let mut published = coded(code, error.publish(request));
    if let Some(extensions) = published.extensions.as_mut().filter(|_| error.status() >= 500) {
        extensions.set("requestId", request.to_string());
    }
    published
}

/// Rewrites an error that a field raised. One that is not ours is the library's, about an argument.
pub(super) fn publish(raw: ServerError, request: RequestId) -> ServerError {
    let published = match raw.source::<Error>() {
        Some(error) => server_error(error, request),
        None => coded("BAD_USER_INPUT", raw.message),
    };
    ServerError { locations: raw.locations, path: raw.path, ..published }
}
