//! GraphQL over WebSocket (graphql-transport-ws), through the same key check, limits and admission as HTTP.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use async_graphql::{Data, Executor, Request, Response};
use async_graphql_axum::{GraphQLProtocol, GraphQLWebSocket};
use axum::{
    extract::{
        FromRequestParts, WebSocketUpgrade,
        ws::{CloseFrame, Message, WebSocket, close_code},
    },
    http::{StatusCode, request::Parts},
    response::IntoResponse,
};
use futures_util::{
    FutureExt, SinkExt, StreamExt, sink,
    stream::{self, BoxStream},
};
use serde_json::Value;
use tokio::sync::{Semaphore, mpsc};

use super::{
    app::{App, MESSAGE_BYTES},
    client::{Client, key_in},
};
use crate::{
    access::KeyHash,
    error::{Error, Result, catch_panic},
    graphql::{Operation, Params, RequestId, server_error},
};

/// The most operations that one socket may run at once.
const OPERATIONS: usize = 100;
/// The time between pings, which keep proxies from closing a quiet socket and detect a client that has gone.
const PING: Duration = Duration::from_secs(25);
const FORBIDDEN: &str = "Forbidden: the key is unknown, revoked or expired";

pub async fn upgrade(app: Arc<App>, client: Client, mut parts: Parts) -> axum::response::Response {
    let protocol = GraphQLProtocol::from_request_parts(&mut parts, &()).await;
    let (Ok(protocol), Ok(upgrade)) = (protocol, WebSocketUpgrade::from_request_parts(&mut parts, &()).await) else {
        return (StatusCode::BAD_REQUEST, "ask for a WebSocket with the graphql-transport-ws protocol\n")
            .into_response();
    };
    if let Err(error) = app.limiter.admit(None, client.address) {
        return super::failure::failure(&error, error.status(), "text/plain", error.to_string().into());
    }
    let upgrade = upgrade.protocols(async_graphql::http::ALL_WEBSOCKET_PROTOCOLS).read_buffer_size(8 * 1024);
    upgrade.max_message_size(MESSAGE_BYTES).max_frame_size(MESSAGE_BYTES).on_upgrade(move |socket| {
        app.tasks.clone().track_future(async move {
            let operations = Arc::new(Semaphore::new(OPERATIONS));
            app.metrics.open_sockets.inc();
            Peer(Arc::new(State { app: app.clone(), client, key: OnceLock::new(), operations }))
                .serve(socket, protocol)
                .await;
            app.metrics.open_sockets.dec();
        })
    })
}

/// One WebSocket connection, which async-graphql calls to execute each operation.
#[derive(Clone)]
struct Peer(Arc<State>);

struct State {
    app: Arc<App>,
    client: Client,
    /// Set by `connection_init`.
    key: OnceLock<Option<KeyHash>>,
    operations: Arc<Semaphore>,
}

fn failure_response(error: &Error, id: RequestId) -> Response {
    Response::from_errors(vec![server_error(error, id)])
}

fn close(code: u16, reason: &str) -> Message {
    // A close frame's reason can be at most 123 bytes long.
    Message::Close(Some(CloseFrame { code, reason: reason[..reason.floor_char_boundary(123)].into() }))
}

/// Replaces the codes of async-graphql's close frames with those that graphql-transport-ws specifies.
fn by_the_protocol(message: Message) -> Message {
    match message {
        Message::Close(Some(frame)) => match frame.code {
            close_code::PROTOCOL if frame.reason == FORBIDDEN => close(4403, FORBIDDEN),
            close_code::PROTOCOL => close(4400, &frame.reason),
            close_code::ERROR => close(4401, "Unauthorized: send connection_init first"),
            code => close(code, &frame.reason),
        },
        other => other,
    }
}

/// A browser cannot set a socket's headers, so the key comes in `connection_init`, as `Authorization`.
fn key_of(payload: &Value) -> Option<KeyHash> {
    let members = [payload, &payload["headers"]].into_iter().filter_map(Value::as_object).flatten();
    members
        .filter(|(name, _)| name.eq_ignore_ascii_case("authorization"))
        .find_map(|(_, value)| key_in(value.as_str()?))
}

