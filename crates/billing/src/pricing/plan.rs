//! The pricing models, and the validation of a price plan's terms.

use base::{check::Check, error::Result};
use entity::{
    Price, PricePlan,
    price_plan::{PricePlanType, Tier},
    value::{Currency, Decimal},
};

/// The rule that turns a quantity into an amount. It can be built only from complete and valid terms.
#[derive(Clone, Debug)]
pub struct Pricing {
    pub(super) model: Model,
    pub(super) free_units: Decimal,
    pub(super) currency: Currency,
}

#[derive(Clone, Debug)]
pub(super) enum Model {
    FlatFee(Decimal),
    PerUnit(Decimal),
    Tiered(Vec<Tier>),
    /// Also used for STAIR_STEP, which is VOLUME with every unit amount zero.
    Volume(Vec<Tier>),
    Block {
        amount: Decimal,
        size: Decimal,
    },
}

impl Pricing {
    /// The most tiers that a quote may have to examine, or 1 without tiers. It measures the work of quoting.
    pub fn steps(&self) -> usize {
        match &self.model {
            Model::Tiered(tiers) | Model::Volume(tiers) => tiers.len(),
            _ => 1,
        }
    }

    /// The largest quantity that can be priced, if there is one.
    pub fn largest_quantity(&self) -> Option<Decimal> {
        match &self.model {
            Model::Tiered(tiers) | Model::Volume(tiers) => Some(tiers.last()?.up_to.as_ref()? + &self.free_units),
            _ => None,
        }
    }

    pub fn of_price(price: &Price) -> Self {
        Self { model: Model::PerUnit(price.amount.clone()), free_units: Decimal::zero(), currency: price.currency }
    }

    /// Validates the plan's terms, and reports every field that is missing, out of range or not used by the plan's
    /// type.
    pub fn of_plan(plan: &PricePlan) -> Result<Self> {
        use PricePlanType::{Block, FlatFee, PerUnit, Percentage, StairStep, Tiered, Volume};
        let kind = plan.plan_type;
        let mut check = Check::default();
        let mut field = |name: &str, value: &Option<Decimal>, used: bool| {
            match value {
                Some(number) if used => check.number(name, number),
                Some(_) => check.invalid(name, format!("is not used by a {kind} plan; leave it out")),
                None if used => check.invalid(name, format!("is required for a {kind} plan")),
                None => {}
            }
            value.clone().unwrap_or_default()
        };
        let amount = field("amount", &plan.amount, matches!(kind, FlatFee | PerUnit | Block));
        let size = field("blockSize", &plan.block_size, kind == Block);
        let percentage = field("percentage", &plan.percentage, kind == Percentage);
        if kind == Block && plan.block_size.as_ref().is_some_and(Decimal::is_zero) {
            check.invalid("blockSize", "must be more than 0");
        }
        check.number("freeUnits", &plan.free_units);
        let uses_tiers = matches!(kind, Tiered | Volume | StairStep);
        if uses_tiers && plan.tiers.is_empty() {
            check.invalid("tiers", format!("a {kind} plan needs at least one tier"));
        } else if uses_tiers {
            check_tiers(&mut check, &plan.tiers, kind);
        } else if !plan.tiers.is_empty() {
            check.invalid("tiers", format!("is not used by a {kind} plan; leave it out"));
        }
        check.finish()?;
        let model = match kind {
            FlatFee => Model::FlatFee(amount),
            PerUnit => Model::PerUnit(amount),
            Percentage => Model::PerUnit(percentage.shifted(-2)),
            Block => Model::Block { amount, size },
            Tiered => Model::Tiered(plan.tiers.0.clone()),
            Volume | StairStep => Model::Volume(plan.tiers.0.clone()),
        };
        Ok(Self { model, free_units: plan.free_units.clone(), currency: plan.currency })
    }
}

fn check_tiers(check: &mut Check, tiers: &[Tier], kind: PricePlanType) {
    check.count("tiers", tiers.len());
    let mut previous: Option<&Decimal> = None;
    for (n, tier) in tiers.iter().enumerate() {
        check.number(format_args!("tiers.{n}.unitAmount"), &tier.unit_amount);
        check.number(format_args!("tiers.{n}.flatAmount"), &tier.flat_amount);
        if kind == PricePlanType::StairStep && !tier.unit_amount.is_zero() {
            check.invalid(format_args!("tiers.{n}.unitAmount"), "is not used by a STAIR_STEP plan; use flatAmount");
        }
        let field = format!("tiers.{n}.upTo");
        match (&tier.up_to, previous) {
            (None, _) if n + 1 < tiers.len() => check.invalid(field, "only the last tier may have no upper bound"),
            (Some(bound), Some(lower)) if bound <= lower => {
                check.invalid(field, format!("overlaps the tier before it; it must be more than {lower}"));
            }
            (Some(bound), _) => check.number(field, bound),
            (None, _) => {}
        }
        previous = tier.up_to.as_ref().or(previous);
    }
}
