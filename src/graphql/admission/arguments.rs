//! Substitutes variables into argument values, and checks our custom scalars, which schema validation cannot check.

use apollo_compiler::{
    Schema,
    ast::{Type, Value as Literal},
    response::{JsonMap, JsonValue},
};
use async_graphql::{Name, Value};
use entity::value::{Currency, Decimal, Instant};

/// Converts an argument to a value with its variables substituted, and adds the value's size to `bytes`.
///
/// Returns `None` for an omitted variable, so that the argument or input field takes its default or stays absent.
pub fn resolve(literal: &Literal, variables: &JsonMap, bytes: &mut u64) -> Option<Value> {
    let number = |text: &str| text.parse().map_or_else(|_| Value::String(text.to_owned()), Value::Number);
    Some(match literal {
        Literal::Variable(name) => return Some(from_json(variables.get(name.as_str())?, bytes)),
        Literal::Null => Value::Null,
        Literal::Boolean(value) => Value::Boolean(*value),
        Literal::Enum(name) => Value::Enum(Name::new(name)),
        Literal::Int(value) => number(value.as_str()),
        Literal::Float(value) => number(value.as_str()),
        Literal::String(text) => string(text, bytes),
        Literal::List(items) => {
            *bytes += 32 * items.len() as u64;
            Value::List(items.iter().map(|item| resolve(item, variables, bytes).unwrap_or_default()).collect())
        }
        Literal::Object(fields) => Value::Object(
            fields
                .iter()
                .filter_map(|(name, item)| Some((Name::new(name), resolve(item, variables, bytes)?)))
                .collect(),
        ),
    })
}

fn string(text: &str, bytes: &mut u64) -> Value {
    *bytes += text.len() as u64;
    Value::String(text.to_owned())
}

fn from_json(json: &JsonValue, bytes: &mut u64) -> Value {
    match json {
        JsonValue::Null => Value::Null,
        JsonValue::Bool(value) => Value::Boolean(*value),
        JsonValue::Number(number) => Value::Number(number.clone()),
        JsonValue::String(text) => string(text.as_str(), bytes),
        JsonValue::Array(items) => {
            *bytes += 32 * items.len() as u64;
            Value::List(items.iter().map(|item| from_json(item, bytes)).collect())
        }
        JsonValue::Object(fields) => {
            *bytes += fields.keys().map(|name| 32 + name.as_str().len() as u64).sum::<u64>();
            Value::Object(
                fields.iter().map(|(name, item)| (Name::new(name.as_str()), from_json(item, bytes))).collect(),
            )
        }
    }
}

/// Checks the scalars in a value. The error holds the path of the first invalid one, and what is wrong with it.
///
/// `allow_nul` is set for a mutation's arguments, because a mutation reports a NUL character itself, as a user error.
pub fn check(schema: &Schema, ty: &Type, value: &Value, allow_nul: bool) -> Result<(), (String, String)> {
    let within = |part: &dyn std::fmt::Display, (path, fault)| (format!(".{part}{path}"), fault);
    let fault = match (ty.inner_named_type().as_str(), value) {
        (_, Value::Null) | ("JSON", _) => None,
        (_, Value::List(items)) if ty.is_list() => {
            let check_item =
                |(n, item)| check(schema, ty.item_type(), item, allow_nul).map_err(|fault| within(&n, fault));
            return items.iter().enumerate().try_for_each(check_item);
        }
        ("Decimal", Value::Number(number)) => Decimal::from_number(number).err(),
        ("Decimal", Value::String(text)) => text.parse::<Decimal>().err(),
        ("Currency", Value::String(text)) => text.parse::<Currency>().err(),
        ("DateTime", Value::String(text)) => text.parse::<Instant>().err(),
        (name @ ("Decimal" | "Currency" | "DateTime"), _) => Some(format!("a {name} is written as a string")),
        (_, Value::String(text)) if !allow_nul && text.contains('\0') => {
            Some("must not contain a NUL character".into())
        }
        (name, Value::Object(fields)) => {
            let known = schema.get_input_object(name);
            return fields.iter().try_for_each(|(name, item)| {
                match known.and_then(|known| known.fields.get(name.as_str())) {
                    Some(field) => check(schema, &field.ty, item, allow_nul).map_err(|fault| within(name, fault)),
                    None => Ok(()),
                }
            });
        }
        _ => None,
    };
    fault.map_or(Ok(()), |fault| Err((String::new(), fault)))
}
