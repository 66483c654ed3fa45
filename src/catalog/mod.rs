//! Stores, products, packages, prices and price plans, and the rules that every door's writes must keep.

pub mod package;
pub mod price;
pub mod price_plan;
mod product;
pub mod store;
