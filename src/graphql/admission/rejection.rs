//! Why an operation was not admitted.

use apollo_compiler::{Schema, validation::DiagnosticList};
use async_graphql::{Pos, ServerError};
use base::error::Error;

use super::hints::with_hint;
use crate::graphql::errors::{RequestId, coded, server_error};

const MOST_ERRORS: usize = 20;

pub enum Rejection {
    /// The request is not a GraphQL request at all.
    Malformed(Box<ServerError>),
    /// The persisted query is not known, so the client should send the query's text along with its hash.
    UnknownHash(Box<ServerError>),
    /// The request is well formed, but its query or variables are invalid or past a limit.
    Invalid(Vec<ServerError>),
    /// The request lacks a key, or the server has no room for it.
    Failed(Error),
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Rejection {
    fn one(code: &str, message: impl Into<String>) -> Self {
        Self::Invalid(vec![coded(code, message)])
    }

    pub fn limit(message: String) -> Self {
        Self::one("LIMIT_EXCEEDED", message)
    }

    pub fn bad_input(message: impl Into<String>) -> Self {
        Self::one("BAD_USER_INPUT", message)
    }

    pub(super) fn invalid_document(message: String) -> Self {
        Self::one("GRAPHQL_VALIDATION_FAILED", message)
    }

    pub fn malformed(message: impl Into<String>) -> Self {
        Self::Malformed(coded("BAD_USER_INPUT", message).into())
    }

    pub(super) fn of(code: &str, schema: &Schema, diagnostics: &DiagnosticList) -> Self {
        // The validator drops an unknown field, and then complains that its parent selects nothing.
        let has_unknown_field =
            diagnostics.iter().any(|diagnostic| diagnostic.error.unstable_error_name() == Some("UndefinedField"));
        let causes = diagnostics.iter().filter(|diagnostic| {
            !has_unknown_field || diagnostic.error.unstable_error_name() != Some("MissingSubselection")
        });
        let errors = causes.take(MOST_ERRORS).map(|diagnostic| {
            let error = diagnostic.to_json();
            let locations = error.locations.iter().map(|at| Pos { line: at.line, column: at.column }).collect();
            ServerError { locations, ..coded(code, with_hint(schema, &error.message)) }
        });
        Self::Invalid(errors.collect())
    }

    pub fn into_errors(self, request: RequestId) -> Vec<ServerError> {
        match self {
            Self::Malformed(error) | Self::UnknownHash(error) => vec![*error],
            Self::Invalid(errors) => errors,
            Self::Failed(error) => vec![server_error(&error, request)],
        }
    }
}
