//! Some filters are only true of a text that holds one of a few strings. The dictionary keeps the texts
//! of consecutive ids together, so one search for those strings rules out most rows of a batch.

use hopgrid_storage::{TermId, TermView};
use regex_automata::hybrid::dfa::DFA;
use regex_automata::nfa::thompson;
use regex_automata::util::prefilter;
use regex_automata::{Input, MatchKind, Span};
use regex_syntax::hir::literal::{ExtractKind, Extractor, Seq};
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir};
use spargebra::algebra::Function;

use super::node::Node;
use crate::terms::Terms;

/// With more strings than this, the search is slow and rules out little.
const MOST_STRINGS: usize = 64;
/// So many characters of a text that is sought in any case are enough to rule rows out.
const ANY_CASE_CHARACTERS: usize = 4;
/// Strings shorter than this are found too often, if there are several.
const LEAST_OF_SEVERAL: usize = 3;
/// A larger automaton could take long over a batch.
const MOST_AUTOMATON_BYTES: usize = 16 << 10;

pub(super) enum Prefilter {
    Strings(prefilter::Prefilter),
    /// A regular expression that has no good strings runs over all the texts itself.
    Automaton(Box<DFA>),
}

impl Prefilter {
    /// `root` must read just one column.
    pub(super) fn of(root: &Node, terms: &Terms) -> Option<Self> {
        let by_strings = || {
            let strings = required(root, terms)?;
            let shortest = if strings.len()? > 2 { LEAST_OF_SEVERAL } else { 1 };
            let is_useful =
                strings.len()? <= MOST_STRINGS && strings.min_literal_len()? >= shortest;
            let strings = strings.literals().filter(|_| is_useful)?;
            prefilter::Prefilter::new(MatchKind::LeftmostFirst, strings).map(Self::Strings)
        };
        by_strings().or_else(|| match root {
            Node::Matches(text, pattern) if is_text(text) => {
                pattern.with_syntax(automaton).map(Self::Automaton)
            }
            _ => None,
        })
    }

    /// The indexes of those terms for which the filter may be true, if a search can tell.
    pub(super) fn candidates(&self, terms: &Terms, ids: &[TermId]) -> Option<Vec<u32>> {
        match self {
            Self::Strings(strings) => terms.snapshot().search_literals(ids, |text, start| {
                strings.find(text, Span { start, end: text.len() }).map(|found| found.start)
            }),
            Self::Automaton(automaton) => {
                let mut cache = automaton.create_cache();
                terms.snapshot().search_literals(ids, |text, start| {
                    let input = Input::new(text).range(start..).earliest(true);
                    let first_end = automaton.try_search_fwd(&mut cache, &input);
                    first_end.map_or(Some(start), |end| end.map(|end| end.offset() - 1))
                })
            }
        }
    }
}

/// An automaton that stops where the first match ends. There is none for a pattern whose matches may be
/// empty, or depend on what is around them.
fn automaton(pattern: &Hir) -> Option<Box<DFA>> {
    let properties = pattern.properties();
    if !properties.look_set().is_empty() || properties.minimum_len()? == 0 {
        return None;
    }
    let config = thompson::Config::new().nfa_size_limit(Some(MOST_AUTOMATON_BYTES));
    let nfa = thompson::Compiler::new().configure(config).build_from_hir(pattern).ok()?;
    DFA::builder().build_from_nfa(nfa).ok().map(Box::new)
}

/// Whether a node is the column's own text.
fn is_text(node: &Node) -> bool {
    match node {
        Node::Call(Function::Str, arguments) => matches!(arguments[..], [Node::Column(_)]),
        other => matches!(other, Node::Column(_)),
    }
}

/// Strings of which a literal must hold one for `node` to be true of it.
fn required(node: &Node, terms: &Terms) -> Option<Seq> {
    let constant = |node: &Node| match node {
        Node::Constant(id, _) => match terms.view(*id) {
            TermView::Simple(text) | TermView::Tagged { value: text, .. } => Some(text),
            _ => None,
        },
        _ => None,
    };
    match node {
        Node::Contains(text, needle) => holding(text, std::str::from_utf8(needle.needle()).ok()?),
        Node::Prefix { text, prefix, .. } if !is_text(text) => holding(text, prefix),
        Node::Call(Function::StrEnds, both) => holding(both.first()?, constant(both.get(1)?)?),
        Node::Equal(pair) if !is_text(&pair[0]) => holding(&pair[0], constant(&pair[1])?),
        Node::Matches(text, pattern) if is_text(text) => pattern.with_syntax(in_every_match),
        Node::Logic { decisive: true, operands } => {
            operands.iter().try_fold(Seq::empty(), |mut all, one| {
                all.union(&mut required(one, terms)?);
                Some(all)
            })
        }
        _ => None,
    }
}

/// Strings of which a literal must hold one for the value of `text` to hold `needle`.
fn holding(text: &Node, needle: &str) -> Option<Seq> {
    match text {
        _ if is_text(text) => Some(Seq::new([needle])),
        Node::Call(Function::LCase, arguments) if is_text(arguments.first()?) => {
            let plain = needle.chars().take_while(char::is_ascii).take(ANY_CASE_CHARACTERS);
            in_every_match(&Hir::concat(plain.map(lowered_to).collect()))
        }
        _ => None,
    }
}

/// The characters whose lower case starts with an ASCII character.
fn lowered_to(lower: char) -> Hir {
    let others =
        ['\u{130}', '\u{212a}'].into_iter().filter(|c| c.to_lowercase().next() == Some(lower));
    let all = [lower, lower.to_ascii_uppercase()].into_iter().chain(others);
    Hir::class(Class::Unicode(ClassUnicode::new(all.map(|c| ClassUnicodeRange::new(c, c)))))
}

/// Strings of which each match starts with one, or ends with one, whichever are longer.
fn in_every_match(pattern: &Hir) -> Option<Seq> {
    let ends = [ExtractKind::Suffix, ExtractKind::Prefix].map(|kind| {
        let mut strings = Extractor::new().kind(kind).limit_total(MOST_STRINGS).extract(pattern);
        strings.dedup();
        strings
    });
    ends.into_iter().filter(Seq::is_finite).max_by_key(Seq::min_literal_len)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_two_other_characters_have_ascii_in_their_lower_case() {
        let has_ascii = |c: &char| c.to_lowercase().any(|lower| lower.is_ascii());
        assert_eq!(String::from_iter(('\u{80}'..=char::MAX).filter(has_ascii)), "\u{130}\u{212a}");
    }
}
