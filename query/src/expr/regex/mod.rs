//! The regular expressions of `REGEX` and `REPLACE`, held to the query's limits.
//!
//! A pattern runs on the automata of `regex-automata`, in time linear in the text. Where XPath asks
//! for more than an automaton can do, the automaton only finds where a match may start, and a
//! backtracking matcher decides.
//!
//! | module | job |
//! | --- | --- |
//! | `parser`, `classes`, `tree` | XPath's syntax to a tree |
//! | `search` | the matches in one text, and the choice of an engine for them |
//! | `stepped` | the automata on a long text, where they must be able to stop part-way |
//! | `backtrack` | the backtracking matcher |
//! | `replacement` | the replacement text of `REPLACE` |

mod backtrack;
mod classes;
mod parser;
mod replacement;
mod search;
mod stepped;
mod tree;

use std::sync::OnceLock;

use foldhash::HashMap;
use regex_automata::meta::Regex;
use regex_syntax::hir::Hir;

use self::backtrack::Program;
use self::parser::Rejection;
use self::replacement::{Piece, Pieces};
use self::search::Search;
use self::stepped::{Automata, SteppedSearch};
use self::tree::Tree;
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
    tree: Tree,
    /// How many states a search can be in at once, which bounds its work per byte.
    weight: usize,
    /// The `q` flag, under which a replacement is plain text too.
    is_quoted: bool,
    /// Whether it has a `^` or a `$` under the `m` flag.
    has_line_anchor: bool,
    /// Whether it matches the empty string, which `REPLACE` forbids.
    matches_empty: OnceLock<bool>,
    stepped: OnceLock<Option<Automata>>,
    program: OnceLock<Program>,
    control: Control,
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
        let tree = match parser::parse(source, flags) {
            Ok(tree) => tree,
            Err(Rejection::Malformed) => return Ok(None),
            Err(Rejection::Refused(error)) => return Err(error),
        };
        let (regex, weight, has_line_anchor) = tree.with_stack(|| {
            let hir = tree.root.to_hir();
            let regex = Regex::builder()
                .configure(Regex::config().nfa_size_limit(Some(MAX_AUTOMATON_BYTES)))
                .build_from_hir(&hir)
                .map_err(|_| too_large(MAX_AUTOMATON_BYTES, "bytes once compiled"));
            (regex, tree.root.weight(), hir.properties().look_set().contains_anchor_lf())
        });
        let (regex, mut memory) = (regex?, control.reserve());
        // The automaton counts twice, to cover the state that searches keep.
        memory.grow(tree.bytes + 2 * regex.memory_usage())?;
        Ok(Some(Self {
            regex,
            tree,
            weight,
            is_quoted: flags.contains('q'),
            has_line_anchor,
            matches_empty: OnceLock::new(),
            stepped: OnceLock::new(),
            program: OnceLock::new(),
            control: control.clone(),
            _memory: memory,
        }))
    }

    /// Hands `read` an expression that matches all that the pattern does.
    pub(super) fn with_syntax<T>(&self, read: impl FnOnce(&Hir) -> T) -> T {
        self.tree.with_stack(|| read(&self.tree.root.to_hir()))
    }

    fn work(&self, bytes: usize) -> usize {
        self.weight.saturating_mul(bytes)
    }

    fn stepped(&self, meter: &mut Meter) -> Option<SteppedSearch<'_>> {
        let build = || self.tree.with_stack(|| Automata::new(&self.tree.root.to_hir()));
        let automata = self.stepped.get_or_init(build);
        Some(meter.require(automata.as_ref().ok_or_else(too_costly))?.search(self.weight))
    }

    fn program(&self, meter: &mut Meter) -> Option<&Program> {
        self.program.get().or_else(|| {
            let program = meter.require(Program::new(&self.tree, &self.control))?;
            Some(self.program.get_or_init(|| program))
        })
    }

    /// Whether the automata may be wrong about a match that ends at `end`. They take a
    /// back-reference for any text, and they see one more line after a final newline.
    #[inline]
    fn needs_backtracking(&self, text: &str, end: usize) -> bool {
        self.tree.has_back_reference
            || self.has_line_anchor && end == text.len() && text.ends_with('\n')
    }

    #[inline]
    pub(super) fn is_match(&self, text: &str, meter: &mut Meter) -> Option<bool> {
        if self.needs_backtracking(text, text.len()) {
            return Some(Search::new(self, text, meter)?.find(0, meter)?.is_some());
        }
        let work = self.work(text.len());
        if work > MAX_UNINTERRUPTED_WORK {
            return Some(self.stepped(meter)?.end(text, 0, true, meter)?.is_some());
        }
        meter.spend(work)?;
        Some(self.regex.is_match(text))
    }

    fn matches_empty(&self, meter: &mut Meter) -> Option<bool> {
        self.matches_empty.get().copied().or_else(|| {
            let answer = self.is_match("", meter)?;
            Some(*self.matches_empty.get_or_init(|| answer))
        })
    }

    pub(super) fn replace<'t>(
        &self,
        text: Text<'t>,
        replacement: &str,
        meter: &mut Meter,
    ) -> Option<Text<'t>> {
        if self.matches_empty(meter)? {
            return None;
        }
        let groups = self.tree.groups as usize + 1;
        let pieces = || Pieces { rest: replacement, groups, is_quoted: self.is_quoted };
        let needs_groups = pieces()
            .try_fold(false, |needs, piece| Some(needs | matches!(piece?, Piece::Group(1..))))?;
        let source = &*text.value;
        let mut search = Search::new(self, source, meter)?;

        let (mut out, mut copied, mut from) = (String::new(), None, 0);
        while from <= source.len()
            && let Some(found) = search.find(from, meter)?
        {
            from = found.end + usize::from(found.is_empty());
            // A word boundary can still make an empty match. It does not count inside a character,
            // or where the last match ended.
            if found.is_empty()
                && (copied == Some(found.end) || !source.is_char_boundary(found.end))
            {
                continue;
            }
            if needs_groups {
                search.capture(found.clone(), meter)?;
            }
            meter.append(&mut out, source.get(copied.unwrap_or(0)..found.start)?)?;
            meter.spend(replacement.len())?;
            for piece in pieces() {
                let piece = match piece? {
                    Piece::Text(piece) => piece,
                    Piece::Group(0) => source.get(found.clone())?,
                    Piece::Group(number) => search.group(number),
                };
                meter.append(&mut out, piece)?;
            }
            copied = Some(found.end);
        }
        let Some(copied) = copied else { return Some(text) };
        meter.append(&mut out, source.get(copied..)?)?;
        Some(Text { value: out.into(), language: text.language })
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
