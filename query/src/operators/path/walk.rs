//! Agents walking a route, a whole frontier at a time.

use hashbrown::HashSet;
use hopgrid_storage::{Direction, GraphSet, GraphView, HopCounter, TermId};

use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{BATCH_ROWS, Context, IdSet, Ticker, with_stack};
use crate::pattern::Route;

/// What a visited node takes in a hash set, a frontier, its origins and a result.
const BYTES_PER_VISIT: usize = 28;

pub(super) struct Walker<'q> {
    cx: &'q Context<'q>,
    graphs: GraphSet,
    /// How many closures the walk is inside. There, it only matters which nodes are reached.
    closures: usize,
    /// Emptied sets, kept so that many short walks allocate nothing.
    spare: Vec<HashSet<TermId>>,
    /// Where each of the latest moves started.
    origins: Vec<TermId>,
    ticker: Ticker<'q>,
    /// The nodes of the largest list so far, and the claim for them.
    largest: usize,
    memory: Reservation,
}

impl<'q> Walker<'q> {
    pub(super) fn new(cx: &'q Context<'q>) -> Self {
        Self {
            cx,
            graphs: GraphSet::DEFAULT,
            closures: 0,
            spare: Vec::new(),
            origins: Vec::new(),
            ticker: Ticker::new(cx),
            largest: 0,
            memory: cx.control().reserve(),
        }
    }

    pub(super) fn enter(&mut self, graphs: GraphSet) {
        self.graphs = graphs;
    }

    fn view(&self) -> GraphView<'q, '_> {
        self.cx.snapshot().within(&self.graphs)
    }

    pub(super) fn has_node(&self, node: TermId) -> bool {
        self.view().has_node(node)
    }

    /// Appends where `route` leads from each of `nodes`.
    pub(super) fn walk(
        &mut self,
        route: &Route,
        nodes: &[TermId],
        reached: &mut Vec<TermId>,
        hops: &mut HopCounter,
    ) -> Result<(), QueryError> {
        match route {
            Route::Link(predicate, direction) => {
                self.step(nodes, reached, hops, |walker, node, ends| {
                    walker.view().neighbours(node, *predicate, *direction, ends);
                })
            }
            Route::Except(excluded, direction) => {
                self.step(nodes, reached, hops, |walker, node, ends| {
                    let (mut predicates, mut others) = (Vec::new(), Vec::new());
                    walker.view().edges(node, *direction, &mut predicates, &mut others);
                    let edges = predicates.iter().zip(others);
                    ends.extend(
                        edges
                            .filter(|(predicate, _)| !excluded.contains(predicate))
                            .map(|edge| edge.1),
                    );
                })
            }
            Route::Sequence(legs) => {
                let mut here = nodes.to_vec();
                for leg in legs {
                    let mut next = Vec::new();
                    with_stack(|| self.walk(leg, &here, &mut next, hops))?;
                    if self.closures > 0 {
                        next.sort_unstable();
                        next.dedup();
                    }
                    here = next;
                }
                reached.append(&mut here);
                self.hold(reached.len())
            }
            Route::Either(routes) => routes
                .iter()
                .try_for_each(|route| with_stack(|| self.walk(route, nodes, reached, hops))),
            Route::Closure { route, zero, many } => {
                // Each start has its own set of results, unless an outer closure merges them anyway.
                let together = if self.closures > 0 { nodes.len().max(1) } else { 1 };
                self.closures += 1;
                let walked = nodes.chunks(together).try_for_each(|starts| {
                    with_stack(|| self.close(route, (*zero, *many), starts, reached, hops))
                });
                self.closures -= 1;
                walked
            }
        }
    }

