//! Opens a SQLite database, and keeps its files private.

use std::{fs::OpenOptions, io, path::Path, time::Duration};

use base::error::{Error, Result};
use sea_orm::{
    Database, DatabaseConnection,
    sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
};

use crate::connect::{CONNECT_WAIT, WRITE_WAIT, pool_options};

/// A statement that changes over 64 KiB of pages would otherwise keep its undo log in a temporary file, which it
/// creates and deletes before the commit. The page cache (8 MB) and the log between checkpoints (16 MB) are four times
/// SQLite's defaults, because every sign-up changes about 30 pages.
const WRITER_PRAGMAS: [(&str, &str); 3] =
    [("temp_store", "memory"), ("cache_size", "-8000"), ("wal_autocheckpoint", "4000")];

pub(crate) async fn open(url: &str) -> Result<(DatabaseConnection, DatabaseConnection)> {
    if url.contains(":memory:") || url.contains("mode=memory") {
        return Err(Error::BadInput("an in-memory database cannot be shared by a pool; name a file".into()));
    }
    if let Ok(options) = url.parse::<SqliteConnectOptions>() {
        keep_private(options.get_filename());
    }
    let options = |wait: Duration, pragmas: &'static [(&'static str, &'static str)]| {
        let mut options = pool_options(url, 1, wait);
        options.map_sqlx_sqlite_opts(move |sqlite| {
            let sqlite = sqlite.create_if_missing(true).journal_mode(SqliteJournalMode::Wal);
            let sqlite = pragmas.iter().fold(sqlite, |sqlite, (name, value)| sqlite.pragma(*name, *value));
            sqlite.synchronous(SqliteSynchronous::Full).busy_timeout(wait).row_buffer_size(256)
        });
        options
    };
    // Switching a new file to WAL ignores the busy timeout, so processes that start together must retry.
    let mut attempts = 50;
    let writer = loop {
        match Database::connect(options(WRITE_WAIT, &WRITER_PRAGMAS)).await {
            Err(error) if attempts > 0 && error.to_string().contains("locked") => attempts -= 1,
            other => break other?,
        }
        tokio::time::sleep(Duration::from_millis(rand::random_range(20..120))).await;
    };
    Ok((Database::connect(options(CONNECT_WAIT, &[])).await?, writer))
}

/// Creates an empty file that only its owner can read. Fails if the file exists.
pub fn create_private_file(path: &Path) -> io::Result<()> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create_new(true).open(path).map(drop)
}

/// Keeps other users from reading the database, which holds webhook secrets. A new file is readable only by its owner,
/// and SQLite gives its other files the same mode. An existing file keeps only its owner's and its group's permissions.
fn keep_private(database: &Path) {
    // If the file cannot be created, opening it reports why.
    if create_private_file(database).is_ok() {
        return;
    }
    #[cfg(unix)]
    for suffix in ["", "-wal", "-shm"] {
        use std::{fs, os::unix::fs::PermissionsExt};
        let mut path = database.as_os_str().to_owned();
        path.push(suffix);
        let mode = fs::metadata(&path).ok().filter(fs::Metadata::is_file).map_or(0, |file| file.permissions().mode());
        if mode & 0o007 != 0
            && let Err(cause) = fs::set_permissions(&path, fs::Permissions::from_mode(mode & !0o007))
        {
            tracing::warn!(%cause, file = %path.display(), "everyone can read the database; run `chmod o-rwx` on it");
        }
    }
}
