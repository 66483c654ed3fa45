//! What each movement does to a subscription's prepaid time, and the credit that it earns.
//!
//! Live billing and the replay after a void both come through [`apply`], so they cannot disagree.

use entity::{
    billing_state::Prepaid,
    subscription_history::Movement,
    value::{Currency, Decimal, Instant},
};

use crate::pricing::{ExactAmount, Fraction};

/// Applies a movement to the prepaid time. Returns the spans that it credits, each with its credit as its `amount`.
pub(super) fn apply(
    prepaid: &mut Vec<Prepaid>,
    movement: &Movement,
    currency: Currency,
    is_void: impl Fn(&str) -> bool,
) -> Vec<Prepaid> {
    let is_void = |charge: &Option<String>| charge.as_deref().is_some_and(&is_void);
    let mut credited = Vec::new();
    match movement {
        // Time that a void charge billed is forgiven, and earns no credit.
        Movement::Prepay(span) if is_void(&span.charge) => {}
        Movement::Prepay(span) => prepaid.push(span.clone()),
        Movement::Credit { charge, term, rate, from } => {
            for span in prepaid.iter_mut() {
                if !span.restored
                    && span.term.has_place_of(term)
                    && let Some(unused) = split_off(span, *from, rate, currency)
                {
                    credited.push(unused);
                }
            }
            if is_void(charge) {
                // The charge with the credit line is void, so the customer never got the credit. The time counts as
                // prepaid again.
                prepaid.extend(credited.drain(..).map(|span| Prepaid { restored: true, ..span }));
            }
        }
        Movement::CreditRestored { charge, .. } if is_void(charge) => {}
        Movement::CreditRestored { from, .. } => {
            for mut span in prepaid.extract_if(.., |span| span.restored) {
                let rate = span.rate.clone();
                if let Some(unused) = split_off(&mut span, *from, &rate, currency) {
                    credited.push(unused);
                }
            }
        }
        Movement::EndPeriod { at } => prepaid.retain(|span| span.restored && *at < span.to),
        Movement::Forfeit => prepaid.clear(),
        Movement::Repay { .. } | Movement::Deposit { .. } | Movement::Usage { .. } => {}
    }
    prepaid.retain(|span| span.from < span.to);
    credited
}

/// Cuts the time after `from` off a span, and returns that unused time.
///
/// It is valued at the lower of `rate` and the rate that was charged. If a month was charged at 100 and `rate` is 200,
/// its second half is worth 50.
fn split_off(span: &mut Prepaid, from: Instant, rate: &Decimal, currency: Currency) -> Option<Prepaid> {
    let from = from.max(span.from);
    if from >= span.to {
        return None;
    }
    let rate = rate.min(&span.rate).clone();
    let amount = if from == span.from && rate == span.rate {
        span.amount.clone()
    } else {
        let fraction = Fraction { part: from.seconds_until(span.to), whole: span.interval_seconds.unwrap_or_default() };
        ExactAmount { exact: rate.clone(), currency }.share(fraction).min(span.amount.clone())
    };
    let unused = Prepaid { rate, from, amount, ..span.clone() };
    span.amount -= &unused.amount;
    span.to = from;
    Some(unused)
}
