//! Runs a customer's account without storing anything, for the fields that say what would be charged.

use std::sync::Arc;

use entity::{StoreId, subscription::PriceRef, value::Id};
use futures_util::future::try_join_all;

use super::{customer::Customer, prelude::*, store::Store};
use crate::{
    billing::subscriptions::{
        account::{self, Account, AccountRows, Inputs},
        tariff::Tariffs,
    },
    entitlements::Offers,
    graphql::loader::{
        accounts::{Accounts, MeteredProducts, OfferOf},
        lookups::BillingInputs,
    },
};

pub async fn offers(ctx: &Context<'_>, store: StoreId, terms: Vec<PriceRef>) -> Result<Offers> {
    let (loaders, lookup) = (loaders(ctx), OfferOf(store));
    let offers = try_join_all(terms.iter().map(|term| loaders.load(&lookup, term.clone()))).await?;
    Ok(Offers(terms.into_iter().zip(offers).filter_map(|(term, offer)| Some((term, offer?))).collect()))
}

/// Asks what would happen to `sub`, at the store's time. `more` names prices that the subscription lacks.
///
/// Gives `None` once the response budget has run out.
pub async fn run_dry<T>(
    ctx: &Context<'_>,
    sub: &entity::Subscription,
    more: Vec<PriceRef>,
    question: impl FnOnce(&mut Account<'_>, Instant) -> Result<T>,
) -> Result<Option<T>> {
    let (loaders, store_id) = (loaders(ctx), sub.store_id);
    let store = store_of::<Store>(ctx, store_id).await?;
    let metered = loaders.load(&MeteredProducts, store_id).await?;
    let mut rows = account_of(ctx, store_id, sub.customer_id, !metered.is_empty()).await?;
    if rows.subscription(sub.id).is_none() {
        rows.subscriptions.push(sub.clone());
    }
    let terms: Vec<PriceRef> = rows.references().chain(more).collect();
    let tariffs: Arc<Tariffs> = loaders.load(&BillingInputs(store_id), terms.clone()).await?;
    let offers = offers(ctx, store_id, if metered.is_empty() { Vec::new() } else { terms }).await?;
    let now = store.row().now();
    if !spend_on_pricing(ctx, account::preview_cost(&rows, &tariffs, now)) {
        return Ok(None);
    }
    let inputs = Inputs { store: store.row(), tariffs: &tariffs, offers: &offers, metered: &metered };
    question(&mut Account::dry(rows, inputs)?, now).map(Some)
}

async fn account_of(
    ctx: &Context<'_>,
    store: StoreId,
    id: Id<entity::Customer>,
    has_meters: bool,
) -> Result<AccountRows> {
    if !has_meters {
        return Ok(AccountRows::of(linked::<Customer>(ctx, store, id).await?.row().clone(), Vec::new()));
    }
    let rows = loaders(ctx).load(&Accounts(store), id).await?;
    rows.map(Arc::unwrap_or_clone).ok_or_else(|| loaders(ctx).caller().hidden_record_error(Kind::Customer))
}
