//! Splits a `multipart/form-data` body into its parts as it arrives, in constant memory.
//!
//! `multer` does the parsing. It takes in all of a body that is ready before it parses any, and
//! keeps all that it cannot parse yet. So it is fed one piece at a time, and is stopped when it has
//! taken much without giving anything back.

use std::io::Write;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll, ready};

use axum::body::{Body, HttpBody};
use bytes::{Buf, Bytes};
use flate2::write::MultiGzDecoder;
use http_body_util::BodyDataStream;
use hyper::body::Frame;
use multer::{Field, Multipart};

use super::body::{SMALL, broken, patiently};
use crate::config::Config;
use crate::error::ApiError;

/// The most bytes that may come before the first part, or between the contents of two.
const MOST_UNPARSED: usize = 1 << 20;

pub(super) struct Form<'a> {
    config: &'a Config,
    parts: Multipart<'static>,
    pace: Arc<Pace>,
}

/// What the two sides of the parser tell each other.
#[derive(Default)]
struct Pace {
    /// The bytes that the parser has taken since it last gave anything.
    unparsed: AtomicUsize,
    /// Makes the parser work on what it has before it gets more.
    must_pause: AtomicBool,
}

impl<'a> Form<'a> {
    pub(super) fn new(config: &'a Config, body: Body, boundary: &str, is_gzip: bool) -> Self {
        let pace = Arc::default();
        let feed = Feed {
            body,
            arrived: Bytes::new(),
            decoder: is_gzip.then(|| MultiGzDecoder::new(Vec::new())),
            pace: Arc::clone(&pace),
            total: 0,
            limit: config.max_upload_size,
        };
        Self { config, parts: Multipart::new(BodyDataStream::new(feed), boundary), pace }
    }

    pub(super) async fn next_part(&mut self) -> Result<Option<Field<'static>>, ApiError> {
        let part = patiently(self.config, self.parts.next_field()).await?;
        self.parsed(part)
    }

    pub(super) async fn next_piece(
        &self,
        part: &mut Field<'static>,
    ) -> Result<Option<Bytes>, ApiError> {
        self.parsed(patiently(self.config, part.chunk()).await?)
    }

    fn parsed<T>(&self, outcome: multer::Result<T>) -> Result<T, ApiError> {
        self.pace.unparsed.store(0, Relaxed);
        self.pace.must_pause.store(true, Relaxed);
        outcome.map_err(|error| match error {
            multer::Error::StreamReadFailed(error) => {
                error.downcast::<ApiError>().map_or_else(|other| broken(&*other), |ours| *ours)
            }
            error => broken(error),
        })
    }
}

/// A body in small pieces, decompressed if need be, with a pause after each.
struct Feed {
    body: Body,
    /// What has come from the client and has not been passed on.
    arrived: Bytes,
    decoder: Option<MultiGzDecoder<Vec<u8>>>,
    pace: Arc<Pace>,
    total: u64,
    limit: u64,
}

impl Feed {
    fn poll_piece(&mut self, context: &mut Context<'_>) -> Poll<Result<Option<Bytes>, ApiError>> {
        let not_gzip = |error| ApiError::bad_request(format!("the body is not gzip: {error}"));
        while self.arrived.is_empty() {
            let Some(frame) = ready!(Pin::new(&mut self.body).poll_frame(context)) else {
                self.body = Body::empty();
                let rest = self.decoder.take().map(MultiGzDecoder::finish).transpose();
                return Poll::Ready(Ok(rest.map_err(not_gzip)?.map(Bytes::from)));
            };
            self.arrived = frame.map_err(broken)?.into_data().unwrap_or_default();
        }
        let Some(decoder) = &mut self.decoder else {
            return Poll::Ready(Ok(Some(self.arrived.split_to(self.arrived.len().min(SMALL)))));
        };
        // One call decompresses no more than the decoder's own small buffer holds.
        match decoder.write(&self.arrived).map_err(not_gzip)? {
            0 => return Poll::Ready(Err(not_gzip(std::io::ErrorKind::InvalidData.into()))),
            taken => self.arrived.advance(taken),
        }
        Poll::Ready(Ok(Some(std::mem::take(decoder.get_mut()).into())))
    }
}

impl HttpBody for Feed {
    type Data = Bytes;
    type Error = ApiError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, ApiError>>> {
        if self.pace.must_pause.swap(false, Relaxed) {
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        let Some(piece) = ready!(self.poll_piece(context))? else { return Poll::Ready(None) };
        self.pace.must_pause.store(true, Relaxed);
        self.total += piece.len() as u64;
        Poll::Ready(Some(if self.total > self.limit {
            Err(ApiError::upload_too_large(self.limit))
        } else if self.pace.unparsed.fetch_add(piece.len(), Relaxed) > MOST_UNPARSED {
            Err(ApiError::bad_request("the form has no part where its `boundary` should be"))
        } else {
            Ok(Frame::data(piece))
        }))
    }
}
