//! GraphQL over HTTP, with the response cache in front of it.

mod reply;
pub(super) mod request;

use std::sync::Arc;

use axum::{
    extract::Request,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use base::error::Result;
use runtime::load::{Reservation, Share};

use self::reply::{Cached, Reply};
use super::{app::App, client::Client, socket};
use crate::graphql::{Credential, Operation, Raw, Rejection};

/// A longer answer is neither cached nor given an ETag, because hashing it would hold up other requests.
const LONGEST_CACHED_BYTES: usize = 16 << 20;

pub async fn get(app: &Arc<App>, client: &Client, request: Request) -> Response {
    let (parts, _) = request.into_parts();
    if parts.headers.contains_key(header::SEC_WEBSOCKET_KEY) {
        return socket::upgrade(app.clone(), client.clone(), parts).await;
    }
    let reply = Reply::to(&parts.headers, client.request_id);
    let work = async {
        let credential = app.identify(client).await?;
        let share = app.share(credential.as_ref());
        let query = parts.uri.query().unwrap_or_default();
        let raw = Raw::Query(Reservation::of(&share, query.len())?.attach(query.to_owned()));
        answer(app, credential, &share, &parts.headers, raw, &reply).await
    };
    app.with_deadline(work).await.unwrap_or_else(|error| reply.failure(&error))
}

pub async fn post(app: &Arc<App>, client: &Client, request: Request) -> Response {
    let (parts, body) = request.into_parts();
    let reply = Reply::to(&parts.headers, client.request_id);
    let mut is_receiving = false;
    let work = async {
        // The key is checked first, so that the body's memory counts against its owner.
        let credential = app.identify(client).await;
        let share = app.share(credential.as_ref().ok().and_then(Option::as_ref));
        is_receiving = true;
        let body = request::body(&parts.headers, body, &share).await;
        is_receiving = false;
        match body {
            Ok(body) => answer(app, credential?, &share, &parts.headers, Raw::Body(body), &reply).await,
            Err((status, error)) => Ok(reply.failure_as(status, &error)),
        }
    };
    match app.with_deadline(work).await {
        Ok(response) => response,
        Err(error) if is_receiving => reply.failure_as(StatusCode::REQUEST_TIMEOUT, &request::too_slow(&error)),
        Err(error) => reply.failure(&error),
    }
}

/// Answers a request from the response cache, or by running it.
async fn answer(
    app: &App,
    credential: Option<Credential>,
    share: &Arc<Share>,
    headers: &HeaderMap,
    raw: Raw,
    reply: &Reply<'_>,
) -> Result<Response> {
    let scoped = match &credential {
        Some(credential) if !wants_fresh(headers) => app.responses.scoped(&credential.caller),
        _ => None,
    };
    // The cache key is the raw request, so a hit needs no parsing.
    if let Some(cached) = scoped.as_ref().and_then(|scoped| scoped.get::<Raw, Cached>(&raw, |stored| *stored == raw)) {
        // The cache may drop the entry while a slow client still holds it.
        let body = Reservation::of(share, cached.body.len())?.attach(cached.body);
        return Ok(reply.cached(Cached { body, etag: cached.etag }));
    }
    let admitted = match app.engine.admit(&raw, share).await {
        Ok(admitted) => admitted,
        Err(rejection) => return Ok(reply.rejection(rejection)),
    };
    match (admitted.operation, &raw) {
        (Operation::Query, _) | (Operation::Mutation, Raw::Body(_)) => {}
        (Operation::Mutation, Raw::Query(_)) => {
            let refusal = reply.rejection(Rejection::malformed("a mutation must be sent with POST"));
            return Ok((StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, "POST")], refusal).into_response());
        }
        (Operation::Subscription, _) => {
            return Ok(reply.rejection(Rejection::bad_input(
                "a subscription needs a WebSocket, with the graphql-transport-ws protocol",
            )));
        }
    }
    let is_query = admitted.operation == Operation::Query;
    let answer = Box::pin(app.engine.execute(admitted, credential.clone(), reply.id)).await?;
    let body = answer.json;
    let is_cacheable = answer.cacheable && is_query && body.len() <= LONGEST_CACHED_BYTES;
    Ok(match scoped {
        Some(scoped) if is_cacheable => {
            let cached = Cached::new(&body);
            scoped.put(raw.detached(), cached.clone(), raw.bytes().len() + body.len());
            reply.cached(Cached { body, ..cached })
        }
        _ if answer.unavailable => {
            (StatusCode::SERVICE_UNAVAILABLE, [(header::RETRY_AFTER, "1")], reply.data(body)).into_response()
        }
        _ => reply.data(body),
    })
}

/// Whether the client's `Cache-Control` header asks to bypass the response cache.
fn wants_fresh(headers: &HeaderMap) -> bool {
    let values = headers.get_all(header::CACHE_CONTROL).into_iter().filter_map(|value| value.to_str().ok());
    values
        .flat_map(|value| value.split(','))
        .any(|word| ["no-cache", "no-store"].iter().any(|fresh| word.trim().eq_ignore_ascii_case(fresh)))
}
