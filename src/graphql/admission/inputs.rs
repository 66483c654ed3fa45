//! The rules of the specification about input values that apollo-compiler gets wrong.

use std::collections::HashSet;

use apollo_compiler::{
    ExecutableDocument, Schema,
    ast::{Type, Value},
    executable::Operation,
    response::{JsonMap, JsonValue},
};

use super::Rejection;

/// Checks inside input objects and lists that no field is repeated (5.6.3), and that each variable fits (5.8.5).
pub fn validate(schema: &Schema, document: &ExecutableDocument) -> Result<(), Rejection> {
    for operation in document.operations.iter() {
        for field in operation.all_fields(document) {
            for argument in &field.arguments {
                if let Some(definition) = field.definition.argument_by_name(&argument.name) {
                    check(schema, operation, &definition.ty, definition.default_value.is_some(), &argument.value)
                        .map_err(|fault| {
                            Rejection::invalid_document(format!("`{}` of `{}`: {fault}", argument.name, field.name))
                        })?;
                }
            }
        }
    }
    Ok(())
}

fn check(schema: &Schema, operation: &Operation, ty: &Type, has_default: bool, value: &Value) -> Result<(), String> {
    match value {
        // Any value may stand inside a JSON literal.
        _ if ty.inner_named_type() == "JSON" => Ok(()),
        Value::Variable(name) => {
            let Some(variable) = operation.variables.iter().find(|variable| variable.name == *name) else {
                return Ok(());
            };
            let is_defaulted = has_default || variable.default_value.as_ref().is_some_and(|value| !value.is_null());
            if variable.ty.is_assignable_to(ty)
                || (is_defaulted && variable.ty.is_assignable_to(&ty.clone().nullable()))
            {
                return Ok(());
            }
            Err(format!("the variable `${name}` of type `{}` is used where `{ty}` is needed", variable.ty))
        }
        Value::List(items) => items.iter().try_for_each(|item| check(schema, operation, ty.item_type(), false, item)),
        Value::Object(fields) => {
            let known = schema.get_input_object(ty.inner_named_type());
            let mut seen = HashSet::new();
            for (name, item) in fields {
                if !seen.insert(name) {
                    return Err(format!("the input field `{name}` is given twice"));
                }
                if let Some(field) = known.and_then(|known| known.fields.get(name)) {
                    check(schema, operation, &field.ty, field.default_value.is_some(), item)?;
                }
            }
            Ok(())
        }
        _ => Ok(()),
    }
}

/// JSON has one kind of number, so `1.0` is a valid Int (3.5.1). Some languages' encoders write every number that way.
pub fn accept_whole_floats(schema: &Schema, operation: &Operation, variables: &mut JsonMap) {
    for variable in &operation.variables {
        if let Some(value) = variables.get_mut(variable.name.as_str()) {
            make_integers(schema, variable.ty.inner_named_type(), value);
        }
    }
}

fn make_integers(schema: &Schema, ty: &str, value: &mut JsonValue) {
    match value {
        JsonValue::Number(number) if ty == "Int" && number.is_f64() => {
            if let Some(float) = number.as_f64().filter(|float| f64::from(*float as i32) == *float) {
                *number = (float as i32).into();
            }
        }
        JsonValue::Array(items) => {
            for item in items {
                make_integers(schema, ty, item);
            }
        }
        JsonValue::Object(fields) => {
            for (name, field) in schema.get_input_object(ty).into_iter().flat_map(|known| &known.fields) {
                if let Some(item) = fields.get_mut(name.as_str()) {
                    make_integers(schema, field.ty.inner_named_type(), item);
                }
            }
        }
        _ => {}
    }
}
