//! Mutation payloads: the record that was written, or the business rules that were broken.

use async_graphql::{Context, Enum, ID, SimpleObject};
use base::error::{Error, Reason, Result, Violation};

use super::output::Maybe;
use crate::graphql::execution::{inline_resolver::Inline, list_resolver::Listed, session::Session};

/// The most user errors in one payload. Any beyond these would only be repetitions.
const MOST_USER_ERRORS: usize = 200;

/// A broken business rule. A mutation that returns one has changed nothing.
#[derive(SimpleObject)]
pub struct UserError {
    code: UserErrorCode,
    /// The path of the argument at fault.
    field: Option<Listed<String>>,
    message: String,
}

pub type UserErrors = Listed<Inline<UserError>>;

impl UserError {
    /// Begins the message with the thing that it is about.
    pub fn about(self, subject: &str) -> Self {
        Self { message: format!("{subject}: {}", self.message), ..self }
    }
}

/// The kind of rule that was broken.
#[derive(Clone, Copy, PartialEq, Eq, Enum)]
#[graphql(remote = "Reason")]
enum UserErrorCode {
    /// A value is not allowed.
    Invalid,
    /// An id names nothing that the caller can see.
    NotFound,
    /// Another record already has this code or number.
    AlreadyExists,
    /// Something depends on the record.
    InUse,
    /// The record's state does not allow this.
    WrongState,
    /// The idempotency key was used with other arguments.
    IdempotencyConflict,
}

/// Splits a result into its value and its user errors. Only `Error::Refused` becomes user errors; any other error is
/// returned as it is.
pub fn user_errors<T>(ctx: &Context<'_>, result: Result<T>) -> Result<(Option<T>, UserErrors)> {
    let violations = match result {
        Ok(value) => return Ok((Some(value), UserErrors::default())),
        Err(Error::Refused(violations)) => violations,
        Err(other) => return Err(other),
    };
    let has_argument = |name: &str| ctx.item.node.get_argument(name).is_some();
    // A violation names a field of the record. Unless that field is itself an argument of the mutation, the client sent
    // it inside `input`, so its path starts there.
    let translate = |Violation { reason, field, message }| {
        let mut path: Vec<String> = field.split('.').map(str::to_owned).collect();
        if has_argument("input") && !has_argument(&path[0]) && !matches!(field.as_str(), "id" | "storeId") {
            path.insert(0, "input".to_owned());
        }
        let message = match path.iter().rfind(|part| part.parse::<usize>().is_err()) {
            Some(name) if name != "id" => format!("{name}: {message}"),
            _ => message,
        };
        UserError { code: reason.into(), field: Some(Listed(path)), message }
    };
    Ok((None, violations.into_iter().take(MOST_USER_ERRORS).map(translate).map(Inline).collect()))
}

/// Builds a mutation's payload from its result. Clears the loaders first, so that the payload shows no stale row.
pub fn answer<T, P>(
    ctx: &Context<'_>,
    result: Result<T>,
    build: impl FnOnce(Option<T>, UserErrors) -> P,
) -> Maybe<Inline<P>> {
    Session::of(ctx).end_mutation(ctx.item.node.response_key().node.clone(), result.is_ok());
    Some(user_errors(ctx, result).map(|(value, errors)| Inline(build(value, errors))))
}

/// Defines the payload of the mutations that answer with one record.
macro_rules! payload {
    ($name:ident { $field:ident: $shown:ident }) => {
        /// The record as the mutation left it, or the rules that it would have broken.
        #[derive(async_graphql::SimpleObject)]
        pub struct $name {
            $field: Option<$shown>,
            user_errors: $crate::graphql::types::common::payload::UserErrors,
        }

        impl $name {
            fn of(
                ctx: &async_graphql::Context<'_>,
                result: base::error::Result<entity::$shown>,
            ) -> $crate::graphql::types::common::output::Maybe<$crate::graphql::execution::inline_resolver::Inline<Self>> {
                $crate::graphql::types::common::payload::answer(ctx, result, |row, user_errors| Self {
                    $field: row.map(|row| std::sync::Arc::new(row).into()),
                    user_errors,
                })
            }
        }
    };
}
pub(crate) use payload;

/// The id of what was deleted, or the rules that deleting it would have broken.
#[derive(SimpleObject)]
pub struct DeletePayload {
    deleted_id: Option<ID>,
    user_errors: UserErrors,
}

impl DeletePayload {
    pub fn of(ctx: &Context<'_>, result: Result<()>, id: ID) -> Maybe<Inline<Self>> {
        answer(ctx, result, |done, user_errors| Self { deleted_id: done.map(|()| id), user_errors })
    }
}
