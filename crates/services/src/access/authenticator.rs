//! Checks credentials against the database, on every request.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use base::error::{Error, Result};
use entity::{AdminKey, ApiKey, Row, Store, api_key, store, value::Instant};
use runtime::load::{Owner, Shares};
use sea_orm::{
    DbBackend, IdenStatic, Iterable, Statement,
    sea_query::{Expr, ExprTrait, JoinType},
};
use storage::{Conn, Db, Filter, ReadBudget};
use tokio::sync::{mpsc, oneshot};

use super::{Caller, KeyHash, caller::actor_of};

const LARGEST_BATCH: usize = 1024;
/// Limits each batch, so that a hung statement cannot block the key checks queued behind it for ever.
const TIMEOUT: Duration = Duration::from_secs(6);

/// Revoking a key deletes its tokens, but a request that was already under way may make one more afterwards.
fn issuer_is_not_revoked(backend: DbBackend) -> Expr {
    let index = if backend == DbBackend::Sqlite { "INDEXED BY api_key_hash" } else { "" };
    Expr::cust(format!(
        "NOT EXISTS (SELECT 1 FROM api_key AS issuer {index} \
            WHERE issuer.store_id = api_key.store_id AND issuer.hash = api_key.issuer AND issuer.revoked_at IS NOT NULL) \
        AND NOT EXISTS (SELECT 1 FROM admin_key WHERE admin_key.hash = api_key.issuer AND admin_key.revoked_at IS NOT NULL)"
    ))
}

/// A queued key check: the key's hash, and the channel for the result.
type Waiter = (KeyHash, oneshot::Sender<Result<Option<Arc<Caller>>>>);

/// Looks up each request's key together with its store, whose catalog revision says which cache entries are current.
///
/// Requests that arrive while a statement is running are batched into the next statement. A request never joins a
/// statement that has already started, so it sees every revocation and write acknowledged before it arrived.
#[derive(Clone)]
pub struct Authenticator {
    db: Db,
    shares: Arc<Shares>,
    queue: mpsc::UnboundedSender<Waiter>,
}

impl Authenticator {
    pub fn start(db: Db, shares: Arc<Shares>) -> Self {
        let (queue, waiting) = mpsc::unbounded_channel();
        tokio::spawn(answer_batches(db.clone(), waiting));
        Self { db, shares, queue }
    }

    /// Returns the caller that this key identifies. Fails if the key is unknown, revoked or expired.
    pub async fn check(&self, hash: KeyHash) -> Result<Arc<Caller>> {
        let (reply, answer) = oneshot::channel();
        let stopped = || Error::unavailable("the key check has stopped");
        self.queue.send((hash, reply)).map_err(|_| stopped())?;
        let mut caller = answer.await.map_err(|_| stopped())??.ok_or_else(|| {
            Error::Unauthenticated("this key is unknown, revoked or expired; `pricebook key create` makes one".into())
        })?;
        if caller.customer_catalog.is_some()
            && let Caller { customer_catalog: Some(customer_catalog), store: Some(store), .. } =
                Arc::make_mut(&mut caller)
        {
            let budget = ReadBudget::paged(&self.shares.of(Owner::Browsers(store.id)));
            Box::pin(customer_catalog.load(self.db.conn_with(&budget), store.id)).await?;
        }
        Ok(caller)
    }
}

