//! What every request shares: the settings, the engine, the response cache, the rate limit and the deadline.

use std::{net::IpAddr, path::PathBuf, sync::Arc, time::Duration};

use axum::http::HeaderValue;
use base::error::{Error, Result, catch_panic};
use ipnet::IpNet;
use runtime::load::{Owner, Share, Shares};
use services::{access::Authenticator, events::Feed, payments::Payments, usage::Ingest};
use storage::Db;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{client::Client, connections::Connections, limiter::Limiter, metrics::Metrics};
use crate::graphql::{Cache, Credential, Engine, Services};

/// The largest request body, and the largest WebSocket message.
pub const MESSAGE_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, clap::Args)]
pub struct Settings {
    /// Memory for cached catalog rows and responses, in MiB; 0 turns both caches off
    #[arg(long, env = "PRICEBOOK_CACHE_MB", default_value_t = 64, value_name = "MIB")]
    cache_mb: u16,

    /// Memory that the server stays within, in MiB, with the default --cache-mb; past it requests get 503
    #[arg(
        long,
        env = "PRICEBOOK_MEMORY_MB",
        default_value_t = 1024,
        value_name = "MIB",
        value_parser = clap::value_parser!(u32).range(256..)
    )]
    memory_mb: u32,

    /// Connections and sockets that may be open at once; keyless ones are closed first to make room
    #[arg(
        long,
        env = "PRICEBOOK_MAX_CONNECTIONS",
        default_value_t = 8192,
        value_name = "N",
        value_parser = clap::value_parser!(u32).range(1..)
    )]
    max_connections: u32,

    /// Requests a second for each credential and client address, with bursts of twice that; 0 turns the limit off
    #[arg(long, env = "PRICEBOOK_RATE_LIMIT", default_value_t = 1000, value_name = "N")]
    rate_limit: u32,

    /// Seconds that a request may take
    #[arg(
        long,
        env = "PRICEBOOK_DEADLINE",
        default_value_t = 10,
        value_name = "SECONDS",
        value_parser = clap::value_parser!(u64).range(1..=3600)
    )]
    deadline: u64,

    /// An origin whose pages may call the API; repeat it or use commas [default: any]
    #[arg(
        long,
        env = "PRICEBOOK_CORS_ORIGIN",
        value_delimiter = ',',
        value_name = "ORIGIN",
        value_parser = parse_origin
    )]
    pub(super) cors_origin: Vec<HeaderValue>,

    /// The address or CIDR range of a proxy whose X-Forwarded-For is believed; repeat it or use commas
    #[arg(
        long,
        env = "PRICEBOOK_TRUSTED_PROXY",
        value_delimiter = ',',
        value_name = "RANGE",
        value_parser = parse_range
    )]
    pub(super) trusted_proxy: Vec<IpNet>,

    /// A node_modules folder to serve GraphiQL from, in place of the CDN
    #[arg(long, env = "PRICEBOOK_GRAPHIQL_ASSETS", value_name = "DIR")]
    pub(super) graphiql_assets: Option<PathBuf>,

    /// Do not serve the console at /console
    #[arg(long, env = "PRICEBOOK_NO_CONSOLE", value_parser = clap::builder::BoolishValueParser::new())]
    pub no_console: bool,

    /// Let webhooks reach loopback and private addresses
    #[arg(long, env = "PRICEBOOK_WEBHOOKS_ALLOW_PRIVATE", value_parser = clap::builder::BoolishValueParser::new())]
    pub(super) webhooks_allow_private: bool,

    /// Log every request, and not only those that fail
    #[arg(long, env = "PRICEBOOK_ACCESS_LOG", value_parser = clap::builder::BoolishValueParser::new())]
    pub(super) access_log: bool,
}

fn parse_origin(text: &str) -> Result<HeaderValue, String> {
    let origin = match text.trim() {
        "*" => Some("*".to_owned()),
        url => {
            let has_host = reqwest::Url::parse(url).is_ok_and(|url| url.has_host());
            if has_host { Some(url.trim_end_matches('/').to_lowercase()) } else { None }
        }
    };
    let origin = origin.filter(|origin| origin.matches('/').count() <= 2).and_then(|origin| origin.parse().ok());
    origin.ok_or_else(|| "write an origin such as https://shop.example.com, or *".to_owned())
}

fn parse_range(text: &str) -> Result<IpNet, String> {
    let text = text.trim();
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(Into::into))
        .map_err(|_| "write an address or a CIDR range".to_owned())
}

/// The server's shared state.
pub struct App {
    pub settings: Settings,
    pub engine: Engine,
    pub responses: Cache,
    pub limiter: Limiter,
    pub connections: Arc<Connections>,
    pub metrics: Metrics,
    pub stop: CancellationToken,
    /// The connections, sockets and jobs that a shutdown waits for.
    pub tasks: TaskTracker,
}

impl App {
    pub fn new(db: Db, settings: Settings, payments: Payments) -> Result<Arc<Self>> {
        let half = usize::from(settings.cache_mb) << 19;
        // The rest is for the program, the caches, and what the allocator has yet to give back.
        let for_requests_mb = Ord::min(settings.memory_mb / 4 * 3, settings.memory_mb - 160);
        let shares = Arc::new(Shares::new((for_requests_mb as usize) << 20));
        let connections = Arc::new(Connections::new(settings.max_connections as usize, shares.clone()));
        let authenticator = Authenticator::new(db.clone(), shares.clone());
        let webhooks_allow_private = settings.webhooks_allow_private;
        let feed = Arc::new(Feed::new(db.background()));
        let engine = Engine::new(Services {
            db,
            shares,
            authenticator,
            feed,
            ingest: Ingest::default(),
            payments,
            rows: Arc::new(Cache::new(half)),
            webhooks_allow_private,
        })?;
        let responses = Cache::new(half);
        let limiter = Limiter::new(settings.rate_limit);
        let metrics = Metrics::default();
        Ok(Arc::new(Self {
            settings,
            engine,
            responses,
            limiter,
            connections,
            metrics,
            stop: CancellationToken::new(),
            tasks: TaskTracker::new(),
        }))
    }

    pub fn db(&self) -> &Db {
        &self.engine.services.db
    }

    /// The share of the server that a request with this credential uses.
    pub fn share(&self, credential: Option<&Credential>) -> Arc<Share> {
        self.engine.services.shares.of(credential.map_or(Owner::Keyless, |credential| credential.caller.owner()))
    }

    pub fn deadline(&self) -> Duration {
        Duration::from_secs(self.settings.deadline)
    }

    /// Runs `work` under the request deadline, and turns a panic into an error. On a timeout the work is dropped, which
    /// rolls back any transaction that has not committed.
    pub async fn with_deadline<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::time::timeout(self.deadline(), catch_panic(work))
            .await
            .unwrap_or(Err(Error::Deadline(self.settings.deadline)))
    }

    /// Authenticates the key, if there is one, and counts the request against the rate limit.
    pub async fn identify(&self, client: &Client) -> Result<Option<Credential>> {
        let checked = match client.key {
            Some(key) => {
                self.engine.services.authenticator.check(key).await.map(|caller| Some(Credential { key, caller }))
            }
            None => Ok(None),
        };
        // Invalid keys all count against their address's limit, so inventing keys earns a client no extra requests.
        let counted_key = if matches!(checked, Err(Error::Unauthenticated(_))) { None } else { client.key };
        self.limiter.admit(counted_key, client.address)?;
        if let Ok(Some(credential)) = &checked {
            client.connection.belongs_to(credential.caller.owner());
        }
        checked
    }
}
