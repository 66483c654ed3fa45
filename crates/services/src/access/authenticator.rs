//! Checks credentials against the database, on every request.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use base::error::{Error, Result};
use entity::{AdminKey, ApiKey, Row, Store, admin_key, api_key, store, value::Instant};
use parking_lot::Mutex;
use runtime::{
    batching::{BatchQueue, Line},
    load::{Owner, Shares},
};
use sea_orm::{
    DbBackend, IdenStatic, Iterable, Statement,
    sea_query::{Expr, ExprTrait, JoinType},
};
use storage::{Conn, Db, Filter, ReadBudget};

use super::{Caller, KeyHash, caller::actor_of};

const LARGEST_BATCH: usize = 1024;
/// Limits each batch, so that a hung statement cannot block the key checks queued behind it for ever.
const TIMEOUT: Duration = Duration::from_secs(6);

/// The condition that a token's issuing key is still live. Revoking a key deletes its tokens, but a request that was
/// already under way may create one more afterwards.
fn issuer_is_not_revoked(backend: DbBackend) -> Expr {
    let index = if backend == DbBackend::Sqlite { "INDEXED BY api_key_hash" } else { "" };
    Expr::cust(format!(
        "NOT EXISTS (SELECT 1 FROM api_key AS issuer {index} \
            WHERE issuer.store_id = api_key.store_id AND issuer.hash = api_key.issuer AND issuer.revoked_at IS NOT NULL) \
        AND NOT EXISTS (SELECT 1 FROM admin_key WHERE admin_key.hash = api_key.issuer AND admin_key.revoked_at IS NOT NULL)"
    ))
}

/// All key checks wait in one line. Each gets its caller, or `None` if the key is not live.
type KeyChecks = Line<(), KeyHash, Option<Arc<Caller>>>;

/// Looks up each request's key together with its store, whose catalog revision says which cache entries are current.
///
/// Requests that arrive while a statement is running are batched into the next statement. A request never joins a
/// statement that has already started, so it sees every revocation and write acknowledged before it arrived.
pub struct Authenticator {
    db: Db,
    shares: Arc<Shares>,
    queue: BatchQueue<(), KeyHash, Option<Arc<Caller>>>,
    /// The statements of the last batch. If the next batch has the same keys, it reuses them.
    last_query: Arc<Mutex<Arc<KeyQuery>>>,
}

impl Authenticator {
    pub fn new(db: Db, shares: Arc<Shares>) -> Self {
        Self { db, shares, queue: BatchQueue::default(), last_query: Arc::default() }
    }

    /// Returns the caller that this key identifies. Fails if the key is unknown, revoked or expired.
    pub async fn check(&self, hash: KeyHash) -> Result<Arc<Caller>> {
        let serve = |line| answer_batches(self.db.clone(), self.last_query.clone(), line);
        let Some(mut caller) = self.queue.ask((), hash, serve).await? else {
            let message = "this key is unknown, revoked or expired; `pricebook key create` makes one";
            return Err(Error::Unauthenticated(message.into()));
        };
        // `make_mut` may copy the caller, so it is reached only for a customer token.
        if caller.customer_catalog.is_some()
            && let Caller { customer_catalog: Some(customer_catalog), store: Some(store), .. } =
                Arc::make_mut(&mut caller)
        {
            let budget = ReadBudget::paged(&self.shares.of(Owner::Browsers(store.id)));
            customer_catalog.load(self.db.conn_with(&budget), store.id).await?;
        }
        Ok(caller)
    }
}

async fn answer_batches(db: Db, last_query: Arc<Mutex<Arc<KeyQuery>>>, mut line: KeyChecks) {
    while let Some(waiters) = line.next_batch(LARGEST_BATCH).await {
        let hashes: ahash::HashSet<KeyHash> = waiters.iter().map(|waiter| waiter.request).collect();
        let mut query = last_query.lock().clone();
        if hashes != query.hashes {
            query = Arc::new(KeyQuery::new(&db, hashes));
            *last_query.lock() = query.clone();
        }
        let found = tokio::time::timeout(TIMEOUT, query.run(db.conn())).await;
        let found = found.unwrap_or_else(|_| Err(Error::unavailable("the key check timed out")));
        for waiter in waiters {
            let caller = match &found {
                Ok(callers) => Ok(callers.get(&waiter.request).cloned()),
                Err(error) => Err(error.clone()),
            };
            waiter.answer(caller);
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
        let by_text = hashes.iter().map(|hash| (hash.text(), *hash)).collect();
        let (admins, others): (Vec<KeyHash>, Vec<KeyHash>) = hashes.iter().partition(|hash| hash.admin);
        Self { hashes, by_text, admins: select_admins(db, &admins), others: select_with_stores(db, &others) }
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
                if key.expires_at.is_none_or(|end| Instant::now() < end) {
                    callers.push(Caller::of_key(key, store));
                }
            }
        }
        let mut by_hash = ahash::HashMap::default();
        for caller in callers {
            if let Some(text) = &caller.key_hash
                && let Some(hash) = self.by_text.get(text)
            {
                by_hash.insert(*hash, Arc::new(caller));
            }
        }
        Ok(by_hash)
    }
}

fn select_admins(db: &Db, hashes: &[KeyHash]) -> Option<Statement> {
    if hashes.is_empty() {
        return None;
    }
    let live = Filter::all()
        .among(admin_key::Column::Hash, hashes.iter().map(KeyHash::text))
        .null(admin_key::Column::RevokedAt, true);
    Some(db.conn().build(&db.conn().select::<AdminKey>(None, &live)))
}

/// Selects each key's columns, followed by those of its store.
fn select_with_stores(db: &Db, hashes: &[KeyHash]) -> Option<Statement> {
    if hashes.is_empty() {
        return None;
    }
    let conn = db.conn();
    let mut live = Filter::all()
        .among(api_key::Column::Hash, hashes.iter().map(KeyHash::text))
        .null(api_key::Column::RevokedAt, true);
    // Naming the stores lets Citus skip the other shards. Without Citus, it could only make the planner choose a worse
    // index.
    if db.is_distributed()
        && let Some(stores) = hashes.iter().map(|hash| hash.store).collect::<Option<HashSet<_>>>()
    {
        live = live.among(api_key::Column::StoreId, stores);
    }
    let mut select = conn.select::<ApiKey>(None, &live);
    // With an inner join, SQLite starts from the store and reads all of its tokens. A left join makes it start from the
    // hash. Every key has a store, so both joins return the same rows.
    let join = if conn.backend() == DbBackend::Sqlite { JoinType::LeftJoin } else { JoinType::InnerJoin };
    select.join(join, store::Entity, Expr::col(("store", "id")).equals(("api_key", "store_id")));
    for column in store::Column::iter() {
        select.expr_as(Expr::col(("store", column)), format!("owner_{}", column.as_str()));
    }
    if hashes.iter().any(|hash| hash.token) {
        select.and_where(issuer_is_not_revoked(conn.backend()));
    }
    Some(conn.build(&select))
}
