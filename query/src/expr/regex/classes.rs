//! The character classes of a pattern: `[a-z-[aeiou]]`, `\w`, `\p{Lu}` and `\p{IsGreek}`.
//!
//! Building them cannot be interrupted, so their cost is bounded. One `\w` takes kilobytes, and
//! ignoring case in a range visits each of its characters.

use std::sync::LazyLock;

use foldhash::HashMap;
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};

use super::parser::{Parsed, Parser, Rejection};
use super::too_large;

const MAX_NAMED_CLASSES: usize = 1000;
/// Folding the case of this many characters takes about a fifth of a second.
const MAX_FOLDED_CHARACTERS: usize = 24 * (char::MAX as usize + 1);

/// The characters that may start an XML name, and the others that may follow: `\i` and `\c`.
const NAME_START: &str = r":A-Z_a-z\u00C0-\u00D6\u00D8-\u00F6\u00F8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\U00010000-\U000EFFFF";
const NAME_REST: &str = r"\-.0-9\u00B7\u0300-\u036F\u203F\u2040";

pub(super) fn of_ranges(ranges: &[(char, char)]) -> ClassUnicode {
    ClassUnicode::new(ranges.iter().map(|&(start, end)| ClassUnicodeRange::new(start, end)))
}

pub(super) fn complement(mut class: ClassUnicode) -> ClassUnicode {
    class.negate();
    class
}

/// The characters that a class or an escape in the syntax of `regex-syntax` stands for. That crate
/// has the tables of Unicode.
fn look_up(pattern: &str) -> Option<ClassUnicode> {
    match regex_syntax::parse(pattern).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(class)) => Some(class),
        HirKind::Literal(bytes) => {
            str::from_utf8(&bytes.0).ok()?.chars().next().map(|c| of_ranges(&[(c, c)]))
        }
        _ => None,
    }
}

/// The Unicode block of a name such as `BasicLatin`.
fn block(name: &str) -> Option<ClassUnicode> {
    fn key(name: &str) -> String {
        name.replace([' ', '-', '_'], "").to_ascii_lowercase()
    }
    static BLOCKS: LazyLock<HashMap<String, (char, char)>> = LazyLock::new(|| {
        let (mut blocks, mut code) = (HashMap::default(), 0);
        while code <= u32::from(char::MAX) {
            let block = char::from_u32(code).and_then(unicode_blocks::find_unicode_block);
            let ends = block.and_then(|b| char::from_u32(b.start()).zip(char::from_u32(b.end())));
            blocks.extend(block.map(|block| key(block.name())).zip(ends));
            // Every block starts at a multiple of 16.
            code = block.map_or(code + 16, |block| block.end() + 1);
        }
        blocks
    });
    let key = key(name);
    // XSD keeps the names of Unicode 3.1 for three blocks. No text holds a surrogate.
    let keys: &[&str] = match key.as_str() {
        "greek" => &["greekandcoptic"],
        "combiningmarksforsymbols" => &["combiningdiacriticalmarksforsymbols"],
        "privateuse" => {
            &["privateusearea", "supplementaryprivateuseareaa", "supplementaryprivateuseareab"]
        }
        "highsurrogates" | "highprivateusesurrogates" | "lowsurrogates" => &[],
        key => &[key],
    };
    let ranges: Option<Vec<_>> = keys.iter().map(|key| BLOCKS.get(*key).copied()).collect();
    Some(of_ranges(&ranges?))
}

