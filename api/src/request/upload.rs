//! Takes in RDF documents. They wait in a nameless file until the whole body has arrived.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use hopgrid_formats::input::Format;
use http_body_util::BodyExt;
use parking_lot::Mutex;
use tempfile::SpooledTempFile;
use tokio::task::spawn_blocking;

use super::body::{SMALL, announced_size, broken, content_coding, patiently};
use super::form::Form;
use super::{LineEndGuard, MediaType, header};
use crate::config::Config;
use crate::error::ApiError;

/// The most parts that a form may have, since each takes a little memory.
const MOST_PARTS: usize = 10_000;

/// The parameters of `/store` that someone might put in a form.
const PARAMETERS: [&str; 6] = ["graph", "default", "base", "edges", "header", "lenient"];

/// An uploaded RDF document, possibly still compressed.
pub(crate) struct Document {
    /// Its file name, or a description for messages.
    pub(crate) name: String,
    pub(crate) content_type: String,
    /// Where it lies in the upload's file.
    bytes: Range<u64>,
}

/// The one document that is the body, or each part of a `multipart/form-data` body.
pub(crate) struct Upload {
    documents: Vec<Document>,
    file: Arc<Mutex<SpooledTempFile>>,
}

impl Upload {
    pub(crate) async fn read(
        config: &Config,
        headers: &HeaderMap,
        body: Body,
    ) -> Result<Self, ApiError> {
        if announced_size(headers) > config.max_upload_size {
            return Err(ApiError::upload_too_large(config.max_upload_size));
        }
        let content_type = header(headers, CONTENT_TYPE);
        let media_type = MediaType::parse(content_type);
        if media_type.is("multipart/form-data") {
            let boundary = media_type.parameter("boundary").ok_or_else(|| {
                ApiError::bad_request(
                    "the form's Content-Type has no `boundary`; let the client set that header",
                )
            })?;
            let is_gzip = content_coding(headers, &["gzip", "x-gzip"])?;
            return Self::read_form(config, Form::new(config, body, boundary, is_gzip)).await;
        }
        // The reader of documents knows these by their content.
        content_coding(headers, &["gzip", "x-gzip", "zstd"])?;
        Self::read_document(config, content_type, body).await
    }

    async fn read_document(
        config: &Config,
        content_type: &str,
        mut body: Body,
    ) -> Result<Self, ApiError> {
        let (mut spool, mut guard) = (Spool::new(config), LineEndGuard::default());
        while let Some(frame) = patiently(config, body.frame()).await? {
            let piece = frame.map_err(broken)?.into_data().unwrap_or_default();
            guard.feed(&piece);
            spool.push(&piece).await?;
        }
        guard.check_document(content_type)?;
        let (name, content_type) = ("the request body".to_owned(), content_type.to_owned());
        let documents = vec![Document { name, content_type, bytes: 0..spool.length }];
        spool.finish(documents).await
    }

    async fn read_form(config: &Config, mut form: Form<'_>) -> Result<Self, ApiError> {
        let (mut spool, mut documents) = (Spool::new(config), Vec::new());
        for count in 0.. {
            let Some(mut part) = form.next_part().await? else { break };
            if count == MOST_PARTS {
                return Err(ApiError::bad_request(format!(
                    "the form has over {MOST_PARTS} parts; split it, or send an archive"
                )));
            }
            let (start, mut guard, mut is_word) = (spool.length, LineEndGuard::default(), true);
            while let Some(piece) = form.next_piece(&mut part).await? {
                is_word = is_word && piece.iter().all(u8::is_ascii_alphanumeric);
                guard.feed(&piece);
                spool.push(&piece).await?;
            }
            let (file_name, content_type) =
                (part.file_name(), header(part.headers(), CONTENT_TYPE));
            let is_file = file_name.is_some_and(|name| !name.is_empty());
            let is_setting = !is_file && content_type.is_empty() && !guard.has_line_end();
            // To pass such a field over would read the documents in another way than was meant.
            if let Some(name) = part.name().filter(|name| is_setting && PARAMETERS.contains(name)) {
                return Err(ApiError::bad_request(format!(
                    "give `{name}` in the URL, not in the form"
                )));
            }
            // A browser's form also has its button, and a part for each file that was not chosen.
            if !is_file && is_word {
                continue;
            }
            // Clients send files as they are, so only a field can have lost its line ends.
            if !is_file {
                guard.check_document(content_type)?;
            }
            let short =
                |text: &str| text[text.ceil_char_boundary(text.len().max(255) - 255)..].into();
            documents.push(Document {
                name: short(file_name.or(part.name()).unwrap_or("a part of the form")),
                content_type: short(content_type),
                bytes: start..spool.length,
            });
        }
        spool.finish(documents).await
    }

    /// Whether nothing in the request says that a document was meant: no bytes, and no format.
    pub(crate) fn is_absent(&self) -> bool {
        let has_format =
            |text: &str| Format::from_media_type(MediaType::parse(text).essence).is_some();
        let is_meant = |one: &Document| !one.bytes.is_empty() || has_format(&one.content_type);
        !self.documents.iter().any(is_meant)
    }

    /// Each document with its content.
    pub(crate) fn documents(&self) -> impl Iterator<Item = (&Document, impl Read + Send)> {
        let content = |document: &Document| Content(&self.file, document.bytes.clone());
        self.documents.iter().map(move |document| (document, content(document)))
    }
}

/// The bytes of a document that have yet to be read from the upload's file.
struct Content<'a>(&'a Mutex<SpooledTempFile>, Range<u64>);

impl Read for Content<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (mut file, left) = (self.0.lock(), &mut self.1);
        file.seek(SeekFrom::Start(left.start))?;
        let count = Read::by_ref(&mut *file).take(left.end - left.start).read(buffer)?;
        left.start += count as u64;
        Ok(count)
    }
}

/// Keeps an upload in memory if it is small, and otherwise in a file, written off the I/O thread.
struct Spool {
    file: Arc<Mutex<SpooledTempFile>>,
    pending: Vec<u8>,
    length: u64,
    limit: u64,
}

impl Spool {
    fn new(config: &Config) -> Self {
        let file = Arc::new(Mutex::new(tempfile::spooled_tempfile_in(SMALL, &config.upload_dir)));
        Self { file, pending: Vec::new(), length: 0, limit: config.max_upload_size }
    }

    async fn push(&mut self, piece: &[u8]) -> Result<(), ApiError> {
        self.length += piece.len() as u64;
        if self.length > self.limit {
            return Err(ApiError::upload_too_large(self.limit));
        }
        self.pending.extend_from_slice(piece);
        if self.pending.len() >= 4 * SMALL { self.flush().await } else { Ok(()) }
    }

    async fn flush(&mut self) -> Result<(), ApiError> {
        let (file, batch) = (Arc::clone(&self.file), std::mem::take(&mut self.pending));
        let write = move || file.lock().write_all(&batch);
        let written =
            if self.length <= SMALL as u64 { write() } else { spawn_blocking(write).await? };
        written.map_err(|error| {
            ApiError::disk(&error, format!("the upload could not be kept on disk: {error}"))
        })
    }

    async fn finish(mut self, documents: Vec<Document>) -> Result<Upload, ApiError> {
        self.flush().await?;
        Ok(Upload { documents, file: self.file })
    }
}
