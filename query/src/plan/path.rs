//! Estimates how many nodes a property path reaches, and chooses the end to walk it from.
//!
//! No statistic tells the size of a closure: one node has a dozen ancestors, and another a million
//! descendants. So the planner probes a closure from a constant, by walking a few hundred nodes of
//! it.

use hashbrown::HashSet;
use hopgrid_storage::{Direction, Snapshot, TermId};

use super::Planner;
use super::block::Worklist;
use super::builder::{Duplicates, PipelineBuilder};
use super::estimate::matches;
use super::triple::source;
use crate::operators::{Closure, Destination, FarEnd, Path, Position};
use crate::pattern::{Active, PathPattern, Route, Scope, Triple};
use crate::slots::{Place, Slots};

/// A path is assumed to reach this many nodes from one node when nothing better is known.
pub(super) const USUAL_REACH: f64 = 16.0;
/// A probe gives up after this many nodes.
const MOST_PROBED: usize = 256;

/// The estimated size of the walks of a path that has a constant at one end.
pub(super) struct Reach {
    /// The walk from the constant reaches this many nodes.
    pub(super) nodes: f64,
    /// A walk back from one of those nodes reaches this many.
    back: f64,
}

impl Reach {
    /// `route` leads from `constant`.
    pub(super) fn of(snapshot: &Snapshot, graph: &Active, constant: TermId, route: &Route) -> Self {
        match probe(snapshot, graph, constant, route) {
            Probed::Complete(nodes) => Self { nodes, back: USUAL_REACH },
            Probed::Partial { nodes, farthest } => {
                let back = match probe(snapshot, graph, farthest, &route.reversed()) {
                    Probed::Complete(back) => back.max(USUAL_REACH),
                    Probed::Partial { .. } => nodes,
                };
                Self { nodes, back }
            }
        }
    }

    /// Returns how many nodes are visited to test `rows` rows that bind the other end.
    pub(super) fn visits(&self, rows: f64) -> f64 {
        self.nodes.min(rows.max(1.0) * self.back)
    }
}

enum Probed {
    /// The probe saw the whole closure, which has this many nodes.
    Complete(f64),
    /// The probe gave up. `nodes` is a guess between the nodes that it saw and all links of the
    /// route.
    Partial { nodes: f64, farthest: TermId },
}

/// Walks a closure breadth first. It treats each link that the route can begin with as one whole
/// repetition.
fn probe(snapshot: &Snapshot, active: &Active, start: TermId, route: &Route) -> Probed {
    if !matches!(route, Route::Closure { many: true, .. }) {
        return Probed::Complete(USUAL_REACH);
    }
    let (view, mut links) = (snapshot.within(active.graphs()), Vec::new());
    route.first_links(&mut links);
    let (mut queue, mut seen, mut ends) = (vec![start], HashSet::new(), Vec::new());
    let mut next = 0;
    while let Some(&node) = queue.get(next) {
        next += 1;
        for &(predicate, direction) in &links {
            let Some(predicate) = predicate else { return Probed::Complete(USUAL_REACH) };
            let known = queue.len() as u64 + view.estimate_degree(node, predicate, direction);
            if known > MOST_PROBED as u64 {
                let nodes = (known as f64 * first_links(snapshot, active, route)).sqrt();
                let farthest = queue[queue.len() - 1];
                return Probed::Partial { nodes: nodes.max(known as f64), farthest };
            }
            view.neighbours(node, predicate, direction, &mut ends);
            queue.extend(ends.drain(..).filter(|&end| seen.insert(end)));
        }
    }
    Probed::Complete(queue.len() as f64)
}

/// Counts the links that a walk of `route` can begin with. If the walk may be empty, every link
/// counts.
pub(super) fn starts(snapshot: &Snapshot, graph: &Active, route: &Route) -> f64 {
    if route.first_links(&mut Vec::new()) {
        matches(snapshot, graph, [None; 3]).max(1.0)
    } else {
        first_links(snapshot, graph, route)
    }
}

pub(super) fn first_links(snapshot: &Snapshot, graph: &Active, route: &Route) -> f64 {
    let mut links = Vec::new();
    route.first_links(&mut links);
    links.iter().map(|&(p, _)| matches(snapshot, graph, [None, p, None])).sum::<f64>().max(1.0)
}

/// Guesses how many nodes `route` reaches from a node that is not known yet. The guess is high for
/// a closure that branches out, since queries tend to start those near the root.
pub(super) fn guessed_reach(snapshot: &Snapshot, graph: &Active, route: &Route) -> f64 {
    if matches!(route, Route::Closure { many: true, .. })
        && branching(snapshot, graph, route) >= 2.0
    {
        (USUAL_REACH * first_links(snapshot, graph, route)).sqrt().max(USUAL_REACH)
    } else {
        USUAL_REACH
    }
}

