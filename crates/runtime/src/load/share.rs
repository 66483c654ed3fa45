//! Each store's share of the server. A request waits only behind others of its own owner.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use entity::StoreId;
use parking_lot::RwLock;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::memory::Pool;

/// How many of the eight read connections one store may use at once. The rest stay free for other stores.
const STATEMENTS: usize = 6;
/// How many of an owner's queries run at once. That keeps its connections and the cores busy.
const QUERIES: usize = 12;
/// How many small queries run in the place of one other. They mostly wait for the database, and the more of them wait
/// together, the more share each statement.
const SMALL_QUERIES_IN_ONE: u32 = 4;

/// Whose work something is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Owner {
    Keyless,
    /// The connections themselves, apart from the requests on them.
    Connections,
    Admins,
    /// A store's secret keys.
    Servers(StoreId),
    /// A store's publishable keys and customer tokens, which anyone may hold.
    Browsers(StoreId),
}

/// The right to run something, until this is dropped.
pub type Turn = Option<OwnedSemaphorePermit>;

pub struct Share {
    pub owner: Owner,
    pub(super) pool: Arc<Pool>,
    pub(super) held: AtomicUsize,
    validations: Arc<Semaphore>,
    large: Arc<Semaphore>,
    queries: Arc<Semaphore>,
    /// A store's servers and browsers have one between them.
    statements: Arc<Semaphore>,
}

async fn turn(turns: &Arc<Semaphore>) -> Turn {
    turns.clone().acquire_owned().await.ok()
}

impl Share {
    /// Waits for a turn to parse and validate a query.
    pub async fn validation_turn(&self) -> Turn {
        turn(&self.validations).await
    }

    /// Waits for a turn to run something that takes much time or memory.
    pub async fn large_turn(&self) -> Turn {
        turn(&self.large).await
    }

    pub async fn query_turn(&self) -> Turn {
        self.queries.clone().acquire_many_owned(SMALL_QUERIES_IN_ONE).await.ok()
    }

    /// Waits for the part of a turn that a query of a few records needs.
    pub async fn small_query_turn(&self) -> Turn {
        turn(&self.queries).await
    }

    pub async fn statement_turn(&self) -> Turn {
        turn(&self.statements).await
    }
}

/// The shares of all owners.
pub struct Shares {
    pool: Arc<Pool>,
    by_owner: RwLock<ahash::HashMap<Owner, Arc<Share>>>,
}

impl Shares {
    pub fn new(memory_bytes: usize) -> Self {
        Self { pool: Arc::new(Pool { limit: memory_bytes, used: 0.into() }), by_owner: RwLock::default() }
    }

    pub fn of(&self, owner: Owner) -> Arc<Share> {
        if let Some(share) = self.by_owner.read().get(&owner) {
            return share.clone();
        }
        let turns = |count| Arc::new(Semaphore::new(count));
        let mut shares = self.by_owner.write();
        let sibling = match owner {
            Owner::Servers(store) => shares.get(&Owner::Browsers(store)),
            Owner::Browsers(store) => shares.get(&Owner::Servers(store)),
            _ => None,
        };
        let statements = sibling.map_or_else(|| turns(STATEMENTS), |sibling| sibling.statements.clone());
        let costly = if owner == Owner::Keyless { 1 } else { 2 };
        let share = Share {
            owner,
            pool: self.pool.clone(),
            held: 0.into(),
            validations: turns(costly),
            large: turns(costly),
            queries: turns(QUERIES * SMALL_QUERIES_IN_ONE as usize),
            statements,
        };
        shares.entry(owner).or_insert(Arc::new(share)).clone()
    }

    pub fn memory_in_use(&self) -> usize {
        self.pool.used.load(Ordering::Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use entity::value::Id;
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_store_that_has_used_its_turns_delays_only_itself() {
        let shares = Shares::new(0);
        let [busy, its_servers, other] =
            [Owner::Browsers(Id::new(1)), Owner::Servers(Id::new(1)), Owner::Browsers(Id::new(2))]
                .map(|owner| shares.of(owner));
        let statements = Vec::from_iter(std::iter::from_fn(|| busy.statement_turn().now_or_never()));
        let queries = Vec::from_iter(std::iter::from_fn(|| busy.query_turn().now_or_never()));
        assert_eq!((statements.len(), queries.len()), (STATEMENTS, QUERIES));
        assert!(
            its_servers.query_turn().now_or_never().is_some() && its_servers.statement_turn().now_or_never().is_none()
        );
        assert!(other.query_turn().now_or_never().is_some() && other.statement_turn().now_or_never().is_some());
    }

    #[test]
    fn four_small_queries_take_the_place_of_one_other() {
        let share = Shares::new(0).of(Owner::Admins);
        let mut queries = Vec::from_iter(std::iter::from_fn(|| share.query_turn().now_or_never()));
        queries.pop();
        let small = Vec::from_iter(std::iter::from_fn(|| share.small_query_turn().now_or_never()));
        assert_eq!(small.len(), 4);
    }
}
