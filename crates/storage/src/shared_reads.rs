//! Lets requests that each look up one key of the same column share a statement.
//!
//! Most of such a read's cost is the round trip. One statement runs at a time for each store and column, and the keys
//! that are asked for meanwhile go into the next. A request never joins a statement that has started, so it sees every
//! write that was acknowledged before it asked.

use std::{
    any::{Any, TypeId},
    collections::hash_map::Entry,
    sync::Arc,
};

use base::error::{Error, Result, catch_panic};
use entity::{Row, StoreId};
use parking_lot::Mutex;
use runtime::load::Share;
use sea_orm::{IdenStatic, Iterable, Value};
use tokio::sync::oneshot;

use crate::{Db, Filter, ReadBudget, table::Column};

const MOST_KEYS: usize = 128;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    pub store: StoreId,
    pub row: TypeId,
    pub column: &'static str,
    pub filter: Filter,
}

struct Waiter<M> {
    key: Value,
    reply: oneshot::Sender<Result<Vec<M>>>,
}

/// A shape has an entry, which is a `Vec<Waiter<M>>`, while a task is serving it.
#[derive(Default)]
pub(crate) struct SharedReads(Mutex<ahash::HashMap<Shape, Box<dyn Any + Send>>>);

impl SharedReads {
    pub async fn read<M: Row>(&self, db: &Db, budget: &ReadBudget, shape: Shape, key: Value) -> Result<Vec<M>> {
        let (reply, answer) = oneshot::channel();
        let waiter = Waiter::<M> { key, reply };
        match self.0.lock().entry(shape) {
            Entry::Occupied(mut queue) => {
                if let Some(waiters) = queue.get_mut().downcast_mut::<Vec<Waiter<M>>>() {
                    waiters.push(waiter);
                }
            }
            Entry::Vacant(place) => {
                tokio::spawn(serve::<M>(db.clone(), budget.share().clone(), place.key().clone()));
                place.insert(Box::new(vec![waiter]));
            }
        }
        let rows = answer.await.map_err(|_| Error::unavailable("a shared read has stopped"))??;
        budget.spend(rows.iter().map(M::bytes).sum()).map(|()| rows)
    }

    /// Takes the next batch. If nobody is waiting, forgets the shape and gives `None`.
    async fn take<M: Row>(&self, shape: &Shape) -> Option<Vec<Waiter<M>>> {
        // Tokio runs a task that was just spawned or woken ahead of all others, so without this yield a batch would
        // leave before the requests that are ready to run had added their keys.
        tokio::task::yield_now().await;
        let mut queues = self.0.lock();
        let waiters = queues.get_mut(shape)?.downcast_mut::<Vec<Waiter<M>>>()?;
        if waiters.is_empty() {
            queues.remove(shape);
            return None;
        }
        Some(waiters.drain(..waiters.len().min(MOST_KEYS)).collect())
    }
}

/// The statements use the turns and memory of the owner whose request came first.
async fn serve<M: Row>(db: Db, share: Arc<Share>, shape: Shape) {
    let column = Column::<M>::iter().find(|column| column.as_str() == shape.column);
    while let Some(waiters) = db.shared_reads().take::<M>(&shape).await {
        let budget = ReadBudget::paged(&share);
        let fetch = async |keys: Vec<Value>| {
            let conn = db.conn_with(&budget);
            catch_panic(conn.fetch::<M>(conn.among::<M>(shape.store, shape.column, &keys, &shape.filter))).await
        };
        let mut found: ahash::HashMap<Value, Vec<M>> = ahash::HashMap::default();
        let outcome = fetch(waiters.iter().map(|waiter| waiter.key.clone()).collect()).await.map(|rows| {
            for (row, column) in rows.into_iter().zip(column.into_iter().cycle()) {
                found.entry(row.get(column)).or_default().push(row);
            }
        });
        let is_shared = waiters.len() > 1;
        for Waiter { key, reply } in waiters {
            // Sending fails only if the request has been cancelled.
            let _ = reply.send(match &outcome {
                Ok(()) => Ok(found.get(&key).cloned().unwrap_or_default()),
                // A row that is damaged or too large must fail only the request that asked for it.
                Err(Error::Internal(_) | Error::Limit(_)) if is_shared => Box::pin(fetch(vec![key])).await,
                Err(error) => Err(error.clone()),
            });
        }
    }
}
