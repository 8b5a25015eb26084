//! Choosing the operator for a triple pattern.

use hopgrid_storage::Direction;

use super::agenda::Agenda;
use super::draft::Draft;
use super::{Planner, sieve};
use crate::operators::{Check, Expand, Intersect, Link, Match, Scan, Source, Stretch};
use crate::pattern::{Active, Kind, Scope, Triple};
use crate::slots::{Place, Slot, Slots};

/// From this many links on, a constant's neighbours are read as a scan, which threads can share.
const LEAST_TO_SCAN: u64 = 512;

/// A pattern as a link from an end that all rows know, and its other end. `None` if no end is
/// known, or the pattern needs the general operator.
fn as_link(triple: &Triple, draft: &Draft) -> Option<(Link, Place)> {
    let ([s, Place::Term(predicate), o], Active::Graph(graph)) = (triple.spo, &triple.graph) else {
        return None;
    };
    let known = |place: Place| place.is_known(&draft.certain);
    let (from, direction, to) = match (known(s), known(o)) {
        (true, true) if o.term().is_some() => (o, Direction::In, s),
        (true, _) => (s, Direction::Out, o),
        (false, true) => (o, Direction::In, s),
        (false, false) => return None,
    };
    let link = Link { from, predicate, direction, graph: graph.clone() };
    (known(to) || !to.is_known(&draft.maybe)).then_some((link, to))
}

/// The order in which a scan serves best: by the end that is read next.
fn scan_direction(agenda: &Agenda<'_>, s: Slot, o: Slot) -> Direction {
    let of_items = agenda.entries.iter().map(|entry| &entry.item.scope.mentions);
    let of_filters = agenda.filters.iter().map(|filter| &filter.mentions);
    let needed = agenda.needed();
    let mut readers = of_items.chain(of_filters).chain([&needed]);
    match readers.find(|read| read.contains(s) || read.contains(o)) {
        Some(read) if !read.contains(s) => Direction::In,
        _ => Direction::Out,
    }
}

impl Planner<'_> {
    pub(super) fn triple(
        &mut self,
        draft: &mut Draft,
        triple: &Triple,
        scope: &Scope,
        fanout: f64,
        agenda: &mut Agenda<'_>,
    ) {
        let (detail, needed) = (self.label_triple(triple), agenda.needed());
        let link = as_link(triple, draft);
        if let Some((link, Place::Slot(to))) = link.filter(|(_, to)| !to.is_known(&draft.certain)) {
            return self.follow(draft, (link, to), detail, fanout, agenda);
        }
        if let Some((link, to)) = as_link(triple, draft) {
            return draft.push(Check { link, to }, detail, fanout, &needed);
        }
        let scan = self.scan(draft, triple, agenda);
        let general = Match {
            spo: triple.spo.map(|place| draft.position(place)),
            source: source(draft, &triple.graph),
        };
        draft.bind(&scope.certain, true);
        match scan {
            Some(scan) => draft.push(scan, detail, fanout, &needed),
            None => draft.push(general, detail, fanout, &needed),
        }
    }

    /// Binds `to` by a link, together with the later patterns that lead there from bound nodes.
    fn follow(
        &mut self,
        draft: &mut Draft,
        (link, to): (Link, Slot),
        mut detail: String,
        mut fanout: f64,
        agenda: &mut Agenda<'_>,
    ) {
        let mut others = Vec::new();
        for index in (0..agenda.commuting().count()).rev() {
            let entry = agenda.entries[index];
            if let Kind::Triple(triple) = &entry.item.kind
                && let Some((other, end)) = as_link(triple, draft)
                && end == Place::Slot(to)
                && other.from.slot().is_some()
            {
                detail = format!("{detail} . {}", self.label_triple(triple));
                fanout *= entry.fanout.unwrap_or(1.0);
                others.push(other);
                agenda.entries.remove(index);
            }
        }
        let (snapshot, needed) = (self.env.terms.snapshot(), agenda.needed());
        let first_only = draft.existence && !needed.contains(to);
        draft.bind(&Slots::from_iter([to]), true);
        if !others.is_empty() {
            draft.work += draft.rows * fanout.max(1.0) * others.len() as f64;
            others.insert(0, link);
            draft.push(Intersect { links: others, to }, detail, fanout, &needed);
        } else if let Some(hub) =
            link.from.term().filter(|_| link.graph.is_default() && !first_only)
            && snapshot.degree(hub, link.predicate, link.direction) >= LEAST_TO_SCAN
        {
            let links = Stretch::new(
                snapshot,
                link.predicate,
                link.direction,
                Some(hub.get()..hub.get() + 1),
            );
            draft.push(
                Scan { stretches: vec![links], key: None, predicate: None, value: to },
                detail,
                fanout,
                &needed,
            );
        } else {
            // A LIMIT may stop the agents long before the estimate is reached.
            let agents = if draft.limit.is_some() { 0 } else { draft.rows as u64 };
            draft.push(Expand::new(link, to, first_only, agents), detail, fanout, &needed);
        }
    }

    /// A scan for a pattern of the default graph whose variables are all new.
    fn scan(&self, draft: &Draft, triple: &Triple, agenda: &Agenda<'_>) -> Option<Scan> {
        let [Place::Slot(s), predicate, Place::Slot(o)] = triple.spo else { return None };
        let is_new = |place: &Place| place.slot().is_none_or(|slot| !draft.maybe.contains(slot));
        if !triple.is_in_default_graph()
            || !triple.has_distinct_slots()
            || !triple.spo.iter().all(is_new)
        {
            return None;
        }
        let snapshot = self.env.terms.snapshot();
        let sieved = sieve::by_prefix(snapshot, &agenda.filters, o)
            .or_else(|| sieve::by_trial(self.env, &agenda.filters, predicate.term()?, o));
        let (direction, ranges) = match sieved {
            Some(ranges) => (Direction::In, ranges.into_iter().map(Some).collect()),
            None => (scan_direction(agenda, s, o), vec![None]),
        };
        let predicates =
            predicate.term().map_or_else(|| snapshot.predicates(), |predicate| vec![predicate]);
        let stretches = predicates
            .into_iter()
            .flat_map(|p| {
                ranges.iter().map(move |keys| Stretch::new(snapshot, p, direction, keys.clone()))
            })
            .collect();
        let (key, value) = if direction == Direction::Out { (s, o) } else { (o, s) };
        Some(Scan { stretches, key: Some(key), predicate: predicate.slot(), value })
    }
}

pub(super) fn source(draft: &Draft, graph: &Active) -> Source {
    match graph {
        Active::Graph(graph) => Source::Graph(graph.clone()),
        Active::Variable(slot) => Source::Variable(draft.position(Place::Slot(*slot))),
    }
}
