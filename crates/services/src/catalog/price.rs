//! Validation rules and queries for prices and price lists.

use base::{
    boxed,
    check::{Check, DECIMALS, Patch, WHOLE_DIGITS},
    error::{Error, Reason, Result},
};
use entity::{
    EventType, Kind, Package, Price, StoreId,
    api_key::Scope,
    price::Column,
    value::{Currency, Decimal, Id, quoted},
};
use sea_orm::sea_query::Order;
use storage::{Conn, Db, Filter, StoreTxn};

use super::meters::{self, Written};
use crate::{
    access::Caller,
    records::edit::{self, EditEvents, Editable},
};

impl Editable for Price {
    const SCOPE: Scope = Scope::CatalogWrite;
    const EVENTS: EditEvents = EditEvents {
        created: EventType::PriceCreated,
        updated: EventType::PriceUpdated,
        deleted: EventType::PriceDeleted,
    };

    fn with_id(store_id: StoreId, id: Id<Self>) -> Self {
        Self { store_id, id, ..Self::default() }
    }

    fn check(&mut self, old: Option<&Self>, check: &mut Check) {
        check.money("amount", &self.amount, self.currency);
        self.amount = self.amount.padded(self.currency.digits());
        self.amount_key = amount_key(&self.amount);
        check.code("priceList", &self.price_list);
        if let Some(named) = currency_named(&self.price_list) {
            check_list_currency(check, self, named);
        }
        check.count("usagePlanIds", self.usage_plans.len());
        check.metadata(self.metadata.as_ref());
        if let Some(old) = old.filter(|old| old.in_use) {
            edit::check_frozen(check, old, self, &["packageId", "currency", "amount", "interval", "usagePlanIds"]);
        }
    }

    async fn check_links(&self, _old: Option<&Self>, txn: &StoreTxn, check: &mut Check) -> Result<()> {
        let others = Filter::all().is(Column::PriceList, &self.price_list).other_than(Column::Id, self.id);
        if let Some(other) = txn.conn().first::<Self>(self.store_id, &others).await? {
            check_list_currency(check, self, other.currency);
        }
        Ok(())
    }

    async fn after_write(&self, _old: Option<&Self>, txn: &mut StoreTxn) -> Result<()> {
        let written = Written { kind: Kind::Price, code: &self.code, field: "interval", plans: &self.usage_plans };
        meters::verify(txn, written).await
    }

    async fn before_delete(&self, _txn: &mut StoreTxn) -> Result<()> {
        refuse_if_in_use(self.in_use, Kind::Price, &self.code)
    }
}

pub(super) fn with_usage_plans() -> Filter<Price> {
    Filter::all().other_than(Column::UsagePlans, "[]")
}

pub(super) fn refuse_if_in_use(in_use: bool, kind: Kind, code: &str) -> Result<()> {
    if !in_use {
        return Ok(());
    }
    let message = format!(
        "cannot be deleted: a subscription has used the {} {}, or it was superseded or made a successor; retire it instead",
        kind.noun(),
        quoted(code)
    );
    Err(Error::refused(Reason::InUse, "id", message))
}

/// The currency that a price list is named after, if any. A list such as `USD` is public and is that currency's default
/// list, so it may hold no prices in another currency.
pub fn currency_named(list: &str) -> Option<Currency> {
    list.parse::<Currency>().ok().filter(|named| named.code() == list)
}

/// Checks that the price is in its list's currency, since all the prices of a list must share one currency.
pub fn check_list_currency(check: &mut Check, price: &Price, of_list: Currency) {
    if price.currency != of_list {
        let message = format!("the list {} is in {of_list}, not {}", quoted(&price.price_list), price.currency);
        check.invalid("priceList", message);
    }
}

pub async fn create(db: &Db, caller: &Caller, package_id: &str, patch: impl Patch<Price>) -> Result<Price> {
    caller.require(Price::SCOPE)?;
    let (mut txn, package) = caller.lock_record::<Package>(db, "packageId", package_id).await?;
    let price = edit::add(&mut txn, |price: &mut Price| price.package_id = package.id, patch).await?;
    txn.commit().await?;
    Ok(price)
}

/// The amount as fixed-width text, which both databases compare exactly: 19.99 is `000000000000019.990000000000`.
fn amount_key(amount: &Decimal) -> String {
    let width = WHOLE_DIGITS as usize + 1 + DECIMALS as usize;
    format!("{:0>width$}", amount.padded(DECIMALS).to_string())
}

/// A filter for the prices within these inclusive bounds. A bound may be negative, or larger or more precise than any
/// valid price.
pub fn amount_between(least: Option<&Decimal>, most: Option<&Decimal>) -> Filter<Price> {
    let huge = |bound: &Decimal| bound.is_positive() && !bound.is_under_power_of_ten(WHOLE_DIGITS);
    let least = least.map(|bound| bound.cut(DECIMALS, true));
    let most = most.map(|bound| bound.cut(DECIMALS, false));
    if least.as_ref().is_some_and(huge) || most.as_ref().is_some_and(Decimal::is_negative) {
        return Filter::nothing();
    }
    Filter::all()
        .when(least.filter(Decimal::is_positive), |all, bound| all.at_least(Column::AmountKey, amount_key(&bound)))
        .when(most.filter(|bound| !huge(bound)), |all, bound| all.at_most(Column::AmountKey, amount_key(&bound)))
}

/// The name and currency of each price list in which the caller may see at least one price, sorted by name.
#[boxed]
pub async fn lists(conn: Conn<'_>, caller: &Caller, store: StoreId) -> Result<Vec<(String, Currency)>> {
    let mut select = conn.from::<Price>(Some(store), &caller.visible::<Price>());
    select.distinct().columns([Column::PriceList, Column::Currency]).order_by(Column::PriceList, Order::Asc);
    let rows = conn.query(conn.build(&select)).await?;
    rows.iter().map(|row| Ok((row.try_get_by_index(0)?, row.try_get_by_index(1)?))).collect()
}
