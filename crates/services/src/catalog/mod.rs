//! Stores, products, packages, prices, price plans and coupons, with the rules that apply to writes from every API and
//! import.

pub mod coupon;
pub mod meters;
pub mod package;
pub mod price;
pub mod price_plan;
mod product;
pub mod store;
pub mod succession;
pub mod tariffs;
