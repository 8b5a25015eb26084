//! Searches that can be stopped part-way.
//!
//! A search takes at worst the pattern's size times the text's length, and the `regex` crates
//! cannot be interrupted. Where that product is large, their lazy automata are stepped from here.

use std::ops::Range;

use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{self, WhichCaptures};
use regex_automata::util::start;
use regex_automata::{Anchored, MatchKind};
use regex_syntax::hir::Hir;

use super::too_costly;
use crate::expr::meter::Meter;

/// The most that the states of each automaton take.
const CACHE_BYTES: usize = 2 << 20;

/// One automaton to find where the first match ends, and one to run back to its start.
pub(super) struct Automata {
    forward: DFA,
    reverse: DFA,
}

impl Automata {
    pub(super) fn new(hir: &Hir) -> Option<Self> {
        let build = |reverse, kind| {
            let nfa = thompson::Config::new().reverse(reverse).which_captures(WhichCaptures::None);
            let nfa = thompson::Compiler::new().configure(nfa).build_from_hir(hir).ok()?;
            let config = DFA::config()
                .match_kind(kind)
                .unicode_word_boundary(true)
                .cache_capacity(CACHE_BYTES)
                .skip_cache_capacity_check(true);
            DFA::builder().configure(config).build_from_nfa(nfa).ok()
        };
        Some(Self {
            forward: build(false, MatchKind::LeftmostFirst)?,
            reverse: build(true, MatchKind::All)?,
        })
    }

    /// `weight` is the work that one byte may take.
    pub(super) fn search(&self, weight: usize) -> SteppedSearch<'_> {
        let runner = |dfa| Runner { dfa, cache: Cache::new(dfa), weight };
        SteppedSearch { forward: runner(&self.forward), reverse: runner(&self.reverse) }
    }
}

/// The searches in one text. Their outer `None` means that the query must end.
pub(super) struct SteppedSearch<'a> {
    forward: Runner<'a>,
    reverse: Runner<'a>,
}

impl SteppedSearch<'_> {
    /// Where the first match at or after `from` ends; or, if `any`, where some match does.
    pub(super) fn end(
        &mut self,
        text: &str,
        from: usize,
        any: bool,
        meter: &mut Meter,
    ) -> Option<Option<usize>> {
        let (before, span) = text.as_bytes().split_at(from);
        let start = start::Config::new().look_behind(before.last().copied());
        let bytes = span.iter().copied().map(Some).chain([None]);
        Some(self.forward.run(&start, bytes, any, meter)?.map(|length| from + length))
    }

    /// The first match at or after `from`.
    pub(super) fn find(
        &mut self,
        text: &str,
        from: usize,
        meter: &mut Meter,
    ) -> Option<Option<Range<usize>>> {
        let Some(end) = self.end(text, from, false, meter)? else { return Some(None) };
        let text = text.as_bytes();
        let start =
            start::Config::new().anchored(Anchored::Yes).look_behind(text.get(end).copied());
        let bytes =
            text[from..end].iter().rev().copied().map(Some).chain([text[..from].last().copied()]);
        Some(self.reverse.run(&start, bytes, false, meter)?.map(|length| end - length..end))
    }
}

struct Runner<'a> {
    dfa: &'a DFA,
    cache: Cache,
    weight: usize,
}

impl Runner<'_> {
    /// How many bytes come before the end of the last match. An automaton reports a match one byte
    /// late, so `bytes` end with the one beyond the span, or with `None` at the edge of the text.
    fn run(
        &mut self,
        start: &start::Config,
        bytes: impl Iterator<Item = Option<u8>>,
        any: bool,
        meter: &mut Meter,
    ) -> Option<Option<usize>> {
        let Self { dfa, cache, weight } = self;
        let mut state = meter.require(dfa.start_state(cache, start).map_err(|_| too_costly()))?;
        let mut found = None;
        for (position, byte) in bytes.enumerate() {
            meter.spend(*weight)?;
            let next = match byte {
                Some(byte) => dfa.next_state(cache, state, byte),
                None => dfa.next_eoi_state(cache, state),
            };
            // It quits at a word boundary next to text that is not ASCII.
            state =
                meter.require(next.ok().filter(|state| !state.is_quit()).ok_or_else(too_costly))?;
            if state.is_match() {
                found = Some(position);
            }
            if state.is_dead() || (any && found.is_some()) {
                break;
            }
        }
        Some(found)
    }
}
