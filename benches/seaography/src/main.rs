//! The generated peer on Pricebook's own stack: Seaography, which makes a GraphQL schema from SeaORM's entities.

mod tables;

use std::{env, error::Error, sync::LazyLock};

use axum::{Json, Router, routing::post};
use sea_orm::{ConnectOptions, Database};
use seaography::{Builder, BuilderContext, async_graphql::Request};
use tables::{customer, item, package, price, product, sub};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
static CONTEXT: LazyLock<BuilderContext> = LazyLock::new(BuilderContext::default);

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut options = ConnectOptions::new(env::var("PEER_DATABASE_URL")?);
    options.max_connections(8).sqlx_logging(false).test_before_acquire(false);
    let db = Database::connect(options).await?;
    let mut builder = Builder::new(&CONTEXT, db.clone());
    seaography::register_entities!(builder, [customer, item, package, price, product, sub]);
    let schema = builder.schema_builder().data(db).finish()?;
    let answer = move |Json(request): Json<Request>| async move { Json(schema.execute(request).await) };
    let listener = tokio::net::TcpListener::bind(format!("127.0.0.1:{}", env::var("PORT")?)).await?;
    Ok(axum::serve(listener, Router::new().route("/graphql", post(answer))).await?)
}
