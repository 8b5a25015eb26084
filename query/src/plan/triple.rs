//! Choosing the operator for a triple pattern.

use hopgrid_storage::Direction;

use super::block::Worklist;
use super::builder::PipelineBuilder;
use super::{Planner, pushdown};
use crate::operators::{
    Check, Expand, IndexRange, Intersect, Link, Match, Scan, ScanColumns, Source,
};
use crate::pattern::{Active, ItemKind, Scope, Triple};
use crate::slots::{Place, Slot, Slots};

/// From this many links on, a constant's neighbours are read as a scan, which threads can share.
const LEAST_TO_SCAN: u64 = 512;

/// A pattern as a link from an end that all rows know, and its other end. `None` if no end is
/// known, or the pattern needs the general operator.
fn as_link(triple: &Triple, builder: &PipelineBuilder) -> Option<(Link, Place)> {
    let [s, Place::Term(predicate), o] = triple.spo else { return None };
    let known = |place: Place| place.is_known(&builder.certain);
    if !triple.graph.slot().map(Place::Slot).is_none_or(known) {
        return None;
    }
    let (from, direction, to) = match (known(s), known(o)) {
        (true, true) if o.term().is_some() => (o, Direction::In, s),
        (true, _) => (s, Direction::Out, o),
        (false, true) => (o, Direction::In, s),
        (false, false) => return None,
    };
    let link = Link { from, predicate, direction, graph: triple.graph.clone() };
    (known(to) || !to.is_known(&builder.maybe)).then_some((link, to))
}

/// The order in which a scan serves best: by the end that is read next.
fn scan_direction(worklist: &Worklist<'_>, s: Slot, o: Slot) -> Direction {
    let of_items = worklist.entries.iter().map(|entry| &entry.item.scope.mentions);
    let of_filters = worklist.filters.iter().map(|filter| &filter.mentions);
    let needed = worklist.needed();
    let mut readers = of_items.chain(of_filters).chain([&needed]);
    match readers.find(|read| read.contains(s) || read.contains(o)) {
        Some(read) if !read.contains(s) => Direction::In,
        _ => Direction::Out,
    }
}

