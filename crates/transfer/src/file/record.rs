//! The macro and helpers that all store file records use.

use std::collections::HashMap;

use entity::value::{Id, Metadata};
use serde_json::Value;

/// Defines a record struct whose listed fields are all optional. The fields after `unwritten` never appear in a file:
/// readers use them to pass information to the importer.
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

/// Maps ids to codes, because an export writes a reference to another record as that record's code.
pub type Codes<M> = HashMap<Id<M>, String>;

/// Returns `value` unless it equals `default`, so that an export omits default values.
pub fn unless<T: PartialEq>(default: T, value: T) -> Option<T> {
    (value != default).then_some(value)
}

pub fn metadata_value<T: From<Value>>(metadata: Option<Metadata>) -> Option<T> {
    metadata.map(|metadata| metadata.value().into())
}
