//! Takes in request bodies, whole and within their limits.
//!
//! A body has arrived in full before its request asks for a slot, so a client that sends slowly
//! holds neither a slot nor the store's writer. Queries and updates wait in memory, under a budget
//! that all of them share. RDF documents wait in nameless files: see [`upload`](super::upload).

use std::future::Future;
use std::io::Read;
use std::sync::Arc;

use axum::body::Body;
use axum::http::header::{CONTENT_ENCODING, CONTENT_LENGTH};
use axum::http::{HeaderMap, StatusCode};
use http_body_util::BodyExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::spawn_blocking;

use super::header;
use crate::config::{Config, Limit};
use crate::error::{ApiError, size};

/// A body up to this size costs little wherever it is kept or decoded.
pub(super) const SMALL: usize = 64 << 10;

/// The memory for the large texts that are arriving, waiting or running, in units of [`SMALL`].
/// Small ones need none of it, so large ones cannot keep them out.
pub(crate) struct TextBudget(Arc<Semaphore>, usize);

impl TextBudget {
    /// Room for four texts of the largest size, or in a small budget for one.
    pub(crate) fn new(config: &Config) -> Self {
        let roomy = config.max_query_size.max(64 << 20).saturating_mul(4);
        let bytes = config.memory.map_or(roomy, |memory| roomy.min(memory / 32));
        let units = (bytes.max(config.max_query_size) / SMALL + 2).min(Semaphore::MAX_PERMITS);
        Self(Arc::new(Semaphore::new(units)), units)
    }

    /// The bytes that texts have claimed, and the bytes that they may.
    pub(crate) fn usage(&self) -> (usize, usize) {
        ((self.1 - self.0.available_permits()) * SMALL, self.1.saturating_mul(SMALL))
    }
}

/// The body of a query or an update, with its share of the budget.
pub(crate) struct Text {
    pub(crate) bytes: Vec<u8>,
    claims: Vec<OwnedSemaphorePermit>,
    budget: Arc<Semaphore>,
    limit: usize,
}

impl Text {
    /// Reads and decompresses a body.
    pub(crate) async fn read(
        config: &Config,
        budget: &TextBudget,
        headers: &HeaderMap,
        mut body: Body,
    ) -> Result<Self, ApiError> {
        let is_gzip = content_coding(headers, &["gzip", "x-gzip"])?;
        let limit = config.max_query_size;
        let empty = || Self { bytes: vec![], claims: vec![], budget: budget.0.clone(), limit };
        let mut text = empty();
        if announced_size(headers) > limit as u64 {
            return Err(text.too_large());
        }
        while let Some(frame) = patiently(config, body.frame()).await? {
            text.push(&frame.map_err(broken)?.into_data().unwrap_or_default())?;
        }
        if !is_gzip {
            return Ok(text);
        }
        let inflated = empty();
        spawn_blocking(move || inflated.inflate(&text.bytes)).await?
    }

    /// Whether decoding it would hold up the other connections of an I/O thread.
    pub(crate) fn is_large(&self) -> bool {
        self.bytes.len() > SMALL
    }

    fn inflate(mut self, compressed: &[u8]) -> Result<Self, ApiError> {
        let mut decoder = flate2::bufread::MultiGzDecoder::new(compressed);
        let mut piece = vec![0; SMALL];
        loop {
            match decoder.read(&mut piece) {
                Ok(0) => return Ok(self),
                Ok(count) => self.push(&piece[..count])?,
                Err(error) => {
                    return Err(ApiError::bad_request(format!("the body is not gzip: {error}")));
                }
            }
        }
    }

    fn push(&mut self, piece: &[u8]) -> Result<(), ApiError> {
        let length = self.bytes.len() + piece.len();
        if length > self.limit {
            return Err(self.too_large());
        }
        while self.claims.len() < length / SMALL {
            self.claims.push(self.budget.clone().try_acquire_owned().map_err(|_| {
                ApiError::unavailable("too many large requests are under way; try again shortly")
            })?);
        }
        self.bytes.extend_from_slice(piece);
        Ok(())
    }

    fn too_large(&self) -> ApiError {
        let message = format!("the request is larger than {}", size(self.limit as u64));
        ApiError::over(Limit::QuerySize, message)
    }
}

/// Whether the body has one of the `known` codings. Any other is refused.
pub(super) fn content_coding(headers: &HeaderMap, known: &[&str]) -> Result<bool, ApiError> {
    match header(headers, CONTENT_ENCODING).to_ascii_lowercase().as_str() {
        "" | "identity" => Ok(false),
        coding if known.contains(&coding) => Ok(true),
        coding => {
            let message = format!("this body cannot be read as {coding}; send it plain or as gzip");
            Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message))
        }
    }
}

pub(super) fn announced_size(headers: &HeaderMap) -> u64 {
    header(headers, CONTENT_LENGTH).parse().unwrap_or(0)
}

pub(super) async fn patiently<T>(
    config: &Config,
    next: impl Future<Output = T>,
) -> Result<T, ApiError> {
    let patience = config.client_timeout;
    tokio::time::timeout(patience, next).await.map_err(|_| {
        ApiError::over(Limit::ClientTimeout, format!("no more of the body came in {patience:?}"))
    })
}

pub(super) fn broken(error: impl std::error::Error) -> ApiError {
    ApiError::bad_request(format!("the body could not be read: {error}"))
}
