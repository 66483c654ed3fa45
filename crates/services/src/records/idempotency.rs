//! Makes a repeated mutation return its first result. The key is stored in the mutation's own transaction.

use base::{
    check::Check,
    error::{Error, Reason, Result},
};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use entity::{
    Charge, IdempotencyKey, Kind, Record,
    idempotency_key::Column,
    value::{Id, Instant},
};
use sha2::{Digest, Sha256};
use storage::{Filter, StoreTxn};

use crate::access::Caller;

const KEPT_SECONDS: i64 = 2 * 24 * 60 * 60;

/// A mutation's result: a record, and perhaps the charge that the mutation raised. A repeated request gets the current
/// state of both.
pub trait Repeatable: Send {
    type Record: Record;

    fn parts(&self) -> (&Self::Record, Option<&Charge>);

    fn from_parts(record: Self::Record, charge: Option<Charge>) -> Self;
}

impl<M: Record> Repeatable for M {
    type Record = M;

    fn parts(&self) -> (&M, Option<&Charge>) {
        (self, None)
    }

    fn from_parts(record: M, _: Option<Charge>) -> M {
        record
    }
}

/// A mutation's idempotency key, if it came with one.
pub struct Idempotency(Option<KeyedRequest>);

impl Idempotency {
    /// For a mutation that takes no key.
    pub const NONE: Self = Self(None);

    /// `request` is the mutation's name and arguments.
    pub fn new(caller: &Caller, key: Option<String>, mut request: serde_json::Value) -> Result<Self> {
        let Some(key) = key else { return Ok(Self::NONE) };
        let mut check = Check::default();
        check.name("idempotencyKey", &key);
        check.finish()?;
        request.sort_all_objects();
        let fingerprint = BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(request.to_string()));
        Ok(Self(Some(KeyedRequest { owner: caller.customer().map_or(0, Id::get), key, fingerprint })))
    }

    /// Runs `write` and commits it. If the request is a repeat, it gives the first result and does not run `write`.
    pub async fn write_once<T: Repeatable>(
        self,
        mut txn: StoreTxn,
        write: impl AsyncFnOnce(&mut StoreTxn) -> Result<T>,
    ) -> Result<T> {
        if let Some(request) = &self.0
            && let Some((record, charge)) = request.first_result(&txn).await?
        {
            // A repeat still commits, because the first request may share its transaction and not be on disk yet.
            txn.commit().await?;
            return Ok(T::from_parts(record, charge));
        }
        let result = write(&mut txn).await?;
        if let Some(request) = self.0 {
            let (record, charge) = result.parts();
            request.remember(&mut txn, record, charge).await?;
        }
        txn.commit().await?;
        Ok(result)
    }
}

struct KeyedRequest {
    /// The customer whose token sent it, or 0. Each customer has a key space of their own.
    owner: i64,
    key: String,
    fingerprint: String,
}

impl KeyedRequest {
    /// If this request is a repeat, the record and the charge of the first one, as they are now.
    async fn first_result<M: Record>(&self, txn: &StoreTxn) -> Result<Option<(M, Option<Charge>)>> {
        let conn = txn.conn();
        let store = txn.store_id();
        let own = Filter::all().is(Column::Owner, self.owner);
        let found = conn.by::<IdempotencyKey>(store, Column::Key, vec![self.key.as_str().into()], &own).await?.pop();
        let Some(first) = found else { return Ok(None) };
        if first.fingerprint != self.fingerprint || first.record_kind != M::KIND {
            let message = "this key was used with other arguments; use a new key for a new request";
            return Err(Error::refused(Reason::IdempotencyConflict, "idempotencyKey", message));
        }
        let charge = conn.by_ids(store, first.charge_id.as_slice(), &Filter::all()).await?.pop();
        let deleted = || {
            Error::wrong_state("idempotencyKey", format!("the {} that this key made has been deleted", M::KIND.noun()))
        };
        let record = conn.by_id(store, Id::new(first.record_id)).await?.ok_or_else(deleted)?;
        Ok(Some((record, charge)))
    }

    /// Stores the request's result, and deletes the store's expired keys. Their age is by the wall clock, even in a
    /// sandbox store.
    async fn remember<M: Record>(self, txn: &mut StoreTxn, record: &M, charge: Option<&Charge>) -> Result<()> {
        let now = Instant::now();
        txn.delete_expired::<IdempotencyKey>(
            &Filter::all().at_most(Column::CreatedAt, now.plus_seconds(-KEPT_SECONDS)),
        );
        txn.put(&IdempotencyKey {
            store_id: txn.store_id(),
            owner: self.owner,
            key: self.key,
            fingerprint: self.fingerprint,
            record_kind: M::KIND,
            record_id: record.id().get(),
            subscription_id: Id::new(if M::KIND == Kind::Subscription { record.id().get() } else { 0 }),
            charge_id: charge.map(|charge| charge.id),
            created_at: now,
        })
        .await
    }
}
