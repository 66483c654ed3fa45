//! Runs one operation of a socket, through the same key check, limits and admission as HTTP.

use std::sync::Arc;

use axum::body::Bytes;
use base::error::{Result, catch_panic};
use futures_util::{
    StreamExt,
    stream::{self, BoxStream},
};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use crate::{
    graphql::{Operation, Raw, RequestId, errors_json},
    http::{app::App, client::Client},
};

/// A response of an operation, or `None` at its end.
pub struct Output {
    pub id: Arc<str>,
    pub response: Option<Bytes>,
    /// Once this is cancelled the output is not sent, because its id may belong to another operation by then.
    pub stopped: CancellationToken,
}

pub struct Task {
    pub app: Arc<App>,
    pub client: Client,
    pub id: Arc<str>,
    pub stopped: CancellationToken,
    pub outputs: mpsc::Sender<Output>,
}

impl Task {
    /// A query or mutation that has begun runs to its end, even if the client stops it.
    pub async fn run(self, raw: Raw) {
        let request_id = RequestId::random();
        let failed = |error| errors_json(error, request_id).into();
        let started = self.app.with_deadline(self.responses(&raw, request_id)).await;
        let mut responses = started.unwrap_or_else(|error| once(failed(error)));
        let relay = async {
            loop {
                let next = catch_panic(async { Ok(responses.next().await) }).await;
                let response = next.unwrap_or_else(|panic| {
                    responses = stream::empty().boxed();
                    Some(failed(panic))
                });
                let is_last = response.is_none();
                let output = Output { id: self.id.clone(), response, stopped: self.stopped.clone() };
                if self.outputs.send(output).await.is_err() || is_last {
                    return;
                }
            }
        };
        self.stopped.run_until_cancelled(relay).await;
    }

    async fn responses(&self, raw: &Raw, id: RequestId) -> Result<BoxStream<'static, Bytes>> {
        let credential = self.app.identify(&self.client).await?;
        let engine = &self.app.engine;
        Ok(match engine.admit(raw, &self.app.share(credential.as_ref())).await {
            Err(rejection) => once(errors_json(rejection, id).into()),
            Ok(admitted) if admitted.operation == Operation::Subscription => engine.subscribe(admitted, credential),
            Ok(admitted) => once(engine.execute(admitted, credential, id).await?.json),
        })
    }
}

fn once(response: Bytes) -> BoxStream<'static, Bytes> {
    stream::iter([response]).boxed()
}
