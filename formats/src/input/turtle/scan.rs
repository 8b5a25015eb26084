//! Finds where the statements of Turtle and TriG end, without parsing them.
//!
//! The scanner knows just enough to tell a final dot from one in a string, IRI, comment, name or number.

use std::ops::Range;

use memchr::{memchr2, memchr3, memmem};

/// What the scanner found between two statement boundaries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StatementKind {
    /// A prefix, a base or a version.
    Directive,
    /// Triples, up to and with their dot.
    Triples,
    /// Triples with no dot, which end at their graph's closing brace.
    LastTriples,
    /// A graph's name, up to and with the opening brace.
    Open,
    /// The closing brace.
    Close,
    /// Text with a fault at an offset.
    Broken(usize, ScanError),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ScanError {
    OpenString,
    OpenIri,
    NoDot,
    TooDeep,
}

/// The offset of the next token, or none if blanks and comments fill the text.
pub(super) fn next_token(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        match *text.get(at)? {
            b' ' | b'\t' | b'\n' | b'\r' => at += 1,
            b'#' => at += memchr2(b'\n', b'\r', &text[at..])?,
            // Files that were joined with `cat` keep their byte-order marks.
            0xEF if text[at..].starts_with("\u{feff}".as_bytes()) => at += 3,
            _ => return Some(at),
        }
    }
}

/// Returns the kind and the end of the statement at `start`, or `None` if more text is needed to
/// tell. `last` says that the document ends with this text.
pub(super) fn statement(
    text: &[u8],
    start: usize,
    last: bool,
    max_depth: usize,
) -> Option<(StatementKind, usize)> {
    let mut scanner = Scanner { text, at: start, last, broken: None, tokens: None };
    let found = scanner.statement(max_depth);
    match (found, scanner.broken) {
        (Some((_, end)), _) if end == text.len() && !last => None,
        (Some((_, end)), Some(broken)) => Some((broken, end)),
        (Some(found), None) => Some(found),
        (None, broken) => last.then(|| {
            let end = text.trim_ascii_end().len();
            (broken.unwrap_or(StatementKind::Broken(end, ScanError::NoDot)), text.len())
        }),
    }
}

/// Where a statement in the text nests deeper than `max_depth`, if one does.
pub(in crate::input) fn excess_depth(text: &[u8], max_depth: usize) -> Option<usize> {
    let mut end = 0;
    loop {
        match statement(text, next_token(text, end)?, true, max_depth)? {
            (StatementKind::Broken(at, ScanError::TooDeep), _) => return Some(at),
            (_, next) => end = next,
        }
    }
}

/// Whether a line that is outside every statement ends in CR LF.
pub(super) fn has_crlf_between_statements(text: &[u8]) -> bool {
    let mut end = 0;
    loop {
        let start = next_token(text, end);
        if memmem::find(&text[end..start.unwrap_or(text.len())], b"\r\n").is_some() {
            return true;
        }
        match start.and_then(|start| statement(text, start, true, usize::MAX)) {
            Some((_, next)) => end = next,
            None => return false,
        }
    }
}

/// Where the language tags and the IRIs of the first statement in the text are, without their `@`
/// and their brackets.
pub(super) fn tags_and_iris(text: &[u8]) -> Vec<Range<usize>> {
    let mut scanner = Scanner { text, at: 0, last: true, broken: None, tokens: Some(Vec::new()) };
    if !text.is_empty() {
        scanner.statement(usize::MAX);
    }
    scanner.tokens.unwrap_or_default()
}

struct Scanner<'a> {
    text: &'a [u8],
    at: usize,
    last: bool,
    broken: Option<StatementKind>,
    /// The language tags and IRIs that have been scanned, if the caller wants them.
    tokens: Option<Vec<Range<usize>>>,
}

