//! A coupon in a store file.

use entity::{
    Coupon,
    coupon::CouponDuration,
    value::{Decimal, Instant, Money},
};

use super::{
    overlay::Overlay,
    record::{record, unless},
};

record!(CouponRecord {
    code: String,
    name: String,
    percent_off: Decimal,
    duration: CouponDuration,
    months: i32,
    packages: Vec<String>,
    products: Vec<String>,
    redeem_by: Instant,
    max_redemptions: i32,
    times_redeemed: i32,
    active: bool,
    created_at: Instant,
    updated_at: Instant,
    amounts_off: Vec<Money>,
} unwritten {
    /// The record's location in its file, for error messages.
    place: String,
});

impl CouponRecord {
    pub fn from_row(row: Coupon) -> Self {
        let Coupon {
            store_id: _,
            id: _,
            code,
            code_folded: _,
            name,
            percent_off,
            amounts_off,
            duration,
            months,
            packages,
            products,
            redeem_by,
            max_redemptions,
            times_redeemed,
            active,
            created_at,
            updated_at,
        } = row;
        Self {
            code: Some(code),
            name,
            percent_off,
            amounts_off: unless(Vec::new(), amounts_off.0),
            duration: Some(duration),
            months,
            packages: unless(Vec::new(), packages.0),
            products: unless(Vec::new(), products.0),
            redeem_by,
            max_redemptions,
            times_redeemed: unless(0, times_redeemed),
            active: unless(Coupon::default().active, active),
            created_at: Some(created_at),
            updated_at: Some(updated_at),
            place: String::new(),
        }
    }

    /// Copies the fields onto `row`. The importer itself sets the code and the timestamps.
    pub fn apply(self, row: &mut Coupon, overlay: &mut Overlay) {
        let Self {
            code: _,
            name,
            percent_off,
            duration,
            months,
            packages,
            products,
            redeem_by,
            max_redemptions,
            times_redeemed,
            active,
            created_at: _,
            updated_at: _,
            amounts_off,
            place: _,
        } = self;
        overlay.optional(&mut row.name, name);
        // Every format describes a coupon's terms in full, so these are replaced even by a partial record.
        overlay.required("duration", &mut row.duration, duration);
        row.percent_off = percent_off;
        *row.amounts_off = amounts_off.unwrap_or_default();
        row.months = months;
        *row.packages = packages.unwrap_or_default();
        *row.products = products.unwrap_or_default();
        row.redeem_by = redeem_by;
        row.max_redemptions = max_redemptions;
        // An older file must not undo redemptions.
        row.times_redeemed = row.times_redeemed.max(times_redeemed.unwrap_or(0));
        overlay.value(&mut row.active, active, Coupon::default().active);
    }
}
