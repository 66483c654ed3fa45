//! Parses the ids that callers pass as arguments.

use entity::{
    GlobalId, Kind, Record, StoreId,
    value::{Id, quoted},
};

use crate::error::{Error, Reason, Result};

/// The prefix of an id argument that names its record by code. Such arguments are replaced by ids before they are
/// parsed, so one that still has the prefix here matched no record.
pub const CODE_PREFIX: &str = "code:";

/// Parses a global id of an `M` into its store's id and its row id. The error message says what was passed instead.
pub fn parse_id<M: Record>(text: &str) -> Result<(StoreId, Id<M>), String> {
    match GlobalId::parse(text) {
        Some(id) if id.kind == M::KIND && (id.kind != Kind::Store || id.id == id.store.get()) => {
            Ok((id.store, Id::new(id.id)))
        }
        Some(id) => Err(format!("this is the id of a {}, not of a {}", id.kind.noun(), M::KIND.noun())),
        None => Err(match text.strip_prefix(CODE_PREFIX) {
            Some(code) => format!("the key's store has no {} with the code {}", M::KIND.noun(), quoted(code)),
            None => format!(
                "{} is not an id; pass a {}'s `id`, or `{CODE_PREFIX}` and its code",
                quoted(text),
                M::KIND.noun()
            ),
        }),
    }
}

pub fn parse_argument<M: Record>(field: &str, text: &str) -> Result<(StoreId, Id<M>)> {
    parse_id(text).map_err(|message| Error::refused(Reason::NotFound, field, message))
}

/// Parses an id by which one record refers to another. An id from a different store is reported as not found.
pub fn id_within<M: Record>(store: StoreId, field: &str, text: &str) -> Result<Id<M>> {
    let (owner, id) = parse_argument(field, text)?;
    if owner == store { Ok(id) } else { Err(Error::not_found(field, M::KIND)) }
}
