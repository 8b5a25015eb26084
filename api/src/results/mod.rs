//! Writes results and graphs in the standard formats, straight from the dictionary's text.
//!
//! No term is built on the way: each syntax appends the pieces of a [`TermView`] to a buffer. IRIs,
//! language tags and blank node labels were checked when they were read, so they are escaped only
//! for characters that they may legally hold; literals may hold anything.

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

pub use format::ResultFormat;
use hopgrid_query::{Report, Rows, Sink};
use hopgrid_storage::{GraphScope, Snapshot, TermId, TermView};
pub(crate) use json::{move_meta_first, random_hops};
use oxrdf::Variable;

/// Text gathers up to about this size before it is passed on, which keeps it in the cache.
const BUFFER: usize = 32 << 10;

/// One format's grammar. A row of a graph format is a subject, a predicate, an object and,
/// optionally, a graph.
trait Syntax {
    fn start(&mut self, out: &mut Vec<u8>, variables: &[Variable]);

    fn row(&mut self, out: &mut Vec<u8>, row: &[Option<TermView<'_>>]) -> Result<(), Unwritable>;

    /// Closes what `start` opened.
    fn end(&mut self, _out: &mut Vec<u8>) {}

    /// Writes the answer to an ASK, in place of `start` and `end`.
    fn boolean(&mut self, out: &mut Vec<u8>, value: bool) {
        out.extend_from_slice(if value { b"true\n" } else { b"false\n" });
    }

    /// Writes whatever follows the results.
    fn finish(&mut self, _out: &mut Vec<u8>, _report: Option<&Report>) {}
}

/// A term that the chosen format has no way to spell. It travels inside an [`io::Error`].
#[derive(Debug, thiserror::Error)]
#[error("{0}; ask for another format, such as JSON or Turtle")]
pub(crate) struct Unwritable(String);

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

/// A [`Sink`] that writes a query's results in one of the standard formats.
///
/// ```
/// use hopgrid_api::results::{ResultFormat, ResultWriter};
/// use hopgrid_query::Sink;
///
/// let mut text = Vec::new();
/// let mut writer = ResultWriter::new(ResultFormat::Json, &mut text);
/// writer.boolean(true)?;
/// writer.finish(None)?;
/// assert_eq!(text, b"{\"head\":{},\"boolean\":true}\n");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct ResultWriter<W> {
    syntax: Box<dyn Syntax>,
    buffer: Vec<u8>,
    /// The number of columns, once `start` was called.
    width: Option<usize>,
    out: W,
}

impl<W: Write> ResultWriter<W> {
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
        Self { syntax, buffer: Vec::with_capacity(BUFFER / 4), width: None, out }
    }

    /// Writes a whole graph, or with no `scope` the whole dataset, in place of a query's results.
    /// Graph names are written only for the dataset, which needs a format that has them.
    pub fn graphs(&mut self, snapshot: &Snapshot, scope: Option<GraphScope>) -> io::Result<()> {
        self.start(&[])?;
        let scopes = match scope {
            Some(scope) => vec![scope],
            None => (std::iter::once(GraphScope::Default))
                .chain(snapshot.graphs().into_iter().map(GraphScope::Named))
                .collect(),
        };
        let view = |id: TermId| (!id.is_none()).then(|| snapshot.view(id));
        for [s, p, o, graph] in scopes.into_iter().flat_map(|one| snapshot.quads([None; 3], one)) {
            let graph = if scope.is_none() { view(graph) } else { None };
            self.row(&[view(s), view(p), view(o), graph])?;
        }
        Ok(())
    }

    /// Ends the document. JSON results end with the `meta` member when there is a `report`.
    pub fn finish(mut self, report: Option<&Report>) -> io::Result<()> {
        if self.width.is_some() {
            self.syntax.end(&mut self.buffer);
        }
        self.syntax.finish(&mut self.buffer, report);
        self.out.write_all(&self.buffer)?;
        self.out.flush()
    }

    #[inline]
    pub(crate) fn row(&mut self, row: &[Option<TermView<'_>>]) -> io::Result<()> {
        self.syntax.row(&mut self.buffer, row).map_err(io::Error::other)?;
        if self.buffer.len() >= BUFFER {
            self.out.write_all(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }
}

impl<W: Write> Sink for ResultWriter<W> {
    fn start(&mut self, variables: &[Variable]) -> io::Result<()> {
        self.width = Some(variables.len());
        self.syntax.start(&mut self.buffer, variables);
        Ok(())
    }

    fn rows(&mut self, rows: &Rows<'_>) -> io::Result<()> {
        // Looking up several rows before writing any lets their cache misses overlap.
        const AHEAD: usize = 32;
        let width = self.width.unwrap_or_default();
        let mut cells = Vec::with_capacity(width * rows.len().min(AHEAD));
        for first in (0..rows.len()).step_by(AHEAD) {
            let count = AHEAD.min(rows.len() - first);
            cells.clear();
            for row in first..first + count {
                cells.extend((0..width).map(|column| rows.get(row, column)));
            }
            for row in 0..count {
                self.row(&cells[row * width..][..width])?;
            }
        }
        Ok(())
    }

    fn boolean(&mut self, value: bool) -> io::Result<()> {
        self.syntax.boolean(&mut self.buffer, value);
        Ok(())
    }
}

/// Appends each piece of text to a buffer. A macro, so that constant pieces are copied inline.
macro_rules! push {
    ($out:expr, $($piece:expr),+) => {{ $($out.extend_from_slice($piece.as_bytes());)+ }};
}
use push;

/// The spelling of the term that a group of statements shares, to tell when the group ends.
#[derive(Default)]
struct Current {
    spelling: Vec<u8>,
    scratch: Vec<u8>,
}

impl Current {
    /// Moves on to `term`, and says whether it is another than before.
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
