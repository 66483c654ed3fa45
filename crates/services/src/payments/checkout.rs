//! Opens one of the provider's pages, on which a customer saves a card and may pay a charge.

use base::{
    boxed,
    error::{Error, Result},
};
use entity::{
    Charge, Customer, EventType, Kind,
    api_key::Scope,
    collection::{PaymentStatus, Route},
};
use serde_json::json;
use storage::{Db, StoreTxn};

use super::{
    attempts::{self, live_payment},
    merchant::{Merchant, Payments},
    provider::{CallError, Page, Report, State},
    requests::not_set_up,
};
use crate::access::Caller;

const URL_BYTES: usize = 2000;

fn is_web_address(text: &str) -> bool {
    reqwest::Url::parse(text).is_ok_and(|url| matches!(url.scheme(), "http" | "https"))
}

impl Payments {
    /// Opens a page for the customer, and returns its address.
    #[boxed]
    pub async fn checkout(
        &self,
        db: &Db,
        caller: &Caller,
        customer_id: &str,
        charge_id: Option<&str>,
        return_url: &str,
    ) -> Result<String> {
        caller.require_unless_customer(Scope::SubscriptionWrite)?;
        let (customer, merchant) = self.locate::<Customer>(db, caller, "customerId", customer_id).await?;
        let merchant = merchant.ok_or_else(|| not_set_up("customerId"))?;
        if return_url.len() > URL_BYTES || !is_web_address(return_url) {
            return Err(Error::invalid(
                "returnUrl",
                format!("must be an http or https address of {URL_BYTES} bytes at most"),
            ));
        }
        let mut charge = None;
        if let Some(id) = charge_id {
            let (found, _) = self.locate::<Charge>(db, caller, "chargeId", id).await?;
            if found.store_id != customer.store_id || found.customer_id != customer.id {
                return Err(Error::invalid("chargeId", "is a charge of another customer"));
            }
            charge = Some(found);
        }
        let payer = merchant.payer_of(customer, &caller.actor).await?;
        let page = match charge {
            Some(charge) if charge.is_unsettled() && merchant.collectable(&charge).is_zero() => {
                merchant.carry(charge.id).await?;
                merchant.provider.open_page(&payer, None, return_url).await?
            }
            Some(charge) => merchant.open_payment_page(charge, &payer, return_url).await?,
            None => merchant.provider.open_page(&payer, None, return_url).await?,
        };
        Ok(page.url.ok_or_else(|| CallError::Unknown("the page has no address".to_owned()))?)
    }
}

impl Merchant {
    /// Returns the provider's id for the customer, and creates the customer at the provider if there is none. If two
    /// requests race, both use the id that is stored first.
    async fn payer_of(&self, customer: Customer, actor: &str) -> Result<String> {
        if let Some(payer) = customer.stripe_customer_id {
            return Ok(payer);
        }
        let made = self.provider.create_payer(&self.code, &customer).await?;
        let missing = || Error::not_found("customerId", Kind::Customer);
        let mut txn = StoreTxn::begin(&self.db, self.store, actor).await?.ok_or_else(missing)?;
        let mut customer = txn.conn().by_id(self.store, customer.id).await?.ok_or_else(missing)?;
        if customer.stripe_customer_id.is_none() {
            // Unlike an id that a caller sets, this one has no card yet, so no waiting charge is tried for it.
            customer.stripe_customer_id = Some(made.clone());
            customer.updated_at = txn.now();
            txn.put(&customer).await?;
            txn.emit(
                customer.id,
                EventType::CustomerUpdated,
                json!({ "code": customer.code, "changed": ["stripeCustomerId"] }),
            );
        }
        txn.commit().await?;
        Ok(customer.stripe_customer_id.unwrap_or(made))
    }

    async fn open_payment_page(&self, charge: Charge, payer: &str, return_url: &str) -> Result<Page> {
        self.close_page(&charge).await?;
        let seen = self.read(charge.id).await?;
        let busy =
            || Error::wrong_state("chargeId", "a payment of this charge is under way; try again when that has ended");
        if !seen.is_unsettled() {
            return Err(Error::wrong_state(
                "chargeId",
                format!("this charge is {}, so there is nothing to pay", seen.status),
            ));
        }
        let charge = self.begin(&seen, payer, Route::Page { id: None }).await?.ok_or_else(busy)?;
        let (position, payment) = live_payment(&charge).ok_or_else(busy)?;
        let request = self.request(&charge, position, payment);
        let page = match self.provider.open_page(payer, Some(&request), return_url).await {
            Ok(page) => page,
            Err(error) => {
                // Even if the page was made, nobody knows its address.
                self.record_report(charge.id, position, Report::of(State::Abandoned("page_closed"))).await?;
                return Err(error.into());
            }
        };
        let (mut txn, mut charge) = self.lock(charge.id).await?;
        let payment = charge.payments_mut().get_mut(position).ok_or_else(busy)?;
        if payment.status != PaymentStatus::Pending {
            return Err(busy());
        }
        payment.route = Route::Page { id: Some(page.id.clone()) };
        attempts::put(&mut txn, &mut charge).await?;
        txn.commit().await?;
        Ok(page)
    }
}
