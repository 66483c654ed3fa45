//! Structured values, kept in a text column as JSON.

use std::ops::{Deref, DerefMut};

use serde::{Serialize, de::DeserializeOwned};

/// A value stored as JSON in one column, and so always read and written whole with its row.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Json<T>(pub T);

impl<T> Deref for Json<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Json<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

super::column_type!(
    [T: Serialize + DeserializeOwned] Json<T> as String,
    // Serializing fails only for a map whose keys are not strings, and no column holds such a map.
    |value| serde_json::to_string(&value.0).unwrap_or_default(),
    |text| serde_json::from_str(&text).map(Json).map_err(|error| error.to_string())
);

/// Arbitrary JSON, kept as text until it is needed, because the parsed form can take forty times the memory.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Metadata(Box<str>);

impl Metadata {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Parses the text. Returns null if the JSON is nested too deeply to parse, which is never so for a stored value.
    pub fn value(&self) -> serde_json::Value {
        serde_json::from_str(&self.0).unwrap_or_default()
    }
}

impl From<serde_json::Value> for Metadata {
    fn from(value: serde_json::Value) -> Self {
        Self(value.to_string().into())
    }
}

super::column_type!([] Metadata as String, |value| value.0.into(), |text| Ok(Metadata(text.into())));
