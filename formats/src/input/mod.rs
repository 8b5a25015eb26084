//! Reads RDF documents and edge lists into chunks of statements.
//!
//! [`read`] takes each document through the same steps:
//!
//! | step | modules |
//! | --- | --- |
//! | find the files, decompress and unpack them, decode them to UTF-8 | `files`, `bytes`, `unpack`, `text` |
//! | tell the format, or name one that cannot be read | `format`, `media_type`, `detect`, `foreign` |
//! | cut the text into blocks, and parse these on all cores | `lines`, `threads`, `ntriples`, `turtle`, `edges` |
//! | or parse it as one stream, on one core | `xml`, `jsonld` |
//! | correct what the parser libraries get wrong | `language`, `resolve` |
//! | check each distinct term of a block once, and number it | `builder`, `iri`, `chunk` |
//!
//! The caller's side is in `source`, `options`, `error` and `position`. `document` holds what every
//! parser is told about its document.
//!
//! ```
//! use hopgrid_formats::input::{InputError, ReadOptions, Source, read};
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
mod foreign;
mod format;
mod iri;
mod jsonld;
mod language;
mod lines;
mod media_type;
mod ntriples;
mod options;
mod position;
mod resolve;
mod source;
#[cfg(test)]
mod tests;
mod text;
mod threads;
mod turtle;
mod unpack;
mod xml;

use std::fs;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use self::builder::Parsed;
use self::bytes::Reader;
pub use self::chunk::Chunk;
use self::document::{BlankScope, Document};
pub use self::error::{InputError, SyntaxError};
pub use self::format::Format;
use self::jsonld::ContextCache;
pub use self::jsonld::ContextLoader;
pub use self::language::is_language_tag;
use self::options::MAX_LISTED;
pub use self::options::{Progress, ReadOptions, ReadReport};
pub use self::position::Position;
pub use self::resolve::resolve_iri;
pub use self::source::Source;
use self::source::{Origin, Settings};
use self::unpack::Found;

/// Parses the sources, and hands their statements to `sink` in order, on the caller's thread.
///
/// It stops at the first error, its own or the sink's. Chunks may have been handed over by then,
/// so a caller that promises all or nothing must be able to take them back.
///
/// Sources that hold data and yield no statement at all are an error, even in a lenient read.
pub fn read<'a, E: From<InputError>>(
    sources: impl IntoIterator<Item = Source<'a>>,
    options: &ReadOptions,
    sink: &mut dyn FnMut(Chunk) -> Result<(), E>,
) -> Result<ReadReport, E> {
    let mut report = ReadReport::default();
    // All files are listed first, so that a mistyped name is found before the long work starts.
    let listed = sources.into_iter().map(|source| list_files(source, &mut report.notes));
    let listed = listed.collect::<Result<Vec<_>, _>>()?;
    if let Some(progress) = &options.progress {
        let sizes = listed.iter().flat_map(|(_, files)| files).map(|file| match &file.origin {
            Origin::Path(path) => fs::metadata(path).ok().filter(|m| m.is_file()).map(|m| m.len()),
            Origin::Stream { .. } => None,
        });
        progress.total_bytes.store(sizes.sum::<Option<u64>>().unwrap_or(0), Relaxed);
    }
    let contexts = Arc::new(ContextCache::new(options));
    for (name, files) in listed {
        let documents_before = report.documents;
        let mut visit = |found: Found<'_>| match found {
            Found::Note(note) => {
                report.add_note(note);
                Ok(())
            }
            Found::Document { name, bytes, settings, is_local_file } => {
                report.documents += 1;
                let (text, encoding) = text::decode(name, bytes, settings.encoding)?;
                let base = settings.base.clone().or_else(|| settings.location.clone());
                let blank_scope = BlankScope::default();
                let document = Document {
                    name,
                    settings,
                    options,
                    base,
                    is_local_file,
                    encoding,
                    blank_scope,
                };
                parse(&document, text, &contexts, &mut |parsed| {
                    let chunk = record(parsed, &mut report, options);
                    if chunk.quads().is_empty() { Ok(()) } else { sink(chunk) }
                })
            }
        };
        files.into_iter().try_for_each(|file| unpack::documents(file, options, &mut visit))?;
        if report.documents == documents_before {
            let reason = "no file in it has the extension of a data file; name the format, or \
                          load the files one by one";
            return Err(InputError::UnknownFormat { name, reason }.into());
        }
    }
    if let (0, Some(first)) = (report.statements, report.skipped_statements.first()) {
        return Err(InputError::from(nothing_left(first, report.skipped)).into());
    }
    if let Some(progress) = &options.progress {
        progress.finished.store(true, Relaxed);
    }
    Ok(report)
}

