//! Admission: parses and validates an operation, coerces its variables and estimates its cost, before async-graphql
//! sees it.
//!
//! async-graphql does not check variable types or field merging, runs a repeated mutation field twice, ignores a
//! default when a variable is omitted, and takes exponential time on repeated fragments. So it is given a document that
//! has no variables, directives, named fragments or repeated fields left.

mod arguments;
mod cost;
mod flatten;
mod persisted;

use std::sync::Arc;

use apollo_compiler::{
    ExecutableDocument, Schema,
    parser::Parser,
    request::coerce_variable_values,
    response::JsonMap,
    validation::{DiagnosticList, Valid},
};
use async_graphql::{Pos, ServerError, parser::types};
use quick_cache::{Weighter, sync::Cache};
use serde::Deserialize;

use self::{flatten::Flattener, persisted::Persisted};
use super::errors::coded;
use crate::error::{Error, Result};

const QUERY_BYTES: usize = 64 * 1024;
/// The limit on nesting, counting selections and input values together. A deeper query is refused before parsing it can
/// overflow the stack.
const NESTING: usize = 100;
const MOST_ERRORS: usize = 20;
/// The cache of validated documents is on even with `--cache-mb 0`, because it holds no store's data.
const DOCUMENT_CACHE_BYTES: u64 = 8 << 20;

pub type Operation = types::OperationType;

/// A GraphQL request as a client sends it.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Params {
    pub query: Option<String>,
    pub operation_name: Option<String>,
    pub variables: Option<JsonMap>,
    pub extensions: Option<serde_json::Map<String, serde_json::Value>>,
}

/// For requests that async-graphql has read from a socket.
impl TryFrom<async_graphql::Request> for Params {
    type Error = Rejection;

    fn try_from(request: async_graphql::Request) -> Result<Self, Rejection> {
        let params = serde_json::to_value(&request).and_then(serde_json::from_value::<Self>);
        let params = params.map_err(|cause| Rejection::malformed(cause.to_string()))?;
        Ok(Self { query: params.query.filter(|text| !text.is_empty()), ..params })
    }
}

/// An operation that passed admission, flattened and ready to run.
pub struct Admitted {
    pub operation: Operation,
    /// The estimated size of the response, in the units of `graphql::size`.
    pub(super) size: u64,
    /// False if the operation asks only for introspection.
    pub(super) needs_key: bool,
    pub(super) document: types::ExecutableDocument,
    pub(super) source: Source,
}

/// Why an operation did not run.
pub enum Rejection {
    /// The request is not a GraphQL request at all.
    Malformed(ServerError),
    /// The persisted query is not known, so the client should send the query's text along with its hash.
    UnknownHash(ServerError),
    /// The request is well formed, but its query or variables are invalid or past a limit.
    Invalid(Vec<ServerError>),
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

    pub fn malformed(message: impl Into<String>) -> Self {
        Self::Malformed(coded("BAD_USER_INPUT", message))
    }

    fn of(code: &str, diagnostics: &DiagnosticList) -> Self {
        let errors = diagnostics.iter().take(MOST_ERRORS).map(|diagnostic| {
            let error = diagnostic.to_json();
            let locations = error.locations.iter().map(|at| Pos { line: at.line, column: at.column }).collect();
            ServerError { locations, ..coded(code, error.message) }
        });
        Self::Invalid(errors.collect())
    }

    pub fn into_errors(self) -> Vec<ServerError> {
        match self {
            Self::Malformed(error) | Self::UnknownHash(error) => vec![error],
            Self::Invalid(errors) => errors,
        }
    }
}

/// The text of a query, kept to locate errors. Flattened fields carry only a byte offset into the text, because lines
/// and columns are needed only when there is an error.
pub(super) struct Source(Arc<str>);

impl Source {
    /// Replaces the byte offsets in an error's locations with lines and columns.
    pub fn locate(&self, mut error: ServerError) -> ServerError {
        for location in &mut error.locations {
            let before = self.0.get(..location.column).unwrap_or_default();
            let line = before.rsplit('\n').next().unwrap_or_default();
            *location = Pos { line: before.matches('\n').count() + 1, column: line.chars().count() + 1 };
        }
        error
    }
}

