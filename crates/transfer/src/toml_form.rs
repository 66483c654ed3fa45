//! Converts a store file between TOML and JSON. TOML has no null, so metadata that TOML cannot hold exactly is written
//! as a string of JSON under the key `metadataJson`.

use serde_json::{Map, Value};

const AS_TEXT: &str = "metadataJson";

/// Converts a TOML document to JSON text.
pub fn to_json(text: &str) -> Result<String, String> {
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        format!("line {}: not valid TOML: {}", before.matches('\n').count() + 1, error.message())
    })?;
    convert(toml::Value::Table(table), false).map(|json| json.to_string())
}

fn convert(value: toml::Value, in_metadata: bool) -> Result<Value, String> {
    Ok(match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) if number.is_finite() => number.into(),
        toml::Value::Float(number) => return Err(format!("{number} is not a number that JSON can hold")),
        toml::Value::Boolean(truth) => truth.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => {
            items.into_iter().map(|item| convert(item, in_metadata)).collect::<Result<_, _>>()?
        }
        toml::Value::Table(table) => {
            let mut members = Map::new();
            for (key, item) in table {
                match item {
                    toml::Value::String(json) if key == AS_TEXT && !in_metadata => {
                        let metadata = serde_json::from_str(&json).map_err(|error| format!("{AS_TEXT}: {error}"))?;
                        members.insert("metadata".to_owned(), metadata)
                    }
                    item => members.insert(key.clone(), convert(item, in_metadata || key == "metadata")?),
                };
            }
            members.into()
        }
    })
}

/// Writes `{name: value}` as TOML.
pub fn section(name: &str, mut value: Value) -> Result<String, String> {
    protect_metadata(&mut value);
    toml::to_string(&Map::from_iter([(name.to_owned(), value)])).map_err(|error| error.to_string())
}

/// Replaces each `metadata` value that TOML would alter with a `metadataJson` string.
fn protect_metadata(value: &mut Value) {
    match value {
        Value::Array(items) => {
            for item in items {
                protect_metadata(item);
            }
        }
        Value::Object(members) => {
            if let Some(metadata) = members.get("metadata")
                && !survives(metadata)
            {
                let text = metadata.to_string();
                members.shift_remove("metadata");
                members.insert(AS_TEXT.to_owned(), text.into());
            }
            for (key, item) in members {
                if key != "metadata" {
                    protect_metadata(item);
                }
            }
        }
        _ => {}
    }
}

/// Whether metadata is unchanged by a round trip through TOML, including the order of its keys.
fn survives(metadata: &Value) -> bool {
    let document = serde_json::json!({ "metadata": metadata });
    toml::to_string(&document).ok().and_then(|text| to_json(&text).ok()) == Some(document.to_string())
}
