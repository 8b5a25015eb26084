//! Finds where the rows of an edge list end. A quoted cell may hold line ends, as in RFC 4180.
//!
//! A stray quote must not swallow the rows after it. So lines are joined only if the quote is closed
//! at the end of a cell, and the lines do not all look like rows of their own.

use memchr::{memchr, memchr_iter, memchr2, memchr3};

use super::cells::Separator;
use crate::input::InputError;
use crate::input::bytes::Reader;
use crate::input::document::{Document, Span};
use crate::input::lines::{self, Block, BlockReader, Record};

/// How far from the start of a row its quotes must be closed.
const MAX_JOINED_BYTES: usize = 1 << 20;

/// How many cells of a row may span lines. Without a limit, a text in which every line closes one
/// quote and opens another would be scanned to its end from each of its lines.
const MAX_JOINED_CELLS: usize = 32;

/// The document as blocks of whole rows.
pub(super) fn blocks<'a>(
    document: &'a Document<'a>,
    reader: Reader<'a>,
    separator: Separator,
) -> impl Iterator<Item = Result<Block, InputError>> + Send + 'a {
    let mut blocks = BlockReader::new(document, reader);
    std::iter::from_fn(move || {
        blocks.cut(|text, last| if last { text.len() } else { end_of_last_row(text, separator) })
    })
}

fn end_of_last_row(text: &[u8], separator: Separator) -> usize {
    let text = &text[..lines::end_of_last_line(text)];
    if memchr(b'"', text).is_none() {
        return text.len();
    }
    let mut end = 0;
    while end < text.len()
        && let Some(length) = row_length(&text[end..], separator, false)
    {
        end += with_line_end(&text[end..], length);
    }
    end
}

/// Each row of a block.
pub(super) fn split(span: Span<'_>, separator: Separator) -> impl Iterator<Item = Record<'_>> {
    let (mut start, mut line) = (0, span.start.line);
    std::iter::from_fn(move || {
        let rest = span.text.get(start..).filter(|rest| !rest.is_empty())?;
        let record = Record { line, start, bytes: &rest[..row_length(rest, separator, true)?] };
        start += with_line_end(rest, record.bytes.len());
        line += lines::split(record.bytes).count().max(1) as u64;
        Some(record)
    })
}

fn with_line_end(text: &[u8], length: usize) -> usize {
    length + if text[length..].starts_with(b"\r\n") { 2 } else { 1 }
}

/// The length of the row at the start of some whole lines. Unless they are the document's `last`,
/// there is none when more text is needed to tell.
fn row_length(text: &[u8], separator: Separator, last: bool) -> Option<usize> {
    let first_line = &text[..memchr2(b'\n', b'\r', text).unwrap_or(text.len())];
    let is_comment = || matches!(first_line.trim_ascii_start(), [b'#' | b'%', ..]);
    let separator = match separator {
        Separator::Character(c) if c.is_ascii() && first_line.contains(&b'"') && !is_comment() => {
            c as u8
        }
        _ => return Some(first_line.len()),
    };
    let skip_blanks = |at: usize| {
        at + text[at..].iter().take_while(|&&b| b != separator && b" \t".contains(&b)).count()
    };
    let (mut at, mut joined_cells) = (0, 0);
    loop {
        at = skip_blanks(at);
        if text.get(at) == Some(&b'"') {
            let Some(end) = end_of_quotes(&text[..text.len().min(MAX_JOINED_BYTES)], at) else {
                return (last || text.len() >= MAX_JOINED_BYTES).then_some(first_line.len());
            };
            if text.get(skip_blanks(end)).is_none_or(|b| [separator, b'\n', b'\r'].contains(b)) {
                joined_cells += usize::from(memchr2(b'\n', b'\r', &text[at..end]).is_some());
                if joined_cells > MAX_JOINED_CELLS {
                    return Some(first_line.len());
                }
                at = end;
            }
        }
        at += memchr3(separator, b'\n', b'\r', &text[at..]).unwrap_or(text.len() - at);
        if text.get(at) != Some(&separator) {
            break;
        }
        at += 1;
    }
    let separators = |line: &[u8]| memchr_iter(separator, line).count();
    let mut filled_lines = lines::split(&text[..at]).filter(|(_, line)| !line.is_empty());
    let expected = separators(first_line);
    let are_rows = expected > 0 && filled_lines.all(|(_, line)| separators(line) == expected);
    Some(if are_rows { first_line.len() } else { at })
}

/// The offset after the quote that closes the one at `start`. A doubled quote closes nothing.
fn end_of_quotes(text: &[u8], start: usize) -> Option<usize> {
    let mut at = start + 1;
    loop {
        at += memchr(b'"', text.get(at..)?)? + 1;
        if text.get(at) != Some(&b'"') {
            return Some(at);
        }
        at += 1;
    }
}
