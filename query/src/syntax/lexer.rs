//! SPARQL's tokens, by the rule that the longest one wins.

use std::borrow::Cow;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TokenKind {
    Iri,
    PrefixedName,
    BlankLabel,
    Variable,
    String,
    Language,
    /// Numbers include their sign.
    Integer,
    Decimal,
    Double,
    /// A keyword, a function's name, or a stray word.
    Word,
    /// Punctuation, an operator, or a stray character.
    Symbol,
    /// With what is wrong with it.
    Malformed(&'static str),
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
    pub offset: usize,
}

impl Token<'_> {
    pub(super) fn span(&self) -> Range<usize> {
        self.offset..self.offset + self.text.len()
    }

    /// Whether this is the given symbol, or the given keyword in any case.
    pub(super) fn is(&self, text: &str) -> bool {
        matches!(self.kind, TokenKind::Word | TokenKind::Symbol)
            && self.text.eq_ignore_ascii_case(text)
    }

    pub(super) fn is_iri(&self) -> bool {
        matches!(self.kind, TokenKind::Iri | TokenKind::PrefixedName)
    }

    pub(super) fn is_number(&self) -> bool {
        matches!(self.kind, TokenKind::Integer | TokenKind::Decimal | TokenKind::Double)
    }

    pub(super) fn is_signed_number(&self) -> bool {
        self.is_number() && self.text.starts_with(['+', '-'])
    }

    pub(super) fn is_literal(&self) -> bool {
        self.kind == TokenKind::String || self.is_number() || self.is("true") || self.is("false")
    }
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    position: usize,
    /// No prefixed name starts before this offset. Knowing so keeps a long run of words linear.
    plain_until: usize,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, position: 0, plain_until: 0 }
    }

    pub(super) fn next(&mut self) -> Token<'a> {
        let previous_end = self.position;
        self.skip_space();
        let rest = &self.text[self.position..];
        let (kind, length) = match rest.as_bytes() {
            // The end is shown just after the last token, where something is missing.
            [] => return Token { kind: TokenKind::End, text: "", offset: previous_end },
            [b'<', ..] if let Some(length) = iri_length(rest) => (TokenKind::Iri, length),
            // In `?a<<x:b>`, an IRI follows the operator.
            [b'<', b'<', after @ ..]
                if iri_length(&rest[1..]).is_none_or(|end| rest[1 + end..].starts_with('>')) =>
            {
                (TokenKind::Symbol, if after.starts_with(b"(") { 3 } else { 2 })
            }
            [b')', b'>', b'>', ..] => (TokenKind::Symbol, 3),
            [b'"' | b'\'', ..] => return self.string(rest),
            [b'?' | b'$', ..] if rest[1..].starts_with(starts_label) => {
                (TokenKind::Variable, 1 + span(&rest[1..], |c| c != '-' && continues_name(c)))
            }
            [b'_', b':', ..] if rest[2..].starts_with(starts_label) => {
                (TokenKind::BlankLabel, 2 + dotted_name(&rest[2..]))
            }
            [b'@', letter, ..] if letter.is_ascii_alphabetic() => {
                let end = 1 + language_length(&rest[1..]);
                (TokenKind::Language, end + direction_length(&rest[end..]))
            }
            [b'0'..=b'9' | b'+' | b'-' | b'.', ..] if let Some(number) = number(rest) => number,
            [b'|', b'|' | b'}', ..]
            | [b'{', b'|', ..]
            | [b'>', b'>', ..]
            | [b'&', b'&', ..]
            | [b'^', b'^', ..]
            | [b'!' | b'<' | b'>', b'=', ..] => (TokenKind::Symbol, 2),
            _ if rest.starts_with(|c| c == ':' || is_letter(c)) => self.name(rest),
            _ => (TokenKind::Symbol, rest.ceil_char_boundary(1)),
        };
        self.take(kind, length)
    }

    fn take(&mut self, kind: TokenKind, length: usize) -> Token<'a> {
        let offset = self.position;
        self.position += length;
        Token { kind, text: &self.text[offset..self.position], offset }
    }

    fn skip_space(&mut self) {
        loop {
            match self.text.as_bytes().get(self.position) {
                Some(b' ' | b'\t' | b'\n' | b'\r') => self.position += 1,
                Some(b'#') => {
                    self.position += span(&self.text[self.position..], |c| c != '\n' && c != '\r')
                }
                _ => return,
            }
        }
    }

    fn name(&mut self, rest: &str) -> (TokenKind, usize) {
        if self.position >= self.plain_until {
            let prefix = dotted_name(rest);
            if let Some(local) = rest[prefix..].strip_prefix(':') {
                return (TokenKind::PrefixedName, prefix + 1 + local_length(local));
            }
            self.plain_until = self.position + prefix;
        }
        (TokenKind::Word, span(rest, starts_label))
    }

    fn string(&mut self, rest: &str) -> Token<'a> {
        let bytes = rest.as_bytes();
        let is_long = bytes.starts_with(&[bytes[0]; 3]);
        let quotes = &bytes[..if is_long { 3 } else { 1 }];
        let mut end = quotes.len();
        loop {
            match &bytes[end..] {
                tail @ [first, ..] if *first == quotes[0] && tail.starts_with(quotes) => {
                    return self.take(TokenKind::String, end + quotes.len());
                }
                [b'\\', b't' | b'b' | b'n' | b'r' | b'f' | b'"' | b'\'' | b'\\', ..] => end += 2,
                [b'\\', ..] if let Some((_, length)) = code_point(&rest[end..]) => end += length,
                [b'\\', ..] => {
                    self.position += end;
                    let problem =
                        r"this is not an escape that a string can have; write \\ for a backslash";
                    return self
                        .take(TokenKind::Malformed(problem), rest[end..].ceil_char_boundary(2));
                }
                [b'\n' | b'\r', ..] if !is_long => {
                    let problem = "this string is not closed on its line; one of several lines needs triple quotes";
                    return self.take(TokenKind::Malformed(problem), end);
                }
                [] => return self.take(TokenKind::Malformed("this string is never closed"), end),
                _ => end += 1,
            }
        }
    }
}

