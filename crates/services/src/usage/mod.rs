//! Takes usage events, and stores them with the windows that they count in.

mod batch;
mod ingest;
pub mod pruning;

use entity::{
    UsageWindow,
    usage_window::{Column, WindowState},
};
pub(crate) use ingest::Request;
pub use ingest::{EventResult, Ingest, Mode};
use storage::Filter;

/// The windows that may still change with no new event.
pub fn unfinished_windows() -> Filter<UsageWindow> {
    Filter::all()
        .one_of(Column::State, [WindowState::Open, WindowState::Closed, WindowState::Late].map(WindowState::as_str))
}