/// Returns the mean number of links that the first step of `route` takes from a node that has any.
fn branching(snapshot: &Snapshot, graph: &Active, route: &Route) -> f64 {
    let mut links = Vec::new();
    route.first_links(&mut links);
    let mean = |(predicate, direction): (Option<TermId>, Direction)| {
        let stats = snapshot.within(graph.graphs()).estimate_predicate(predicate?);
        let nodes = if direction == Direction::Out { stats.subjects } else { stats.objects };
        Some(stats.triples as f64 / nodes.max(1) as f64)
    };
    links.into_iter().filter_map(mean).sum()
}

impl Planner<'_> {
    pub(super) fn path(
        &mut self,
        builder: &mut PipelineBuilder,
        pattern: &PathPattern,
        scope: &Scope,
        fanout: f64,
        needed: &Slots,
    ) {
        let (mut start, mut end) = (pattern.subject, pattern.object);
        let (mut route, mut back) = (pattern.route.clone(), pattern.route.reversed());
        let snapshot = self.env.terms.snapshot();
        // One walk from the constant serves every row, but a few short walks from the rows may
        // visit fewer nodes.
        let serves_best = |constant: TermId, route: &Route, other: Place| {
            !other.is_known(&builder.certain) || {
                let reach = Reach::of(snapshot, &pattern.graph, constant, route);
                reach.nodes <= reach.visits(builder.rows)
            }
        };
        // Walks start where the rows are, or else at the end that is wanted.
        let standing =
            |place: Place| (place.is_known(&builder.certain), !builder.may_count(place, needed));
        let is_backward = match (start.term(), end.term()) {
            (Some(constant), _) => !serves_best(constant, &route, end),
            (None, Some(constant)) => serves_best(constant, &back, start),
            (None, None) if standing(start) != standing(end) => standing(start) < standing(end),
            (None, None) => {
                branching(snapshot, &pattern.graph, &back)
                    < branching(snapshot, &pattern.graph, &route)
            }
        };
        if is_backward {
            (start, end, route, back) = (end, start, back, route);
        }
        let is_settled =
            |place: Place| place.is_known(&builder.certain) || !place.is_known(&builder.maybe);
        let is_shared = start.slot().is_some() && is_settled(start) && is_settled(end);
        let path = Path {
            start: builder.position(start),
            end: builder.position(end),
            route,
            back,
            source: source(builder, &pattern.graph),
            within_graph: !start.is_known(&builder.fixed) && !end.is_known(&builder.fixed),
        };
        let is_counted = start != end && builder.may_count(end, needed);
        match path.route {
            Route::Closure { route, zero, many: true } if is_shared => {
                // A node has a walk of some links if it has one link.
                if let Route::Link(predicate, direction) = *route
                    && is_counted
                    && !zero
                    && builder.duplicates == Duplicates::Ignored
                {
                    let [s, o] =
                        if direction == Direction::Out { [start, end] } else { [end, start] };
                    let link = Triple {
                        spo: [s, Place::Term(predicate), o],
                        graph: pattern.graph.clone(),
                    };
                    let rest =
                        Worklist { entries: [].into(), filters: Vec::new(), outer: needed.clone() };
                    if self.count_links(builder, (&link, scope), fanout, &rest) {
                        return;
                    }
                }
                let Path { start: from, source, within_graph, .. } = path;
                let end = match path.end {
                    _ if start == end => Destination::Start,
                    Position::Given(place) => Destination::Known(place),
                    Position::Free(slot) => Destination::Free(FarEnd::Listed(slot)),
                };
                let closure =
                    Closure { start: from, end, route: *route, zero, source, within_graph };
                builder.bind(&scope.certain, true);
                self.closure(
                    builder,
                    closure,
                    is_counted,
                    (self.label_path(pattern), fanout),
                    needed,
                );
            }
            _ => {
                builder.bind(&scope.certain, true);
                builder.push(path, self.label_path(pattern), fanout, needed);
            }
        }
    }

    fn closure(
        &mut self,
        builder: &mut PipelineBuilder,
        closure: Closure,
        is_counted: bool,
        (detail, fanout): (String, f64),
        needed: &Slots,
    ) {
        // Threads would each walk the links that one can share among all its rows.
        builder.is_sequential = true;
        if !is_counted {
            return builder.push(closure, detail, fanout, needed);
        }
        builder.work += builder.rows * fanout;
        let rows = if let Position::Free(_) = closure.start { fanout / USUAL_REACH } else { 1.0 };
        let counting =
            |count| Closure { end: Destination::Free(FarEnd::Counted(count)), ..closure };
        self.push_counting(builder, counting, (detail, rows), needed);
    }
}
