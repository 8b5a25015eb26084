//! The order of a block's joins: a search over the sets of items done so far.
//!
//! Only the cheapest way to each set is kept, and only the best few sets of each size, so the search
//! is exact for small queries and falls back by degrees to a greedy one for huge ones.

use super::block::Worklist;
use super::builder::{Duplicates, MOST_ROWS, PipelineBuilder};
use super::estimate::{FILTER_SHARE, Shape};
use super::restriction;
use super::sample::Sampler;
use crate::QueryError;
use crate::expr::Environment;
use crate::pattern::{Item, ItemKind};
use crate::slots::{Place, Slots};

/// Finding a node's links costs as much as passing on this many rows.
const PROBE_COST: f64 = 3.0;
/// Counting a node's links costs as much as passing on this many rows.
const COUNT_COST: f64 = 1.0;
/// Reading so many pairs of an index for their keys alone costs as much as passing on one row.
pub(super) const PAIRS_PER_ROW: f64 = 4.0;
/// A plan that is expected to cost less is not worth the time that sampling takes.
const WORTH_SAMPLING: f64 = 8192.0;
/// The fanouts that one search may estimate, roughly.
const SEARCH_EFFORT: usize = 8192;

/// A way to join some of the items.
#[derive(Clone)]
struct Partial {
    order: Vec<usize>,
    fanouts: Vec<f64>,
    done: Slots,
    bound: Slots,
    rows: f64,
    cost: f64,
}

/// A partial plan, by its place in the beam, with one more item.
struct Extension {
    partial: usize,
    item: usize,
    fanout: f64,
    rows: f64,
    cost: f64,
}

struct Search<'a> {
    env: &'a Environment<'a>,
    items: &'a [&'a Item],
    shapes: Vec<Shape>,
    /// The slots that each filter waits for.
    filters: Vec<Slots>,
    /// The slots of the two sides of each filter that can be the condition of a join.
    conditions: Vec<[Slots; 2]>,
    /// For each triple pattern of which one end is only counted, the other end.
    counted_from: Vec<Option<Place>>,
    sampler: Option<Sampler<'a>>,
}

/// The items' indexes in the order to run them, each with its expected fanout.
pub(super) fn choose(
    env: &Environment<'_>,
    items: &[&Item],
    worklist: &Worklist<'_>,
    builder: &PipelineBuilder,
) -> Result<Vec<(usize, f64)>, QueryError> {
    let (snapshot, filters) = (env.terms.snapshot(), &worklist.filters[..]);
    let shapes: Vec<Shape> = items.iter().map(|item| Shape::of(env, item, filters)).collect();
    if let [only] = shapes.as_slice() {
        return Ok(vec![(0, only.fanout(&builder.maybe))]);
    }
    let mut all = builder.maybe.clone();
    items.iter().for_each(|item| all |= &item.scope.maybe);
    // A prefix test of strings or a range of values is all in its pattern's shape, and EXISTS has
    // variables of its own.
    let guessed = filters.iter().filter(|filter| {
        filter.as_prefix_test().is_none_or(|test| test.of_any_term)
            && filter
                .as_comparison()
                .is_none_or(|test| restriction::key_of(env, test.constant).is_none())
    });
    let awaited = guessed.map(|filter| {
        if filter.exists.is_empty() { filter.mentions.clone() } else { &filter.mentions & &all }
    });
    let conditions = filters.iter().filter_map(|filter| filter.as_join_condition());
    let conditions = conditions.map(|sides| sides.map(|side| side.mentions)).collect();
    let counted_from = counted_from(items, worklist, builder);
    let mut search = Search {
        env,
        items,
        shapes,
        filters: awaited.collect(),
        conditions,
        counted_from,
        sampler: None,
    };
    let mut best = search.run(builder)?;
    // The nodes that VALUES names may be nothing like the average.
    if best.cost > WORTH_SAMPLING
        || items.iter().any(|item| matches!(item.kind, ItemKind::Values(_)))
    {
        search
            .shapes
            .iter_mut()
            .zip(items)
            .for_each(|(shape, item)| shape.apply_filters(env, item, filters));
        search.sampler = Some(Sampler::new(snapshot, items));
        best = search.run(builder)?;
    }
    Ok(best.order.into_iter().zip(best.fanouts).collect())
}

fn counted_from(
    items: &[&Item],
    worklist: &Worklist<'_>,
    builder: &PipelineBuilder,
) -> Vec<Option<Place>> {
    if builder.duplicates == Duplicates::Listed {
        return vec![None; items.len()];
    }
    let (mut wanted, mut seen) =
        (&worklist.needed_after(items.len()) | &builder.maybe, Slots::default());
    for item in items {
        wanted |= &(&seen & &item.scope.mentions);
        seen |= &item.scope.mentions;
    }
    let is_loose = |place: Place| !place.is_known(&wanted);
    let other_end = |item: &&Item| match &item.kind {
        ItemKind::Triple(triple) if is_loose(triple.spo[2]) => Some(triple.spo[0]),
        ItemKind::Triple(triple) if is_loose(triple.spo[0]) => Some(triple.spo[2]),
        _ => None,
    };
    items.iter().map(other_end).collect()
}

