//! Writes results and graphs in the standard formats.
//!
//! No term is built on the way: each syntax appends the pieces of a [`TermView`] to a buffer. IRIs,
//! language tags and blank node labels were checked when they were read, so they are escaped only
//! for characters that they may legally hold; literals may hold anything.
//!
//! | module | its job |
//! | --- | --- |
//! | `format` | the formats, with their names and media types |
//! | `json`, `xml`, `separated` | the syntaxes for solutions |
//! | `turtle`, `rdf_xml`, `json_ld` | the syntaxes for statements |
//! | `escape` | the escapes that several syntaxes share |

mod escape;
mod format;
mod json;
mod json_ld;
mod rdf_xml;
mod separated;
#[cfg(test)]
mod tests;
mod turtle;
mod xml;

use std::io::{self, Write};

pub use format::{QueryForm, ResultFormat};
use oxrdf::Variable;

use crate::{Prefixes, TermView};

/// The writer buffers about this much text, which is little enough to stay in the CPU's cache.
const BUFFER: usize = 32 << 10;

/// One format's grammar. A row of a graph format is a subject, a predicate, an object and,
/// optionally, a graph.
trait Syntax {
    fn start(&mut self, out: &mut Vec<u8>, variables: &[Variable]);

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable>;

    /// Takes the prefixes to write IRIs with, if the syntax has such.
    fn use_prefixes(&mut self, _prefixes: &dyn Fn() -> Prefixes) {}

    /// Closes what `start` opened.
    fn end(&mut self, _out: &mut Vec<u8>) {}

    /// Writes the answer to an ASK, in place of `start` and `end`.
    fn boolean(&mut self, out: &mut Vec<u8>, value: bool) {
        out.extend_from_slice(if value { b"true\n" } else { b"false\n" });
    }

    /// Writes whatever follows the results.
    fn finish(&mut self, _out: &mut Vec<u8>, _members: &dyn Fn(&mut Vec<u8>)) {}
}

/// A term that the chosen format has no way to spell. It travels inside an [`io::Error`].
#[derive(Debug, thiserror::Error)]
#[error("{0}; ask for another format, such as JSON or Turtle")]
pub struct Unwritable(String);

/// Reads a row of a graph format.
fn statement<'a>(
    row: &[Option<TermView<'a>>],
) -> Result<([TermView<'a>; 3], Option<TermView<'a>>), Unwritable> {
    match *row {
        [Some(s), Some(p), Some(o)] => Ok(([s, p, o], None)),
        [Some(s), Some(p), Some(o), graph] => Ok(([s, p, o], graph)),
        _ => Err(Unwritable("a graph format cannot hold the rows of a SELECT".to_owned())),
    }
}

/// Writes solutions or statements in one of the standard formats.
///
/// ```
/// use hopgrid_formats::TermView;
/// use hopgrid_formats::output::{ResultFormat, Writer};
///
/// let mut text = Vec::new();
/// let mut writer = Writer::new(ResultFormat::Csv, &mut text);
/// writer.start(&[oxrdf::Variable::new("name")?]);
/// writer.row(&[Some(TermView::Simple("Lovelace, Ada"))])?;
/// writer.finish()?;
/// assert_eq!(text, b"name\r\n\"Lovelace, Ada\"\r\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Writer<W> {
    syntax: Box<dyn Syntax>,
    buffer: Vec<u8>,
    /// Whether `start` was called.
    has_rows: bool,
    out: W,
}

impl<W: Write> Writer<W> {
    /// A writer of `format`, which should be one of [`ResultFormat::for_form`].
    pub fn new(format: ResultFormat, out: W) -> Self {
        use ResultFormat as F;
        let syntax: Box<dyn Syntax> = match format {
            F::Json => Box::<json::Json>::default(),
            F::Xml => Box::<xml::Xml>::default(),
            F::Csv => Box::new(separated::Csv { for_spreadsheets: false }),
            F::Spreadsheet => Box::new(separated::Csv { for_spreadsheets: true }),
            F::Tsv => Box::new(separated::Tsv),
            F::NTriples | F::NQuads => Box::new(turtle::Lines),
            F::Turtle | F::TriG => Box::<turtle::Turtle>::default(),
            F::RdfXml => Box::<rdf_xml::RdfXml>::default(),
            F::JsonLd => Box::<json_ld::JsonLd>::default(),
        };
        Self { syntax, buffer: Vec::with_capacity(BUFFER / 4), has_rows: false, out }
    }

    /// Has Turtle and TriG declare some prefixes and use them. No other format asks for them.
    pub fn with_prefixes(mut self, prefixes: impl Fn() -> Prefixes) -> Self {
        self.syntax.use_prefixes(&prefixes);
        self
    }

    /// Opens a document of rows. The graph formats take no variables.
    pub fn start(&mut self, variables: &[Variable]) {
        self.has_rows = true;
        self.syntax.start(&mut self.buffer, variables);
    }

    /// Writes a solution, or in a graph format a subject, a predicate, an object and optionally a
    /// graph. A term that the format cannot hold fails with an [`Unwritable`] inside the error.
    #[inline]
    pub fn row(&mut self, row: &[Option<TermView<'_>>]) -> io::Result<()> {
        self.syntax.row(&mut self.buffer, row).map_err(io::Error::other)?;
        if self.buffer.len() >= BUFFER {
            self.out.write_all(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    /// Writes the answer to an ASK, in place of any rows.
    pub fn boolean(&mut self, value: bool) {
        self.syntax.boolean(&mut self.buffer, value);
    }

    /// Ends the document.
    pub fn finish(self) -> io::Result<()> {
        self.finish_with(|_| ())
    }

    /// Ends the document. If it is JSON results, `members` may first add to its outermost object,
    /// with a comma before each member.
    pub fn finish_with(mut self, members: impl Fn(&mut Vec<u8>)) -> io::Result<()> {
        if self.has_rows {
            self.syntax.end(&mut self.buffer);
        }
        self.syntax.finish(&mut self.buffer, &members);
        self.out.write_all(&self.buffer)?;
        self.out.flush()
    }
}

/// Appends each piece of text to a buffer. A macro, so that constant pieces are copied inline.
macro_rules! push {
    ($out:expr, $($piece:expr),+) => {{ $($out.extend_from_slice($piece.as_bytes());)+ }};
}
use push;

/// The spelling of the term that a group of statements shares, to tell when the group ends.
#[derive(Default)]
struct CurrentTerm {
    spelling: Vec<u8>,
    scratch: Vec<u8>,
}

impl CurrentTerm {
    /// Moves on to `term`, and returns whether it differs from the term before.
    fn change_to(&mut self, term: Option<TermView<'_>>) -> bool {
        self.scratch.clear();
        if let Some(term) = term {
            turtle::term(&mut self.scratch, term);
        }
        std::mem::swap(&mut self.spelling, &mut self.scratch);
        self.spelling != self.scratch
    }

    fn is_some(&self) -> bool {
        !self.spelling.is_empty()
    }
}
