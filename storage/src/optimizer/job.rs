//! One optimization of a store's layout: it keeps to its share of the processor, and publishes
//! and saves its progress as it goes.

use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hopgrid_spatial::{
    Layout, Links, Method, NodeId, Phase, Settings, Step, StreamedGraph, Weights,
};
use parking_lot::Mutex;
use rustix::time::{ClockId, clock_gettime};

use super::Schedule;
use super::publish::PendingLayout;
use super::status::Activity;
use super::worker::OptimizerState;
use crate::snapshot::SnapshotLinks;
use crate::{Snapshot, StorageError, threads};

/// Progress is published no more often than this, nor so often that it takes a tenth of the time.
const PUBLISH_INTERVAL: Duration = Duration::from_millis(250);
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(30);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// The nodes of a smaller graph share a few pages in any order.
const NODES_WORTH_A_REWRITE: usize = 1024;

pub(super) struct Job<'a> {
    shared: &'a OptimizerState,
    /// With no methods, it runs those that the layout is due for.
    schedule: Schedule,
    /// The cores' worth of time that it may use, if it is in the background.
    budget: Option<f64>,
    /// New weights to put in force, with the generation whose numbers they use.
    weights: Option<(u64, Weights)>,
}

/// A job under way.
struct Progress<'a> {
    job: &'a Job<'a>,
    source: Snapshot,
    weights: Arc<Weights>,
    /// The processor time of this thread at the last step.
    cpu: Duration,
    next_publication: Instant,
    next_checkpoint: Instant,
    /// Why a layout could not be published.
    failure: Option<StorageError>,
}

/// The graph of a job, whose passes keep to its budget.
struct Paced<'a> {
    links: SnapshotLinks,
    progress: Mutex<Progress<'a>>,
}

impl Links for Paced<'_> {
    fn limit(&self) -> u32 {
        self.links.limit()
    }

    fn contains(&self, node: NodeId) -> bool {
        self.links.contains(node)
    }

    fn neighbours(&self, node: NodeId, out: &mut Vec<NodeId>) {
        self.links.neighbours(node, out);
    }

    fn most_neighbours(&self, node: NodeId) -> usize {
        self.links.most_neighbours(node)
    }

    fn pace(&self) -> ControlFlow<()> {
        self.links.pace()?;
        self.progress.lock().rest()
    }
}

impl<'a> Job<'a> {
    pub(super) fn foreground(shared: &'a OptimizerState, schedule: Schedule) -> Self {
        Self { shared, schedule, budget: None, weights: None }
    }

    pub(super) fn background(shared: &'a OptimizerState, weights: Option<(u64, Weights)>) -> Self {
        let budget = shared.options.cpu.max(0.01).min(threads::cores() as f64);
        let threads = budget.ceil() as usize;
        let schedule = Schedule { methods: Vec::new(), threads, ..Schedule::default() };
        Self { shared, schedule, budget: Some(budget), weights }
    }

    pub(super) fn threads(&self) -> usize {
        self.schedule.threads.max(1)
    }

    /// Returns the methods that ran to their end. It must be called on a pool of its own.
    pub(super) fn run(&self) -> io::Result<Vec<Phase>> {
        let (shared, cpu, now) = (self.shared, thread_time(), Instant::now());
        let source = shared.store.fold_layout();
        let base = source.layout().base().clone();
        let mut methods = self.schedule.methods.clone();
        let mut weights = &*base.weights;
        if self.budget.is_some() {
            methods.extend(base.layout.due());
        }
        if let Some((generation, new)) = &self.weights
            && *generation == base.numbering.generation
        {
            weights = new;
            if !methods.contains(&Method::Anneal) {
                methods.extend([Method::Anneal, Method::Local]);
            }
        }
        let Some(&first) = methods.first() else { return Ok(Vec::new()) };
        let needed = self.budget.map_or(0, |_| base.layout.heap_to_optimize(&methods, &base.space));
        let Some(_reservation) = shared.store.budgets().reserve(needed) else {
            // Other stores are using the memory. The layout may have changed by the next attempt.
            shared.wait(Some(now + RETRY_INTERVAL), || false);
            shared.wake();
            return Ok(Vec::new());
        };
        *shared.done.lock() = 0.0;
        *shared.method.lock() = Some(first);
        shared.history.lock().record(Activity::Running(first), &base.layout.summary());

        let exists = |&([a, b], _): &([NodeId; 2], f32)| {
            source.linked(base.numbering.term(a), base.numbering.term(b))
        };
        let mut settings = Settings::default();
        (settings.threshold, settings.seed) = (base.threshold, shared.options.seed);
        (settings.threads, settings.effort) = (self.threads(), self.schedule.effort);
        (settings.time_limit, settings.weights) =
            (self.schedule.time_limit, weights.iter().filter(exists).collect());
        let links = shared.store.links(&source);
        let progress = Progress {
            job: self,
            source,
            weights: Arc::new(settings.weights.clone()),
            cpu,
            next_publication: now + PUBLISH_INTERVAL,
            next_checkpoint: now + CHECKPOINT_INTERVAL,
            failure: None,
        };
        let graph = Paced { links, progress: Mutex::new(progress) };
        let observe = |step: &mut Step| graph.progress.lock().step(step);
        let outcome = StreamedGraph::new(&graph, &base.space).optimize(
            &base.layout,
            &methods,
            &settings,
            observe,
        );

        let mut progress = graph.progress.into_inner();
        if let Ok(outcome) = &outcome
            && outcome.phases.len() == methods.len()
        {
            let remade = self.budget.is_none() || methods.contains(&Method::Decompose);
            progress.finish(
                &outcome.layout,
                remade && base.layout.node_count() >= NODES_WORTH_A_REWRITE,
            );
        }
        *shared.method.lock() = None;
        match progress.source.ensure_intact().err().or(progress.failure) {
            None | Some(StorageError::Closed) => Ok(outcome.map_err(io::Error::other)?.phases),
            Some(error) => Err(io::Error::other(error)),
        }
    }
}

