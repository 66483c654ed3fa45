//! Counts the size of an introspection answer before it is built, by walking the schema as the query will.

use apollo_compiler::{
    Schema,
    ast::{InputValueDefinition, Type},
    schema::{DirectiveDefinition, ExtendedType, FieldDefinition},
};
use async_graphql::parser::types::{Field, Selection};

use crate::graphql::size::{BYTES, OBJECT};

/// An object in an introspection answer.
#[derive(Clone, Copy)]
enum Object<'a> {
    Schema,
    Named(&'a str),
    /// A reference to a type, without its outer non-null wrapper if the flag is set.
    Reference(&'a Type, bool),
    Field(&'a FieldDefinition),
    Input(&'a InputValueDefinition),
    Directive(&'a DirectiveDefinition),
    EnumValue(Option<&'a str>),
}

/// The size of the answer to `__schema` or `__type`. Counting stops soon after it passes `limit`.
pub fn size(schema: &Schema, field: &Field, limit: u64) -> u64 {
    let root = match field.get_argument("name").map(|name| &name.node) {
        Some(name) => match name.clone().into_const() {
            Some(async_graphql::Value::String(name)) => {
                schema.types.get_key_value(name.as_str()).map(|(name, _)| Object::Named(name))
            }
            _ => None,
        },
        None => Some(Object::Schema),
    };
    let mut size = 0;
    if let Some(root) = root {
        count(schema, root, field, &mut size, limit);
    }
    size
}

fn count(schema: &Schema, object: Object<'_>, parent: &Field, size: &mut u64, limit: u64) {
    let object = match object {
        Object::Reference(Type::Named(name), _) | Object::Reference(Type::NonNullNamed(name), true) => {
            Object::Named(name)
        }
        other => other,
    };
    *size += OBJECT;
    for selection in &parent.selection_set.node.items {
        let Selection::Field(field) = &selection.node else { continue };
        if *size > limit {
            return;
        }
        let (field, name) = (&field.node, field.node.name.node.as_str());
        let text = if name == "description" { description(schema, object).map_or(0, str::len) } else { 0 };
        *size += 1 + (field.response_key().node.len() + text) as u64 / BYTES;
        if !field.selection_set.node.items.is_empty() {
            for child in children(schema, object, name) {
                count(schema, child, field, size, limit);
            }
        }
    }
}

fn description<'a>(schema: &'a Schema, object: Object<'a>) -> Option<&'a str> {
    match object {
        Object::Named(name) => schema.types.get(name)?.description().map(|text| &**text),
        Object::Field(field) => field.description.as_deref(),
        Object::Input(input) => input.description.as_deref(),
        Object::Directive(directive) => directive.description.as_deref(),
        Object::EnumValue(description) => description,
        Object::Schema | Object::Reference(..) => None,
    }
}

fn children<'a>(schema: &'a Schema, object: Object<'a>, field: &str) -> Vec<Object<'a>> {
    let types = || schema.types.keys().map(|name| name.as_str());
    match (object, field) {
        (Object::Schema, "types") => types().map(Object::Named).collect(),
        (Object::Schema, "directives") => {
            schema.directive_definitions.values().map(|it| Object::Directive(it)).collect()
        }
        (Object::Schema, root) => {
            let roots = &schema.schema_definition;
            let name = match root {
                "queryType" => &roots.query,
                "mutationType" => &roots.mutation,
                _ => &roots.subscription,
            };
            name.iter().map(|name| Object::Named(name)).collect()
        }
        (Object::Reference(ty, false), "ofType") if ty.is_non_null() => vec![Object::Reference(ty, true)],
        (Object::Reference(ty, _), "ofType") => vec![Object::Reference(ty.item_type(), false)],
        (Object::Field(field), "type") => vec![Object::Reference(&field.ty, false)],
        (Object::Input(input), "type") => vec![Object::Reference(&input.ty, false)],
        (Object::Field(field), "args") => field.arguments.iter().map(|it| Object::Input(it)).collect(),
        (Object::Directive(directive), "args") => directive.arguments.iter().map(|it| Object::Input(it)).collect(),
        (Object::Named(name), _) => match (schema.types.get(name), field) {
            (Some(ExtendedType::Object(ty)), "fields") => ty.fields.values().map(|it| Object::Field(it)).collect(),
            (Some(ExtendedType::Interface(ty)), "fields") => ty.fields.values().map(|it| Object::Field(it)).collect(),
            (Some(ExtendedType::Object(ty)), "interfaces") => {
                ty.implements_interfaces.iter().map(|it| Object::Named(it)).collect()
            }
            (Some(ExtendedType::Interface(_) | ExtendedType::Union(_)), "possibleTypes") => {
                types().filter(|other| schema.is_subtype(name, other)).map(Object::Named).collect()
            }
            (Some(ExtendedType::InputObject(ty)), "inputFields") => {
                ty.fields.values().map(|it| Object::Input(it)).collect()
            }
            (Some(ExtendedType::Enum(ty)), "enumValues") => {
                ty.values.values().map(|it| Object::EnumValue(it.description.as_deref())).collect()
            }
            _ => Vec::new(),
        },
        _ => Vec::new(),
    }
}
