//! Takes in RDF documents. They wait in a spool until the whole body has arrived.

use std::io::Read;
use std::ops::Range;

use axum::body::Body;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use hopgrid_formats::input::Format;
use http_body_util::BodyExt;

use super::body::{SMALL, announced_size, broken, content_coding, patiently};
use super::form::Form;
use super::spool::{Spool, SpoolBudget};
use super::{LineEndGuard, MediaType, header};
use crate::config::Config;
use crate::error::ApiError;

/// The most parts that a form may have, since each takes a little memory.
const MOST_PARTS: usize = 10_000;

/// The parameters that someone might put in a form.
const PARAMETERS: [&str; 7] = ["graph", "default", "base", "edges", "header", "lenient", "query"];

/// An uploaded RDF document, possibly still compressed.
pub(crate) struct Document {
    /// Its file name, or a description for messages.
    pub(crate) name: String,
    pub(crate) content_type: String,
    /// Where it lies in the upload's spool.
    bytes: Range<u64>,
}

/// The one document that is the body, or each part of a `multipart/form-data` body.
pub(crate) struct Upload {
    documents: Vec<Document>,
    spool: Spool,
    /// What the form's field `graph` says.
    pub(crate) graph: Option<String>,
}

impl Upload {
    /// If it `takes_graph`, a form may name the graph, as Fuseki's form for uploads does.
    pub(crate) async fn read(
        config: &Config,
        budget: &SpoolBudget,
        headers: &HeaderMap,
        body: Body,
        takes_graph: bool,
    ) -> Result<Self, ApiError> {
        if announced_size(headers) > config.max_upload_size {
            return Err(ApiError::upload_too_large(config.max_upload_size));
        }
        let spool = Spool::new(config, budget);
        let content_type = header(headers, CONTENT_TYPE);
        let media_type = MediaType::parse(content_type);
        if media_type.is("multipart/form-data") {
            let boundary = media_type.parameter("boundary").ok_or_else(|| {
                ApiError::bad_request(
                    "the form's Content-Type has no `boundary`; let the client set that header",
                )
            })?;
            let is_gzip = content_coding(headers, &["gzip", "x-gzip"])?;
            return Self::read_form(spool, Form::new(config, body, boundary, is_gzip), takes_graph)
                .await;
        }
        // The reader of documents knows these by their content.
        content_coding(headers, &["gzip", "x-gzip", "zstd"])?;
        Self::read_document(config, spool, content_type, body).await
    }

    async fn read_document(
        config: &Config,
        mut spool: Spool,
        content_type: &str,
        mut body: Body,
    ) -> Result<Self, ApiError> {
        let mut guard = LineEndGuard::default();
        while let Some(frame) = patiently(config, body.frame()).await? {
            let piece = frame.map_err(broken)?.into_data().unwrap_or_default();
            guard.feed(&piece);
            spool.push(&piece).await?;
        }
        guard.check_document(content_type)?;
        let (name, content_type) = ("the request body".to_owned(), content_type.to_owned());
        let documents = vec![Document { name, content_type, bytes: 0..spool.length() }];
        spool.flush().await?;
        Ok(Self { documents, spool, graph: None })
    }

    async fn read_form(
        mut spool: Spool,
        mut form: Form<'_>,
        takes_graph: bool,
    ) -> Result<Self, ApiError> {
        let (mut documents, mut graph) = (Vec::new(), None);
        for count in 0.. {
            let Some(mut part) = form.next_part().await? else { break };
            if count == MOST_PARTS {
                return Err(ApiError::bad_request(format!(
                    "the form has over {MOST_PARTS} parts; split it, or send an archive"
                )));
            }
            if takes_graph && part.name() == Some("graph") && part.file_name().is_none() {
                let mut name = Vec::new();
                while let Some(piece) = form.next_piece(&mut part).await? {
                    name.extend_from_slice(&piece);
                    if name.len() > SMALL {
                        return Err(ApiError::bad_request(
                            "the form's `graph` is too long for a graph's name",
                        ));
                    }
                }
                let name = String::from_utf8(name)
                    .map_err(|_| ApiError::bad_request("the form's `graph` is not UTF-8"))?;
                graph = Some(name).filter(|name| !name.is_empty());
                continue;
            }
            let (start, mut guard, mut is_word) = (spool.length(), LineEndGuard::default(), true);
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
                bytes: start..spool.length(),
            });
        }
        spool.flush().await?;
        Ok(Self { documents, spool, graph })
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
        let content = |document: &Document| self.spool.read(document.bytes.clone());
        self.documents.iter().map(move |document| (document, content(document)))
    }
}
