//! CORS: lets pages on other origins call the API. That is safe because keys are sent in a header and never in a
//! cookie, so a page can use only a key that it already has.

use axum::{
    http::{HeaderMap, HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};

/// The CORS headers for the response to one request.
pub struct Cors {
    allowed: Option<HeaderValue>,
}

impl Cors {
    /// If `origins` is empty, every origin is allowed.
    pub fn of(request: &HeaderMap, origins: &[HeaderValue]) -> Self {
        let allowed = request.get(header::ORIGIN).and_then(|origin| {
            let any = origins.is_empty() || origins.iter().any(|allowed| allowed == "*");
            if any { Some(HeaderValue::from_static("*")) } else { origins.contains(origin).then(|| origin.clone()) }
        });
        Self { allowed }
    }

    pub fn allows_origin(&self) -> bool {
        self.allowed.is_some()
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

/// Answers a preflight request. Every header that it asks for is allowed, because GraphQL clients add their own.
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
