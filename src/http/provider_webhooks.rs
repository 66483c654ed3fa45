//! Receives Stripe's webhooks at `POST /stripe/STORE`.

use std::sync::Arc;

use axum::{
    extract::{Path, Request, State},
    http::StatusCode,
};
use services::payments::Refusal;

use super::{app::App, graphql::request};

pub async fn receive(State(app): State<Arc<App>>, Path(store): Path<String>, request: Request) -> (StatusCode, String) {
    let (parts, body) = request.into_parts();
    let work = async {
        let body = match request::body(&parts.headers, body, &app.share(None)).await {
            Ok(body) => body,
            Err((status, error)) => return Ok((status, format!("{error}\n"))),
        };
        match app.engine.services.payments.handle_webhook(&app.db().background(), &store, &parts.headers, &body).await {
            Ok(()) => Ok((StatusCode::OK, "ok\n".to_owned())),
            Err(Refusal::NoSuchStore) => {
                Ok((StatusCode::NOT_FOUND, "no store with this code is in the file of --payments\n".to_owned()))
            }
            Err(Refusal::NotGenuine(why)) => Ok((StatusCode::BAD_REQUEST, format!("{why}\n"))),
            Err(Refusal::Failed(error)) => Err(error),
        }
    };
    app.with_deadline(work).await.unwrap_or_else(|cause| {
        tracing::warn!(store, %cause, "could not handle a webhook from Stripe");
        (StatusCode::SERVICE_UNAVAILABLE, "this event could not be handled yet; send it again\n".to_owned())
    })
}
