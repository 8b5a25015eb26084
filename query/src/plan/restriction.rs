//! The ids that can pass a block's filters on one variable, found from the filters' constants alone.
//!
//! They may be more than the filters allow, so the filters still run afterwards.

use std::ops::{Range, RangeInclusive};

use hopgrid_storage::{LiteralKind, LiteralRange, Scan, TermId};
use oxrdf::TermRef;
use spargebra::algebra::Expression;

use crate::expr::{Environment, Expr};
use crate::operators::IndexRange;
use crate::pattern::{Formula, Likeness};
use crate::slots::Slot;

/// A longer list of constants is not sought one by one.
const MOST_ALTERNATIVES: usize = 4096;
/// So many literals are tried at each end of a range of values.
const TRIED_AT_AN_END: u32 = 4;
/// Seeking a stretch of ids costs about as much as filtering this many triples.
const TRIPLES_PER_SEEK: u64 = 16;

/// The kind of literal, and the keys, that the comparisons among `filters` allow in `slot`. A literal
/// with no key may pass them too.
pub(super) fn value_bounds(
    env: &Environment<'_>,
    filters: &[&Formula],
    slot: Slot,
) -> Option<(LiteralKind, RangeInclusive<f64>)> {
    let tests =
        filters.iter().filter_map(|filter| filter.as_comparison()).filter(|test| test.slot == slot);
    let mut bounds = tests.filter_map(|test| {
        let (kind, key) = key_of(env, test.constant)?;
        let (low, high) = near(kind, key).into_inner();
        let low = if test.is_lower_bound { low } else { f64::NEG_INFINITY };
        Some((kind, low, if test.is_upper_bound { high } else { f64::INFINITY }))
    });
    let (kind, mut low, mut high) = bounds.next()?;
    for (_, own_low, own_high) in bounds.filter(|bound| bound.0 == kind) {
        (low, high) = (low.max(own_low), high.min(own_high));
    }
    Some((kind, low..=high))
}

/// The keys of the literals that may compare as equal with one that has this key. A comparison with a
/// float rounds the other side to one.
pub(super) fn near(kind: LiteralKind, key: f64) -> RangeInclusive<f64> {
    match kind {
        LiteralKind::Number => (key as f32).next_down().into()..=(key as f32).next_up().into(),
        _ => key..=key,
    }
}

/// The kind and key of an expression without variables, if it is a number, a date or a time. An
/// error is ignored here, because the filter raises it again when it runs.
pub(super) fn key_of(env: &Environment<'_>, constant: &Expression) -> Option<(LiteralKind, f64)> {
    let found = if let Expression::Literal(literal) = constant {
        LiteralKind::of(TermRef::from(literal).into())
    } else {
        let (expr, mut value) = (Expr::compile(constant, &|_| None, env).ok()?, Vec::new());
        expr.evaluator().bind(env, &[], 1, &mut value).ok()?;
        LiteralKind::of(env.terms.view(value.pop().filter(|id| !id.is_none())?))
    };
    found.filter(|(kind, _)| !matches!(kind, LiteralKind::String | LiteralKind::Other))
}

/// The literals that the filters allow as a pattern's object, and the generation's ids that may pass.
pub(super) struct Restriction<'a> {
    /// These are all of one kind. If there are none, any term that the generation lacks may pass.
    literals: Vec<LiteralRange<'a>>,
    stored: Vec<Range<u32>>,
}

