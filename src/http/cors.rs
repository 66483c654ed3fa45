//! Lets pages of other origins call the API. Keys travel in a header and never in a cookie, so this exposes nothing.

use axum::{
    http::{HeaderMap, HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};

/// What the response to one request must say.
pub struct Cors {
    allowed: Option<HeaderValue>,
}

impl Cors {
    /// With no `origins`, any is allowed.
    pub fn of(request: &HeaderMap, origins: &[HeaderValue]) -> Self {
        let allowed = request.get(header::ORIGIN).and_then(|origin| {
            let any = origins.is_empty() || origins.iter().any(|allowed| allowed == "*");
            if any { Some(HeaderValue::from_static("*")) } else { origins.contains(origin).then(|| origin.clone()) }
        });
        Self { allowed }
    }

    pub fn write(self, response: &mut HeaderMap) {
        response.insert(header::VARY, HeaderValue::from_static("origin, accept"));
        if let Some(origin) = self.allowed {
            response.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
            response.insert(
                header::ACCESS_CONTROL_EXPOSE_HEADERS,
                HeaderValue::from_static("etag, retry-after, x-request-id"),
            );
        }
    }
}

/// Clients add headers of their own, so whichever are asked for are allowed.
pub fn preflight(request: &HeaderMap) -> Response {
    let asked = request
        .get(header::ACCESS_CONTROL_REQUEST_HEADERS)
        .map(|names| [(header::ACCESS_CONTROL_ALLOW_HEADERS, names.clone())]);
    (
        StatusCode::OK,
        [(header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"), (header::ACCESS_CONTROL_MAX_AGE, "7200")],
        asked,
        (),
    )
        .into_response()
}
