//! Pairs each store that collects with its payment provider.

use std::{collections::HashMap, sync::Arc};

use base::{
    boxed,
    error::{Error, Result},
};
use entity::{Store, StoreId, value::quoted};
use prometheus_client::metrics::{counter::Counter, family::Family};
use storage::{Db, StoreTxn};

use super::provider::Provider;

/// The actor in the events that collection logs.
pub(super) const ACTOR: &str = "payments";

/// Each store's payment provider, by the store's code.
#[derive(Clone, Default)]
pub struct Payments {
    pub(super) providers: Arc<HashMap<String, Arc<dyn Provider>>>,
    /// The attempts that have ended, by outcome.
    pub attempts: Family<[(&'static str, &'static str); 1], Counter>,
}

/// One store with its provider.
#[derive(Clone)]
pub(super) struct Merchant {
    pub db: Db,
    pub store: StoreId,
    pub code: String,
    pub provider: Arc<dyn Provider>,
    pub payments: Payments,
}

impl Payments {
    /// Returns `None` if the `--payments` file does not name the store. Fails if a sandbox store has a provider that
    /// moves real money.
    pub(super) fn merchant(&self, db: &Db, store: &Store) -> Result<Option<Merchant>> {
        let Some(provider) = self.providers.get(&store.code).cloned() else { return Ok(None) };
        if store.clock.is_some() && provider.is_live() {
            return Err(Error::BadInput(format!(
                "--payments: {} is a sandbox store, so it needs a test key",
                quoted(&store.code)
            )));
        }
        Ok(Some(Merchant {
            db: db.clone(),
            store: store.id,
            code: store.code.clone(),
            provider,
            payments: self.clone(),
        }))
    }

    /// Turns collection on for the store's future charges, if the `--payments` file names the store.
    #[boxed]
    pub async fn enable(&self, db: &Db, store: &Store) -> Result<()> {
        if store.collects || self.merchant(db, store)?.is_none() {
            return Ok(());
        }
        let Some(mut txn) = StoreTxn::begin(db, store.id, ACTOR).await? else { return Ok(()) };
        txn.store.collects = true;
        txn.commit().await?;
        Ok(())
    }

    /// Enables each store that the file names, before any charge is raised.
    #[boxed]
    pub async fn start(&self, db: &Db) -> Result<()> {
        for code in self.providers.keys() {
            match db.conn().store_by_code(code).await? {
                Some(store) => {
                    // This refuses a live key for a sandbox store. `enable` skips that check if the store already
                    // collects.
                    self.merchant(db, &store)?;
                    self.enable(db, &store).await?;
                }
                None => tracing::warn!("--payments: there is no store {} yet", quoted(code)),
            }
        }
        Ok(())
    }
}
