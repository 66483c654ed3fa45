//! Reads subscriptions' histories.

use std::collections::HashMap;

use base::error::Result;
use entity::{HistoryEntry, StoreId, Subscription, subscription_history::Column, value::Id};
use storage::{Conn, Filter};

/// Each subscription's entries, oldest first.
pub async fn of_subscriptions(
    conn: Conn<'_>,
    store: StoreId,
    subscriptions: impl IntoIterator<Item = Id<Subscription>>,
) -> Result<HashMap<Id<Subscription>, Vec<HistoryEntry>>> {
    let mut entries =
        conn.all::<HistoryEntry>(store, &Filter::all().among(Column::SubscriptionId, subscriptions)).await?;
    entries.sort_by_key(|entry| entry.id.get());
    let mut histories: HashMap<_, Vec<_>> = HashMap::new();
    for entry in entries {
        histories.entry(entry.subscription_id).or_default().push(entry);
    }
    Ok(histories)
}
