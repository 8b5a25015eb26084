//! Counting without listing.
//!
//! A variable is *loose* if one pattern binds it and nothing reads it. Where the reader of the rows
//! needs only their number, or not even that, no agent goes to a loose variable's values. The step
//! gives their number as a factor of the row's [weight](crate::exec::weight).

use std::ops::Range;

use hopgrid_storage::Direction;

use super::block::Worklist;
use super::builder::{Duplicates, PipelineBuilder};
use super::order::PAIRS_PER_ROW;
use super::restriction::Restriction;
use super::triple::source;
use super::{Planner, uniform};
use crate::exec::{Operator, weight};
use crate::operators::{Degree, IndexRange, KeyScan, Link, Merge, Multiply, Predicates, Windowed};
use crate::pattern::{Scope, Triple};
use crate::slots::{Place, Slot, Slots};

/// Rows are merged if that is expected to leave less than this share of them.
const WORTH_MERGING: f64 = 0.5;
/// Passing over all the pairs of one key costs at most as much as passing on this many rows.
const ROWS_PER_KEY: f64 = 64.0;

impl PipelineBuilder {
    /// Whether a place is a loose variable that need not be listed. Later steps read the `needed` slots.
    pub(super) fn may_count(&self, place: Place, needed: &Slots) -> bool {
        self.duplicates != Duplicates::Listed
            && !place.is_known(&self.maybe)
            && !place.is_known(needed)
    }
}

