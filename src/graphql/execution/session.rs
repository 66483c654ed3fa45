//! What the fields of one operation share: the caller, the loaders and the budget.

use std::sync::Arc;

use async_graphql::Context;
use parking_lot::RwLock;

use super::{
    response_budget::ResponseBudget,
    services::{Credential, Services},
};
use crate::{
    access::{Caller, KeyHash},
    db::Db,
    error::Result,
    graphql::loader::Loaders,
};

/// The state of one authenticated operation.
pub struct Session {
    pub services: Arc<Services>,
    pub budget: ResponseBudget,
    key: KeyHash,
    loaders: RwLock<Arc<Loaders>>,
}

impl Session {
    pub fn new(services: Arc<Services>, credential: Credential) -> Self {
        let loaders = RwLock::new(Arc::new(Loaders::new(&services.db, &services.rows, credential.caller, true)));
        Self { services, budget: ResponseBudget::default(), key: credential.key, loaders }
    }

    /// The operation's session. It is always present here: only introspection, which runs none of our resolvers, is
    /// allowed without one.
    pub fn of<'a>(ctx: &Context<'a>) -> &'a Arc<Self> {
        ctx.data_unchecked()
    }

    pub fn loaders(&self) -> Arc<Loaders> {
        self.loaders.read().clone()
    }

    /// Discards everything loaded so far, so that a mutation's payload shows no stale row.
    pub fn clear_loaders(&self) {
        let caller = self.loaders().caller().clone();
        *self.loaders.write() = Arc::new(Loaders::new(&self.services.db, &self.services.rows, caller, false));
    }

    /// Checks the key again, and resets the loaders and the response budget. Called before each event that is pushed on
    /// a WebSocket.
    pub async fn reauthenticate(&self) -> Result<()> {
        let caller = self.services.authenticator.check(self.key).await?;
        *self.loaders.write() = Arc::new(Loaders::new(&self.services.db, &self.services.rows, caller, true));
        self.budget.reset();
        Ok(())
    }
}

pub fn loaders(ctx: &Context<'_>) -> Arc<Loaders> {
    Session::of(ctx).loaders()
}

/// The database and the caller, which a mutation passes to the business logic.
pub fn write_context<'a>(ctx: &Context<'a>) -> (&'a Db, Arc<Caller>) {
    (&Session::of(ctx).services.db, loaders(ctx).caller().clone())
}
