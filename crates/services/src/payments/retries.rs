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
    let payments = charge
        .payments()
        .iter()
        .filter(|payment| [Some(payment.status), payment.returned].contains(&Some(PaymentStatus::Pending)));
    let payouts = charge
        .refunds
        .iter()
        .filter_map(|refund| refund.payout)
        .filter(|payout| payout.status == PaymentStatus::Pending);
    payments.map(|payment| payment.sent_at).chain(payouts.map(|payout| payout.sent_at)).max()
}

/// When to ask the provider again. The wait grows with the age of what is under way.
pub fn next_follow_up(since: Instant) -> Instant {
    let now = Instant::now();
    now.plus_seconds((since.seconds_until(now) / 4).clamp(SHORTEST_WAIT_SECONDS, LONGEST_WAIT_SECONDS))
}
