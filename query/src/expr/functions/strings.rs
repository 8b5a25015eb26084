//! The functions on strings. A result that is a part of its argument borrows it.

use std::borrow::Cow;
use std::ops::Range;

use crate::expr::node::{Node, Row};
use crate::expr::number::Number;
use crate::expr::value::{Text, Value};

/// Long texts are worked on in pieces of this many bytes, with the limits checked between them.
const PIECE: usize = 1 << 16;

fn slice(text: Text<'_>, range: Range<usize>) -> Value<'_> {
    let value = match text.value {
        Cow::Borrowed(whole) => Cow::Borrowed(&whole[range]),
        Cow::Owned(mut whole) => {
            whole.truncate(range.end);
            whole.drain(..range.start);
            Cow::Owned(whole)
        }
    };
    Value::Text(Text { value, ..text })
}

/// Two strings of which the second has no language, or the first one's.
fn compatible<'t>(row: &mut Row<'_, 't>, a: &Node, b: &Node) -> Option<(Text<'t>, Cow<'t, str>)> {
    let (a, b) = (row.text(a)?, row.text(b)?);
    (b.language.is_none() || a.language == b.language).then_some((a, b.value))
}

pub(super) fn test<'t>(
    row: &mut Row<'_, 't>,
    a: &Node,
    b: &Node,
    test: fn(&str, &str) -> bool,
) -> Option<Value<'t>> {
    let (a, b) = compatible(row, a, b)?;
    Some(Value::Boolean(test(&a.value, &b)))
}

/// `part` picks from where the needle was found and the text's length.
pub(super) fn cut<'t>(
    row: &mut Row<'_, 't>,
    text: &Node,
    needle: &Node,
    part: fn(Range<usize>, usize) -> Range<usize>,
) -> Option<Value<'t>> {
    let (text, needle) = compatible(row, text, needle)?;
    let Some(start) = text.value.find(&*needle) else { return Some(Value::string("")) };
    let range = part(start..start + needle.len(), text.value.len());
    Some(slice(text, range))
}

/// Characters count from 1. As in XPath, positions before the first one use up the length too.
pub(super) fn substr<'t>(
    row: &mut Row<'_, 't>,
    text: &Node,
    start: &Node,
    length: Option<&Node>,
) -> Option<Value<'t>> {
    let text = row.text(text)?;
    let mut integer = |node| match row.number(node)? {
        Number::Integer(n) => Some(n),
        _ => None,
    };
    let start = integer(start)?;
    let end = match length {
        Some(length) => Some(start.add(&integer(length)?)?.saturating_i128()),
        None => None,
    };
    let start = start.saturating_i128();
    let count = end.map(|end| end.saturating_sub(start.max(1)));
    let offset = |text: &str, characters: i128| {
        let characters = usize::try_from(characters.max(0)).unwrap_or(usize::MAX);
        text.char_indices().nth(characters).map_or(text.len(), |(offset, _)| offset)
    };
    let from = offset(&text.value, start.saturating_sub(1));
    let to = count.map_or(text.value.len(), |count| from + offset(&text.value[from..], count));
    Some(slice(text, from..to))
}

/// `changes` tells which ASCII characters `convert` changes.
pub(super) fn recase<'t>(
    row: &mut Row<'_, 't>,
    text: &Node,
    convert: fn(&str) -> String,
    changes: impl Fn(&u8) -> bool,
) -> Option<Value<'t>> {
    let text = row.text(text)?;
    if !text.value.as_bytes().iter().any(|byte| !byte.is_ascii() || changes(byte)) {
        return Some(Value::Text(text));
    }
    let (first, mut rest) = split_piece(&text.value);
    let mut value = convert(first);
    row.meter.allocate(value.len())?;
    while !rest.is_empty() {
        let (piece, after) = split_piece(rest);
        row.meter.append(&mut value, &convert(piece))?;
        rest = after;
    }
    Some(Value::Text(Text { value: value.into(), ..text }))
}

/// Splits at a space if it can, since the lower case of a Greek sigma depends on its neighbours.
fn split_piece(text: &str) -> (&str, &str) {
    if text.len() <= PIECE {
        return (text, "");
    }
    let end = text.floor_char_boundary(PIECE);
    text.split_at(text[..end].rfind(' ').map_or(end, |space| space + 1))
}

pub(super) fn encode_for_uri<'t>(row: &mut Row<'_, 't>, text: &Node) -> Option<Value<'t>> {
    let is_unreserved = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.~".contains(byte);
    let digit = |nibble: u8| char::from(b"0123456789ABCDEF"[usize::from(nibble)]);
    let text = row.text(text)?.value;
    let mut encoded = String::new();
    for piece in text.as_bytes().chunks(PIECE) {
        let size = piece.len() + 2 * piece.iter().filter(|byte| !is_unreserved(byte)).count();
        row.meter.allocate(size)?;
        encoded.reserve(size);
        for byte in piece {
            if is_unreserved(byte) {
                encoded.push(char::from(*byte));
            } else {
                encoded.extend(['%', digit(byte >> 4), digit(byte & 15)]);
            }
        }
    }
    Some(Value::string(encoded))
}

pub(super) fn concat<'t>(row: &mut Row<'_, 't>, parts: &[Node]) -> Option<Value<'t>> {
    let (mut value, mut language) = (String::with_capacity(64), None);
    for (position, part) in parts.iter().enumerate() {
        let part = row.text(part)?;
        row.meter.append(&mut value, &part.value)?;
        language = if position == 0 || language == part.language { part.language } else { None };
    }
    Some(Value::Text(Text { value: value.into(), language }))
}

/// The basic filtering of RFC 4647.
pub(super) fn lang_matches<'t>(
    row: &mut Row<'_, 't>,
    tag: &Node,
    range: &Node,
) -> Option<Value<'t>> {
    let (tag, range) = (row.string(tag)?, row.string(range)?);
    Some(Value::Boolean(match tag.split_at_checked(range.len()) {
        _ if range == "*" => !tag.is_empty(),
        Some((start, rest)) => {
            start.eq_ignore_ascii_case(&range) && (rest.is_empty() || rest.starts_with('-'))
        }
        None => false,
    }))
}

fn flags<'t>(row: &mut Row<'_, 't>, flags: Option<&Node>) -> Option<Cow<'t, str>> {
    flags.map_or(Some("".into()), |flags| row.string(flags))
}

/// `REGEX` with a pattern that changes from row to row.
pub(super) fn regex<'t>(
    row: &mut Row<'_, 't>,
    text: &Node,
    pattern: &Node,
    options: Option<&Node>,
) -> Option<Value<'t>> {
    let (text, source, flags) = (row.text(text)?, row.string(pattern)?, flags(row, options)?);
    let pattern =
        row.meter.require(row.caches.patterns.get(&source, &flags, row.env.control))??;
    pattern.is_match(&text.value, &mut row.meter).map(Value::Boolean)
}

/// `REPLACE` with a pattern that changes from row to row.
pub(super) fn replace<'t>(
    row: &mut Row<'_, 't>,
    text: &Node,
    pattern: &Node,
    replacement: &Node,
    options: Option<&Node>,
) -> Option<Value<'t>> {
    let (text, replacement) = (row.text(text)?, row.string(replacement)?);
    let (source, flags) = (row.string(pattern)?, flags(row, options)?);
    let pattern =
        row.meter.require(row.caches.patterns.get(&source, &flags, row.env.control))??;
    pattern.replace(text, &replacement, &mut row.meter).map(Value::Text)
}
