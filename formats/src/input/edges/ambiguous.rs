//! Decides about the lines that may or may not be edges: those that start as comments do, and those
//! that repeat the header. Each kind is counted, so that a note can say what was done with it.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::cells::{self, Cell, Separator};
use super::dialect::Dialect;
use super::header::by_name;
use crate::input::builder::Flaw;

/// The ambiguous lines of one document. All the threads that parse it share this.
pub(super) struct AmbiguousLines<'a> {
    dialect: &'a Dialect,
    marked_edges: Tally,
    marked_comments: Tally,
    headers: Tally,
}

impl<'a> AmbiguousLines<'a> {
    pub(super) fn new(dialect: &'a Dialect) -> Self {
        let [marked_edges, marked_comments, headers] = [(); 3].map(|()| Tally::new());
        Self { dialect, marked_edges, marked_comments, headers }
    }

    /// The cells of a line, or none if it is a comment or repeats the header.
    pub(super) fn cells<'l>(
        &self,
        number: u64,
        line: &'l str,
    ) -> Result<Vec<Cell<'l>>, (usize, Flaw)> {
        let separator = self.dialect.separator;
        if cells::has_comment_mark(line, separator) && self.is_comment(number, line) {
            return Ok(Vec::new());
        }
        let cells = cells::split(line, separator)?;
        let Some(titles) = self.dialect.titles.as_ref().filter(|t| t.len() == cells.len()) else {
            return Ok(cells);
        };
        if titles.iter().zip(&cells).all(|(title, cell)| cell.text.eq_ignore_ascii_case(title)) {
            self.headers.add(number);
            return Ok(Vec::new());
        }
        // Titles of one letter, such as `u` and `v`, are also likely names of nodes.
        let is_here = |title: &String| {
            title.len() > 1 && cells.iter().any(|cell| cell.text.eq_ignore_ascii_case(title))
        };
        let is_title = |cell: &Cell<'_>| titles.iter().any(|t| cell.text.eq_ignore_ascii_case(t));
        if titles.iter().all(is_here) && cells.iter().all(is_title) {
            let message =
                "this row repeats the header in another order; load the tables one by one";
            return Err((0, Flaw::fatal(message)));
        }
        Ok(cells)
    }

    /// Whether a line that starts with `#` or `%` is a comment. CSV has no comments, so a table with
    /// a header is taken to have none of the shape of a row, unless it starts with a comment.
    fn is_comment(&self, number: u64, line: &str) -> bool {
        let Dialect { separator, width, columns, table_line, .. } = *self.dialect;
        let after_mark = line.trim_start_matches(cells::is_blank).trim_start_matches(['#', '%']);
        let is_prose =
            after_mark.starts_with(|c| cells::is_blank(c) && separator != Separator::Character(c));
        if is_prose && (separator == Separator::Blanks || number < table_line) {
            return true;
        }
        let is_plain_table = self.dialect.titles.is_some()
            && separator != Separator::Blanks
            && !self.dialect.starts_with_comment;
        let may_be_edge = is_plain_table && !is_prose;
        let Ok(cells) = cells::split(line, separator) else { return !may_be_edge };
        let last_used = columns.subject.max(columns.object).max(columns.predicate.unwrap_or(0));
        if !(last_used + 1..=width).contains(&cells.len()) {
            return true;
        }
        if may_be_edge {
            self.marked_edges.add(number);
        } else if number > table_line
            || by_name(&Vec::from_iter(cells.into_iter().map(|cell| cell.text.into()))).is_none()
        {
            self.marked_comments.add(number);
        }
        !may_be_edge
    }

    /// A sentence for each kind of line that was found.
    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        [
            self.marked_edges.note("rows that start with # or % are taken as edges"),
            self.marked_comments.note(
                "lines that start with # or % are taken as comments, though they look like rows; \
                 quote a name that starts so",
            ),
            self.headers.note("rows that repeat the header are left out"),
        ]
        .into_iter()
        .flatten()
    }
}

/// How many lines there are of one kind, and the number of the first.
struct Tally {
    count: AtomicU64,
    first: AtomicU64,
}

impl Tally {
    fn new() -> Self {
        Self { count: AtomicU64::new(0), first: AtomicU64::new(u64::MAX) }
    }

    fn add(&self, number: u64) {
        self.count.fetch_add(1, Relaxed);
        self.first.fetch_min(number, Relaxed);
    }

    fn note(&self, what: &str) -> Option<String> {
        let first = self.first.load(Relaxed);
        match self.count.load(Relaxed) {
            0 => None,
            1 => Some(format!("line {first}: {what}")),
            count => Some(format!("line {first} and {} more: {what}", count - 1)),
        }
    }
}
