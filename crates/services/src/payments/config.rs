//! Reads the file that `serve --payments` names. No message from here quotes it, because it holds secrets.

use std::{collections::HashMap, path::Path, sync::Arc};

use base::error::{Error, Result};
use entity::value::quoted;
use toml::{Table, Value};

use super::{
    merchant::Payments,
    provider::Provider,
    stripe::{self, Stripe},
};

const SETTINGS: [&str; 3] = ["stripe_key", "stripe_webhook_secret", "stripe_url"];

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
    let stripe = Stripe::new(url.as_str(), key.to_owned(), secret.map(str::to_owned));
    Ok(Arc::new(stripe.map_err(|error| error.to_string())?))
}
