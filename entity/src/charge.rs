//! An amount that fell due.

use sea_orm::entity::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    Customer, StoreId, Subscription,
    collection::{Collection, Payment, Payout},
    relations::relations,
    table::table,
    terms::PriceRef,
    value::{Currency, Decimal, Id, Instant, Json, text_enum},
};

/// Ten million amounts of this many minor units still fit in 64 bits.
const SUMMABLE: i64 = 900_000_000_000;

table! {
    name: "charge",
    catalog: false,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        pub subscription_id: Id<Subscription>,
        /// The subscription's customer, so that a customer's charges need no join.
        pub customer_id: Id<Customer>,
        pub reason: ChargeReason,
        pub status: ChargeStatus,
        pub bill: Json<Bill>,
        /// Whether a start or a change was held back until this charge was paid.
        pub pay_first: bool,
        pub payment_reference: Option<String>,
        pub refunds: Json<Vec<Refund>>,
        /// Null unless a payment provider may collect the charge.
        pub collection: Option<Json<Collection>>,
        /// When the next attempt begins, by the store's clock.
        pub next_attempt_at: Option<Instant>,
        /// When the provider must next be asked about an attempt or a refund that is under way, by the wall clock.
        pub follow_up_at: Option<Instant>,
        /// When it became PAID. Null if nothing was ever due.
        pub paid_at: Option<Instant>,
        /// This and `paid_minor` repeat what was collected in a form that SQL can add up.
        pub paid_currency: Option<Currency>,
        /// Null for an amount so large that a sum of many could overflow.
        pub paid_minor: Option<i64>,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
        Subscription: subscription(StoreId => StoreId, SubscriptionId => Id),
        Customer: customer(StoreId => StoreId, CustomerId => Id),
    }
}

impl Model {
    /// Whether it is OPEN or FAILED.
    pub fn is_unsettled(&self) -> bool {
        matches!(self.status, ChargeStatus::Open | ChargeStatus::Failed)
    }

    /// The attempts to collect it through a payment provider, oldest first.
    pub fn payments(&self) -> &[Payment] {
        self.collection.as_ref().map_or(&[], |collection| &collection.payments)
    }

    pub fn payments_mut(&mut self) -> &mut [Payment] {
        self.collection.as_mut().map_or(&mut [], |collection| &mut collection.payments)
    }

    /// Notes when a PAID charge's money came in, and how much it was.
    pub fn note_paid(&mut self, at: Instant) {
        if !self.bill.amount_due().is_positive() {
            self.paid_at = None;
            self.paid_currency = None;
            self.paid_minor = None;
            return;
        }
        let minor = self.amount_collected().in_minor_units(self.bill.currency).rounded(0).to_i128();
        self.paid_at = Some(at);
        self.paid_currency = Some(self.bill.currency);
        self.paid_minor = minor.and_then(|minor| minor.try_into().ok()).filter(|minor| *minor < SUMMABLE);
    }

    pub fn amount_carried(&self) -> Decimal {
        let carried = self.collection.as_ref().map(|collection| collection.carried.clone()).unwrap_or_default();
        carried.padded(self.bill.currency.digits())
    }

    /// What came in for the charge, before any refund.
    pub fn amount_collected(&self) -> Decimal {
        let amount = if self.status == ChargeStatus::Paid {
            self.bill.amount_due() - self.amount_carried()
        } else {
            Decimal::zero()
        };
        amount.padded(self.bill.currency.digits())
    }

    pub fn amount_refunded(&self) -> Decimal {
        self.refunds.iter().map(|refund| &refund.amount).sum::<Decimal>().padded(self.bill.currency.digits())
    }
}

/// Money that was paid back on a PAID charge.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Refund {
    pub code: String,
    pub amount: Decimal,
    /// Whether the refund paid out credit. If it did not, it lowered what the charged period cost.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub from_credit: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Absent if the application pays it back itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub payout: Option<Payout>,
    pub created_at: Instant,
}

text_enum! {
    /// What raised a charge.
    ChargeReason {
        /// The subscription began.
        Start,
        /// A period ended, or the subscription resumed or recovered from UNPAID.
        Renewal,
        /// The terms or the trial changed, or a void took back credit that was already spent.
        Change,
        /// The subscription ended.
        Final,
        /// A usage window ended with no renewal at that instant, or usage came late for a subscription that has ended.
        Usage,
        /// Something was bought once.
        Purchase,
    }
}

text_enum! {
    /// Whether a charge has been collected. PAID is final, and so is VOID unless the money for a pay-first charge comes late.
    ChargeStatus { Open, Paid, Failed, Void }
}

/// The lines of a charge, and the credit that it used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Bill {
    pub at: Instant,
    pub currency: Currency,
    pub lines: Vec<BillLine>,
    #[serde(default)]
    pub credit_applied: Decimal,
    /// The part of `credit_applied` that was the customer's, and not the subscription's own. It is negative if the
    /// customer owed a remainder from an earlier charge.
    #[serde(default, skip_serializing_if = "Decimal::is_zero")]
    pub customer_credit: Decimal,
}

impl Bill {
    pub fn total(&self) -> Decimal {
        self.lines.iter().map(|line| &line.amount).sum::<Decimal>().padded(self.currency.digits())
    }

    pub fn amount_due(&self) -> Decimal {
        (self.total() - &self.credit_applied).not_below_zero().padded(self.currency.digits())
    }

    pub fn amount_due_minor(&self) -> Decimal {
        self.amount_due().in_minor_units(self.currency)
    }
}

text_enum! {
    /// What a line of a bill is for.
    LineKind {
        /// A period of a price or an item, charged in advance or in arrears.
        Recurring,
        /// A part of a period that a change charged or credited, or a correction of such credit.
        Proration,
        /// A window's overage, or the difference that late events made to it.
        Usage,
        /// What a coupon takes off another line.
        Discount,
        /// A one-off purchase.
        Purchase,
    }
}

/// One price or plan, named by its code, over one stretch of time. A line that corrects credit, or a purchase by
/// description, names neither.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct BillLine {
    /// Absent on a line that was stored before lines had kinds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<LineKind>,
    pub description: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price_plan: Option<String>,
    pub quantity: Decimal,
    pub period_start: Instant,
    pub period_end: Instant,
    pub amount: Decimal,
}

impl BillLine {
    pub fn terms(&self) -> impl Iterator<Item = PriceRef> {
        self.price.clone().map(PriceRef::Price).into_iter().chain(self.price_plan.clone().map(PriceRef::PricePlan))
    }
}
