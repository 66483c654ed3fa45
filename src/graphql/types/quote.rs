//! The Quote type.

use entity::PricePlan;

use super::prelude::*;
use crate::pricing::{self, Pricing, Share};

pub struct Quote {
    quote: pricing::Quote,
    display_share: Option<Share>,
}

impl Quote {
    pub fn of(plan: &PricePlan, quantity: &Decimal) -> Result<Self> {
        let intervals = plan.show_price_per_interval.zip(plan.billing_interval);
        let display_share = intervals.map(|(shown, billed)| Share::of_intervals(shown, billed));
        Ok(Self { quote: Pricing::of_plan(plan)?.quote(quantity)?, display_share })
    }
}

/// What a quantity costs for one billing interval.
#[Object]
impl Quote {
    fn currency(&self) -> Currency {
        self.quote.total.currency
    }

    /// `exactTotal` rounded once to the currency's decimal places, half away from zero: 1.005 USD becomes 1.01.
    fn total(&self) -> Decimal {
        self.quote.total.rounded()
    }

    /// The sum of the lines.
    fn exact_total(&self) -> &Decimal {
        &self.quote.total.exact
    }

    /// The total per `showPricePerInterval`, or null if that is unset. A year is 12 equal months, or 365 days.
    fn display_total(&self) -> Option<Decimal> {
        self.display_share.map(|share| self.quote.total.share(share))
    }

    /// A TIERED plan has one line for each tier reached, in the order of `tiers`. Any other plan has one line.
    fn lines(&self, ctx: &Context<'_>) -> Vec<QuoteLine> {
        let lines = self.quote.lines.iter().cloned();
        budgeted_list(
            ctx,
            lines.map(|pricing::QuoteLine { quantity, unit_amount, flat_amount, amount }| QuoteLine {
                quantity,
                unit_amount,
                flat_amount,
                amount,
            }),
        )
    }
}

/// A part of a quote.
#[derive(SimpleObject)]
struct QuoteLine {
    /// The units charged, after free units are subtracted. For a BLOCK plan, the number of blocks.
    quantity: Decimal,
    unit_amount: Decimal,
    flat_amount: Decimal,
    /// `quantity` times `unitAmount`, plus `flatAmount`, unrounded.
    amount: Decimal,
}
