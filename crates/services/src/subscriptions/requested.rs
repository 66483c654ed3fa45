//! Reads the prices and plans that a request names by their ids.

use base::{boxed, error::Result, ids::id_within};
use billing::{
    purchases::Purchase,
    terms::{RequestedPrices, TermsRequest},
};
use entity::{Coded, Price, PricePlan, StoreId, value::Id};
use storage::{Conn, Filter};

use crate::access::{Caller, Visible};

/// Reads the prices and plans that these terms and purchases name, and notes which of them the caller sees.
#[boxed]
pub async fn look_up(
    conn: Conn<'_>,
    caller: &Caller,
    store: StoreId,
    terms: &TermsRequest,
    purchases: &[Purchase],
) -> Result<RequestedPrices> {
    let mut prices: Vec<&String> = terms.price.iter().flatten().collect();
    let mut plans: Vec<&String> = terms.items.iter().flatten().map(|(id, _)| id).collect();
    for purchase in purchases {
        prices.extend(&purchase.price_id);
        plans.extend(&purchase.price_plan_id);
    }
    let mut requested = RequestedPrices::default();
    add::<Price>(&mut requested, conn, caller, store, prices).await?;
    add::<PricePlan>(&mut requested, conn, caller, store, plans).await?;
    Ok(requested)
}

async fn add<M: Coded + Visible>(
    requested: &mut RequestedPrices,
    conn: Conn<'_>,
    caller: &Caller,
    store: StoreId,
    ids: Vec<&String>,
) -> Result<()> {
    let ids: Vec<Id<M>> = ids.into_iter().filter_map(|text| id_within(store, "", text).ok()).collect();
    let visible = conn.by_ids(store, &ids, &caller.visible::<M>()).await?;
    if visible.len() < ids.len() {
        for row in conn.by_ids(store, &ids, &Filter::all()).await? {
            requested.insert(&row, false);
        }
    }
    for row in &visible {
        requested.insert(row, true);
    }
    Ok(())
}
