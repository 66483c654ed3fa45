//! Reads the parameters of a GraphQL request from its bytes.

use apollo_compiler::response::JsonMap;
use axum::body::Bytes;
use serde::{Deserialize, de::DeserializeOwned};

use super::Rejection;

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Params {
    pub query: Option<String>,
    pub operation_name: Option<String>,
    pub variables: Option<JsonMap>,
    pub extensions: Option<serde_json::Map<String, serde_json::Value>>,
}

/// An unparsed request: the body of a POST, a socket message's payload, or the query string of a GET. It is the
/// response cache's key.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Raw {
    Body(Bytes),
    Query(Bytes),
}

impl Raw {
    pub fn bytes(&self) -> &[u8] {
        let (Self::Body(bytes) | Self::Query(bytes)) = self;
        bytes
    }

    /// A copy to keep in the cache. The original can hold on to the connection's read buffer, and to its reservation.
    pub fn detached(&self) -> Self {
        let bytes = Bytes::copy_from_slice(self.bytes());
        if let Self::Body(_) = self { Self::Body(bytes) } else { Self::Query(bytes) }
    }

    pub(super) fn params(&self) -> Result<Params, Rejection> {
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
