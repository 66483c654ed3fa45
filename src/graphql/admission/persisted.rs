//! Automatic persisted queries: a client sends a query's SHA-256, and its text only when asked.

use std::sync::Arc;

use base::hex;
use quick_cache::{Weighter, sync::Cache};
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use super::Rejection;
use crate::graphql::errors::coded;

const BYTES: u64 = 4 << 20;

#[derive(Clone)]
struct TextBytes;

impl Weighter<String, Arc<str>> for TextBytes {
    fn weight(&self, _hash: &String, text: &Arc<str>) -> u64 {
        256 + text.len() as u64
    }
}

/// Query texts by their hash. Each server instance has its own cache, and a miss costs the client one more round trip.
pub struct Persisted(Cache<String, Arc<str>, TextBytes>);

impl Default for Persisted {
    fn default() -> Self {
        Self(Cache::with_weighter(1024, BYTES, TextBytes))
    }
}

/// The hash in a request's `extensions.persistedQuery`, if it has one.
pub fn hash_in(extensions: Option<&Map<String, Value>>) -> Result<Option<String>, Rejection> {
    let Some(persisted) = extensions.and_then(|extensions| extensions.get("persistedQuery")) else { return Ok(None) };
    match (persisted["version"].as_i64(), persisted["sha256Hash"].as_str()) {
        (Some(1), Some(hash)) => Ok(Some(hash.to_ascii_lowercase())),
        _ => Err(Rejection::malformed("`extensions.persistedQuery` needs `version: 1` and a `sha256Hash`")),
    }
}

impl Persisted {
    pub fn get(&self, hash: &str) -> Result<Arc<str>, Rejection> {
        // Apollo's clients match this exact code and message.
        self.0
            .get(hash)
            .ok_or_else(|| Rejection::UnknownHash(coded("PERSISTED_QUERY_NOT_FOUND", "PersistedQueryNotFound").into()))
    }

    pub fn put(&self, hash: String, text: &Arc<str>) -> Result<(), Rejection> {
        if self.0.get(&hash).as_ref() == Some(text) {
            return Ok(());
        }
        if hex::encode(&Sha256::digest(text.as_bytes())) != hash {
            return Err(Rejection::malformed("`sha256Hash` is not the SHA-256 of the query"));
        }
        self.0.insert(hash, text.clone());
        Ok(())
    }
}
