//! Accepts connections. On shutdown, waits for the work in progress to finish.

use std::{convert::Infallible, sync::Arc, time::Duration};

use axum::{Router, body::Body, http::Request};
use base::error::Result;
use futures_util::FutureExt;
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use services::payments::Payments;
use storage::Db;
use tokio::net::{TcpListener, TcpStream};

use super::{
    Playground, Settings,
    app::App,
    connections::Connection,
    jobs, router,
    wire::{HEAD_BYTES, Wire},
};

pub async fn serve(
    db: Db,
    listener: TcpListener,
    settings: Settings,
    payments: Payments,
    playground: Playground,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let app = App::new(db.clone(), settings, payments)?;
    let router = router::build(&app, playground)?;
    jobs::start(&app)?;

    let mut stop = std::pin::pin!(stop);
    loop {
        tokio::select! {
            () = &mut stop => break,
            accepted = listener.accept() => match accepted {
                Ok((stream, peer)) => {
                    let open = app.connections.accept(peer.ip());
                    app.tasks.spawn(serve_connection(app.clone(), router.clone(), stream, open));
                }
                // Most likely the process is out of file descriptors, and closing a connection frees one.
                Err(cause) => {
                    tracing::warn!(%cause, "could not accept a connection");
                    app.connections.evict_one();
                    tokio::time::sleep(Duration::from_millis(10)).await;
                }
            },
        }
    }
    drop(listener);
    tracing::info!("stopping: finishing the requests under way");
    app.stop.cancel();
    app.tasks.close();
    if tokio::time::timeout(app.deadline() + Duration::from_secs(1), app.tasks.wait()).await.is_err() {
        tracing::warn!("stopping although some connections are still open");
    }
    db.close().await;
    Ok(())
}

async fn serve_connection(app: Arc<App>, router: Router, stream: TcpStream, open: Arc<Connection>) {
    let wire = TokioIo::new(Wire::new(stream, open.clone(), app.deadline()));
    let service = service_fn(|request: Request<hyper::body::Incoming>| {
        router::handle(&app, &router, request.map(Body::new), open.clone()).map(Ok::<_, Infallible>)
    });
    let mut builder = http1::Builder::new();
    // The header timeout also closes a connection that is idle between requests.
    builder.timer(TokioTimer::new()).header_read_timeout(app.deadline()).max_buf_size(HEAD_BYTES);
    let mut connection = std::pin::pin!(builder.serve_connection(wire, service).with_upgrades());
    let outcome = tokio::select! {
        outcome = connection.as_mut() => outcome,
        () = open.evicted.cancelled() => Ok(()),
        () = app.stop.cancelled() => {
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    if let Err(cause) = outcome {
        tracing::debug!(%cause, "a connection ended early");
    }
}
