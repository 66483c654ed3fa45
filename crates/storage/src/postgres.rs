//! Opens a PostgreSQL database: TLS as psql means it, and the settings of each session.

use std::time::Duration;

use base::error::{Error, Result};
use sea_orm::{
    Database, DatabaseConnection, DbErr, RuntimeErr,
    sqlx::{
        self, Connection, PgConnection,
        postgres::{PgConnectOptions, PgSslMode},
    },
};

use crate::connect::{CONNECT_WAIT, POOL_SIZE, pool_options};

/// Settings are sent after connecting, because PgBouncer refuses them as startup parameters.
///
/// Above READ COMMITTED, a write that had waited for its store's lock would fail instead of taking its turn.
const EVERY_SESSION: &str = "SET jit = off; SET default_transaction_isolation = 'read committed'";
/// Planning a read takes longer than running it, so each statement reuses one generic plan. A value that the planner
/// must see to choose an index is inlined instead of bound: see `Filter::one_of`. Citus cannot make a generic plan for
/// a statement that spans shards.
pub(crate) const READER: &str = "SET statement_timeout = '15s'; \
    SELECT set_config('plan_cache_mode', 'force_generic_plan', false) \
    WHERE NOT EXISTS (SELECT 1 FROM pg_extension WHERE extname = 'citus')";
/// If a process freezes while it holds a store's lock, the first timeout makes PostgreSQL release the lock. The second
/// frees a connection that waits for a locked store, which then tries again. Citus's workers learn of it through
/// `Group::lock`.
const WRITER: &str = "SET idle_in_transaction_session_timeout = '60s'; SET lock_timeout = '1s'";

pub(crate) async fn start_session(connection: &mut PgConnection, settings: &'static str) -> sqlx::Result<()> {
    let sql = sqlx::AssertSqlSafe(format!("{EVERY_SESSION}; {settings}"));
    sqlx::Executor::execute(connection, sqlx::raw_sql(sql)).await.map(drop)
}

pub(crate) async fn open(url: &str) -> Result<(DatabaseConnection, DatabaseConnection)> {
    let root = root_certificate(url);
    if let Some(file) = root.as_deref().filter(|root| *root != SYSTEM_ROOTS) {
        let unreadable = |cause| Error::BadInput(format!("cannot read `sslrootcert` {file}: {cause}; name a PEM file"));
        std::fs::File::open(file).map_err(unreadable)?;
    }
    let options = |size: u32, settings: &'static str| {
        let root = root.clone();
        let mut options = pool_options(url, size, CONNECT_WAIT);
        options.test_before_acquire_if_idle_for(Duration::from_secs(1));
        options
            .map_sqlx_postgres_opts(move |postgres| as_psql_would(postgres, root.as_deref()).extra_float_digits(None));
        // sqlx pings a released connection with no timeout. If the connection had died silently, that ping would hang
        // and the pool would lose the slot for good, so we ping first with a timeout.
        options.map_sqlx_postgres_pool_opts(move |pool| {
            let pool = pool.after_connect(move |connection, _| Box::pin(start_session(connection, settings)));
            pool.after_release(|connection, _| {
                Box::pin(async {
                    match tokio::time::timeout(CONNECT_WAIT, connection.ping()).await {
                        Ok(Ok(())) => Ok(true),
                        Ok(Err(error)) => Err(error),
                        Err(_) => Err(sqlx::Error::PoolTimedOut),
                    }
                })
            })
        });
        options
    };
    let reader = Database::connect(options(1, READER)).await.map_err(explain)?;
    Ok((reader, Database::connect(options(POOL_SIZE, WRITER)).await?))
}

const SYSTEM_ROOTS: &str = "system";

fn root_certificate(url: &str) -> Option<String> {
    let query = url.split_once('?').map_or("", |(_, query)| query);
    let named = form_urlencoded::parse(query.as_bytes()).filter(|(name, _)| name == "sslrootcert").last();
    named.map(|(_, file)| file.into_owned()).or_else(|| std::env::var("PGSSLROOTCERT").ok())
}

/// psql checks the server's certificate under `sslmode=require` if a root is named, and sqlx does not.
fn as_psql_would(options: PgConnectOptions, root: Option<&str>) -> PgConnectOptions {
    match (root, options.get_ssl_mode()) {
        // sqlx always trusts the public authorities, so no file is needed for them.
        (Some(SYSTEM_ROOTS), _) => options.ssl_root_cert_from_pem(Vec::new()).ssl_mode(PgSslMode::VerifyFull),
        (Some(_), PgSslMode::Require) => options.ssl_mode(PgSslMode::VerifyCa),
        _ => options,
    }
}

const INVALID_PASSWORD: &str = "28P01";

fn code_of(error: &sqlx::Error) -> Option<String> {
    Some(error.as_database_error()?.code()?.into_owned())
}

/// Names the likely cause of a failure to connect, and its cure.
fn explain(error: DbErr) -> Error {
    let text = error.to_string();
    let cure = match &error {
        // sqlx silently retries a refused connection and then reports only a timeout.
        DbErr::Conn(RuntimeErr::SqlxError(cause)) if matches!(**cause, sqlx::Error::PoolTimedOut) => {
            "PostgreSQL accepted no connection; check that it runs, and the URL's host and port"
        }
        DbErr::Conn(RuntimeErr::SqlxError(cause)) if code_of(cause).as_deref() == Some(INVALID_PASSWORD) => {
            "PostgreSQL refused the user or the password; check the URL, or PGPASSWORD"
        }
        _ if text.contains("UnsupportedCertVersion") => {
            "PostgreSQL's certificate is of X.509 version 1, which cannot be read; give the server one of version 3, \
             or on a private network add `sslmode=disable` to the URL"
        }
        _ if text.contains("UnknownIssuer") || text.contains("BadSignature") => {
            "PostgreSQL's certificate is not signed by an authority that is trusted; name its root with `sslrootcert`"
        }
        _ if text.contains("CaUsedAsEndEntity") => {
            "PostgreSQL's certificate is marked as an authority's; give the server one with `CA:FALSE`"
        }
        _ => return error.into(),
    };
    Error::unavailable(cure)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_named_root_certificate_is_checked() {
        for (query, expected) in [
            ("sslmode=require&sslrootcert=ca.crt", "VerifyCa"),
            ("sslrootcert=ca.crt&sslmode=verify-full", "VerifyFull"),
            ("sslrootcert=system", "VerifyFull"),
            ("sslmode=disable&sslrootcert=ca.crt", "Disable"),
        ] {
            let url = format!("postgres://db.example/shop?{query}");
            let options = as_psql_would(url.parse().unwrap(), root_certificate(&url).as_deref());
            assert_eq!(format!("{:?}", options.get_ssl_mode()), expected);
        }
    }
}
