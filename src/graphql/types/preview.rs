//! Runs a customer's account without storing anything, for the fields that say what would be charged.

use std::sync::Arc;

use base::ids::id_within;
use billing::{
    account::{self, Account, AccountRows, Inputs, Ties},
    entitlements::Offers,
    tariff::Tariffs,
    terms::RequestedPrices,
};
use entity::{StoreId, subscription::PriceRef, value::Id};
use futures_util::future::try_join_all;
use services::subscriptions::sign_up::{Named, NewSubscription};

use super::{bill::Bill, common::payload::user_errors, customer::Customer, prelude::*, store::Store};
use crate::graphql::loader::{
    accounts::{Accounts, CouponByCode, MeteredProducts, OfferOf},
    lookups::BillingInputs,
};

pub async fn offers(ctx: &Context<'_>, store: StoreId, terms: Vec<PriceRef>) -> Result<Offers> {
    let loaders = loaders(ctx);
    let lookup = OfferOf(store);
    let offers = try_join_all(terms.iter().map(|term| loaders.load(&lookup, term.clone()))).await?;
    Ok(Offers(terms.into_iter().zip(offers).filter_map(|(term, offer)| Some((term, offer?))).collect()))
}

/// A customer's account, with the part of the catalog that it needs.
pub struct Preview {
    store: Store,
    rows: AccountRows,
    tariffs: Arc<Tariffs>,
    offers: Offers,
    metered: Arc<Vec<entity::Product>>,
}

impl Preview {
    /// The account that `sub` belongs to. `more` names prices that it lacks.
    pub async fn of(ctx: &Context<'_>, sub: &entity::Subscription, more: Vec<PriceRef>) -> Result<Self> {
        let customer = linked::<Customer>(ctx, sub.store_id, sub.customer_id).await?;
        Self::load(ctx, customer.row(), Some(sub), more).await
    }

    async fn load(
        ctx: &Context<'_>,
        customer: &entity::Customer,
        sub: Option<&entity::Subscription>,
        more: Vec<PriceRef>,
    ) -> Result<Self> {
        let loaders = loaders(ctx);
        let store_id = customer.store_id;
        let store = store_of::<Store>(ctx, store_id).await?;
        let metered = loaders.load(&MeteredProducts, store_id).await?;
        let ties = Ties::of(store.row(), !metered.is_empty());
        let whole = if ties.needs_all_subscriptions(customer) {
            loaders.load(&Accounts(ties), customer.id).await?
        } else {
            None
        };
        let mut rows = whole.map_or_else(|| AccountRows::of(customer.clone(), Vec::new()), Arc::unwrap_or_clone);
        if let Some(sub) = sub
            && rows.subscription(sub.id).is_none()
        {
            rows.subscriptions.push(sub.clone());
        }
        let terms: Vec<PriceRef> = rows.references().chain(more).collect();
        let tariffs: Arc<Tariffs> = loaders.load(&BillingInputs(store_id), terms.clone()).await?;
        let offers =
            offers(ctx, store_id, if metered.is_empty() { Vec::new() } else { tariffs.reached_from(terms) }).await?;
        Ok(Self { store, rows, tariffs, offers, metered })
    }

    /// Asks what would happen, at the store's time. Gives `None` once the response budget has run out.
    pub fn ask<T>(
        &self,
        ctx: &Context<'_>,
        question: impl FnOnce(&mut Account<'_>, Instant) -> Result<T>,
    ) -> Result<Option<T>> {
        let store = self.store.row();
        let now = self.store.row().now();
        if !spend_on_pricing(ctx, account::preview_cost(&self.rows, &self.tariffs, now)) {
            return Ok(None);
        }
        let inputs = Inputs { store, tariffs: &self.tariffs, offers: &self.offers, metered: &self.metered };
        question(&mut Account::dry(self.rows.clone(), inputs)?, now).map(Some)
    }
}

/// What a new subscription would be charged, or the rules that it would break.
#[derive(SimpleObject)]
pub struct SubscriptionPreview {
    /// The first charge; null when nothing is charged, as in a free trial.
    bill: Option<Inline<Bill>>,
    /// What the end of the first period would charge, if the first charge is paid.
    upcoming_charge: Option<Inline<Bill>>,
    user_errors: UserErrors,
}

impl SubscriptionPreview {
    pub async fn of(ctx: &Context<'_>, store: StoreId, new: NewSubscription) -> Result<Self> {
        loaders(ctx).caller().require_some_of(Kind::Subscription)?;
        let (bills, user_errors) = user_errors(ctx, sign_up(ctx, store, new).await)?;
        let [bill, upcoming_charge] =
            bills.flatten().unwrap_or_default().map(|bill| bill.map(|bill| Bill::new(store, bill)));
        Ok(Self { bill, upcoming_charge, user_errors })
    }
}

async fn sign_up(
    ctx: &Context<'_>,
    store: StoreId,
    new: NewSubscription,
) -> Result<Option<[Option<entity::charge::Bill>; 2]>> {
    new.check()?;
    let loaders = loaders(ctx);
    let id: Id<entity::Customer> = id_within(store, "customerId", &new.customer_id)?;
    let customer = optional::<Customer>(ctx, store, Some(id))
        .await
        .ok_or_else(|| Error::not_found("customerId", Kind::Customer))??;
    let requested: Arc<RequestedPrices> =
        loaders.load(&BillingInputs(store), (new.terms.clone(), new.purchases.clone())).await?;
    let coupon = match new.coupon.clone() {
        Some(code) => loaders.load(&CouponByCode(store), code).await?,
        None => None,
    };
    let named = Named { requested: Arc::unwrap_or_clone(requested), coupon: coupon.map(Arc::unwrap_or_clone) };
    let preview = Preview::load(ctx, customer.row(), None, named.requested.terms().collect()).await?;
    preview.ask(ctx, |account, now| {
        let (blank, start) =
            new.prepare(loaders.caller(), preview.store.row(), customer.row(), &named, &preview.tariffs, now)?;
        account.preview_start(blank, start, now)
    })
}
