//! The authenticated caller, and the scopes that they hold.

use std::sync::Arc;

use base::error::{Error, Result};
use entity::{
    ApiKey, Customer, Store,
    api_key::{CredentialKind, Scope},
    value::Id,
};
use runtime::load::Owner;

use super::customer_catalog::CustomerCatalog;

/// Who is making a request: a key, a customer token or the command line.
#[derive(Clone, Debug)]
pub struct Caller {
    pub view: Arc<View>,
    /// The key's store, as it was when the key was checked. `None` for an admin.
    pub store: Option<Arc<Store>>,
    pub(super) key_hash: Option<String>,
    pub(super) customer_catalog: Option<CustomerCatalog>,
    /// The caller's name in the event log.
    pub actor: String,
}

/// Everything that determines what a key may see. Two keys of one store with equal views may share cache entries.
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

    /// The command line acts as an admin, because whoever can open the database can already do anything.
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

    /// Whose share of the server this caller's requests use.
    pub fn owner(&self) -> Owner {
        match (&self.store, self.view.kind) {
            (None, _) => Owner::Admins,
            (Some(store), CredentialKind::Secret) => Owner::Servers(store.id),
            (Some(store), _) => Owner::Browsers(store.id),
        }
    }

    /// The customer's id, if the caller is a customer token.
    pub fn customer(&self) -> Option<Id<Customer>> {
        self.customer_catalog.as_ref().map(|customer_catalog| customer_catalog.customer)
    }

    /// Whether the caller holds this scope. A write scope includes its read scope.
    pub fn has(&self, scope: Scope) -> bool {
        let wider = match scope {
            Scope::CatalogRead => Scope::CatalogWrite,
            Scope::PricePlanRead => Scope::PricePlanWrite,
            Scope::SubscriptionRead => Scope::SubscriptionWrite,
            other => other,
        };
        self.view.scopes.iter().any(|held| *held == scope || *held == wider)
    }

    pub(crate) fn require(&self, scope: Scope) -> Result<()> {
        if self.has(scope) { Ok(()) } else { Err(missing_scope_error(scope)) }
    }

    /// Like [`Self::require`], but lets a customer token pass. Use it for what customers may do to their own records.
    pub(crate) fn require_unless_customer(&self, scope: Scope) -> Result<()> {
        if self.customer().is_some() { Ok(()) } else { self.require(scope) }
    }

    pub(crate) fn require_admin(&self) -> Result<()> {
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
