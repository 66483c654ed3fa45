//! Converts a Stripe customer, with their balance, their discount and the invoice items that wait for them.

use std::collections::BTreeMap;

use base::check::NAME_CHARS;
use entity::value::{Currency, Decimal, Money};
use serde::Deserialize;
use serde_json::Value;

use super::{
    Reader,
    discount::Discount,
    fields::{self, Unix, major_units},
    latest::{Entry, Provenance},
};
use crate::{
    Report,
    file::{Balances, CustomerRecord, Overlay, StoreFile},
};

#[derive(Default)]
pub struct Customer {
    pub record: CustomerRecord,
    pub discount: Option<Discount>,
    /// Whether they have a balance that Stripe will put on their next invoice, and that credit here cannot stand for.
    pub has_other_balance: bool,
    is_deleted: bool,
}

#[derive(Deserialize)]
struct Fields {
    id: String,
    email: Option<String>,
    created: Option<Unix>,
    currency: Option<String>,
    /// Negative for credit.
    balance: Option<Decimal>,
    account_balance: Option<Decimal>,
    /// Positive for credit, in each currency.
    invoice_credit_balance: Option<BTreeMap<String, Decimal>>,
}

impl Fields {
    /// The customer's credit in each currency, and whether they have any other balance.
    fn balances(&self) -> (Option<Balances>, bool) {
        let balance = self.balance.as_ref().or(self.account_balance.as_ref());
        let mut all = BTreeMap::from_iter(balance.map(|balance| (self.currency.clone().unwrap_or_default(), -balance)));
        if let Some(each) = self.invoice_credit_balance.as_ref().filter(|each| !each.is_empty()) {
            all.remove("");
            all.extend(each.clone());
        }
        let (mut credit, mut has_other) = (Vec::new(), false);
        for (currency, minor) in &all {
            let Ok(currency) = currency.parse::<Currency>() else {
                has_other |= !minor.is_zero();
                continue;
            };
            let amount = major_units(minor, currency);
            let is_credit = !amount.is_negative() && amount.decimals() <= currency.digits();
            has_other |= !is_credit;
            credit.push(Money { currency, amount: if is_credit { amount } else { Decimal::zero() } });
        }
        let is_complete = self.invoice_credit_balance.is_some() || self.currency.is_none();
        ((balance.is_some() || !all.is_empty()).then_some(Balances { credit, is_complete }), has_other)
    }
}

impl Reader {
    pub(super) fn add_customer(&mut self, object: &Value, place: &str, provenance: Provenance, report: &mut Report) {
        let Some(given) = fields::typed::<Fields>(object, place, report) else { return };
        let mut warnings = fields::unrepresented(object, &["tax_exempt"]);
        let (balances, has_other_balance) = given.balances();
        let has_discount = fields::is_set(&object["discount"]);
        let discount =
            has_discount.then(|| self.discount(&object["discount"], &format!("{place}.discount"), provenance, report));
        // These two are kept for a later import that has the subscriptions without their customers.
        let mut kept = fields::kept(object, &["description"]);
        if has_other_balance {
            warnings.push("has a `balance` that is owed or in no known currency; it was not imported".to_owned());
            kept.insert("balance_due".to_owned(), true.into());
        }
        if let Some(discount) = &discount {
            let coupon =
                if let Discount::Known(redeemed) = discount { redeemed.coupon.as_str().into() } else { true.into() };
            warnings.push("has a `discount`, which only the subscriptions that are imported with them get".to_owned());
            kept.insert("discount".to_owned(), coupon);
        }
        if object["deleted"] == true {
            warnings.push("is deleted in Stripe, but an import deletes nothing".to_owned());
        }
        let mut email = given.email.map(|email| email.trim().to_owned()).filter(|email| !email.is_empty());
        if let Err(fault) = fields::try_out("customer", |row: &mut entity::Customer, _| row.email.clone_from(&email)) {
            warnings.push(format!("was imported without its {fault}"));
            email = None;
        }
        let record = CustomerRecord {
            email,
            name: fields::text(object, "name", NAME_CHARS, &mut warnings),
            metadata: fields::metadata(object, kept, &mut warnings).map(Box::new),
            created_at: given.created.map(|at| at.0),
            balances: balances.map(Box::new),
            cleared: fields::cleared(object, &["name", "email"]),
            ..CustomerRecord::default()
        };
        if object["subscriptions"]["has_more"] == true {
            warnings.push("has more `subscriptions` than the response lists (has_more)".to_owned());
        }
        let customer = Customer { record, discount, has_other_balance, is_deleted: object["deleted"] == true };
        self.customers.put(Entry::new(&given.id, place, provenance, customer).warning_of(warnings));
        for (n, subscription) in object["subscriptions"]["data"].as_array().into_iter().flatten().enumerate() {
            self.add_subscription(
                subscription,
                &format!("{place}.subscriptions.data[{n}]"),
                provenance.nested(),
                report,
            );
        }
    }

    pub(super) fn add_invoice_item(&mut self, object: &Value, place: &str, provenance: Provenance, _: &mut Report) {
        let subscription = [&object["subscription"], &object["parent"]["subscription_details"]["subscription"]];
        let mut owners = subscription.into_iter().chain([&object["customer"]]);
        let owner = owners.find_map(|owner| owner.as_str().or(owner["id"].as_str()));
        let is_pending = object["invoice"].is_null() && object["deleted"] != true;
        let owner = if is_pending { owner } else { None };
        let mut warnings = Vec::new();
        if let Some(owner) = owner {
            warnings.push(format!("waits for the next invoice of {owner}; it was not imported"));
        }
        let entry = Entry::new(object["id"].as_str().unwrap_or(place), place, provenance, owner.map(str::to_owned));
        self.invoice_items.put(entry.warning_of(warnings));
    }

    pub(super) fn finish_customers(&mut self, file: &mut StoreFile, report: &mut Report) {
        for item in &self.invoice_items.entries {
            item.warn(report);
        }
        for discount in &self.discounts.entries {
            discount.warn(report);
        }
        for customer in self.customers.take() {
            customer.warn(report);
            // A test double may give its customers ids of another shape, which no payment could use.
            let set_id =
                |row: &mut entity::Customer, _: &mut Overlay| row.stripe_customer_id = Some(customer.id.clone());
            let can_pay = !customer.item.is_deleted && fields::try_out(&customer.id, set_id).is_ok();
            let stripe_customer_id = can_pay.then(|| customer.id.clone());
            file.customers.push(CustomerRecord {
                code: Some(customer.id),
                stripe_customer_id,
                place: customer.place,
                ..customer.item.record
            });
        }
    }
}