impl Parser<'_> {
    fn count_named_class(&mut self) -> Parsed<()> {
        self.named_classes += 1;
        if self.named_classes > MAX_NAMED_CLASSES {
            return Err(Rejection::Refused(too_large(MAX_NAMED_CLASSES, "named classes")));
        }
        Ok(())
    }

    /// The class that a backslash and `letter` start, if they start one. As XPath says, the flag
    /// `i` has no effect on it.
    pub(super) fn named_class(&mut self, letter: char) -> Parsed<Option<ClassUnicode>> {
        let class = match letter.to_ascii_lowercase() {
            's' => Some(of_ranges(&[(' ', ' '), ('\t', '\n'), ('\r', '\r')])),
            'd' => look_up(r"\p{Nd}"),
            'w' => {
                static WORD: LazyLock<Option<ClassUnicode>> =
                    LazyLock::new(|| look_up(r"[^\p{P}\p{Z}\p{C}]"));
                WORD.clone()
            }
            'i' => look_up(&format!("[{NAME_START}]")),
            'c' => look_up(&format!("[{NAME_START}{NAME_REST}]")),
            'p' => {
                let name = if self.eat('{') { self.until('}')? } else { self.next()?.into() };
                name.strip_prefix("Is")
                    .and_then(block)
                    .or_else(|| look_up(&format!(r"\p{{{name}}}")))
            }
            _ => return Ok(None),
        };
        self.count_named_class()?;
        let class = class.ok_or(Rejection::Malformed)?;
        Ok(Some(if letter.is_ascii_uppercase() { complement(class) } else { class }))
    }

    /// The one character that a backslash and `letter` start to spell.
    pub(super) fn escaped_character(&mut self, letter: char) -> Parsed<char> {
        let digits = match letter {
            'n' => return Ok('\n'),
            'r' => return Ok('\r'),
            't' => return Ok('\t'),
            'f' => return Ok('\u{c}'),
            'v' => return Ok('\u{b}'),
            'a' => return Ok('\u{7}'),
            'x' | 'u' | 'U' if self.eat('{') => self.until('}')?,
            'x' => (0..2).map(|_| self.next()).collect::<Parsed<_>>()?,
            'u' => (0..4).map(|_| self.next()).collect::<Parsed<_>>()?,
            'U' => (0..8).map(|_| self.next()).collect::<Parsed<_>>()?,
            _ if letter.is_ascii() && !letter.is_ascii_alphanumeric() => return Ok(letter),
            _ => return Err(Rejection::Malformed),
        };
        u32::from_str_radix(&digits, 16).ok().and_then(char::from_u32).ok_or(Rejection::Malformed)
    }

    /// Reads what follows an opening square bracket. The members are negated first, and a class
    /// after `-` is subtracted from the result.
    pub(super) fn bracketed_class(&mut self) -> Parsed<ClassUnicode> {
        self.nested(|parser| {
            parser.flags.ignores_spaces = false;
            let is_negated = parser.eat('^');
            let members = parser.members()?;
            let mut class = if is_negated { complement(members) } else { members };
            if parser.eat('-') && parser.eat('[') {
                class.difference(&parser.bracketed_class()?);
            }
            parser.expect(']').map(|()| class)
        })
    }

    /// Reads one or more members of a class, up to its end or its subtraction.
    fn members(&mut self) -> Parsed<ClassUnicode> {
        let (mut ranges, mut classes) = (Vec::new(), Vec::new());
        loop {
            match self.next()? {
                '[' => classes.extend(self.inner_class()?.iter()),
                '\\' => match self.next().and_then(|c| Ok((c, self.named_class(c)?)))? {
                    (_, Some(class)) => classes.extend(class.iter()),
                    (letter, None) => {
                        let start = self.escaped_character(letter)?;
                        ranges.push(self.range(start)?);
                    }
                },
                start => ranges.push(self.range(start)?),
            }
            if self.rest.starts_with(']') || self.rest.starts_with("-[") {
                let mut members = self.with_case_variants(of_ranges(&ranges))?;
                members.union(&ClassUnicode::new(classes));
                return Ok(members);
            }
        }
    }

    /// Reads a class inside a class, which only other dialects have: `[[:alpha:]]` or `[a[bc]]`.
    fn inner_class(&mut self) -> Parsed<ClassUnicode> {
        let after = self.rest.strip_prefix(':').unwrap_or_default();
        let name = after.trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '^');
        let Some(rest) = name.strip_prefix(":]") else { return self.bracketed_class() };
        let class = look_up(&format!("[[{}]", &self.rest[..self.rest.len() - rest.len()]));
        self.rest = rest;
        self.count_named_class()?;
        self.with_case_variants(class.ok_or(Rejection::Malformed)?)
    }

    /// Reads the rest of the range that starts with `start`, which may be all of it.
    fn range(&mut self, start: char) -> Parsed<(char, char)> {
        // A hyphen that is last among the members is a member itself.
        let is_single = ["-]", "-[", "--["].iter().any(|end| self.rest.starts_with(end));
        if is_single || !self.eat('-') {
            return Ok((start, start));
        }
        let end = match self.next()? {
            '\\' => self.next().and_then(|letter| self.escaped_character(letter))?,
            end => end,
        };
        (start <= end).then_some((start, end)).ok_or(Rejection::Malformed)
    }

    fn with_case_variants(&mut self, mut class: ClassUnicode) -> Parsed<ClassUnicode> {
        if self.flags.ignores_case {
            self.folded_characters += class.iter().map(ClassUnicodeRange::len).sum::<usize>();
            if self.folded_characters > MAX_FOLDED_CHARACTERS {
                let unit = "characters in ranges whose case is ignored";
                return Err(Rejection::Refused(too_large(MAX_FOLDED_CHARACTERS, unit)));
            }
            class.case_fold_simple();
        }
        Ok(class)
    }
}
