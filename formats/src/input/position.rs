//! Lines and columns, and the excerpt that shows one to a person.

use memchr::{memchr_iter, memchr2, memrchr2};

/// A place in a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// The line, counted from 1.
    pub line: u64,
    /// The column in characters, counted from 1.
    pub column: u64,
}

impl Position {
    pub(super) const START: Self = Self { line: 1, column: 1 };

    /// The position after `text`, which starts here and does not end inside a CR LF.
    pub(super) fn after(self, text: &[u8]) -> Self {
        let characters = |text: &[u8]| text.iter().filter(|&&b| b & 0xC0 != 0x80).count() as u64;
        let Some(last_break) = memrchr2(b'\n', b'\r', text) else {
            return Self { column: self.column + characters(text), ..self };
        };
        let lone_returns = memchr_iter(b'\r', text).filter(|&at| text.get(at + 1) != Some(&b'\n'));
        let breaks = memchr_iter(b'\n', text).count() + lone_returns.count();
        Self { line: self.line + breaks as u64, column: 1 + characters(&text[last_break + 1..]) }
    }
}

/// The line of `text` around `offset`, cut to fit a terminal, and below it a caret.
pub(super) fn excerpt(text: &[u8], offset: usize) -> String {
    const BEFORE: usize = 110;
    const AFTER: usize = 60;
    const CHARACTER_BYTES: usize = 4;

    let (before, after) = text.split_at(offset);
    let before = &before[before.len().saturating_sub((BEFORE + 2) * CHARACTER_BYTES)..];
    let before = &before[memrchr2(b'\n', b'\r', before).map_or(0, |at| at + 1)..];
    let after = &after[..after.len().min((AFTER + 2) * CHARACTER_BYTES)];
    let after = &after[..memchr2(b'\n', b'\r', after).unwrap_or(after.len())];

    let mut before: Vec<char> = String::from_utf8_lossy(before).chars().map(visible).collect();
    if before.len() > BEFORE {
        before.splice(..before.len() - BEFORE, ['…']);
    }
    let caret = " ".repeat(before.len());
    let before: String = before.into_iter().collect();
    format!("  {before}{}\n  {caret}^", printable(&String::from_utf8_lossy(after), AFTER))
}

/// At most `limit` characters of a document's text, none of which a terminal would act on.
pub(super) fn printable(text: &str, limit: usize) -> String {
    let mut characters = text.chars().map(visible);
    let mut shown: String = characters.by_ref().take(limit).collect();
    if characters.next().is_some() {
        shown.push('…');
    }
    shown
}

fn visible(c: char) -> char {
    match c {
        '\t' | '\n' | '\r' => ' ',
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        _ => c,
    }
}
