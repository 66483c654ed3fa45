//! What the fields of one operation share: the caller, the loaders and the budget.

use std::sync::{Arc, OnceLock};

use async_graphql::{Context, Name};
use base::error::Result;
use parking_lot::{Mutex, RwLock};
use runtime::load::{Share, Turn};
use services::access::{Caller, KeyHash};
use storage::Db;

use super::{
    response_budget::ResponseBudget,
    services::{Credential, Services},
};
use crate::graphql::loader::Loaders;

/// The state of one authenticated operation.
pub struct Session {
    pub services: Arc<Services>,
    pub share: Arc<Share>,
    pub budget: ResponseBudget,
    key: KeyHash,
    loaders: RwLock<Arc<Loaders>>,
    pub(super) mutations: Mutex<Vec<MutationRun>>,
    /// The handle that mutations write through.
    pub(super) writes: OnceLock<Db>,
    is_large: bool,
    /// The turn that a live event is being answered in.
    event_turn: Mutex<Turn>,
}

/// What became of one of the operation's mutation fields.
pub(super) struct MutationRun {
    pub response_key: Name,
    pub took_effect: bool,
    /// Whether the payloads of the fields before it all fitted in the budget.
    pub earlier_ones_fit: bool,
}

impl Session {
    pub(super) fn new(services: Arc<Services>, credential: Credential, share: Arc<Share>, is_large: bool) -> Self {
        let loaders =
            RwLock::new(Arc::new(Loaders::new(&services.db, &services.rows, credential.caller, &share, true)));
        let budget = ResponseBudget::new(&share);
        let (mutations, writes, event_turn) = Default::default();
        Self { services, share, budget, key: credential.key, loaders, mutations, writes, is_large, event_turn }
    }

    /// The operation's session. It is always present here: only introspection, which runs none of our resolvers, is
    /// allowed without one.
    pub fn of<'a>(ctx: &Context<'a>) -> &'a Arc<Self> {
        ctx.data_unchecked()
    }

    pub fn loaders(&self) -> Arc<Loaders> {
        self.loaders.read().clone()
    }

    fn replace_loaders(&self, caller: Arc<Caller>, current: bool) {
        *self.loaders.write() =
            Arc::new(Loaders::new(&self.services.db, &self.services.rows, caller, &self.share, current));
    }

    /// Notes that a mutation has run, and discards everything loaded so far, so that its payload shows no stale row.
    pub fn end_mutation(&self, response_key: Name, took_effect: bool) {
        let earlier_ones_fit = self.budget.exceeded().is_none();
        self.mutations.lock().push(MutationRun { response_key, took_effect, earlier_ones_fit });
        self.replace_loaders(self.loaders().caller().clone(), false);
    }

    /// Each live event is a fresh request: it waits for a turn, and has its key checked again.
    pub async fn begin_event(&self) -> Result<()> {
        let turn = if self.is_large { self.share.large_turn().await } else { self.share.query_turn().await };
        self.replace_loaders(self.services.authenticator.check(self.key).await?, true);
        *self.event_turn.lock() = turn;
        Ok(())
    }

    /// Gives back the turn and the memory of a live event that has been answered.
    pub(super) fn end_event(&self) {
        self.replace_loaders(self.loaders().caller().clone(), true);
        self.budget.reset();
        self.event_turn.lock().take();
    }
}

pub fn loaders(ctx: &Context<'_>) -> Arc<Loaders> {
    Session::of(ctx).loaders()
}

/// The database and the caller, which a mutation passes to the business logic.
pub fn write_context<'a>(ctx: &Context<'a>) -> (&'a Db, Arc<Caller>) {
    let session = Session::of(ctx);
    (session.writes.get_or_init(|| session.services.db.for_writes()), loaders(ctx).caller().clone())
}
