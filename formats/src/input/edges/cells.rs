//! Splits a row of an edge list into cells.

use std::borrow::Cow;

use crate::input::builder::Flaw;

/// What stands between cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Character(char),
    /// Any run of spaces and tabs.
    Blanks,
}

pub(super) struct Cell<'a> {
    /// The offset in the line.
    pub(super) at: usize,
    /// The text, without quotes and without blanks around it.
    pub(super) text: Cow<'a, str>,
}

/// Whether the line starts as a comment does. A tab may stand for an empty cell, and not for padding.
pub(super) fn has_comment_mark(line: &str, separator: Separator) -> bool {
    let pads = |c| is_blank(c) && separator != Separator::Character(c);
    line.trim_start_matches(pads).starts_with(['#', '%'])
}

pub(super) fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

/// The cells up to the last that is not empty. An empty row has none.
pub(super) fn split(line: &str, separator: Separator) -> Result<Vec<Cell<'_>>, (usize, Flaw)> {
    let separates = |c: char| match separator {
        Separator::Character(separator) => c == separator,
        Separator::Blanks => c == ' ' || c == '\t',
    };
    let pads = |c: char| is_blank(c) && (separator == Separator::Blanks || !separates(c));
    let mut cells = Vec::with_capacity(3);
    let mut rest = line.trim_start_matches(pads);
    while !(rest.is_empty() || separator == Separator::Blanks && starts_comment(rest)) {
        let at = line.len() - rest.len();
        let (text, after) = match (quoted(rest), separator) {
            (Some((text, after)), _) if ends_cell(after, separates) => (text, after),
            // In a tab-separated file only spreadsheets quote cells, and they close their quotes. So
            // an unclosed quote is part of the name there, and an error here.
            (_, Separator::Character(',' | ';') | Separator::Blanks) if rest.starts_with('"') => {
                let message = "this cell's quotes are not closed at its end, or enclose lines that \
                               look like rows; a quote in a name is written \"\" inside quotes";
                return Err((at, Flaw::skippable(message)));
            }
            _ => {
                // An IRI in brackets may hold a comma or a semicolon.
                let iri = rest
                    .starts_with('<')
                    .then(|| rest[1..].find(|c: char| c == '>' || c == '<' || c.is_whitespace()));
                let skip =
                    iri.flatten().map(|end| end + 1).filter(|&end| rest[end..].starts_with('>'));
                let skip = skip.unwrap_or(0);
                let end = rest[skip..].find(separates).map_or(rest.len(), |end| skip + end);
                (Cow::Borrowed(rest[..end].trim_end()), &rest[end..])
            }
        };
        cells.push(Cell { at, text });
        rest = after.trim_start_matches(pads);
        rest = rest.strip_prefix(separates).unwrap_or(rest).trim_start_matches(pads);
    }
    let filled = cells.iter().rposition(|cell| !cell.text.is_empty());
    cells.truncate(filled.map_or(0, |last| last + 1));
    Ok(cells)
}

fn starts_comment(rest: &str) -> bool {
    rest == "#" || rest.starts_with("# ")
}

fn ends_cell(after: &str, separates: impl Fn(char) -> bool) -> bool {
    after.chars().find(|&c| separates(c) || !c.is_whitespace()).is_none_or(separates)
}

/// The text between the quotes at the start, where a doubled quote is one, and what follows.
fn quoted(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let inner = text.strip_prefix('"')?;
    let mut end = inner.find('"')?;
    while inner[end + 1..].starts_with('"') {
        end += 2 + inner[end + 2..].find('"')?;
    }
    let value = inner[..end].trim();
    let value: Cow<'_, str> =
        if value.contains('"') { value.replace("\"\"", "\"").into() } else { value.into() };
    // A name must not depend on the line ends of the system that saved the file.
    let value = match value {
        value if value.contains('\r') => value.replace("\r\n", "\n").replace('\r', "\n").into(),
        value => value,
    };
    Some((value, &inner[end + 1..]))
}
