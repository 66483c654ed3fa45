//! An amount that fell due.

use sea_orm::entity::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    Customer, StoreId, Subscription,
    record::table,
    terms::PriceRef,
    value::{Currency, Decimal, Id, Instant, Json, text_enum},
};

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
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

impl Model {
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
    /// Whether it paid out credit. If not, it lowered what the charge's time is worth.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub from_credit: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    pub created_at: Instant,
}

text_enum! {
    /// What raised a charge.
    ChargeReason {
        /// The subscription began.
        Start,
        /// A period ended and the next began.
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
    /// The part of `credit_applied` that was the customer's, and not the subscription's own.
    #[serde(default, skip_serializing_if = "Decimal::is_zero")]
    pub customer_credit: Decimal,
}

impl Bill {
    pub fn total(&self) -> Decimal {
        self.lines.iter().map(|line| &line.amount).sum::<Decimal>().padded(self.currency.digits())
    }

    pub fn amount_due(&self) -> Decimal {
        (&self.total() - &self.credit_applied).max(Decimal::zero()).padded(self.currency.digits())
    }

    pub fn amount_due_minor(&self) -> Decimal {
        self.amount_due().shifted(self.currency.digits().into())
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

/// One price or plan, named by its code, over one stretch of time. A line that corrects credit names neither.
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
