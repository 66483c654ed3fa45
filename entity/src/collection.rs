//! What a charge remembers of being collected through a payment provider.

use serde::{Deserialize, Serialize};

use crate::value::{Decimal, Instant, text_enum};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Collection {
    /// The attempts, oldest first. An attempt's number is its position, counted from 1.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub payments: Vec<Payment>,
    /// The part of the amount due that the provider could not take, and that the customer's next charge collects.
    #[serde(skip_serializing_if = "Decimal::is_zero")]
    pub carried: Decimal,
}

/// One attempt to collect a charge. It is stored before it is sent, with all that is needed to send it again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Payment {
    pub status: PaymentStatus,
    pub amount: Decimal,
    /// The provider's id of the customer.
    pub payer: String,
    pub route: Route,
    /// The provider's id of the payment, once that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure_code: Option<String>,
    /// The status of paying the money back. Set only if the attempt succeeded after the charge was settled.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub returned: Option<PaymentStatus>,
    /// The status of a dispute, as the provider last gave it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dispute: Option<String>,
    pub created_at: Instant,
    /// When the attempt was made by the wall clock, by which the provider's idempotency keys expire.
    pub sent_at: Instant,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub enum Route {
    /// A saved payment method is charged while the customer is away. `method` is absent if they had none.
    Saved {
        #[serde(skip_serializing_if = "Option::is_none")]
        method: Option<String>,
    },
    /// The customer pays on the provider's page. `id` is absent until the provider has made the page.
    Page {
        #[serde(skip_serializing_if = "Option::is_none")]
        id: Option<String>,
    },
}

text_enum! {
    /// Where a payment or a refund stands at the payment provider.
    PaymentStatus { Pending, Succeeded, Failed }
}

/// The progress of a refund at the payment provider.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Payout {
    pub status: PaymentStatus,
    /// When the refund was sent, by the wall clock.
    pub sent_at: Instant,
}

impl Collection {
    /// The position of the attempt that is under way. There is one at most.
    pub fn live(&self) -> Option<usize> {
        self.payments.iter().position(|payment| payment.status == PaymentStatus::Pending)
    }

    /// The attempt that paid the charge.
    pub fn paying(&self) -> Option<&Payment> {
        self.payments.iter().find(|payment| payment.status == PaymentStatus::Succeeded && payment.returned.is_none())
    }
}