async fn answer_batches(db: Db, mut waiting: mpsc::UnboundedReceiver<Waiter>) {
    let mut batch = Vec::new();
    let mut key_query = KeyQuery::default();
    while waiting.recv_many(&mut batch, LARGEST_BATCH).await > 0 {
        // Lets the requests that are ready to run join this statement. On an idle server it returns at once.
        tokio::task::yield_now().await;
        let room = LARGEST_BATCH - batch.len();
        batch.extend(std::iter::from_fn(|| waiting.try_recv().ok()).take(room));
        batch.retain(|(_, reply)| !reply.is_closed());
        // Reuse the built SQL when the batch has the same keys. Always run it, so that a revocation is seen.
        let hashes: ahash::HashSet<KeyHash> = batch.iter().map(|(hash, _)| *hash).collect();
        if hashes != key_query.hashes {
            key_query = KeyQuery::new(&db, hashes);
        }
        let found = tokio::time::timeout(TIMEOUT, key_query.run(db.conn())).await;
        let found = found.unwrap_or_else(|_| Err(Error::unavailable("the key check timed out")));
        for (hash, reply) in batch.drain(..) {
            // Sending fails only if the request was cancelled in the meantime.
            let _ = reply.send(found.as_ref().map(|found| found.get(&hash).cloned()).map_err(Clone::clone));
        }
    }
}

/// The statements that look up one batch of keys: one for admin keys, and one for all other keys with their stores.
#[derive(Default)]
struct KeyQuery {
    hashes: ahash::HashSet<KeyHash>,
    by_text: HashMap<String, KeyHash>,
    admins: Option<Statement>,
    others: Option<Statement>,
}

impl KeyQuery {
    fn new(db: &Db, hashes: ahash::HashSet<KeyHash>) -> Self {
        let conn = db.conn();
        let by_text: HashMap<String, KeyHash> = hashes.iter().map(|hash| (hash.text(), *hash)).collect();
        let live = |admin: bool| {
            let texts = Vec::from_iter(by_text.iter().filter(|(_, hash)| hash.admin == admin).map(|(text, _)| text));
            let is_wanted = !texts.is_empty();
            is_wanted.then(|| Filter::all().among(api_key::Column::Hash, texts).null(api_key::Column::RevokedAt, true))
        };
        let admins = live(true).map(|live| conn.build(&conn.select::<AdminKey>(None, &live)));
        let others = live(false).map(|live| {
            // Naming the stores spares Citus the other shards. Without Citus it could only lead to a worse index.
            let stores: Option<HashSet<_>> = hashes.iter().filter(|hash| !hash.admin).map(|hash| hash.store).collect();
            let stores = stores.filter(|_| db.is_distributed());
            let live = live.when(stores, |live, stores| live.among(api_key::Column::StoreId, stores));
            let mut select = conn.select::<ApiKey>(None, &live);
            // Left to itself, SQLite starts from the store and reads every one of its tokens. A left join makes it start
            // from the hash, as naming the index does for the issuer. Every key has a store, so the rows are the same.
            let join = if conn.backend() == DbBackend::Sqlite { JoinType::LeftJoin } else { JoinType::InnerJoin };
            select.join(join, store::Entity, Expr::col(("store", "id")).equals(("api_key", "store_id")));
            for column in store::Column::iter() {
                select.expr_as(Expr::col(("store", column)), format!("owner_{}", column.as_str()));
            }
            if hashes.iter().any(|hash| hash.token) {
                select.and_where(issuer_is_not_revoked(conn.backend()));
            }
            conn.build(&select)
        });
        Self { hashes, by_text, admins, others }
    }

    async fn run(&self, conn: Conn<'_>) -> Result<ahash::HashMap<KeyHash, Arc<Caller>>> {
        let mut callers = Vec::new();
        if let Some(statement) = self.admins.clone() {
            let keys: Vec<AdminKey> = conn.fetch(statement).await?;
            callers.extend(keys.into_iter().map(|key| Caller::admin(actor_of(key.name, &key.hint), Some(key.hash))));
        }
        if let Some(statement) = self.others.clone() {
            for row in conn.query(statement).await? {
                let key = ApiKey::decode(&row, 0)?;
                let store = Store::decode(&row, api_key::Column::iter().len())?;
                callers
                    .extend(key.expires_at.is_none_or(|end| Instant::now() < end).then(|| Caller::of_key(key, store)));
            }
        }
        let with_hash = |caller: Caller| Some((*self.by_text.get(caller.key_hash.as_ref()?)?, Arc::new(caller)));
        Ok(callers.into_iter().filter_map(with_hash).collect())
    }
}
