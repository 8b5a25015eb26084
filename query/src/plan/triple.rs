//! Choosing the operator for a triple pattern.

use hopgrid_storage::Direction;

use super::block::Worklist;
use super::builder::{Duplicates, PipelineBuilder};
use super::restriction::{Restriction, reads_only};
use super::{Planner, pushdown};
use crate::operators::{
    Check, Expand, FarEnd, IndexRange, Intersect, Link, Match, Scan, ScanColumns, Source,
    WholePredicates, Windowed,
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

/// The order in which a scan serves best: by the end that is read next. A filter on the objects then
/// meets each once, and in the dictionary's order.
fn scan_direction(worklist: &Worklist<'_>, s: Slot, o: Slot) -> Direction {
    if worklist
        .filters
        .iter()
        .any(|filter| reads_only(filter, o) && filter.as_class_test().is_none())
    {
        return Direction::In;
    }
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
        if builder.duplicates != Duplicates::Listed {
            if self.count_links(builder, (triple, scope), fanout, worklist) {
                return;
            }
            self.note_variety(builder, triple);
        }
        let (detail, needed) = (self.label_triple(triple), worklist.needed());
        let link = as_link(triple, builder);
        if let Some((link, Place::Slot(to))) = link.filter(|(_, to)| !to.is_known(&builder.certain))
        {
            return self.follow(builder, (link, to), detail, fanout, worklist);
        }
        if let Some((link, to)) = as_link(triple, builder) {
            let along = Windowed::new(link, builder.expected_agents());
            return builder.push(Check { along, to }, detail, fanout, &needed);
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

    fn note_variety(&self, builder: &mut PipelineBuilder, triple: &Triple) {
        let Some(predicate) = triple.spo[1].term() else { return };
        let stats = triple.view(self.env.terms.snapshot()).estimate_predicate(predicate);
        let ends = [(triple.spo[0], stats.subjects), (triple.spo[2], stats.objects)];
        builder
            .variety
            .extend(ends.into_iter().filter_map(|(end, count)| Some((end.slot()?, count as f64))));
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
        let (is_counted, agents) =
            (builder.may_count(Place::Slot(to), &needed), builder.expected_agents());
        builder.bind(&Slots::from_iter([to]), true);
        if !others.is_empty() {
            builder.work += builder.rows * fanout.max(1.0) * others.len() as f64;
            let links =
                [link].into_iter().chain(others).map(|one| Windowed::new(one, agents)).collect();
            if is_counted {
                let intersect = |count| Intersect { links, to: FarEnd::Counted(count) };
                self.push_counting(builder, intersect, (detail, fanout.min(1.0)), &needed);
            } else {
                builder.push(Intersect { links, to: FarEnd::Listed(to) }, detail, fanout, &needed);
            }
        } else if let Some(hub) = link.from.term().filter(|_| link.graph.slot().is_none())
            && snapshot.within(link.graph.graphs()).estimate_degree(
                hub,
                link.predicate,
                link.direction,
            ) >= LEAST_TO_SCAN
        {
            let view = snapshot.within(link.graph.graphs());
            let index_ranges = IndexRange::all(view, link.predicate, link.direction, Some(hub));
            let columns = ScanColumns { key: None, predicate: None, value: to, graph: None };
            builder.push(Scan { index_ranges, later: None, columns }, detail, fanout, &needed);
        } else {
            builder.push(
                Expand { along: Windowed::new(link, agents), to },
                detail,
                fanout,
                &needed,
            );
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
        let mut later = None;
        let (direction, index_ranges) = match (s, o) {
            (Place::Slot(s), Place::Slot(o)) => {
                let restricted =
                    Restriction::of(self.env, &worklist.filters, o).map(|restriction| {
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
                } else if builder.limit.is_some() && p.slot().is_some() {
                    let (direction, graphs) =
                        (scan_direction(worklist, s, o), triple.graph.graphs().clone());
                    later =
                        Some(WholePredicates { predicates: view.predicates(), graphs, direction });
                    (direction, Vec::new())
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
        Some(Scan { index_ranges, later, columns })
    }
}

pub(super) fn source(builder: &PipelineBuilder, graph: &Active) -> Source {
    let name = graph.slot().map(|slot| builder.position(Place::Slot(slot)));
    Source { graphs: graph.graphs().clone(), name }
}
