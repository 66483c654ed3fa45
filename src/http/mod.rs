//! The HTTP server: routes, limits, GraphQL over HTTP and WebSocket, GraphiQL, health and metrics.

mod app;
mod client;
mod connections;
mod console;
mod cors;
mod failure;
mod graphiql;
mod graphql;
mod jobs;
mod limiter;
mod metrics;
mod provider_webhooks;
mod rest;
mod router;
mod scrape;
mod server;
mod socket;
mod wire;

pub use app::Settings;
pub use graphiql::Playground;
pub use server::serve;
