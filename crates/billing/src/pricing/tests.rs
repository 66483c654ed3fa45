//! Property tests of what must hold for every quote.

use base::error::Error;
use entity::{
    PricePlan,
    price_plan::{PricePlanType, Tier},
    value::Decimal,
};
use proptest::prelude::*;

use super::Pricing;
use crate::testing::seeded;

fn amount() -> impl Strategy<Value = Decimal> {
    (0..1_000_000_000i64, 0..=12i64).prop_map(|(digits, scale)| Decimal::from(digits).shifted(-scale))
}

/// A number that may be invalid: negative, too large or too precise.
fn wild() -> impl Strategy<Value = Decimal> {
    prop_oneof![
        amount(),
        Just(Decimal::zero()),
        (any::<i64>(), -40..40i64).prop_map(|(digits, scale)| Decimal::from(digits).shifted(scale))
    ]
}

/// A well-formed plan of one of these types.
fn plan(types: &'static [PricePlanType]) -> impl Strategy<Value = PricePlan> {
    let bands = prop::collection::vec((amount(), amount(), amount()), 1..6);
    (prop::sample::select(types), bands, amount(), amount()).prop_map(|(plan_type, bands, first, free_units)| {
        let mut plan = PricePlan { plan_type, free_units, ..PricePlan::default() };
        let mut bound = Decimal::zero();
        match plan_type {
            PricePlanType::FlatFee | PricePlanType::PerUnit => plan.amount = Some(first),
            PricePlanType::Percentage => plan.percentage = Some(first),
            PricePlanType::Block => (plan.amount, plan.block_size) = (Some(first), Some(&bands[0].0 + &1.into())),
            _ => {
                for (width, unit, flat_amount) in bands {
                    bound = bound + width + Decimal::from(1);
                    let unit_amount = if plan_type == PricePlanType::StairStep { Decimal::zero() } else { unit };
                    plan.tiers.push(Tier { up_to: Some(bound.clone()), unit_amount, flat_amount });
                }
                plan.tiers.last_mut().unwrap().up_to = None;
            }
        }
        plan
    })
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn lines_add_up_to_the_exact_total(plan in plan(PricePlanType::ALL), quantity in amount()) {
        let quote = Pricing::of_plan(&plan).unwrap().quote(&quantity).unwrap();
        for line in &quote.lines {
            prop_assert_eq!(&line.quantity * &line.unit_amount + &line.flat_amount, line.amount.clone());
        }
        prop_assert_eq!(quote.lines.iter().map(|line| &line.amount).sum::<Decimal>(), quote.total.exact.clone());
        let off = quote.total.rounded() - &quote.total.exact;
        prop_assert!(off > "-0.005".parse().unwrap() && off <= "0.005".parse().unwrap());
    }

    #[test]
    fn a_tiered_total_never_falls_as_the_quantity_grows(plan in plan(&[PricePlanType::Tiered]), quantity in amount(), more in amount()) {
        let pricing = Pricing::of_plan(&plan).unwrap();
        prop_assert!(pricing.quote(&quantity).unwrap().total.exact <= pricing.quote(&(&quantity + &more)).unwrap().total.exact);
    }

    #[test]
    fn any_input_is_refused_or_priced_at_no_less_than_nothing(
        mut plan in plan(PricePlanType::ALL), field in 0..6, value in wild(), quantity in wild(),
    ) {
        match (field, plan.tiers.first_mut()) {
            (0, _) => plan.amount = Some(value),
            (1, _) => plan.block_size = Some(value),
            (2, _) => plan.free_units = value,
            (3, Some(tier)) => tier.up_to = Some(value),
            (4, Some(tier)) => tier.flat_amount = value,
            _ => {}
        }
        match Pricing::of_plan(&plan).and_then(|pricing| pricing.quote(&quantity)) {
            Ok(quote) => prop_assert!(!quote.total.rounded().is_negative()),
            Err(error) => prop_assert!(matches!(error, Error::Refused(_))),
        }
    }
}
