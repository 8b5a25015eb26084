//! Reads N-Triples and N-Quads.
//!
//! The hand-written scanner is here for speed: on real dumps, a read takes about a quarter of the
//! instructions that `oxttl` needs to parse them. The scanner allocates nothing, and a term is
//! validated once in a block and not at each use. It never reports an error: any line that it does
//! not fully understand goes to `oxttl`. `tests/agreement.rs` compares the two.

use memchr::{memchr, memchr2};
use oxttl::{NQuadsParser, TurtleSyntaxError};

use super::builder::{Builder, Flaw};
use super::bytes::Reader;
use super::document::{Document, too_deep};
use super::threads::{Deliver, parse_blocks};
use super::turtle::{RewrittenStatement, excess_depth};
use super::{InputError, language, lines};

pub(super) fn read<E: From<InputError>>(
    document: &Document<'_>,
    text: Reader<'_>,
    with_graphs: bool,
    deliver: Deliver<'_, E>,
) -> Result<(), E> {
    let parse = |block: lines::Block| {
        let mut unescaped = String::new();
        lines::parse_each(document, &block, lines::records(block.span()), |builder, _, line| {
            let scan = |builder: &mut Builder<'_>| {
                Scanner { rest: line, builder, unescaped: &mut unescaped }
                    .line(with_graphs)
                    .ok_or(())
            };
            builder.attempt(scan).or_else(|()| parse_with_oxttl(builder, line, with_graphs))
        })
    };
    parse_blocks(lines::blocks(document, text), parse, deliver)
}

struct Scanner<'s, 'd> {
    rest: &'s str,
    builder: &'s mut Builder<'d>,
    unescaped: &'s mut String,
}

impl<'s> Scanner<'s, '_> {
    fn line(&mut self, with_graphs: bool) -> Option<()> {
        if matches!(self.peek(), None | Some(b'#')) {
            return Some(());
        }
        let subject = self.node()?;
        self.peek()?;
        let predicate = self.iri().and_then(|iri| self.builder.iri(iri).ok())?;
        let object = if self.peek()? == b'"' { self.literal()? } else { self.node()? };
        let graph = if with_graphs && self.peek()? != b'.' { Some(self.node()?) } else { None };
        self.peek()?;
        if !self.take(b'.') || !matches!(self.peek(), None | Some(b'#')) {
            return None;
        }
        self.builder.push([subject, predicate, object], graph).ok()
    }

    /// Skips blanks, and gives the byte after them.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.rest.as_bytes().first()? {
                b' ' | b'\t' => self.rest = &self.rest[1..],
                byte => return Some(byte),
            }
        }
    }

    /// Takes one ASCII byte if it is next. `strip_prefix` may compile to a call of `memcmp`.
    #[inline(always)]
    fn take(&mut self, byte: u8) -> bool {
        let is_next = self.rest.as_bytes().first() == Some(&byte);
        if is_next {
            self.rest = &self.rest[1..];
        }
        is_next
    }

    /// Takes the leading ASCII bytes that `wanted` accepts.
    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'s str {
        let taken;
        (taken, self.rest) =
            self.rest.split_at(self.rest.bytes().take_while(|&b| wanted(b)).count());
        taken
    }

    /// An IRI with an escape comes out as written, and then fails the builder's check.
    #[inline(always)]
    fn iri(&mut self) -> Option<&'s str> {
        let rest = self.take(b'<').then_some(self.rest)?;
        let end = memchr(b'>', rest.as_bytes())?;
        self.rest = &rest[end + 1..];
        Some(&rest[..end])
    }

    #[inline]
    fn node(&mut self) -> Option<u32> {
        if !self.take(b'_') {
            return self.iri().and_then(|iri| self.builder.iri(iri).ok());
        }
        self.take(b':').then_some(())?;
        let label = self.take_while(|b| b.is_ascii_alphanumeric() || b == b'_' || b == b'-');
        if label.is_empty() || label.starts_with('-') || !self.rest.starts_with([' ', '\t']) {
            return None;
        }
        self.builder.blank(label).ok()
    }

    fn literal(&mut self) -> Option<u32> {
        let plain = self.string()?;
        let mut language = None;
        let mut datatype = oxrdf::vocab::xsd::STRING.as_str();
        if self.take(b'@') {
            language = Some(self.take_while(|b| b.is_ascii_alphanumeric() || b == b'-'));
        } else if self.take(b'^') {
            self.take(b'^').then_some(())?;
            datatype = self.iri()?;
        }
        let value = plain.unwrap_or(self.unescaped);
        match language {
            Some(language) => self.builder.tagged(value, language).ok(),
            None => self.builder.typed(value, datatype).ok(),
        }
    }

    /// Takes a quoted string. The inner option is its value if it has no escapes; otherwise the
    /// value is left in `unescaped`.
    fn string(&mut self) -> Option<Option<&'s str>> {
        let mut rest = &self.rest[1..];
        self.unescaped.clear();
        loop {
            let plain;
            (plain, rest) = rest.split_at(memchr2(b'"', b'\\', rest.as_bytes())?);
            if rest.as_bytes().first() == Some(&b'"') {
                self.rest = &rest[1..];
                if self.unescaped.is_empty() {
                    return Some(Some(plain));
                }
                self.unescaped.push_str(plain);
                return Some(None);
            }
            let (character, length) = unescape(rest)?;
            self.unescaped.push_str(plain);
            self.unescaped.push(character);
            rest = &rest[length..];
        }
    }
}