/// The error of a lenient read that skipped everything. Success would let a file in the wrong
/// format replace a graph with nothing.
fn nothing_left(first: &SyntaxError, skipped: u64) -> SyntaxError {
    let message = format!(
        "no statement is left after skipping {skipped}; the first fault: {}",
        first.message
    );
    SyntaxError { message, skippable: false, ..first.clone() }
}

/// Returns the name of a source, with its files if it is a folder, or else with the source itself.
fn list_files<'a>(
    source: Source<'a>,
    notes: &mut Vec<String>,
) -> Result<(String, Vec<Source<'a>>), InputError> {
    let path = match &source.origin {
        Origin::Stream { name, .. } => return Ok((name.clone(), vec![source])),
        Origin::Path(path) => path,
    };
    let files =
        files::list(path, source.settings.format.is_some(), notes)?.into_iter().map(|file| {
            let settings = Settings { is_in_folder: file != *path, ..source.settings.clone() };
            Source { origin: Origin::Path(file), settings }
        });
    Ok((path.display().to_string(), files.collect()))
}

/// Adds the counts of a parsed block to the report and the progress, and returns its statements.
fn record(parsed: Parsed, report: &mut ReadReport, options: &ReadOptions) -> Chunk {
    let Parsed { chunk, skipped, faults, note, prefixes } = parsed;
    for (prefix, namespace) in prefixes {
        if report.prefixes.len() < crate::Prefixes::MOST {
            report.prefixes.entry(prefix).or_insert(namespace);
        }
    }
    if let Some(note) = note {
        report.add_note(note);
    }
    let room = MAX_LISTED - report.skipped_statements.len();
    report.skipped_statements.extend(faults.into_iter().take(room));
    report.skipped += skipped;
    report.statements += chunk.quads().len() as u64;
    report.in_named_graphs +=
        chunk.quads().iter().filter(|quad| quad[3] != Chunk::DEFAULT_GRAPH).count() as u64;
    if let Some(progress) = &options.progress {
        progress.statements.store(report.statements, Relaxed);
    }
    chunk
}

/// Hands the text of one document to the parser for its format.
fn parse<'a, E: From<InputError>>(
    document: &'a Document<'a>,
    text: Reader<'a>,
    contexts: &Arc<ContextCache>,
    deliver: threads::Deliver<'_, E>,
) -> Result<(), E> {
    let (head, text) =
        bytes::peek(text, detect::HEAD_BYTES).map_err(|error| document.failed(error))?;
    match choose_format(document, &head)? {
        Format::NTriples => ntriples::read(document, text, false, deliver),
        Format::NQuads => ntriples::read(document, text, true, deliver),
        Format::Turtle => turtle::read(document, &head, text, false, deliver),
        Format::TriG => turtle::read(document, &head, text, true, deliver),
        Format::RdfXml => {
            let text = text::with_lf_line_ends(text, text::Returns::All);
            threads::parse_stream(document, |send| xml::parse(document, text, send), deliver)
        }
        Format::JsonLd => threads::parse_stream(
            document,
            |send| jsonld::parse(document, text, contexts, send),
            deliver,
        ),
        Format::Edges => edges::read(document, &head, text, deliver),
    }
}

fn choose_format(document: &Document<'_>, head: &[u8]) -> Result<Format, InputError> {
    let Document { name, settings, .. } = *document;
    let refusal = |reason| InputError::UnknownFormat { name: name.to_owned(), reason };
    // The names in an edge list may be any text, so the caller has the last word on one.
    if let Some(advice) = foreign::by_text(head).filter(|_| !edges::is_forced(document)) {
        return Err(refusal(advice));
    }
    if let Some(format) = settings.format.or_else(|| Format::from_file_name(name)) {
        return Ok(format);
    }
    detect::detect(head).map_err(|reason| {
        let advice = format::extension(name).and_then(|extension| foreign::by_name(&extension));
        refusal(advice.unwrap_or(reason))
    })
}
