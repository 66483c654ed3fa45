//! Calculates what a quantity costs. Quotes, previews and charges all use this calculation.

use base::{
    check::Check,
    error::{Error, Result},
};
use entity::{price_plan::Tier, value::Decimal};

use super::{ExactAmount, Pricing, plan::Model};

/// A total must be under 10 to this power. Our arithmetic has no limit, but clients' decimal types often hold 28
/// digits.
const TOTAL_DIGITS: i64 = 28;

/// The exact, unrounded cost of a quantity, with its breakdown.
#[derive(Clone, Debug)]
pub struct Quote {
    /// The sum of the lines.
    pub total: ExactAmount,
    pub lines: Vec<QuoteLine>,
}

/// `amount` is `quantity` times `unit_amount`, plus `flat_amount`.
#[derive(Clone, Debug)]
pub struct QuoteLine {
    pub quantity: Decimal,
    pub unit_amount: Decimal,
    pub flat_amount: Decimal,
    pub amount: Decimal,
}

impl Pricing {
    /// Prices `quantity`, less the free units. Any validation error is reported against the field `quantity`.
    pub fn quote(&self, quantity: &Decimal) -> Result<Quote> {
        let mut check = Check::default();
        check.number("quantity", quantity);
        check.finish()?;
        self.quote_any(quantity)
    }

    /// As [`Self::quote`], but without the limit on the size of a number. A sum, such as total usage, may exceed it.
    pub fn quote_any(&self, quantity: &Decimal) -> Result<Quote> {
        let digits = self.currency.digits();
        let line = |quantity: &Decimal, unit: &Decimal, flat: &Decimal| QuoteLine {
            quantity: quantity.padded(0),
            unit_amount: unit.padded(digits),
            flat_amount: flat.padded(digits),
            amount: (quantity * unit + flat).padded(digits),
        };
        let zero = Decimal::zero();
        let units = (quantity - &self.free_units).not_below_zero();
        let lines = match &self.model {
            Model::FlatFee(amount) => vec![line(&1.into(), &zero, amount)],
            Model::PerUnit(amount) => vec![line(&units, amount, &zero)],
            Model::Block { amount, size } => vec![line(&units.blocks_of(size).unwrap_or_default(), amount, &zero)],
            Model::Volume(tiers) => {
                let tier = &tiers[self.tier_reached(tiers, &units)?];
                vec![line(&units, &tier.unit_amount, &tier.flat_amount)]
            }
            Model::Tiered(tiers) => {
                let mut lower = &zero;
                let mut lines = Vec::new();
                for tier in &tiers[..=self.tier_reached(tiers, &units)?] {
                    let upper = tier.up_to.as_ref().map_or(&units, |bound| bound.min(&units));
                    lines.push(line(&(upper - lower), &tier.unit_amount, &tier.flat_amount));
                    lower = upper;
                }
                lines
            }
        };
        let exact = lines.iter().map(|line| &line.amount).sum::<Decimal>().padded(digits);
        if !exact.is_under_power_of_ten(TOTAL_DIGITS) {
            return Err(Error::invalid(
                "quantity",
                format!("the total is too large: it must be under 10^{TOTAL_DIGITS}"),
            ));
        }
        Ok(Quote { total: ExactAmount { exact, currency: self.currency }, lines })
    }

    /// The index of the tier that `units` falls in. Fails if `units` exceeds the last tier's upper bound.
    fn tier_reached(&self, tiers: &[Tier], units: &Decimal) -> Result<usize> {
        tiers.iter().position(|tier| tier.up_to.as_ref().is_none_or(|bound| units <= bound)).ok_or_else(|| {
            let last = tiers.last().and_then(|tier| tier.up_to.clone()).unwrap_or_default();
            Error::invalid("quantity", format!("is past the last tier; the most is {}", last + &self.free_units))
        })
    }
}