impl Search<'_> {
    fn run(&mut self, builder: &PipelineBuilder) -> Result<Partial, QueryError> {
        let width = (SEARCH_EFFORT / self.items.len().pow(2)).clamp(1, 32);
        let mut beam = vec![Partial {
            order: Vec::new(),
            fanouts: Vec::new(),
            done: Slots::default(),
            bound: builder.maybe.clone(),
            rows: builder.rows.max(1.0),
            cost: 0.0,
        }];
        for _ in self.items {
            self.env.control.check()?;
            let mut extensions = Vec::new();
            for (index, partial) in beam.iter().enumerate() {
                for item in self.candidates(partial) {
                    extensions.push(self.extend(partial, index, item));
                    if extensions.len().is_multiple_of(64) {
                        self.env.control.check()?;
                    }
                }
            }
            // The rows that a partial plan leaves are work for whatever follows.
            let outlook = |extension: &Extension| extension.cost + extension.rows * PROBE_COST;
            extensions.sort_by(|a, b| outlook(a).total_cmp(&outlook(b)));
            let mut next: Vec<Partial> = Vec::new();
            for Extension { partial, item, fanout, rows, cost } in extensions {
                let done = beam[partial].done.with(item);
                if next.len() < width && next.iter().all(|kept| kept.done != done) {
                    let mut grown = Partial { done, rows, cost, ..beam[partial].clone() };
                    grown.order.push(item);
                    grown.fanouts.push(fanout);
                    grown.bound |= &self.items[item].scope.maybe;
                    next.push(grown);
                }
            }
            beam = next;
        }
        Ok(beam.swap_remove(0))
    }

    /// The items that can come next. A cross product is a candidate only when nothing else is, when
    /// there is no choice of a start yet, or when it has few rows.
    fn candidates(&self, partial: &Partial) -> Vec<usize> {
        let mut open: Vec<usize> =
            (0..self.items.len()).filter(|&item| !partial.done.contains(item)).collect();
        let mut prefer = |wanted: &dyn Fn(usize) -> bool| {
            if open.iter().any(|&item| wanted(item)) {
                open.retain(|&item| wanted(item));
            }
        };
        prefer(&|item| self.items[item].requires.is_subset(&partial.bound));
        if !partial.order.is_empty() {
            let is_tiny = |item: usize| self.shapes[item].fanout(&partial.bound) <= 1.0;
            let touches = |item: usize, slots| {
                let Item { scope, requires, .. } = self.items[item];
                scope.maybe.intersects(slots)
                    || matches!(self.items[item].kind, ItemKind::Relation(_))
                        && requires.intersects(slots)
            };
            if open.iter().any(|&item| touches(item, &partial.bound)) {
                open.retain(|&item| touches(item, &partial.bound) || is_tiny(item));
            } else {
                let joinable = self.joinable(&partial.bound);
                if open.iter().any(|&item| touches(item, &joinable)) {
                    open.retain(|&item| touches(item, &joinable));
                }
            }
        }
        open
    }

    /// The slots of the components that a filter joins to rows with the `bound` slots.
    fn joinable(&self, bound: &Slots) -> Slots {
        let mut slots = Slots::default();
        for [a, b] in &self.conditions {
            if a.is_subset(bound) != b.is_subset(bound) {
                slots |= &(&(a | b) - bound);
            }
        }
        let mut known = 0;
        while known < slots.len() {
            known = slots.len();
            for item in self.items {
                if item.scope.maybe.intersects(&slots) {
                    slots |= &item.scope.maybe;
                }
            }
        }
        slots
    }

    fn extend(&mut self, partial: &Partial, index: usize, item: usize) -> Extension {
        let average = self.shapes[item].fanout(&partial.bound);
        let sampled = self
            .sampler
            .as_mut()
            .and_then(|sampler| sampler.fanout(&partial.order, &partial.bound, item, average));
        let links = sampled.unwrap_or(average);
        let (fanout, probe_cost) = match self.counted_from[item] {
            Some(Place::Slot(end)) if !partial.bound.contains(end) => {
                (links.min(self.shapes[item].variety(end)), PROBE_COST + links / PAIRS_PER_ROW)
            }
            Some(_) => (links.min(1.0), COUNT_COST),
            None => (links, PROBE_COST),
        };
        let made = (partial.rows * fanout).min(MOST_ROWS);
        let bound = &partial.bound | &self.items[item].scope.maybe;
        let filters = self
            .filters
            .iter()
            .filter(|slots| slots.is_subset(&bound) && !slots.is_subset(&partial.bound));
        let rows = filters.fold(made, |rows, _| rows * FILTER_SHARE);
        let probes = partial.rows + self.shapes[item].visits(partial.rows, &partial.bound);
        let cost = partial.cost + probes * probe_cost + made;
        Extension { partial: index, item, fanout, rows, cost }
    }
}
