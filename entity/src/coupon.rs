//! A discount that customers redeem by its code.

use sea_orm::entity::prelude::*;

use crate::{
    StoreId,
    relations::relations,
    table::table,
    value::{Decimal, Id, Instant, Json, Money, text_enum},
};

table! {
    name: "coupon",
    // Each redemption writes the row, which must not empty the catalog's cache.
    catalog: false,
    defaults: true,
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub store_id: StoreId,
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: Id<Model>,
        pub code: String,
        /// The case-folded code, by which the coupon is redeemed.
        pub code_folded: String,
        pub name: Option<String>,
        pub percent_off: Option<Decimal>,
        pub amounts_off: Json<Vec<Money>>,
        pub duration: CouponDuration = CouponDuration::Once,
        pub months: Option<i32>,
        /// The codes of the packages and products that it is for. If both lists are empty, it is for all.
        pub packages: Json<Vec<String>>,
        pub products: Json<Vec<String>>,
        pub redeem_by: Option<Instant>,
        pub max_redemptions: Option<i32>,
        pub times_redeemed: i32,
        pub active: bool = true,
        pub created_at: Instant,
        pub updated_at: Instant,
    }
}

relations! {
    belongs_to {
        Store: store(StoreId => Id),
    }
}

text_enum! {
    /// Which periods a coupon covers.
    CouponDuration {
        /// The first period after any trial.
        Once,
        /// The periods that start within `months` of that one's start.
        Repeating,
        /// Every period.
        Forever,
    }
}
