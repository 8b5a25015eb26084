//! The regular expressions of `REGEX` and `REPLACE`, held to the query's limits.

mod classes;
mod stepped;
mod xpath;

use std::ops::Range;
use std::sync::OnceLock;

use foldhash::HashMap;
use regex_automata::meta::Regex;
use regex_automata::{Anchored, Input};
use regex_syntax::hir::{Hir, HirKind};

use self::stepped::{Automata, Search};
use super::meter::Meter;
use super::value::Text;
use crate::control::Reservation;
use crate::{Control, QueryError};

const MAX_AUTOMATON_BYTES: usize = 10 << 20;
/// The largest product of a pattern's weight and a text's length that is searched in one go.
const MAX_UNINTERRUPTED_WORK: usize = 1 << 22;

/// A compiled regular expression. Its methods give `None` for a type error or a broken limit.
pub(super) struct Pattern {
    regex: Regex,
    hir: Hir,
    /// How many states a search can be in at once, which bounds its work per byte.
    weight: usize,
    /// The `q` flag, under which a replacement is plain text too.
    is_quoted: bool,
    stepped: OnceLock<Option<Automata>>,
    _memory: Reservation,
}

fn too_costly() -> QueryError {
    QueryError::Invalid(format!(
        "a regular expression with word boundaries, or with groups that are replaced, is past its limit of \
         {MAX_UNINTERRUPTED_WORK} for the pattern's size times the text's length"
    ))
}

fn too_large(limit: usize, unit: &str) -> QueryError {
    QueryError::Invalid(format!("a regular expression is past its limit of {limit} {unit}"))
}

impl Pattern {
    /// `None` if the pattern or its flags are wrong.
    pub(super) fn new(
        source: &str,
        flags: &str,
        control: &Control,
    ) -> Result<Option<Self>, QueryError> {
        control.check()?;
        let Some(hir) = xpath::parse(source, flags)? else { return Ok(None) };
        let regex = Regex::builder()
            .configure(Regex::config().nfa_size_limit(Some(MAX_AUTOMATON_BYTES)))
            .build_from_hir(&hir)
            .map_err(|_| too_large(MAX_AUTOMATON_BYTES, "bytes once compiled"))?;
        let mut memory = control.reserve();
        // The other half is for the state that searches keep.
        memory.grow(2 * regex.memory_usage())?;
        let (weight, is_quoted) = (weight(&hir), flags.contains('q'));
        Ok(Some(Self { regex, hir, weight, is_quoted, stepped: OnceLock::new(), _memory: memory }))
    }

    fn work(&self, bytes: usize) -> usize {
        self.weight.saturating_mul(bytes)
    }

    fn stepped(&self, meter: &mut Meter) -> Option<Search<'_>> {
        let automata = self.stepped.get_or_init(|| Automata::new(&self.hir));
        Some(meter.require(automata.as_ref().ok_or_else(too_costly))?.search(self.weight))
    }

    #[inline]
    pub(super) fn is_match(&self, text: &str, meter: &mut Meter) -> Option<bool> {
        let work = self.work(text.len());
        if work > MAX_UNINTERRUPTED_WORK {
            return Some(self.stepped(meter)?.end(text, 0, true, meter)?.is_some());
        }
        meter.spend(work)?;
        Some(self.regex.is_match(text))
    }

    pub(super) fn replace<'t>(
        &self,
        text: Text<'t>,
        replacement: &str,
        meter: &mut Meter,
    ) -> Option<Text<'t>> {
        let groups = self.regex.captures_len();
        let pieces = || Pieces { rest: replacement, groups, is_quoted: self.is_quoted };
        let needs_groups = pieces()
            .try_fold(false, |needs, piece| Some(needs | matches!(piece?, Piece::Group(1..))))?;
        let mut captures = needs_groups.then(|| self.regex.create_captures());
        let source = &*text.value;
        let mut stepped = if self.work(source.len()) > MAX_UNINTERRUPTED_WORK {
            Some(self.stepped(meter)?)
        } else {
            None
        };

        let (mut out, mut copied, mut from) = (String::new(), None, 0);
        while from <= source.len() {
            let found = match &mut stepped {
                Some(search) => search.find(source, from, meter)?,
                None => {
                    meter.spend(self.work(source.len() - from))?;
                    self.regex.find(Input::new(source).range(from..)).map(|found| found.range())
                }
            };
            let Some(found) = found else { break };
            from = found.end + usize::from(found.is_empty());
            // An empty match does not count inside a character, or where the last match ended.
            if found.is_empty()
                && (copied == Some(found.end) || !source.is_char_boundary(found.end))
            {
                continue;
            }
            if let Some(captures) = &mut captures {
                if self.work(found.len()) > MAX_UNINTERRUPTED_WORK {
                    return meter.require(Err(too_costly()));
                }
                self.regex.search_captures(
                    &Input::new(source).range(found.clone()).anchored(Anchored::Yes),
                    captures,
                );
            }
            meter.append(&mut out, source.get(copied.unwrap_or(0)..found.start)?)?;
            meter.spend(replacement.len())?;
            for piece in pieces() {
                let group = |index| captures.as_ref()?.get_group(index).map(Range::from);
                let piece = match piece? {
                    Piece::Text(piece) => piece,
                    Piece::Group(0) => source.get(found.clone())?,
                    Piece::Group(index) => source.get(group(index).unwrap_or_default())?,
                };
                meter.append(&mut out, piece)?;
            }
            copied = Some(found.end);
        }
        let Some(copied) = copied else { return Some(text) };
        meter.append(&mut out, source.get(copied..)?)?;
        Some(Text { value: out.into(), ..text })
    }
}