/// A query's text and its validated form.
type Document = (Arc<str>, Arc<Valid<ExecutableDocument>>);

/// Estimates the memory of a parsed document from the length of its text.
#[derive(Clone)]
struct ParsedBytes;

impl Weighter<Arc<str>, Document> for ParsedBytes {
    fn weight(&self, text: &Arc<str>, _: &Document) -> u64 {
        2048 + 64 * text.len() as u64
    }
}

/// The schema to validate against, and the caches of validated and persisted queries.
pub(super) struct Admission {
    schema: Valid<Schema>,
    documents: Cache<Arc<str>, Document, ParsedBytes>,
    persisted: Persisted,
}

impl Admission {
    pub fn new(sdl: &str) -> Result<Self> {
        let schema = Schema::parse_and_validate(sdl, "schema.graphql")
            .map_err(|invalid| Error::internal(format!("the schema is invalid: {}", invalid.errors)))?;
        let documents = Cache::with_weighter(256, DOCUMENT_CACHE_BYTES, ParsedBytes);
        Ok(Self { schema, documents, persisted: Persisted::default() })
    }

    pub fn admit(&self, params: Params) -> Result<Admitted, Rejection> {
        let hash = persisted::hash_in(params.extensions.as_ref())?;
        let (text, document) = match (params.query, &hash) {
            (Some(text), _) => self.validate(&text)?,
            (None, Some(hash)) => self.validate(&self.persisted.get(hash)?)?,
            (None, None) => return Err(Rejection::malformed("the request has no `query`")),
        };
        if let Some(hash) = hash {
            self.persisted.put(hash, &text)?;
        }
        let name = params.operation_name.as_deref().filter(|name| !name.is_empty());
        let operation =
            document.operations.get(name).map_err(|error| Rejection::bad_input(error.message().to_string()))?;
        let variables = coerce_variable_values(&self.schema, operation, &params.variables.unwrap_or_default())
            .map_err(|error| Rejection::bad_input(error.message().to_string().chars().take(500).collect::<String>()))?;
        let (flat, size, needs_key) = Flattener::new(&self.schema, &document, &variables).operation(operation)?;
        let operation = flat.ty;
        let operations = types::DocumentOperations::Single(flatten::nowhere(flat));
        let document = types::ExecutableDocument { operations, fragments: Default::default() };
        Ok(Admitted { operation, size, needs_key, document, source: Source(text) })
    }

    fn validate(&self, text: &str) -> Result<Document, Rejection> {
        if let Some(known) = self.documents.get(text) {
            return Ok(known);
        }
        if text.len() > QUERY_BYTES {
            return Err(Rejection::limit(format!("the query text is {} bytes; the limit is 64 KiB", text.len())));
        }
        let mut parser = Parser::new().recursion_limit(NESTING);
        let syntax = parser.parse_ast(text, "query").map_err(|invalid| {
            if parser.recursion_reached() > NESTING {
                Rejection::limit(format!("the query's nesting depth is past the limit of {NESTING} levels"))
            } else {
                Rejection::of("GRAPHQL_PARSE_FAILED", &invalid.errors)
            }
        })?;
        let valid = syntax.to_executable_validate(&self.schema).map_err(|invalid| {
            let too_deep = |name| matches!(name, Some("RecursionError" | "DeeplyNestedType" | "RecursionLimitError"));
            if invalid.errors.iter().any(|diagnostic| too_deep(diagnostic.error.unstable_error_name())) {
                Rejection::limit(format!("the depth of the query's fragments is past the limit of {NESTING} levels"))
            } else {
                Rejection::of("GRAPHQL_VALIDATION_FAILED", &invalid.errors)
            }
        })?;
        let document: Document = (text.into(), Arc::new(valid));
        self.documents.insert(document.0.clone(), document.clone());
        Ok(document)
    }
}
