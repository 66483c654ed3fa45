//! Row ids, typed by their table.

use std::{
    fmt,
    hash::{Hash, Hasher},
    marker::PhantomData,
};

use sea_orm::{DbErr, TryFromU64};

/// The id of an `M` within its store. Ids rise in the order that rows are added.
pub struct Id<M>(i64, PhantomData<fn() -> M>);

impl<M> Id<M> {
    pub const fn new(id: i64) -> Self {
        Self(id, PhantomData)
    }

    pub const fn get(self) -> i64 {
        self.0
    }
}

/// The default is 0, a placeholder that no stored row has.
impl<M> Default for Id<M> {
    fn default() -> Self {
        Self::new(0)
    }
}

impl<M> Clone for Id<M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Id<M> {}

impl<M> PartialEq for Id<M> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<M> Eq for Id<M> {}

impl<M> Hash for Id<M> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<M> fmt::Debug for Id<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<M> TryFromU64 for Id<M> {
    fn try_from_u64(id: u64) -> Result<Self, DbErr> {
        i64::try_from_u64(id).map(Self::new)
    }
}

super::column_type!([M] Id<M> as i64, Id::get, |id| Ok(Id::new(id)));
