//! What the tables have in common, so that reading, paging and writing are written once.

use std::fmt;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use sea_orm::{DbErr, ModelTrait, QueryResult};

use crate::{
    Kind, StoreId,
    value::{Id, Instant},
};

/// A row of any table.
pub trait Row: ModelTrait + PartialEq + Sync + 'static {
    /// Whether the row is part of the catalog. Writing such a row raises the store's catalog revision.
    const CATALOG: bool;
    /// The column that holds the store's id.
    const STORE_COLUMN: &'static str = "store_id";

    /// Decodes the columns by position, starting at index `first`. This replaces SeaORM's `FromQueryResult`, which
    /// finds each column by name at a far higher cost. We could drop it if SeaORM decoded models by position.
    fn decode(row: &QueryResult, first: usize) -> Result<Self, DbErr>;

    /// An estimate of the row's size in memory, including its heap allocations.
    fn bytes(&self) -> usize;
}

/// A row with an id of its own.
pub trait Record: Row {
    const KIND: Kind;
    fn id(&self) -> Id<Self>;
    fn store_id(&self) -> StoreId;

    fn global_id(&self) -> GlobalId {
        GlobalId { kind: Self::KIND, store: self.store_id(), id: self.id().get() }
    }
}

/// A record that callers name by a code.
pub trait Coded: Record {
    fn code(&self) -> &str;
    fn set_code(&mut self, code: String);
    /// When the record was created, and when it was last updated.
    fn times_mut(&mut self) -> (&mut Instant, &mut Instant);
}

/// A record's public id, unique across types and stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct GlobalId {
    pub kind: Kind,
    pub store: StoreId,
    pub id: i64,
}

impl GlobalId {
    pub fn parse(text: &str) -> Option<Self> {
        let plain = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(text).ok()?).ok()?;
        let mut parts = plain.splitn(3, ':');
        let kind = parts.next()?.parse().ok()?;
        let mut number = || i64::from_str_radix(parts.next()?, 16).ok();
        let id = Self { kind, store: Id::new(number()?), id: number()? };
        // Accept only the canonical encoding, so that each record has exactly one id.
        (id.to_string() == text).then_some(id)
    }
}

impl fmt::Display for GlobalId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_URL_SAFE_NO_PAD.encode(format!("{}:{:x}:{:x}", self.kind, self.store.get(), self.id)))
    }
}
