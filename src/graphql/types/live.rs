//! The GraphQL subscription root, which streams new events over WebSocket.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use entity::{StoreId, event::Column};
use futures_util::{Stream, stream};
use services::events;
use storage::{
    ReadBudget,
    page::{LARGEST_SIZE, List, WHOLE_STORE, Window},
};
use tokio::sync::watch;

use super::{
    common::connection::Edge,
    event::{Event, read_cursor},
    prelude::*,
    store::Store,
};

pub struct LiveUpdates;

/// What a client can follow over WebSocket. It has this name so that `Subscription` can be a customer's subscription.
#[async_graphql::Subscription]
impl LiveUpdates {
    /// The store's events as they commit. With `after`, the events since that cursor come first. Needs EVENT_READ.
    async fn events(
        &self,
        ctx: &Context<'_>,
        store_id: Option<ID>,
        after: Option<String>,
        types: Option<Vec<String>>,
    ) -> Result<impl Stream<Item = Result<Edge<Event>>> + use<>> {
        let session = Session::of(ctx).clone();
        let caller = loaders(ctx).caller().clone();
        caller.require_all_of(Kind::Event)?;
        let store: StoreId = caller.target_store(id_text(&store_id))?;
        let found = optional::<Store>(ctx, store, Some(store)).await.transpose()?;
        let found = found.ok_or_else(|| Error::not_found("storeId", Kind::Store))?;
        let list = events::checked_list(store, types.as_deref())?;
        let last = match after {
            Some(cursor) => read_cursor(ctx, store, "after", &cursor).await?.id,
            // Start from the last event at the time the operation arrived. The store row that was read with the key has
            // that value, whereas `found` may come from the row cache and be older.
            None => caller.store.as_ref().map_or(found.row().last_event, |own| own.last_event),
        };
        let growth = session.services.feed.listen(store);
        let backlog = ReadBudget::paged(&session.share);
        let feed = EventStream { session, list, last, unsent: VecDeque::new(), backlog, growth };
        Ok(stream::unfold(Some(feed), |feed| async {
            let mut feed = feed?;
            let edge = feed.next().await;
            let go_on = edge.is_ok();
            Some((edge, go_on.then_some(feed)))
        }))
    }
}

/// Reads the event log a page at a time, as the client takes events, so no backlog builds up in memory for a client
/// that stops reading.
struct EventStream {
    session: Arc<Session>,
    list: List<entity::Event>,
    /// The id of the last event sent, or of the event to start after.
    last: i64,
    unsent: VecDeque<Arc<entity::Event>>,
    /// Counts the memory of `unsent`.
    backlog: ReadBudget,
    /// Signals that the store's log has new events.
    growth: watch::Receiver<i64>,
}

impl EventStream {
    /// Waits for the next event. While the database or the server is too busy it retries each second; the log loses no events.
    async fn next(&mut self) -> Result<Edge<Event>> {
        loop {
            match self.try_next().await {
                Ok(Some(event)) => {
                    return Ok(Edge { cursor: self.list.cursor(WHOLE_STORE, &*event), node: event.into() });
                }
                Ok(None) => self.growth.changed().await.map_err(|_| Error::unavailable("the feed has stopped"))?,
                Err(Error::Unavailable(_) | Error::Overloaded) => tokio::time::sleep(Duration::from_secs(1)).await,
                Err(error) => return Err(error),
            }
        }
    }

    async fn try_next(&mut self) -> Result<Option<Arc<entity::Event>>> {
        if self.unsent.is_empty() {
            self.growth.mark_unchanged();
            let newer = List { filter: self.list.filter.clone().over(Column::Id, self.last), ..self.list };
            self.backlog = ReadBudget::paged(&self.session.share);
            let conn = self.session.services.db.conn_with(&self.backlog);
            self.unsent = conn.page(&newer, &Window::first(LARGEST_SIZE, None)).await?.rows.into();
        }
        let Some(event) = self.unsent.front() else { return Ok(None) };
        self.session.begin_event().await?;
        self.last = event.id.get();
        Ok(self.unsent.pop_front())
    }
}
