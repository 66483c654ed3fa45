//! A store's event log as a list that can be paged.

use entity::{StoreId, event};

use crate::db::{
    Filter,
    page::{List, Order},
};

/// The store's events in commit order, so that a client who pages with a cursor never misses an event.
pub fn list(store: StoreId, types: Option<&[String]>) -> List {
    let filter = Filter::all().when(types, |filter, types| filter.among(event::Column::EventType, types));
    List::of_store(store, filter, Order::Added)
}
