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
/// While an answer is waiting, the client must take this much of it in each deadline. Reading a byte now and then does
/// not keep the answer's memory for ever.
const LEAST_PROGRESS_BYTES: usize = 64 * 1024;
const TOO_BUSY: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\nretry-after: 1\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

pub struct Wire {
    stream: TcpStream,
    connection: Arc<Connection>,
    patience: Duration,
    /// When to give up on a client that has let writes wait, and the bytes that it has taken meanwhile.
    stalled: Option<(Pin<Box<Sleep>>, usize)>,
    has_written: bool,
}

impl Wire {
    pub fn new(stream: TcpStream, connection: Arc<Connection>, patience: Duration) -> Self {
        // Turns off Nagle's algorithm, which can delay a small response until the previous one is acknowledged. A failure
        // here costs only speed, so it is ignored.
        let _ = stream.set_nodelay(true);
        Self { stream, connection, patience, stalled: None, has_written: false }
    }

    fn watch(&mut self, context: &mut Context<'_>, write: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        self.has_written = true;
        if let Poll::Ready(written) = &write {
            let taken = written.as_ref().copied().unwrap_or(0);
            self.stalled.take_if(|(_, progress)| {
                *progress += taken;
                *progress >= LEAST_PROGRESS_BYTES
            });
            return write;
        }
        let (timeout, _) = self.stalled.get_or_insert_with(|| (Box::pin(tokio::time::sleep(self.patience)), 0));
        ready!(timeout.as_mut().poll(context));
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
        self.stalled = None;
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
