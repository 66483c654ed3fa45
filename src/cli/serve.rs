//! `pricebook serve`.

use std::path::PathBuf;

use base::error::{Error, Result};
use clap::Args;
use entity::store;
use sea_orm::EntityTrait;
use services::{customers, payments::Payments, reports};
use storage::Db;
use tokio::net::TcpListener;

use super::{Database, print};
use crate::http::{self, Playground, Settings};

const FIRST_STEPS: &str = "\
The database has no store yet. While this runs, in another terminal:
  pricebook import FILE --store CODE                 load a store file, a price sheet or Stripe's lists
  pricebook key create --kind secret --store CODE    make a key for it
or make an admin key with `pricebook key create --kind admin` and call storeCreate. `pricebook demo` shows a sample.";

#[derive(Args)]
#[command(
    after_help = "Examples:\n  pricebook serve\n  DATABASE_URL=postgres://pricebook@db.example.com/pricebook pricebook serve --listen 0.0.0.0:4000"
)]
pub struct Serve {
    #[command(flatten)]
    database: Database,
    #[command(flatten)]
    server: Server,
    /// A TOML file with each store's Stripe key; those stores' charges are then collected
    #[arg(long, env = "PRICEBOOK_PAYMENTS", value_name = "FILE")]
    payments: Option<PathBuf>,
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        let stop = stop_signal()?;
        let payments = self.payments.as_deref().map(Payments::read).transpose()?.unwrap_or_default();
        let db = Db::open(&self.database.database_url).await?;
        payments.start(&db).await?;
        customers::search::fill_missing(&db).await?;
        reports::collected::fill_missing(&db).await?;
        let (listener, url) = self.server.bind().await?;
        let console =
            if self.server.settings.no_console { String::new() } else { format!("  Console   {url}/console\n") };
        print(format_args!(
            "Pricebook is listening on {url}\n  GraphQL   {url}/graphql\n  GraphiQL  {url}/graphiql\n{console}"
        ))?;
        if store::Entity::find().one(&db.conn()).await?.is_none() {
            eprintln!("\n{FIRST_STEPS}");
        }
        http::serve(db, listener, self.server.settings, payments, Playground::default(), stop).await
    }
}

/// What `serve` and `demo` share.
#[derive(Args)]
pub struct Server {
    /// The address and port to listen on; port 0 picks a free one
    #[arg(long, env = "PRICEBOOK_LISTEN", default_value = "127.0.0.1:4000", value_name = "ADDRESS")]
    listen: String,
    #[command(flatten)]
    pub settings: Settings,
}

impl Server {
    /// Binds the `--listen` address, and returns the listener and its URL.
    pub async fn bind(&self) -> Result<(TcpListener, String)> {
        let failed = |cause| {
            Error::BadInput(format!("cannot listen on {}: {cause}; choose another address with --listen", self.listen))
        };
        let listener = TcpListener::bind(&self.listen).await.map_err(failed)?;
        let address = listener.local_addr().map_err(failed)?;
        Ok((listener, format!("http://{address}")))
    }
}

/// Returns a future that resolves on Ctrl-C or SIGTERM. Signals are caught from this call on, even before it is polled.
#[cfg(unix)]
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let listen = |kind| signal(kind).map_err(|cause| Error::internal_from("cannot listen for signals", cause));
    let mut interrupt = listen(SignalKind::interrupt())?;
    let mut terminate = listen(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Resolves on Ctrl-C.
#[cfg(not(unix))]
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
