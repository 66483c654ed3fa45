//! Adds to apollo-compiler's message about an unknown name what could have been meant.
//!
//! Its diagnostics keep their details private, so the names are taken from the message.

use apollo_compiler::{Name, Schema, schema::ExtendedType};
use base::check::hint;

pub fn with_hint(schema: &Schema, message: &str) -> String {
    let quoted = Vec::from_iter(message.split('`').skip(1).step_by(2));
    let names = match quoted[..] {
        [ty, wrong] if message.contains("does not have a field") => Some((wrong, ty)),
        [wrong, ty] if message.contains("does not exist on") => Some((wrong, ty)),
        _ => refused_variable(message).filter(|(_, ty)| schema.get_enum(ty).is_some()),
    };
    let hinted =
        names.and_then(|(wrong, ty)| Some(hint(wrong, members(schema.types.get(ty)?)?.into_iter().map(Name::as_str))));
    hinted.map_or_else(|| message.to_owned(), |hint| format!("{message}; {hint}"))
}

/// The value and the type in `could not coerce variable status: "PAYED" to type ChargeStatus`.
fn refused_variable(message: &str) -> Option<(&str, &str)> {
    let (start, ty) = message.rsplit_once(" to type ")?;
    Some((start.split_once(": ")?.1.trim_matches('"'), ty))
}

fn members(ty: &ExtendedType) -> Option<Vec<&Name>> {
    match ty {
        ExtendedType::Object(ty) => Some(ty.fields.keys().collect()),
        ExtendedType::Interface(ty) => Some(ty.fields.keys().collect()),
        ExtendedType::InputObject(ty) => Some(ty.fields.keys().collect()),
        ExtendedType::Enum(ty) => Some(ty.values.keys().collect()),
        ExtendedType::Scalar(_) | ExtendedType::Union(_) => None,
    }
}
