//! The quotes of plans and of prices.

use billing::{
    machine::discount_on,
    pricing::{self, ExactAmount, Fraction, Pricing},
    redemption::Redemption,
    tariff::Tariff,
};
use entity::{Price, PricePlan, value::Interval};

use super::{package::Package, prelude::*, store::Store};
use crate::graphql::loader::accounts::CouponByCode;

pub struct Quote {
    quote: pricing::Quote,
    display_share: Option<Fraction>,
}

/// How much of the billed interval the shown one is: a month is 1/12 of a year. `None` unless both are given.
fn display_share(shown: Option<Interval>, billed: Option<Interval>) -> Option<Fraction> {
    Some(Fraction::of_intervals(shown?, billed?))
}

impl Quote {
    pub fn of(plan: &PricePlan, quantity: &Decimal) -> Result<Self> {
        let display_share = display_share(plan.show_price_per_interval, plan.billing_interval);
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
    fn lines(&self, ctx: &Context<'_>) -> Listed<Inline<QuoteLine>> {
        let lines = self.quote.lines.iter().cloned();
        budgeted_objects(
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

/// What a quantity of a price costs for one interval.
#[derive(SimpleObject)]
pub struct PriceQuote {
    currency: Currency,
    /// After the discount.
    total: Decimal,
    /// What the coupon takes off. It is 0 for a one-time price, and for a package that the coupon is not for.
    discount: Decimal,
    /// `total` for one `per`, such as a yearly price by the month. Null without `per`, and for a one-time price.
    display_total: Option<Decimal>,
}

impl PriceQuote {
    pub async fn of(
        ctx: &Context<'_>,
        price: &Price,
        quantity: i32,
        per: Option<IntervalInput>,
        coupon: Option<String>,
    ) -> Result<Self> {
        let currency = price.currency;
        let per = IntervalInput::in_query(per)?;
        let full = Pricing::of_price(price).quote(&quantity.into())?.total.rounded();
        let discount = match coupon {
            Some(code) => discount(ctx, price, &full, code).await?,
            None => Decimal::zero(),
        };
        let total = ExactAmount { exact: full - &discount, currency };
        let display_total = display_share(per, price.interval).map(|share| total.share(share));
        Ok(Self { currency, total: total.rounded(), discount: discount.padded(currency.digits()), display_total })
    }
}

async fn discount(ctx: &Context<'_>, price: &Price, full: &Decimal, code: String) -> Result<Decimal> {
    let coupon = loaders(ctx).load(&CouponByCode(price.store_id), code.clone()).await?;
    let now = store_of::<Store>(ctx, price.store_id).await?.row().now();
    let may_know_why = loaders(ctx).caller().require_all_of(Kind::Coupon).is_ok();
    let held = Redemption {
        code: &code,
        coupon: coupon.as_deref(),
        customer: None,
        currency: price.currency,
        now,
        may_know_why,
    }
    .check()?;
    let package = linked::<Package>(ctx, price.store_id, price.package_id).await?;
    let applies = price.interval.is_some() && Tariff::of_price(price, package.row()).is_covered_by(&held.terms);
    Ok(if applies { discount_on(full, &held.terms.off, price.currency.digits()) } else { Decimal::zero() })
}
