//! Runs admitted operations.

use std::sync::Arc;

use async_graphql::{Request, Response, SDLExportOptions, Schema, ValidationMode};
use futures_util::{StreamExt, stream::BoxStream};
use tokio::sync::Semaphore;

use super::{
    json_writer::JsonResponse,
    services::{Credential, Services},
    session::Session,
};
use crate::{
    db::POOL_SIZE,
    error::{Error, Result},
    graphql::{
        admission::{Admission, Admitted, Operation, Params, Rejection, Source},
        errors::{self, RequestId},
        size::{NODES, OBJECT},
        types::{LiveUpdates, Mutation, Query},
    },
};

/// The most errors in one response. A field that fails on every row would otherwise add an error for each.
const MOST_ERRORS: usize = 100;
/// An operation counts as large if its estimated size is over a tenth of the limit.
const LARGE: u64 = NODES * OBJECT / 10;

/// The response to an operation, with what the HTTP layer needs to cache it and to choose its status.
pub struct Answer {
    pub response: JsonResponse,
    /// Whether the response stays correct until the catalog revision changes.
    pub cacheable: bool,
    /// Whether a field found the database unavailable.
    pub unavailable: bool,
}

/// Admits and runs GraphQL operations, and limits how many run at once.
pub struct Engine {
    pub services: Arc<Services>,
    schema: Schema<Query, Mutation, LiveUpdates>,
    admission: Admission,
    /// Lets only two large operations run at once, which bounds the memory that they hold.
    large: Semaphore,
    /// A separate permit for large introspection queries. Anyone can send those without an API key, so they must not
    /// delay authenticated operations.
    large_keyless: Semaphore,
    /// Lets only enough queries run to keep the database connections and the cores busy. The rest wait here, before
    /// they have loaded any rows into memory.
    queries: Semaphore,
}

fn schema() -> Schema<Query, Mutation, LiveUpdates> {
    // Admission has already validated the operation and limited its depth, so async-graphql need not do so again.
    Schema::build(Query, Mutation::default(), LiveUpdates)
        .validation_mode(ValidationMode::Fast)
        .limit_recursive_depth(usize::MAX)
        .finish()
}

/// The schema as `schema.graphql` holds it.
pub fn sdl() -> String {
    let options = SDLExportOptions::new().prefer_single_line_descriptions().use_space_ident().indent_width(2);
    let sdl = schema().sdl_with_options(options);
    // The built-in directives are left out, since some tools refuse to see them defined again.
    let is_built_in = |line: &&str| line.starts_with("directive @") || line.starts_with("\"Directs the executor");
    sdl.split_inclusive('\n').filter(|line| !is_built_in(line)).collect()
}

impl Engine {
    pub fn new(services: Services) -> Result<Self> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Ok(Self {
            services: Arc::new(services),
            schema: schema(),
            admission: Admission::new(&sdl())?,
            large: Semaphore::new(2),
            large_keyless: Semaphore::new(1),
            queries: Semaphore::new(POOL_SIZE as usize + 2 * cores),
        })
    }

    pub fn admit(&self, params: Params) -> Result<Admitted, Rejection> {
        self.admission.admit(params)
    }

    fn prepare(&self, admitted: Admitted, credential: Option<Credential>) -> Result<(Request, Run)> {
        if admitted.needs_key && credential.is_none() {
            return Err(Error::missing_key());
        }
        let session = credential.map(|credential| Arc::new(Session::new(self.services.clone(), credential)));
        let mut request = Request::new("");
        request.set_parsed_query(admitted.document);
        if let Some(session) = &session {
            request.data.insert(session.clone());
        }
        Ok((request, Run { session, source: admitted.source }))
    }

    /// Runs a query or a mutation.
    pub async fn execute(&self, admitted: Admitted, credential: Option<Credential>, id: RequestId) -> Result<Answer> {
        let permits = if admitted.needs_key { &self.large } else { &self.large_keyless };
        let _permit = if admitted.size > LARGE { permits.acquire().await.ok() } else { None };
        // Mutations take no query permit: one could hold it for long while waiting for its store's lock.
        let is_query = admitted.needs_key && admitted.operation == Operation::Query;
        let _query_permit = if is_query { self.queries.acquire().await.ok() } else { None };
        let (request, run) = self.prepare(admitted, credential)?;
        // `unconstrained` turns off Tokio's forced yields, which would send a batch before all its keys were added. The
        // node limit bounds how long the task can run without yielding.
        run.finish(tokio::task::unconstrained(self.schema.execute(request)).await, id)
    }

    /// Runs a subscription.
    pub fn subscribe(
        &self,
        admitted: Admitted,
        credential: Option<Credential>,
    ) -> Result<BoxStream<'static, Response>> {
        let (request, run) = self.prepare(admitted, credential)?;
        let finish = move |response| {
            let id = RequestId::random();
            let failed = |error| Response::from_errors(vec![errors::server_error(&error, id)]);
            run.finish(response, id).map_or_else(failed, |answer| answer.response.into())
        };
        Ok(self.schema.execute_stream(request).map(finish).boxed())
    }
}

/// What is kept from an operation's start in order to finish its responses.
struct Run {
    session: Option<Arc<Session>>,
    source: Source,
}

impl Run {
    /// Fails if the response outgrew its budget. Otherwise rewrites its errors for the client, and decides whether it
    /// may be cached.
    fn finish(&self, mut response: Response, id: RequestId) -> Result<Answer> {
        if let Some(error) = self.session.as_ref().and_then(|session| session.budget.exceeded()) {
            return Err(error);
        }
        let unavailable = response.errors.iter().any(|error| matches!(error.source(), Some(Error::Unavailable(_))));
        let errors = std::mem::take(&mut response.errors).into_iter().take(MOST_ERRORS);
        response.errors = errors.map(|error| self.source.locate(errors::publish(error, id))).collect();
        let loaders = self.session.as_ref().map(|session| session.loaders());
        let cacheable =
            response.errors.is_empty() && loaders.is_some_and(|read| read.is_current() && !read.read_outside_catalog());
        Ok(Answer { response: JsonResponse(response), cacheable, unavailable })
    }
}