impl<'a> Restriction<'a> {
    /// There is one if a filter tests `slot` for a prefix, or compares it with constants.
    pub(super) fn of(env: &Environment<'_>, filters: &[&'a Formula], slot: Slot) -> Option<Self> {
        let snapshot = env.terms.snapshot();
        if let Some(test) =
            filters.iter().filter_map(|f| f.as_prefix_test()).find(|test| test.slot == slot)
        {
            let (literals, strings) = (LiteralRange::Prefix(test.prefix), snapshot.strings());
            let mut stored = vec![snapshot.literals(&literals)];
            if test.of_any_term {
                stored.insert(0, 0..strings.start);
                stored.push(strings.end..snapshot.sorted_limit());
            }
            return Some(Self { literals: vec![literals], stored });
        }
        let choices = filters.iter().filter(|filter| filter.as_comparison().is_none());
        let mut choices = choices.filter_map(|filter| filter.as_alternatives());
        if let Some((_, alternatives)) = choices.find(|(tested, _)| *tested == slot)
            && let Some(restriction) = Self::to_alternatives(env, &alternatives)
        {
            return Some(restriction);
        }
        let (kind, keys) = value_bounds(env, filters, slot)?;
        let literals = LiteralRange::Keys(kind, keys);
        let stored = vec![
            trimmed(env, filters, slot, snapshot.literals(&literals)),
            snapshot.literals(&LiteralRange::all(LiteralKind::Other)),
        ];
        Some(Self { literals: vec![literals], stored })
    }

    fn to_alternatives(
        env: &Environment<'_>,
        alternatives: &[(Likeness, &'a Expression)],
    ) -> Option<Self> {
        if alternatives.len() > MOST_ALTERNATIVES {
            return None;
        }
        let (snapshot, mut literals, mut stored) = (env.terms.snapshot(), Vec::new(), Vec::new());
        for &(likeness, constant) in alternatives {
            match (likeness, constant) {
                (Likeness::Text, Expression::Literal(text)) => {
                    stored.extend(snapshot.terms_with_text(text.value())?);
                    literals.push(LiteralRange::Prefix(text.value()));
                }
                (Likeness::Value, _) => {
                    let (kind, key) = key_of(env, constant)?;
                    let range = LiteralRange::Keys(kind, near(kind, key));
                    stored.push(snapshot.literals(&range));
                    stored.push(snapshot.literals(&LiteralRange::all(LiteralKind::Other)));
                    literals.push(range);
                }
                (_, Expression::Literal(term)) => stored.extend(own_id(env, term.into())),
                (_, Expression::NamedNode(term)) => stored.extend(own_id(env, term.into())),
                _ => return None,
            }
        }
        let are_alike = literals.iter().all(|range| range.kind() == literals[0].kind());
        if !are_alike || literals.len() < alternatives.len() {
            literals.clear();
        }
        Some(Self { literals, stored: disjoint(stored) })
    }

    /// The ids of the runs' literals that may pass, unless there are more than `most`.
    fn in_runs(&self, env: &Environment<'_>, most: usize) -> Option<Vec<Range<u32>>> {
        let found =
            self.literals.iter().map(|range| env.terms.snapshot().literals_in_runs(range, most));
        Some(disjoint(found.collect::<Option<Vec<_>>>()?.concat()))
    }

    /// The ranges of one predicate's index by object that may pass.
    pub(super) fn ranges(
        &self,
        env: &Environment<'_>,
        predicate: TermId,
        pairs: Scan,
    ) -> Vec<IndexRange> {
        let (snapshot, mut ranges, mut in_runs) = (env.terms.snapshot(), Vec::new(), None);
        let all = pairs.len();
        for part in pairs.into_parts() {
            let of_keys = |keys: &Range<u32>| IndexRange::of_keys(predicate, &part, keys.clone());
            ranges.extend(self.stored.iter().filter_map(of_keys));
            let Some(later) = of_keys(&(snapshot.sorted_limit()..u32::MAX)) else { continue };
            let own = part.key_bounds(snapshot.sorted_limit()..u32::MAX);
            let stretches = (later.len() > TRIPLES_PER_SEEK
                && self.literals.first().is_some_and(|range| part.has_only_new(range.kind())))
            .then(|| in_runs.get_or_insert_with(|| self.in_runs(env, all as usize)).as_ref())
            .flatten()
            .map(|all| {
                Vec::from_iter(all.iter().filter(|ids| ids.start < own.end && own.start < ids.end))
            });
            match stretches {
                Some(found) if found.len() as u64 * TRIPLES_PER_SEEK < later.len() => {
                    ranges.extend(found.into_iter().filter_map(of_keys))
                }
                _ => ranges.push(later),
            }
        }
        ranges
    }
}

/// The id of a term as a range, if the generation has it.
fn own_id(env: &Environment<'_>, term: TermRef<'_>) -> Option<Range<u32>> {
    let (snapshot, id) = (env.terms.snapshot(), env.terms.snapshot().id(term)?.get());
    (id < snapshot.sorted_limit()).then_some(id..id + 1)
}

/// The same ids as ascending ranges that do not touch.
fn disjoint(mut ranges: Vec<Range<u32>>) -> Vec<Range<u32>> {
    ranges.retain(|ids| !ids.is_empty());
    ranges.sort_unstable_by_key(|ids| ids.start);
    ranges.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        last.end = if touches { last.end.max(next.end) } else { last.end };
        touches
    });
    ranges
}

/// Drops the ids at the ends of a range that fail the filters. The range includes a strict bound, and
/// many triples may have just that value.
fn trimmed(env: &Environment<'_>, filters: &[&Formula], slot: Slot, ids: Range<u32>) -> Range<u32> {
    let ends = [
        ids.start..ids.end.min(ids.start + TRIED_AT_AN_END),
        ids.end.saturating_sub(TRIED_AT_AN_END).max(ids.start)..ids.end,
    ];
    let comparisons =
        Vec::from_iter(filters.iter().copied().filter(|filter| filter.as_comparison().is_some()));
    let Some(verdicts) =
        try_each(env, &comparisons, slot, ends.into_iter().flatten().map(TermId::new).collect())
    else {
        return ids;
    };
    let (first, last) = verdicts.split_at(verdicts.len() / 2);
    let start = ids.start + first.iter().take_while(|verdict| !verdict.1).count() as u32;
    start..start.max(ids.end - last.iter().rev().take_while(|verdict| !verdict.1).count() as u32)
}

pub(super) fn reads_only(filter: &Formula, slot: Slot) -> bool {
    filter.is_pure && filter.exists.is_empty() && filter.mentions.iter().eq([slot])
}

/// Each of some terms, with whether it passes the filters that read only `slot`. An error is ignored
/// here, because the filter raises it again when it runs.
pub(super) fn try_each(
    env: &Environment<'_>,
    filters: &[&Formula],
    slot: Slot,
    terms: Vec<TermId>,
) -> Option<Vec<(u32, bool)>> {
    let (count, columns, mut tried) = (terms.len(), [terms], 0);
    let mut passed = vec![0; count];
    for test in filters.iter().filter(|filter| reads_only(filter, slot)) {
        let column = |variable: &_| test.slots.contains_key(variable).then_some(0);
        let (expr, mut kept) = (Expr::compile(&test.expression, &column, env).ok()?, Vec::new());
        expr.evaluator().filter(env, &columns, count, &mut kept).ok()?;
        kept.into_iter().for_each(|term| passed[term as usize] += 1);
        tried += 1;
    }
    Some(columns[0].iter().zip(passed).map(|(id, passed)| (id.get(), passed == tried)).collect())
}
