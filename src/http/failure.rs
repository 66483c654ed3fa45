//! The HTTP response to a request that failed as a whole.

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use base::error::Error;

/// Builds an error response, with `Retry-After` or `WWW-Authenticate` if the error calls for one.
pub fn failure(error: &Error, status: u16, content_type: &'static str, body: Vec<u8>) -> Response {
    let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let extra = match error {
        Error::RateLimited { retry_after, .. } => Some([(header::RETRY_AFTER, HeaderValue::from(*retry_after))]),
        Error::Unavailable(_) | Error::Deadline(_) | Error::Overloaded => {
            Some([(header::RETRY_AFTER, HeaderValue::from(1))])
        }
        Error::Unauthenticated(_) => Some([(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))]),
        _ => None,
    };
    (status, [(header::CONTENT_TYPE, content_type)], extra, body).into_response()
}
