//! How results leave the engine: in batches of ids, decoded as they are read.

use std::io;

use hopgrid_storage::{TermId, TermView};
use oxrdf::{Term, Variable};

use crate::terms::Terms;

/// Takes the results of one query, on the thread that runs it. An error stops the query.
///
/// SELECT calls `start` once and `rows` any number of times. CONSTRUCT and DESCRIBE do the same,
/// with the variables `subject`, `predicate` and `object`. ASK calls `boolean` alone.
///
/// ```
/// use std::io;
///
/// use hopgrid_query::{Control, Options, Query, Rows, Sink};
///
/// /// Keeps the first column as text.
/// struct Lines(Vec<String>);
///
/// impl Sink for Lines {
///     fn start(&mut self, _: &[oxrdf::Variable]) -> io::Result<()> {
///         Ok(())
///     }
///
///     fn rows(&mut self, rows: &Rows<'_>) -> io::Result<()> {
///         let terms = (0..rows.len()).filter_map(|row| rows.get(row, 0));
///         self.0.extend(terms.map(|term| term.to_string()));
///         Ok(())
///     }
///
///     fn boolean(&mut self, value: bool) -> io::Result<()> {
///         self.0.push(value.to_string());
///         Ok(())
///     }
/// }
///
/// # let directory = tempfile::tempdir()?;
/// # let store = hopgrid_storage::Store::open(directory.path(), Default::default())?;
/// let query = Query::parse("SELECT ?x { VALUES ?x { <x:a> 'b' } }", None)?;
/// let mut lines = Lines(Vec::new());
/// query.run(&store.snapshot(), &Options::default(), &Control::default(), &mut lines).result?;
/// assert_eq!(lines.0, ["<x:a>", "\"b\""]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Sink {
    /// Names the columns.
    fn start(&mut self, variables: &[Variable]) -> io::Result<()>;
    /// Takes the next rows. It may block, which holds the query back.
    fn rows(&mut self, rows: &Rows<'_>) -> io::Result<()>;
    /// Takes the answer to an ASK.
    fn boolean(&mut self, value: bool) -> io::Result<()>;
}

/// A batch of result rows.
pub struct Rows<'a> {
    pub(crate) terms: &'a Terms,
    /// An empty column is unbound in every row.
    pub(crate) columns: Vec<&'a [TermId]>,
    pub(crate) len: usize,
    /// Labels of the blank nodes that a template made for these rows alone. Their ids count down
    /// from `u32::MAX`, so that a long CONSTRUCT does not have to remember them.
    pub(crate) fresh: &'a [String],
}

impl<'a> Rows<'a> {
    /// The number of rows.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Fails if a term that [`get`](Self::get) has given may have come from a damaged block. A sink
    /// that passes rows on before the query ends should call it first.
    pub fn ensure_intact(&self) -> io::Result<()> {
        self.terms.snapshot().ensure_intact().map_err(io::Error::other)
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The term in one cell, or `None` where the variable is unbound or there is no such cell.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> Option<TermView<'a>> {
        let id = *self.columns.get(column)?.get(row)?;
        if id.is_none() {
            return None;
        }
        Some(match self.fresh.get((u32::MAX - id.get()) as usize) {
            Some(label) => TermView::Blank(label),
            None => self.terms.view(id),
        })
    }
}

/// A [`Sink`] that keeps the whole result in memory, as terms.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Collected {
    /// The names of the columns.
    pub variables: Vec<Variable>,
    /// Each row's terms, with `None` where a variable is unbound.
    pub rows: Vec<Vec<Option<Term>>>,
    /// The answer, if the query was an ASK.
    pub boolean: Option<bool>,
}

impl Sink for Collected {
    fn start(&mut self, variables: &[Variable]) -> io::Result<()> {
        self.variables = variables.to_vec();
        Ok(())
    }

    fn rows(&mut self, rows: &Rows<'_>) -> io::Result<()> {
        let width = self.variables.len();
        let row =
            |row| (0..width).map(|column| rows.get(row, column).map(TermView::to_term)).collect();
        self.rows.extend((0..rows.len()).map(row));
        Ok(())
    }

    fn boolean(&mut self, value: bool) -> io::Result<()> {
        self.boolean = Some(value);
        Ok(())
    }
}