/// The character that the escape at the start of `text` stands for, and the escape's length.
fn unescape(text: &str) -> Option<(char, usize)> {
    let numeric = |length| {
        let mut digits = text.get(2..length)?.chars();
        let code = digits.try_fold(0, |code, digit| Some(code << 4 | digit.to_digit(16)?))?;
        Some((char::from_u32(code)?, length))
    };
    let character = match *text.as_bytes().get(1)? {
        b'u' => return numeric(6),
        b'U' => return numeric(10),
        b't' => '\t',
        b'b' => '\u{8}',
        b'n' => '\n',
        b'r' => '\r',
        b'f' => '\u{c}',
        same @ (b'"' | b'\'' | b'\\') => char::from(same),
        _ => return None,
    };
    Some((character, 2))
}

fn parse_with_oxttl(
    builder: &mut Builder<'_>,
    line: &str,
    with_graphs: bool,
) -> Result<(), (usize, Flaw)> {
    // Files that were joined with `cat` keep their byte-order marks.
    let text = line.trim_start_matches('\u{feff}');
    let options = builder.document.options;
    // The parser builds a nested term without a limit, and dropping a deep one overflows the stack.
    if let Some(at) = excess_depth(text.as_bytes(), options.max_depth) {
        return Err((line.len() - text.len() + at, Flaw::skippable(too_deep(options))));
    }
    let ended = format!("{text}\n");
    let statement =
        RewrittenStatement::new(ended.as_bytes(), true, None).map_err(|flaw| (0, flaw))?;
    let quads: Result<Vec<_>, _> = NQuadsParser::new().for_slice(&statement.text).collect();
    let quads = quads.map_err(|error| {
        let offset = statement.original_offset(error.location().start.offset as usize);
        let flaw = if error.message().ends_with("rdf:langString") {
            builder.missing_tag()
        } else {
            Flaw::skippable(explain(&error, text))
        };
        (line.len() - text.len() + offset.min(text.len()), flaw)
    })?;
    quads.into_iter().try_for_each(|mut quad| {
        language::restore(&mut quad.object);
        if !with_graphs && !quad.graph_name.is_default_graph() {
            let message = "a triple has three terms, and this has four; is the format N-Quads?";
            return Err((line.rfind(['<', '_']).unwrap_or(0), Flaw::skippable(message)));
        }
        builder.add(quad.as_ref()).map_err(|flaw| (0, flaw))
    })
}

fn explain(error: &TurtleSyntaxError, line: &str) -> String {
    let message = error.message();
    let starts_with =
        |word: &str| line.get(..word.len()).is_some_and(|w| w.eq_ignore_ascii_case(word));
    if ["@prefix", "@base", "prefix ", "base "].into_iter().any(starts_with) {
        "this format has no prefixes or base; is the format Turtle?".to_owned()
    } else if message.starts_with("No scheme found") {
        "this IRI is relative, which N-Triples and N-Quads do not allow; Turtle does".to_owned()
    } else if message.starts_with("Unexpected end") || message.starts_with("line jumps") {
        "the line ends in the middle of a statement".to_owned()
    } else if message.starts_with("Quads must be followed") {
        "a statement must end with a dot".to_owned()
    } else if message.starts_with("Only a single triple") {
        "nothing but a comment may follow a statement's dot".to_owned()
    } else {
        message.to_owned()
    }
}
