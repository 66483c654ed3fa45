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
        let Some(coupon) = self.coupon else { return Err(self.refusal(Reason::NotFound, "matches no coupon")) };
        let refuse = |fault: &str| Err(self.refusal(Reason::Invalid, fault));
        if !coupon.active {
            return refuse("is not active");
        }
        if let Some(end) = coupon.redeem_by
            && end < self.now
        {
            return refuse(&format!("could be redeemed only until {end}"));
        }
        if let Some(most) = coupon.max_redemptions
            && coupon.times_redeemed >= most
        {
            return refuse(&format!("has reached its limit of {most} redemptions"));
        }
        if self.customer.is_some_and(|customer| customer.coupons.contains(&coupon.code)) {
            return refuse("has been redeemed by this customer already");
        }
        let off = if let Some(percent) = &coupon.percent_off {
            Off::Percent(percent.clone())
        } else if let Some(amount) = Money::find(&coupon.amounts_off, self.currency) {
            Off::Amount(amount.clone())
        } else {
            return refuse(&format!("has no amount off in {}", self.currency));
        };
        let Coupon { code, name, duration, months, packages, products, .. } = coupon.clone();
        let terms = CouponTerms { code, off, packages: packages.0, products: products.0 };
        Ok(HeldCoupon { terms, name, duration, months, since: None, not_before: None })
    }

    fn refusal(&self, reason: Reason, fault: &str) -> Error {
        if self.may_know_why {
            Error::refused(reason, "coupon", format!("the code {} {fault}", quoted(self.code)))
        } else {
            Error::invalid("coupon", "this code cannot be redeemed")
        }
    }
}
