//! A socket whose writes fail once the client has taken nothing for too long.
//!
//! The system reports a full socket as writable only when a third of its buffer has drained, which
//! can be a megabyte. A client that reads steadily but slowly would look stalled meanwhile. So a
//! waiting write is also tried from time to time without that report: the system accepts it as soon
//! as the client has made any room.

use std::future::Future;
use std::io::{self, IoSlice, Write};
use std::os::fd::AsFd;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, Sleep, sleep};

/// The longest time between two tries of a waiting write.
const LONGEST_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Socket<'a> {
    stream: &'a mut TcpStream,
    patience: Duration,
    /// While a write is waiting: when it began to, and the timer for its next try.
    waiting: Option<(Instant, Pin<Box<Sleep>>)>,
    has_stalled: bool,
}

impl<'a> Socket<'a> {
    pub(super) fn new(stream: &'a mut TcpStream, patience: Duration) -> Self {
        Self { stream, patience, waiting: None, has_stalled: false }
    }

    /// Whether a write failed because the client took nothing.
    pub(super) fn has_stalled(&self) -> bool {
        self.has_stalled
    }

    fn poll_blocked_write(
        &mut self,
        context: &mut Context<'_>,
        pieces: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let interval = LONGEST_INTERVAL.min(self.patience / 8);
        let (since, timer) =
            self.waiting.get_or_insert_with(|| (Instant::now(), Box::pin(sleep(interval))));
        loop {
            ready!(timer.as_mut().poll(context));
            // Tokio does not write to a socket that it believes to be full, so a duplicate does.
            if let Ok(duplicate) = self.stream.as_fd().try_clone_to_owned() {
                match std::net::TcpStream::from(duplicate).write_vectored(pieces) {
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                    written => return Poll::Ready(written),
                }
            }
            if since.elapsed() >= self.patience {
                self.has_stalled = true;
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
            timer.as_mut().reset(Instant::now() + interval);
        }
    }
}

impl AsyncRead for Socket<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Socket<'_> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        pieces: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = match Pin::new(&mut *self.stream).poll_write_vectored(context, pieces) {
            Poll::Ready(written) => written,
            Poll::Pending => ready!(self.poll_blocked_write(context, pieces)),
        };
        self.waiting = None;
        Poll::Ready(written)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.stream).poll_shutdown(context)
    }
}
