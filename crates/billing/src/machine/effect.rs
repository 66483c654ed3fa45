//! What a run of the machine leaves for its caller to record.

use entity::{
    EventType, HistoryEntry,
    charge::{Bill, ChargeReason, ChargeStatus},
    credit_entry::CreditCause,
    subscription::SubscriptionStatus,
    value::{Instant, Money},
};

/// What came of collecting a charge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Paid,
    Failed,
    Void,
}

impl Outcome {
    /// The status that a charge has after this outcome.
    pub fn status(self) -> ChargeStatus {
        match self {
            Self::Paid => ChargeStatus::Paid,
            Self::Failed => ChargeStatus::Failed,
            Self::Void => ChargeStatus::Void,
        }
    }
}

/// A change of a customer's credit that has yet to be stored.
#[derive(Clone, Debug)]
pub struct CreditChange {
    pub at: Instant,
    pub money: Money,
    pub cause: CreditCause,
    pub reason: Option<String>,
}

/// Something that the caller of the machine must record.
#[derive(Clone, Debug)]
pub enum Effect {
    /// The status and period are those just after the event.
    Event {
        at: Instant,
        event: EventType,
        status: SubscriptionStatus,
        period: (Instant, Instant),
    },
    Charge {
        at: Instant,
        code: String,
        reason: ChargeReason,
        bill: Bill,
        pay_first: bool,
    },
    /// A charge failed because it was overdue, or was voided because its pay-first start or change was abandoned.
    ChargeOutcome {
        at: Instant,
        code: String,
        outcome: Outcome,
    },
    History(HistoryEntry),
    CustomerCredit(CreditChange),
    /// The customer redeemed a coupon, or got it back because its subscription never started.
    Redemption {
        coupon: String,
        is_undone: bool,
    },
}
