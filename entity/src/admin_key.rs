//! An admin key, which has full access to every store.

use sea_orm::entity::prelude::*;

use crate::{relations::relations, table::table, value::Instant};

table! {
    name: "admin_key",
    catalog: false,
    pub struct Model {
        pub name: Option<String>,
        /// The SHA-256 of the secret. The secret itself is not stored.
        #[sea_orm(primary_key, auto_increment = false)]
        pub hash: String,
        /// The last six characters of the secret, by which people recognize the key.
        pub hint: String,
        pub revoked_at: Option<Instant>,
        pub created_at: Instant,
    }
}

relations! {}