impl Scanner<'_> {
    // Inlining lets the compiler drop the listing of tokens where none is asked for.
    #[inline(always)]
    fn statement(&mut self, max_depth: usize) -> Option<(StatementKind, usize)> {
        let start = self.at;
        let mut kind = if self.text[start] == b'@' {
            StatementKind::Directive
        } else {
            StatementKind::Triples
        };
        let mut ends_with_term = false;
        let mut depth = 0_usize;
        loop {
            let token = self.at;
            let byte = *self.text.get(token)?;
            self.at += 1;
            match byte {
                b'#' => self.at += memchr2(b'\n', b'\r', &self.text[self.at..])?,
                // These open and close the reified triples, triple terms and annotations of RDF 1.2.
                b'<' | b'{' if self.take(if byte == b'<' { b'<' } else { b'|' }) => {
                    // The round bracket of a triple term counts by itself.
                    depth += usize::from(byte == b'{' || self.text.get(self.at) != Some(&b'('));
                    if depth > max_depth {
                        return Some(self.too_deep(kind, token));
                    }
                }
                b'>' | b'|' if self.take(if byte == b'>' { b'>' } else { b'}' }) => {
                    depth = depth.saturating_sub(usize::from(
                        byte == b'|' || !self.text[..token].ends_with(b")"),
                    ));
                }
                b'<' | b'"' | b'\'' => {
                    let closed = if byte == b'<' { self.iri()? } else { self.string(byte)? };
                    if !closed {
                        let error =
                            if byte == b'<' { ScanError::OpenIri } else { ScanError::OpenString };
                        self.broken.get_or_insert(StatementKind::Broken(token, error));
                    } else if let (b'<', Some(tokens)) = (byte, &mut self.tokens) {
                        tokens.push(token + 1..self.at - 1);
                    }
                    // A token that is never closed has swallowed the rest of its line.
                    let swallowed_dot = || self.text[..self.at].trim_ascii_end().ends_with(b".");
                    if ends_with_term || !closed && swallowed_dot() {
                        return Some((kind, self.at));
                    }
                }
                b'[' | b'(' => {
                    depth += 1;
                    if depth > max_depth {
                        return Some(self.too_deep(kind, token));
                    }
                }
                b']' | b')' => depth = depth.saturating_sub(1),
                b'{' => return Some((StatementKind::Open, self.at)),
                b'}' if token == start => return Some((StatementKind::Close, self.at)),
                b'}' if kind == StatementKind::Triples => {
                    return Some((StatementKind::LastTriples, token));
                }
                b'.' if !self.text.get(self.at).is_some_and(u8::is_ascii_digit) => {
                    return Some((kind, self.at));
                }
                b'@' => {
                    self.skip_while(|b| b.is_ascii_alphanumeric() || b == b'-');
                    if let Some(tokens) = self.tokens.as_mut().filter(|_| token > start) {
                        tokens.push(token + 1..self.at);
                    }
                }
                b'0'..=b'9' | b'.' => self.number(),
                b'a'..=b'z' | b'A'..=b'Z' | b'_' | b':' | 0x80.. => {
                    self.name()?;
                    let word = &self.text[token..self.at];
                    let is = |keyword: &str| word.eq_ignore_ascii_case(keyword.as_bytes());
                    if token == start && (is("prefix") || is("base") || is("version")) {
                        (kind, ends_with_term) = (StatementKind::Directive, true);
                    }
                }
                _ => {}
            }
        }
    }

    fn take(&mut self, byte: u8) -> bool {
        let is_next = self.text.get(self.at) == Some(&byte);
        self.at += usize::from(is_next);
        is_next
    }

    fn too_deep(&mut self, kind: StatementKind, token: usize) -> (StatementKind, usize) {
        self.broken = Some(StatementKind::Broken(token, ScanError::TooDeep));
        (kind, self.at)
    }

    fn skip_while(&mut self, wanted: impl Fn(u8) -> bool) {
        self.at += self.text[self.at..].iter().take_while(|&&b| wanted(b)).count();
    }

    /// Takes digits and an exponent. A fraction is left for the next token, which does no harm.
    fn number(&mut self) {
        self.skip_while(|b| b.is_ascii_digit());
        let rest = &self.text[self.at..];
        let dot = usize::from(rest.starts_with(b"."));
        match rest[dot..] {
            [b'e' | b'E', b'0'..=b'9' | b'+' | b'-', ..] => self.at += dot + 2,
            // What follows must be seen before this dot can be taken for the end.
            [b'e' | b'E'] if !self.last => self.at = self.text.len(),
            _ => {}
        }
    }

    /// Takes a name. Dots may stand in it, but not at its end, nor at the start of its local part.
    fn name(&mut self) -> Option<()> {
        let start = self.at - 1;
        let is_blank_node = self.text[start] == b'_';
        let mut local = (self.text[start] == b':').then_some(self.at);
        let mut next = self.at;
        loop {
            let Some(&byte) = self.text.get(next) else { return self.last.then_some(()) };
            match byte {
                b'.' | b'-' if local == Some(next) => return Some(()),
                b':' if is_blank_node && local.is_some() => return Some(()),
                b':' => local = local.or(Some(next + 1)),
                b'\\' if next + 1 < self.text.len() => next += 1,
                b'.' | b'_' | b'-' | b'%' | b'\\' | 0x80.. => {}
                _ if byte.is_ascii_alphanumeric() => {}
                _ => return Some(()),
            }
            next += 1;
            if byte != b'.' {
                self.at = next;
            }
        }
    }

    /// Takes the rest of an IRI, and tells whether it is closed on its line.
    fn iri(&mut self) -> Option<bool> {
        self.at += memchr3(b'>', b'\n', b'\r', &self.text[self.at..])?;
        let closed = self.text[self.at] == b'>';
        self.at += usize::from(closed);
        Some(closed)
    }

    /// Takes the rest of a string, and tells whether it is closed where it must be.
    fn string(&mut self, quote: u8) -> Option<bool> {
        let start = self.at - 1;
        let long = self.text[self.at..].starts_with(&[quote; 2]);
        self.at += if long { 2 } else { 0 };
        loop {
            let rest = self.text.get(self.at..).unwrap_or_default();
            let found =
                if long { memchr2(quote, b'\\', rest) } else { memchr3(quote, b'\\', b'\n', rest) };
            let Some(found) = found else {
                self.broken.get_or_insert(StatementKind::Broken(start, ScanError::OpenString));
                return None;
            };
            self.at += found;
            match rest[found] {
                b'\\' => self.at += 2,
                b'\n' => return Some(false),
                _ if long && !rest[found..].starts_with(&[quote; 3]) => self.at += 1,
                _ => {
                    self.at += if long { 3 } else { 1 };
                    return Some(true);
                }
            }
        }
    }
}
