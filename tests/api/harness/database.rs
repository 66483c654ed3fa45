//! A throwaway database, and the command line on it.

use std::process::{Command, Output};

use sea_orm::{ConnectionTrait, DatabaseConnection, DatabaseTransaction, QueryResult, Statement, TransactionTrait};
use tempfile::TempDir;

use super::Server;

pub struct Database {
    pub url: String,
    pub folder: TempDir,
    /// The server's URL and the database's name, on PostgreSQL.
    postgres: Option<(String, String)>,
}

pub async fn connect(url: &str) -> DatabaseConnection {
    let mut options = sea_orm::ConnectOptions::new(url);
    options.max_connections(1);
    sea_orm::Database::connect(options).await.unwrap()
}

fn citus_workers() -> Vec<String> {
    std::env::var("TEST_CITUS_WORKERS").iter().flat_map(|urls| urls.split(',')).map(str::to_owned).collect()
}

/// Creates a database, and returns its URL.
async fn create_on(server: &str, name: &str) -> String {
    connect(server).await.execute_unprepared(&format!("CREATE DATABASE {name}")).await.unwrap();
    let mut url = reqwest::Url::parse(server).unwrap();
    url.set_path(name);
    if !citus_workers().is_empty() {
        connect(url.as_str()).await.execute_unprepared("CREATE EXTENSION citus").await.unwrap();
    }
    url.to_string()
}

impl Database {
    pub async fn new() -> Self {
        let db = Self::blank().await;
        db.distribute();
        db
    }

    /// Whether the tests run on Citus. `TEST_CITUS_WORKERS` lists the URLs of the workers, with commas.
    pub fn is_citus(&self) -> bool {
        self.is_postgres() && !citus_workers().is_empty()
    }

    /// On Citus, migrates the database and distributes it.
    pub fn distribute(&self) {
        if self.is_citus() {
            self.run(&["migrate", "--citus"]).ok();
        }
    }

    /// A database with no tables, even on Citus.
    pub async fn blank() -> Self {
        let mut db = Self::sqlite();
        if let Ok(server) = std::env::var("TEST_DATABASE_URL") {
            let name = format!("pricebook_test_{:x}", rand::random::<u64>());
            db.url = create_on(&server, &name).await;
            db.postgres = Some((server, name.clone()));
            if db.is_citus() {
                // Two shards for each table are enough to put stores on different workers.
                db.script(&format!("ALTER DATABASE {name} SET citus.shard_count = 2")).await;
                // Adding a worker copies roles, which all databases share, and can fail if two tests do so at once.
                static ADDING: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
                let _alone = ADDING.lock().await;
                for worker in citus_workers() {
                    let url = reqwest::Url::parse(&create_on(&worker, &name).await).unwrap();
                    db.script(&format!(
                        "SELECT citus_add_node('{}', {})",
                        url.host_str().unwrap(),
                        url.port().unwrap()
                    ))
                    .await;
                }
            }
        }
        db
    }

    pub fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        Self { url: format!("sqlite://{}/test.db", folder.path().display()), folder, postgres: None }
    }

    pub fn is_postgres(&self) -> bool {
        self.postgres.is_some()
    }

    /// Keeps out the settings of whoever runs the tests.
    pub fn command_of(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("PRICEBOOK_") || name == "RUST_LOG") {
            command.env_remove(name);
        }
        command.current_dir(self.folder.path()).env("DATABASE_URL", &self.url);
        command
    }

    pub fn command(&self) -> Command {
        self.command_of(env!("CARGO_BIN_EXE_pricebook"))
    }

    pub fn run(&self, args: &[&str]) -> Ran {
        Ran(self.command().args(args).output().unwrap())
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.folder.path().join(name), content).unwrap();
    }

    pub fn import(&self, store_file: impl ToString) -> Ran {
        self.import_as("store.json", store_file.to_string(), &[])
    }

    pub fn import_as(&self, name: &str, content: impl AsRef<[u8]>, flags: &[&str]) -> Ran {
        self.write(name, content);
        self.run(&[&["import", name], flags].concat())
    }

    pub fn exported(&self, store: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&["export", "--store", store]).ok()).unwrap()
    }

    pub fn key(&self, args: &[&str]) -> String {
        self.run(&[&["key", "create"], args].concat()).ok().trim().to_owned()
    }

    pub fn serve(&self, flags: &[&str]) -> Server {
        Server::start(self.command().arg("serve").args(flags), self)
    }

    /// For what no door can do: damaging a row, ageing one, or looking at the schema.
    pub async fn sql(&self, sql: &str) -> Vec<QueryResult> {
        let connection = connect(&self.url).await;
        let rows = connection.query_all_raw(Statement::from_string(connection.get_database_backend(), sql)).await;
        connection.close().await.unwrap();
        rows.unwrap_or_else(|error| panic!("{sql}: {error}"))
    }

    /// Holds a store's lock as an import would, until the transaction is dropped.
    pub async fn lock_store(&self, code: &str) -> DatabaseTransaction {
        let txn = connect(&self.url).await.begin().await.unwrap();
        txn.execute_unprepared(&format!("UPDATE store SET name = name WHERE code = '{code}'")).await.unwrap();
        txn
    }

    pub async fn script(&self, sql: &str) {
        connect(&self.url).await.execute_unprepared(sql).await.unwrap();
    }

    pub async fn count(&self, from: &str) -> i64 {
        self.sql(&format!("SELECT count(*) FROM {from}")).await[0].try_get_by_index(0).unwrap()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let Some((server, name)) = self.postgres.take() else { return };
        let remove = async move {
            for node in [server].into_iter().chain(citus_workers()) {
                let _ = connect(&node).await.execute_unprepared(&format!("DROP DATABASE {name} WITH (FORCE)")).await;
            }
        };
        let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let _ = std::thread::spawn(move || runtime().block_on(remove)).join();
    }
}

/// A command that has finished.
pub struct Ran(pub Output);

impl Ran {
    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&self.0.stderr).into_owned()
    }

    /// Its standard output.
    #[track_caller]
    pub fn ok(&self) -> String {
        assert!(self.0.status.success(), "the command failed: {}", self.stderr());
        String::from_utf8(self.0.stdout.clone()).unwrap()
    }

    /// Its standard error.
    #[track_caller]
    pub fn failed(&self) -> String {
        assert!(
            matches!(self.0.status.code(), Some(1 | 2)),
            "expected a refusal, got {:?}: {}",
            self.0.status,
            self.stderr()
        );
        self.stderr()
    }
}