/// The size of the pattern with its counted repetitions written out.
fn weight(hir: &Hir) -> usize {
    match hir.kind() {
        HirKind::Empty | HirKind::Class(_) | HirKind::Look(_) => 1,
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Capture(capture) => weight(&capture.sub).saturating_add(1),
        HirKind::Repetition(repetition) => weight(&repetition.sub)
            .saturating_mul(repetition.max.unwrap_or(repetition.min).max(1) as usize),
        HirKind::Concat(parts) | HirKind::Alternation(parts) => {
            parts.iter().map(weight).fold(0, usize::saturating_add)
        }
    }
}

enum Piece<'a> {
    Text(&'a str),
    Group(usize),
}

/// The parts of a replacement, with a `None` for a `$` or `\` that XPath forbids.
struct Pieces<'a> {
    rest: &'a str,
    /// The pattern's groups, the whole match included.
    groups: usize,
    is_quoted: bool,
}

impl<'a> Iterator for Pieces<'a> {
    type Item = Option<Piece<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let rest = self.rest;
        let (piece, length) = match rest.as_bytes() {
            [] => return None,
            _ if self.is_quoted => (Some(Piece::Text(rest)), rest.len()),
            [b'\\', b'\\' | b'$', ..] => (Some(Piece::Text(&rest[1..2])), 2),
            [b'$', first @ b'0'..=b'9', more @ ..] => {
                // Further digits belong to the number only while it names a group.
                let (mut group, mut length) = (usize::from(first - b'0'), 2);
                for digit in more.iter().take_while(|digit| digit.is_ascii_digit()) {
                    let longer = 10 * group + usize::from(digit - b'0');
                    if longer >= self.groups.max(10) {
                        break;
                    }
                    (group, length) = (longer, length + 1);
                }
                (Some(Piece::Group(group)), length)
            }
            [b'\\' | b'$', ..] => (None, rest.len()),
            _ => {
                let length = rest.find(['\\', '$']).unwrap_or(rest.len());
                (Some(Piece::Text(&rest[..length])), length)
            }
        };
        self.rest = &rest[length..];
        Some(piece)
    }
}

/// The patterns that one thread has lately taken from rows.
#[derive(Default)]
pub(super) struct PatternCache {
    /// By flags, a slash and the pattern.
    patterns: HashMap<String, Option<Pattern>>,
    key: String,
}

impl PatternCache {
    const CAPACITY: usize = 256;

    pub(super) fn get(
        &mut self,
        source: &str,
        flags: &str,
        control: &Control,
    ) -> Result<Option<&Pattern>, QueryError> {
        if flags.contains('/') {
            return Ok(None);
        }
        self.key.clear();
        self.key.extend([flags, "/", source]);
        if !self.patterns.contains_key(&self.key) {
            if self.patterns.len() == Self::CAPACITY {
                self.patterns.clear();
            }
            self.patterns.insert(self.key.clone(), Pattern::new(source, flags, control)?);
        }
        Ok(self.patterns.get(&self.key).and_then(Option::as_ref))
    }
}
