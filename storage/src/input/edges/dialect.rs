//! Works out from an edge list's first rows how it is written.

use std::collections::HashSet;

use super::cells::{self, Separator};
use crate::input::lines::{complete_lines, split};
use crate::input::position::printable;

const SAMPLE_ROWS: usize = 200;

/// The words that headers use, in lower case and without punctuation, for each role in turn.
const ROLE_WORDS: [&[&str]; 3] = [
    &["source", "src", "from", "subject", "subj", "s", "head", "h", "u", "start", "origin", "1"],
    &[
        "predicate",
        "pred",
        "p",
        "relation",
        "relationship",
        "rel",
        "r",
        "property",
        "label",
        "type",
    ],
    &[
        "target",
        "dst",
        "dest",
        "destination",
        "to",
        "object",
        "obj",
        "o",
        "tail",
        "t",
        "v",
        "end",
        "2",
    ],
];

/// Words that a header adds to those, as in `FromNodeId` or `entity_1`.
const FILLER_WORDS: [&str; 7] = ["numeric", "node", "vertex", "entity", "edge", "name", "id"];

#[derive(Debug)]
pub(super) struct Dialect {
    pub(super) separator: Separator,
    /// The number of the first line after any header.
    pub(super) first_line: u64,
    pub(super) width: usize,
    pub(super) columns: Columns,
    /// What the reader of the report should know of how the rows were understood.
    pub(super) note: Option<String>,
    /// Whether this would be taken for an edge list by someone who was not told.
    pub(super) is_evident: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Columns {
    pub(super) subject: usize,
    pub(super) predicate: Option<usize>,
    pub(super) object: usize,
}

struct Row {
    line: u64,
    cells: Vec<String>,
}

/// The dialect, or the line at fault and what is wrong with it.
pub(super) fn detect(head: &[u8], header: Option<bool>) -> Result<Dialect, (u64, String)> {
    let head = String::from_utf8_lossy(complete_lines(head));
    let (separator, rows, width) = choose_separator(&head);
    // A spreadsheet may have a title above its header.
    let titles = rows.iter().take_while(|row| row.cells.len() < 2).count();
    let table = &rows[titles..];
    let by_position = |width| match width {
        ..=2 => Some(Columns { subject: 0, predicate: None, object: 1 }),
        3 => Some(Columns { subject: 0, predicate: Some(1), object: 2 }),
        _ => None,
    };
    let named = table.first().and_then(|first| by_name(&first.cells));
    let has_header = header.unwrap_or(named.is_some() || differs_from_the_rest(table));
    let header_row = table.first().filter(|_| has_header);
    let width = header_row.map_or(width, |row| row.cells.len()).max(2);
    let data = if header_row.is_some() { &table[1..] } else { &rows[..] };
    let first_line = table.first().map_or(1, |row| row.line);

    let in_comments = || named_in_comments(&head, first_line, width).filter(|_| !has_header);
    let columns = match named.filter(|_| has_header).or_else(in_comments) {
        Some(columns) => columns,
        None if width == 3 && header != Some(false) && looks_weighted(data) => {
            return Err((first_line, WEIGHTED.to_owned()));
        }
        None => by_position(width).ok_or_else(|| (first_line, too_wide(width)))?,
    };
    let regular = data.iter().filter(|row| row.cells.len() == width).count();
    let is_evident = has_header && named.is_some()
        || regular * 10 >= data.len() * 9
            && (regular >= if separator == Separator::Blanks { 3 } else { 2 }
                || data.first().is_some_and(|row| row.cells.iter().all(|c| is_identifier(c))));
    Ok(Dialect {
        separator,
        first_line: header_row.map_or(1 + u64::from(declared(&head).is_some()), |row| row.line + 1),
        width,
        columns,
        note: match header_row {
            Some(row) => Some(describe(row, columns)),
            None if width > 2 && columns.predicate.is_none() => Some(
                "as its comments say, only two columns are nodes; the rest are left out".into(),
            ),
            None => data.first().filter(|_| header.is_none()).and_then(doubt),
        },
        is_evident,
    })
}

const WEIGHTED: &str = "the third column looks like weights, not objects; add the header `source \
                        target weight` to leave them out, or `subject predicate object` to keep them";

fn too_wide(width: usize) -> String {
    format!(
        "an edge list has two or three columns, and this has {width}; add a header that calls \
         the ones to read source and target, or subject, predicate and object"
    )
}

/// The separator in the `sep=` line that Excel understands.
fn declared(head: &str) -> Option<Separator> {
    let mut rest = head.lines().next()?.strip_prefix("sep=")?.chars();
    rest.next().filter(|_| rest.next().is_none()).map(Separator::Character)
}

/// The separator with which most rows have the same number of cells; those rows; that number.
fn choose_separator(head: &str) -> (Separator, Vec<Row>, usize) {
    let declared = declared(head);
    let sample = |separator| {
        let lines = split(head.as_bytes()).zip(1..).skip(usize::from(declared.is_some()));
        let rows: Vec<Row> = lines
            .filter_map(|((start, bytes), line)| {
                let cells = cells::split(&head[start..start + bytes.len()], separator).ok()?;
                let cells: Vec<String> = cells.into_iter().map(|cell| cell.text.into()).collect();
                (!cells.is_empty()).then_some(Row { line, cells })
            })
            .take(SAMPLE_ROWS)
            .collect();
        let widths = || rows.iter().map(|row| row.cells.len()).filter(|&width| width >= 2);
        let count = |width| widths().filter(|&other| other == width).count();
        let width = widths().rev().max_by_key(|&width| count(width)).unwrap_or(0);
        (count(width), (separator, rows, width))
    };
    if let Some(separator) = declared {
        return sample(separator).1;
    }
    // Names often hold spaces, so blanks separate only where no character does in most rows.
    let (blank_count, blanks) = sample(Separator::Blanks);
    ['|', ',', ';', '\t']
        .map(|character| sample(Separator::Character(character)))
        .into_iter()
        .max_by_key(|(count, _)| *count)
        .filter(|(count, (separator, rows, _))| {
            let mixed_blanks =
                *separator == Separator::Character('\t') && blank_count == rows.len();
            *count > 0 && (*count >= blank_count || !mixed_blanks && count * 2 > rows.len())
        })
        .map_or(blanks, |(_, choice)| choice)
}

/// The columns that a header names, if the row is one.
fn by_name(cells: &[String]) -> Option<Columns> {
    let words: Vec<String> = cells
        .iter()
        .map(|cell| {
            let letters = cell.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
            let word = FILLER_WORDS.iter().fold(letters, |word, filler| word.replace(filler, ""));
            if is_number(cell) { String::new() } else { word }
        })
        .collect();
    let [subject, predicate, object] =
        ROLE_WORDS.map(|names| names.iter().find_map(|name| words.iter().position(|w| w == name)));
    // Gephi's `Type` column says whether an edge is directed.
    let gephi = |&column: &usize| words[column] == "type" && words.iter().any(|w| w == "weight");
    let (subject, object) = (subject?, object?);
    let between =
        (cells.len() == 3 && (subject, object) == (0, 2) && !cells[1].is_empty()).then_some(1);
    Some(Columns { subject, predicate: predicate.filter(|c| !gephi(c)).or(between), object })
}

/// The columns that the comments before the first row name: SNAP ends them with a header, and
/// KONECT starts them with the kind of graph, whose nodes are in the first two columns.
fn named_in_comments(head: &str, first_line: u64, width: usize) -> Option<Columns> {
    if ["% sym ", "% asym "].iter().any(|kind| head.starts_with(kind)) {
        return Some(Columns { subject: 0, predicate: None, object: 1 });
    }
    let (start, line) = split(head.as_bytes()).nth((first_line as usize).checked_sub(2)?)?;
    let words =
        head[start..start + line.len()].strip_prefix(['#', '%'])?.split([' ', '\t', ',', ';']);
    let words: Vec<String> = words.filter(|word| !word.is_empty()).map(Into::into).collect();
    by_name(&words).filter(|_| words.len() == width)
}

/// Whether words stand above a column of numbers or IRIs.
fn differs_from_the_rest(table: &[Row]) -> bool {
    let [first, rest @ ..] = table else { return false };
    let identifiers = rest.iter().filter(|row| is_identifier(&row.cells[0])).count();
    !first.cells.iter().any(|cell| is_identifier(cell)) && identifiers * 10 > rest.len() * 9
}

/// Whether the rows are source, target and a number, rather than triples.
fn looks_weighted(rows: &[Row]) -> bool {
    let column = |index: usize| rows.iter().filter_map(move |row| row.cells.get(index));
    let is_index = |cell: &String| cell.parse::<u64>().is_ok();
    let sources: HashSet<&String> = column(0).collect();
    column(2).all(|cell| is_number(cell))
        && if column(0).all(is_index) && column(1).all(is_index) {
            !column(2).all(is_index)
        } else {
            column(1).any(|cell| sources.contains(cell))
        }
}

fn is_number(cell: &str) -> bool {
    cell.bytes().any(|b| b.is_ascii_digit()) && cell.replace(',', ".").parse::<f64>().is_ok()
}

fn is_identifier(cell: &str) -> bool {
    is_number(cell) || cell.starts_with('<') || cell.starts_with("_:") || cell.contains("://")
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

/// A first row of plain words might be a header in words that are not known.
fn doubt(first: &Row) -> Option<String> {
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
