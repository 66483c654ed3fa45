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

    /// Admission lets only introspection run without a session.
    pub fn of<'a>(ctx: &Context<'a>) -> &'a Arc<Self> {
        ctx.data_unchecked()
    }

    pub fn loaders(&self) -> Arc<Loaders> {
        self.loaders.read().clone()
    }

    /// Drops all that was loaded, so that a mutation's payload shows no stale row.
    pub fn clear_loaders(&self) {
        let caller = self.loaders().caller().clone();
        *self.loaders.write() = Arc::new(Loaders::new(&self.services.db, &self.services.rows, caller, false));
    }

    /// Starts afresh, key check and all, as each event pushed on a socket does.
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

/// What a mutation hands to the domain.
pub fn write_context<'a>(ctx: &Context<'a>) -> (&'a Db, Arc<Caller>) {
    (&Session::of(ctx).services.db, loaders(ctx).caller().clone())
}
