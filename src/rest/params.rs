//! Query parameters. Each endpoint has one table of them, used both to validate requests and to build the OpenAPI text.

use std::collections::HashMap;

use base::{
    check::{Check, NAME_CHARS},
    error::Result,
};
use entity::value::{Decimal, quoted};
use serde_json::{Value, json};

const CURSOR_CHARS: usize = 2048;

pub struct Param {
    pub name: &'static str,
    pub shape: Shape,
    pub about: &'static str,
}

/// The values that a parameter accepts.
pub enum Shape {
    RequiredText,
    Text,
    Cursor,
    Integer {
        least: i32,
        most: i32,
        default: Option<i32>,
    },
    Amount,
    /// One of these words, in any letter case.
    Choice(&'static [&'static str]),
    /// One or more of these words, with commas between them.
    Choices(&'static [&'static str]),
}

impl Param {
    pub const fn new(name: &'static str, shape: Shape, about: &'static str) -> Self {
        Self { name, shape, about }
    }

    pub const PAGE: Self =
        Self::new("page", Shape::Integer { least: 1, most: i32::MAX, default: Some(1) }, "The page, from 1.");

    /// The parameter's entry in the OpenAPI document.
    pub fn describe(&self) -> Value {
        let schema = match self.shape {
            Shape::RequiredText => json!({ "type": "string", "minLength": 1, "maxLength": NAME_CHARS }),
            Shape::Text => json!({ "type": "string", "maxLength": NAME_CHARS }),
            Shape::Cursor => json!({ "type": "string", "maxLength": CURSOR_CHARS }),
            Shape::Integer { least, most, default: None } => {
                json!({ "type": "integer", "minimum": least, "maximum": most })
            }
            Shape::Integer { least, most, default } => {
                json!({ "type": "integer", "minimum": least, "maximum": most, "default": default })
            }
            Shape::Amount => json!({ "type": "number", "minimum": 0 }),
            Shape::Choice(words) => json!({ "type": "string", "enum": words }),
            Shape::Choices(words) => {
                let word = format!("({})", words.join("|"));
                json!({ "type": "string", "pattern": format!("^{word}(,{word})*$") })
            }
        };
        let required = matches!(self.shape, Shape::RequiredText);
        json!({ "name": self.name, "in": "query", "required": required, "description": self.about, "schema": schema })
    }

    fn check(&self, text: &str, check: &mut Check) {
        let name = self.name;
        match self.shape {
            Shape::RequiredText | Shape::Text => check.label(name, Some(text)),
            Shape::Cursor => check.text(name, Some(text), CURSOR_CHARS),
            Shape::Integer { least, most, .. }
                if !text.parse().is_ok_and(|number| (least..=most).contains(&number)) =>
            {
                check.invalid(name, format!("must be a whole number from {least} to {most}, not {}", quoted(text)));
            }
            Shape::Amount => {
                if let Some(amount) = check.parsed(name, text.parse::<Decimal>()) {
                    check.number(name, &amount);
                }
            }
            Shape::Choice(words) | Shape::Choices(words) => {
                let most = if matches!(self.shape, Shape::Choice(_)) { 1 } else { usize::MAX };
                if !text.splitn(most, ',').all(|given| words.iter().any(|word| word.eq_ignore_ascii_case(given))) {
                    check.invalid(name, format!("must be one of {}, not {}", words.join(", "), quoted(text)));
                }
            }
            Shape::Integer { .. } => {}
        }
    }
}

/// The parameters of one request, checked and with their defaults. An empty value counts as absent.
pub struct Args(HashMap<&'static str, String>);

impl Args {
    pub fn parse(params: &[Param], query: &str) -> Result<Self> {
        let mut values = HashMap::new();
        let mut check = Check::default();
        for param in params {
            let given = form_urlencoded::parse(query.as_bytes())
                .filter(|(name, value)| name == param.name && !value.is_empty())
                .last();
            match (given, &param.shape) {
                (Some((_, text)), _) => {
                    param.check(&text, &mut check);
                    values.insert(param.name, text.into_owned());
                }
                (None, Shape::RequiredText) => check.invalid(param.name, "is required"),
                (None, Shape::Integer { default, .. }) => {
                    values.extend(default.map(|number| (param.name, number.to_string())))
                }
                (None, _) => {}
            }
        }
        check.finish()?;
        Ok(Self(values))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// Parses a parameter's value, which `parse` has already validated against its `Shape`.
    pub fn get<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.text(name)?.parse().ok()
    }

    /// Parses the words of a `Shape::Choices`.
    pub fn list<T: std::str::FromStr>(&self, name: &str) -> Option<Vec<T>> {
        self.text(name)?.split(',').map(|word| word.parse().ok()).collect()
    }

    /// A page size or page number. These parameters have defaults, so a value is always present.
    pub fn count(&self, name: &str) -> u32 {
        self.get(name).unwrap_or(0)
    }
}
