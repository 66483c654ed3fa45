//! Turns a request for one-time purchases into the lines of a bill.

use base::{
    check::Check,
    error::{Error, Result},
};
use entity::{
    Customer, Price, PricePlan,
    charge::{BillLine, LineKind},
    subscription::PriceRef,
    value::{Currency, Decimal, Instant, quoted},
};
use serde::Serialize;

use crate::{machine, tariff::Tariffs, terms::RequestedPrices};

/// A one-time price, a one-time plan, or a description with an amount. Its JSON is hashed into idempotency fingerprints.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Purchase {
    pub price_id: Option<String>,
    pub price_plan_id: Option<String>,
    pub description: Option<String>,
    pub amount: Option<Decimal>,
    pub quantity: Decimal,
}

/// Who is buying, and from which prices.
pub struct Buyer<'a> {
    pub customer: &'a Customer,
    pub currency: Currency,
    pub requested: &'a RequestedPrices,
    pub tariffs: &'a Tariffs,
}

impl Buyer<'_> {
    pub fn lines(&self, purchases: &[Purchase], now: Instant) -> Result<Vec<BillLine>> {
        let mut check = Check::default();
        check.count("purchases", purchases.len());
        let line = |(n, purchase)| {
            self.line(purchase, now.whole_second()).map_err(|error| error.under(&format!("purchases.{n}")))
        };
        let lines = purchases.iter().enumerate().filter_map(|purchase| check.keep(line(purchase))).collect();
        check.finish().map(|()| lines)
    }

    fn line(&self, purchase: &Purchase, at: Instant) -> Result<BillLine> {
        let Purchase { price_id, price_plan_id, description, amount, quantity } = purchase;
        let mut check = Check::default();
        check.number("quantity", quantity);
        if quantity.is_zero() || (price_id.is_some() && quantity.decimals() > 0) {
            check.invalid("quantity", "must be more than 0, and whole for a price");
        }
        description.iter().for_each(|description| check.name("description", description));
        amount.iter().for_each(|amount| check.money("amount", amount, self.currency));
        check.finish()?;
        let store = self.customer.store_id;
        let (field, term) = match (price_id, price_plan_id, description.clone().zip(amount.as_ref())) {
            (Some(id), None, _) if amount.is_none() => {
                ("priceId", PriceRef::Price(self.requested.visible::<Price>(store, "priceId", id)?))
            }
            (None, Some(id), _) if amount.is_none() => {
                ("pricePlanId", PriceRef::PricePlan(self.requested.visible::<PricePlan>(store, "pricePlanId", id)?))
            }
            (None, None, Some((description, amount))) => {
                let (kind, amount) = (Some(LineKind::Purchase), (amount * quantity).rounded(self.currency.digits()));
                let quantity = quantity.clone();
                return Ok(BillLine {
                    kind,
                    description,
                    price: None,
                    price_plan: None,
                    quantity,
                    period_start: at,
                    period_end: at,
                    amount,
                });
            }
            _ => {
                return Err(Error::invalid(
                    "priceId",
                    "give a priceId, a pricePlanId, or a description with an amount",
                ));
            }
        };
        let tariff = self.tariffs.get(&term)?;
        let fault = if tariff.customer.is_some_and(|owner| owner != self.customer.id) {
            "is for another customer".to_owned()
        } else if let Some(interval) = tariff.interval {
            format!("is billed every {interval}; only what is one-time can be purchased")
        } else if tariff.retired {
            "is retired".to_owned()
        } else if tariff.currency != self.currency {
            format!("is in {}, but the subscription is in {}", tariff.currency, self.currency)
        } else {
            let line = machine::line(
                LineKind::Purchase,
                tariff,
                "",
                quantity,
                (at, at),
                tariff.pricing.quote(quantity)?.total.rounded(),
            );
            return Ok(BillLine { description: description.clone().unwrap_or(line.description), ..line });
        };
        Err(Error::invalid(field, format!("{} {fault}", quoted(term.code()))))
    }
}
