//! What an operation needs in order to run: the server's shared services and the caller's credential.

use std::sync::Arc;

use runtime::load::Shares;
use services::{
    access::{Authenticator, Caller, KeyHash},
    events::Feed,
    payments::Payments,
    usage::Ingest,
};
use storage::Db;

use crate::graphql::loader::cache::Cache;

/// The services that the fields of all requests share.
pub struct Services {
    pub db: Db,
    pub shares: Arc<Shares>,
    pub authenticator: Authenticator,
    pub feed: Arc<Feed>,
    pub ingest: Ingest,
    pub payments: Payments,
    /// The row cache.
    pub rows: Arc<Cache>,
    pub webhooks_allow_private: bool,
}

/// An authenticated key or token, and the caller that it identifies.
#[derive(Clone)]
pub struct Credential {
    pub key: KeyHash,
    pub caller: Arc<Caller>,
}
