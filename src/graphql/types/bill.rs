//! The Bill type, which charges and previews share.

use entity::{
    StoreId,
    charge::{self, LineKind},
};

use super::{prelude::*, price::Price, price_plan::PricePlan};

pub struct Bill(charge::Bill, StoreId);

impl Bill {
    pub fn new(store: StoreId, bill: charge::Bill) -> Inline<Self> {
        Inline(Self(bill, store))
    }
}

/// What is due, line by line.
#[Object]
impl Bill {
    /// The instant that the bill is worked out for.
    fn at(&self) -> Instant {
        self.0.at
    }

    fn currency(&self) -> Currency {
        self.0.currency
    }

    fn lines(&self, ctx: &Context<'_>) -> Listed<Inline<BillLine<'_>>> {
        budgeted_objects(ctx, self.0.lines.iter().map(|line| BillLine(line, self.1)))
    }

    /// The sum of the lines; negative when it is a credit.
    fn total(&self) -> Decimal {
        self.0.total()
    }

    /// What credit paid of the total: the subscription's own first, and then its customer's. A remainder that the customer owes counts as negative credit: a total of 10.00 with 0.30 owed gives -0.30, and 10.30 due.
    fn credit_applied(&self) -> &Decimal {
        &self.0.credit_applied
    }

    /// What to collect; never negative.
    fn amount_due(&self) -> Decimal {
        self.0.amount_due()
    }

    /// `amountDue` in ISO 4217 minor units.
    fn amount_due_minor(&self) -> Decimal {
        self.0.amount_due_minor()
    }
}

struct BillLine<'a>(&'a charge::BillLine, StoreId);

/// One price or plan, over one stretch of time. A line that takes back credit, or a purchase by description, names neither.
#[Object]
impl BillLine<'_> {
    /// Null on a line from before lines had kinds.
    fn kind(&self) -> Option<LineKind> {
        self.0.kind
    }

    /// The package's or product's name when the bill was made, with a note such as "(unused time)".
    fn description(&self) -> Text<'_> {
        Text(&self.0.description)
    }

    async fn price(&self, ctx: &Context<'_>) -> Maybe<Price> {
        optional_by_code(ctx, self.1, self.0.price.as_deref()).await
    }

    async fn price_plan(&self, ctx: &Context<'_>) -> Maybe<PricePlan> {
        optional_by_code(ctx, self.1, self.0.price_plan.as_deref()).await
    }

    fn quantity(&self) -> &Decimal {
        &self.0.quantity
    }

    fn period_start(&self) -> Instant {
        self.0.period_start
    }

    fn period_end(&self) -> Instant {
        self.0.period_end
    }

    /// Rounded once, half away from zero. Negative for a credit.
    fn amount(&self) -> &Decimal {
        &self.0.amount
    }
}
