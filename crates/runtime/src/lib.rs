//! How work shares one process: the budget that requests draw on, the queue in which they are batched, and the runner
//! of background jobs.

pub mod batching;
pub mod jobs;
pub mod load;
