//! When a failed delivery is tried again, and when an endpoint is given up.

use std::time::Duration;

use entity::{Webhook, value::Instant};
use runtime::jobs::Backoff;

const BACKOFF: Backoff = Backoff { first: Duration::from_secs(1), longest: Duration::from_secs(60 * 60) };
const LONGEST_RETRY_AFTER_SECONDS: i64 = 24 * 60 * 60;
const GIVE_UP_SECONDS: i64 = 3 * 24 * 60 * 60;

/// Why an attempt failed.
pub struct Failure {
    pub cause: String,
    /// Whether the endpoint answered 410, which asks for no more deliveries.
    pub is_gone: bool,
    /// The seconds that its `Retry-After` header asked for.
    pub retry_after: Option<i64>,
}

impl From<String> for Failure {
    fn from(cause: String) -> Self {
        Self { cause, is_gone: false, retry_after: None }
    }
}

/// Reads a `Retry-After` header, which is a number of seconds or a date.
pub fn seconds_in(header: &str, now: Instant) -> Option<i64> {
    let until_date = || Some(chrono::DateTime::parse_from_rfc2822(header).ok()?.timestamp() - now.unix());
    header.trim().parse().ok().or_else(until_date)
}

/// The pause doubles from a second to an hour, unless the endpoint asked for longer. Up to a quarter is added at
/// random, so that endpoints which failed together are not all tried again together.
fn pause_seconds(earlier_failures: i32, retry_after: Option<i64>) -> i64 {
    let doubled = BACKOFF.pause(earlier_failures).as_secs() as i64;
    let pause = doubled.max(retry_after.unwrap_or(0).min(LONGEST_RETRY_AFTER_SECONDS));
    pause + rand::random_range(0..=pause / 4)
}

/// Schedules the next attempt, and returns whether the endpoint should be switched off instead.
pub fn record_failure(hook: &mut Webhook, failure: &Failure, now: Instant) -> bool {
    let failing_since = *hook.failing_since.get_or_insert(now);
    let gives_up = failing_since.seconds_until(now) >= GIVE_UP_SECONDS || failure.is_gone;
    hook.next_attempt_at =
        if gives_up { None } else { Some(now.plus_seconds(pause_seconds(hook.failures, failure.retry_after))) };
    hook.failures += 1;
    hook.last_error = Some(failure.cause.clone());
    gives_up
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn pauses_double_with_jitter_and_honour_retry_after_up_to_a_day() {
        for (failures, asked, least) in
            [(4, None, 16), (40, None, 3600), (0, Some(60), 60), (6, Some(-5), 64), (0, Some(i64::MAX), 86_400)]
        {
            let pauses = BTreeSet::from_iter((0..200).map(|_| pause_seconds(failures, asked)));
            assert!(
                pauses.len() > 1 && pauses.iter().all(|pause| (least..=least + least / 4).contains(pause)),
                "{pauses:?}"
            );
        }
    }

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let now = "2027-04-01T00:00:00Z".parse().unwrap();
        let read = ["120", "Thu, 01 Apr 2027 00:05:00 GMT", "soon"].map(|header| seconds_in(header, now));
        assert_eq!(read, [Some(120), Some(300), None]);
    }
}
