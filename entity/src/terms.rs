//! What a subscription is for: a price, items or both.

use serde::{Deserialize, Serialize};

use crate::value::Decimal;

/// A quantity of a price plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Item {
    pub price_plan: String,
    #[serde(default = "one")]
    pub quantity: Decimal,
}

fn one<T: From<i32>>() -> T {
    1.into()
}

/// What a subscription is for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Terms {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<String>,
    #[serde(default = "one")]
    pub quantity: i32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub items: Vec<Item>,
}

/// A price or a price plan, by its code.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum PriceRef {
    Price(String),
    PricePlan(String),
}

impl PriceRef {
    pub fn code(&self) -> &str {
        let (Self::Price(code) | Self::PricePlan(code)) = self;
        code
    }

    /// The codes of the prices and those of the plans, each sorted and without repeats.
    pub fn split(terms: &[Self]) -> (Vec<&str>, Vec<&str>) {
        let (mut prices, mut plans) = (Vec::new(), Vec::new());
        for term in std::collections::BTreeSet::from_iter(terms) {
            match term {
                Self::Price(code) => prices.push(code.as_str()),
                Self::PricePlan(code) => plans.push(code.as_str()),
            }
        }
        (prices, plans)
    }

    /// Whether one would replace the other in a subscription, which has one price and one item of each plan.
    pub fn has_place_of(&self, other: &Self) -> bool {
        self == other || matches!((self, other), (Self::Price(_), Self::Price(_)))
    }
}

impl Terms {
    /// Each price and plan with its quantity.
    pub fn quantities(&self) -> impl Iterator<Item = (PriceRef, Decimal)> {
        let price = self.price.iter().map(|code| (PriceRef::Price(code.clone()), self.quantity.into()));
        price.chain(self.items.iter().map(|item| (PriceRef::PricePlan(item.price_plan.clone()), item.quantity.clone())))
    }
}
