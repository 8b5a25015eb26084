//! Responses that are written by blocking code: whole if they are short, and otherwise streamed.
//!
//! The first MiB is held back. Work that ends within it is sent with a length and with whatever
//! headers it set last, and work that fails within it gets a proper error. Past it, chunks pass
//! through a short channel, so memory is constant and a slow client holds the work back. A failure
//! from then on breaks the connection, so that a cut result never looks whole.

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use axum::body::{Body, HttpBody};
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE, VARY};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use hopgrid_query::Control;
use hyper::body::Frame;
use tokio::runtime::Handle;
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{mpsc, oneshot};

use crate::admission::{Admission, Claim, Slot, off_the_clock};
use crate::error::ApiError;
use crate::request::accepts_gzip;

/// The header that gives the sequence number of the commit that a write made.
pub(crate) const SEQUENCE: HeaderName = HeaderName::from_static("hopgrid-sequence");

const HELD_BACK: usize = 1 << 20;
const CHUNK: usize = 256 << 10;
const CHUNKS_IN_FLIGHT: usize = 2;
/// Below this, setting up the compressor takes longer than sending the bytes that it would save.
const WORTH_COMPRESSING: usize = 4 << 10;

/// Answers with what `write` writes. It runs on a blocking thread, under the rule for queries but
/// with no time limit.
pub(crate) async fn stream(
    admission: &Arc<Admission>,
    request: &HeaderMap,
    content_type: &'static str,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
) -> Result<Response, ApiError> {
    stream_holding(admission, None, request, content_type, write).await
}

/// Like [`stream`], for work that may hold a copy of part of the store until it ends.
pub(crate) async fn stream_holding(
    admission: &Arc<Admission>,
    claim: Option<Claim>,
    request: &HeaderMap,
    content_type: &'static str,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
) -> Result<Response, ApiError> {
    let control = claim.as_ref().map(|claim| claim.control.clone()).unwrap_or_default();
    let slot = admission.reads.enter(&control).await?;
    let mut output = Output::new(admission, request, slot, control);
    output.claim = claim;
    output.set_content_type(content_type);
    output.headers.insert(VARY, HeaderValue::from_static("Accept-Encoding"));
    output.run(|output| Ok(write(output)?)).await
}

/// Answers a HEAD whose GET would be streamed: with a type, and no length.
pub(crate) fn head_only(content_type: &'static str) -> Response {
    let no_length = Body::from_stream(Body::empty().into_data_stream());
    ([(CONTENT_TYPE, content_type)], no_length).into_response()
}

/// Answers with pieces that are made on the I/O thread, each when the client is ready for it.
pub(crate) fn piecewise(
    content_type: &'static str,
    pieces: impl Iterator<Item = String> + Send + Unpin + 'static,
) -> Response {
    ([(CONTENT_TYPE, content_type)], Body::new(Pieces(pieces))).into_response()
}

struct Pieces<I>(I);

impl<I: Iterator<Item = String> + Unpin> HttpBody for Pieces<I> {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        Poll::Ready(self.0.next().map(|piece| Ok(Frame::data(piece.into()))))
    }
}

/// Cancels a request's work when the client leaves, and so its response is dropped.
struct CancelOnDrop(Control);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// A response in the making.
pub(crate) struct Output {
    /// Changes count only until the first MiB has been written.
    pub(crate) headers: HeaderMap,
    pub(crate) status: StatusCode,
    admission: Arc<Admission>,
    control: Control,
    slot: Option<Slot>,
    claim: Option<Claim>,
    gzip: bool,
    buffer: Vec<u8>,
    compressor: Option<GzEncoder<Vec<u8>>>,
    stage: Stage,
}

enum Stage {
    /// On an I/O thread, which must not wait for a client.
    Inline,
    HeldBack(oneshot::Sender<Result<Head, ApiError>>),
    /// `None` marks the end; a channel that closes without it marks a failure.
    Streaming(mpsc::Sender<Option<Bytes>>),
}

/// What the worker hands to the connection: the response, and the chunks if it is not whole.
type Head = (Response, Option<mpsc::Receiver<Option<Bytes>>>);

impl Output {
    pub(crate) fn new(
        admission: &Arc<Admission>,
        request: &HeaderMap,
        slot: Slot,
        control: Control,
    ) -> Self {
        Self {
            headers: HeaderMap::with_capacity(12),
            status: StatusCode::OK,
            admission: Arc::clone(admission),
            control,
            slot: Some(slot),
            claim: None,
            gzip: accepts_gzip(request),
            buffer: Vec::new(),
            compressor: None,
            stage: Stage::Inline,
        }
    }

    pub(crate) fn set_content_type(&mut self, content_type: &'static str) {
        self.headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    }

    /// Forgets what was written on the I/O thread, so that the work can start again on another.
    pub(crate) fn clear(&mut self) {
        self.buffer.clear();
    }

    /// All that has been written, unless some of it has been sent.
    pub(crate) fn held_back(&mut self) -> Option<&mut [u8]> {
        (!matches!(self.stage, Stage::Streaming(_))).then_some(&mut self.buffer)
    }

    /// The response, when all of it was written on the I/O thread.
    pub(crate) fn into_response(mut self) -> Result<Response, ApiError> {
        Ok(self.whole()?)
    }

