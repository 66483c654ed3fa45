//! GraphQL over HTTP, with the response cache in front of it.

mod reply;
mod request;

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::Request,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};

use self::{
    reply::{Cached, Reply},
    request::Raw,
};
use super::{app::App, client::Client, socket};
use crate::{
    error::Result,
    graphql::{Operation, Rejection},
};

pub async fn get(app: &Arc<App>, client: Client, request: Request) -> Response {
    let (parts, _) = request.into_parts();
    if parts.headers.contains_key(header::SEC_WEBSOCKET_KEY) {
        return socket::upgrade(app.clone(), client, parts).await;
    }
    let reply = Reply::to(&parts.headers, client.request_id);
    let raw = Raw::Query(Bytes::copy_from_slice(parts.uri.query().unwrap_or_default().as_bytes()));
    app.with_deadline(answer(app, client, &parts.headers, raw, &reply))
        .await
        .unwrap_or_else(|error| reply.failure(&error))
}

pub async fn post(app: &Arc<App>, client: Client, request: Request) -> Response {
    let (parts, body) = request.into_parts();
    let reply = Reply::to(&parts.headers, client.request_id);
    let mut received = false;
    let work = async {
        let body = request::body(&parts.headers, body).await;
        received = true;
        match body {
            Ok(body) => answer(app, client, &parts.headers, Raw::Body(body), &reply).await,
            Err((status, error)) => Ok(reply.failure_as(status, &error)),
        }
    };
    match app.with_deadline(work).await {
        Ok(response) => response,
        Err(error) if received => reply.failure(&error),
        Err(error) => reply.failure_as(StatusCode::REQUEST_TIMEOUT, &request::too_slow(&error)),
    }
}

/// Authenticates a request, and answers it from the response cache or by running it.
async fn answer(app: &App, client: Client, headers: &HeaderMap, raw: Raw, reply: &Reply<'_>) -> Result<Response> {
    let credential = app.identify(client.key, client.address).await?;
    let scoped = credential
        .as_ref()
        .filter(|_| !wants_fresh(headers))
        .and_then(|credential| app.responses.scoped(&credential.caller));
    // The cache key is the raw request, so a hit needs no parsing.
    if let Some(cached) = scoped.as_ref().and_then(|scoped| scoped.get::<Raw, Cached>(&raw, |stored| *stored == raw)) {
        return Ok(reply.cached(cached));
    }
    let admitted = match raw.params().and_then(|params| app.engine.admit(params)) {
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
    let answer = Box::pin(app.engine.execute(admitted, credential.clone(), client.request_id)).await?;
    let body = answer.response.to_json();
    Ok(match scoped.filter(|_| answer.cacheable && is_query) {
        Some(scoped) => {
            let key = raw.detached();
            let cached = Cached::new(&body);
            let bytes = key.bytes().len() + body.len();
            scoped.put(key, cached.clone(), bytes);
            reply.cached(cached)
        }
        None if answer.unavailable => {
            (StatusCode::SERVICE_UNAVAILABLE, [(header::RETRY_AFTER, "1")], reply.data(body.into())).into_response()
        }
        None => reply.data(body.into()),
    })
}

/// Whether the client's `Cache-Control` header asks to bypass the response cache.
fn wants_fresh(headers: &HeaderMap) -> bool {
    let values = headers.get_all(header::CACHE_CONTROL).into_iter().filter_map(|value| value.to_str().ok());
    values
        .flat_map(|value| value.split(','))
        .any(|word| ["no-cache", "no-store"].iter().any(|fresh| word.trim().eq_ignore_ascii_case(fresh)))
}
