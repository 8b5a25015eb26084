//! Checking IRIs quickly, and making them from plain names.

use std::fmt::Write;

use oxiri::{Iri, IriParseError};

/// The ASCII characters that may stand as they are in a path, a query and a fragment alike.
const PLAIN: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0_u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric();
        byte += 1;
    }
    let marks = b"-._~!$&'()*+,;=:@/?";
    let mut at = 0;
    while at < marks.len() {
        table[marks[at] as usize] = true;
        at += 1;
    }
    table
};

/// Checks that the text is an absolute IRI.
#[inline]
pub(super) fn check(iri: &str) -> Result<(), IriParseError> {
    if is_ordinary(iri.as_bytes()) { Ok(()) } else { Iri::parse(iri).map(drop) }
}

/// Recognizes `http(s)://host/ascii`, the shape of nearly every IRI in a dump, several times
/// faster than a full parser. Whatever it accepts is valid.
fn is_ordinary(iri: &[u8]) -> bool {
    let Some(rest) = iri.strip_prefix(b"http://").or_else(|| iri.strip_prefix(b"https://")) else {
        return false;
    };
    let host = rest.iter().take_while(|&&b| b.is_ascii_alphanumeric() || b == b'.' || b == b'-');
    let mut rest = &rest[host.count()..];
    if rest.first() != Some(&b'/') {
        return false;
    }
    let mut in_fragment = false;
    while let Some(at) = rest.iter().position(|&b| !PLAIN[usize::from(b)]) {
        match rest[at..] {
            [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {}
            [b'#', ..] if !in_fragment => in_fragment = true,
            _ => return false,
        }
        rest = &rest[at + 1..];
    }
    true
}

/// Appends a name to an IRI, percent-encoding what cannot stand there. Different names stay
/// different.
pub(super) fn push_encoded(iri: &mut String, name: &str) {
    for c in name.chars() {
        let allowed = match c {
            '?' => false,
            '\0'..='\x7f' => PLAIN[c as usize],
            // Spaces, and marks that cannot be seen.
            '\u{ad}' | '\u{61c}' | '\u{2000}'..='\u{206f}' => false,
            '\u{a0}'..='\u{d7ff}' => !c.is_whitespace(),
            _ => false,
        };
        if allowed {
            iri.push(c);
        } else {
            for byte in c.encode_utf8(&mut [0; 4]).bytes() {
                let _ = write!(iri, "%{byte:02X}");
            }
        }
    }
}
