//! The formats that can be read, and the names by which they are known.

use std::fmt;
use std::str::FromStr;

use super::{InputError, media_type};

/// The syntax of a document.
///
/// ```
/// use hopgrid_formats::input::Format;
///
/// assert_eq!(Format::from_file_name("DUMP.TTL.gz"), Some(Format::Turtle));
/// assert_eq!(Format::from_media_type("text/csv; header=present"), Some(Format::Edges));
/// assert_eq!("n-quads".parse::<Format>()?, Format::NQuads);
/// # Ok::<(), hopgrid_formats::input::InputError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// N-Triples.
    NTriples,
    /// N-Quads.
    NQuads,
    /// Turtle.
    Turtle,
    /// TriG.
    TriG,
    /// RDF/XML.
    RdfXml,
    /// JSON-LD.
    JsonLd,
    /// An edge list: rows of source and target, or of subject, predicate and object.
    Edges,
}

const COMPRESSED_EXTENSIONS: [&str; 7] = ["gz", "gzip", "zst", "zstd", "bz2", "bzip2", "xz"];

/// A file's extension in lower case, before that of any compression.
pub(super) fn extension(name: &str) -> Option<String> {
    let name = name.rsplit('/').next()?.to_ascii_lowercase();
    let (_stem, extensions) = name.split_once('.')?;
    let mut extensions = extensions.rsplit('.');
    extensions.find(|extension| !COMPRESSED_EXTENSIONS.contains(extension)).map(str::to_owned)
}

impl Format {
    /// The format that a file's extension stands for, in any case, before that of any compression.
    pub fn from_file_name(name: &str) -> Option<Self> {
        Self::from_extension(&extension(name)?)
    }

    fn from_extension(extension: &str) -> Option<Self> {
        Some(match extension {
            "nt" | "ntriples" => Self::NTriples,
            "nq" | "nquads" => Self::NQuads,
            "ttl" | "turtle" | "n3" => Self::Turtle,
            "trig" => Self::TriG,
            "rdf" | "rdfxml" | "xml" => Self::RdfXml,
            "jsonld" | "json" => Self::JsonLd,
            "csv" | "tsv" | "tab" | "edges" | "edgelist" | "el" => Self::Edges,
            _ => return None,
        })
    }

    /// The format that a media type stands for, whatever its parameters.
    pub fn from_media_type(media_type: &str) -> Option<Self> {
        let essence = media_type::essence(media_type);
        let (kind, subtype) = essence.split_once('/')?;
        if kind != "application" && kind != "text" {
            return None;
        }
        Some(match subtype.strip_prefix("x-").unwrap_or(subtype) {
            "n-triples" | "ntriples" => Self::NTriples,
            "n-quads" | "nquads" => Self::NQuads,
            "turtle" | "n3" | "rdf+n3" => Self::Turtle,
            "trig" => Self::TriG,
            "rdf+xml" | "xml" => Self::RdfXml,
            "ld+json" | "json" => Self::JsonLd,
            "csv" | "tab-separated-values" => Self::Edges,
            _ => return None,
        })
    }
}

/// Takes a format's name, extension or media type.
impl FromStr for Format {
    type Err = InputError;

    fn from_str(name: &str) -> Result<Self, InputError> {
        let letters: String = name.chars().filter(char::is_ascii_alphanumeric).collect();
        Self::from_extension(&letters.to_ascii_lowercase())
            .or_else(|| Self::from_media_type(name))
            .ok_or_else(|| InputError::UnsupportedFormat { format: name.to_owned() })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NTriples => "N-Triples",
            Self::NQuads => "N-Quads",
            Self::Turtle => "Turtle",
            Self::TriG => "TriG",
            Self::RdfXml => "RDF/XML",
            Self::JsonLd => "JSON-LD",
            Self::Edges => "edge list",
        })
    }
}
