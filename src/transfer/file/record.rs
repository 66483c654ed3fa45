//! What the records of a store file share.

use std::collections::HashMap;

use entity::value::{Id, Metadata};
use serde_json::Value;

/// Defines a record: its optional fields, and after `unwritten` what only readers and the importer tell each other.
macro_rules! record {
    ($(#[$doc:meta])* $name:ident { $($(#[$meta:meta])* $field:ident: $ty:ty),* $(,)? } $(unwritten { $($(#[$note:meta])* $extra:ident: $extra_ty:ty,)* })?) => {
        $(#[$doc])*
        #[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "camelCase", deny_unknown_fields)]
        pub struct $name {
            $($(#[$meta])* #[serde(skip_serializing_if = "Option::is_none")] pub $field: Option<$ty>,)*
            $($($(#[$note])* #[serde(skip)] pub $extra: $extra_ty,)*)?
        }
    };
}
pub(super) use record;

/// The codes of the records that other records refer to.
pub type Codes<M> = HashMap<Id<M>, String>;

/// An export leaves out a value that equals its column's default.
pub fn unless<T: PartialEq>(default: T, value: T) -> Option<T> {
    (value != default).then_some(value)
}

pub fn metadata_value<T: From<Value>>(metadata: Option<Metadata>) -> Option<T> {
    metadata.map(|metadata| metadata.value().into())
}
