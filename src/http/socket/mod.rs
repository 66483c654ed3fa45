//! GraphQL over WebSocket.
//!
//! async-graphql's own loop accepts an id that is in use, echoes a client's `complete`, and holds every message as a
//! tree of values that no budget counts. We could use it again if those three changed.

mod message;
mod operation;

use std::{collections::HashMap, sync::Arc, time::Duration};

use async_graphql_axum::GraphQLProtocol;
use axum::{
    extract::{
        FromRequestParts, WebSocketUpgrade,
        ws::{Message, WebSocket, close_code},
    },
    http::{StatusCode, header, request::Parts},
    response::{IntoResponse, Response},
};
use base::error::Error;
use runtime::load::{Reservation, Share};
use serde_json::value::RawValue;
use tokio::sync::{Semaphore, mpsc};
use tokio_util::sync::{CancellationToken, DropGuard};

use self::{
    message::{Incoming, Kind, Protocol, close},
    operation::{Output, Task},
};
use super::{
    app::{App, MESSAGE_BYTES},
    client::Client,
    cors::Cors,
};
use crate::graphql::{Raw, RequestId, errors_json};

/// The most operations that one socket may run at once.
const OPERATIONS: usize = 100;
/// The memory of an operation's task, apart from its document and its answers.
const OPERATION_BYTES: usize = 16 << 10;
/// The time between pings, which keep proxies from closing a quiet socket and detect a client that has gone.
const PING: Duration = Duration::from_secs(25);

pub async fn upgrade(app: Arc<App>, client: Client, mut parts: Parts) -> Response {
    let is_graphql = GraphQLProtocol::from_request_parts(&mut parts, &()).await.is_ok();
    let upgrade = WebSocketUpgrade::from_request_parts(&mut parts, &()).await;
    let text = |name| parts.headers.get(name).and_then(|value| value.to_str().ok());
    let protocol = if is_graphql { text(header::SEC_WEBSOCKET_PROTOCOL).and_then(Protocol::among) } else { None };
    let (Some(protocol), Ok(upgrade)) = (protocol, upgrade) else {
        return (StatusCode::BAD_REQUEST, "ask for a WebSocket with the graphql-transport-ws protocol\n")
            .into_response();
    };
    // A browser does not apply CORS to sockets. It sends `Origin` from our own pages too, such as GraphiQL.
    let is_foreign =
        text(header::ORIGIN).is_some_and(|origin| origin.split_once("://").map(|(_, host)| host) != text(header::HOST));
    if is_foreign && !Cors::of(&parts.headers, &app.settings.cors_origin).allows_origin() {
        return (StatusCode::FORBIDDEN, "this origin is not among those of --cors-origin\n").into_response();
    }
    if let Err(error) = app.limiter.admit(None, client.address) {
        return super::failure::failure(&error, error.status(), "text/plain", error.to_string().into());
    }
    let upgrade = upgrade.protocols([protocol.name()]).read_buffer_size(8 * 1024);
    upgrade.max_message_size(MESSAGE_BYTES).max_frame_size(MESSAGE_BYTES).on_upgrade(move |socket| {
        app.tasks.clone().track_future(async move {
            client.connection.buffer_up_to(MESSAGE_BYTES);
            let evicted = client.connection.evicted.clone();
            let (outputs, queued) = mpsc::channel(1);
            let places = Arc::new(Semaphore::new(OPERATIONS));
            let peer =
                Peer { app: app.clone(), client, protocol, share: None, running: HashMap::new(), places, outputs };
            app.metrics.open_sockets.inc();
            evicted.run_until_cancelled(peer.serve(socket, queued)).await;
            app.metrics.open_sockets.dec();
        })
    })
}

/// One WebSocket connection.
struct Peer {
    app: Arc<App>,
    client: Client,
    protocol: Protocol,
    /// Set by `connection_init`.
    share: Option<Arc<Share>>,
    /// The operations by their ids. Removing one stops it.
    running: HashMap<Arc<str>, DropGuard>,
    places: Arc<Semaphore>,
    outputs: mpsc::Sender<Output>,
}

