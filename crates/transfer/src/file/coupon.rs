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
    /// The fields that a partial record gives as empty.
    cleared: Vec<&'static str>,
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
            cleared: Vec::new(),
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
            cleared,
        } = self;
        overlay.cleared = cleared;
        overlay.clearable("name", &mut row.name, name);
        overlay.required("duration", &mut row.duration, duration);
        row.percent_off = percent_off;
        // Stripe gives a coupon's other currencies and its products only when asked, so a partial record keeps them.
        let mut amounts = amounts_off.unwrap_or_default();
        if overlay.partial && !amounts.is_empty() {
            let others =
                Vec::from_iter(row.amounts_off.drain(..).filter(|old| Money::find(&amounts, old.currency).is_none()));
            amounts.extend(others);
            amounts.sort_by_key(|money| money.currency.code());
        }
        *row.amounts_off = amounts;
        row.months = months;
        overlay.value(&mut row.packages.0, packages, Vec::new());
        overlay.value(&mut row.products.0, products, Vec::new());
        row.redeem_by = redeem_by;
        row.max_redemptions = max_redemptions;
        // An older file must not undo redemptions.
        row.times_redeemed = row.times_redeemed.max(times_redeemed.unwrap_or(0));
        overlay.value(&mut row.active, active, Coupon::default().active);
    }
}
