//! What the parsers know about the document that they read.

use std::hash::{BuildHasher, RandomState};
use std::io;

use encoding_rs::{Encoding, UTF_8};
use oxiri::Iri;

use super::position::{excerpt, printable};
use super::source::Settings;
use super::{InputError, Position, ReadOptions, SyntaxError};

const TOO_DEEP: &str = "the document is nested deeper than the limit of";

/// One document that is being read, with the settings that apply to it.
pub(super) struct Document<'a> {
    pub(super) name: &'a str,
    pub(super) settings: &'a Settings,
    pub(super) options: &'a ReadOptions,
    /// The base from the settings, or else the file's own IRI.
    pub(super) base: Option<Iri<String>>,
    /// Whether the caller named the document as a path. Only such a document may refer to files.
    pub(super) is_local_file: bool,
    pub(super) encoding: &'static Encoding,
    pub(super) blank_scope: BlankScope,
}

/// A piece of a document's text, and where in the document it starts.
#[derive(Clone, Copy)]
pub(super) struct Span<'a> {
    pub(super) text: &'a [u8],
    pub(super) start: Position,
}

impl Document<'_> {
    /// Makes an error that stops even a lenient read. `at` is a span and an offset in it.
    pub(super) fn fault(&self, at: Option<(Span<'_>, usize)>, message: &str) -> SyntaxError {
        let at = at.map(|(span, offset)| (span, offset.min(span.text.len())));
        SyntaxError {
            name: self.name.to_owned(),
            position: at.map(|(span, offset)| span.start.after(&span.text[..offset])),
            message: printable(message, 400),
            skippable: false,
            too_deep: message.starts_with(TOO_DEEP),
            excerpt: at.map(|(span, offset)| excerpt(span.text, offset)).unwrap_or_default(),
        }
    }

    pub(super) fn failed(&self, error: io::Error) -> InputError {
        InputError::from_io(self.name, error)
    }

    /// The text as a string, or the offset and the message for its first bad byte.
    pub(super) fn check_encoding<'t>(&self, text: &'t [u8]) -> Result<&'t str, (usize, String)> {
        std::str::from_utf8(text).map_err(|error| {
            let message = if self.encoding == UTF_8 {
                "the text is not UTF-8; save it as UTF-8, or declare its encoding (--encoding \
                 windows-1252, or a charset in the media type)"
                    .to_owned()
            } else {
                format!("the text is not valid in its encoding, {}", self.encoding.name())
            };
            (error.valid_up_to(), message)
        })
    }
}

/// The message for nesting beyond the limit.
pub(super) fn too_deep(options: &ReadOptions) -> String {
    format!("{TOO_DEEP} {}", options.max_depth)
}

/// Gives each blank node of one document a label that no other document has.
///
/// A label is a keyed hash of the written one, so threads agree on it without sharing a table, and
/// it does not grow with each dump and load. It has 104 bits, and suits every RDF syntax.
#[derive(Default)]
pub(super) struct BlankScope([RandomState; 2]);

impl BlankScope {
    pub(super) fn label(&self, written: &str, label: &mut String) {
        label.clear();
        for key in &self.0 {
            let mut hash = key.hash_one(written);
            for _ in 0..11 {
                label.push(char::from(b'a' + (hash % 26) as u8));
                hash /= 26;
            }
        }
    }
}
