//! Puts the REST endpoints behind the same key check, rate limit, deadline and budget as GraphQL.

use std::sync::Arc;

use axum::{
    Extension, Json, Router,
    extract::{Request, State},
    http::header,
    response::{IntoResponse, Response},
    routing::get,
};
use base::error::Error;
use runtime::load::{Reservation, threads};
use storage::ReadBudget;

use super::{app::App, client::Client, failure::failure};
use crate::rest::{ENDPOINTS, Endpoint, openapi};

const JSON: &str = "application/json";

pub fn routes() -> Router<Arc<App>> {
    ENDPOINTS.iter().fold(Router::new().route("/openapi.json", get(Json(openapi()))), |router, endpoint| {
        router.route(
            endpoint.path,
            get(move |State(app), Extension(client), request| answer(endpoint, app, client, request)),
        )
    })
}

async fn answer(endpoint: &'static Endpoint, app: Arc<App>, client: Client, request: Request) -> Response {
    let (parts, _) = request.into_parts();
    let header = |name: &str| parts.headers.get(name).and_then(|value| value.to_str().ok());
    let scheme = if header("x-forwarded-proto") == Some("https") { "https" } else { "http" };
    let origin = format!("{scheme}://{}", header("host").unwrap_or("localhost"));
    let work = async {
        let credential = app.identify(&client).await?.ok_or_else(Error::missing_key)?;
        let share = app.share(Some(&credential));
        let turn = share.query_turn().await;
        let db = app.db().clone();
        let query = parts.uri.query().unwrap_or_default().to_owned();
        // Some of these lists have no paging, so building the answer can take long.
        let work = threads::run_apart(async move {
            let _turn = turn;
            let budget = ReadBudget::unpaged(&share);
            let body = endpoint.answer(db.conn_with(&budget), &credential.caller, &origin, &query).await?;
            Ok(Reservation::forced(&share, body.capacity()).attach(body))
        });
        work.await?
    };
    match app.with_deadline(work).await {
        Ok(body) => ([(header::CONTENT_TYPE, JSON)], body).into_response(),
        Err(error) => {
            let (status, body) = endpoint.failure(&error, error.publish(client.request_id));
            failure(&error, status, JSON, body)
        }
    }
}
