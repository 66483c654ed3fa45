//! Reads the file that `serve --payments` names. No message from here quotes it, because it holds secrets.

use std::{collections::HashMap, path::Path, sync::Arc};

use entity::{Store, StoreId, value::quoted};
use prometheus_client::metrics::{counter::Counter, family::Family};
use toml::{Table, Value};

use super::{
    provider::Provider,
    stripe::{self, Stripe},
};
use crate::{
    db::{Db, StoreTxn},
    error::{Error, Result},
};

const SETTINGS: [&str; 3] = ["stripe_key", "stripe_webhook_secret", "stripe_url"];
/// Whom the event log names for what collection does.
pub(super) const ACTOR: &str = "payments";

/// Each store's payment provider, by the store's code.
#[derive(Clone, Default)]
pub struct Payments {
    pub(super) providers: Arc<HashMap<String, Arc<dyn Provider>>>,
    /// The attempts that have ended, by outcome.
    pub attempts: Family<[(&'static str, &'static str); 1], Counter>,
}

/// One store with its provider.
#[derive(Clone)]
pub(super) struct Merchant {
    pub db: Db,
    pub store: StoreId,
    pub code: String,
    pub provider: Arc<dyn Provider>,
    pub payments: Payments,
}

impl Payments {
    pub fn read(file: &Path) -> Result<Self> {
        let bad = |fault: String| Error::BadInput(format!("--payments: {}: {fault}", file.display()));
        let text = std::fs::read_to_string(file).map_err(|cause| bad(cause.to_string()))?;
        let stores: Table = text.parse().map_err(|cause: toml::de::Error| {
            let before = cause.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            bad(format!(
                "line {} is not TOML; write each setting as name = \"value\"",
                before.matches('\n').count() + 1
            ))
        })?;
        let mut providers = HashMap::new();
        for (code, settings) in stores {
            let Value::Table(settings) = settings else {
                return Err(bad("each setting must come after its store's code, as in [shop]".to_owned()));
            };
            let provider = provider(&settings).map_err(|fault| bad(format!("the store {}: {fault}", quoted(&code))))?;
            providers.insert(code, provider);
        }
        Ok(Self { providers: Arc::new(providers), ..Self::default() })
    }

    /// `None` if the file does not name the store. A sandbox store is refused a provider that moves real money.
    pub(super) fn merchant(&self, db: &Db, store: &Store) -> Result<Option<Merchant>> {
        let Some(provider) = self.providers.get(&store.code).cloned() else { return Ok(None) };
        if store.clock.is_some() && provider.is_live() {
            return Err(Error::BadInput(format!(
                "--payments: {} is a sandbox store, so it needs a test key",
                quoted(&store.code)
            )));
        }
        Ok(Some(Merchant {
            db: db.clone(),
            store: store.id,
            code: store.code.clone(),
            provider,
            payments: self.clone(),
        }))
    }

    /// If the file names the store, has its charges collected from now on.
    pub async fn enable(&self, db: &Db, store: &Store) -> Result<()> {
        if store.collects || self.merchant(db, store)?.is_none() {
            return Ok(());
        }
        let Some(mut txn) = StoreTxn::begin(db, store.id, ACTOR).await? else { return Ok(()) };
        txn.store.collects = true;
        txn.commit().await.map(drop)
    }

    /// Enables each store that the file names, before any charge is raised.
    pub async fn start(&self, db: &Db) -> Result<()> {
        for code in self.providers.keys() {
            match db.conn().store_by_code(code).await? {
                Some(store) => self.merchant(db, &store).and(self.enable(db, &store).await)?,
                None => tracing::warn!("--payments: there is no store {} yet", quoted(code)),
            }
        }
        Ok(())
    }
}

fn provider(settings: &Table) -> Result<Arc<dyn Provider>, String> {
    if settings.iter().any(|(name, value)| !SETTINGS.contains(&name.as_str()) || !value.is_str()) {
        return Err(format!("the settings are {}, and each is text", SETTINGS.join(", ")));
    }
    let [key, secret, url] = SETTINGS.map(|name| settings.get(name).and_then(Value::as_str));
    let is_secret_key = |key: &&str| {
        (key.starts_with("sk_") || key.starts_with("rk_")) && key.bytes().all(|byte| byte.is_ascii_graphic())
    };
    let key = key
        .filter(is_secret_key)
        .ok_or("`stripe_key` must be a secret or restricted key, which begins with sk_ or rk_")?;
    if secret.is_some_and(|secret| secret.trim().is_empty()) {
        return Err("`stripe_webhook_secret` must not be blank".to_owned());
    }
    let is_loopback = |host: &str| {
        host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
    };
    let is_safe = |url: &reqwest::Url| {
        url.scheme() == "https" || (url.scheme() == "http" && url.host_str().is_some_and(is_loopback))
    };
    let url = reqwest::Url::parse(url.unwrap_or(stripe::URL))
        .ok()
        .filter(is_safe)
        .ok_or("`stripe_url` must be an https address, or an http one on loopback")?;
    Ok(Arc::new(
        Stripe::new(url.as_str(), key.to_owned(), secret.map(str::to_owned)).map_err(|error| error.to_string())?,
    ))
}
