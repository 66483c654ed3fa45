//! Who may redeem a coupon.

use base::error::{Error, Reason, Result};
use entity::{
    Coupon, Customer,
    discount::{CouponTerms, HeldCoupon, Off},
    value::{Currency, Instant, Money, quoted},
};

/// An attempt to redeem the code that a caller gave.
pub struct Redemption<'a> {
    pub code: &'a str,
    /// The coupon that has the code, if any does.
    pub coupon: Option<&'a Coupon>,
    pub customer: Option<&'a Customer>,
    pub currency: Currency,
    pub now: Instant,
    /// False for a caller in a browser, to whom unknown, spent and expired codes must look alike.
    pub may_know_why: bool,
}

impl Redemption<'_> {
    /// The coupon as a subscription would hold it, or why it cannot be redeemed.
    pub fn check(&self) -> Result<HeldCoupon> {
        let refuse = |reason, fault: String| match self.may_know_why {
            true => Error::refused(reason, "coupon", format!("the code {} {fault}", quoted(self.code))),
            false => Error::invalid("coupon", "this code cannot be redeemed"),
        };
        let coupon = self.coupon.ok_or_else(|| refuse(Reason::NotFound, "matches no coupon".to_owned()))?;
        let amount = Money::find(&coupon.amounts_off, self.currency).cloned().map(Off::Amount);
        let fault =
            match (coupon.percent_off.clone().map(Off::Percent).or(amount), coupon.redeem_by, coupon.max_redemptions) {
                _ if !coupon.active => "is not active".to_owned(),
                (_, Some(end), _) if end < self.now => format!("could be redeemed only until {end}"),
                (_, _, Some(most)) if coupon.times_redeemed >= most => {
                    format!("has reached its limit of {most} redemptions")
                }
                _ if self.customer.is_some_and(|customer| customer.coupons.contains(&coupon.code)) => {
                    "has been redeemed by this customer already".to_owned()
                }
                (None, ..) => format!("has no amount off in {}", self.currency),
                (Some(off), ..) => {
                    let Coupon { code, name, duration, months, packages, products, .. } = coupon.clone();
                    let terms = CouponTerms { code, off, packages: packages.0, products: products.0 };
                    return Ok(HeldCoupon { terms, name, duration, months, since: None, not_before: None });
                }
            };
        Err(refuse(Reason::Invalid, fault))
    }
}
