//! Filter pushdown: finds the objects that can pass a block's filters before any triple is read.
//!
//! The result is a list of ranges of the index by object. The ranges may hold more than the filters
//! allow, so the filters still run afterwards.

use std::ops::{Range, RangeInclusive};

use hopgrid_storage::{Direction, LiteralKind, LiteralRange, Scan, TermId};
use oxrdf::TermRef;
use spargebra::algebra::Expression;

use crate::expr::{Environment, Expr};
use crate::operators::IndexRange;
use crate::pattern::{Formula, Triple};
use crate::slots::Slot;

/// Finding a predicate's next object costs about as much as filtering this many triples.
const TRIPLES_PER_OBJECT: u64 = 128;
/// The planner works on one thread, and looks for no more objects than this.
const MOST_OBJECTS: u64 = 1024;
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
        // A comparison with a float rounds the other side to one.
        let [low, high] = match kind {
            LiteralKind::Number => {
                [(key as f32).next_down(), (key as f32).next_up()].map(f64::from)
            }
            _ => [key; 2],
        };
        let low = if test.is_lower_bound { low } else { f64::NEG_INFINITY };
        Some((kind, low, if test.is_upper_bound { high } else { f64::INFINITY }))
    });
    let (kind, mut low, mut high) = bounds.next()?;
    for (_, own_low, own_high) in bounds.filter(|bound| bound.0 == kind) {
        (low, high) = (low.max(own_low), high.min(own_high));
    }
    Some((kind, low..=high))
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
    literals: LiteralRange<'a>,
    stored: Vec<Range<u32>>,
}

impl<'a> Restriction<'a> {
    /// There is one if a filter tests `slot` for a prefix, or compares it with a constant.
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
            return Some(Self { literals, stored });
        }
        let (kind, keys) = value_bounds(env, filters, slot)?;
        let literals = LiteralRange::Keys(kind, keys);
        let stored = vec![
            trimmed(env, filters, slot, snapshot.literals(&literals)),
            snapshot.literals(&LiteralRange::all(LiteralKind::Other)),
        ];
        Some(Self { literals, stored })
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
                && part.has_only_new(self.literals.kind()))
            .then(|| {
                in_runs
                    .get_or_insert_with(|| snapshot.literals_in_runs(&self.literals, all as usize))
                    .as_ref()
            })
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

fn reads_only(filter: &Formula, slot: Slot) -> bool {
    filter.is_pure && filter.exists.is_empty() && filter.mentions.iter().eq([slot])
}

/// Each of some terms, with whether it passes the filters that read only `slot`. An error is ignored
/// here, because the filter raises it again when it runs.
fn try_each(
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

/// The ranges that may pass the filters, for a pattern with a constant predicate and a variable object.
pub(super) fn candidates(
    env: &Environment<'_>,
    triple: &Triple,
    filters: &[&Formula],
) -> Option<Vec<IndexRange>> {
    let (predicate, slot) = (triple.spo[1].term()?, triple.spo[2].slot()?);
    let restriction = Restriction::of(env, filters, slot)?;
    Some(restriction.ranges(
        env,
        predicate,
        triple.view(env.terms.snapshot()).scan(predicate, Direction::In),
    ))
}

/// The ranges of a pattern's objects that pass the filters which read only them, if it has few enough
/// objects to try each.
pub(super) fn by_trial(
    env: &Environment<'_>,
    triple: &Triple,
    filters: &[&Formula],
) -> Option<Vec<IndexRange>> {
    let (predicate, slot) = (triple.spo[1].term()?, triple.spo[2].slot()?);
    filters.iter().find(|filter| reads_only(filter, slot))?;
    let view = triple.view(env.terms.snapshot());
    let stats = view.estimate_predicate(predicate);
    if stats.objects > MOST_OBJECTS.min(stats.triples / TRIPLES_PER_OBJECT) {
        return None;
    }
    let parts = Vec::from_iter(view.scan(predicate, Direction::In).into_parts());
    let verdicts = try_each(env, filters, slot, keys(&parts)?)?;
    let stretches = verdicts.chunk_by(|a, b| a.1 == b.1).filter(|alike| alike[0].1);
    let stretches = Vec::from_iter(stretches.map(|alike| alike[0].0..alike[alike.len() - 1].0 + 1));
    let of_part = |part| {
        stretches.iter().filter_map(move |ids| IndexRange::of_keys(predicate, part, ids.clone()))
    };
    Some(parts.iter().flat_map(of_part).collect())
}

/// The distinct keys at the positions of some parts, unless they are too many.
fn keys(parts: &[Scan]) -> Option<Vec<TermId>> {
    let mut keys = Vec::new();
    for part in parts {
        let mut position = 0;
        while let Some(key) = part.key_at(position) {
            keys.push(key);
            position = part.positions(key.get()..key.get() + 1).end.max(position + 1);
            if keys.len() as u64 > 2 * MOST_OBJECTS {
                return None;
            }
        }
    }
    keys.sort_unstable();
    keys.dedup();
    Some(keys)
}
