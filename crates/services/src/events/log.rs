//! A store's event log as a list that can be paged.

use base::{
    check::hint,
    error::{Error, Result},
};
use entity::{Event, EventType, StoreId, event, value::quoted};
use storage::{
    Filter,
    page::{List, Order, Position},
};

/// The store's events in commit order, so that a client who pages with a cursor never misses an event.
pub fn list(store: StoreId, types: Option<&[String]>) -> List<Event> {
    let filter = Filter::all().when(types, |filter, types| filter.among(event::Column::EventType, types));
    List::of_store(store, filter, Order::Logged)
}

/// Like [`list`], for a caller's own filter. A misspelt type would match nothing for ever, so it is refused.
pub fn checked_list(store: StoreId, types: Option<&[String]>) -> Result<List<Event>> {
    for name in types.unwrap_or_default() {
        check_type(name).map_err(|fault| Error::BadInput(format!("`types`: {fault}")))?;
    }
    Ok(list(store, types))
}

pub(super) fn check_type(name: &str) -> Result<(), String> {
    let known = || EventType::ALL.iter().map(|known| known.as_str());
    if known().any(|known| known == name) {
        return Ok(());
    }
    Err(format!("{} is no event type; {}", quoted(name), hint(name, known())))
}

/// Refuses a cursor whose event was lost when a backup was restored. Newer events have reused its sequence numbers, and
/// reading on from the cursor would skip them. `found` is the event that has the cursor's sequence number now.
pub fn check_cursor(argument: &str, position: &Position, found: Option<&Event>) -> Result<()> {
    // The first release's cursors hold the sequence number in place of a nonce.
    let is_its_own =
        |event: &Event| position.key == event.nonce.into() || (event.nonce == 0 && position.key == position.id.into());
    if found.is_some_and(is_its_own) {
        return Ok(());
    }
    Err(Error::BadInput(format!(
        "`{argument}`: this cursor's event is no longer in the log, because the database was restored from a backup; \
         page back through `Store.events` to the last event that you know"
    )))
}
