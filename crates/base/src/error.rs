//! The application's error type, which GraphQL, REST and the command line each translate into their own format.

use std::{fmt, panic::AssertUnwindSafe, sync::Arc};

use futures_util::FutureExt;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something failed. The text of `Unavailable` and `Internal` is for the log, never for a client.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// Business rules were broken, and nothing changed.
    #[error("{}", .0.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"))]
    Refused(Vec<Violation>),
    #[error("{0}")]
    Unauthenticated(String),
    #[error("{0}")]
    Forbidden(String),
    #[error("{0}")]
    BadInput(String),
    #[error("{0}")]
    Limit(String),
    #[error("over the rate limit of {per_second} requests a second; retry in {retry_after} s")]
    RateLimited { per_second: u32, retry_after: u64 },
    #[error("the request passed the deadline of {0} s; ask for less, or retry")]
    Deadline(u64),
    #[error("the server is too busy for this request; retry shortly, or ask for less")]
    Overloaded,
    #[error("the database is unavailable: {0}")]
    Unavailable(Fault),
    #[error("{0}")]
    Internal(Fault),
}

impl Error {
    pub fn internal(what: impl Into<String>) -> Self {
        Self::Internal(Fault { what: what.into(), cause: None })
    }

    pub fn internal_from(what: &str, cause: impl Into<Cause>) -> Self {
        Self::Internal(Fault::caused_by(what, cause))
    }

    pub fn unavailable(what: impl Into<String>) -> Self {
        Self::Unavailable(Fault { what: what.into(), cause: None })
    }

    pub fn refused(reason: Reason, field: &str, message: impl Into<String>) -> Self {
        Self::Refused(vec![Violation { reason, field: field.to_owned(), message: message.into() }])
    }

    pub fn invalid(field: &str, message: impl Into<String>) -> Self {
        Self::refused(Reason::Invalid, field, message)
    }

    pub fn wrong_state(field: &str, message: impl Into<String>) -> Self {
        Self::refused(Reason::WrongState, field, message)
    }

    pub fn not_found(field: &str, kind: entity::Kind) -> Self {
        Self::refused(Reason::NotFound, field, format!("there is no {} with this id", kind.noun()))
    }

    pub fn missing_key() -> Self {
        Self::Unauthenticated("this needs a key; send it as `Authorization: Bearer KEY`".into())
    }

    /// Prefixes each violation's field path with `parent`: under `prices.0`, `amount` becomes `prices.0.amount`.
    pub fn under(mut self, parent: &str) -> Self {
        if let Self::Refused(violations) = &mut self {
            for violation in violations {
                violation.field = format!("{parent}.{}", violation.field);
            }
        }
        self
    }

    /// Returns the message that is safe to show a client. For `Unavailable` and `Internal` that is a generic message,
    /// and the real cause is logged with the request's id.
    pub fn publish(&self, request_id: impl fmt::Display) -> String {
        let message = match self {
            Self::Unavailable(_) => "the database is unavailable; retry shortly",
            Self::Internal(_) => "internal error",
            _ => return self.to_string(),
        };
        tracing::error!(%request_id, cause = %self, "request failed");
        format!("{message} (request {request_id})")
    }

    /// The HTTP status of a request that fails as a whole.
    pub fn status(&self) -> u16 {
        match self {
            Self::Refused(_) | Self::BadInput(_) | Self::Limit(_) => 400,
            Self::Unauthenticated(_) => 401,
            Self::Forbidden(_) => 403,
            Self::RateLimited { .. } => 429,
            Self::Internal(_) => 500,
            Self::Unavailable(_) | Self::Deadline(_) | Self::Overloaded => 503,
        }
    }
}

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// A failure on the server's side, not caused by the caller. It prints with its whole chain of causes.
#[derive(Clone, Debug)]
pub struct Fault {
    what: String,
    cause: Option<Arc<Cause>>,
}

impl Fault {
    pub fn caused_by(what: &str, cause: impl Into<Cause>) -> Self {
        Self { what: what.to_owned(), cause: Some(Arc::new(cause.into())) }
    }
}

impl std::error::Error for Fault {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.cause.as_ref().map(|cause| &***cause as _)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = self.what.clone();
        for cause in std::iter::successors(std::error::Error::source(self), |cause| cause.source()) {
            // Many errors already quote their cause in their own message.
            let cause = cause.to_string();
            if !text.contains(&cause) {
                text = format!("{text}: {cause}");
            }
        }
        f.write_str(&text)
    }
}

/// Turns a panic in `work` into an internal error, so that the client gets an answer and not a closed connection.
///
/// The work is dropped afterwards, which rolls back any transaction that it held.
pub async fn catch_panic<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    AssertUnwindSafe(work).catch_unwind().await.unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::internal(format!("panicked: {}", message.unwrap_or("no message"))))
    })
}

/// One broken business rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub reason: Reason,
    /// The path of the value at fault, with dots: `tiers.1.upTo`.
    pub field: String,
    pub message: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.field, self.message)
    }
}

/// The category of a [`Violation`], for clients to match on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Invalid,
    NotFound,
    AlreadyExists,
    InUse,
    WrongState,
    IdempotencyConflict,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_becomes_an_internal_error_whose_words_stay_out_of_the_answer() {
        let error = catch_panic::<()>(async { panic!("index 7 is out of range") }).await.unwrap_err();
        assert_eq!((error.status(), error.to_string().as_str()), (500, "panicked: index 7 is out of range"));
        assert_eq!(error.publish("r1"), "internal error (request r1)");
    }

    #[test]
    fn an_internal_error_prints_each_of_its_causes_once() {
        #[derive(Debug, thiserror::Error)]
        #[error("could not send")]
        struct Send(#[source] std::io::Error);

        let error = Error::internal_from("a statement failed", Send(std::io::Error::other("broken pipe")));
        assert_eq!(error.to_string(), "a statement failed: could not send: broken pipe");
    }
}