impl Peer {
    async fn serve(self, socket: WebSocket, protocol: GraphQLProtocol) {
        let app = &self.0.app;
        let too_large = AtomicBool::new(false);
        let (mut outgoing, incoming) = socket.split();
        let incoming = incoming.inspect(|message| {
            too_large.fetch_or(
                message.as_ref().is_err_and(|cause| cause.to_string().contains("too long")),
                Ordering::Relaxed,
            );
        });
        let (queue, mut queued) = mpsc::channel(1);
        let queue = Box::pin(sink::unfold(queue, |queue, message| async move {
            queue.send(by_the_protocol(message)).await.map(|()| queue)
        }));
        let peer = self.clone();
        let protocol = GraphQLWebSocket::new_with_pair(queue, incoming, self.clone(), protocol)
            .on_connection_init(move |payload| peer.init(payload))
            .serve();
        let mut protocol = std::pin::pin!(protocol.fuse());
        let mut pings = tokio::time::interval_at(tokio::time::Instant::now() + PING, PING);
        let mut handshake = std::pin::pin!(tokio::time::sleep(app.deadline()));
        loop {
            let message = tokio::select! {
                // When `protocol` finishes it drops the queue's sender. The next branch then sends what is left in the
                // queue, followed by a close frame.
                () = &mut protocol => continue,
                message = queued.recv() => message.unwrap_or_else(|| match too_large.load(Ordering::Relaxed) {
                    true => close(close_code::SIZE, "the message is past the limit of 1 MiB"),
                    false => close(close_code::NORMAL, ""),
                }),
                () = &mut handshake, if self.0.key.get().is_none() => close(4408, "Connection initialisation timeout"),
                () = app.stop.cancelled() => close(close_code::AWAY, "the server is stopping"),
                _ = pings.tick() => Message::Ping(Default::default()),
            };
            let is_last = matches!(message, Message::Close(_));
            // A client that reads nothing for a whole deadline is disconnected. It can resume from its last cursor.
            if !matches!(tokio::time::timeout(app.deadline(), outgoing.send(message)).await, Ok(Ok(()))) || is_last {
                return;
            }
        }
    }

    /// Handles `connection_init`. Only an invalid key closes the socket. Any other failure, such as a database outage,
    /// is left for each operation to report, so that clients retry.
    async fn init(self, payload: Value) -> async_graphql::Result<Data> {
        let State { app, client, key, .. } = &*self.0;
        let key = *key.get_or_init(|| key_of(&payload).or(client.key));
        match app.with_deadline(app.identify(key, client.address)).await {
            Err(Error::Unauthenticated(_)) => Err(async_graphql::Error::new(FORBIDDEN)),
            _ => Ok(Data::default()),
        }
    }

    async fn responses(&self, request: Request, id: RequestId) -> Result<BoxStream<'static, Response>> {
        let State { app, client, key, .. } = &*self.0;
        let credential = app.identify(key.get().copied().flatten(), client.address).await?;
        let once = |response| Ok(stream::iter([response]).boxed());
        match Params::try_from(request).and_then(|params| app.engine.admit(params)) {
            Err(rejection) => once(Response::from_errors(rejection.into_errors())),
            Ok(admitted) if admitted.operation == Operation::Subscription => app.engine.subscribe(admitted, credential),
            Ok(admitted) => once(app.engine.execute(admitted, credential, id).await?.response.into()),
        }
    }
}

impl Executor for Peer {
    async fn execute(&self, request: Request) -> Response {
        self.execute_stream(request, None).next().await.unwrap_or_default()
    }

    /// Each operation runs in its own task, so that one holding a lock is never stalled by a client that reads slowly.
    fn execute_stream(&self, request: Request, _: Option<Arc<Data>>) -> BoxStream<'static, Response> {
        let id = RequestId::random();
        let failed = move |error| stream::iter([failure_response(&error, id)]).boxed();
        let Ok(permit) = self.0.operations.clone().try_acquire_owned() else {
            return failed(Error::Limit(format!(
                "this socket is at its limit of {OPERATIONS} operations; complete one first"
            )));
        };
        let peer = self.clone();
        let (sender, mut receiver) = mpsc::channel(1);
        self.0.app.tasks.spawn(async move {
            let mut responses = peer.0.app.with_deadline(peer.responses(request, id)).await.unwrap_or_else(failed);
            let relay = async {
                loop {
                    match catch_panic(responses.next().map(Ok)).await {
                        Ok(response) => sender.send(response?).await.ok()?,
                        Err(panic) => return sender.send(failure_response(&panic, id)).await.ok(),
                    }
                }
            };
            tokio::select! {
                _ = relay => {}
                () = sender.closed() => {}
            }
            drop(permit);
        });
        stream::poll_fn(move |context| receiver.poll_recv(context)).boxed()
    }
}
