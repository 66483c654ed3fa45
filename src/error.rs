//! The one error type, which each door translates into its own envelope.

use std::fmt;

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
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    #[error("{0}")]
    Internal(String),
}

impl Error {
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

    /// Moves a refusal's fields under `parent`.
    pub fn under(mut self, parent: &str) -> Self {
        if let Self::Refused(violations) = &mut self {
            for violation in violations {
                violation.field = format!("{parent}.{}", violation.field);
            }
        }
        self
    }

    /// What a client may read. A cause that it may not goes to the log, under the request's id.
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
            Self::Unavailable(_) | Self::Deadline(_) => 503,
        }
    }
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Invalid,
    NotFound,
    AlreadyExists,
    InUse,
    WrongState,
    IdempotencyConflict,
}
