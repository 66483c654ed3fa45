//! The batched database reads that fields make. Each fetches many keys at once, and only rows that the caller may see.

use std::{hash::Hash, sync::Arc};

use base::error::Result;
use billing::{
    purchases::Purchase,
    tariff::Tariffs,
    terms::{RequestedPrices, TermsRequest},
};
use derive_where::derive_where;
use entity::{
    Coded, Package, PackageItem, Row, Store, StoreId, Subscription,
    subscription::PriceRef,
    value::{Currency, Decimal, Id},
};
use services::{
    access::{Caller, Visible},
    catalog::{package, price, tariffs},
    charges,
    subscriptions::requested,
};
use storage::{
    Conn,
    page::{List, Page, Window},
};

use super::Lookup;

/// Where each wanted key is among the keys that were found. It does not depend on the type of row, so that each type of
/// record does not get a hash map of its own.
fn positions_of<K: Eq + Hash>(found: Vec<K>, wanted: Vec<K>) -> Vec<Option<usize>> {
    let positions: ahash::HashMap<K, usize> = found.into_iter().zip(0..).collect();
    wanted.iter().map(|key| positions.get(key).copied()).collect()
}

/// The row at each of these positions.
fn arrange<M>(rows: Vec<M>, positions: Vec<Option<usize>>) -> Vec<Option<Arc<M>>> {
    let rows: Vec<Arc<M>> = rows.into_iter().map(Arc::new).collect();
    positions.into_iter().map(|position| Some(rows[position?].clone())).collect()
}

/// A store's records, by id.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ById(pub StoreId);

impl<M: Visible> Lookup<Option<Arc<M>>> for ById {
    type Key = Id<M>;
    const CATALOG: bool = M::CATALOG;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, ids: &[Id<M>]) -> Result<Vec<Option<Arc<M>>>> {
        let rows = conn.by_ids(self.0, ids, &caller.visible::<M>()).await?;
        let positions =
            positions_of(rows.iter().map(|row| row.id().get()).collect(), ids.iter().map(|id| id.get()).collect());
        Ok(arrange(rows, positions))
    }

    fn bytes(row: &Option<Arc<M>>) -> usize {
        row.as_deref().map_or(0, M::bytes)
    }
}

/// A store's records, by code.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ByCode(pub StoreId);

impl<M: Coded + Visible> Lookup<Option<Arc<M>>> for ByCode {
    type Key = String;
    const CATALOG: bool = M::CATALOG;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, codes: &[String]) -> Result<Vec<Option<Arc<M>>>> {
        let wanted: Vec<&str> = codes.iter().map(String::as_str).collect();
        let rows: Vec<M> = conn.by_codes(self.0, &wanted, &caller.visible::<M>()).await?;
        let positions = positions_of(rows.iter().map(Coded::code).collect(), wanted);
        Ok(arrange(rows, positions))
    }

    fn bytes(row: &Option<Arc<M>>) -> usize {
        row.as_deref().map_or(0, M::bytes)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct StoreByCode;

impl Lookup<Option<Arc<Store>>> for StoreByCode {
    type Key = String;
    const CATALOG: bool = true;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, codes: &[String]) -> Result<Vec<Option<Arc<Store>>>> {
        let stores = conn.stores(&caller.visible::<Store>().among(entity::store::Column::Code, codes)).await?;
        Ok(codes.iter().map(|code| stores.iter().find(|store| store.code == *code).cloned().map(Arc::new)).collect())
    }
}

/// Narrows a list to the rows that the caller may see.
fn visible<M: Visible>(list: &List<M>, caller: &Caller) -> List<M> {
    List { filter: list.filter.clone().and(caller.visible::<M>()), ..*list }
}

/// One page of a list, for each parent id.
#[derive_where(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pages<M> {
    pub list: List<M>,
    pub window: Window,
}

impl<M: Visible> Lookup<Arc<Page<M>>> for Pages<M> {
    type Key = i64;
    const CATALOG: bool = M::CATALOG;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, parents: &[i64]) -> Result<Vec<Arc<Page<M>>>> {
        let pages = conn.pages(&visible(&self.list, caller), &self.window, parents).await?;
        Ok(pages.into_iter().map(Arc::new).collect())
    }

    fn bytes(page: &Arc<Page<M>>) -> usize {
        page.rows.iter().map(|row| row.bytes()).sum()
    }
}

/// The length of a list, for each parent id.
impl<M: Visible> Lookup<i64> for List<M> {
    type Key = i64;
    const CATALOG: bool = M::CATALOG;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, parents: &[i64]) -> Result<Vec<i64>> {
        conn.counts(&visible(self, caller), parents).await
    }
}

/// The items of each package.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Items(pub StoreId);

impl Lookup<Vec<Arc<PackageItem>>> for Items {
    type Key = Id<Package>;
    const CATALOG: bool = true;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, ids: &[Id<Package>]) -> Result<Vec<Vec<Arc<PackageItem>>>> {
        let filter = package::items_of(ids.iter().copied()).and(caller.visible_items());
        let mut found = package::items(conn, self.0, &filter).await?;
        Ok(ids.iter().map(|id| found.remove(id).into_iter().flatten().map(Arc::new).collect()).collect())
    }

    fn bytes(items: &Vec<Arc<PackageItem>>) -> usize {
        items.iter().map(|item| item.bytes()).sum()
    }
}

/// The name and currency of each price list in a store.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PriceLists;

impl Lookup<Vec<(String, Currency)>> for PriceLists {
    type Key = StoreId;
    const CATALOG: bool = true;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, stores: &[StoreId]) -> Result<Vec<Vec<(String, Currency)>>> {
        let mut lists = Vec::new();
        for store in stores {
            lists.push(price::lists(conn, caller, *store).await?);
        }
        Ok(lists)
    }

    fn bytes(lists: &Vec<(String, Currency)>) -> usize {
        lists.iter().map(|(name, _)| name.len() + 48).sum()
    }
}

/// The prices and plans that a preview computes its bill from. Tariffs are not filtered by what the caller may see,
/// because a bill must be the same whoever asks for it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BillingInputs(pub StoreId);

impl Lookup<Arc<Tariffs>> for BillingInputs {
    type Key = Vec<PriceRef>;
    const CATALOG: bool = false;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, keys: &[Vec<PriceRef>]) -> Result<Vec<Arc<Tariffs>>> {
        let shared = Arc::new(tariffs::load(conn, self.0, &keys.concat()).await?);
        Ok(vec![shared; keys.len()])
    }
}

impl Lookup<Arc<RequestedPrices>> for BillingInputs {
    type Key = (TermsRequest, Vec<Purchase>);
    const CATALOG: bool = false;

    async fn fetch(
        &self,
        conn: Conn<'_>,
        caller: &Caller,
        requests: &[Self::Key],
    ) -> Result<Vec<Arc<RequestedPrices>>> {
        let mut named = Vec::new();
        for (request, purchases) in requests {
            named.push(Arc::new(requested::look_up(conn, caller, self.0, request, purchases).await?));
        }
        Ok(named)
    }
}

/// What each subscription's FAILED charges still owe.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FailedAmounts(pub StoreId);

impl Lookup<Decimal> for FailedAmounts {
    type Key = Id<Subscription>;
    const CATALOG: bool = false;

    async fn fetch(&self, conn: Conn<'_>, _: &Caller, ids: &[Id<Subscription>]) -> Result<Vec<Decimal>> {
        charges::failed_amounts(conn, self.0, ids).await
    }
}
