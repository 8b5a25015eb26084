//! Optimizes within a budget of memory. A few changes are settled where they are. Otherwise a graph
//! that fits is read whole, and a larger one is worked on in rounds of windows.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::level::{Coarse, Eased, Laid, Level, Nodes, sites_and_arcs};
use super::trees::Trees;
use super::window::{Cells, Round};
use super::{Result, StreamedGraph, cluster, nearby};
use crate::layout::{Backlog, Stage};
use crate::methods::anneal::{self, Annealer};
use crate::methods::{local, multilevel, relax, settle};
use crate::run::{Run, Stopped};
use crate::work::{Adjacency, Block, Occupancy, Packing, Point};
use crate::{Grid, Layout, Method, NodeId, Outcome, Settings, SpatialError, Step, optimize};

/// The heat of each round of `anneal`, as a share of the usual, and its share of the usual sweeps. The
/// later rounds mend the borders of the earlier ones.
const ANNEALING: [(f32, f32); 3] = [(1.0, 0.6), (0.6, 0.5), (0.3, 0.3)];
use crate::Workspace;

impl Layout {
    /// About the heap that [`optimize`] needs for this layout's graph.
    fn memory_to_optimize(&self) -> usize {
        56 * self.links + 120 * self.nodes
    }

    fn is_settled_nearby(&self, methods: &[Method], space: &Workspace) -> bool {
        methods == [Method::Settle] && nearby::suits(self, space.memory())
    }

    /// About the heap that [`StreamedGraph::optimize`] takes to run some methods from this layout. Work
    /// on a few neighbourhoods counts as nothing.
    pub fn heap_to_optimize(&self, methods: &[Method], space: &Workspace) -> usize {
        if self.is_settled_nearby(methods, space) {
            0
        } else {
            self.memory_to_optimize().min(space.memory())
        }
    }
}

impl StreamedGraph<'_> {
    /// Does [`optimize`] for this graph. `start` must be a layout of it.
    ///
    /// # Errors
    /// If the workspace has no room, or the graph does not fit in memory and a method needs it to.
    pub fn optimize(
        &self,
        start: &Arc<Layout>,
        methods: &[Method],
        settings: &Settings,
        mut observer: impl FnMut(&mut Step) -> ControlFlow<()>,
    ) -> Result<Outcome> {
        let mut run = Run::new(start, methods, settings, &mut observer);
        let is_near = start.is_settled_nearby(methods, self.space);
        let last = if is_near {
            self.settle_nearby(start, &mut run)
        } else if start.memory_to_optimize() > self.space.memory() {
            self.in_windows(start, methods, &mut run)
        } else {
            let _claim = self.space.claim(start.memory_to_optimize());
            match self.read() {
                Ok(graph) => return Ok(optimize(&graph, start, methods, settings, observer)),
                Err(error) => Err(error),
            }
        };
        match last {
            Err(SpatialError::Stopped) => Ok(run.abandon()),
            Ok(layout) if is_near => Ok(Outcome { layout, ..run.abandon() }),
            last => {
                let last = Arc::unwrap_or_clone(last?);
                run.finish(
                    |backlog| Layout { backlog, ..last },
                    |layout, most| self.meets(layout, most),
                )
            }
        }
    }

    fn settle_nearby(&self, start: &Layout, run: &mut Run) -> Result<Arc<Layout>> {
        run.next_method();
        let layout = nearby::settle(self, start, run)?;
        run.end_method(layout.cost(), layout.relays().len());
        Ok(Arc::new(layout))
    }

    fn in_windows(
        &self,
        start: &Arc<Layout>,
        methods: &[Method],
        run: &mut Run,
    ) -> Result<Arc<Layout>> {
        let needs_all = |method: &&Method| matches!(method, Method::Midpoint | Method::NBody);
        if let Some(&method) = methods.iter().find(needs_all) {
            return Err(SpatialError::NeedsMemory { method, bytes: start.memory_to_optimize() });
        }
        let nodes =
            Nodes::new(self.links, self.degrees()?, &run.settings.weights, self.space.memory());
        let mut work = Windowed { graph: self, nodes: &nodes, layout: Arc::clone(start) };
        while let Some(method) = run.next_method() {
            match method {
                Method::Multilevel => work.multilevel(run)?,
                // A schedule that was interrupted in `anneal` has its trees.
                Method::Decompose if run.backlog.rounds > 0 => {}
                Method::Decompose => work.decompose(work.cells()?, run)?,
                Method::Anneal => work.anneal(run)?,
                Method::Settle => work.settle(run)?,
                _ => work.round(ANNEALING.len() as u32, 1.0, run, local::run_in)?,
            }
            run.end_method(work.layout.cost(), work.layout.relays().len());
        }
        Ok(work.layout)
    }
}

