//! Writes GraphQL responses with the status and media type that the GraphQL over HTTP specification asks for.

use axum::{
    body::{Body, Bytes},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use base::error::Error;
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use sha2::{Digest, Sha256};

use crate::{
    graphql::{Rejection, RequestId, errors_json},
    http::failure::failure,
};

const LEGACY: &str = "application/json; charset=utf-8";
const MODERN: &str = "application/graphql-response+json; charset=utf-8";

/// A response body and its ETag, as the response cache holds them.
#[derive(Clone)]
pub struct Cached {
    pub body: Bytes,
    pub etag: Option<HeaderValue>,
}

impl Cached {
    /// The ETag is a hash of the body, so every server instance computes the same one.
    pub fn new(body: &[u8]) -> Self {
        let etag = format!("\"{}\"", BASE64_URL_SAFE_NO_PAD.encode(&Sha256::digest(body)[..18]));
        Self { body: Bytes::copy_from_slice(body), etag: etag.try_into().ok() }
    }
}

/// Builds the response to one request, in the media type that the request accepts.
pub struct Reply<'a> {
    request: &'a HeaderMap,
    media_type: &'static str,
    pub id: RequestId,
}

/// The quality (`q`) that an `Accept` header gives to a media type, or 0 if the header does not name the type.
fn weight(accept: &str, media_type: &str) -> f32 {
    let mut ranges = accept.split(',').map(|range| range.split(';').map(str::trim));
    let found = ranges.find_map(|mut parts| parts.next()?.eq_ignore_ascii_case(media_type).then_some(parts));
    found.map_or(0.0, |mut parts| parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0))
}

impl<'a> Reply<'a> {
    pub fn to(request: &'a HeaderMap, id: RequestId) -> Self {
        let accept = request.get(header::ACCEPT).and_then(|value| value.to_str().ok()).unwrap_or_default();
        let modern = weight(accept, "application/graphql-response+json");
        let media_type = if modern > 0.0 && modern >= weight(accept, "application/json") { MODERN } else { LEGACY };
        Self { request, media_type, id }
    }

    pub fn data(&self, body: Bytes) -> Response {
        let mut response = Response::new(Body::from(body));
        response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(self.media_type));
        response
    }

    /// Returns the body with its ETag, or 304 if the request's `If-None-Match` has that ETag.
    pub fn cached(&self, Cached { body, etag }: Cached) -> Response {
        let known = self.request.get_all(header::IF_NONE_MATCH).into_iter().filter_map(|value| value.to_str().ok());
        let unchanged = known
            .flat_map(|tags| tags.split(','))
            .any(|tag| etag.as_ref().is_some_and(|etag| etag == tag.trim().trim_start_matches("W/")));
        let mut response = if unchanged { StatusCode::NOT_MODIFIED.into_response() } else { self.data(body) };
        response.headers_mut().extend(etag.map(|etag| (header::ETAG, etag)));
        response
    }

    /// The status for a request that is well formed but invalid. With `application/json` it is 200, because such a
    /// client cannot tell our 400 from a proxy's.
    fn refusal_status(&self) -> StatusCode {
        if self.media_type == MODERN { StatusCode::BAD_REQUEST } else { StatusCode::OK }
    }

    pub fn rejection(&self, rejection: Rejection) -> Response {
        let status = match &rejection {
            Rejection::Failed(error) => return self.failure(error),
            Rejection::Malformed(_) => StatusCode::BAD_REQUEST,
            Rejection::UnknownHash(_) => StatusCode::OK,
            Rejection::Invalid(_) => self.refusal_status(),
        };
        (status, self.data(errors_json(rejection, self.id).into())).into_response()
    }

    pub fn failure(&self, error: &Error) -> Response {
        let status = StatusCode::from_u16(error.status()).ok().filter(|status| *status != StatusCode::BAD_REQUEST);
        self.failure_as(status.unwrap_or(self.refusal_status()), error)
    }

    pub fn failure_as(&self, status: StatusCode, error: &Error) -> Response {
        failure(error, status.as_u16(), self.media_type, errors_json(error.clone(), self.id))
    }
}
