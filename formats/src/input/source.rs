//! Where documents come from, and what the caller knows about them.

use std::io::{self, Read};
use std::path::PathBuf;

use encoding_rs::Encoding;
use oxiri::Iri;
use oxrdf::NamedNode;

use super::{Format, InputError, media_type};

/// A file, a folder of files or a stream to read. Compression and archives are recognized by
/// content.
///
/// ```
/// use hopgrid_formats::input::Source;
///
/// let body = "<a> <b> <c> .".as_bytes();
/// let source = Source::reader("the request body", body)
///     .with_media_type("text/turtle; charset=utf-8")?
///     .with_base("http://example.org/")?;
/// # Ok::<(), hopgrid_formats::input::InputError>(())
/// ```
pub struct Source<'a> {
    pub(super) origin: Origin<'a>,
    pub(super) settings: Settings,
}

pub(super) enum Origin<'a> {
    Path(PathBuf),
    Stream { name: String, reader: Box<dyn Read + Send + 'a> },
}

/// What holds for every document of a source.
#[derive(Clone, Default)]
pub(super) struct Settings {
    pub(super) format: Option<Format>,
    /// Whether the caller chose the format, and did not just pass on a media type.
    pub(super) is_format_forced: bool,
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) base: Option<Iri<String>>,
    pub(super) location: Option<Iri<String>>,
    /// The JSON-LD context that applies before any in the document.
    pub(super) context: Option<Iri<String>>,
    pub(super) graph: Option<NamedNode>,
    pub(super) triples_only: bool,
    pub(super) header: Option<bool>,
    /// Whether the file was found in a folder, and not named by the caller.
    pub(super) is_in_folder: bool,
}

impl<'a> Source<'a> {
    /// A file, or the data files in a folder and below it, in the order of their names.
    pub fn path(path: impl Into<PathBuf>) -> Self {
        Self { origin: Origin::Path(path.into()), settings: Settings::default() }
    }

    /// Standard input.
    pub fn stdin() -> Self {
        Self::reader("standard input", io::stdin())
    }

    /// Any stream. `name` stands in messages, and its extension is a hint to the format.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'a) -> Self {
        let origin = Origin::Stream { name: name.into(), reader: Box::new(reader) };
        Self { origin, settings: Settings::default() }
    }

    /// Sets the format, which is otherwise told from the extension or the content. With
    /// [`Format::Edges`], a table is read even if it is not plainly an edge list.
    #[must_use]
    pub fn with_format(mut self, format: Format) -> Self {
        self.settings.format = Some(format);
        self.settings.is_format_forced = true;
        self
    }

    /// Sets the format and the encoding from a `Content-Type`. A type that says nothing of the
    /// format, such as `text/plain` or `application/octet-stream`, leaves it to be detected.
    pub fn with_media_type(mut self, media_type: &str) -> Result<Self, InputError> {
        let essence = media_type::essence(media_type);
        match Format::from_media_type(&essence) {
            Some(format) => {
                self.settings.is_format_forced &= self.settings.format == Some(format);
                self.settings.format = Some(format);
            }
            None if media_type::is_vague(&essence) => {}
            None => return Err(InputError::UnsupportedFormat { format: essence }),
        }
        match media_type::charset(media_type) {
            Some(label) => self.with_encoding(label),
            None => Ok(self),
        }
    }

    /// Declares the character encoding by one of its usual names. A byte-order mark overrides it.
    pub fn with_encoding(mut self, label: &str) -> Result<Self, InputError> {
        let encoding = Encoding::for_label_no_replacement(label.as_bytes())
            .or_else(|| Encoding::for_label_no_replacement(label.replace('-', "").as_bytes()))
            .ok_or_else(|| InputError::UnsupportedEncoding { label: label.to_owned() })?;
        self.settings.encoding = Some(encoding);
        Ok(self)
    }

    /// Sets the IRI against which relative IRIs resolve, which for a file is otherwise its own.
    /// The names in an edge list are appended to it.
    pub fn with_base(mut self, base: &str) -> Result<Self, InputError> {
        self.settings.base = Some(parse_base(base)?);
        Ok(self)
    }

    /// Gives a stream an IRI of its own, such as its URL, which serves as a file's does.
    pub fn with_location(mut self, iri: &str) -> Result<Self, InputError> {
        self.settings.location = Some(parse_base(iri)?);
        Ok(self)
    }

    /// Names a JSON-LD context that applies before any in the document, as a `Link` header does.
    pub fn with_context(mut self, url: &str) -> Result<Self, InputError> {
        self.settings.context = Some(parse_base(url)?);
        Ok(self)
    }

    /// Puts the statements that name no graph into this one, in place of the default graph.
    #[must_use]
    pub fn with_graph(mut self, graph: NamedNode) -> Self {
        self.settings.graph = Some(graph);
        self
    }

    /// Says whether an edge list starts with a header, which is otherwise told from its words.
    #[must_use]
    pub fn with_header(mut self, header: bool) -> Self {
        self.settings.header = Some(header);
        self
    }

    /// Makes a statement that names its own graph an error, for when the target is one graph.
    #[must_use]
    pub fn triples_only(mut self) -> Self {
        self.settings.triples_only = true;
        self
    }
}

fn parse_base(base: &str) -> Result<Iri<String>, InputError> {
    Iri::parse(base.to_owned()).map_err(|error| InputError::InvalidBase {
        base: base.to_owned(),
        reason: error.to_string(),
    })
}