impl Progress<'_> {
    fn step(&mut self, step: &mut Step) -> ControlFlow<()> {
        let (shared, method) = (self.job.shared, step.method());
        let is_new = shared.method.lock().replace(method) != Some(method);
        *shared.done.lock() = step.progress();
        {
            let mut stats = shared.stats.lock();
            let totals = stats.methods.entry(method).or_default();
            totals.steps += 1;
            totals.moves += step.moves();
        }

        let began = Instant::now();
        if step.has_layout() && (is_new || step.ends_round() || began >= self.next_publication) {
            if let Some(layout) = step.improvement() {
                self.publish(&layout, false)?;
            }
            self.record(Activity::Running(method));
            self.next_publication = Instant::now() + PUBLISH_INTERVAL.max(10 * began.elapsed());
            if step.ends_round() || began >= self.next_checkpoint {
                shared.save();
                self.next_checkpoint =
                    Instant::now() + CHECKPOINT_INTERVAL.max(20 * began.elapsed());
            }
        }
        self.rest()
    }

    fn finish(&mut self, layout: &Arc<Layout>, rewrite: bool) {
        let shared = self.job.shared;
        if self.publish(layout, rewrite).is_break() {
            return;
        }
        self.record(Activity::Idle);
        shared.save();
        self.account();
        if self.job.budget.is_some() && rewrite {
            let summary = layout.summary();
            tracing::info!(cost = summary.cost, ratio = summary.ratio, "the layout has converged");
            shared.store.request_compaction();
        }
    }

    /// Publishes as soon as the optimizer is not paused.
    fn publish(&mut self, layout: &Arc<Layout>, rewrite: bool) -> ControlFlow<()> {
        let (shared, lineage) = (self.job.shared, self.source.layout().base().lineage);
        loop {
            let (layout, weights) = (Arc::clone(layout), Arc::clone(&self.weights));
            let pending = PendingLayout { source: self.source.clone(), layout, weights };
            let published = self.source.ensure_intact().and_then(|()| {
                pending.publish(&shared.store, |base| {
                    base.rewrite_due |= rewrite;
                    base.lineage == lineage && !self.is_held()
                })
            });
            match published {
                Ok(false) => {}
                Ok(true) => {
                    shared.stats.lock().published += 1;
                    return ControlFlow::Continue(());
                }
                Err(error) => {
                    self.failure = Some(error);
                    return ControlFlow::Break(());
                }
            }
            self.rest()?;
        }
    }

    fn record(&self, activity: Activity) {
        let (shared, snapshot) = (self.job.shared, self.job.shared.store.snapshot());
        if !self.is_obsolete() {
            shared.history.lock().record(activity, &snapshot.layout().base().layout.summary());
        }
    }

    fn is_held(&self) -> bool {
        self.job.budget.is_some() && self.job.shared.is_paused()
    }

    fn is_obsolete(&self) -> bool {
        let lineage = |snapshot: &Snapshot| snapshot.layout().base().lineage;
        lineage(&self.job.shared.store.snapshot()) != lineage(&self.source)
    }

    /// Returns the processor time used since the last call. The pool's other threads are taken
    /// to have been as busy as this one.
    fn account(&mut self) -> Duration {
        let now = thread_time();
        let used =
            now.saturating_sub(std::mem::replace(&mut self.cpu, now)) * self.job.threads() as u32;
        self.job.shared.stats.lock().cpu_time += used;
        used
    }

    /// Sleeps off the time used beyond the budget, and for as long as the optimizer is paused.
    /// Breaks if the job has lost its point.
    fn rest(&mut self) -> ControlFlow<()> {
        /// Shorter sleeps cost more than they save, and no more than this can be saved up.
        const GRAIN: Duration = Duration::from_millis(10);
        let (shared, used, now) = (self.job.shared, self.account(), Instant::now());
        if let Some(budget) = self.job.budget {
            let earned = shared.store.budgets().spend(used, budget, GRAIN);
            if earned > now + GRAIN {
                shared.wait(Some(earned), || self.is_obsolete());
            }
            shared.wait(None, || !self.is_held() || self.is_obsolete());
        }
        if shared.store.is_closing() || self.is_obsolete() {
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }
}

fn thread_time() -> Duration {
    Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap_or_default()
}
