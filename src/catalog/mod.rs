//! Stores, products, packages, prices and price plans, with the rules that apply to writes from every API and import.

pub mod meters;
pub mod package;
pub mod price;
pub mod price_plan;
mod product;
pub mod store;
