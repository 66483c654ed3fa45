//! The batched database reads that fields make. Each fetches many keys at once, and only rows that the caller may see.

use std::{collections::HashMap, marker::PhantomData, sync::Arc};

use base::error::Result;
use billing::{
    purchases::Purchase,
    tariff::Tariffs,
    terms::{RequestedPrices, TermsRequest},
};
use entity::{
    Coded, Package, PackageItem, Record, Row, Store, StoreId, Subscription,
    subscription::PriceRef,
    value::{Currency, Decimal, Id},
};
use services::{
    access::Caller,
    catalog::{package, price, tariffs},
    charges,
    subscriptions::requested,
};
use storage::{
    Conn,
    page::{List, Page, Window},
};

use super::batch::Lookup;

/// A store's records, by id.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ById(pub StoreId);

impl<M: Record> Lookup<Option<Arc<M>>> for ById {
    type Key = Id<M>;
    const CATALOG: bool = M::CATALOG;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, ids: &[Id<M>]) -> Result<Vec<Option<Arc<M>>>> {
        let rows = conn.by_ids(self.0, ids, &caller.visible(M::KIND)).await?;
        let mut found: ahash::HashMap<Id<M>, M> = rows.into_iter().map(|row| (row.id(), row)).collect();
        Ok(ids.iter().map(|id| found.remove(id).map(Arc::new)).collect())
    }

    fn bytes(row: &Option<Arc<M>>) -> usize {
        row.as_deref().map_or(0, M::bytes)
    }
}

/// A store's records, by code.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ByCode(pub StoreId);

impl<M: Coded> Lookup<Option<Arc<M>>> for ByCode {
    type Key = String;
    const CATALOG: bool = M::CATALOG;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, codes: &[String]) -> Result<Vec<Option<Arc<M>>>> {
        let wanted: Vec<&str> = codes.iter().map(String::as_str).collect();
        let rows: Vec<M> = conn.by_codes(self.0, &wanted, &caller.visible(M::KIND)).await?;
        let mut found: HashMap<String, M> = rows.into_iter().map(|row| (row.code().to_owned(), row)).collect();
        Ok(codes.iter().map(|code| found.remove(code).map(Arc::new)).collect())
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
        let stores = conn.stores(&caller.visible(Store::KIND).among(entity::store::Column::Code, codes)).await?;
        Ok(codes.iter().map(|code| stores.iter().find(|store| store.code == *code).cloned().map(Arc::new)).collect())
    }
}

/// Narrows a list to the rows that the caller may see.
fn visible<M: Record>(list: &List, caller: &Caller) -> List {
    List { filter: list.filter.clone().and(caller.visible(M::KIND)), ..*list }
}

/// One page of a list, for each parent id.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pages {
    pub list: List,
    pub window: Window,
}

impl<M: Record> Lookup<Arc<Page<M>>> for Pages {
    type Key = i64;
    const CATALOG: bool = M::CATALOG;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, parents: &[i64]) -> Result<Vec<Arc<Page<M>>>> {
        let pages = conn.pages(&visible::<M>(&self.list, caller), &self.window, parents).await?;
        Ok(pages.into_iter().map(Arc::new).collect())
    }

    fn bytes(page: &Arc<Page<M>>) -> usize {
        page.rows.iter().map(|row| row.bytes()).sum()
    }
}

/// The length of a list of `M`.
pub struct Count<M>(pub i64, PhantomData<fn() -> M>);

impl<M> Clone for Count<M> {
    fn clone(&self) -> Self {
        Self(self.0, self.1)
    }
}

impl<M: Record> Lookup<Count<M>> for List {
    type Key = i64;
    const CATALOG: bool = M::CATALOG;

    async fn fetch(&self, conn: Conn<'_>, caller: &Caller, parents: &[i64]) -> Result<Vec<Count<M>>> {
        let counts = conn.counts::<M>(&visible::<M>(self, caller), parents).await?;
        Ok(counts.into_iter().map(|count| Count(count, PhantomData)).collect())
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