    /// Runs `work` on a blocking thread, and gives the response as soon as it has a head.
    pub(crate) async fn run(
        mut self,
        work: impl FnOnce(&mut Self) -> Result<(), ApiError> + Send + 'static,
    ) -> Result<Response, ApiError> {
        let cancel = CancelOnDrop(self.control.clone());
        let (sender, head) = oneshot::channel();
        self.stage = Stage::HeldBack(sender);
        tokio::task::spawn_blocking(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&mut self)));
            self.finish(outcome.unwrap_or_else(|_| Err(ApiError::panicked())));
        });
        Ok(match head.await.map_err(|_| ApiError::stopping())?? {
            (response, None) => response,
            (response, Some(chunks)) => response.map(|_| Body::new(Chunks(chunks, cancel))),
        })
    }

    fn finish(mut self, outcome: Result<(), ApiError>) {
        self.claim = None;
        if matches!(self.stage, Stage::Streaming(_)) {
            if let Err(error) = outcome.and_then(|()| self.send_rest()) {
                self.admission.metrics.note(&error);
                tracing::info!(error = ?error.message, "a response was cut off");
            }
            return;
        }
        let head = outcome.and_then(|()| Ok((self.whole()?, None)));
        // The client's next request must find the slot free.
        self.slot = None;
        if let Stage::HeldBack(sender) = self.stage {
            let _ = sender.send(head);
        }
    }

    fn whole(&mut self) -> io::Result<Response> {
        let mut body = std::mem::take(&mut self.buffer);
        if self.gzip && body.len() >= WORTH_COMPRESSING {
            let mut compressor = self.start_compressing();
            compressor.write_all(&body)?;
            body = compressor.finish()?;
        }
        Ok(self.head(Body::from(body)))
    }

    fn start_compressing(&mut self) -> GzEncoder<Vec<u8>> {
        self.headers.insert(CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        GzEncoder::new(Vec::new(), Compression::fast())
    }

    fn head(&mut self, body: Body) -> Response {
        let mut response = Response::new(body);
        *response.status_mut() = self.status;
        *response.headers_mut() = std::mem::take(&mut self.headers);
        response
    }

    fn start_streaming(&mut self) -> Result<(), ApiError> {
        self.compressor = self.gzip.then(|| self.start_compressing());
        let (sender, chunks) = mpsc::channel(CHUNKS_IN_FLIGHT);
        let response = self.head(Body::empty());
        match std::mem::replace(&mut self.stage, Stage::Streaming(sender)) {
            Stage::HeldBack(head) => {
                head.send(Ok((response, Some(chunks)))).map_err(|_| ApiError::cancelled())
            }
            Stage::Inline | Stage::Streaming(_) => Ok(()),
        }
    }

    fn send_buffer(&mut self) -> Result<(), ApiError> {
        let chunk = match &mut self.compressor {
            None => std::mem::replace(&mut self.buffer, Vec::with_capacity(CHUNK + CHUNK / 4)),
            Some(compressor) => {
                compressor.write_all(&self.buffer)?;
                self.buffer.clear();
                std::mem::take(compressor.get_mut())
            }
        };
        if self.send(Some(chunk.into()))? {
            let entering = self.admission.reads.enter_again(&self.control);
            self.slot = Some(Handle::current().block_on(entering)?);
        }
        Ok(())
    }

    fn send_rest(&mut self) -> Result<(), ApiError> {
        let mut rest = std::mem::take(&mut self.buffer);
        if let Some(mut compressor) = self.compressor.take() {
            compressor.write_all(&rest)?;
            rest = compressor.finish()?;
        }
        self.slot = None;
        self.send(Some(rest.into()))?;
        self.send(None).map(drop)
    }

    /// Passes a chunk on, and says whether it had to wait, for which it gives up its slot.
    fn send(&mut self, chunk: Option<Bytes>) -> Result<bool, ApiError> {
        let Stage::Streaming(sender) = &self.stage else { return Ok(false) };
        let chunk = match sender.try_send(chunk) {
            Ok(()) => return Ok(false),
            Err(TrySendError::Closed(_)) => return Err(ApiError::cancelled()),
            Err(TrySendError::Full(chunk)) => chunk,
        };
        self.slot = None;
        self.claim.iter().for_each(|claim| claim.set_waiting(true));
        let sent =
            self.admission.slow_clients.during(&self.control, &self.admission.metrics, || {
                Handle::current().block_on(off_the_clock(&self.control, sender.send(chunk)))
            });
        self.claim.iter().for_each(|claim| claim.set_waiting(false));
        sent?.map(|()| true).map_err(|_| ApiError::cancelled())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer.extend_from_slice(bytes);
        match self.stage {
            // Compressing or copying more than this would hold up the thread's other connections.
            Stage::Inline if self.buffer.len() > CHUNK / 2 => {
                return Err(io::ErrorKind::WouldBlock.into());
            }
            Stage::HeldBack(_) if self.buffer.len() > HELD_BACK => {
                self.start_streaming().and_then(|()| self.send_buffer())
            }
            Stage::Streaming(_) if self.buffer.len() >= CHUNK => self.send_buffer(),
            _ => Ok(()),
        }
        .map_err(io::Error::other)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The body of a streamed response.
struct Chunks(mpsc::Receiver<Option<Bytes>>, #[expect(dead_code, reason = "a guard")] CancelOnDrop);

impl HttpBody for Chunks {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        Poll::Ready(match ready!(self.0.poll_recv(context)) {
            Some(chunk) => chunk.map(|chunk| Ok(Frame::data(chunk))),
            None => Some(Err(io::Error::other("the response was cut off"))),
        })
    }
}
