//! Admission: parses and validates an operation, coerces its variables and estimates its cost, before async-graphql
//! sees it.
//!
//! async-graphql does not check variable types or field merging, runs a repeated mutation field twice, ignores a
//! default when a variable is omitted, and takes exponential time on repeated fragments. So it is given a document that
//! has no variables, directives, named fragments or repeated fields left.

mod arguments;
mod cost;
mod documents;
mod expansion;
mod flatten;
mod hints;
mod inputs;
mod introspection;
mod persisted;
mod rejection;
mod request;

use std::sync::Arc;

use apollo_compiler::request::coerce_variable_values;
use async_graphql::{Pos, ServerError, parser::types};
use base::error::Result;
use runtime::load::{Reservation, Share, Turn, threads};

use self::{
    documents::Documents,
    flatten::{Flattener, Stop},
    persisted::Persisted,
};

pub use self::{rejection::Rejection, request::Raw};

/// The longest request that is read on one of the runtime's threads.
const SHORT_REQUEST_BYTES: usize = 16 << 10;
/// The memory that each byte of a request can take as JSON values, which are copied once when they are coerced.
const JSON_BYTES: usize = 80;

pub type Operation = types::OperationType;

/// An operation that passed admission, flattened and ready to run.
pub struct Admitted {
    pub operation: Operation,
    /// The estimated cost, in the units of `graphql::size`.
    pub(super) size: u64,
    pub(super) document: types::ExecutableDocument,
    pub(super) query_text: QueryText,
    /// The memory of the document, and of the answer to any introspection in it.
    pub(super) memory: Reservation,
    /// The turn that a large document was expanded in.
    pub(super) large_turn: Turn,
}

/// The text of a query, kept to locate errors. Flattened fields carry only a byte offset into the text, because lines
/// and columns are needed only when there is an error.
pub(super) struct QueryText(Arc<str>);

impl QueryText {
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

/// How much work one attempt at admission may do.
#[derive(Clone, Copy, PartialEq)]
enum Effort {
    /// Expand a small operation whose document is already validated.
    Glance,
    /// Validate any document, but expand only a small operation.
    Validate,
    Expand,
}

/// The caches of validated and persisted queries.
pub(super) struct Admission {
    documents: Documents,
    persisted: Persisted,
}

impl Admission {
    pub fn new(sdl: &str) -> Result<Self> {
        Ok(Self { documents: Documents::new(sdl)?, persisted: Persisted::default() })
    }

    /// Most requests are admitted at once, with `Effort::Glance`. Any other waits for a turn and is tried again with
    /// the next greater effort. Each try starts from the request's bytes, so a waiting request holds nothing else.
    pub async fn admit(self: &Arc<Self>, raw: &Raw, share: &Arc<Share>) -> Result<Admitted, Rejection> {
        let mut outcome = match raw.bytes().len() {
            ..=SHORT_REQUEST_BYTES => self.attempt(raw, share, Effort::Glance),
            _ => Err(Stop::NeedsMoreEffort),
        };
        if let Err(Stop::NeedsMoreEffort) = outcome {
            outcome = Box::pin(self.attempt_apart(raw, share, Effort::Validate)).await;
        }
        if let Err(Stop::NeedsMoreEffort) = outcome {
            outcome = Box::pin(self.attempt_apart(raw, share, Effort::Expand)).await;
        }
        outcome.map_err(|stop| match stop {
            Stop::Rejected(rejection) => rejection,
            Stop::NeedsMoreEffort => flatten::too_large(),
        })
    }

    async fn attempt_apart(self: &Arc<Self>, raw: &Raw, share: &Arc<Share>, effort: Effort) -> Result<Admitted, Stop> {
        let turn = if effort == Effort::Expand { share.large_turn().await } else { share.validation_turn().await };
        let admission = self.clone();
        let raw = raw.clone();
        let share = share.clone();
        // The closure owns the turn, because it runs to its end even if the client leaves.
        let work = move || {
            let admitted = admission.attempt(&raw, &share, effort)?;
            let large_turn = if effort == Effort::Expand { turn } else { None };
            Ok(Admitted { large_turn, ..admitted })
        };
        threads::compute(work).await.map_err(Rejection::from)?
    }

    fn attempt(&self, raw: &Raw, share: &Arc<Share>, effort: Effort) -> Result<Admitted, Stop> {
        let json_bytes = if effort == Effort::Glance { 0 } else { raw.bytes().len() * JSON_BYTES };
        let _json = Reservation::of(share, json_bytes).map_err(Rejection::from)?;
        let params = raw.params()?;
        let hash = persisted::hash_in(params.extensions.as_ref())?;
        let text: Arc<str> = match (params.query.filter(|text| !text.is_empty() || hash.is_none()), &hash) {
            (Some(text), _) => text.into(),
            (None, Some(hash)) => self.persisted.get(hash)?,
            (None, None) => return Err(Rejection::malformed("the request has no `query`").into()),
        };
        let (text, document) = match self.documents.cached(&text) {
            Some(document) => document,
            None if effort == Effort::Glance => return Err(Stop::NeedsMoreEffort),
            None => self.documents.validate(&text, share)?,
        };
        if let Some(hash) = hash {
            self.persisted.put(hash, &text)?;
        }
        let schema = &self.documents.schema;
        let name = params.operation_name.as_deref().filter(|name| !name.is_empty());
        let operation =
            document.operations.get(name).map_err(|error| Rejection::bad_input(error.message().to_string()))?;
        let mut variables = params.variables.unwrap_or_default();
        inputs::accept_whole_floats(schema, operation, &mut variables);
        let variables = coerce_variable_values(schema, operation, &variables).map_err(|error| {
            Rejection::bad_input(hints::with_hint(
                schema,
                &String::from_iter(error.message().to_string().chars().take(500)),
            ))
        })?;
        let memory = Reservation::empty(share);
        let flattener = Flattener::new(schema, &document, &variables, &memory, effort == Effort::Expand);
        let (flat, size) = flattener.operation(operation)?;
        let operation = flat.ty;
        let operations = types::DocumentOperations::Single(flatten::nowhere(flat));
        let document = types::ExecutableDocument { operations, fragments: Default::default() };
        Ok(Admitted { operation, size, document, query_text: QueryText(text), memory, large_turn: None })
    }
}
