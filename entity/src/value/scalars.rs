//! The values as GraphQL scalars.

use std::str::FromStr;

use async_graphql::{InputValueError, InputValueResult, Scalar, ScalarType, Value};

use super::{Currency, Decimal, Instant};

fn from_text<T: FromStr<Err = String> + async_graphql::InputType>(value: Value) -> InputValueResult<T> {
    match value {
        Value::String(text) => text.parse().map_err(InputValueError::custom),
        _ => Err(InputValueError::custom("expected a string")),
    }
}

/// An exact decimal number, written as a string. Amounts are in major units with the currency's digits: "123.50". Input may also be a number of up to 15 significant digits, which is read as its printed form.
#[Scalar(name = "Decimal")]
impl ScalarType for Decimal {
    fn parse(value: Value) -> InputValueResult<Self> {
        match value {
            Value::Number(number) => Self::from_number(number).map_err(InputValueError::custom),
            other => from_text(other),
        }
    }

    fn to_value(&self) -> Value {
        Value::String(self.to_string())
    }
}

/// An ISO 4217 currency code, such as USD. Input may be in any letter case; output is in upper case.
#[Scalar(name = "Currency")]
impl ScalarType for Currency {
    fn parse(value: Value) -> InputValueResult<Self> {
        from_text(value)
    }

    fn to_value(&self) -> Value {
        Value::String(self.code().to_owned())
    }
}

/// An RFC 3339 time, such as 2026-01-31T09:00:00Z. Input may have any offset; output is in UTC with a Z.
#[Scalar(name = "DateTime")]
impl ScalarType for Instant {
    fn parse(value: Value) -> InputValueResult<Self> {
        from_text(value)
    }

    fn to_value(&self) -> Value {
        Value::String(self.to_string())
    }
}
