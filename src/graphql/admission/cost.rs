//! How many items a list field is expected to give.

use apollo_compiler::executable::Field;
use async_graphql::{Name, Value};

use crate::db::page::{DEFAULT_SIZE, LARGEST_SIZE};

/// Items, tiers and lines are few as a rule. Where they are not, the budget that runs during execution stops them.
const PLAIN_LIST: u64 = 5;

fn argument<'a>(arguments: &'a [(Name, Value)], name: &str) -> Option<&'a Value> {
    arguments.iter().find(|(given, value)| given == name && *value != Value::Null).map(|(_, value)| value)
}

/// The page size that a connection field asks for. A size out of range is refused when the field runs.
pub fn page_size(field: &Field, arguments: &[(Name, Value)]) -> Option<u64> {
    field.definition.argument_by_name("first")?;
    Some(match argument(arguments, "first").or_else(|| argument(arguments, "last")) {
        Some(Value::Number(size)) => size.as_u64().filter(|size| *size <= LARGEST_SIZE as u64).unwrap_or(0),
        _ => DEFAULT_SIZE as u64,
    })
}

/// `page` is the page size of the connection that the field is in, if it is in one.
pub fn items(field: &Field, arguments: &[(Name, Value)], page: Option<u64>, introspecting: bool) -> u64 {
    if !field.ty().is_list() {
        return 1;
    }
    match (field.name.as_str(), argument(arguments, "ids")) {
        (_, Some(Value::List(ids))) => ids.len() as u64,
        ("types", _) if introspecting => 150,
        ("fields", _) if introspecting => 20,
        ("args" | "interfaces" | "possibleTypes", _) if introspecting => 2,
        _ => page.unwrap_or(PLAIN_LIST),
    }
}
