//! Reads the solutions that another endpoint sends.
//!
//! Each format has a reader of its own here, because `sparesults` refuses what real endpoints
//! send: blank node labels such as Virtuoso's `nodeID://b7`, language tags such as Wikidata's
//! `zh-classical`, and further members after `results`. The tests compare the two on what both read.

mod json;
#[cfg(test)]
mod tests;
mod tsv;
mod xml;

use std::fmt::Write;
use std::io::{self, BufRead, BufReader, Read};

use hopgrid_formats::{FlatTerm, TermView, triple_text};
use hopgrid_query::{QueryError, RemoteSolution};
use hopgrid_storage::input::is_language_tag;
use oxrdf::{BlankNode, Literal, NamedNode, Term};
use sparesults::QueryResultsFormat;

use super::FetchError;
use super::http::Download;

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const NO_SOLUTIONS: &str = "its answer has no list of solutions";

/// Takes one solution. An error ends the reading.
type Each<'a> = &'a mut dyn FnMut(RemoteSolution) -> Result<(), QueryError>;

/// Hands over each solution in a response of at most `max_bytes`.
pub(super) fn read(download: Download, max_bytes: u64, each: Each<'_>) -> Result<(), FetchError> {
    let media_type = download.media_type();
    let mut body = BufReader::new(Limited { body: download.body, left: max_bytes });
    if body.fill_buf()?.starts_with("\u{feff}".as_bytes()) {
        body.consume(3);
    }
    match QueryResultsFormat::from_media_type(&media_type) {
        Some(QueryResultsFormat::Json) => json::read(body, each),
        Some(QueryResultsFormat::Xml) => xml::read(body, each),
        Some(QueryResultsFormat::Tsv) => tsv::read(body, each),
        _ => Err(unreadable(format!("it sent {media_type:?}, not SPARQL results in JSON or XML"))),
    }
}

fn unreadable(cause: impl ToString) -> FetchError {
    io::Error::other(cause.to_string()).into()
}

/// A term in the parts that JSON and XML have for it.
#[derive(serde::Deserialize)]
struct WrittenTerm {
    #[serde(rename = "type")]
    term_type: String,
    value: WrittenValue,
    #[serde(rename = "xml:lang")]
    language: Option<String>,
    #[serde(rename = "its:dir")]
    direction: Option<String>,
    datatype: Option<String>,
}

#[derive(serde::Deserialize)]
#[serde(untagged, expecting = "a term's text, or the three parts of a triple term")]
enum WrittenValue {
    Text(String),
    Triple { subject: Box<WrittenTerm>, predicate: Box<WrittenTerm>, object: Box<WrittenTerm> },
}

impl Default for WrittenValue {
    fn default() -> Self {
        Self::Text(String::new())
    }
}

/// The triple term with a subject, a predicate and an object.
fn triple_term(parts: [Term; 3]) -> Result<Term, String> {
    let text = || {
        let [s, p, o] = parts.each_ref().map(|part| FlatTerm::new(part.as_ref()));
        triple_text([s?.view(), p?.view(), o?.view()])
    };
    text().map(|text| TermView::triple(&text).to_term()).map_err(|error| error.to_string())
}

impl WrittenTerm {
    fn into_term(self) -> Result<Term, String> {
        let iri = |text: &str| {
            NamedNode::new(text).map_err(|error| format!("<{text}> is not a valid IRI: {error}"))
        };
        let Self { term_type, value, language, direction, datatype } = self;
        let value = match value {
            WrittenValue::Text(text) => text,
            WrittenValue::Triple { subject, predicate, object } => {
                return triple_term([
                    subject.into_term()?,
                    predicate.into_term()?,
                    object.into_term()?,
                ]);
            }
        };
        let name = datatype.as_deref().and_then(|iri| iri.strip_prefix(RDF));
        let is_lang_string = matches!(name, Some("langString" | "dirLangString"));
        Ok(match (term_type.as_str(), language.filter(|tag| !tag.is_empty()), datatype) {
            ("uri", ..) => iri(&value)?.into(),
            ("bnode", ..) => blank_node(&value).into(),
            ("literal" | "typed-literal", Some(tag), datatype) => {
                if !is_language_tag(&tag) {
                    return Err(format!("{tag:?} is not a valid language tag"));
                }
                if let Some(datatype) = datatype.filter(|_| !is_lang_string) {
                    return Err(format!("a literal has a language tag and the type <{datatype}>"));
                }
                let language = &match direction.as_deref() {
                    None => tag.to_lowercase(),
                    Some(direction @ ("ltr" | "rtl")) => {
                        format!("{}--{direction}", tag.to_lowercase())
                    }
                    Some(other) => return Err(format!("{other:?} is not a base direction")),
                };
                TermView::Tagged { value: &value, language }.to_term()
            }
            ("literal" | "typed-literal", None, _) if is_lang_string => {
                return Err("a literal has the type rdf:langString but no language tag".to_owned());
            }
            ("literal" | "typed-literal", None, None) => Literal::new_simple_literal(value).into(),
            ("literal" | "typed-literal", None, Some(datatype)) => {
                Literal::new_typed_literal(value, iri(&datatype)?).into()
            }
            (other, ..) => return Err(format!("it sent a term of the unknown type {other:?}")),
        })
    }
}

/// A blank node with a valid label, which is the same exactly when the written labels are. A node
/// without a label is like no other.
fn blank_node(written: &str) -> BlankNode {
    if written.is_empty() {
        return BlankNode::default();
    }
    BlankNode::new_unchecked(written.bytes().fold("n".to_owned(), |mut label, byte| {
        let _ = write!(label, "{byte:02x}");
        label
    }))
}

/// A body that fails when it is longer than its limit. To just end it there could lose solutions.
struct Limited<R> {
    body: R,
    left: u64,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.body.read(buffer)?;
        let too_large = || io::Error::other("its answer is larger than --max-upload-size allows");
        self.left = self.left.checked_sub(length as u64).ok_or_else(too_large)?;
        Ok(length)
    }
}
