//! How far a path reaches, and from which end it is best walked.
//!
//! No statistic tells the size of a closure: one node has a dozen ancestors, and another a million
//! descendants. So a closure from a constant is scouted, for a few hundred nodes at most.

use hashbrown::HashSet;
use hopgrid_storage::{Direction, Snapshot, TermId};

use super::Planner;
use super::draft::Draft;
use super::estimate::matches;
use super::triple::source;
use crate::operators::Path;
use crate::pattern::{Active, PathPattern, Route, Scope};
use crate::slots::{Place, Slots};

/// A guess at the nodes that a path reaches from one node.
pub(super) const USUAL_REACH: f64 = 16.0;
/// Scouting gives up after this many nodes.
const MOST_SCOUTED: usize = 256;

/// The walks of a path that has a constant at one end.
pub(super) struct Reach {
    /// The nodes that the constant reaches.
    pub(super) nodes: f64,
    /// The nodes that one of those reaches on the way back.
    back: f64,
}

impl Reach {
    /// `route` leads from `constant`.
    pub(super) fn of(snapshot: &Snapshot, graph: &Active, constant: TermId, route: &Route) -> Self {
        match scout(snapshot, graph, constant, route) {
            Scouted::All(nodes) => Self { nodes, back: USUAL_REACH },
            Scouted::Some { nodes, farthest } => {
                let back = match scout(snapshot, graph, farthest, &route.reversed()) {
                    Scouted::All(back) => back.max(USUAL_REACH),
                    Scouted::Some { .. } => nodes,
                };
                Self { nodes, back }
            }
        }
    }

    /// The nodes that are visited to test so many rows that bind the other end.
    pub(super) fn visits(&self, rows: f64) -> f64 {
        self.nodes.min(rows.max(1.0) * self.back)
    }
}

enum Scouted {
    All(f64),
    /// `nodes` is a guess, between what was seen and all the links of the route.
    Some {
        nodes: f64,
        farthest: TermId,
    },
}

/// Walks a closure breadth first, as if each of its first links were a whole turn of it.
fn scout(snapshot: &Snapshot, active: &Active, start: TermId, route: &Route) -> Scouted {
    let (Active::Graph(graph), Route::Closure { many: true, .. }) = (active, route) else {
        return Scouted::All(USUAL_REACH);
    };
    let mut links = Vec::new();
    route.first_links(&mut links);
    let (mut queue, mut seen, mut ends) = (vec![start], HashSet::new(), Vec::new());
    let mut next = 0;
    while let Some(&node) = queue.get(next) {
        next += 1;
        for &(predicate, direction) in &links {
            let Some(predicate) = predicate else { return Scouted::All(USUAL_REACH) };
            let spo = match direction {
                Direction::Out => [Some(node), Some(predicate), None],
                Direction::In => [None, Some(predicate), Some(node)],
            };
            let known = queue.len() as u64 + graph.estimate(snapshot, spo);
            if known > MOST_SCOUTED as u64 {
                let nodes = (known as f64 * first_links(snapshot, active, route)).sqrt();
                let farthest = queue[queue.len() - 1];
                return Scouted::Some { nodes: nodes.max(known as f64), farthest };
            }
            graph.neighbours(snapshot, node, predicate, direction, &mut ends);
            queue.extend(ends.drain(..).filter(|&end| seen.insert(end)));
        }
    }
    Scouted::All(queue.len() as f64)
}

/// The links that a walk of `route` can begin with. That is all of them, if it may take none.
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

/// A guess at the nodes that `route` reaches from a node that is not known yet. It is wary of a
/// closure that branches out, since queries tend to start those near the root.
pub(super) fn unscouted_reach(snapshot: &Snapshot, graph: &Active, route: &Route) -> f64 {
    if matches!(route, Route::Closure { many: true, .. }) && branching(snapshot, route) >= 2.0 {
        (USUAL_REACH * first_links(snapshot, graph, route)).sqrt().max(USUAL_REACH)
    } else {
        USUAL_REACH
    }
}

/// How many links the first step of `route` takes from a node that has any.
fn branching(snapshot: &Snapshot, route: &Route) -> f64 {
    let mut links = Vec::new();
    route.first_links(&mut links);
    let mean = |(predicate, direction): (Option<TermId>, Direction)| {
        let stats = snapshot.predicate_stats(predicate?);
        let nodes = if direction == Direction::Out { stats.subjects } else { stats.objects };
        Some(stats.triples as f64 / nodes.max(1) as f64)
    };
    links.into_iter().filter_map(mean).sum()
}

impl Planner<'_> {
    pub(super) fn path(
        &mut self,
        draft: &mut Draft,
        pattern: &PathPattern,
        scope: &Scope,
        fanout: f64,
        needed: &Slots,
    ) {
        let (mut start, mut end) = (pattern.subject, pattern.object);
        let (mut route, mut back) = (pattern.route.clone(), pattern.route.reversed());
        let snapshot = self.env.terms.snapshot();
        // One walk from a constant serves every row, but a few short ones from the rows may be less.
        let serves_best = |constant: TermId, route: &Route, other: Place| {
            !other.is_known(&draft.certain) || {
                let reach = Reach::of(snapshot, &pattern.graph, constant, route);
                reach.nodes <= reach.visits(draft.rows)
            }
        };
        let is_backward = match (start.term(), end.term()) {
            (Some(constant), _) => !serves_best(constant, &route, end),
            (None, Some(constant)) => serves_best(constant, &back, start),
            (None, None) => branching(snapshot, &back) < branching(snapshot, &route),
        };
        if is_backward {
            (start, end, route, back) = (end, start, back, route);
        }
        let path = Path {
            start: draft.position(start),
            end: draft.position(end),
            route,
            back,
            source: source(draft, &pattern.graph),
            within_graph: !start.is_known(&draft.fixed) && !end.is_known(&draft.fixed),
        };
        draft.bind(&scope.certain, true);
        draft.push(path, self.label_path(pattern), fanout, needed);
    }
}
