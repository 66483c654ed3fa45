//! A key to every store.

use sea_orm::entity::prelude::*;

use crate::value::Instant;

#[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
#[sea_orm(table_name = "admin_key")]
pub struct Model {
    pub name: Option<String>,
    /// The SHA-256 of the secret, which is not kept.
    #[sea_orm(primary_key, auto_increment = false)]
    pub hash: String,
    pub hint: String,
    pub revoked_at: Option<Instant>,
    pub created_at: Instant,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {}

impl ActiveModelBehavior for ActiveModel {}
