//! Validates coupons, finds them by their codes, and counts their redemptions.

use base::{
    boxed,
    check::Check,
    error::{Error, Reason, Result},
};
use entity::{
    Coupon, Customer, EventType, StoreId,
    api_key::Scope,
    coupon::{Column, CouponDuration},
    value::{Id, Money, quoted},
};
use storage::{Conn, Filter, StoreTxn};

use crate::records::{
    edit::{EditEvents, Editable, changed_fields},
    naming,
};

const MOST_MONTHS: i32 = 1200;
/// The fields that cannot change once the coupon has been redeemed.
const TERMS: &[&str] = &["percentOff", "amountsOff", "duration", "months", "packages", "products"];

impl Editable for Coupon {
    const SCOPE: Scope = Scope::CatalogWrite;
    const EVENTS: EditEvents = EditEvents {
        created: EventType::CouponCreated,
        updated: EventType::CouponUpdated,
        deleted: EventType::CouponDeleted,
    };

    fn with_id(store_id: StoreId, id: Id<Self>) -> Self {
        Self { store_id, id, ..Self::default() }
    }

    fn check(&mut self, old: Option<&Self>, check: &mut Check) {
        self.code_folded = naming::fold(&self.code);
        check.label("name", self.name.as_deref());
        check_amounts(self, check);
        match (self.duration, self.months) {
            (CouponDuration::Repeating, Some(1..=MOST_MONTHS))
            | (CouponDuration::Once | CouponDuration::Forever, None) => {}
            (CouponDuration::Repeating, _) => {
                check.invalid("months", format!("must be from 1 to {MOST_MONTHS} for a REPEATING coupon"))
            }
            (duration, _) => check.invalid("months", format!("is not used by a {duration} coupon; leave it out")),
        }
        check.count("packageIds", self.packages.len());
        check.count("productIds", self.products.len());
        check.at_least("maxRedemptions", self.max_redemptions.unwrap_or(1), 1);
        check.at_least("timesRedeemed", self.times_redeemed, 0);
        if let Some(old) = old
            && old.times_redeemed > 0
        {
            check_terms_are_unchanged(old, self, check);
        }
    }

    async fn check_links(&self, old: Option<&Self>, txn: &StoreTxn, check: &mut Check) -> Result<()> {
        if old.is_none()
            && let Some(other) = by_code(txn.conn(), self.store_id, &self.code).await?
            && other.code != self.code
        {
            code_is_taken(check, &other.code);
        }
        Ok(())
    }

    async fn before_delete(&self, _txn: &mut StoreTxn) -> Result<()> {
        if self.times_redeemed == 0 {
            return Ok(());
        }
        Err(Error::refused(Reason::InUse, "id", "cannot be deleted: it has been redeemed; make it inactive instead"))
    }
}

pub fn code_is_taken(check: &mut Check, holder: &str) {
    check.refuse(
        Reason::AlreadyExists,
        "code",
        format!("differs from the coupon {} only in letter case", quoted(holder)),
    );
}

fn check_terms_are_unchanged(old: &Coupon, new: &Coupon, check: &mut Check) {
    for field in changed_fields(old, new) {
        if TERMS.contains(&field.as_str()) {
            check.refuse(Reason::InUse, field, "cannot change, because the coupon has been redeemed; add another");
        }
    }
}

fn check_amounts(coupon: &mut Coupon, check: &mut Check) {
    match (&mut coupon.percent_off, coupon.amounts_off.is_empty()) {
        (Some(percent), true) if percent.is_positive() && *percent <= 100.into() => {
            check.number("percentOff", percent);
            *percent = percent.padded(0);
        }
        (Some(_), true) => check.invalid("percentOff", "must be more than 0, and 100 at most"),
        (None, false) => {}
        _ => check.invalid("percentOff", "a coupon needs either percentOff or amountsOff, and not both"),
    }
    check.count("amountsOff", coupon.amounts_off.len());
    let mut seen = Vec::new();
    for (n, Money { currency, amount }) in coupon.amounts_off.iter_mut().enumerate() {
        if seen.contains(currency) {
            check.invalid(format_args!("amountsOff.{n}.currency"), format!("{currency} is listed twice"));
        } else if amount.is_zero() {
            check.invalid(format_args!("amountsOff.{n}.amount"), "must be more than 0");
        }
        check.money(format_args!("amountsOff.{n}.amount"), amount, *currency);
        *amount = amount.padded(currency.digits());
        seen.push(*currency);
    }
}

/// The coupon with each of these codes, in any letter case.
#[boxed]
pub async fn by_codes(conn: Conn<'_>, store: StoreId, codes: &[String]) -> Result<Vec<Option<Coupon>>> {
    let folded = Vec::from_iter(codes.iter().map(|code| naming::fold(code.trim())));
    let keys = folded.iter().filter(|code| !code.contains('\0')).map(|code| code.as_str().into()).collect();
    let coupons: Vec<Coupon> = conn.by(store, Column::CodeFolded, keys, &Filter::all()).await?;
    Ok(folded.iter().map(|code| coupons.iter().find(|coupon| coupon.code_folded == *code).cloned()).collect())
}

#[boxed]
pub(crate) async fn by_code(conn: Conn<'_>, store: StoreId, code: &str) -> Result<Option<Coupon>> {
    Ok(by_codes(conn, store, &[code.to_owned()]).await?.pop().flatten())
}

/// Counts a redemption on the coupon and notes it on the customer, or undoes both. The caller stores the customer.
pub(crate) async fn count_redemption(
    txn: &mut StoreTxn,
    customer: &mut Customer,
    code: String,
    is_undone: bool,
) -> Result<()> {
    if let Some(mut coupon) = txn.conn().by_code::<Coupon>(customer.store_id, &code).await? {
        coupon.times_redeemed = coupon.times_redeemed.saturating_add(if is_undone { -1 } else { 1 }).max(0);
        txn.put(&coupon).await?;
    }
    customer.coupons.retain(|other| *other != code);
    if !is_undone {
        customer.coupons.push(code);
    }
    Ok(())
}
