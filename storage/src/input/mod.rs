//! Documents in, chunks of statements out.
//!
//! [`read`] takes each document through the same steps:
//!
//! | step | modules |
//! | --- | --- |
//! | find the files, decompress them, decode them to UTF-8 | `files`, `bytes`, `text` |
//! | tell the format, unless the caller or the name does | `detect` |
//! | cut the text into blocks, and parse these on all cores | `lines`, `threads`, `ntriples`, `turtle`, `edges` |
//! | or parse it as one stream, on one core | `xml`, `jsonld` |
//! | check each distinct term of a block once, and number it | `builder`, `iri`, `chunk` |
//!
//! ```
//! use hopgrid_storage::input::{InputError, ReadOptions, Source, read};
//!
//! let source = Source::reader("friends.csv", "source,target\nann,bob\n".as_bytes());
//! let mut statements = Vec::new();
//! read([source], &ReadOptions::default(), &mut |chunk| {
//!     statements.extend(chunk.iter().map(|quad| quad.to_string()));
//!     Ok::<(), InputError>(())
//! })?;
//! assert_eq!(
//!     statements,
//!     ["<http://example.org/ann> <http://example.org/linksTo> <http://example.org/bob>"]
//! );
//! # Ok::<(), InputError>(())
//! ```

mod builder;
mod bytes;
mod chunk;
mod detect;
mod document;
mod edges;
mod error;
mod files;
mod format;
mod iri;
mod jsonld;
mod lines;
mod ntriples;
mod options;
mod position;
mod source;
#[cfg(test)]
mod tests;
mod text;
mod threads;
mod turtle;
mod xml;

use std::fs::{self, File};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use self::builder::Parsed;
pub use self::chunk::Chunk;
use self::document::{BlankScope, Document};
pub use self::error::{InputError, SyntaxError};
pub use self::format::Format;
use self::options::MAX_LISTED;
pub use self::options::{Progress, ReadOptions, ReadReport};
pub use self::position::Position;
pub use self::source::Source;
use self::source::{Origin, Settings};

/// Parses the sources, and hands their statements to `sink` in order, on the caller's thread.
///
/// It stops at the first error, its own or the sink's. Chunks may have been handed over by then,
/// so a caller that promises all or nothing must be able to take them back.
pub fn read<'a, E: From<InputError>>(
    sources: impl IntoIterator<Item = Source<'a>>,
    options: &ReadOptions,
    sink: &mut dyn FnMut(Chunk) -> Result<(), E>,
) -> Result<ReadReport, E> {
    let mut report = ReadReport::default();
    // Listing all first finds a mistyped name before the long work starts.
    let documents = list_documents(sources, &mut report.notes)?;
    if let Some(progress) = &options.progress {
        let sizes = documents.iter().map(|document| match &document.origin {
            Origin::Path(path) => fs::metadata(path).ok().filter(|m| m.is_file()).map(|m| m.len()),
            Origin::Stream { .. } => None,
        });
        progress.total_bytes.store(sizes.sum::<Option<u64>>().unwrap_or(0), Relaxed);
    }
    for source in documents {
        let mut deliver = |Parsed { chunk, skipped, faults, note }| {
            report.notes.extend(note);
            let room = MAX_LISTED - report.skipped_statements.len();
            report.skipped_statements.extend(faults.into_iter().take(room));
            report.skipped += skipped;
            report.statements += chunk.quads().len() as u64;
            if let Some(progress) = &options.progress {
                progress.statements.store(report.statements, Relaxed);
            }
            if chunk.quads().is_empty() { Ok(()) } else { sink(chunk) }
        };
        read_document(source, options, &mut deliver)?;
        report.documents += 1;
    }
    if let Some(progress) = &options.progress {
        progress.finished.store(true, Relaxed);
    }
    Ok(report)
}

/// The sources, with each folder replaced by its files.
fn list_documents<'a>(
    sources: impl IntoIterator<Item = Source<'a>>,
    notes: &mut Vec<String>,
) -> Result<Vec<Source<'a>>, InputError> {
    let mut documents = Vec::new();
    for source in sources {
        let Source { origin: Origin::Path(path), settings } = &source else {
            documents.push(source);
            continue;
        };
        let files = files::list(path, settings.format.is_some(), notes)?.into_iter();
        documents.extend(
            files.map(|file| Source { origin: Origin::Path(file), settings: settings.clone() }),
        );
    }
    Ok(documents)
}

/// Reads one file or stream.
fn read_document<E: From<InputError>>(
    Source { origin, settings }: Source<'_>,
    options: &ReadOptions,
    deliver: threads::Deliver<'_, E>,
) -> Result<(), E> {
    let (name, raw, own_iri): (String, bytes::Reader<'_>, _) = match origin {
        Origin::Stream { name, reader } => (name, reader, settings.location.clone()),
        Origin::Path(path) => {
            let name = path.display().to_string();
            let file = File::open(&path).map_err(|error| InputError::from_io(&name, error))?;
            (name, Box::new(file), files::iri(&path))
        }
    };
    let (text, encoding) =
        text::decode(&name, bytes::open(&name, raw, options)?, settings.encoding)?;
    let document = &Document {
        name: &name,
        settings: &settings,
        options,
        base: settings.base.clone().or(own_iri),
        encoding,
        blank_scope: BlankScope::default(),
    };
    let (head, text) =
        bytes::peek(text, detect::HEAD_BYTES).map_err(|error| document.failed(error))?;
    match choose_format(&name, &settings, &head)? {
        Format::NTriples => ntriples::read(document, text, false, deliver),
        Format::NQuads => ntriples::read(document, text, true, deliver),
        format @ (Format::Turtle | Format::TriG) => {
            let text = match text::returns_of(&head) {
                Some(returns) => text::with_lf_line_ends(text, returns),
                None => text,
            };
            turtle::read(document, text, format == Format::TriG, deliver)
        }
        Format::RdfXml => {
            let text = text::with_lf_line_ends(text, text::Returns::All);
            threads::parse_stream(document, |send| xml::parse(document, text, send), deliver)
        }
        Format::JsonLd => {
            threads::parse_stream(document, |send| jsonld::parse(document, text, send), deliver)
        }
        Format::Edges => edges::read(document, &head, text, deliver),
    }
}

fn choose_format(name: &str, settings: &Settings, head: &[u8]) -> Result<Format, InputError> {
    let by_name = || Format::from_file_name(Path::new(name).file_name()?.to_str()?);
    match settings.format.or_else(by_name) {
        Some(format) => Ok(format),
        None => detect::detect(head)
            .map_err(|reason| InputError::UnknownFormat { name: name.to_owned(), reason }),
    }
}
