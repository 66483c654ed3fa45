//! `pricebook demo`.

mod history;
mod story;

use base::error::{Error, Result};
use clap::Args;
use entity::{Record, Store, api_key::CredentialKind};
use services::{
    access::{
        Caller,
        keys::{self, NewKey},
    },
    payments::Payments,
};
use storage::Db;

use super::{
    print,
    serve::{Server, stop_signal},
};
use crate::http::{self, Playground};

#[derive(Args)]
pub struct Demo {
    #[command(flatten)]
    server: Server,
}

impl Demo {
    pub async fn run(self) -> Result<()> {
        let stop = stop_signal()?;
        let (listener, url) = self.server.bind().await?;
        if !listener.local_addr().is_ok_and(|address| address.ip().is_loopback()) {
            tracing::warn!("the demo's GraphiQL page holds its secret key, and this address is open to others");
        }
        let folder = tempfile::Builder::new().prefix("pricebook-demo-").tempdir();
        let folder = folder.map_err(|cause| Error::BadInput(format!("cannot make a temporary folder: {cause}")))?;
        let db = Db::open(&format!("sqlite://{}", folder.path().join("demo.db").display())).await?;
        let store = history::build(&db).await?;
        let secret = key(&db, &store, CredentialKind::Secret, "demo server").await?;
        let publishable = key(&db, &store, CredentialKind::Publishable, "demo browser").await?;
        let admin = keys::create_admin(&db, Some("demo admin".to_owned())).await?;
        let console = if self.server.settings.no_console {
            String::new()
        } else {
            format!("  Console          {url}/console#key={secret}\n")
        };
        print(format_args!(
            "Pricebook is listening on {url}

It holds {name}, a sample business, in a database that is deleted when you press Ctrl-C.

{console}  GraphiQL         {url}/graphiql
  Secret key       {secret}
  Publishable key  {publishable}
  Admin key        {admin}

  curl {url}/graphql -H 'Authorization: Bearer {publishable}' -H 'Content-Type: application/json' \
-d '{{\"query\": \"{{ store {{ packages {{ nodes {{ name prices {{ nodes {{ amount currency }} }} }} }} }} }}\"}}'

",
            name = store.name
        ))?;
        let examples = include_str!("examples.graphql").split("\n\n\n").collect();
        http::serve(
            db,
            listener,
            self.server.settings,
            Payments::default(),
            Playground { key: Some(secret), examples },
            stop,
        )
        .await
    }
}

async fn key(db: &Db, store: &Store, kind: CredentialKind, name: &str) -> Result<String> {
    let new = NewKey { name: Some(name.to_owned()), kind, scopes: None, price_lists: Vec::new() };
    keys::create(db, &Caller::command_line(), Some(&store.global_id().to_string()), new).await.map(|(_, secret)| secret)
}
