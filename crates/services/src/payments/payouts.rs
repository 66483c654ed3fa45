//! Pays money back through the provider: refunds, and payments that came after their charge was settled.

use base::error::Result;
use entity::{Charge, EventType, collection::PaymentStatus, value::Id};
use serde_json::json;

use super::{
    attempts,
    merchant::Merchant,
    provider::{Call, CallError},
};

impl Merchant {
    /// Sends the refunds that have been recorded, and returns any payment that came after the charge was settled.
    pub async fn pay_back(&self, id: Id<Charge>) -> Result<()> {
        let charge = self.read(id).await?;
        let Some(collection) = &charge.collection else { return Ok(()) };
        self.return_surplus_payments(&charge).await?;
        if let Some(paying) = collection.paying()
            && let Some(reference) = &paying.reference
        {
            self.send_refunds(&charge, reference).await?;
        }
        Ok(())
    }

    async fn return_surplus_payments(&self, charge: &Charge) -> Result<()> {
        let currency = charge.bill.currency;
        for (position, payment) in charge.payments().iter().enumerate() {
            if payment.returned == Some(PaymentStatus::Pending)
                && let Some(reference) = &payment.reference
            {
                let label = self.label(charge, format_args!("return-{}", position + 1));
                let sent = self.provider.refund(&label, reference, currency, &payment.amount, payment.sent_at).await;
                let details = json!({ "reference": reference, "amount": payment.amount });
                self.record_payout(charge.id, sent, details, |charge| {
                    charge.payments_mut().get_mut(position)?.returned.as_mut()
                })
                .await?;
            }
        }
        Ok(())
    }

    /// `reference` names the payment that paid the charge.
    async fn send_refunds(&self, charge: &Charge, reference: &str) -> Result<()> {
        let currency = charge.bill.currency;
        for (position, refund) in charge.refunds.iter().enumerate() {
            if let Some(payout) = refund.payout
                && payout.status == PaymentStatus::Pending
            {
                let label = self.label(charge, &refund.code);
                let sent = self.provider.refund(&label, reference, currency, &refund.amount, payout.sent_at).await;
                let details = json!({ "code": refund.code, "amount": refund.amount });
                self.record_payout(charge.id, sent, details, |charge| {
                    let payout = charge.refunds.get_mut(position)?.payout.as_mut()?;
                    Some(&mut payout.status)
                })
                .await?;
            }
        }
        Ok(())
    }

    /// Stores what came of paying money back. `status_in` finds the status to set.
    async fn record_payout(
        &self,
        id: Id<Charge>,
        sent: Call<()>,
        mut details: serde_json::Value,
        status_in: impl Fn(&mut Charge) -> Option<&mut PaymentStatus>,
    ) -> Result<()> {
        let refusal = match sent {
            Ok(()) => None,
            Err(CallError::Refused(code)) => Some(code),
            Err(unknown) => return Err(unknown.into()),
        };
        let (mut txn, mut charge) = self.lock(id).await?;
        if let Some(status) = status_in(&mut charge)
            && *status == PaymentStatus::Pending
        {
            *status = if refusal.is_some() { PaymentStatus::Failed } else { PaymentStatus::Succeeded };
            attempts::put(&mut txn, &mut charge).await?;
            if let Some(code) = refusal {
                details["failureCode"] = code.into();
                attempts::emit(&mut txn, &charge, EventType::ChargeRefundFailed, "refund", details).await?;
            }
        }
        txn.commit().await?;
        Ok(())
    }
}
