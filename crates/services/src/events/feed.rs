//! Tells listeners when a store's log grows, whichever instance wrote to it.

use std::{collections::HashMap, sync::Arc, time::Duration};

use entity::{StoreId, store};
use parking_lot::Mutex;
use storage::{Db, Filter};
use tokio::sync::watch;

/// The poll interval, and so the delay in noticing another instance's events. This instance's are noticed at once.
const POLL: Duration = Duration::from_millis(100);

/// Watches the event logs. One statement polls for all listeners of all stores, and none runs while nobody listens.
#[derive(Clone, Default)]
pub struct Feed(Arc<Mutex<HashMap<StoreId, watch::Sender<i64>>>>);

impl Feed {
    /// Returns a receiver that tracks the sequence number of the store's last event.
    pub fn listen(&self, store: StoreId) -> watch::Receiver<i64> {
        self.0.lock().entry(store).or_insert_with(|| watch::Sender::new(0)).subscribe()
    }

    pub async fn run(self, db: Db) {
        let mut commits = db.commits();
        loop {
            // Wake on a local commit or after the poll interval, whichever comes first.
            let _ = tokio::time::timeout(POLL, commits.changed()).await;
            let watched: Vec<StoreId> = {
                let mut listeners = self.0.lock();
                listeners.retain(|_, sender| !sender.is_closed());
                listeners.keys().copied().collect()
            };
            if watched.is_empty() {
                continue;
            }
            match db.conn().stores(&Filter::all().among(store::Column::Id, watched)).await {
                Ok(stores) => {
                    let listeners = self.0.lock();
                    for store in stores {
                        if let Some(sender) = listeners.get(&store.id) {
                            sender.send_if_modified(|last| std::mem::replace(last, store.last_event) != *last);
                        }
                    }
                }
                Err(cause) => {
                    tracing::warn!(%cause, "could not poll the event log");
                    tokio::time::sleep(Duration::from_secs(1)).await;
                }
            }
        }
    }
}
