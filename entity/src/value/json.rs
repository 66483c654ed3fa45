//! Structured values, kept in a text column as JSON.

use std::ops::{Deref, DerefMut};

use serde::{Serialize, de::DeserializeOwned};

/// A value that is always read and written whole with its row.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Json<T>(pub T);

/// A caller's own data. Boxed, because most rows have none.
pub type Metadata = Json<Box<serde_json::Value>>;

impl From<serde_json::Value> for Metadata {
    fn from(value: serde_json::Value) -> Self {
        Self(Box::new(value))
    }
}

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

super::stored!(
    [T: Serialize + DeserializeOwned] Json<T> as String,
    // Writing fails only for a map whose keys are not text, and no column holds one.
    |value| serde_json::to_string(&value.0).unwrap_or_default(),
    |text| serde_json::from_str(&text).map(Json).map_err(|error| error.to_string())
);