impl Planner<'_> {
    /// Appends a step that counts. `make` is given the column for its numbers, if they are wanted.
    pub(super) fn push_counting<O: Operator + 'static>(
        &mut self,
        builder: &mut PipelineBuilder,
        make: impl FnOnce(Option<Slot>) -> O,
        (detail, fanout): (String, f64),
        needed: &Slots,
    ) {
        let weight = builder.duplicates.weight();
        let factor =
            weight.filter(|&slot| builder.maybe.contains(slot)).map(|_| self.hidden_slot());
        let (count, mut kept) = (factor.or(weight), needed.clone());
        kept.extend(count);
        builder.maybe.extend(count);
        builder.push(make(count), detail, fanout, &kept);
        self.weigh(builder, factor, needed);
    }

    /// Multiplies the rows' weight by another column of weights, if there is one.
    pub(super) fn weigh(
        &mut self,
        builder: &mut PipelineBuilder,
        factor: Option<Slot>,
        needed: &Slots,
    ) {
        match builder.duplicates.weight().zip(factor) {
            Some((weight, by)) if builder.maybe.contains(weight) => {
                builder.push(Multiply { weight, by }, String::new(), 1.0, needed);
            }
            Some((weight, by)) => self.unify(builder, by, weight, needed),
            None => {}
        }
    }

    /// Merges the rows that are equal in all that is still read, if many are.
    pub(super) fn merge_rows(&mut self, builder: &mut PipelineBuilder) {
        if builder.duplicates == Duplicates::Listed || !builder.may_be_enclosed() {
            return;
        }
        let weight = builder.duplicates.weight();
        let keys = Vec::from_iter(builder.live.iter().filter(|&slot| Some(slot) != weight));
        let variety = |key: &Slot| {
            let known = builder.variety.iter().filter(|(slot, _)| slot == key);
            known.map(|(_, values)| *values).fold(f64::INFINITY, f64::min)
        };
        let distinct: f64 = keys.iter().map(variety).product();
        if distinct < builder.rows * WORTH_MERGING {
            let (live, detail) =
                (keys.iter().copied().chain(weight).collect(), self.label_slots(keys.clone()));
            let merge = Merge { input: builder.enclose(), keys, weight };
            builder.maybe.extend(weight);
            builder.push(merge, detail, distinct, &live);
        }
    }

    /// Plans a triple pattern with a loose end, and tells whether it has one.
    pub(super) fn count_links(
        &mut self,
        builder: &mut PipelineBuilder,
        (triple, scope): (&Triple, &Scope),
        fanout: f64,
        worklist: &Worklist<'_>,
    ) -> bool {
        let ([s, p, o], needed) = (triple.spo, worklist.needed());
        let (near, direction) = match [s, o].map(|end| builder.may_count(end, &needed)) {
            _ if !triple.has_distinct_slots() => return false,
            [_, true] => (s, Direction::Out),
            [true, false] => (o, Direction::In),
            [false, false] => return false,
        };
        let is_new = |place: Place| !place.is_known(&builder.maybe);
        let graph = triple.graph.slot().map(Place::Slot);
        let stands =
            near.is_known(&builder.certain) && graph.is_none_or(|g| g.is_known(&builder.certain));
        let detail = self.label_triple(triple);
        match (near, p) {
            (from, Place::Term(predicate)) if stands => {
                let link = Link { from, predicate, direction, graph: triple.graph.clone() };
                let along = Windowed::new(link, builder.expected_agents());
                let degree = |count| Degree { along, count };
                self.push_counting(builder, degree, (detail, fanout.min(1.0)), &needed);
            }
            (node, Place::Slot(predicate)) if stands && is_new(p) => {
                let source = source(builder, &triple.graph);
                builder.bind(&Slots::from_iter([predicate]), true);
                let step = |count| Predicates { node, direction, source, predicate, count };
                self.push_counting(builder, step, (detail, fanout.min(8.0)), &needed);
            }
            (Place::Slot(key), _)
                if graph.is_none() && is_new(near) && (p.term().is_some() || is_new(p)) =>
            {
                let (scan, rows) = self.key_scan(builder, triple, (key, direction), worklist);
                builder.bind(&(&scope.certain & &needed), true);
                self.push_counting(
                    builder,
                    |count| KeyScan { count, ..scan },
                    (detail, rows),
                    &needed,
                );
            }
            _ => return false,
        }
        true
    }

    /// A scan of one end of a pattern, and the rows that it is expected to give.
    fn key_scan(
        &self,
        builder: &mut PipelineBuilder,
        triple: &Triple,
        (key, direction): (Slot, Direction),
        worklist: &Worklist<'_>,
    ) -> (KeyScan, f64) {
        let (view, filters) = (triple.view(self.env.terms.snapshot()), &worklist.filters);
        let is_only_filtered = !worklist.outer.contains(key)
            && worklist.entries.iter().all(|entry| !entry.item.scope.mentions.contains(key));
        let alike =
            if is_only_filtered { uniform::ranges(self.env, filters, key) } else { Vec::new() };
        let restriction =
            Restriction::of(self.env, filters, key).filter(|_| direction == Direction::In);
        let (index_ranges, totals, predicate) = (Vec::new(), Vec::new(), triple.spo[1].slot());
        let mut scan = KeyScan { index_ranges, totals, key, predicate, count: None };
        for predicate in triple.spo[1].term().map_or_else(|| view.predicates(), |one| vec![one]) {
            let ranges = match &restriction {
                Some(only) => only.ranges(self.env, predicate, view.scan(predicate, direction)),
                None => IndexRange::all(view, predicate, direction, None),
            };
            ranges.into_iter().for_each(|range| add_range(&mut scan, range, &alike));
        }
        let pairs = IndexRange::total(&scan.index_ranges) as f64;
        let keys = triple.spo[1].term().map_or(pairs / 2.0, |predicate| {
            let stats = view.estimate_predicate(predicate);
            pairs
                    .min(if direction == Direction::Out { stats.subjects } else { stats.objects }
                        as f64)
        });
        builder.work += builder.rows * (pairs / PAIRS_PER_ROW).min(keys * ROWS_PER_KEY);
        let rows = keys + scan.totals.len() as f64;
        builder.variety.push((key, rows));
        (scan, rows)
    }
}

/// Adds a range to a scan: as totals where its keys lie in one of `alike`, and else to be read.
fn add_range(scan: &mut KeyScan, mut range: IndexRange, alike: &[Range<u32>]) {
    for ids in alike {
        let Range { start, end } = range.pairs.positions(ids.clone());
        let own = start.max(range.positions.start)..end.min(range.positions.end);
        let Some(first) = range.pairs.key_at(own.start).filter(|_| !own.is_empty()) else {
            continue;
        };
        let fits = |pairs: &u64| *pairs <= weight::MOST_SMALL.into();
        let Some(pairs) = range.pairs.known_len(own.clone()).filter(fits) else { continue };
        if range.positions.start < own.start {
            let (pairs, positions) = (range.pairs.clone(), range.positions.start..own.start);
            scan.index_ranges.push(IndexRange { predicate: range.predicate, pairs, positions });
        }
        scan.totals.extend((pairs > 0).then_some((first, range.predicate, pairs as u32)));
        range.positions.start = own.end;
    }
    scan.index_ranges.extend((range.len() > 0).then_some(range));
}
