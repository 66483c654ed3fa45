//! The answer to "may this customer use this product, and how much is left?"

use entity::{
    Grant, Product,
    value::{Decimal, Instant},
};

use super::windows::Windows;
use crate::entitlements::Holding;

pub struct Entitlement {
    pub allowed: bool,
    /// `None` means unlimited.
    pub limit: Option<Decimal>,
    pub variants: Vec<String>,
    pub used: Option<Decimal>,
    pub remaining: Option<Decimal>,
    pub resets_at: Option<Instant>,
    pub overage: bool,
}

impl Entitlement {
    /// The entitlement to a product with no meter. Live grants add to its limit.
    pub fn plain(product: &Product, holding: Holding<'_>, grants: &[Grant], now: Instant) -> Self {
        let live = grants.iter().filter(|grant| grant.product_id == product.id && grant.is_live(now));
        let limit = live.fold(holding.limit, |limit, grant| limit.plus(grant.amount.as_ref())).0;
        Self {
            allowed: limit.as_ref().is_none_or(Decimal::is_positive),
            limit,
            variants: holding.variants,
            used: None,
            remaining: None,
            resets_at: None,
            overage: false,
        }
    }

    pub fn metered(mut windows: Windows<'_>, holding: Holding<'_>, grants: &[Grant], now: Instant) -> Self {
        windows.catch_up(now, &holding, grants);
        let open = windows.open().cloned().unwrap_or_default();
        let remaining = windows.remaining(&open, grants, now).0;
        Self {
            allowed: holding.allows_overage || remaining.as_ref().is_none_or(Decimal::is_positive),
            limit: if remaining.is_some() { windows.limit(&open, grants, now).0 } else { None },
            variants: holding.variants,
            used: Some(open.used()),
            remaining,
            resets_at: Some(open.ends_at),
            overage: holding.allows_overage,
        }
    }
}
