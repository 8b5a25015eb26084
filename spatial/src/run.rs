//! Runs methods one after another, and lets the caller watch, pace and stop them.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::layout::{Backlog, Stage};
use crate::methods::{anneal, decompose, local, midpoint, multilevel, nbody, settle};
use crate::work::Placement;
use crate::{Graph, Layout, Method, Weights};

/// What an optimization aims for, and what it may spend. With no time limit, the same settings
/// and the same start give the same layout.
///
/// ```
/// use std::{ops::ControlFlow, sync::Arc};
/// use hopgrid_spatial::{Dimensions, Graph, Layout, Method, NodeId, Settings, optimize};
///
/// let star = Graph::from_links((1..=20).map(|leaf| (0, leaf)));
/// let start = Arc::new(Layout::along_curve(&star, Dimensions::Two));
/// let mut settings = Settings::default();
/// settings.threshold = 8;
/// let outcome = optimize(&star, &start, Method::SCHEDULE, &settings, |_| ControlFlow::Continue(()));
/// assert!(!outcome.layout.relays_of(NodeId(0)).is_empty());
/// assert!(outcome.layout.loads(&star).all(|links| links <= 8));
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The most links that a node or relay may keep; 0 turns Decomposition off. A tree needs
    /// [`Settings::LEAST_THRESHOLD`], so less counts as that.
    pub threshold: u32,
    /// Seeds every random choice.
    pub seed: u64,
    /// Into how many parts the work is cut. They run on the current rayon pool.
    pub threads: usize,
    /// Scales the number of steps of `multilevel` and `anneal`.
    pub effort: f32,
    /// Methods take fewer steps, as far as they must to end by then.
    pub time_limit: Option<Duration>,
    /// Extra weight on some links. The objective is the cost plus their extra cost.
    pub weights: Weights,
}

impl Settings {
    /// The lowest threshold but 0: a relay has a parent and at least two links beneath it.
    pub const LEAST_THRESHOLD: u32 = 3;
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            threshold: 200,
            seed: 0,
            threads: rayon::current_num_threads(),
            effort: 1.0,
            time_limit: None,
            weights: Weights::default(),
        }
    }
}

/// What one method of a schedule did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Phase {
    /// Which method.
    pub method: Method,
    /// Its passes over the graph.
    pub steps: u64,
    /// The swaps and other changes that it made.
    pub moves: u64,
    /// The plain cost after it.
    pub cost: u64,
    /// The number of relays after it.
    pub relays: usize,
    /// How long it took.
    pub elapsed: Duration,
}

/// The end of an optimization.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The resulting layout. It is no worse by the objective than the start or any layout that
    /// [`Step::improvement`] gave, unless its relays are as the threshold demands and theirs are not.
    pub layout: Arc<Layout>,
    /// The methods that ran to their end.
    pub phases: Vec<Phase>,
}

/// A pause between two steps of a method.
pub struct Step<'a> {
    method: Method,
    moves: u64,
    placement: Option<&'a Placement>,
    best: &'a mut Best,
    weights: &'a Weights,
    backlog: &'a Backlog,
}

impl Step<'_> {
    /// The method at work.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The moves that it made in this step.
    pub fn moves(&self) -> u64 {
        self.moves
    }

    /// Whether the method is working on the layout itself, not on a coarse stand-in.
    pub fn has_layout(&self) -> bool {
        self.placement.is_some()
    }

    /// The layout being worked on, if it is better by the objective than any before. This takes a
    /// few passes over the links.
    pub fn improvement(&mut self) -> Option<Arc<Layout>> {
        let placement = self.placement.filter(|now| (now.cost() as f64) < self.best.objective)?;
        let next = Best::new(Arc::new(placement.layout(self.backlog.clone())), self.weights);
        (next.objective < self.best.objective).then(|| {
            *self.best = next;
            Arc::clone(&self.best.layout)
        })
    }
}

struct Best {
    layout: Arc<Layout>,
    objective: f64,
}

impl Best {
    fn new(layout: Arc<Layout>, weights: &Weights) -> Self {
        Self { objective: layout.cost() as f64 + weights.extra_cost(&layout), layout }
    }
}

/// The caller asked to stop.
pub(crate) struct Stopped;

/// What a method has besides the placement.
pub(crate) struct Run<'a> {
    pub settings: Settings,
    pub rng: Rng,
    observer: &'a mut dyn FnMut(&mut Step) -> ControlFlow<()>,
    start: Arc<Layout>,
    best: Best,
    /// What is left to do for the layout being worked on.
    backlog: Backlog,
    phase: Phase,
    /// When the method began, and how long it may take.
    allowance: (Instant, Option<Duration>),
}

impl Run<'_> {
    /// Reports a step. `placement` is left out while the method works on something else.
    pub(crate) fn step(
        &mut self,
        moves: u64,
        placement: Option<&Placement>,
    ) -> Result<(), Stopped> {
        self.phase.steps += 1;
        self.phase.moves += moves;
        let (method, best, weights) = (self.phase.method, &mut self.best, &self.settings.weights);
        match (self.observer)(&mut Step {
            method,
            moves,
            placement,
            best,
            weights,
            backlog: &self.backlog,
        }) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Stopped),
        }
    }

    /// How much of its time the method has used; always 0 without a limit.
    pub(crate) fn share_of_time_used(&self) -> f32 {
        let (began, allowed) = self.allowance;
        allowed.map_or(0.0, |allowed| began.elapsed().div_duration_f32(allowed).min(1.0))
    }

    pub(crate) fn is_late(&self) -> bool {
        self.share_of_time_used() >= 1.0
    }

    /// What had changed when the optimization began.
    pub(crate) fn changes(&self) -> &Backlog {
        &self.start.backlog
    }
}

