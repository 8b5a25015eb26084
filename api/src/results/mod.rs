//! Writes a query's results and a store's graphs, straight from the dictionary's text.
//!
//! The formats themselves are in [`hopgrid_formats::output`].

mod meta;

use std::io::{self, Write};

pub use hopgrid_formats::output::ResultFormat;
use hopgrid_formats::output::Writer;
use hopgrid_query::{Report, Rows, Sink};
use hopgrid_storage::{GraphScope, GraphSet, Prefixes, Snapshot, TermId};
use oxrdf::Variable;

pub(crate) use self::meta::{move_meta_first, random_hops};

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
    writer: Writer<W>,
    /// The number of columns.
    width: usize,
}

impl<W: Write> ResultWriter<W> {
    /// A writer of `format`, which should be one of [`ResultFormat::for_form`].
    pub fn new(format: ResultFormat, out: W) -> Self {
        Self { writer: Writer::new(format, out), width: 0 }
    }

    /// Has Turtle and TriG use a store's prefixes.
    pub fn with_prefixes(self, snapshot: &Snapshot) -> Self {
        Self { writer: self.writer.with_prefixes(|| Prefixes::new(snapshot.prefixes())), ..self }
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
        let quads = scopes.into_iter().flat_map(|one| snapshot.quads([None; 3], one));
        self.quads(
            snapshot,
            quads.map(|[s, p, o, graph]| {
                [s, p, o, if scope.is_none() { graph } else { TermId::NONE }]
            }),
        )
    }

    /// Writes the merge of all named graphs.
    pub(crate) fn union(&mut self, snapshot: &Snapshot) -> io::Result<()> {
        self.start(&[])?;
        let triples = snapshot.within(&GraphSet::Named).triples([None; 3]);
        self.quads(snapshot, triples.map(|[s, p, o]| [s, p, o, TermId::NONE]))
    }

    fn quads(
        &mut self,
        snapshot: &Snapshot,
        quads: impl Iterator<Item = [TermId; 4]>,
    ) -> io::Result<()> {
        for quad in quads {
            let row = quad.map(|id| (!id.is_none()).then(|| snapshot.view(id)));
            snapshot.ensure_intact().map_err(io::Error::other)?;
            self.writer.row(&row)?;
        }
        snapshot.ensure_intact().map_err(io::Error::other)
    }

    /// Ends the document. JSON results end with the `meta` member when there is a `report`.
    pub fn finish(self, report: Option<&Report>) -> io::Result<()> {
        self.writer.finish_with(|out| report.into_iter().for_each(|one| meta::write(out, one)))
    }
}

impl<W: Write> Sink for ResultWriter<W> {
    fn start(&mut self, variables: &[Variable]) -> io::Result<()> {
        self.width = variables.len();
        self.writer.start(variables);
        Ok(())
    }

    fn rows(&mut self, rows: &Rows<'_>) -> io::Result<()> {
        // Looking up several rows before writing any lets their cache misses overlap.
        const AHEAD: usize = 32;
        let width = self.width;
        let mut cells = Vec::with_capacity(width * rows.len().min(AHEAD));
        for first in (0..rows.len()).step_by(AHEAD) {
            let count = AHEAD.min(rows.len() - first);
            cells.clear();
            for row in first..first + count {
                cells.extend((0..width).map(|column| rows.get(row, column)));
            }
            rows.ensure_intact()?;
            for row in 0..count {
                self.writer.row(&cells[row * width..][..width])?;
            }
        }
        Ok(())
    }

    fn boolean(&mut self, value: bool) -> io::Result<()> {
        self.writer.boolean(value);
        Ok(())
    }
}
