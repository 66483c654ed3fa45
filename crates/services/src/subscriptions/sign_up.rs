//! Checks a request for a new subscription. Its preview and the real sign-up both come through here.

use base::{boxed, check::Check, error::Result};
use billing::{
    machine::{Start, blank_subscription},
    purchases::{Buyer, Purchase},
    redemption::Redemption,
    tariff::Tariffs,
    terms::{self, RequestedPrices, TermsContext, TermsRequest},
};
use entity::{
    Coupon, Customer, Kind, Store, StoreId, Subscription,
    subscription::Terms,
    value::{Instant, Metadata},
};
use serde::Serialize;
use storage::Conn;

use crate::{access::Caller, catalog::coupon, records::naming};

const MOST_TRIAL_DAYS: i32 = 3650;

/// Its JSON is hashed into idempotency fingerprints, so a field that is added must be skipped at its default.
#[derive(Default, Serialize)]
pub struct NewSubscription {
    pub code: Option<String>,
    pub customer_id: String,
    pub terms: TermsRequest,
    pub trial_days: i32,
    pub metadata: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub pay_first: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coupon: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub purchases: Vec<Purchase>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub billing_anchor: Option<Instant>,
}

/// The records that a request names.
pub struct Named {
    pub requested: RequestedPrices,
    pub coupon: Option<Coupon>,
}

#[boxed]
pub(crate) async fn find_coupon(conn: Conn<'_>, store: StoreId, code: Option<&str>) -> Result<Option<Coupon>> {
    match code {
        Some(code) => coupon::by_code(conn, store, code).await,
        None => Ok(None),
    }
}

impl NewSubscription {
    /// Checks the rules that involve no other record.
    pub fn check(&self) -> Result<()> {
        let mut check = Check::default();
        if let Some(code) = &self.code {
            check.code("code", code);
        }
        check.metadata(self.metadata.clone().map(Metadata::from).as_ref());
        if !(0..=MOST_TRIAL_DAYS).contains(&self.trial_days) {
            check.invalid("trialDays", format!("must be from 0 to {MOST_TRIAL_DAYS}, not {}", self.trial_days));
        }
        check.finish()
    }

    /// Gives the row, which has no id or terms yet, and what the machine needs in order to start it.
    pub fn prepare(
        &self,
        caller: &Caller,
        store: &Store,
        customer: &Customer,
        named: &Named,
        tariffs: &Tariffs,
        now: Instant,
    ) -> Result<(Subscription, Start)> {
        let none = Terms { price: None, quantity: 1, items: Vec::new() };
        let terms = self.terms.apply(store.id, &none, &named.requested)?;
        let context = TermsContext { customer: customer.id, currency: None, current: &none, managed: true };
        let (currency, interval) = terms::check(&terms, tariffs, &context)?;
        let purchases =
            Buyer { customer, currency, requested: &named.requested, tariffs }.lines(&self.purchases, now)?;
        let coupon = named.coupon.as_ref();
        let may_know_why = caller.require_all_of(Kind::Subscription).is_ok();
        let redemption =
            |code| Redemption { code, coupon, customer: Some(customer), currency, now, may_know_why }.check();
        let coupon = self.coupon.as_deref().map(redemption).transpose()?;
        let row = Subscription {
            code: self.code.clone().unwrap_or_else(|| naming::new_code(Kind::Subscription)),
            metadata: self.metadata.clone().map(Metadata::from),
            ..blank_subscription(store, customer.id, (currency, interval), now)
        };
        let start = Start {
            terms,
            trial_days: self.trial_days,
            pay_first: self.pay_first,
            anchor: self.billing_anchor,
            coupon,
            purchases,
        };
        Ok((row, start))
    }
}
