//! Edge lists: rows of source and target, or of subject, predicate and object.
//!
//! A cell is an IRI, a blank node or a name, and a name is appended to a namespace. That is the
//! base if one is given, and never the file's IRI, so that a name is one node in all files.
//!
//! | module | its job |
//! | --- | --- |
//! | `dialect` | infers the separator, the header and the columns from the first rows |
//! | `header` | knows the usual titles of columns |
//! | `evidence` | tells an edge list from a table of something else |
//! | `ambiguous` | tells edges from comments and repeated headers |
//! | `rows`, `cells` | split the text into rows, and a row into cells |

mod ambiguous;
mod cells;
mod dialect;
mod evidence;
mod header;
mod rows;

use self::ambiguous::AmbiguousLines;
use self::cells::Cell;
use self::dialect::Dialect;
use super::builder::{Builder, Flaw, Parsed};
use super::bytes::Reader;
use super::document::{Document, Span};
use super::threads::{Deliver, parse_blocks};
use super::{Format, InputError, Position, format, iri, lines};

const DEFAULT_NAMESPACE: &str = "http://example.org/";

/// The name of the predicate in a list that has none.
const LINK: &str = "linksTo";

/// Whether the start of a document of unknown format is that of a table. If the table is no edge
/// list, [`read`] says why.
pub(super) fn is_table(head: &[u8]) -> bool {
    !head.contains(&0) && dialect::detect(head, None, true).is_ok_and(|dialect| dialect.is_table)
}

/// Whether the caller, or an extension that only edge lists have, says that the document is one.
pub(super) fn is_forced(document: &Document<'_>) -> bool {
    match document.settings.format {
        Some(format) if format != Format::Edges => false,
        _ if document.settings.is_format_forced => true,
        _ => {
            matches!(format::extension(document.name).as_deref(), Some("edges" | "edgelist" | "el"))
        }
    }
}

/// Reads the list that starts with `head`.
pub(super) fn read<E: From<InputError>>(
    document: &Document<'_>,
    head: &[u8],
    text: Reader<'_>,
    deliver: Deliver<'_, E>,
) -> Result<(), E> {
    let dialect = dialect::detect(head, document.settings.header, is_forced(document));
    let dialect = dialect.map_err(|(line, message)| {
        let offset = lines::split(head).nth(line as usize - 1).map_or(0, |(offset, _)| offset);
        let span = Span { text: head, start: Position::START };
        InputError::from(document.fault(Some((span, offset)), &message))
    })?;
    let namespace = match &document.settings.base {
        None => DEFAULT_NAMESPACE.to_owned(),
        Some(base) if base.ends_with(['/', '#', ':', '=', '_']) => base.to_string(),
        Some(base) if base.query().is_none() => format!("{base}/"),
        Some(base) => base.resolve_unchecked(".").into_inner(),
    };
    let ambiguous = AmbiguousLines::new(&dialect);
    let parse = |block: lines::Block| {
        let mut parser = RowParser { dialect: &dialect, namespace: &namespace, iri: String::new() };
        let rows = rows::split(block.span(), dialect.separator);
        lines::parse_each(document, &block, rows, |builder, number, line| {
            if number < dialect.first_line {
                return Ok(());
            }
            let cells = ambiguous.cells(number, line)?;
            builder.attempt(|builder| parser.add(builder, line, &cells))
        })
    };
    parse_blocks(rows::blocks(document, text, dialect.separator), parse, deliver)?;
    dialect.note.iter().cloned().chain(ambiguous.notes()).try_for_each(|note| {
        deliver(Parsed { note: Some(format!("{}: {note}", document.name)), ..Parsed::default() })
    })
}

struct RowParser<'a> {
    dialect: &'a Dialect,
    namespace: &'a str,
    iri: String,
}

impl RowParser<'_> {
    fn add(
        &mut self,
        builder: &mut Builder<'_>,
        line: &str,
        cells: &[Cell<'_>],
    ) -> Result<(), (usize, Flaw)> {
        let Dialect { width, columns, .. } = *self.dialect;
        if cells.is_empty() {
            return Ok(());
        }
        if let Some(extra) = cells.get(width) {
            let message =
                format!("this row has {} cells, and the list {width} columns", cells.len());
            return Err((extra.at, Flaw::skippable(message)));
        }
        let mut term = |column: Option<usize>, role: &str| {
            let Some(column) = column else {
                return self.name(builder, LINK).map_err(|flaw| (0, flaw));
            };
            match cells.get(column) {
                Some(Cell { at, text }) if role == "predicate" && text.starts_with("_:") => {
                    Err((*at, Flaw::skippable("a predicate cannot be a blank node")))
                }
                Some(Cell { at, text }) if !text.is_empty() => {
                    self.term(builder, text).map_err(|flaw| (*at, flaw))
                }
                missing => {
                    let message = format!("this row has no {role} in column {}", column + 1);
                    Err((missing.map_or(line.len(), |cell| cell.at), Flaw::skippable(message)))
                }
            }
        };
        let triple = [
            term(Some(columns.subject), "source")?,
            term(columns.predicate, "predicate")?,
            term(Some(columns.object), "target")?,
        ];
        builder.push(triple, None).map_err(|flaw| (0, flaw))
    }

    fn term(&mut self, builder: &mut Builder<'_>, cell: &str) -> Result<u32, Flaw> {
        if let Some(label) = cell.strip_prefix("_:") {
            return builder.blank(label);
        }
        match cell.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
            Some(iri) if has_scheme(iri, ":") => builder.iri(iri),
            Some(name) => self.name(builder, name),
            None if has_scheme(cell, "://")
                || cell.starts_with("urn:")
                || cell.starts_with("mailto:") =>
            {
                builder.iri(cell)
            }
            None => self.name(builder, cell),
        }
    }

    fn name(&mut self, builder: &mut Builder<'_>, name: &str) -> Result<u32, Flaw> {
        self.namespace.clone_into(&mut self.iri);
        iri::push_encoded(&mut self.iri, name);
        builder.iri(&self.iri)
    }
}

fn has_scheme(text: &str, followed_by: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text
            .trim_start_matches(|c: char| c.is_ascii_alphanumeric() || "+-.".contains(c))
            .starts_with(followed_by)
}