impl Layout {
    /// The schedule that this layout calls for: none if it is settled, `settle` after changes,
    /// the rest of one that was interrupted, and the whole at first or once half the links are new.
    pub fn due(&self) -> &'static [Method] {
        let drift = |share: u64| self.backlog.drift <= self.links as u64 / share;
        match self.backlog.stage {
            _ if self.is_settled() => &[],
            Stage::Optimized if drift(2) => &[Method::Settle],
            Stage::Shaped if drift(16) => &Method::SCHEDULE[1..],
            _ => Method::SCHEDULE,
        }
    }
}

/// Improves `start`, a layout of `graph`, with each of `methods` in turn. `observer` is called
/// after every step, and may take its time. If it breaks, the best layout so far is the result.
///
/// ```
/// use std::{ops::ControlFlow, sync::Arc};
/// use hopgrid_spatial::{Dimensions, Graph, Layout, Method, Settings, optimize};
///
/// let ring = Graph::from_links((0..16).map(|node| (node, (node + 1) % 16)));
/// let start = Arc::new(Layout::random(&ring, Dimensions::Two, 1));
/// let settings = Settings::default();
/// let outcome = optimize(&ring, &start, Method::SCHEDULE, &settings, |_| ControlFlow::Continue(()));
/// assert!(outcome.layout.cost() <= 18);
/// ```
pub fn optimize(
    graph: &Graph,
    start: &Arc<Layout>,
    methods: &[Method],
    settings: &Settings,
    mut observer: impl FnMut(&mut Step) -> ControlFlow<()>,
) -> Outcome {
    let began = Instant::now();
    let mut settings = settings.clone();
    if settings.threshold > 0 {
        settings.threshold = settings.threshold.max(Settings::LEAST_THRESHOLD);
    }
    let fits = start.node_count() == graph.node_count()
        && start.link_count() == graph.link_count()
        && graph.nodes().all(|node| start.cell(node).is_some());
    let start = if fits { Arc::clone(start) } else { Arc::new(start.adapted(graph)) };
    let mut placement = Placement::new(graph, &start, &settings.weights);
    let phase =
        |method| Phase { method, steps: 0, moves: 0, cost: 0, relays: 0, elapsed: Duration::ZERO };
    let mut run = Run {
        rng: Rng::with_seed(settings.seed),
        observer: &mut observer,
        best: Best::new(Arc::clone(&start), &settings.weights),
        backlog: Backlog { arrivals: Vec::new(), ..start.backlog.clone() },
        start,
        phase: phase(Method::Settle),
        allowance: (began, None),
        settings,
    };

    let mut phases = Vec::new();
    for (index, &method) in methods.iter().enumerate() {
        let share =
            time_share(method) / methods[index..].iter().copied().map(time_share).sum::<f32>();
        let left = run.settings.time_limit.map(|limit| limit.saturating_sub(began.elapsed()));
        run.allowance = (Instant::now(), left.map(|left| left.mul_f32(share.min(0.9))));
        run.phase = phase(method);
        let perform = match method {
            Method::Midpoint => midpoint::run,
            Method::Local => local::run,
            Method::Decompose => decompose::run,
            Method::NBody => nbody::run,
            Method::Multilevel => multilevel::run,
            Method::Anneal => anneal::run,
            Method::Settle => settle::run,
        };
        if graph.node_count() > 0 && perform(&mut placement, &mut run).is_err() {
            return Outcome { layout: run.best.layout, phases };
        }
        if method == Method::Multilevel {
            run.backlog = Backlog { stage: Stage::Shaped, ..Backlog::default() };
        }
        let (cost, relays) = (placement.cost(), placement.branches.len());
        phases.push(Phase { cost, relays, elapsed: run.allowance.0.elapsed(), ..run.phase });
    }

    let Run { settings, best, mut backlog, .. } = run;
    // After a choice of methods other than the usual one, the usual one is still due.
    if backlog.stage == Stage::Shaped && Method::SCHEDULE[1..].iter().all(|m| methods.contains(m)) {
        backlog.stage = Stage::Optimized;
    }
    backlog.touched.clear();
    let last = Best::new(Arc::new(placement.layout(backlog.clone())), &settings.weights);
    let within = |layout: &Layout| meets_threshold(layout, graph, settings.threshold);
    if last.objective <= best.objective || !within(&best.layout) && within(&last.layout) {
        return Outcome { layout: last.layout, phases };
    }
    let mut layout = Arc::unwrap_or_clone(best.layout);
    layout.backlog = backlog;
    Outcome { layout: Arc::new(layout), phases }
}

/// Whether no site has too many links, and only the nodes that would have too many have relays.
fn meets_threshold(layout: &Layout, graph: &Graph, threshold: u32) -> bool {
    if threshold == 0 {
        return layout.relays().is_empty();
    }
    let degrees = graph.degrees();
    layout.relays().iter().all(|relay| degrees[relay.hub.index()] > threshold)
        && layout.loads(graph).all(|load| load <= threshold)
}

/// A method's claim on a time limit, relative to the others'.
fn time_share(method: Method) -> f32 {
    match method {
        Method::Decompose | Method::Local => 1.0,
        Method::Multilevel => 5.0,
        Method::Midpoint | Method::NBody | Method::Anneal | Method::Settle => 10.0,
    }
}
