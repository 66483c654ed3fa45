//! `pricebook key`.

use std::collections::HashMap;

use base::error::{Error, Result};
use clap::{Args, Subcommand, ValueEnum};
use entity::{
    Record,
    api_key::{CredentialKind, Scope},
};
use services::access::{
    Caller,
    keys::{self, AnyKey, NewKey},
};
use storage::{Db, Filter};

use super::{Database, find_store, print};

const EXAMPLES: &str = "\
Examples:
  pricebook key create --kind admin
  pricebook key create --kind secret --store shop --scope CATALOG_READ --name reports
  pricebook key create --kind publishable --store shop --price-list Trade";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Key {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    database: Database,
}

#[derive(Subcommand)]
enum Action {
    /// Print a new key. Only its hash is kept, so it is shown once
    #[command(after_help = EXAMPLES)]
    Create(Create),
    /// List keys, without their secrets
    List {
        /// Only this store's
        #[arg(long, value_name = "CODE")]
        store: Option<String>,
    },
    /// Revoke a key at once, on every instance
    Revoke {
        /// The key itself, or its hint or id from `key list`
        key: String,
    },
}

#[derive(Args)]
struct Create {
    #[arg(long, value_enum)]
    kind: Kind,

    /// The store, for any key but an admin's
    #[arg(long, value_name = "CODE")]
    store: Option<String>,

    /// A scope of a secret key, such as CATALOG_READ; repeat it or use commas [default: all]
    #[arg(long, value_delimiter = ',', value_parser = |text: &str| text.replace(['-', ':'], "_").parse::<Scope>())]
    scope: Vec<Scope>,

    /// A price list that the key reads besides those named after a currency; repeat it for more
    #[arg(long, value_name = "NAME")]
    price_list: Vec<String>,

    /// What the event log calls the key
    #[arg(long)]
    name: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// Everything, in every store
    Admin,
    /// Its scopes in one store; for servers
    Secret,
    /// One store's public catalog; safe in a browser
    Publishable,
}

impl Key {
    pub async fn run(self) -> Result<()> {
        let work = async |db: &Db| match self.action {
            Action::Create(create) => print(format_args!("{}\n", create.run(db).await?)),
            Action::List { store } => list(db, store).await,
            Action::Revoke { key } => keys::revoke_named(db, &key).await.and_then(|()| print("Revoked.\n")),
        };
        self.database.with(work).await
    }
}

impl Create {
    async fn run(self, db: &Db) -> Result<String> {
        let Self { kind, store, scope, price_list, name } = self;
        let (kind, store) = match (kind, store) {
            (Kind::Admin, None) if scope.is_empty() && price_list.is_empty() => {
                return keys::create_admin(db, name).await;
            }
            (Kind::Admin, _) => {
                return Err(Error::BadInput(
                    "an admin key opens everything; leave out --store, --scope and --price-list".into(),
                ));
            }
            (_, None) => {
                return Err(Error::BadInput("this kind of key belongs to one store; name it with --store".into()));
            }
            (Kind::Secret, Some(store)) => (CredentialKind::Secret, store),
            (Kind::Publishable, Some(store)) => (CredentialKind::Publishable, store),
        };
        let store = find_store(db, &store).await?.global_id().to_string();
        let new = NewKey { name, kind, scopes: (!scope.is_empty()).then_some(scope), price_lists: price_list };
        keys::create(db, &Caller::command_line(), Some(&store), new).await.map(|(_, secret)| secret)
    }
}

async fn list(db: &Db, only: Option<String>) -> Result<()> {
    let stores = match &only {
        Some(code) => vec![find_store(db, code).await?],
        None => db.conn().stores(&Filter::all()).await?,
    };
    let stores: HashMap<_, _> = stores.into_iter().map(|store| (store.id, store.code)).collect();
    let mut rows = vec![["HINT", "KIND", "STORE", "NAME", "STATE", "SCOPES", "ID"].map(str::to_owned)];
    let state = |revoked: bool| if revoked { "revoked" } else { "active" }.to_owned();
    let shown = |name: Option<String>| name.map_or_else(|| "-".to_owned(), |name| name.replace(char::is_control, " "));
    for key in keys::list(db).await? {
        match key {
            AnyKey::Admin(key) if only.is_none() => {
                let kind = "admin".to_owned();
                let none = || "-".to_owned();
                rows.push([
                    key.hint,
                    kind,
                    none(),
                    shown(key.name),
                    state(key.revoked_at.is_some()),
                    "all".to_owned(),
                    none(),
                ]);
            }
            AnyKey::Admin(_) => {}
            AnyKey::Store(key) => {
                let Some(store) = stores.get(&key.store_id).cloned() else { continue };
                let scopes = match key.scopes.len() {
                    0 => "-".to_owned(),
                    count if count == Scope::ALL.len() => "all".to_owned(),
                    _ => Vec::from_iter(key.scopes.iter().map(|scope| scope.as_str())).join(","),
                };
                let id = key.global_id().to_string();
                let kind = key.kind.as_str().to_lowercase();
                rows.push([key.hint, kind, store, shown(key.name), state(key.revoked_at.is_some()), scopes, id]);
            }
        }
    }
    let widths: [usize; 7] = std::array::from_fn(|n| rows.iter().map(|row| row[n].chars().count()).max().unwrap_or(0));
    for row in &rows {
        let line: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        print(format_args!("{}\n", line.trim_end()))?;
    }
    Ok(())
}
