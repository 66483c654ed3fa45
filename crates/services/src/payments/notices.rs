//! Handles a provider's webhooks. They repeat and come in any order, so each only prompts a fresh look at its subject.

use base::{
    boxed,
    error::{Error, Result},
};
use entity::{
    Charge, Customer, EventType, charge,
    collection::{PaymentStatus, Route},
    customer,
    value::Instant,
};
use reqwest::header::HeaderMap;
use serde_json::json;
use storage::{Db, Filter};

use super::{
    attempts,
    merchant::{Merchant, Payments},
    provider::{Call, CallError, Label, Notice, PageState, State},
};
use crate::customers::owed::uncollected_charges;

/// Why a webhook was not handled.
pub enum Refusal {
    NoSuchStore,
    NotGenuine(&'static str),
    /// The provider should send it again.
    Failed(Error),
}

/// Turns a refusal into `None`. An object that the provider does not know, such as one of another account, is ignored.
fn known<T>(call: Call<T>) -> Result<Option<T>> {
    match call {
        Err(CallError::Refused(_)) => Ok(None),
        other => Ok(Some(other?)),
    }
}

impl Payments {
    #[boxed]
    pub async fn handle_webhook(&self, db: &Db, store: &str, headers: &HeaderMap, body: &[u8]) -> Result<(), Refusal> {
        let provider = self.providers.get(store).ok_or(Refusal::NoSuchStore)?;
        let Some(notice) = provider.read_notice(headers, body, Instant::now()).map_err(Refusal::NotGenuine)? else {
            return Ok(());
        };
        let store = db.conn().store_by_code(store).await.map_err(Refusal::Failed)?.ok_or(Refusal::NoSuchStore)?;
        let merchant = self.merchant(db, &store).map_err(Refusal::Failed)?.ok_or(Refusal::NoSuchStore)?;
        let handled = match notice {
            Notice::Payment(reference) => merchant.on_payment(&reference).await,
            Notice::Page(id) => merchant.on_page(&id).await,
            Notice::Methods(payer) => merchant.on_methods(&payer).await,
            Notice::Dispute(id) => merchant.on_dispute(&id).await,
        };
        handled.map_err(Refusal::Failed)
    }
}

impl Merchant {
    /// The charge and the position of the attempt that a label names, if it is this store's.
    async fn attempt_of(&self, label: Option<&Label>) -> Result<Option<(Charge, usize)>> {
        let Some(label) = label.filter(|label| label.store == self.code) else { return Ok(None) };
        let Some(charge) = self.db.conn().by_code(self.store, &label.charge).await? else {
            tracing::warn!(
                store = self.code,
                charge = label.charge,
                "a payment names a charge that is not here; was a backup restored?"
            );
            return Ok(None);
        };
        // Attempts are numbered from 1.
        let position = label.step.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        Ok(position.map(|position| (charge, position)))
    }

    async fn on_payment(&self, reference: &str) -> Result<()> {
        let Some(report) = known(self.provider.payment(reference).await)? else { return Ok(()) };
        let Some((charge, position)) = self.attempt_of(report.label.as_ref()).await? else { return Ok(()) };
        let payment = charge.payments().get(position);
        let is_on_page =
            payment.is_some_and(|payment| matches!(payment.route, Route::Page { .. }) && payment.reference.is_none());
        // A card that is declined on a page ends nothing, because the customer can try another there.
        if is_on_page && report.state != State::Succeeded {
            return Ok(());
        }
        if is_on_page && let Some(payer) = &report.payer {
            self.provider.prefer_newest_method(payer).await?;
        }
        self.record_report(charge.id, position, report).await?;
        self.pay_back(charge.id).await
    }

    async fn on_page(&self, id: &str) -> Result<()> {
        let Some(page) = known(self.provider.page(id).await)? else { return Ok(()) };
        let saved_by = match page.state {
            PageState::Complete(_) => page.payer.clone(),
            PageState::Open | PageState::Expired => None,
        };
        if let Some((charge, position)) = self.attempt_of(page.label.as_ref()).await? {
            let payment = charge.payments().get(position);
            // This webhook is a repeat. Do not make its card the default again, because the customer may have chosen
            // another since.
            if let Some(payer) = &saved_by
                && payment.is_some_and(|payment| payment.status == PaymentStatus::Succeeded)
            {
                return self.on_methods(payer).await;
            }
            let this_page = Route::Page { id: Some(page.id.clone()) };
            if saved_by.is_some() || payment.is_some_and(|payment| payment.route == this_page) {
                self.record_page(charge.id, position, page).await?;
            }
        }
        let Some(payer) = saved_by else { return Ok(()) };
        if !self.customers_of(&payer).await?.is_empty() {
            self.provider.prefer_newest_method(&payer).await?;
        }
        self.on_methods(&payer).await
    }

    async fn customers_of(&self, payer: &str) -> Result<Vec<Customer>> {
        let with_payer = Filter::all().is(customer::Column::StripeCustomerId, payer.replace('\0', ""));
        self.db.conn().all(self.store, &with_payer).await
    }

    /// Tries each of the payer's waiting charges at once, unless its last attempt used the present payment method.
    async fn on_methods(&self, payer: &str) -> Result<()> {
        let customers = self.customers_of(payer).await?.into_iter().map(|customer| customer.id);
        let waiting: Vec<Charge> =
            self.db.conn().all(self.store, &uncollected_charges().among(charge::Column::CustomerId, customers)).await?;
        if waiting.is_empty() {
            return Ok(());
        }
        let Some(method) = known(self.provider.method_of(payer).await)?.flatten() else { return Ok(()) };
        let tried = Route::Saved { method: Some(method) };
        for charge in waiting {
            let (mut txn, mut charge) = self.lock(charge.id).await?;
            let mut payments = charge.payments().iter();
            let last = payments.rfind(|payment| matches!(payment.route, Route::Saved { .. }));
            if charge.is_unsettled() && last.is_none_or(|payment| payment.route != tried) {
                charge.next_attempt_at = Some(txn.now());
                txn.put(&charge).await?;
            }
            txn.commit().await?;
        }
        Ok(())
    }

    async fn on_dispute(&self, id: &str) -> Result<()> {
        let Some(dispute) = known(self.provider.dispute(id).await)? else { return Ok(()) };
        let Some(reference) = &dispute.payment else { return Ok(()) };
        let report = self.provider.payment(reference).await?;
        let Some((charge, _)) = self.attempt_of(report.label.as_ref()).await? else {
            return Ok(());
        };
        let (mut txn, mut charge) = self.lock(charge.id).await?;
        let mut payments = charge.payments_mut().iter_mut();
        let payment = payments.find(|payment| payment.reference.as_ref() == Some(reference));
        let payment =
            payment.ok_or_else(|| Error::wrong_state("id", "the disputed payment has not been recorded yet"))?;
        if payment.dispute.as_ref() != Some(&dispute.status) {
            payment.dispute = Some(dispute.status.clone());
            txn.put(&charge).await?;
            let details =
                json!({ "id": id, "status": dispute.status, "reason": dispute.reason, "reference": reference });
            attempts::emit(&mut txn, &charge, EventType::ChargeDisputed, "dispute", details).await?;
        }
        txn.commit().await?;
        Ok(())
    }
}
