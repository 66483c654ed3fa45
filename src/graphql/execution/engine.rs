//! Runs admitted operations.

use std::sync::Arc;

use async_graphql::{Request, SDLExportOptions, Schema, ValidationMode};
use axum::body::Bytes;
use base::error::{Error, Result};
use futures_util::{
    StreamExt,
    stream::{self, BoxStream},
};
use runtime::load::{Share, threads};

use super::{
    answer::{Answer, Run},
    inline_resolver::Inline,
    services::{Credential, Services},
    session::Session,
};
use crate::graphql::{
    admission::{Admission, Admitted, Operation, Raw, Rejection},
    errors::{RequestId, errors_json},
    size::{NODES, OBJECT},
    types::{LiveUpdates, Mutation, Query},
};

/// An operation counts as large if its estimated cost is over a tenth of the limit.
const LARGE: u64 = NODES * OBJECT / 10;
/// A query counts as small up to this cost, which an account page or a check of two entitlements stays within.
const SMALL: u64 = 100 * OBJECT;

type ApiSchema = Schema<Inline<Query>, Inline<Mutation>, LiveUpdates>;

/// Admits and runs GraphQL operations, each in its owner's turn.
pub struct Engine {
    pub services: Arc<Services>,
    schema: ApiSchema,
    admission: Arc<Admission>,
}

fn schema() -> ApiSchema {
    // Admission has already validated the operation and limited its depth, so async-graphql need not do so again.
    Schema::build(Inline(Query), Inline(Mutation::default()), LiveUpdates)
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
        Ok(Self { services: Arc::new(services), schema: schema(), admission: Arc::new(Admission::new(&sdl())?) })
    }

    pub async fn admit(&self, raw: &Raw, share: &Arc<Share>) -> Result<Admitted, Rejection> {
        self.admission.admit(raw, share).await
    }

    fn prepare(&self, admitted: Admitted, credential: Option<Credential>) -> (Request, Run) {
        let Admitted { size, document, query_text, memory, .. } = admitted;
        let session = credential.map(|credential| {
            Arc::new(Session::new(self.services.clone(), credential, memory.share().clone(), size > LARGE))
        });
        let mut request = Request::new("");
        request.set_parsed_query(document);
        if let Some(session) = &session {
            request.data.insert(session.clone());
        }
        (request, Run { session, query_text, memory })
    }

    /// Runs a query or a mutation.
    pub async fn execute(
        &self,
        mut admitted: Admitted,
        credential: Option<Credential>,
        id: RequestId,
    ) -> Result<Answer> {
        let share = admitted.memory.share().clone();
        let is_large = admitted.size > LARGE || admitted.large_turn.is_some();
        let is_query = admitted.operation == Operation::Query;
        // A mutation may wait long for its store's lock, so it holds no turn unless its answer is large.
        let large_turn = match admitted.large_turn.take() {
            None if is_large => share.large_turn().await,
            held if is_query || admitted.size > LARGE => held,
            _ => None,
        };
        let query_turn = match admitted.size {
            _ if !is_query || is_large => None,
            ..=SMALL => share.small_query_turn().await,
            _ => share.query_turn().await,
        };
        let (request, run) = self.prepare(admitted, credential);
        let schema = self.schema.clone();
        let work = async move {
            let _turns = (large_turn, query_turn);
            // `unconstrained` turns off Tokio's forced yields, which would send a batch before all its keys were added.
            let response = tokio::task::unconstrained(schema.execute(request)).await;
            if let Some(writes) = run.session.as_ref().and_then(|session| session.writes.get()) {
                // Earlier mutations of the request may have committed, which only this kind of error leaves open.
                writes
                    .wait_for_shared_commits()
                    .await
                    .map_err(|cause| Error::unavailable(format!("a shared commit failed: {cause}")))?;
            }
            run.finish(response, id)
        };
        if is_large { Box::pin(threads::run_apart(work)).await? } else { threads::run_paced(work).await? }
    }

    /// Runs a subscription, and gives the JSON of each of its responses.
    pub fn subscribe(&self, admitted: Admitted, credential: Option<Credential>) -> BoxStream<'static, Bytes> {
        let (request, run) = self.prepare(admitted, credential);
        let answers = self.schema.execute_stream(request).map(move |response| {
            let id = RequestId::random();
            let answer = run.finish(response, id);
            if let Some(session) = &run.session {
                session.end_event();
            }
            answer.map_or_else(|error| errors_json(error, id).into(), |answer| answer.json)
        });
        let paced = stream::unfold(Some(answers.boxed()), async |answers| {
            match threads::run_paced(answers?.into_future()).await {
                Ok((json, rest)) => Some((json?, Some(rest))),
                Err(error) => Some((errors_json(error, RequestId::random()).into(), None)),
            }
        });
        paced.boxed()
    }
}
