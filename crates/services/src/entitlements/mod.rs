//! Stores the grants, and reads the offers, that decide what a customer may use.

pub mod grants;
pub mod offers;
