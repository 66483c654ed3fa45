//! Turns what async-graphql returns into the answer that the client gets.

use std::sync::Arc;

use async_graphql::{PathSegment, Response, ServerError, Value};
use axum::body::Bytes;
use base::error::{Error, Result};
use runtime::load::Reservation;

use super::{json_writer, session::Session};
use crate::graphql::{
    admission::QueryText,
    errors::{self, RequestId},
};

/// The most errors in one response. A field that fails on every row would otherwise add an error for each.
const MOST_ERRORS: usize = 100;

/// The response to an operation, with what the HTTP layer needs to cache it and to choose its status.
pub struct Answer {
    /// Its memory stays counted until it has been sent.
    pub json: Bytes,
    /// Whether the response stays correct until the catalog revision changes.
    pub cacheable: bool,
    /// Whether a field found the database unavailable, or the server too busy.
    pub unavailable: bool,
}

/// What is kept from an operation's start in order to finish its responses.
pub(super) struct Run {
    pub session: Option<Arc<Session>>,
    pub query_text: QueryText,
    pub memory: Reservation,
}

impl Run {
    /// Fails if the response outgrew its budget and no mutation ran. Otherwise rewrites its errors for the client, and
    /// decides whether it may be cached.
    pub fn finish(&self, mut response: Response, id: RequestId) -> Result<Answer> {
        let mut cut_short = Vec::new();
        if let Some(session) = &self.session
            && let Some(error) = session.budget.exceeded()
        {
            cut_short = cut_payloads(&mut response, session, error, id)?;
        }
        let is_unavailable =
            |error: &ServerError| matches!(error.source(), Some(Error::Unavailable(_) | Error::Overloaded));
        let unavailable = response.errors.iter().any(is_unavailable);
        let errors = std::mem::take(&mut response.errors).into_iter().take(MOST_ERRORS);
        response.errors =
            errors.map(|error| self.query_text.locate(errors::publish(error, id))).chain(cut_short).collect();
        let loaders = self.session.as_ref().map(|session| session.loaders());
        let cacheable =
            response.errors.is_empty() && loaders.is_some_and(|read| read.is_current() && !read.read_outside_catalog());
        let json = json_writer::to_json(&response);
        Ok(Answer { json: Reservation::forced(self.memory.share(), json.len()).attach(json), cacheable, unavailable })
    }
}

/// Nulls the payloads that did not fit, and returns for each an error that says whether its mutation took effect.
fn cut_payloads(response: &mut Response, session: &Session, cause: Error, id: RequestId) -> Result<Vec<ServerError>> {
    let mutations = session.mutations.lock();
    let Some(first_cut) = mutations.iter().rposition(|mutation| mutation.earlier_ones_fit) else { return Err(cause) };
    let mut errors = Vec::new();
    for mutation in &mutations[first_cut..] {
        let path = vec![PathSegment::Field(mutation.response_key.to_string())];
        if response.errors.iter().any(|error| error.path == path) {
            continue;
        }
        if let Value::Object(data) = &mut response.data {
            data.insert(mutation.response_key.clone(), Value::Null);
        }
        let outcome = if mutation.took_effect { "took effect" } else { "was refused and changed nothing" };
        let mut error = ServerError { path, ..errors::server_error(&cause, id) };
        error.message = format!("this mutation {outcome}, but its payload cannot be sent: {}", error.message);
        if let Some(extensions) = &mut error.extensions {
            extensions.set("committed", mutation.took_effect);
        }
        errors.push(error);
    }
    Ok(errors)
}
