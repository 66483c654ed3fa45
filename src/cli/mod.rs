//! The command line. Results go to standard output; logs and progress to standard error.

mod backup;
mod demo;
mod export;
mod import;
mod init;
mod key;
mod serve;

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    process::ExitCode,
};

use base::error::{Error, Result};
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use entity::{Store, value::quoted};
use storage::Db;
use tracing_subscriber::EnvFilter;

/// The stack size of each runtime thread. In an unoptimised build, the deepest allowed query overflows the default.
const STACK_BYTES: usize = if cfg!(debug_assertions) { 16 << 20 } else { 4 << 20 };

const EXAMPLES: &str = "\
Examples:
  pricebook demo                                     Try it on a sample store
  pricebook init                                     Write a catalog to start from
  pricebook import catalog.toml --dry-run            See what a file would change
  pricebook import prices.csv --store shop           Load a price sheet
  pricebook key create --kind secret --store shop    Make a key for your server
  pricebook serve --listen 0.0.0.0:4000              Serve pricebook.db, or DATABASE_URL";

/// What a business sells, at what price, and who subscribes, over GraphQL.
#[derive(Parser)]
#[command(name = "pricebook", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// How logs are written to standard error; RUST_LOG sets their level
    #[arg(
        long,
        env = "PRICEBOOK_LOG_FORMAT",
        global = true,
        value_enum,
        default_value_t = LogFormat::Text,
        display_order = 100
    )]
    log_format: LogFormat,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Subcommand)]
enum Command {
    /// Serve a sample store from a throwaway database
    Demo(demo::Demo),
    /// Write a commented catalog.toml to start from
    Init,
    /// Migrate the database and serve GraphQL, GraphiQL and the REST endpoints
    Serve(serve::Serve),
    /// Add and update records from files, all in one transaction
    Import(import::Import),
    /// Write a store to standard output as a store file
    Export(export::Export),
    /// Make, list and revoke keys
    Key(key::Key),
    /// Copy a SQLite database to a new file, even while it is being served
    Backup(backup::Backup),
    /// Bring the database up to this version
    Migrate {
        /// Also distribute the tables over a Citus cluster, by store; this cannot be undone
        #[arg(long)]
        citus: bool,
        #[command(flatten)]
        database: Database,
    },
    /// Print the GraphQL schema
    Schema,
    /// Print completions for a shell
    #[command(
        after_help = "Example:\n  pricebook completions bash > ~/.local/share/bash-completion/completions/pricebook"
    )]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
struct Database {
    /// sqlite://FILE or postgres://USER:PASSWORD@HOST/DATABASE
    #[arg(
        long,
        env = "DATABASE_URL",
        default_value = "sqlite://pricebook.db",
        hide_env_values = true,
        global = true,
        value_name = "URL"
    )]
    database_url: String,
}

impl Database {
    /// Opens and migrates the database, runs `work`, and closes the database even if `work` fails.
    async fn with<T>(&self, work: impl AsyncFnOnce(&Db) -> Result<T>) -> Result<T> {
        let db = Db::open(&self.database_url).await?;
        let outcome = work(&db).await;
        db.close().await;
        outcome
    }
}

async fn find_store(db: &Db, code: &str) -> Result<Store> {
    let missing =
        || Error::BadInput(format!("there is no store with the code {}; `pricebook import` makes one", quoted(code)));
    db.conn().store_by_code(code).await?.ok_or_else(missing)
}

/// Like `print!`, but a closed pipe, as in `pricebook schema | head`, causes neither an error nor a panic.
fn print(text: impl Display) -> Result<()> {
    let mut out = io::stdout().lock();
    match write!(out, "{text}").and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::BadInput(format!("could not write: {cause}")))
        }
        _ => Ok(()),
    }
}

fn start_logs(format: LogFormat) {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("warn,pricebook=info"));
    // Failures to write a log line are ignored, so that a full disk or a closed pipe does not fail a request.
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    match format {
        LogFormat::Text => logs.with_ansi(io::stderr().is_terminal()).init(),
        LogFormat::Json => logs.json().flatten_event(true).init(),
    }
}

impl Command {
    async fn run(self) -> Result<()> {
        match self {
            Self::Demo(demo) => demo.run().await,
            Self::Init => init::run(),
            Self::Serve(serve) => serve.run().await,
            Self::Import(import) => import.run().await,
            Self::Export(export) => export.run().await,
            Self::Key(key) => key.run().await,
            Self::Backup(backup) => backup.run().await,
            Self::Migrate { citus: false, database } => {
                database.with(async |_| print("The database is up to date.\n")).await
            }
            Self::Migrate { citus: true, database } => {
                database.with(async |db| db.distribute().await).await?;
                print("The database is up to date, and its tables are distributed.\n")
            }
            Self::Schema => print(crate::graphql::sdl()),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "pricebook", &mut script);
                print(String::from_utf8_lossy(&script))
            }
        }
    }
}

pub fn run() -> ExitCode {
    let cli = Cli::parse();
    start_logs(cli.log_format);
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().thread_stack_size(STACK_BYTES).build();
    match runtime
        .map_err(|cause| Error::internal_from("could not start the runtime", cause))
        .and_then(|runtime| runtime.block_on(cli.command.run()))
    {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