impl Planner<'_> {
    pub(super) fn triple(
        &mut self,
        builder: &mut PipelineBuilder,
        triple: &Triple,
        scope: &Scope,
        fanout: f64,
        worklist: &mut Worklist<'_>,
    ) {
        let (detail, needed) = (self.label_triple(triple), worklist.needed());
        let link = as_link(triple, builder);
        if let Some((link, Place::Slot(to))) = link.filter(|(_, to)| !to.is_known(&builder.certain))
        {
            return self.follow(builder, (link, to), detail, fanout, worklist);
        }
        if let Some((link, to)) = as_link(triple, builder) {
            return builder.push(Check { link, to }, detail, fanout, &needed);
        }
        let scan = self.scan(builder, triple, worklist);
        let general = Match {
            spo: triple.spo.map(|place| builder.position(place)),
            source: source(builder, &triple.graph),
        };
        builder.bind(&scope.certain, true);
        match scan {
            Some(scan) => builder.push(scan, detail, fanout, &needed),
            None => builder.push(general, detail, fanout, &needed),
        }
    }

    /// Binds `to` by a link, together with the later patterns that lead there from bound nodes.
    fn follow(
        &mut self,
        builder: &mut PipelineBuilder,
        (link, to): (Link, Slot),
        mut detail: String,
        mut fanout: f64,
        worklist: &mut Worklist<'_>,
    ) {
        let mut others = Vec::new();
        for index in (0..worklist.commuting().count()).rev() {
            let entry = worklist.entries[index];
            if let ItemKind::Triple(triple) = &entry.item.kind
                && let Some((other, end)) = as_link(triple, builder)
                && end == Place::Slot(to)
                && other.from.slot().is_some()
            {
                detail = format!("{detail} . {}", self.label_triple(triple));
                fanout *= entry.fanout.unwrap_or(1.0);
                others.push(other);
                worklist.entries.remove(index);
            }
        }
        let (snapshot, needed) = (self.env.terms.snapshot(), worklist.needed());
        let first_only = builder.existence && !needed.contains(to);
        builder.bind(&Slots::from_iter([to]), true);
        if !others.is_empty() {
            builder.work += builder.rows * fanout.max(1.0) * others.len() as f64;
            others.insert(0, link);
            builder.push(Intersect { links: others, to }, detail, fanout, &needed);
        } else if let Some(hub) =
            link.from.term().filter(|_| link.graph.slot().is_none() && !first_only)
            && snapshot.within(link.graph.graphs()).estimate_degree(
                hub,
                link.predicate,
                link.direction,
            ) >= LEAST_TO_SCAN
        {
            let view = snapshot.within(link.graph.graphs());
            let index_ranges = IndexRange::all(view, link.predicate, link.direction, Some(hub));
            let columns = ScanColumns { key: None, predicate: None, value: to, graph: None };
            builder.push(Scan { index_ranges, columns }, detail, fanout, &needed);
        } else {
            // A LIMIT may stop the agents long before the estimate is reached.
            let agents = if builder.limit.is_some() { 0 } else { builder.rows as u64 };
            builder.push(Expand::new(link, to, first_only, agents), detail, fanout, &needed);
        }
    }

    /// A scan for a pattern whose variables are all new.
    fn scan(
        &self,
        builder: &PipelineBuilder,
        triple: &Triple,
        worklist: &Worklist<'_>,
    ) -> Option<Scan> {
        let ([s, p, o], graph) = (triple.spo, triple.graph.slot());
        let mut slots = triple.spo.iter().filter_map(|place| place.slot()).chain(graph);
        if !triple.has_distinct_slots() || slots.any(|slot| builder.maybe.contains(slot)) {
            return None;
        }
        let view = triple.view(self.env.terms.snapshot());
        let predicates = || p.term().map_or_else(|| view.predicates(), |one| vec![one]).into_iter();
        let (direction, index_ranges) = match (s, o) {
            (Place::Slot(s), Place::Slot(o)) => {
                let restricted =
                    pushdown::Restriction::of(self.env, &worklist.filters, o).map(|restriction| {
                        let ranges =
                            |one| restriction.ranges(self.env, one, view.scan(one, Direction::In));
                        predicates().flat_map(ranges).collect()
                    });
                // Trying each object takes longer than a seek, and applies the other filters too.
                let is_narrow = |ranges: &Vec<_>| IndexRange::total(ranges) < LEAST_TO_SCAN;
                let tried = || pushdown::by_trial(self.env, triple, &worklist.filters);
                let ranges = if restricted.as_ref().is_some_and(is_narrow) {
                    restricted
                } else {
                    tried().or(restricted)
                };
                if let Some(ranges) = ranges {
                    (Direction::In, ranges)
                } else {
                    let direction = scan_direction(worklist, s, o);
                    (
                        direction,
                        predicates()
                            .flat_map(|one| IndexRange::all(view, one, direction, None))
                            .collect(),
                    )
                }
            }
            (Place::Term(_), Place::Term(_)) => return None,
            (Place::Term(hub), _) | (_, Place::Term(hub)) => {
                let direction = if s.term().is_some() { Direction::Out } else { Direction::In };
                let predicate = p
                    .term()
                    .filter(|&one| view.estimate_degree(hub, one, direction) >= LEAST_TO_SCAN)?;
                (direction, IndexRange::all(view, predicate, direction, Some(hub)))
            }
        };
        let (key, value) = if direction == Direction::Out { (s, o) } else { (o, s) };
        let columns =
            ScanColumns { key: key.slot(), predicate: p.slot(), value: value.slot()?, graph };
        Some(Scan { index_ranges, columns })
    }
}

pub(super) fn source(builder: &PipelineBuilder, graph: &Active) -> Source {
    let name = graph.slot().map(|slot| builder.position(Place::Slot(slot)));
    Source { graphs: graph.graphs().clone(), name }
}
