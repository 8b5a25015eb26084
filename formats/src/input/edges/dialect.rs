//! Works out from an edge list's first rows how it is written.

use super::cells::{self, Separator};
use super::evidence::{self, is_iri, is_number};
use super::header::{by_endings, by_name, is_usual_title, named_in_comments};
use crate::input::Position;
use crate::input::detect::HEAD_BYTES;
use crate::input::document::Span;
use crate::input::lines::{self, Record, complete_lines};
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
    /// The number of the line on which the header or the first row stands.
    pub(super) table_line: u64,
    /// The cells of the header, if there is one.
    pub(super) titles: Option<Vec<String>>,
    /// Whether a comment stands above the table.
    pub(super) starts_with_comment: bool,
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

#[derive(Clone)]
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
    let sees_all_lines = head.len() < HEAD_BYTES || lines::end_of_last_line(head) == 0;
    let head = String::from_utf8_lossy(complete_lines(head));
    let (separator, width) = choose_separator(&head);
    let mut rows: Vec<Row> = rows(&head, separator).collect();
    let captions = count_captions(&rows);
    // Files that were joined repeat their header, which must not count as evidence of an edge.
    if let Some(Row { line, cells }) = rows.get(captions).cloned() {
        rows.retain(|row| row.line <= line || row.cells != cells);
    }
    let table = &rows[captions..];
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
    let named = named.or_else(|| by_endings(titles?));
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
    // The sample leaves out the lines that start as comments do, and some of those may be rows.
    let mut later_lines = head.split(['\n', '\r']).filter(|line| !line.is_empty()).skip(1);
    let may_be_row = |line: &str| {
        cells::has_comment_mark(line, separator)
            && cells::split(line, separator).is_ok_and(|cells| cells.len() == width)
    };
    let has_no_rows = data.is_empty() && sees_all_lines && !later_lines.any(may_be_row);
    if let Some(titles) = titles.filter(|_| has_no_rows) {
        check_lone_header(titles).map_err(|message| (first_line, message))?;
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
        table_line: first_line,
        titles: titles.map(<[String]>::to_vec),
        starts_with_comment: cells::has_comment_mark(&head, Separator::Blanks),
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

/// A header without rows is an empty list only if all of its titles are usual ones. Otherwise it may
/// be a whole file without its line ends, which must not replace a graph with nothing.
fn check_lone_header(titles: &[String]) -> Result<(), String> {
    let paired = if by_endings(titles).is_some() { 2 } else { 0 };
    titles[paired..].iter().find(|title| !is_usual_title(title)).map_or(Ok(()), |title| {
        Err(format!(
            "this table has a header and no rows, and \"{}\" is not a usual title; its line ends \
             may have been dropped, as curl -d does (use --data-binary)",
            printable(title, 60)
        ))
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
        let text = &head[start..start + bytes.len()];
        if cells::has_comment_mark(text, separator) {
            return None;
        }
        let cells = cells::split(text, separator).ok()?;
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