impl Peer {
    async fn serve(mut self, mut socket: WebSocket, mut queued: mpsc::Receiver<Output>) {
        let mut pings = tokio::time::interval_at(tokio::time::Instant::now() + PING, PING);
        let mut handshake = std::pin::pin!(tokio::time::sleep(self.app.deadline()));
        loop {
            // An answer's memory stays counted while it is being sent.
            let mut _unsent = None;
            let replies = tokio::select! {
                received = socket.recv() => match received {
                    Some(Ok(message @ (Message::Text(_) | Message::Binary(_)))) => {
                        self.receive(&message.into_data()).await
                    }
                    // The library answers pings and close frames itself.
                    Some(Ok(_)) => Vec::new(),
                    Some(Err(cause)) if cause.to_string().contains("too long") => {
                        vec![close(close_code::SIZE, "the message is past the limit of 1 MiB")]
                    }
                    _ => return,
                },
                Some(output) = queued.recv() => self.relay(_unsent.insert(output)),
                () = &mut handshake, if self.share.is_none() => vec![close(4408, "Connection initialisation timeout")],
                () = self.app.stop.cancelled() => vec![close(close_code::AWAY, "the server is stopping")],
                _ = pings.tick() => vec![Message::Ping(Default::default())],
            };
            for reply in replies {
                let is_last = matches!(reply, Message::Close(_));
                // Sending fails if the client has stopped reading. It can resume from its last cursor.
                if socket.send(reply).await.is_err() || is_last {
                    return;
                }
            }
        }
    }

    fn relay(&mut self, Output { id, response, stopped }: &Output) -> Vec<Message> {
        vec![match response {
            _ if stopped.is_cancelled() => return Vec::new(),
            Some(response) if self.client.connection.count_buffered_write(response.len()).is_err() => {
                close(close_code::AGAIN, &Error::Overloaded.to_string())
            }
            Some(response) => self.protocol.next(id, response),
            None => {
                self.running.remove(id);
                message::complete(id)
            }
        }]
    }

    /// Handles one message, and returns the replies to it.
    async fn receive(&mut self, bytes: &[u8]) -> Vec<Message> {
        self.client.connection.message_ended();
        let Incoming { kind, id, payload } = match serde_json::from_slice(bytes) {
            Ok(incoming) => incoming,
            Err(cause) => return vec![close(4400, &cause.to_string())],
        };
        match (kind, id, payload) {
            (Kind::ConnectionInit, ..) => self.init(payload).await,
            (Kind::Subscribe, Some(id), Some(payload)) if payload.get().starts_with('{') => {
                self.subscribe(id.into(), payload)
            }
            (Kind::Complete, Some(id), _) => {
                let is_echoed = self.running.remove(id.as_str()).is_some() && self.protocol == Protocol::Legacy;
                Vec::from_iter(is_echoed.then(|| message::complete(&id)))
            }
            (Kind::Subscribe | Kind::Complete, ..) => vec![close(4400, "the message lacks its `id` or its `payload`")],
            (Kind::ConnectionTerminate, ..) => vec![close(close_code::NORMAL, "")],
            (Kind::Ping, ..) => vec![message::bare("pong")],
            (Kind::Pong, ..) => Vec::new(),
        }
    }

    /// Only an invalid key closes the socket. Any other failure, such as a database outage, is left for each operation
    /// to report, so that clients retry.
    async fn init(&mut self, payload: Option<&RawValue>) -> Vec<Message> {
        if self.share.is_some() {
            return self.protocol.refusal(4429, "Too many initialisation requests");
        }
        self.client.key = payload.and_then(message::key_of).or(self.client.key);
        match self.app.with_deadline(self.app.identify(&self.client)).await {
            Err(Error::Unauthenticated(_)) => {
                self.protocol.refusal(4403, "Forbidden: the key is unknown, revoked or expired")
            }
            checked => {
                self.share = Some(self.app.share(checked.ok().flatten().as_ref()));
                vec![message::bare("connection_ack")]
            }
        }
    }

    /// Each operation runs in its own task, so that one holding a lock is never stalled by a client that reads slowly.
    fn subscribe(&mut self, id: Arc<str>, payload: &RawValue) -> Vec<Message> {
        let Some(share) = &self.share else { return vec![close(4401, "Unauthorized: send connection_init first")] };
        if self.running.remove(&id).is_some() && self.protocol == Protocol::Current {
            return vec![close(4409, &format!("Subscriber for {id} already exists"))];
        }
        let full =
            |_| Error::Limit(format!("this socket is at its limit of {OPERATIONS} operations; complete one first"));
        let room =
            self.places.clone().try_acquire_owned().map_err(full).and_then(|place| {
                Ok((place, Reservation::of(share, OPERATION_BYTES + id.len() + payload.get().len())?))
            });
        let (place, memory) = match room {
            Ok(room) => room,
            Err(error) => {
                return vec![self.protocol.next(&id, &errors_json(error, RequestId::random())), message::complete(&id)];
            }
        };
        let raw = Raw::Body(memory.attach(payload.get().to_owned()));
        let stopped = CancellationToken::new();
        self.running.insert(id.clone(), stopped.clone().drop_guard());
        let task =
            Task { app: self.app.clone(), client: self.client.clone(), id, stopped, outputs: self.outputs.clone() };
        self.app.tasks.spawn(async move {
            task.run(raw).await;
            drop(place);
        });
        Vec::new()
    }
}
