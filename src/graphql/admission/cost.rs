//! Estimates how many items a field will return, and what it costs the database.

use apollo_compiler::executable::Field;
use async_graphql::{Name, Value};
use storage::page::{DEFAULT_SIZE, LARGEST_SIZE};

/// The assumed length of a list that has no paging, such as items, tiers or lines, which are usually short. Longer ones
/// are counted by `ResponseBudget` during execution.
const PLAIN_LIST: u64 = 5;
/// The cost of a statement that reads by an index, in the units of `graphql::size`.
const READ: u64 = 200;
/// The cost of one that may have to scan a store's whole table.
const SCAN: u64 = 10 * READ;
/// The cost of a report on all of a store's subscriptions. It makes the operation a large one, and allows nine at most.
const REPORT: u64 = 55 * SCAN;

fn argument<'a>(arguments: &'a [(Name, Value)], name: &str) -> Option<&'a Value> {
    arguments.iter().find(|(given, value)| given == name && *value != Value::Null).map(|(_, value)| value)
}

/// The page size that a connection field asks for, or `None` for any other field. A size out of range counts as 0 here,
/// because the field refuses it when it runs.
pub fn page_size(field: &Field, arguments: &[(Name, Value)]) -> Option<u64> {
    field.definition.argument_by_name("first")?;
    Some(match argument(arguments, "first").or_else(|| argument(arguments, "last")) {
        Some(Value::Number(size)) => size.as_u64().filter(|size| *size <= LARGEST_SIZE as u64).unwrap_or(0),
        _ => DEFAULT_SIZE as u64,
    })
}

/// The number of items that a field is expected to return: 1 unless the field is a list. `page` is the page size of the
/// enclosing connection, if there is one.
pub fn items(field: &Field, arguments: &[(Name, Value)], page: Option<u64>) -> u64 {
    if !field.ty().is_list() {
        return 1;
    }
    match (field.name.as_str(), argument(arguments, "ids")) {
        (_, Some(Value::List(ids))) => ids.len() as u64,
        _ => page.unwrap_or(PLAIN_LIST),
    }
}

/// What a field costs the database. One statement serves all of a field's parents, so this is not multiplied by them.
pub fn statements(field: &Field, arguments: &[(Name, Value)]) -> u64 {
    match field.name.as_str() {
        "revenue" => REPORT,
        "totalCount" | "priceLists" | "revenueCurrencies" => SCAN,
        "entitlement" | "entitlements" | "usage" | "creditEntries" | "subscriptionPreview" => READ,
        _ if field.definition.argument_by_name("first").is_none() => 0,
        _ if argument(arguments, "filter").or_else(|| argument(arguments, "types")).is_some() => SCAN,
        _ => READ,
    }
}
