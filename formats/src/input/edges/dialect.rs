//! Works out from an edge list's first rows how it is written.

use super::cells::{self, Separator};
use super::evidence::{self, is_iri, is_number};
use super::header::{by_name, named_in_comments};
use crate::input::Position;
use crate::input::document::Span;
use crate::input::lines::{Record, complete_lines};
use crate::input::position::printable;

/// The rows from which the separator is chosen.
const SAMPLE_ROWS: usize = 200;

const LINKS: Columns = Columns { subject: 0, predicate: None, object: 1 };
const TRIPLES: Columns = Columns { subject: 0, predicate: Some(1), object: 2 };

const NUMBERS_AS_TRIPLES: &str = "three columns of whole numbers are taken as subject, predicate \
    and object; if the third holds weights, add the header source, target, weight";

#[derive(Debug)]
pub(super) struct Dialect {
    pub(super) separator: Separator,
    /// The number of the first line after any header.
    pub(super) first_line: u64,
    pub(super) width: usize,
    pub(super) columns: Columns,
    /// A note for the report on how the rows were understood.
    pub(super) note: Option<String>,
    /// Whether the rows are regular enough for a document of unknown format to be taken as a table.
    pub(super) is_table: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Columns {
    pub(super) subject: usize,
    pub(super) predicate: Option<usize>,
    pub(super) object: usize,
}

struct Row {
    line: u64,
    cells: Vec<String>,
}

/// The dialect, or the line at fault and what is wrong with it. Unless it `is_forced`, a table that
/// is not plainly an edge list is refused.
pub(super) fn detect(
    head: &[u8],
    header: Option<bool>,
    is_forced: bool,
) -> Result<Dialect, (u64, String)> {
    let head = String::from_utf8_lossy(complete_lines(head));
    let (separator, width) = choose_separator(&head);
    let rows: Vec<Row> = rows(&head, separator).collect();
    let table = &rows[count_captions(&rows)..];
    let named = table.first().and_then(|first| by_name(&first.cells));
    let has_header = header.unwrap_or_else(|| {
        named.is_some()
            || differs_from_the_rest(table)
            || !is_forced && evidence::starts_with_titles(&cells_of(table))
    });
    let header_row = table.first().filter(|_| has_header);
    let width = header_row.map_or(width, |row| row.cells.len()).max(2);
    let data = if header_row.is_some() { &table[1..] } else { &rows[..] };
    let first_line = table.first().or(rows.first()).map_or(1, |row| row.line);

    let (titles, cells) = (header_row.map(|row| &row.cells[..]), cells_of(data));
    let in_comments = named_in_comments(&head, first_line, width).filter(|_| !has_header);
    let (columns, objection) = match (named.zip(titles), in_comments) {
        (Some((columns, titles)), _) => (columns, evidence::against_named(titles, &cells, columns)),
        (None, Some(columns)) => (columns, None),
        _ if table.is_empty() => (LINKS, rows.first().map(|_| "it has one column".to_owned())),
        _ if width > 3 => {
            let reason = format!("an edge list has two or three columns, and this has {width}");
            (LINKS, Some(reason))
        }
        _ if width == 3 && header != Some(false) && evidence::looks_weighted(&cells) => {
            (LINKS, evidence::against_weighted(titles, &cells))
        }
        _ => {
            let columns = if width == 3 { TRIPLES } else { LINKS };
            (columns, evidence::against_unnamed(titles, &cells, columns))
        }
    };
    if let Some(reason) = objection.filter(|_| !is_forced) {
        return Err((first_line, refusal(&reason, width, columns, has_header && named.is_none())));
    }

    let regular = data.iter().filter(|row| row.cells.len() == width).count();
    let is_table = has_header && named.is_some()
        || regular * 10 >= data.len() * 9
            && (regular >= if separator == Separator::Blanks { 3 } else { 2 }
                || data.first().is_some_and(|row| row.cells.iter().all(|c| is_identifier(c))));
    let header_warning =
        data.first().filter(|_| header.is_none() && in_comments.is_none()).and_then(header_warning);
    Ok(Dialect {
        separator,
        first_line: header_row.map_or(1 + u64::from(declared(&head).is_some()), |row| row.line + 1),
        width,
        columns,
        note: match header_row {
            Some(row) => Some(describe(row, columns)),
            None if width > 2 && columns.predicate.is_none() => {
                let header_warning = header_warning
                    .map(|header_warning| format!("; {header_warning}"))
                    .unwrap_or_default();
                Some(format!(
                    "only two columns are taken as nodes; the rest are left out{header_warning}"
                ))
            }
            None if width == 3 && header.is_none() && evidence::are_numbers(&cells) => {
                Some(NUMBERS_AS_TRIPLES.to_owned())
            }
            None => header_warning,
        },
        is_table,
    })
}

/// The message for a table that is not plainly an edge list.
fn refusal(reason: &str, width: usize, columns: Columns, has_unknown_header: bool) -> String {
    let what = if width > 2 && columns == LINKS { "its first two columns" } else { "it" };
    let header = if has_unknown_header { " --header yes" } else { "" };
    let parameter = if has_unknown_header { "&header=true" } else { "" };
    format!(
        "this table is not plainly an edge list: {reason}. Call its columns source and target (or \
         subject, predicate and object) in a header, or force {what} to be read with --format \
         edges{header} (edges=true{parameter} in an upload)"
    )
}

/// The number of rows above the table. A spreadsheet may have a caption there, or titles for groups
/// of columns.
fn count_captions(rows: &[Row]) -> usize {
    let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let captions = rows.iter().take_while(|row| row.cells.len() < 2).count();
    match &rows[captions..] {
        [groups, header, ..]
            if filled(groups) < filled(header)
                && by_name(&groups.cells).is_none()
                && by_name(&header.cells).is_some() =>
        {
            captions + 1
        }
        _ => captions,
    }
}

fn cells_of(rows: &[Row]) -> Vec<&[String]> {
    rows.iter().map(|row| &row.cells[..]).collect()
}

/// The rows that have cells when they are split at `separator`.
fn rows(head: &str, separator: Separator) -> impl Iterator<Item = Row> {
    let span = Span { text: head.as_bytes(), start: Position::START };
    let records = super::rows::split(span, separator).skip(usize::from(declared(head).is_some()));
    records.filter_map(move |Record { line, start, bytes }| {
        let cells = cells::split(&head[start..start + bytes.len()], separator).ok()?;
        let cells: Vec<String> = cells.into_iter().map(|cell| cell.text.into()).collect();
        (!cells.is_empty()).then_some(Row { line, cells })
    })
}

/// The separator in the `sep=` line that Excel understands.
fn declared(head: &str) -> Option<Separator> {
    let mut rest = head.lines().next()?.strip_prefix("sep=")?.chars();
    rest.next().filter(|_| rest.next().is_none()).map(Separator::Character)
}

/// The separator with which most rows have the same number of cells, and that number.
fn choose_separator(head: &str) -> (Separator, usize) {
    let sample = |separator| {
        let rows: Vec<Row> = rows(head, separator).take(SAMPLE_ROWS).collect();
        let widths = || rows.iter().map(|row| row.cells.len()).filter(|&width| width >= 2);
        let count = |width| widths().filter(|&other| other == width).count();
        let width = widths().rev().max_by_key(|&width| count(width)).unwrap_or(0);
        (count(width), rows.len(), (separator, width))
    };
    if let Some(separator) = declared(head) {
        return sample(separator).2;
    }
    // Names often hold spaces, so blanks separate only where no character does in most rows.
    let (blank_count, _, blanks) = sample(Separator::Blanks);
    ['|', ',', ';', '\t']
        .map(|character| sample(Separator::Character(character)))
        .into_iter()
        .max_by_key(|(count, ..)| *count)
        .filter(|(count, rows, (separator, _))| {
            let mixed_blanks = *separator == Separator::Character('\t') && blank_count == *rows;
            *count > 0 && (*count >= blank_count || !mixed_blanks && count * 2 > *rows)
        })
        .map_or(blanks, |(.., choice)| choice)
}

/// Whether words stand above a column of numbers or IRIs.
fn differs_from_the_rest(table: &[Row]) -> bool {
    let [first, rest @ ..] = table else { return false };
    let identifiers = rest.iter().filter(|row| is_identifier(&row.cells[0])).count();
    !first.cells.iter().any(|cell| is_identifier(cell)) && identifiers * 10 > rest.len() * 9
}

fn is_identifier(cell: &str) -> bool {
    is_number(cell) || is_iri(cell)
}

fn describe(header: &Row, columns: Columns) -> String {
    let used = [Some(columns.subject), columns.predicate, Some(columns.object)];
    let cells = header.cells.iter().enumerate();
    let spare: Vec<&str> =
        cells.filter(|(column, _)| !used.contains(&Some(*column))).map(|(_, c)| &**c).collect();
    let mut note = format!("line {} is taken as the header", header.line);
    if !spare.is_empty() {
        note += &format!("; columns left out: {}", printable(&spare.join(", "), 200));
    }
    note
}

/// Returns a warning if the first row is all plain words, since it might then be a header.
fn header_warning(first: &Row) -> Option<String> {
    let is_word = |cell: &String| cell.chars().all(|c| c.is_alphabetic() || " _".contains(c));
    first.cells.iter().all(is_word).then(|| {
        let cells = printable(&first.cells.join(", "), 100);
        format!(
            "line {} ({cells}) is taken as an edge; if it is a header, say --header yes, or \
             header=true over HTTP",
            first.line
        )
    })
}