/// The length of the run of characters at the start of `text` that pass `test`.
fn span(text: &str, test: impl Fn(char) -> bool) -> usize {
    text.find(|c| !test(c)).unwrap_or(text.len())
}

/// The grammar's `PN_CHARS_BASE`.
fn is_letter(c: char) -> bool {
    c.is_ascii_alphabetic()
        || !c.is_ascii()
            && matches!(c as u32, 0xC0..=0xD6 | 0xD8..=0xF6 | 0xF8..=0x2FF | 0x370..=0x37D | 0x37F..=0x1FFF
                | 0x200C..=0x200D | 0x2070..=0x218F | 0x2C00..=0x2FEF | 0x3001..=0xD7FF | 0xF900..=0xFDCF
                | 0xFDF0..=0xFFFD | 0x10000..=0xEFFFF)
}

fn starts_label(c: char) -> bool {
    is_letter(c) || c == '_' || c.is_ascii_digit()
}

/// The grammar's `PN_CHARS`.
fn continues_name(c: char) -> bool {
    starts_label(c) || matches!(c, '-' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}'..='\u{2040}')
}

/// A name may hold dots, but not end with one.
fn dotted_name(text: &str) -> usize {
    text[..span(text, |c| c == '.' || continues_name(c))].trim_end_matches('.').len()
}

fn local_length(text: &str) -> usize {
    let (mut position, mut end) = (0, 0);
    while let Some(c) = text[position..].chars().next() {
        position += match &text.as_bytes()[position..] {
            [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => 3,
            [b'\\', escaped, ..] if b"_~.-!$&'()*+,;=/?#@%".contains(escaped) => 2,
            _ if c == ':' || starts_label(c) || position > 0 && (c == '.' || continues_name(c)) => {
                c.len_utf8()
            }
            _ => break,
        };
        if c != '.' {
            end = position;
        }
    }
    end
}

fn iri_length(text: &str) -> Option<usize> {
    let is_excluded = |byte: u8| {
        byte <= b' ' || matches!(byte, b'<' | b'>' | b'"' | b'{' | b'}' | b'|' | b'^' | b'`')
    };
    let end = 1 + text.bytes().skip(1).position(is_excluded)?;
    (text.as_bytes()[end] == b'>').then_some(end + 1)
}

/// Whether the grammar allows `text` after an `@`. It allows more than BCP 47 does, and real data
/// needs that: Wikidata has the tag `zh-classical`.
pub(crate) fn is_language_tag(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic()) && language_length(text) == text.len()
}

fn language_length(text: &str) -> usize {
    let mut end = span(text, |c| c.is_ascii_alphabetic());
    while let Some(subtag @ 1..) =
        text[end..].strip_prefix('-').map(|rest| span(rest, |c| c.is_ascii_alphanumeric()))
    {
        end += 1 + subtag;
    }
    end
}

/// The length of the base direction that `text` starts with, or zero.
fn direction_length(text: &str) -> usize {
    let after = text.strip_prefix("--ltr").or_else(|| text.strip_prefix("--rtl"));
    if after.is_some_and(|after| !after.starts_with(starts_label)) { "--ltr".len() } else { 0 }
}

fn number(text: &str) -> Option<(TokenKind, usize)> {
    let sign = |at: usize| usize::from(text[at..].starts_with(['+', '-']));
    let digits = |at: usize| span(&text[at..], |c| c.is_ascii_digit());
    let whole = digits(sign(0));
    let point = sign(0) + whole;
    let has_point = text[point..].starts_with('.');
    let fraction = if has_point { digits(point + 1) } else { 0 };
    let mantissa = point + usize::from(has_point) + fraction;
    if whole + fraction == 0 {
        return None;
    }
    if text[mantissa..].starts_with(['e', 'E']) {
        let exponent = mantissa + 1 + sign(mantissa + 1);
        if digits(exponent) > 0 {
            return Some((TokenKind::Double, exponent + digits(exponent)));
        }
    }
    Some(if fraction > 0 { (TokenKind::Decimal, mantissa) } else { (TokenKind::Integer, point) })
}

/// The character of the `\u` or `\U` escape that `text` starts with, and the escape's length.
fn code_point(text: &str) -> Option<(char, usize)> {
    let length = match text.as_bytes() {
        [b'\\', b'u', ..] => 6,
        [b'\\', b'U', ..] => 10,
        _ => return None,
    };
    let digits =
        text.get(2..length).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
    Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, length))
}

/// `text` with its `\u` and `\U` escapes replaced by their characters.
pub(super) fn unescape(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let (mut out, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(at) = rest.find('\\') {
        out.push_str(&rest[..at]);
        rest = &rest[at..];
        let kept = if rest.starts_with(r"\\") { 2 } else { 1 };
        let (character, length) =
            code_point(rest).map_or((None, kept), |(c, length)| (Some(c), length));
        match character {
            Some(character) => out.push(character),
            None => out.push_str(&rest[..kept]),
        }
        rest = &rest[length..];
    }
    (out + rest).into()
}

/// [`unescape`], if the word at `offset` has an escape outside any string or IRI.
pub(super) fn without_escapes(text: &str, offset: usize) -> Option<Cow<'_, str>> {
    let rest = text.get(offset..)?;
    let word = span(rest, |c| continues_name(c) || matches!(c, '?' | '$'));
    code_point(&rest[word..]).map(|_| unescape(text))
}
