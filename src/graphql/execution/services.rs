//! What an operation is given to run with.

use std::sync::Arc;

use crate::{
    access::{Authenticator, Caller, KeyHash},
    db::Db,
    events::Feed,
    graphql::loader::cache::Cache,
};

/// What fields use, beyond their own request.
pub struct Services {
    pub db: Db,
    pub authenticator: Authenticator,
    pub feed: Feed,
    pub rows: Arc<Cache>,
    pub webhooks_allow_private: bool,
}

/// A checked key.
#[derive(Clone)]
pub struct Credential {
    pub key: KeyHash,
    pub caller: Arc<Caller>,
}
