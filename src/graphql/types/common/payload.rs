//! What mutations answer with: the record, or the rules that were broken.

use async_graphql::{Context, Enum, ID, SimpleObject};

use super::output::Maybe;
use crate::{
    error::{Error, Reason, Result, Violation},
    graphql::execution::session::Session,
};

/// More would only repeat themselves.
const MOST_USER_ERRORS: usize = 200;

/// A broken business rule. A mutation that gives one has changed nothing.
#[derive(SimpleObject)]
pub struct UserError {
    code: UserErrorCode,
    /// The path of the argument at fault.
    field: Option<Vec<String>>,
    message: String,
}

/// The kind of rule that was broken.
#[derive(Clone, Copy, PartialEq, Eq, Enum)]
#[graphql(remote = "Reason")]
enum UserErrorCode {
    /// A value is not allowed.
    Invalid,
    /// An id names nothing that the caller can see.
    NotFound,
    /// A code or number is taken.
    AlreadyExists,
    /// Something depends on the record.
    InUse,
    /// The record's state does not allow this.
    WrongState,
    /// The idempotency key was used with other arguments.
    IdempotencyConflict,
}

/// Splits a result into its value and its user errors. Any other error stays one.
pub fn user_errors<T>(ctx: &Context<'_>, result: Result<T>) -> Result<(Option<T>, Vec<UserError>)> {
    let violations = match result {
        Ok(value) => return Ok((Some(value), Vec::new())),
        Err(Error::Refused(violations)) => violations,
        Err(other) => return Err(other),
    };
    let has_argument = |name: &str| ctx.item.node.get_argument(name).is_some();
    // The domain names a record's fields; those that are not arguments themselves came in `input`.
    let translate = |Violation { reason, field, message }| {
        let mut path: Vec<String> = field.split('.').map(str::to_owned).collect();
        if has_argument("input") && !has_argument(&path[0]) && !matches!(field.as_str(), "id" | "storeId") {
            path.insert(0, "input".to_owned());
        }
        let message = match path.iter().rfind(|part| part.parse::<usize>().is_err()) {
            Some(name) if name != "id" => format!("{name}: {message}"),
            _ => message,
        };
        UserError { code: reason.into(), field: Some(path), message }
    };
    Ok((None, violations.into_iter().take(MOST_USER_ERRORS).map(translate).collect()))
}

/// Ends a mutation.
pub fn answer<T, P>(
    ctx: &Context<'_>,
    result: Result<T>,
    build: impl FnOnce(Option<T>, Vec<UserError>) -> P,
) -> Maybe<P> {
    Session::of(ctx).clear_loaders();
    Some(user_errors(ctx, result).map(|(value, errors)| build(value, errors)))
}

/// Defines the payload of the mutations that answer with one record.
macro_rules! payload {
    ($name:ident { $field:ident: $shown:ident }) => {
        /// The record as the mutation left it, or the rules that it would have broken.
        #[derive(async_graphql::SimpleObject)]
        pub struct $name {
            $field: Option<$shown>,
            user_errors: Vec<$crate::graphql::types::common::payload::UserError>,
        }

        impl $name {
            fn of(
                ctx: &async_graphql::Context<'_>,
                result: $crate::error::Result<entity::$shown>,
            ) -> $crate::graphql::types::common::output::Maybe<Self> {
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
    user_errors: Vec<UserError>,
}

impl DeletePayload {
    pub fn of(ctx: &Context<'_>, result: Result<()>, id: ID) -> Maybe<Self> {
        answer(ctx, result, |done, user_errors| Self { deleted_id: done.map(|()| id), user_errors })
    }
}
