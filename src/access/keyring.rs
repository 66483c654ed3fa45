//! Checks credentials against the database, on every request.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use entity::{AdminKey, ApiKey, Store, admin_key, api_key, store, value::Instant};
use sea_orm::{
    FromQueryResult, IdenStatic, Iterable,
    sea_query::{Expr, ExprTrait},
};
use tokio::sync::{mpsc, oneshot};

use super::{Caller, KeyHash, caller::actor_of};
use crate::{
    db::{Conn, Db, Filter},
    error::{Error, Result},
};

const LARGEST_BATCH: usize = 1024;
/// A statement that hangs must not hold up the checks behind it for good.
const PATIENCE: Duration = Duration::from_secs(6);

type Waiter = (KeyHash, oneshot::Sender<Result<Option<Arc<Caller>>>>);

/// Reads each key together with its store, whose catalog revision says which cached answers are current.
///
/// Requests that arrive while one statement runs share the next. None joins a statement that has already started, so
/// a revocation or a write that was acknowledged before a request arrived is always seen.
#[derive(Clone)]
pub struct Keyring {
    db: Db,
    queue: mpsc::UnboundedSender<Waiter>,
}

impl Keyring {
    pub fn start(db: Db) -> Self {
        let (queue, waiting) = mpsc::unbounded_channel();
        tokio::spawn(answer_batches(db.clone(), waiting));
        Self { db, queue }
    }

    pub async fn check(&self, hash: KeyHash) -> Result<Arc<Caller>> {
        let (reply, answer) = oneshot::channel();
        let stopped = || Error::Unavailable("the key check has stopped".into());
        self.queue.send((hash, reply)).map_err(|_| stopped())?;
        let mut caller = answer.await.map_err(|_| stopped())??.ok_or_else(|| {
            Error::Unauthenticated("this key is unknown, revoked or expired; `pricebook key create` makes one".into())
        })?;
        if caller.holdings.is_some()
            && let Caller { holdings: Some(holdings), store: Some(store), .. } = Arc::make_mut(&mut caller)
        {
            Box::pin(holdings.load(self.db.conn(), store.id)).await?;
        }
        Ok(caller)
    }
}

async fn answer_batches(db: Db, mut waiting: mpsc::UnboundedReceiver<Waiter>) {
    let mut batch = Vec::new();
    while waiting.recv_many(&mut batch, LARGEST_BATCH).await > 0 {
        batch.retain(|(_, reply)| !reply.is_closed());
        let hashes = batch.iter().map(|(hash, _)| *hash).collect();
        let found = tokio::time::timeout(PATIENCE, look_up(db.conn(), hashes))
            .await
            .unwrap_or_else(|_| Err(Error::Unavailable("the key check timed out".into())));
        for (hash, reply) in batch.drain(..) {
            // The request may have been given up meanwhile.
            let _ = reply.send(found.as_ref().map(|found| found.get(&hash).cloned()).map_err(Clone::clone));
        }
    }
}

async fn look_up(conn: Conn<'_>, hashes: HashSet<KeyHash>) -> Result<HashMap<KeyHash, Arc<Caller>>> {
    let of_kind = |admin: bool| -> HashMap<String, KeyHash> {
        hashes.iter().filter(|hash| hash.admin == admin).map(|hash| (hash.text(), *hash)).collect()
    };
    let (admins, others) = (of_kind(true), of_kind(false));
    let mut found = HashMap::new();
    if !admins.is_empty() {
        let live = Filter::all().among(admin_key::Column::Hash, admins.keys()).null(admin_key::Column::RevokedAt, true);
        for key in conn.admin_keys(&live).await? {
            let AdminKey { hash, name, hint, .. } = key;
            found.extend(admins.get(&hash).map(|hash| (*hash, Arc::new(Caller::admin(actor_of(name, &hint))))));
        }
    }
    if !others.is_empty() {
        let live = Filter::all().among(api_key::Column::Hash, others.keys()).null(api_key::Column::RevokedAt, true);
        let mut select = conn.select::<ApiKey>(None, &live);
        select.inner_join(store::Entity, Expr::col(("store", "id")).equals(("api_key", "store_id")));
        for column in store::Column::iter() {
            select.expr_as(Expr::col(("store", column)), format!("owner_{}", column.as_str()));
        }
        for row in conn.query(conn.build(&select)).await? {
            let (key, store) = (ApiKey::from_query_result(&row, "")?, Store::from_query_result(&row, "owner_")?);
            if key.expires_at.is_none_or(|end| Instant::now() < end) {
                found.extend(others.get(&key.hash).map(|hash| (*hash, Arc::new(Caller::of_key(key.clone(), store)))));
            }
        }
    }
    Ok(found)
}
