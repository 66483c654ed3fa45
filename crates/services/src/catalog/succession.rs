//! Superseding a price or plan: it is retired, and its subscribers move to a successor as they renew.

use base::{
    check::{Check, Patch},
    error::{Error, Result},
    ids::id_within,
};
use billing::pricing::Pricing;
use entity::{
    Price, PricePlan,
    price_plan::PricePlanStatus,
    value::{Instant, quoted},
};
use storage::Db;

use crate::{
    access::Caller,
    records::edit::{self, Editable},
};

/// The record that replaces another, and the time from which renewals move to it.
pub struct Succession {
    code: String,
    at: Instant,
}

/// A price or a price plan, either of which can have a successor.
pub trait Superseded: Editable {
    fn successor(&self) -> Option<&str>;
    /// Sets the successor and retires the record. `None` clears the successor, and leaves the record retired.
    fn set_successor(&mut self, successor: Option<Succession>);
    /// Freezes the record's terms, and says whether that changed it.
    fn freeze(&mut self) -> bool;
    /// Says why `other` cannot take over every subscriber of this record, or returns `None` if it can.
    fn unfit(&self, other: &Self) -> Option<&'static str>;
}

impl Superseded for Price {
    fn successor(&self) -> Option<&str> {
        self.successor.as_deref()
    }

    fn set_successor(&mut self, successor: Option<Succession>) {
        if successor.is_some() {
            self.active = false;
        }
        self.superseded_at = successor.as_ref().map(|successor| successor.at);
        self.successor = successor.map(|successor| successor.code);
    }

    fn freeze(&mut self) -> bool {
        !std::mem::replace(&mut self.in_use, true)
    }

    fn unfit(&self, other: &Self) -> Option<&'static str> {
        if self.currency != other.currency || self.interval != other.interval {
            Some("must have the same currency and interval")
        } else {
            None
        }
    }
}

impl Superseded for PricePlan {
    fn successor(&self) -> Option<&str> {
        self.successor.as_deref()
    }

    fn set_successor(&mut self, successor: Option<Succession>) {
        if successor.is_some() {
            self.status = PricePlanStatus::Archived;
        }
        self.superseded_at = successor.as_ref().map(|successor| successor.at);
        self.successor = successor.map(|successor| successor.code);
    }

    fn freeze(&mut self) -> bool {
        !std::mem::replace(&mut self.in_use, true)
    }

    fn unfit(&self, other: &Self) -> Option<&'static str> {
        let most = |plan| Pricing::of_plan(plan).ok()?.largest_quantity();
        if self.currency != other.currency || self.billing_interval != other.billing_interval {
            Some("must have the same currency and interval")
        } else if self.metered != other.metered || (self.metered && self.product_id != other.product_id) {
            Some("must be metered only if this plan is, and then be of the same product")
        } else if other.customer_id.is_some() && other.customer_id != self.customer_id {
            Some("is for another customer")
        } else if most(other).is_some_and(|theirs| most(self).is_none_or(|own| theirs < own)) {
            Some("has a last tier that ends too soon for some of this plan's quantities")
        } else {
            None
        }
    }
}

/// Checks a record against its successor. `find` must know every record along the chain.
pub fn check_successor<'a, M: Superseded>(row: &'a M, find: impl Fn(&str) -> Option<&'a M>, check: &mut Check) {
    let Some(code) = row.successor() else { return };
    let mut chain = vec![row.code()];
    let mut following = Some(code);
    while let Some(next) = following {
        if chain.contains(&next) {
            return check.invalid("successorId", format!("would form a cycle through {}", quoted(next)));
        }
        chain.push(next);
        following = find(next).and_then(M::successor);
    }
    let fault = match find(code) {
        Some(successor) => row.unfit(successor),
        None => Some("does not exist"),
    };
    if let Some(fault) = fault {
        check.invalid("successorId", format!("the {} {} {fault}", M::KIND.noun(), quoted(code)));
    }
}

struct Replace<M>(M);

impl<M: Send> Patch<M> for Replace<M> {
    fn apply(self, row: &mut M, _: &mut Check) {
        *row = self.0;
    }
}

/// Gives a price or plan a successor, or clears it if `successor_id` is `None`. This writes two rows at most, however
/// many subscribers there are, because each of them moves at their own renewal.
pub async fn supersede<M: Superseded>(
    db: &Db,
    caller: &Caller,
    id: &str,
    successor_id: Option<&str>,
    at: Option<Instant>,
) -> Result<M> {
    caller.require(M::SCOPE)?;
    let (mut txn, old) = caller.lock_record::<M>(db, "id", id).await?;
    let store = txn.store_id();
    let mut row = old.clone();
    // The successor, its own successor, and so on.
    let mut chain: Vec<M> = Vec::new();
    if let Some(text) = successor_id {
        let successor = txn.conn().by_id(store, id_within::<M>(store, "successorId", text)?).await?;
        chain.push(successor.ok_or_else(|| Error::not_found("successorId", M::KIND))?);
        while let Some(code) = chain.last().and_then(M::successor)
            && chain.iter().all(|known| known.code() != code)
        {
            let Some(next) = txn.conn().by_code(store, code).await? else { break };
            chain.push(next);
        }
        row.freeze();
    }
    // A time in the past counts as now, so that renewals which have already happened keep their price.
    let at = at.unwrap_or_default().max(txn.now().whole_second());
    row.set_successor(chain.first().map(|successor| Succession { code: successor.code().to_owned(), at }));
    let mut check = Check::default();
    check_successor(&row, |code| chain.iter().find(|known| known.code() == code), &mut check);
    check.finish()?;
    if let Some(mut successor) = chain.into_iter().next()
        && successor.freeze()
    {
        txn.put(&successor).await?;
    }
    let row = edit::change(&mut txn, &old, Replace(row), Vec::new()).await?;
    txn.commit().await?;
    Ok(row)
}
