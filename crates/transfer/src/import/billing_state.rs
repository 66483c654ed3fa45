//! Checks an imported subscription's billing state, and decides who billed the period that it brings.

use base::check::Check;
use billing::tariff::Tariffs;
use entity::{
    HistoryEntry, Subscription,
    billing_state::{BillingState, Coverage, Prepaid},
    charge::ChargeStatus,
    discount::{CouponTerms, Off},
    subscription::SubscriptionStatus,
    subscription_history::Movement,
    value::Instant,
};

use crate::file::ChargeRecord;

const AS_EXPORTED: &str = "does not fit the subscription; leave it as `pricebook export` wrote it";

/// Marks a managed subscription's period as billed elsewhere, unless its file's billing state shows it was billed here.
///
/// The first release exported such a period as CHARGED. It can be recognised: the subscription holds something that is
/// charged in advance, yet nothing is prepaid and no void explains that. Migration 2 applies the same rule to a
/// database.
pub fn mark_imported_period(
    row: &mut Subscription,
    state_was_given: bool,
    charges: &[ChargeRecord],
    history: &[HistoryEntry],
    tariffs: &Tariffs,
) {
    if !row.managed {
        return;
    }
    let in_advance =
        row.terms().quantities().any(|(term, _)| tariffs.find(&term).is_some_and(|tariff| tariff.in_advance));
    let raised_at = |charge: &ChargeRecord| charge.created_at.or(charge.bill.as_ref().map(|bill| bill.at));
    let has_void = charges
        .iter()
        .any(|charge| charge.status == Some(ChargeStatus::Void) && raised_at(charge) >= Some(row.current_period_start));
    let is_billing =
        matches!(row.status, SubscriptionStatus::Active | SubscriptionStatus::PastDue | SubscriptionStatus::Unpaid);
    let state = row.ledger.get_or_insert_default();
    let nothing_charged = state.period == Coverage::Charged && state.prepaid.is_empty() && state.peaks.is_empty();
    if !state_was_given || (history.is_empty() && is_billing && in_advance && nothing_charged && !has_void) {
        state.period = Coverage::Elsewhere;
    }
}

pub fn check(
    row: &Subscription,
    charges: &[ChargeRecord],
    history: &[HistoryEntry],
    tariffs: &Tariffs,
    check: &mut Check,
) {
    let mut movements = history.iter().flat_map(|entry| &entry.movements).flat_map(|movements| movements.iter());
    if !movements.clone().all(|movement| movement_fits(movement, tariffs)) {
        check.invalid("history", AS_EXPORTED);
    }
    let Some(state) = &row.ledger else { return };
    let awaits_start = state.awaited.as_ref().is_some_and(|awaited| awaited.change.is_none());
    if row.managed && (row.status == SubscriptionStatus::Incomplete) != awaits_start {
        check.invalid("status", "is INCOMPLETE only while the `ledger` awaits the subscription's first charge");
    }
    let is_unsettled = |code: &String| {
        let charge = charges.iter().find(|charge| charge.code.as_ref() == Some(code));
        charge.is_some_and(|charge| matches!(charge.status, Some(ChargeStatus::Open | ChargeStatus::Failed)))
    };
    let mut watched =
        state.due.iter().map(|due| &due.charge).chain(state.awaited.iter().map(|awaited| &awaited.charge));
    if !watched.all(is_unsettled) || !state_fits(state, (row.current_period_start, row.current_period_end), tariffs) {
        check.invalid("ledger", AS_EXPORTED);
    }
    // A void rebuilds the prepaid time from the history. Only a state from the first release may lack one.
    if state.prepaid.iter().any(|span| span.interval_seconds.is_some()) && movements.next().is_none() {
        check.invalid("history", "is required with this `ledger`; leave both as `pricebook export` wrote them");
    }
}

fn state_fits(state: &BillingState, (start, end): (Instant, Instant), tariffs: &Tariffs) -> bool {
    let mut spans = state.prepaid.iter().chain(state.credited.iter().map(|credit| &credit.given_up));
    spans.all(|span| span_fits(span, tariffs))
        && state.forgiven_usage.iter().all(|usage| usage.amount.is_positive())
        && !state.overcredited.is_negative()
        && state.coupon.as_ref().is_none_or(|coupon| coupon_fits(&coupon.terms))
        && state.discounts.iter().all(|period| coupon_fits(&period.terms))
        && state.deferred.iter().chain(&state.purchases).all(|line| !line.amount.is_negative())
        && state
            .awaited
            .as_ref()
            .is_none_or(|awaited| awaited.credit_applied >= awaited.customer_credit && awaited.expires_at <= end)
        && state.terms().all(|term| tariffs.find(&term).is_some())
        && state.changed_at.is_none_or(|at| start <= at && at <= end)
}

fn coupon_fits(terms: &CouponTerms) -> bool {
    match &terms.off {
        Off::Percent(percent) => percent.is_positive() && *percent <= 100.into(),
        Off::Amount(amount) => amount.is_positive(),
    }
}

fn span_fits(span: &Prepaid, tariffs: &Tariffs) -> bool {
    !span.rate.is_negative()
        && !span.amount.is_negative()
        && span.interval_seconds.is_none_or(|seconds| seconds > 0)
        && tariffs.find(&span.term).is_some()
}

fn movement_fits(movement: &Movement, tariffs: &Tariffs) -> bool {
    match movement {
        Movement::Prepay(span) => span.interval_seconds.is_some() && span_fits(span, tariffs),
        Movement::Credit { rate, .. } => !rate.is_negative(),
        Movement::Repay { amount, .. } | Movement::Deposit { amount, .. } => !amount.is_negative(),
        Movement::Usage { credited, .. } => !credited.is_negative(),
        Movement::CreditRestored { .. } | Movement::EndPeriod { .. } | Movement::Forfeit => true,
    }
}
