//! A graphql-transport-ws client.

use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream,
    tungstenite::{Message, client::IntoClientRequest},
};

use super::Client;

pub struct Socket(WebSocketStream<MaybeTlsStream<TcpStream>>);

impl Socket {
    /// Connects, and says nothing yet.
    pub async fn connect(client: &Client) -> Self {
        Self::connect_with(client, &[]).await.unwrap()
    }

    /// Fails with the status of a refused handshake.
    pub async fn connect_with(client: &Client, headers: &[(&'static str, &str)]) -> Result<Self, u16> {
        let mut request = format!("{}/graphql", client.url.replace("http", "ws")).into_client_request().unwrap();
        for (name, value) in [("sec-websocket-protocol", "graphql-transport-ws")].iter().chain(headers) {
            request.headers_mut().insert(*name, value.parse().unwrap());
        }
        match tokio_tungstenite::connect_async(request).await {
            Err(tokio_tungstenite::tungstenite::Error::Http(response)) => Err(response.status().as_u16()),
            other => Ok(Self(other.unwrap().0)),
        }
    }

    pub async fn init(&mut self, key: &str) -> Value {
        self.send(json!({ "type": "connection_init", "payload": { "Authorization": format!("Bearer {key}") } })).await;
        self.next().await
    }

    pub async fn open(client: &Client) -> Self {
        let mut socket = Self::connect(client).await;
        assert_eq!(socket.init(&client.key).await["type"], "connection_ack");
        socket
    }

    /// Follows the log from its present end, so that no test depends on when the server gets to the request.
    pub async fn follow(client: &Client, arguments: &str, fields: &str) -> Self {
        let end = client.store("events(last: 1) { pageInfo { endCursor } }").await["pageInfo"]["endCursor"].take();
        let mut socket = Self::open(client).await;
        socket
            .start(
                "feed",
                &format!("subscription {{ events(after: {end} {arguments}) {{ cursor node {{ {fields} }} }} }}"),
            )
            .await;
        socket
    }

    /// A failure to send shows in what is read next.
    pub async fn send(&mut self, message: impl ToString) {
        let _ = self.0.send(Message::text(message.to_string())).await;
    }

    pub async fn start(&mut self, id: &str, query: &str) {
        self.send(json!({ "id": id, "type": "subscribe", "payload": { "query": query } })).await;
    }

    /// The next message. The end of the socket is a message of type `closed`.
    pub async fn next(&mut self) -> Value {
        loop {
            match tokio::time::timeout(Duration::from_secs(60), self.0.next()).await.expect("no message came") {
                Some(Ok(Message::Text(text))) => return serde_json::from_str(&text).unwrap(),
                Some(Ok(Message::Close(Some(frame)))) => {
                    return json!({ "type": "closed", "code": u16::from(frame.code), "reason": frame.reason.as_str() });
                }
                Some(Ok(_)) => {}
                _ => return json!({ "type": "closed" }),
            }
        }
    }

    /// The next edge of the feed.
    pub async fn event(&mut self) -> Value {
        let mut message = self.next().await;
        assert!(message["type"] == "next" && message["payload"].get("errors").is_none(), "{message}");
        message["payload"]["data"]["events"].take()
    }

    /// The one result of an operation.
    pub async fn ask(&mut self, query: &str) -> Value {
        self.start("once", query).await;
        let mut message = self.next().await;
        assert_eq!(self.next().await["type"], "complete");
        message["payload"].take()
    }
}
