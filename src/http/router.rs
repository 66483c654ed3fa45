//! Routes requests, and gives each one an id, the common response headers, metrics and a log line.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Router,
    extract::{Request, State},
    http::{HeaderName, HeaderValue, Method, StatusCode, header},
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use base::error::Result;
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;

use super::{
    Playground,
    app::App,
    client::Client,
    connections::Connection,
    console,
    cors::{self, Cors},
    graphiql, graphql, provider_webhooks, rest, scrape,
};
use crate::rest::ENDPOINTS;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const READY_WITHIN: Duration = Duration::from_secs(2);

/// Builds the router for every route except `/graphql`, which `handle` dispatches itself.
pub fn build(app: &Arc<App>, playground: Playground) -> Result<Router> {
    let router = rest::routes()
        .merge(graphiql::routes(app.settings.graphiql_assets.as_deref(), playground)?)
        .merge(if app.settings.no_console { Router::new() } else { console::routes() })
        .route("/", get(Redirect::temporary("graphiql")))
        .route("/stripe/{store}", post(provider_webhooks::receive))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(scrape::scrape))
        .fallback((StatusCode::NOT_FOUND, "nothing is here; the API is at /graphql, and GraphiQL at /graphiql\n"));
    Ok(router.with_state(app.clone()))
}

async fn ready(State(app): State<Arc<App>>) -> (StatusCode, &'static str) {
    match tokio::time::timeout(READY_WITHIN, app.db().conn().store_by_code("")).await {
        Ok(Ok(_)) => (StatusCode::OK, "ready\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "the database is unavailable\n"),
    }
}

/// A route's name in logs and metrics. Unknown paths are all "other", so a client cannot create new metric labels.
fn route_of(path: &str) -> &'static str {
    if path.starts_with("/stripe/") {
        return "/stripe";
    }
    if path == "/console" || path.starts_with("/console/") {
        return "/console";
    }
    let own = ["/graphql", "/graphiql", "/healthz", "/readyz", "/metrics", "/openapi.json"].into_iter();
    own.chain(ENDPOINTS.iter().map(|endpoint| endpoint.path)).find(|route| *route == path).unwrap_or("other")
}

/// The entry point of every HTTP request.
pub async fn handle(app: &Arc<App>, router: &Router, mut request: Request, connection: Arc<Connection>) -> Response {
    let started = Instant::now();
    let route = route_of(request.uri().path());
    let method = request.method().clone();
    let client = Client::of(request.headers(), connection, &app.settings.trusted_proxy);
    // Only the API allows other origins. GraphiQL must not, because the demo's page contains a key.
    let is_api =
        matches!(route, "/graphql" | "/openapi.json") || ENDPOINTS.iter().any(|endpoint| endpoint.path == route);
    let cors = is_api.then(|| Cors::of(request.headers(), &app.settings.cors_origin));
    // `/graphql` bypasses axum's router, whose layers of boxed services would cost a cached response a tenth of its
    // time. It could be an ordinary route if that overhead went away.
    let mut response = match (route, &method) {
        (_, &Method::OPTIONS) if is_api => cors::preflight(request.headers()),
        ("/graphql", &Method::POST) => graphql::post(app, &client, request).await,
        ("/graphql", &Method::GET) => Box::pin(graphql::get(app, &client, request)).await,
        ("/graphql", _) => (StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, "GET, POST")]).into_response(),
        _ => {
            request.extensions_mut().insert(client.clone());
            let Ok(response) = Box::pin(TowerToHyperService::new(router.clone()).call(request)).await;
            response
        }
    };
    if let Some(cors) = cors {
        cors.write(response.headers_mut());
    }

    client.connection.message_ended();
    let status = response.status().as_u16();
    let elapsed = started.elapsed();
    let request_id = client.request_id;
    let headers = response.headers_mut();
    if let Ok(id) = HeaderValue::try_from(request_id.to_string()) {
        headers.insert(REQUEST_ID, id);
    }
    // `private` keeps a shared proxy from serving one credential's response to another.
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("private, no-cache"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    app.metrics.count_request(route, status, elapsed);
    // 429s are not logged by default, so that a flood of rate-limited requests does not flood the log too.
    if app.settings.access_log || (status >= 400 && status != 429) {
        let micros = elapsed.as_micros() as u64;
        tracing::info!(%request_id, %method, route, status, micros, client = %client.address, "request");
    }
    response
}
