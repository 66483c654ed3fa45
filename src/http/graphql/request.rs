//! Reads a POST's body.

use std::{sync::Arc, time::Duration};

use axum::{
    body::{Body, Bytes},
    http::{HeaderMap, StatusCode, header},
};
use base::error::Error;
use futures_util::StreamExt;
use runtime::load::{Reservation, Share};

use crate::http::app::MESSAGE_BYTES;

/// How much of an oversized body is read and discarded before it is refused. If the connection closed while the client
/// was still sending, the client would never see the 413.
const DISCARDED_BYTES: usize = 16 * MESSAGE_BYTES;
/// How long to wait for the next chunk of an oversized body before refusing it.
const DISCARD_PAUSE: Duration = Duration::from_millis(200);

/// Reads a POST's body, and checks its size and content type.
pub async fn body(headers: &HeaderMap, body: Body, share: &Arc<Share>) -> Result<Bytes, (StatusCode, Error)> {
    let header = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let too_large =
        || (StatusCode::PAYLOAD_TOO_LARGE, Error::Limit("the request body is past the limit of 1 MiB".into()));
    let declared: usize = header(header::CONTENT_LENGTH).parse().unwrap_or(0);
    if declared > DISCARDED_BYTES || (declared > MESSAGE_BYTES && headers.contains_key(header::EXPECT)) {
        return Err(too_large());
    }
    let memory = Reservation::empty(share);
    let mut kept = Ok(Vec::new());
    let mut length = 0;
    let mut stream = body.into_data_stream();
    loop {
        let next = if length.max(declared) > MESSAGE_BYTES {
            tokio::time::timeout(DISCARD_PAUSE, stream.next()).await.unwrap_or(None)
        } else {
            stream.next().await
        };
        let Some(chunk) = next else { break };
        if length > DISCARDED_BYTES {
            break;
        }
        let chunk = chunk.map_err(|cause| {
            (StatusCode::BAD_REQUEST, Error::BadInput(format!("the body could not be read: {cause}")))
        })?;
        length += chunk.len();
        // If there is no memory for the body, it is still read to its end, so that the client sees the refusal.
        kept = kept.and_then(|mut kept| {
            if length <= MESSAGE_BYTES {
                memory.cover(2 * length)?;
                kept.extend_from_slice(&chunk);
            }
            Ok(kept)
        });
    }
    if length.max(declared) > MESSAGE_BYTES {
        return Err(too_large());
    }
    let media_type = header(header::CONTENT_TYPE).split(';').next().unwrap_or_default();
    if !media_type.trim().eq_ignore_ascii_case("application/json") {
        return Err((
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Error::BadInput("send `Content-Type: application/json`".into()),
        ));
    }
    kept.map(|kept| memory.attach(kept)).map_err(|error| (StatusCode::SERVICE_UNAVAILABLE, error))
}

/// The error for a body that had not fully arrived by the request's deadline.
pub fn too_slow(deadline: &Error) -> Error {
    Error::Limit(format!("the body was still arriving when {deadline}"))
}
