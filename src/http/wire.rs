//! A client's TCP stream. It counts what is read into buffers, and fails when the client stops reading.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    time::Sleep,
};

use super::connections::Connection;

/// Room for a GET request that carries the longest query, percent-encoded.
pub const HEAD_BYTES: usize = 256 * 1024;
/// While an answer is waiting, the client must read this much of it within each deadline. Otherwise a client could hold
/// the answer's memory for ever by reading a byte now and then.
const LEAST_PROGRESS_BYTES: usize = 64 * 1024;
const TOO_BUSY: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\nretry-after: 1\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

pub struct Wire {
    stream: TcpStream,
    connection: Arc<Connection>,
    patience: Duration,
    stall: Option<Stall>,
    has_written: bool,
}

/// Begins when a write has to wait for the client, and ends once the client has read enough.
struct Stall {
    /// When to give up on the client.
    timeout: Pin<Box<Sleep>>,
    /// The bytes that the client has taken since the stall began.
    progress: usize,
}

impl Wire {
    pub fn new(stream: TcpStream, connection: Arc<Connection>, patience: Duration) -> Self {
        // Turns off Nagle's algorithm, which can delay a small response until the previous one is acknowledged. A
        // failure here costs only speed, so it is ignored.
        let _ = stream.set_nodelay(true);
        Self { stream, connection, patience, stall: None, has_written: false }
    }

    fn watch(&mut self, context: &mut Context<'_>, write: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        self.has_written = true;
        if let Poll::Ready(written) = &write {
            if let Some(stall) = &mut self.stall {
                stall.progress += written.as_ref().copied().unwrap_or(0);
                if stall.progress >= LEAST_PROGRESS_BYTES {
                    self.stall = None;
                }
            }
            return write;
        }
        let stall = self
            .stall
            .get_or_insert_with(|| Stall { timeout: Box::pin(tokio::time::sleep(self.patience)), progress: 0 });
        ready!(stall.timeout.as_mut().poll(context));
        Poll::Ready(Err(io::Error::new(io::ErrorKind::TimedOut, "the client stopped reading")))
    }
}

impl AsyncRead for Wire {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        let counted = self.connection.count_read(buffer.filled().len() - before);
        if counted.is_err() && !self.has_written {
            // The connection closes either way, so a failure to say why is ignored.
            let _ = self.stream.try_write(TOO_BUSY);
        }
        Poll::Ready(counted.map_err(io::Error::other))
    }
}

impl AsyncWrite for Wire {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let write = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.watch(context, write)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let write = Pin::new(&mut self.stream).poll_write_vectored(context, parts);
        self.watch(context, write)
    }

    /// With this, hyper sends an answer from its own bytes, and not from a copy that nothing counts.
    fn is_write_vectored(&self) -> bool {
        true
    }

    /// A flush comes only once everything that was waiting has been written.
    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stall = None;
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
