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

pub trait Superseded: Editable {
    fn successor(&self) -> Option<&str>;
    /// Names a successor and retires the record, or with `None` takes only the successor back.
    fn set_successor(&mut self, successor: Option<(String, Instant)>);
    /// Freezes the record's terms, and says whether that changed it.
    fn freeze(&mut self) -> bool;
    /// Why `other` could not take every subscriber of this record.
    fn unfit(&self, other: &Self) -> Option<&'static str>;
}

impl Superseded for Price {
    fn successor(&self) -> Option<&str> {
        self.successor.as_deref()
    }

    fn set_successor(&mut self, successor: Option<(String, Instant)>) {
        self.active &= successor.is_none();
        (self.successor, self.superseded_at) = successor.unzip();
    }

    fn freeze(&mut self) -> bool {
        !std::mem::replace(&mut self.in_use, true)
    }

    fn unfit(&self, other: &Self) -> Option<&'static str> {
        ((self.currency, self.interval) != (other.currency, other.interval))
            .then_some("must have the same currency and interval")
    }
}

impl Superseded for PricePlan {
    fn successor(&self) -> Option<&str> {
        self.successor.as_deref()
    }

    fn set_successor(&mut self, successor: Option<(String, Instant)>) {
        if successor.is_some() {
            self.status = PricePlanStatus::Archived;
        }
        (self.successor, self.superseded_at) = successor.unzip();
    }

    fn freeze(&mut self) -> bool {
        !std::mem::replace(&mut self.in_use, true)
    }

    fn unfit(&self, other: &Self) -> Option<&'static str> {
        let most = |plan| Pricing::of_plan(plan).ok()?.largest_quantity();
        if (self.currency, self.billing_interval) != (other.currency, other.billing_interval) {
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
    while let Some(next) =
        chain.last().and_then(|code| if chain.len() == 1 { row.successor() } else { find(code)?.successor() })
    {
        if chain.contains(&next) {
            return check.invalid("successorId", format!("would form a cycle through {}", quoted(next)));
        }
        chain.push(next);
    }
    if let Some(fault) = find(code).map_or(Some("does not exist"), |successor| row.unfit(successor)) {
        check.invalid("successorId", format!("the {} {} {fault}", M::KIND.noun(), quoted(code)));
    }
}

struct Replace<M>(M);

impl<M: Send> Patch<M> for Replace<M> {
    fn apply(self, row: &mut M, _: &mut Check) {
        *row = self.0;
    }
}

/// It writes two rows at most, however many subscribe.
pub async fn supersede<M: Superseded>(
    db: &Db,
    caller: &Caller,
    id: &str,
    successor_id: Option<&str>,
    at: Option<Instant>,
) -> Result<M> {
    caller.require(M::SCOPE)?;
    let (mut txn, old) = caller.lock_record::<M>(db, "id", id).await?;
    let (store, mut row, mut chain) = (txn.store_id(), old.clone(), Vec::<M>::new());
    if let Some(text) = successor_id {
        let successor = txn.conn().by_id(store, id_within::<M>(store, "successorId", text)?).await?;
        chain.push(successor.ok_or_else(|| Error::not_found("successorId", M::KIND))?);
        while let Some(code) =
            chain.last().and_then(M::successor).filter(|code| chain.iter().all(|known| known.code() != *code))
        {
            let Some(next) = txn.conn().by_code(store, code).await? else { break };
            chain.push(next);
        }
        row.freeze();
    }
    // Renewals that are past keep their price.
    let at = at.unwrap_or_default().max(txn.now().whole_second());
    row.set_successor(chain.first().map(|successor| (successor.code().to_owned(), at)));
    let mut check = Check::default();
    check_successor(&row, |code| chain.iter().find(|known| known.code() == code), &mut check);
    check.finish()?;
    if let Some(mut successor) = chain.into_iter().next()
        && successor.freeze()
    {
        txn.put(&successor).await?;
    }
    let row = edit::change(&mut txn, &old, Replace(row), Vec::new()).await?;
    txn.commit().await.map(|_| row)
}
