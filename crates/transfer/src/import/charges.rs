//! Applies the charges that a store file lists under its subscriptions. A charge that exists is left as it is.

use std::collections::{HashMap, HashSet};

use base::{check::Check, error::Result};
use billing::tariff::Tariffs;
use entity::{
    Charge, Subscription,
    billing_state::Failure,
    charge::{Bill, ChargeStatus, LineKind, Refund},
    value::{Decimal, Instant, Json, quoted},
};
use storage::Filter;

use super::Import;
use crate::{
    file::{ChargeRecord, Overlay},
    report::within,
};

#[derive(Default)]
pub struct Charges {
    staged: Vec<(String, Charge)>,
    codes: HashSet<String>,
}

impl Charges {
    /// Stages a subscription's charges, and adds the prices that they name to its billing state. With
    /// `derive_failures`, each failed charge also starts its grace days.
    pub fn stage(
        &mut self,
        import: &mut Import<'_>,
        tariffs: &Tariffs,
        sub: &mut Subscription,
        place: &str,
        records: Vec<ChargeRecord>,
        derive_failures: bool,
    ) {
        for (n, record) in records.into_iter().enumerate() {
            let (place, mut overlay) = (format!("{place}.charges[{n}]"), Overlay::new(false, true));
            let built = build(import, tariffs, sub, record, &mut overlay);
            if built.as_ref().is_some_and(|charge| !self.codes.insert(charge.code.clone())) {
                overlay.check.invalid("code", "is the code of another charge too");
            }
            overlay.report(import.report, &place);
            let Some(charge) = built else { continue };
            let ledger = sub.ledger.get_or_insert_default();
            ledger.billed.extend(charge.bill.lines.iter().flat_map(|line| line.terms()));
            let is_known = ledger.failed.iter().any(|failure| failure.charge == charge.code);
            if derive_failures && charge.status == ChargeStatus::Failed && !is_known {
                let grace_end = charge.updated_at.plus_seconds(i64::from(import.txn.store.grace_days) * 24 * 60 * 60);
                ledger
                    .failed
                    .push(Failure { charge: charge.code.clone(), grace_end: grace_end.max(sub.current_period_start) });
            }
            self.staged.push((place, charge));
        }
    }

    pub async fn write(&mut self, import: &mut Import<'_>) -> Result<()> {
        let mut stored: Vec<Charge> = Vec::new();
        if !import.store_is_new {
            let codes: Vec<&str> = self.staged.iter().map(|(_, charge)| charge.code.as_str()).collect();
            stored = import.txn.conn().by_codes(import.txn.store_id(), &codes, &Filter::all()).await?;
        }
        let owners: HashMap<String, _> =
            stored.into_iter().map(|charge| (charge.code, charge.subscription_id)).collect();
        let mut rows = Vec::new();
        for (place, charge) in self.staged.drain(..) {
            match owners.get(&charge.code) {
                Some(owner) if *owner == charge.subscription_id => {}
                Some(_) => import.report.error(&within(&place, "code"), "is the code of another subscription's charge"),
                None => {
                    import.changes.note(true, &charge, &charge, Vec::new());
                    rows.push(charge);
                }
            }
        }
        if import.writes() { import.txn.put_all(&rows).await } else { Ok(()) }
    }
}

fn build(
    import: &mut Import<'_>,
    tariffs: &Tariffs,
    sub: &Subscription,
    record: ChargeRecord,
    overlay: &mut Overlay,
) -> Option<Charge> {
    let (code, reason) = (overlay.need("code", record.code), overlay.need("reason", record.reason));
    let (status, bill) = (overlay.need("status", record.status), overlay.need("bill", record.bill));
    let (code, reason, status, mut bill) = (code?, reason?, status?, bill?);
    overlay.check.code("code", &code);
    overlay.check.label("paymentReference", record.payment_reference.as_deref());
    check_bill(&mut bill, sub, tariffs, &mut overlay.check);
    let refunds = record.refunds.unwrap_or_default();
    check_refunds(&refunds, status, &bill, &mut overlay.check);
    let created_at = record.created_at.unwrap_or(bill.at);
    let has_payments = record.collection.as_ref().is_some_and(|collection| !collection.payments.is_empty());
    let mut charge = Charge {
        store_id: sub.store_id,
        id: import.txn.next_id(),
        code,
        subscription_id: sub.id,
        customer_id: sub.customer_id,
        reason,
        status,
        bill: Json(bill),
        pay_first: record.pay_first.unwrap_or(false),
        payment_reference: record.payment_reference,
        // An attempt or a refund may still be under way, so ask the provider. If none is, the follow-up clears this.
        follow_up_at: has_payments.then(Instant::now),
        refunds: Json(refunds),
        collection: record.collection.map(Json),
        next_attempt_at: record.next_attempt_at,
        created_at,
        paid_at: None,
        paid_currency: None,
        paid_minor: None,
        updated_at: record.updated_at.unwrap_or(created_at),
    };
    if status == ChargeStatus::Paid {
        charge.note_paid(record.paid_at.unwrap_or(charge.updated_at));
    }
    Some(charge)
}

fn check_refunds(refunds: &[Refund], status: ChargeStatus, bill: &Bill, check: &mut Check) {
    for (n, refund) in refunds.iter().enumerate() {
        check.code(format_args!("refunds.{n}.code"), &refund.code);
        check.money(format_args!("refunds.{n}.amount"), &refund.amount, bill.currency);
        check.label(format_args!("refunds.{n}.reason"), refund.reason.as_deref());
    }
    let collected = if status == ChargeStatus::Paid { bill.amount_due() } else { Decimal::zero() };
    if refunds.iter().map(|refund| &refund.amount).sum::<Decimal>() > collected {
        check.invalid("refunds", format!("add up to more than the {collected} that was collected"));
    }
}

fn check_bill(bill: &mut Bill, sub: &Subscription, tariffs: &Tariffs, check: &mut Check) {
    let (currency, digits) = (sub.currency, sub.currency.digits());
    if bill.currency != currency {
        check.invalid("bill.currency", format!("must be the subscription's, which is {currency}"));
    }
    if bill.credit_applied < bill.customer_credit || bill.credit_applied.decimals() > digits {
        check.invalid("bill.creditApplied", format!("must be an amount of {currency} that is not negative"));
    }
    bill.credit_applied = bill.credit_applied.padded(digits);
    for (n, line) in bill.lines.iter_mut().enumerate() {
        // Usage is a sum, which may pass the limit on any one number.
        if line.kind != Some(LineKind::Usage) || line.quantity.is_negative() {
            check.number(format_args!("bill.lines.{n}.quantity"), &line.quantity);
        }
        if line.amount.decimals() > digits {
            check.invalid(format_args!("bill.lines.{n}.amount"), format!("has more decimals than {currency}"));
        }
        line.amount = line.amount.padded(digits);
        for term in line.terms().filter(|term| tariffs.find(term).is_none()) {
            check.invalid(
                format_args!("bill.lines.{n}"),
                format!("there is no price or plan with the code {}", quoted(term.code())),
            );
        }
    }
}
