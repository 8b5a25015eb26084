//! Escapes text for quoted strings and for XML.

use super::{Unwritable, push};

/// Whether any byte is `special`. It looks at every byte, with no early exit, so that it compiles
/// to vector code: almost no text has anything to escape.
#[inline]
pub(super) fn contains(text: &str, special: impl Fn(u8) -> bool) -> bool {
    const LANES: usize = 16;
    let any = |bytes: &[u8]| bytes.iter().fold(false, |found, &byte| found | special(byte));
    match text.as_bytes().last_chunk::<LANES>() {
        Some(last) => any(last) || text.as_bytes().as_chunks::<LANES>().0.iter().any(|c| any(c)),
        None => any(text.as_bytes()),
    }
}

/// Writes a string in double quotes, with escapes that JSON, Turtle and N-Triples all read.
#[inline]
pub(super) fn quoted(out: &mut Vec<u8>, text: &str) {
    out.push(b'"');
    // 0xef starts U+FFFE and U+FFFF, which canonical N-Triples escapes.
    if contains(text, |b| (b < 0x20) | (b == b'"') | (b == b'\\') | (b == 0x7f) | (b == 0xef)) {
        with_backslashes(out, text);
    } else {
        push!(out, text);
    }
    out.push(b'"');
}

fn with_backslashes(out: &mut Vec<u8>, text: &str) {
    for c in text.chars() {
        match c {
            '"' | '\\' => out.extend([b'\\', c as u8]),
            '\n' => push!(out, "\\n"),
            '\r' => push!(out, "\\r"),
            '\t' => push!(out, "\\t"),
            '\u{8}' => push!(out, "\\b"),
            '\u{c}' => push!(out, "\\f"),
            ..' ' | '\u{7f}' | '\u{fffe}' | '\u{ffff}' => {
                push!(out, format!("\\u{:04X}", u32::from(c)));
            }
            ..'\u{7f}' => out.push(c as u8),
            _ => push!(out, c.encode_utf8(&mut [0; 4])),
        }
    }
}

/// Writes the content of an XML element, or of an attribute in double quotes.
#[inline]
pub(super) fn xml(out: &mut Vec<u8>, text: &str) -> Result<(), Unwritable> {
    // 0xef starts the two characters at the end of the basic plane that XML forbids.
    if !contains(text, |b| (b < 0x20) | matches!(b, b'&' | b'<' | b'>' | b'"' | 0xef)) {
        push!(out, text);
        return Ok(());
    }
    for c in text.chars() {
        match c {
            '&' => push!(out, "&amp;"),
            '<' => push!(out, "&lt;"),
            '>' => push!(out, "&gt;"),
            '"' => push!(out, "&quot;"),
            // A parser would turn a bare carriage return into a line feed.
            '\r' | '\n' | '\t' => push!(out, format!("&#{};", u32::from(c))),
            ..' ' | '\u{fffe}' | '\u{ffff}' => {
                let code = u32::from(c);
                return Err(Unwritable(format!("a literal has U+{code:04X}, which XML forbids")));
            }
            _ => push!(out, c.encode_utf8(&mut [0; 4])),
        }
    }
    Ok(())
}

/// Writes a literal's text as an element's content. Spaces at its ends are written as references,
/// because some parsers trim bare ones.
pub(super) fn xml_literal(out: &mut Vec<u8>, text: &str) -> Result<(), Unwritable> {
    let rest = text.trim_start_matches(' ');
    let middle = rest.trim_end_matches(' ');
    (rest.len()..text.len()).for_each(|_| push!(out, "&#32;"));
    xml(out, middle)?;
    (middle.len()..rest.len()).for_each(|_| push!(out, "&#32;"));
    Ok(())
}