    /// A breadth-first search. An agent that comes to a node already visited ends there.
    fn close(
        &mut self,
        route: &Route,
        (zero, many): (bool, bool),
        starts: &[TermId],
        reached: &mut Vec<TermId>,
        hops: &mut HopCounter,
    ) -> Result<(), QueryError> {
        let mut visited = self.spare.pop().unwrap_or_default();
        if zero {
            reached.extend(starts.iter().filter(|&&node| visited.insert(node)));
        }
        let mut arrivals = Vec::new();
        self.walk(route, starts, &mut arrivals, hops)?;
        while !arrivals.is_empty() {
            let frontier = reached.len();
            reached.extend(arrivals.drain(..).filter(|&node| visited.insert(node)));
            self.hold(reached.len())?;
            if many {
                self.walk(route, &reached[frontier..], &mut arrivals, hops)?;
            }
        }
        // Clearing takes time by capacity, so one long walk must not slow all the short ones.
        if visited.capacity() <= 1024 {
            visited.clear();
            self.spare.push(visited);
        }
        Ok(())
    }

    /// Moves from each of `nodes` to the ends that `follow` appends, and counts the hops in
    /// batches.
    fn step(
        &mut self,
        nodes: &[TermId],
        reached: &mut Vec<TermId>,
        hops: &mut HopCounter,
        follow: impl Fn(&Self, TermId, &mut Vec<TermId>),
    ) -> Result<(), QueryError> {
        for nodes in nodes.chunks(BATCH_ROWS) {
            let start = reached.len();
            self.origins.clear();
            for &node in nodes {
                let before = reached.len();
                follow(self, node, reached);
                self.ticker.tick(1 + reached.len() - before)?;
                self.hold(reached.len())?;
                self.origins.resize(reached.len() - start, node);
            }
            hops.traverse_pairs(&self.origins, &reached[start..]);
        }
        Ok(())
    }

    fn hold(&mut self, nodes: usize) -> Result<(), QueryError> {
        if nodes > self.largest {
            self.largest = nodes;
            self.memory.resize(nodes * BYTES_PER_VISIT)?;
        }
        Ok(())
    }

    /// Every node that `route` may lead from, and perhaps more, in ascending order.
    pub(super) fn starts(&mut self, route: &Route) -> Result<Vec<TermId>, QueryError> {
        let mut firsts = Vec::new();
        if route.first_links(&mut firsts) {
            firsts = vec![(None, Direction::Out), (None, Direction::In)];
        }
        let (view, mut starts) = (self.view(), IdSet::new(&self.cx.env));
        let (mut keys, mut sizes) = (Vec::new(), Vec::new());
        for (predicate, direction) in firsts {
            let predicates = predicate.map_or_else(|| view.predicates(), |one| vec![one]);
            for part in
                predicates.into_iter().flat_map(|one| view.scan(one, direction).into_parts())
            {
                let mut left = 0..part.len();
                while !left.is_empty() {
                    self.cx.check()?;
                    left.start =
                        part.read_groups((left.clone(), BATCH_ROWS as u64), &mut keys, &mut sizes);
                    starts.extend(&keys)?;
                }
            }
        }
        self.hold(starts.len() / 4)?;
        Ok(starts.into_sorted())
    }

    /// Appends where `route` leads from each of a batch of distinct `nodes`, and after each node the
    /// length of `reached`. Only which nodes are reached matters, and not how often.
    pub(super) fn fan_out(
        &mut self,
        (route, nodes): (&Route, &[TermId]),
        reached: &mut Vec<TermId>,
        bounds: &mut Vec<usize>,
        hops: &mut HopCounter,
    ) -> Result<(), QueryError> {
        if matches!(route, Route::Link(..) | Route::Except(..)) {
            let start = reached.len();
            self.walk(route, nodes, reached, hops)?;
            let mut passed = 0;
            bounds.extend(nodes.iter().map(|node| {
                passed +=
                    self.origins[passed..].iter().take_while(|&origin| origin == node).count();
                start + passed
            }));
            return Ok(());
        }
        self.closures += 1;
        let walked = nodes.iter().try_for_each(|&node| {
            self.walk(route, &[node], reached, hops).map(|()| bounds.push(reached.len()))
        });
        self.closures -= 1;
        walked
    }
}
