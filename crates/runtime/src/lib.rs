//! How work shares one process: the budget that requests draw on.

pub mod load;
