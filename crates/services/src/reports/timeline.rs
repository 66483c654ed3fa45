//! When a subscription had which status and terms. Times are in microseconds.
//!
//! The history of an imported or upgraded subscription begins late, and a mirror's has gaps between imports. Its row's
//! dates fill in what they can.

use entity::subscription::SubscriptionStatus::{self, Active, Canceled, Incomplete, PastDue, Paused, Trialing, Unpaid};

/// An imported subscription that ended within a day of its start or its trial is taken never to have been paid for.
const NEVER_PAID: i64 = 24 * 60 * 60 * 1_000_000;

/// The facts about a subscription that come from its row, because its history lacks them.
pub struct Outline {
    pub customer: i64,
    pub created_at: i64,
    pub trial_end: Option<i64>,
    pub canceled_at: Option<i64>,
}

/// One history entry. `deal` is the text of all its fields that MRR depends on.
pub struct Entry<'a> {
    pub subscription: i64,
    pub id: i64,
    pub at: i64,
    pub found_in_period: Option<i64>,
    pub status: SubscriptionStatus,
    pub deal: &'a str,
}

/// A stretch of time with one status and one deal. It lasts until the next span's `from`.
pub struct Span<'a> {
    pub from: i64,
    pub status: SubscriptionStatus,
    pub deal: &'a str,
}

/// The spans of a history, oldest first. None is empty.
pub fn spans<'a>(outline: &Outline, history: &[Entry<'a>]) -> Vec<Span<'a>> {
    let mut spans: Vec<Span<'a>> = Vec::new();
    let is_imported = history.first().is_some_and(|first| first.found_in_period.is_some());
    for &Entry { at, found_in_period, status, deal, .. } in history {
        // When the subscription began to be paid for, in case no entry records that.
        let paid_from = match (found_in_period, spans.last()) {
            (Some(period), None) => Some(outline.created_at.min(period).max(outline.trial_end.unwrap_or(i64::MIN))),
            (_, Some(Span { status: Trialing, .. })) if is_imported => outline.trial_end,
            _ => None,
        };
        let from = match status {
            Canceled => outline.canceled_at.unwrap_or(at),
            Unpaid | Paused => found_in_period.unwrap_or(at),
            Active | PastDue if spans.is_empty() => paid_from.unwrap_or(at),
            Active | PastDue => paid_from.map_or(at, |paid_from| paid_from.min(at)),
            Trialing | Incomplete => at,
        };
        let has_stopped = matches!(status, Canceled | Unpaid | Paused);
        if has_stopped
            && let Some(paid_from) = paid_from
            && from - paid_from > NEVER_PAID
        {
            push(&mut spans, Span { from: paid_from, status: Active, deal });
        }
        push(&mut spans, Span { from, status, deal });
    }
    spans
}

/// Adds a span, and drops the spans that begin at or after it, because a later entry knows better.
fn push<'a>(spans: &mut Vec<Span<'a>>, span: Span<'a>) {
    spans.retain(|earlier| earlier.from < span.from);
    spans.push(span);
}
