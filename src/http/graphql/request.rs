//! Reads a GraphQL request from a body or a query string.

use std::time::Duration;

use axum::{
    body::{Body, Bytes},
    http::{HeaderMap, StatusCode, header},
};
use futures_util::StreamExt;
use serde::de::DeserializeOwned;

use crate::{
    error::Error,
    graphql::{Params, Rejection},
    http::app::MESSAGE_BYTES,
};

/// How much of an oversized body is read and discarded before it is refused. If the connection closed while the client
/// was still sending, the client would never see the 413.
const DISCARDED_BYTES: usize = 16 * MESSAGE_BYTES;
/// How long to wait for the next chunk of an oversized body before refusing it.
const DISCARD_PAUSE: Duration = Duration::from_millis(200);

/// An unparsed request: the body of a POST or the query string of a GET. It is the response cache's key.
#[derive(PartialEq, Eq, Hash)]
pub enum Raw {
    Body(Bytes),
    Query(Bytes),
}

impl Raw {
    pub fn bytes(&self) -> &[u8] {
        let (Self::Body(bytes) | Self::Query(bytes)) = self;
        bytes
    }

    /// A copy to keep in the cache. The original body can share the connection's read buffer, and would keep all of it
    /// in memory.
    pub fn detached(self) -> Self {
        match self {
            Self::Body(bytes) => Self::Body(Bytes::copy_from_slice(&bytes)),
            query @ Self::Query(_) => query,
        }
    }

    pub fn params(&self) -> Result<Params, Rejection> {
        if let Self::Body(body) = self {
            // Without this check, serde would accept a JSON array and read its items as the parameters, in order.
            if !body.trim_ascii_start().starts_with(b"{") {
                return Err(Rejection::malformed("the body must be one JSON object with a `query`"));
            }
            return json("the body", body);
        }
        let mut params = Params::default();
        for (name, value) in form_urlencoded::parse(self.bytes()).filter(|(_, value)| !value.is_empty()) {
            match &*name {
                "query" => params.query = Some(value.into_owned()),
                "operationName" => params.operation_name = Some(value.into_owned()),
                "variables" => params.variables = json("`variables`", value.as_bytes())?,
                "extensions" => params.extensions = json("`extensions`", value.as_bytes())?,
                _ => {}
            }
        }
        Ok(params)
    }
}

fn json<T: DeserializeOwned>(what: &str, text: &[u8]) -> Result<T, Rejection> {
    serde_json::from_slice(text).map_err(|cause| {
        let cause: String = cause.to_string().chars().take(200).collect();
        if cause.starts_with("recursion limit") {
            Rejection::limit(format!("the depth of {what} is past the limit of 128 levels of JSON"))
        } else {
            Rejection::malformed(format!("{what} is not the JSON of a GraphQL request: {cause}"))
        }
    })
}

/// Reads a POST's body, and checks its size and content type.
pub async fn body(headers: &HeaderMap, body: Body) -> Result<Bytes, (StatusCode, Error)> {
    let header = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let too_large =
        || (StatusCode::PAYLOAD_TOO_LARGE, Error::Limit("the request body is past the limit of 1 MiB".into()));
    let declared: usize = header(header::CONTENT_LENGTH).parse().unwrap_or(0);
    if declared > DISCARDED_BYTES || (declared > MESSAGE_BYTES && headers.contains_key(header::EXPECT)) {
        return Err(too_large());
    }
    let mut chunks = Vec::new();
    let mut length = 0;
    let mut stream = body.into_data_stream();
    loop {
        let next = if length.max(declared) > MESSAGE_BYTES {
            tokio::time::timeout(DISCARD_PAUSE, stream.next()).await.unwrap_or(None)
        } else {
            stream.next().await
        };
        let Some(chunk) = next.filter(|_| length <= DISCARDED_BYTES) else { break };
        let chunk = chunk.map_err(|cause| {
            (StatusCode::BAD_REQUEST, Error::BadInput(format!("the body could not be read: {cause}")))
        })?;
        length += chunk.len();
        chunks.extend((length <= MESSAGE_BYTES).then_some(chunk));
    }
    if length.max(declared) > MESSAGE_BYTES {
        return Err(too_large());
    }
    if !header(header::CONTENT_TYPE)
        .split(';')
        .next()
        .unwrap_or_default()
        .trim()
        .eq_ignore_ascii_case("application/json")
    {
        return Err((
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Error::BadInput("send `Content-Type: application/json`".into()),
        ));
    }
    Ok(if chunks.len() == 1 { chunks.swap_remove(0) } else { chunks.concat().into() })
}

/// The error for a body that had not fully arrived by the request's deadline.
pub fn too_slow(deadline: &Error) -> Error {
    Error::Limit(format!("the body was still arriving when {deadline}"))
}
