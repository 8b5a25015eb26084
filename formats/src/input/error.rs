//! What can be wrong with a document, said so that a person can find and correct it.

use std::{fmt, io};

use super::position::printable;
use super::{Position, foreign};

/// Why a source could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum InputError {
    /// The bytes could not be fetched or decompressed.
    #[error("cannot read {name}: {error}")]
    Io {
        /// The document.
        name: String,
        /// What the reader or the decompressor said.
        error: io::Error,
    },
    /// The text breaks the rules of its format or encoding.
    #[error(transparent)]
    Syntax(Box<SyntaxError>),
    /// A format or media type was given that is not one of ours.
    #[error(
        "{format:?} is not a format that can be read; {}",
        foreign::by_name(format).unwrap_or(
            "use N-Triples (nt), N-Quads (nq), Turtle (ttl), TriG (trig), RDF/XML (rdf), JSON-LD \
             (jsonld) or an edge list (csv, tsv, edges)"
        )
    )]
    UnsupportedFormat {
        /// The name or media type as it was given.
        format: String,
    },
    /// The content is in a format that is not read, or nothing tells which format it is in.
    #[error("cannot read {name}: {reason}")]
    UnknownFormat {
        /// The document or folder.
        name: String,
        /// What was seen, and what to do.
        reason: &'static str,
    },
    /// A character encoding was named that is not known.
    #[error("{label:?} is not a known character encoding; try utf-8, utf-16 or windows-1252")]
    UnsupportedEncoding {
        /// The name as it was given.
        label: String,
    },
    /// The base is not an absolute IRI.
    #[error("the base {base:?} is not an absolute IRI: {reason}")]
    InvalidBase {
        /// The base as it was given.
        base: String,
        /// What is wrong with it.
        reason: String,
    },
    /// A JSON-LD context that the document refers to could not be had.
    #[error("{name}: cannot get the JSON-LD context <{url}>: {error}")]
    #[non_exhaustive]
    Context {
        /// The document.
        name: String,
        /// The context.
        url: String,
        /// The cause. Its kind is `PermissionDenied` if fetching the context is not allowed.
        error: io::Error,
    },
    /// The document is over [`ReadOptions::max_bytes`](super::ReadOptions::max_bytes).
    #[error("{name} is larger than the limit of {limit} bytes after decompression")]
    TooLarge {
        /// The document.
        name: String,
        /// The limit, in bytes.
        limit: u64,
    },
}

impl InputError {
    /// Takes back an error that travelled through a [`Read`](io::Read), or names a new one.
    pub(super) fn from_io(name: &str, error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::Io { name: name.to_owned(), error })
    }

    /// The error for bytes that cannot be unpacked, for the reason in `message`.
    pub(super) fn invalid_data(name: &str, message: impl Into<String>) -> Self {
        let error = io::Error::new(io::ErrorKind::InvalidData, message.into());
        Self::Io { name: name.to_owned(), error }
    }

    /// The error of a decoder for `packing`, such as gzip, unless it only passes on one of ours.
    pub(super) fn damaged(name: &str, packing: &str, error: io::Error) -> Self {
        match error.downcast() {
            Ok(Self::Io { error, .. }) => Self::Io { name: name.to_owned(), error },
            Ok(error) => error,
            Err(error) => {
                let cause = printable(&error.to_string(), 200);
                Self::invalid_data(
                    name,
                    format!("its {packing} data is damaged or cut short ({cause})"),
                )
            }
        }
    }
}

impl From<SyntaxError> for InputError {
    fn from(error: SyntaxError) -> Self {
        Self::Syntax(Box::new(error))
    }
}

/// A fault in a document. It displays with its place, and the line with a caret under it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyntaxError {
    /// The document.
    pub name: String,
    /// Where the fault is. Some faults of JSON-LD belong to no one place.
    pub position: Option<Position>,
    /// What is wrong.
    pub message: String,
    /// Whether a [lenient](super::ReadOptions::lenient) read skips the statement and goes on.
    pub skippable: bool,
    /// Whether the fault is nesting beyond [`max_depth`](super::ReadOptions::max_depth).
    pub too_deep: bool,
    pub(super) excerpt: String,
}

impl std::error::Error for SyntaxError {}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, message, excerpt, .. } = self;
        match self.position {
            Some(Position { line, column }) => {
                write!(f, "{name}, line {line}, column {column}: {message}\n{excerpt}")
            }
            None => write!(f, "{name}: {message}"),
        }
    }
}
