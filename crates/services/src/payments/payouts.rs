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
        let (currency, Some(collection)) = (charge.bill.currency, &charge.collection) else { return Ok(()) };
        for (position, payment) in collection.payments.iter().enumerate() {
            if let (Some(PaymentStatus::Pending), Some(reference)) = (payment.returned, &payment.reference) {
                let label = self.label(&charge, format_args!("return-{}", position + 1));
                let sent = self.provider.refund(&label, reference, (currency, &payment.amount), payment.sent_at).await;
                let about = json!({ "reference": reference, "amount": payment.amount });
                self.record_payout(id, sent, about, |charge| {
                    charge.payments_mut().get_mut(position)?.returned.as_mut()
                })
                .await?;
            }
        }
        let Some(reference) = collection.paying().and_then(|payment| payment.reference.as_ref()) else { return Ok(()) };
        for (position, refund) in charge.refunds.iter().enumerate() {
            if let Some(payout) = refund.payout.filter(|payout| payout.status == PaymentStatus::Pending) {
                let sent = self
                    .provider
                    .refund(&self.label(&charge, &refund.code), reference, (currency, &refund.amount), payout.sent_at)
                    .await;
                let about = json!({ "code": refund.code, "amount": refund.amount });
                self.record_payout(id, sent, about, |charge| {
                    Some(&mut charge.refunds.get_mut(position)?.payout.as_mut()?.status)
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
        mut about: serde_json::Value,
        status_in: impl Fn(&mut Charge) -> Option<&mut PaymentStatus>,
    ) -> Result<()> {
        let refusal = match sent {
            Err(CallError::Refused(code)) => Some(code),
            other => other.map(|()| None)?,
        };
        let (mut txn, mut charge) = self.lock(id).await?;
        if let Some(status) = status_in(&mut charge).filter(|status| **status == PaymentStatus::Pending) {
            *status = if refusal.is_some() { PaymentStatus::Failed } else { PaymentStatus::Succeeded };
            attempts::put(&mut txn, &mut charge).await?;
            if let Some(code) = refusal {
                about["failureCode"] = code.into();
                attempts::emit(&mut txn, &charge, EventType::ChargeRefundFailed, ("refund", about)).await?;
            }
        }
        txn.commit().await.map(drop)
    }
}