/// The methods for a graph that does not fit in memory.
struct Windowed<'a> {
    graph: &'a StreamedGraph<'a>,
    nodes: &'a Nodes<'a>,
    /// The result of the last round.
    layout: Arc<Layout>,
}

impl Windowed<'_> {
    /// Coarsens until a level fits in memory, lays that out, and unfolds window by window.
    fn multilevel(&mut self, run: &mut Run) -> Result<()> {
        const BYTES_PER_SITE: usize = 250;
        const BYTES_PER_ARC: usize = 36;
        let (graph, like) = (self.graph, self.layout.grid);
        let finest =
            Eased { nodes: self.nodes, layout: &self.layout, threshold: run.settings.threshold };
        let size = |level: &dyn Level| {
            let (sites, arcs) = sites_and_arcs(level);
            Adjacency::size_of(sites, arcs)
        };
        let mut levels = vec![cluster::coarsen(graph, &finest, &mut run.rng)?];
        while let Some(last) = levels.last().filter(|level| {
            let (sites, arcs) = (level.masses.len(), level.arcs.len());
            let shrank = sites < level.parents.len() * 9 / 10 && sites > multilevel::COARSEST;
            shrank && BYTES_PER_SITE * sites + BYTES_PER_ARC * arcs > graph.space.memory() / 2
        }) {
            let next = cluster::coarsen(graph, last, &mut run.rng)?;
            levels.push(next);
            run.step(0, None)?;
        }
        // In memory, each level has a quarter of the sites of the one below.
        let count = (self.layout.nodes / multilevel::COARSEST).max(4).ilog(4) as usize + 1;
        let work = multilevel::work_of_a_level(size(&finest), count, run);
        let share = 1.0 / (levels.len() + 2) as f32;

        let Some(mut above) = levels.pop() else { return Ok(()) };
        run.begin_part(2.0 * share);
        let mut cells = self.lay_out_in_memory(&above, work, run)?;
        loop {
            let coarse = levels.pop();
            let level: &dyn Level = coarse.as_ref().map_or(&finest, |coarse| coarse);
            let (sites, sweeps) = (sites_and_arcs(level).0, multilevel::sweeps(work, size(level)));
            let grid = match coarse {
                Some(_) => Grid::smallest(like.dimensions(), sites),
                None => Occupancy::roomy_grid(like, sites),
            };
            let block = Block::snug(grid, sites);
            let targets = (0..level.limit()).filter(|&site| level.mass(site) > 0).map(|site| {
                let cell = cells.point(above.parents[site as usize]).cell();
                (site, cell.0.map(|x| x as f32 + run.rng.f32()))
            });
            cells = Cells::spread(
                graph,
                (grid, block, Packing::Even),
                (level.limit(), sites),
                targets,
            )?;
            for number in 0..2 {
                let round = Round { level, block, number, share: share / 2.0 };
                round.run(graph, &mut cells, run, |occupancy, adjacency, run| {
                    let (heat, steps) =
                        (multilevel::HEAT / (1 + number) as f32, sweeps.div_ceil(2));
                    if coarse.is_none() || number == 0 {
                        relax::run(occupancy, adjacency, steps, run)?;
                    }
                    if coarse.is_some() {
                        Annealer::new(occupancy, adjacency, heat, steps)
                            .cool(occupancy, adjacency, run)?;
                    }
                    Ok(())
                })?;
            }
            let Some(coarse) = coarse else { break };
            above = coarse;
        }
        drop(above);
        run.backlog = Backlog { stage: Stage::Shaped, ..Backlog::default() };
        self.publish(&cells, Some(Trees::default()), run)
    }

    fn lay_out_in_memory(&self, level: &Coarse, work: f32, run: &mut Run) -> Result<Cells> {
        let mut adjacency = Adjacency::with_capacity(level.masses.len(), level.arcs.len());
        (0..level.limit()).for_each(|site| adjacency.push(level.arcs_of(site).iter().copied()));
        let (masses, dimensions) = (level.masses.to_vec(), self.layout.grid.dimensions());
        let Occupancy { grid, points, .. } =
            multilevel::lay_out_coarse(adjacency, masses, dimensions, work, run)?;
        let packed = points.iter().map(|point| grid.pack(point.cell()));
        Ok(Cells { grid, packed: self.graph.space.collect(points.len(), packed)? })
    }

    fn decompose(&mut self, targets: Cells, run: &mut Run) -> Result<()> {
        let (cells, trees) = self.graph.with_new_trees(
            self.nodes,
            (&self.layout, targets),
            run.settings.threshold,
        )?;
        self.publish(&cells, Some(trees), run)
    }

    fn anneal(&mut self, run: &mut Run) -> Result<()> {
        let total: f32 = ANNEALING.iter().map(|round| round.1).sum();
        for (number, (heat, share)) in (0..).zip(ANNEALING) {
            if number < run.backlog.rounds {
                run.progress += share / total;
                continue;
            }
            // Only a first schedule is resumed, so a later one has nothing to record.
            run.backlog.rounds = if run.backlog.stage == Stage::Shaped { number + 1 } else { 0 };
            self.reheat(number, heat * anneal::HEAT, (share, share / total), run)?;
        }
        Ok(())
    }

    /// Puts each new node among its neighbours, makes the trees anew, and anneals briefly.
    fn settle(&mut self, run: &mut Run) -> Result<()> {
        let (mut targets, mut neighbours) = (self.cells()?, Vec::new());
        let (arrivals, threshold) = (&self.layout.backlog.arrivals, run.settings.threshold);
        // The second pass reaches the new nodes that are linked only to new ones.
        for is_second in [false, true] {
            self.graph.in_batches(arrivals.len() as u32, |batch| {
                for &node in &arrivals[batch.start as usize..batch.end as usize] {
                    self.nodes.links.neighbours(node, &mut neighbours);
                    let counts = |other: &&NodeId| {
                        (threshold == 0 || self.nodes.degrees[other.index()] <= threshold)
                            && (is_second || arrivals.binary_search(other).is_err())
                    };
                    let around =
                        neighbours.iter().filter(counts).map(|other| targets.point(other.0));
                    if let Some(median) = Point::median(&mut Vec::from_iter(around.take(1 << 12))) {
                        targets.packed[node.index()] = targets.grid.pack(median.cell());
                    }
                }
                Ok(())
            })?;
        }
        self.decompose(targets, run)?;
        self.reheat(run.rng.u32(..), settle::REHEAT, (settle::REHEAT_SHARE, 1.0), run)
    }

    /// Anneals each window once. The shares are of the usual sweeps, and of the method's work.
    fn reheat(&mut self, number: u32, heat: f32, shares: (f32, f32), run: &mut Run) -> Result<()> {
        let size = Adjacency::size_of(self.layout.nodes, 2 * self.layout.links);
        let sweeps = anneal::sweeps(size, run.settings.effort * shares.0);
        self.round(number, shares.1, run, |occupancy, adjacency, run| {
            Annealer::new(occupancy, adjacency, heat, sweeps).cool(occupancy, adjacency, run)
        })
    }

    fn round(
        &mut self,
        number: u32,
        share: f32,
        run: &mut Run,
        improve: impl Fn(&mut Occupancy, &Adjacency, &mut Run) -> Result<(), Stopped>,
    ) -> Result<()> {
        let (mut cells, level) = (self.cells()?, Laid { nodes: self.nodes, layout: &self.layout });
        let round = Round { level: &level, block: Block::whole(cells.grid), number, share };
        round.run(self.graph, &mut cells, run, improve)?;
        self.publish(&cells, None, run)
    }

    /// The cells of the layout's nodes, and then of its relays.
    fn cells(&self) -> Result<Cells> {
        let (layout, grid) = (&self.layout, self.layout.grid);
        let nodes = self.graph.numbers().map(|node| layout.cell(node).unwrap_or_default());
        let all = nodes.chain(layout.relays().iter().map(|relay| relay.cell));
        let count = self.nodes.degrees.len() + layout.relays().len();
        Ok(Cells {
            grid,
            packed: self.graph.space.collect(count, all.map(|cell| grid.pack(cell)))?,
        })
    }

    fn publish(&mut self, cells: &Cells, trees: Option<Trees>, run: &mut Run) -> Result<()> {
        let (threshold, backlog) = (run.settings.threshold, run.backlog.clone());
        self.layout =
            Arc::new(self.graph.assembled((&self.layout, cells), trees, threshold, backlog)?);
        Ok(run.offer(&self.layout)?)
    }
}
