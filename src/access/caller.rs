//! Who is asking, and the scopes that they hold.

use std::sync::Arc;

use entity::{
    ApiKey, Customer, Store,
    api_key::{CredentialKind, Scope},
    value::Id,
};

use super::customer_catalog::CustomerCatalog;
use crate::error::{Error, Result};

#[derive(Clone, Debug)]
pub struct Caller {
    pub view: Arc<View>,
    /// The key's store, as it was when the key was checked. An admin has none.
    pub store: Option<Arc<Store>>,
    pub(super) key_hash: Option<String>,
    pub(super) customer_catalog: Option<CustomerCatalog>,
    /// What the event log calls this caller.
    pub actor: String,
}

/// All that decides what a key sees. Two keys of one store with equal views may share cached answers.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct View {
    pub kind: CredentialKind,
    pub scopes: Vec<Scope>,
    pub(super) price_lists: Vec<String>,
}

impl Caller {
    pub(super) fn admin(actor: String, key_hash: Option<String>) -> Self {
        let view = View { kind: CredentialKind::Admin, scopes: Scope::ALL.to_vec(), price_lists: Vec::new() };
        Self { view: Arc::new(view), store: None, key_hash, customer_catalog: None, actor }
    }

    /// Whoever can open the database can do anything.
    pub fn command_line() -> Self {
        Self::admin("command line".to_owned(), None)
    }

    pub(super) fn of_key(key: ApiKey, store: Store) -> Self {
        let actor = match key.kind {
            CredentialKind::Customer => "customer token".to_owned(),
            _ => actor_of(key.name, &key.hint),
        };
        Self {
            view: Arc::new(View { kind: key.kind, scopes: key.scopes.0, price_lists: key.price_lists.0 }),
            store: Some(Arc::new(store)),
            key_hash: Some(key.hash),
            customer_catalog: key.customer_id.map(CustomerCatalog::of),
            actor,
        }
    }

    /// A customer token's customer.
    pub fn customer(&self) -> Option<Id<Customer>> {
        self.customer_catalog.as_ref().map(|customer_catalog| customer_catalog.customer)
    }

    pub fn has(&self, scope: Scope) -> bool {
        let wider = match scope {
            Scope::CatalogRead => Scope::CatalogWrite,
            Scope::PricePlanRead => Scope::PricePlanWrite,
            Scope::SubscriptionRead => Scope::SubscriptionWrite,
            other => other,
        };
        self.view.scopes.iter().any(|held| *held == scope || *held == wider)
    }

    pub fn require(&self, scope: Scope) -> Result<()> {
        if self.has(scope) { Ok(()) } else { Err(missing_scope_error(scope)) }
    }

    /// For what a customer token may do to its own records too.
    pub fn require_unless_customer(&self, scope: Scope) -> Result<()> {
        if self.customer().is_some() { Ok(()) } else { self.require(scope) }
    }

    pub fn require_admin(&self) -> Result<()> {
        match self.view.kind {
            CredentialKind::Admin => Ok(()),
            _ => Err(Error::Forbidden("this needs an admin key: `pricebook key create --kind admin`".into())),
        }
    }
}

pub(super) fn actor_of(name: Option<String>, hint: &str) -> String {
    name.unwrap_or_else(|| format!("key ending in {hint}"))
}

pub(super) fn missing_scope_error(scope: Scope) -> Error {
    Error::Forbidden(format!("this needs a secret key with the {scope} scope"))
}
