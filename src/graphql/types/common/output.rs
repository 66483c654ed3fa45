//! The types and helpers that fields return their values with.

use std::{borrow::Cow, sync::Arc};

use async_graphql::{
    Context, ContextSelectionSet, ID, InputValueError, InputValueResult, OutputType, Positioned, Scalar, ScalarType,
    ServerResult, SimpleObject, Value, parser::types::Field, registry::Registry,
};
use base::error::Result;
use entity::{
    Kind, Record,
    value::{IntervalUnit, Metadata},
};

use crate::graphql::{
    execution::{
        inline_resolver::Inline,
        session::{Session, loaders},
    },
    size::{OBJECT, text_size},
};

/// A nullable field that can fail. With `Result<Option<T>>`, async-graphql would null the parent instead.
pub type Maybe<T> = Option<Result<T>>;

pub fn id_of(row: &impl Record) -> ID {
    ID(row.global_id().to_string())
}

/// Resolves a field that is not part of the public catalog, and so needs the scope to read every record of `kind`.
pub fn non_public<T>(ctx: &Context<'_>, kind: Kind, value: impl FnOnce() -> Option<T>) -> Maybe<T> {
    match loaders(ctx).caller().require_all_of(kind) {
        Ok(()) => value().map(Ok),
        // An error with its path is larger than an object, so it counts as four toward the response budget.
        Err(error) => Session::of(ctx).budget.spend(4 * OBJECT).then_some(Err(error)),
    }
}

pub fn metadata(ctx: &Context<'_>, kind: Kind, value: Option<&Metadata>) -> Maybe<Json> {
    non_public(ctx, kind, || value.map(|value| Json::of(ctx, value)))
}

#[derive(Clone)]
pub struct Json(pub serde_json::Value);

impl Json {
    /// Parses stored JSON and counts it toward the response budget. Once the budget is exceeded, the value is null.
    pub fn of(ctx: &Context<'_>, stored: &Metadata) -> Self {
        let budget = &Session::of(ctx).budget;
        let value = budget.spend(0).then(|| stored.value());
        Self(value.filter(|value| budget.spend(json_size(value))).unwrap_or_default())
    }
}

fn json_size(value: &serde_json::Value) -> u64 {
    let text = |text: &str| 1 + text_size(text);
    match value {
        serde_json::Value::Array(items) => 1 + items.iter().map(json_size).sum::<u64>(),
        serde_json::Value::Object(fields) => {
            OBJECT + fields.iter().map(|(key, item)| text(key) + json_size(item)).sum::<u64>()
        }
        other => text(other.as_str().unwrap_or_default()),
    }
}

impl From<Json> for Metadata {
    fn from(json: Json) -> Self {
        json.0.into()
    }
}

/// Any JSON value.
#[Scalar(name = "JSON")]
impl ScalarType for Json {
    fn parse(value: Value) -> InputValueResult<Self> {
        value.into_json().map(Self).map_err(InputValueError::custom)
    }

    fn to_value(&self) -> Value {
        Value::from_json(self.0.clone()).unwrap_or_default()
    }
}

/// A `String` that a user wrote, whose length counts toward the size of the answer.
pub struct Text<'a>(pub &'a str);

pub fn text(value: &Option<String>) -> Option<Text<'_>> {
    value.as_deref().map(Text)
}

impl OutputType for Text<'_> {
    fn type_name() -> Cow<'static, str> {
        <String as OutputType>::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        <String as OutputType>::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, _field: &Positioned<Field>) -> ServerResult<Value> {
        let size = text_size(self.0);
        let fits = size == 0 || ctx.data_opt::<Arc<Session>>().is_none_or(|session| session.budget.spend(size));
        Ok(Value::String(if fits { self.0.to_owned() } else { String::new() }))
    }
}

/// A length of time between billings.
#[derive(SimpleObject)]
#[graphql(name = "Interval")]
pub struct IntervalFields {
    unit: IntervalUnit,
    count: i32,
}

pub type Interval = Inline<IntervalFields>;

impl From<entity::value::Interval> for Interval {
    fn from(interval: entity::value::Interval) -> Self {
        Self(IntervalFields { unit: interval.unit(), count: interval.count().into() })
    }
}
