//! Takes in request bodies, whole and within their limits.
//!
//! A body has arrived in full before its request asks for a slot, so a client that sends slowly
//! holds neither a slot nor the store's writer. Queries, updates and forms wait in memory, under a
//! budget that all of them share; RDF documents wait in nameless files.

use std::future::Future;
use std::io::{self, Read, Seek, Write};
use std::sync::Arc;

use axum::body::Body;
use axum::http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderMap, StatusCode};
use http_body_util::BodyExt;
use tempfile::SpooledTempFile;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::spawn_blocking;

use super::flattened::Unflattened;
use super::header;
use crate::config::{Config, Limit};
use crate::error::{ApiError, size};

/// A body up to this size costs little wherever it is kept or decoded.
const SMALL: usize = 64 << 10;

/// The memory for the large texts that are arriving, waiting or running, in units of [`SMALL`].
/// Small ones need none of it, so large ones cannot keep them out.
pub(crate) struct TextBudget(Arc<Semaphore>);

impl TextBudget {
    /// Room for four texts of the largest size.
    pub(crate) fn new(config: &Config) -> Self {
        Self(Arc::new(Semaphore::new(4 * (config.max_query_size / SMALL).max(1024))))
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

/// An uploaded RDF document, possibly still compressed.
pub(crate) struct Document {
    /// Its file name, or a description for messages.
    pub(crate) name: String,
    pub(crate) content_type: String,
    pub(crate) content: Box<dyn Read + Send>,
}

/// The one document that is the body, or each part of a `multipart/form-data` body.
pub(crate) struct Upload {
    pub(crate) documents: Vec<Document>,
    /// The share of the budget that a form's parts take up.
    _claims: Vec<OwnedSemaphorePermit>,
}

impl Upload {
    pub(crate) async fn read(
        config: &Config,
        budget: &TextBudget,
        headers: &HeaderMap,
        body: Body,
    ) -> Result<Self, ApiError> {
        let content_type = header(headers, CONTENT_TYPE);
        if let Ok(boundary) = multer::parse_boundary(content_type) {
            return Self::split(Text::read(config, budget, headers, body).await?, boundary).await;
        }
        // The reader of documents knows these by their content.
        content_coding(headers, &["gzip", "x-gzip", "zstd"])?;
        let file = spool(config, announced_size(headers), body).await?;
        let (name, content_type) = ("the request body".to_owned(), content_type.to_owned());
        let content: Box<dyn Read + Send> = match content_type.as_str() {
            "application/x-www-form-urlencoded" => Box::new(Unflattened::new(file)),
            _ => Box::new(file),
        };
        let documents = vec![Document { name, content_type, content }];
        Ok(Self { documents, _claims: Vec::new() })
    }

    async fn split(form: Text, boundary: String) -> Result<Self, ApiError> {
        let mut parts = multer::Multipart::new(Body::from(form.bytes).into_data_stream(), boundary);
        let mut documents = Vec::new();
        while let Some(part) = parts.next_field().await.map_err(broken)? {
            documents.push(Document {
                name: part.file_name().or(part.name()).unwrap_or("a part of the form").to_owned(),
                content_type: header(part.headers(), CONTENT_TYPE).to_owned(),
                content: Box::new(io::Cursor::new(part.bytes().await.map_err(broken)?)),
            });
            tokio::task::yield_now().await;
        }
        Ok(Self { documents, _claims: form.claims })
    }
}

/// Keeps a body in memory if it is small, and otherwise in a file, written off the I/O thread.
async fn spool(
    config: &Config,
    announced: u64,
    mut body: Body,
) -> Result<SpooledTempFile, ApiError> {
    let mut file = tempfile::spooled_tempfile_in(SMALL, &config.upload_dir);
    let (mut pending, mut received) = (Vec::new(), 0);
    loop {
        if received.max(announced) > config.max_upload_size {
            return Err(ApiError::upload_too_large(config.max_upload_size));
        }
        let frame = patiently(config, body.frame()).await?.transpose().map_err(broken)?;
        let is_last = frame.is_none();
        if let Some(piece) = frame.as_ref().and_then(|frame| frame.data_ref()) {
            received += piece.len() as u64;
            pending.extend_from_slice(piece);
        }
        if is_last || pending.len() >= 4 * SMALL {
            let batch = std::mem::take(&mut pending);
            let write = move || file.write_all(&batch).map(|()| file);
            let is_small = received <= SMALL as u64;
            let written = if is_small { write() } else { spawn_blocking(write).await? };
            file = written.map_err(not_kept)?;
        }
        if is_last {
            return file.rewind().map(|()| file).map_err(not_kept);
        }
    }
}

/// Whether the body has one of the `known` codings. Any other is refused.
fn content_coding(headers: &HeaderMap, known: &[&str]) -> Result<bool, ApiError> {
    match header(headers, CONTENT_ENCODING).to_ascii_lowercase().as_str() {
        "" | "identity" => Ok(false),
        coding if known.contains(&coding) => Ok(true),
        coding => {
            let message = format!("this body cannot be read as {coding}; send it plain or as gzip");
            Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message))
        }
    }
}

fn announced_size(headers: &HeaderMap) -> u64 {
    header(headers, CONTENT_LENGTH).parse().unwrap_or(0)
}

async fn patiently<T>(config: &Config, next: impl Future<Output = T>) -> Result<T, ApiError> {
    let patience = config.client_timeout;
    tokio::time::timeout(patience, next).await.map_err(|_| {
        ApiError::over(Limit::ClientTimeout, format!("no more of the body came in {patience:?}"))
    })
}

fn broken(error: impl std::error::Error) -> ApiError {
    ApiError::bad_request(format!("the body could not be read: {error}"))
}

fn not_kept(error: io::Error) -> ApiError {
    ApiError::disk(&error, format!("the upload could not be kept on disk: {error}"))
}
