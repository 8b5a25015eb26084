//! Runs methods one after another, and lets the caller watch, pace and stop them.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::layout::{Backlog, Stage};
use crate::methods::{anneal, decompose, local, midpoint, multilevel, nbody, settle};
use crate::work::Placement;
use crate::{Graph, Layout, Method, SpatialError, Weights};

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
    progress: f32,
    placement: Option<&'a Placement>,
    /// A layout that the method has put together already.
    ready: Option<&'a Arc<Layout>>,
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

    /// About what share of the whole schedule is done, from 0 to 1.
    pub fn progress(&self) -> f32 {
        self.progress
    }

    /// Whether the method is working on the layout itself, not on a coarse stand-in.
    pub fn has_layout(&self) -> bool {
        self.placement.is_some() || self.ready.is_some()
    }

    /// Whether the step ends a pass over a graph that does not fit in memory. Such steps are far
    /// apart, and work can be resumed from their layouts.
    pub fn ends_round(&self) -> bool {
        self.ready.is_some()
    }

    /// The layout being worked on, if it is better by the objective than any before. This takes a
    /// few passes over the links.
    pub fn improvement(&mut self) -> Option<Arc<Layout>> {
        let layout = self.ready.cloned().or_else(|| {
            let placement =
                self.placement.filter(|now| (now.cost() as f64) < self.best.objective)?;
            Some(Arc::new(placement.layout(self.backlog.clone())))
        });
        let next = Best::new(layout?, self.weights);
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

impl From<Stopped> for SpatialError {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

/// What a method has besides the placement.
pub(crate) struct Run<'a> {
    pub settings: Settings,
    pub rng: Rng,
    /// About what share of the method's work is done.
    pub progress: f32,
    /// What is left to do for the layout being worked on.
    pub backlog: Backlog,
    observer: &'a mut dyn FnMut(&mut Step) -> ControlFlow<()>,
    start: Arc<Layout>,
    best: Best,
    methods: &'a [Method],
    phases: Vec<Phase>,
    phase: Phase,
    began: Instant,
    /// When the method began, and how long it may take.
    allowance: (Instant, Option<Duration>),
    /// The same for the part of its work that is under way.
    part: (Instant, Option<Duration>),
}

impl<'a> Run<'a> {
    pub(crate) fn new(
        start: &Arc<Layout>,
        methods: &'a [Method],
        settings: &Settings,
        observer: &'a mut dyn FnMut(&mut Step) -> ControlFlow<()>,
    ) -> Self {
        let (mut settings, began) = (settings.clone(), Instant::now());
        if settings.threshold > 0 {
            settings.threshold = settings.threshold.max(Settings::LEAST_THRESHOLD);
        }
        Self {
            rng: Rng::with_seed(settings.seed),
            progress: 0.0,
            backlog: Backlog { arrivals: Vec::new(), ..start.backlog.clone() },
            observer,
            start: Arc::clone(start),
            best: Best::new(Arc::clone(start), &settings.weights),
            methods,
            phases: Vec::new(),
            phase: Phase::new(Method::Settle),
            began,
            allowance: (began, None),
            part: (began, None),
            settings,
        }
    }

    /// Starts the next method of the schedule, if one is left.
    pub(crate) fn next_method(&mut self) -> Option<Method> {
        let rest = &self.methods[self.phases.len()..];
        let method = *rest.first()?;
        let share = time_share(&[method]) / time_share(rest);
        let left = self.settings.time_limit.map(|limit| limit.saturating_sub(self.began.elapsed()));
        self.allowance = (Instant::now(), left.map(|left| left.mul_f32(share.min(0.9))));
        (self.part, self.phase, self.progress) = (self.allowance, Phase::new(method), 0.0);
        Some(method)
    }

    /// Starts a part that is some `share` of the method's work. It gets that share of the time.
    pub(crate) fn begin_part(&mut self, share: f32) {
        let (began, allowed) = self.allowance;
        let left = allowed.map(|allowed| allowed.saturating_sub(began.elapsed()));
        let of_the_rest = (share / (1.0 - self.progress).max(share)).clamp(0.0, 1.0);
        self.part = (Instant::now(), left.map(|left| left.mul_f32(of_the_rest)));
        self.progress = (self.progress + share).min(1.0);
    }

    pub(crate) fn end_method(&mut self, cost: u64, relays: usize) {
        if self.phase.method == Method::Multilevel {
            self.backlog = Backlog { stage: Stage::Shaped, ..Backlog::default() };
        }
        self.phases.push(Phase { cost, relays, elapsed: self.allowance.0.elapsed(), ..self.phase });
    }

    /// Reports a step. `placement` is left out while the method works on something else.
    pub(crate) fn step(
        &mut self,
        moves: u64,
        placement: Option<&Placement>,
    ) -> Result<(), Stopped> {
        self.report(moves, placement, None)
    }

    /// Reports a step that ends with a whole layout.
    pub(crate) fn offer(&mut self, layout: &Arc<Layout>) -> Result<(), Stopped> {
        self.report(0, None, Some(layout))
    }

    fn report(
        &mut self,
        moves: u64,
        placement: Option<&Placement>,
        ready: Option<&Arc<Layout>>,
    ) -> Result<(), Stopped> {
        self.phase.steps += 1;
        self.phase.moves += moves;
        let (method, best, weights) = (self.phase.method, &mut self.best, &self.settings.weights);
        let done =
            time_share(&self.methods[..self.phases.len()]) + self.progress * time_share(&[method]);
        let (progress, backlog) = (done / time_share(self.methods), &self.backlog);
        let mut step = Step { method, moves, progress, placement, ready, best, weights, backlog };
        (self.observer)(&mut step).continue_value().ok_or(Stopped)
    }

    /// The outcome of work that was stopped.
    pub(crate) fn abandon(self) -> Outcome {
        Outcome { layout: self.best.layout, phases: self.phases }
    }

    /// The outcome of the whole schedule. `last` gives the layout at its end, and `is_within` tells
    /// whether a layout meets a threshold.
    pub(crate) fn finish(
        self,
        last: impl FnOnce(Backlog) -> Layout,
        is_within: impl Fn(&Layout, u32) -> Result<bool, SpatialError>,
    ) -> Result<Outcome, SpatialError> {
        let Self { settings, best, backlog, methods, phases, .. } = self;
        let mut backlog = Backlog { rounds: 0, ..backlog.cleared() };
        // After a choice of methods other than the usual one, the usual one is still due.
        if backlog.stage == Stage::Shaped
            && Method::SCHEDULE[1..].iter().all(|m| methods.contains(m))
        {
            backlog.stage = Stage::Optimized;
        }
        let last = Best::new(Arc::new(last(backlog.clone())), &settings.weights);
        let within = |layout: &Layout| is_within(layout, settings.threshold);
        if last.objective <= best.objective || !within(&best.layout)? && within(&last.layout)? {
            return Ok(Outcome { layout: last.layout, phases });
        }
        let layout = Layout { backlog, ..Arc::unwrap_or_clone(best.layout) };
        Ok(Outcome { layout: Arc::new(layout), phases })
    }

    /// How much of its time the method, or its part, has used; always 0 without a limit.
    pub(crate) fn share_of_time_used(&self) -> f32 {
        let (began, allowed) = self.part;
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

impl Phase {
    fn new(method: Method) -> Self {
        Self { method, steps: 0, moves: 0, cost: 0, relays: 0, elapsed: Duration::ZERO }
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
    let fits = start.node_count() == graph.node_count()
        && start.link_count() == graph.link_count()
        && graph.nodes().all(|node| start.cell(node).is_some());
    let start = if fits { Arc::clone(start) } else { Arc::new(start.adapted(graph)) };
    let mut placement = Placement::new(graph, &start, &settings.weights);
    let mut run = Run::new(&start, methods, settings, &mut observer);
    while let Some(method) = run.next_method() {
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
            return run.abandon();
        }
        run.end_method(placement.cost(), placement.branches.len());
    }
    graph.streamed(|graph| {
        run.finish(|backlog| placement.layout(backlog), |layout, most| graph.meets(layout, most))
    })
}

/// The claim of some methods on a time limit, relative to that of others.
fn time_share(methods: &[Method]) -> f32 {
    let share = |method: &Method| match method {
        Method::Decompose | Method::Local => 1.0,
        Method::Multilevel => 5.0,
        Method::Midpoint | Method::NBody | Method::Anneal | Method::Settle => 10.0,
    };
    methods.iter().map(share).sum()
}
