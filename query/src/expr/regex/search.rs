//! The matches of one pattern in one text, found by whichever engine suits them.

use std::ops::Range;

use regex_automata::util::captures::Captures;
use regex_automata::{Anchored, Input};

use super::backtrack::Matcher;
use super::stepped::SteppedSearch;
use super::{MAX_UNINTERRUPTED_WORK, Pattern, too_costly};
use crate::expr::meter::Meter;

/// An outer `None` from these methods means that the query must end.
pub(super) struct Search<'a> {
    pattern: &'a Pattern,
    text: &'a str,
    /// This takes the place of the pattern's own automaton if the text is too long for one go.
    stepped: Option<SteppedSearch<'a>>,
    /// This takes the place of both, from the first match that an automaton may get wrong.
    backtracker: Option<Matcher<'a>>,
    captures: Option<Captures>,
}

impl<'a> Search<'a> {
    pub(super) fn new(pattern: &'a Pattern, text: &'a str, meter: &mut Meter) -> Option<Self> {
        let is_long = pattern.work(text.len()) > MAX_UNINTERRUPTED_WORK;
        let stepped = if is_long { Some(pattern.stepped(meter)?) } else { None };
        Some(Self { pattern, text, stepped, backtracker: None, captures: None })
    }

    /// The first match at or after `from`.
    pub(super) fn find(&mut self, from: usize, meter: &mut Meter) -> Option<Option<Range<usize>>> {
        let Self { pattern, text, .. } = *self;
        if let Some(backtracker) = &mut self.backtracker {
            return backtracker.find(from, meter);
        }
        let found = match &mut self.stepped {
            Some(search) => search.find(text, from, meter)?,
            None => {
                meter.spend(pattern.work(text.len() - from))?;
                pattern.regex.find(Input::new(text).range(from..)).map(|found| found.range())
            }
        };
        // The automata find every true match, so none starts before the first one that they find.
        match found {
            Some(found) if pattern.needs_backtracking(text, found.end) => {
                let matcher = pattern.program(meter)?.matcher(text);
                self.backtracker.insert(matcher).find(found.start, meter)
            }
            found => Some(found),
        }
    }

    /// Finds the groups of the latest match, which is `found`.
    pub(super) fn capture(&mut self, found: Range<usize>, meter: &mut Meter) -> Option<()> {
        if self.backtracker.is_none() {
            if self.pattern.work(found.len()) > MAX_UNINTERRUPTED_WORK {
                return meter.require(Err(too_costly()));
            }
            let regex = &self.pattern.regex;
            let input = Input::new(self.text).range(found).anchored(Anchored::Yes);
            regex.search_captures(
                &input,
                self.captures.get_or_insert_with(|| regex.create_captures()),
            );
        }
        Some(())
    }

    /// The text of a group after [`Self::capture`]. It is empty if the group took no part.
    pub(super) fn group(&self, number: usize) -> &'a str {
        match &self.backtracker {
            Some(backtracker) => backtracker.group(number),
            None => {
                let span = self.captures.as_ref().and_then(|captures| captures.get_group(number));
                span.and_then(|span| self.text.get(span.range())).unwrap_or_default()
            }
        }
    }
}
