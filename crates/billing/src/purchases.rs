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

/// A one-time price, a one-time plan, or a description with an amount. Its JSON is hashed into idempotency
/// fingerprints.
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
        let mut lines = Vec::new();
        for (n, purchase) in purchases.iter().enumerate() {
            let line = self.line(purchase, now.whole_second()).map_err(|error| error.under(&format!("purchases.{n}")));
            if let Some(line) = check.keep(line) {
                lines.push(line);
            }
        }
        check.finish()?;
        Ok(lines)
    }

    fn line(&self, purchase: &Purchase, at: Instant) -> Result<BillLine> {
        let Purchase { price_id, price_plan_id, description, amount, quantity } = purchase;
        let mut check = Check::default();
        check.number("quantity", quantity);
        if quantity.is_zero() || (price_id.is_some() && quantity.decimals() > 0) {
            check.invalid("quantity", "must be more than 0, and whole for a price");
        }
        if let Some(description) = description {
            check.name("description", description);
        }
        if let Some(amount) = amount {
            check.money("amount", amount, self.currency);
        }
        check.finish()?;
        let store = self.customer.store_id;
        match (price_id, price_plan_id, description, amount) {
            (Some(id), None, _, None) => {
                let code = self.requested.visible::<Price>(store, "priceId", id)?;
                self.catalog_line(purchase, "priceId", &PriceRef::Price(code), at)
            }
            (None, Some(id), _, None) => {
                let code = self.requested.visible::<PricePlan>(store, "pricePlanId", id)?;
                self.catalog_line(purchase, "pricePlanId", &PriceRef::PricePlan(code), at)
            }
            (None, None, Some(description), Some(amount)) => Ok(BillLine {
                kind: Some(LineKind::Purchase),
                description: description.clone(),
                price: None,
                price_plan: None,
                quantity: quantity.clone(),
                period_start: at,
                period_end: at,
                amount: (amount * quantity).rounded(self.currency.digits()),
            }),
            _ => Err(Error::invalid("priceId", "give a priceId, a pricePlanId, or a description with an amount")),
        }
    }

    /// The line for a purchase of a price or plan. If that cannot be bought, the error is reported against `field`.
    fn catalog_line(&self, purchase: &Purchase, field: &str, term: &PriceRef, at: Instant) -> Result<BillLine> {
        let tariff = self.tariffs.get(term)?;
        let refuse = |fault: &str| Err(Error::invalid(field, format!("{} {fault}", quoted(term.code()))));
        if tariff.customer.is_some_and(|customer| customer != self.customer.id) {
            return refuse("is for another customer");
        }
        if let Some(interval) = tariff.interval {
            return refuse(&format!("is billed every {interval}; only what is one-time can be purchased"));
        }
        if tariff.retired {
            return refuse("is retired");
        }
        if tariff.currency != self.currency {
            return refuse(&format!("is in {}, but the subscription is in {}", tariff.currency, self.currency));
        }
        let amount = tariff.pricing.quote(&purchase.quantity)?.total.rounded();
        let mut line = machine::line(LineKind::Purchase, tariff, "", &purchase.quantity, (at, at), amount);
        if let Some(description) = &purchase.description {
            line.description.clone_from(description);
        }
        Ok(line)
    }
}
