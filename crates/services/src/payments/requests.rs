//! The mutations of a charge that must deal with its provider as well.

use std::time::Duration;

use base::{
    boxed,
    error::{Error, Result},
    ids::parse_argument,
};
use billing::machine::Outcome;
use entity::{Charge, Kind, api_key::Scope, collection::Route, value::Decimal};
use storage::Db;

use super::{
    attempts::{self, live_payment},
    merchant::{Merchant, Payments},
    provider::{Report, State},
};
use crate::{
    access::{Caller, Visible},
    charges::{self, refunds},
};

/// How long a request waits for the provider's answer to something that the background job would finish anyway.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) fn not_set_up(field: &str) -> Error {
    Error::wrong_state(field, "this store has no payment provider; name it in the file of `serve --payments`")
}

impl Payments {
    /// Reads a record that the caller may see. Also returns its store's merchant, if the store has a provider.
    pub(super) async fn locate<M: Visible>(
        &self,
        db: &Db,
        caller: &Caller,
        field: &str,
        id: &str,
    ) -> Result<(M, Option<Merchant>)> {
        let (store_id, id) = parse_argument::<M>(field, id)?;
        let row = db.conn().by_ids(store_id, &[id], &caller.visible::<M>()).await?.pop();
        let store = db.conn().by_id(store_id, store_id).await?;
        let missing = || Error::not_found(field, M::KIND);
        if !caller.can_access_store(store_id) {
            return Err(missing());
        }
        let row = row.ok_or_else(missing)?;
        let store = store.ok_or_else(missing)?;
        Ok((row, self.merchant(db, &store)?))
    }

    /// Reads the charge `id` and its store's merchant. Returns `None` if the store has no provider. A server with no
    /// providers at all runs no statement for this.
    async fn of_charge(&self, db: &Db, caller: &Caller, id: &str) -> Result<Option<(Merchant, Charge)>> {
        caller.require(Scope::SubscriptionWrite)?;
        if self.providers.is_empty() {
            return Ok(None);
        }
        let (charge, merchant) = self.locate::<Charge>(db, caller, "id", id).await?;
        Ok(merchant.map(|merchant| (merchant, charge)))
    }

    /// Records an outcome by hand. A page on which the charge could still be paid is closed first.
    #[boxed]
    pub async fn record_by_hand(
        &self,
        db: &Db,
        caller: &Caller,
        id: &str,
        outcome: Outcome,
        reference: Option<String>,
    ) -> Result<Charge> {
        if outcome != Outcome::Failed
            && let Some((merchant, charge)) = self.of_charge(db, caller, id).await?
        {
            merchant.close_page(&charge).await?;
        }
        charges::record_payment(db, caller, id, outcome, reference).await
    }

    /// Tries a charge now, whatever came of earlier attempts.
    #[boxed]
    pub async fn collect(&self, db: &Db, caller: &Caller, id: &str) -> Result<Charge> {
        caller.require(Scope::SubscriptionWrite)?;
        let (charge, merchant) = self.locate::<Charge>(db, caller, "id", id).await?;
        let merchant = merchant.ok_or_else(|| not_set_up("id"))?;
        merchant.close_page(&charge).await?;
        let (mut txn, mut charge) = merchant.lock(charge.id).await?;
        let customer = txn.conn().by_id(charge.store_id, charge.customer_id).await?;
        let customer = customer.ok_or_else(|| Error::not_found("id", Kind::Charge))?;
        if !charge.is_unsettled() {
            return Err(Error::wrong_state(
                "id",
                format!("this charge is {}, so there is nothing to collect", charge.status),
            ));
        }
        if customer.stripe_customer_id.is_none() {
            return Err(Error::wrong_state(
                "id",
                "its customer has no stripeCustomerId; call checkoutCreate to save a card",
            ));
        }
        if live_payment(&charge).is_none() {
            charge.collection.get_or_insert_default();
            charge.next_attempt_at = Some(txn.now());
            attempts::put(&mut txn, &mut charge).await?;
        }
        txn.commit().await?;
        merchant.run_now(charge).await
    }

    /// Records a refund. If the provider collected the charge, the provider pays it back.
    #[boxed]
    pub async fn refund(
        &self,
        db: &Db,
        caller: &Caller,
        id: &str,
        new: refunds::NewRefund,
        key: Option<String>,
    ) -> Result<Charge> {
        let merchant = self.of_charge(db, caller, id).await?.map(|(merchant, _)| merchant);
        let round_down_to_payable = |charge: &Charge, amount: &Decimal| {
            let merchant = merchant.as_ref().ok_or_else(|| not_set_up("id"))?;
            Ok(merchant.provider.round_down_to_payable(charge.bill.currency, amount))
        };
        let charge = refunds::refund(db, caller, id, new, key, &round_down_to_payable).await?;
        match merchant {
            Some(merchant) if charge.follow_up_at.is_some() => merchant.run_now(charge).await,
            _ => Ok(charge),
        }
    }
}

impl Merchant {
    /// Does what is due on a charge without waiting for the background job, and gives the charge as it then is.
    async fn run_now(&self, charge: Charge) -> Result<Charge> {
        let merchant = self.clone();
        let work = tokio::spawn(async move { merchant.work_on(charge.id).await });
        // The request itself has been stored, so nothing that goes wrong here may fail it.
        drop(tokio::time::timeout(PATIENCE, work).await);
        Ok(self.read(charge.id).await.unwrap_or(charge))
    }

    /// Ends the charge's live attempt if that is a page. If the customer has just paid on it, that is recorded instead.
    pub(super) async fn close_page(&self, charge: &Charge) -> Result<()> {
        let Some((position, payment)) = live_payment(charge) else { return Ok(()) };
        match &payment.route {
            Route::Page { id: Some(id) } => {
                self.record_page(charge.id, position, self.provider.close_page(id).await?).await
            }
            // Another request is still creating the page. It will find that its attempt has ended, and will not hand
            // out the page's address.
            Route::Page { id: None } => {
                self.record_report(charge.id, position, Report::of(State::NeverShown)).await?;
                // If the page has got its id meanwhile, the attempt is still live.
                let fresh = self.read(charge.id).await?;
                match live_payment(&fresh) {
                    Some((live, _)) if live == position => Box::pin(self.close_page(&fresh)).await,
                    _ => Ok(()),
                }
            }
            Route::Saved { .. } => Ok(()),
        }
    }
}
