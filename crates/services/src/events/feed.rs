//! Tells listeners when a store's log grows, whichever instance wrote to it.

use std::{collections::HashMap, time::Duration};

use async_trait::async_trait;
use base::error::Result;
use entity::{StoreId, store};
use parking_lot::Mutex;
use runtime::jobs::{Job, Schedule, Task};
use storage::{Db, Filter};
use tokio::sync::watch;

/// The poll interval, and so the delay in noticing another instance's events. This instance's are noticed at once.
const POLL: Duration = Duration::from_millis(100);

/// Watches the event logs. One statement polls for all listeners of all stores, and none runs while nobody listens.
pub struct Feed {
    db: Db,
    listeners: Mutex<HashMap<StoreId, watch::Sender<i64>>>,
}

impl Feed {
    pub fn new(db: Db) -> Self {
        Self { db, listeners: Mutex::default() }
    }

    /// Returns a receiver that tracks the sequence number of the store's last event.
    pub fn listen(&self, store: StoreId) -> watch::Receiver<i64> {
        self.listeners.lock().entry(store).or_insert_with(|| watch::Sender::new(0)).subscribe()
    }
}

#[async_trait]
impl Job for Feed {
    fn schedule(&self) -> Schedule {
        Schedule { wake: Some(self.db.commits()), ..Schedule::new("live_feed", POLL) }
    }

    async fn poll(&self) -> Result<Vec<Task>> {
        let watched: Vec<StoreId> = {
            let mut listeners = self.listeners.lock();
            listeners.retain(|_, sender| !sender.is_closed());
            listeners.keys().copied().collect()
        };
        if watched.is_empty() {
            return Ok(Vec::new());
        }
        let stores = self.db.conn().stores(&Filter::all().among(store::Column::Id, watched)).await?;
        let listeners = self.listeners.lock();
        for store in stores {
            if let Some(sender) = listeners.get(&store.id) {
                sender.send_if_modified(|last| {
                    let has_changed = *last != store.last_event;
                    *last = store.last_event;
                    has_changed
                });
            }
        }
        Ok(Vec::new())
    }
}
