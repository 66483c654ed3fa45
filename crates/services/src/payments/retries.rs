//! When collection tries again.

use entity::{
    Charge,
    collection::{Collection, PaymentStatus, Route},
    value::Instant,
};

const RETRY_DAYS: [i64; 3] = [1, 3, 7];
const SHORTEST_WAIT_SECONDS: i64 = 5;
const LONGEST_WAIT_SECONDS: i64 = 60 * 60;

/// When to retry a decline: 1, 3 and 7 days after the first failed attempt on a saved card. `None` after the last.
pub fn after_decline(collection: &Collection, now: Instant) -> Option<Instant> {
    let mut payments = collection.payments.iter();
    let first = payments
        .find(|payment| payment.status == PaymentStatus::Failed && matches!(payment.route, Route::Saved { .. }));
    let first = first.map_or(now, |payment| payment.created_at);
    RETRY_DAYS.into_iter().map(|days| first.plus_seconds(days * 86_400)).find(|at| *at > now)
}

/// When the newest attempt or refund that is still pending was sent, by the wall clock.
pub fn under_way_since(charge: &Charge) -> Option<Instant> {
    let mut newest = None;
    for payment in charge.payments() {
        if payment.status == PaymentStatus::Pending || payment.returned == Some(PaymentStatus::Pending) {
            newest = newest.max(Some(payment.sent_at));
        }
    }
    for refund in charge.refunds.iter() {
        if let Some(payout) = refund.payout
            && payout.status == PaymentStatus::Pending
        {
            newest = newest.max(Some(payout.sent_at));
        }
    }
    newest
}

/// When to ask the provider again about something that has been pending since `since`. The wait is a quarter of its
/// age, but at least 5 seconds and at most an hour.
pub fn next_follow_up(since: Instant) -> Instant {
    let now = Instant::now();
    now.plus_seconds((since.seconds_until(now) / 4).clamp(SHORTEST_WAIT_SECONDS, LONGEST_WAIT_SECONDS))
}
