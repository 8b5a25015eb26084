//! The optimizer's thread: it sleeps until there is work, and decides what the work is.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use hopgrid_spatial::{Method, Weights};
use parking_lot::{Condvar, Mutex};

use super::LayoutOptions;
use super::job::Job;
use super::status::{Activity, History, OptimizerStats};
use crate::layout_data::{LayoutView, heat};
use crate::log::Record;
use crate::store::{CommitListener, StoreHandle};
use crate::{Snapshot, threads};

pub(super) const THREAD_NAME: &str = "hopgrid-layout";

/// Changes are left to gather until writes have stopped for this long.
const QUIET: Duration = Duration::from_secs(1);
/// Under steady writes they gather for this long, or for [`PATIENCE_FACTOR`] times what settling
/// them last took, whichever is longer.
const PATIENCE: Duration = Duration::from_secs(10);
const PATIENCE_FACTOR: u32 = 20;
/// The weights are reviewed once this many queries have moved.
const QUERIES_FOR_REVIEW: u64 = 16;
/// The review comes this long after that. The delay doubles while reviews find the workload changed.
const REVIEW_DELAY: Duration = Duration::from_secs(4);
const LONGEST_DELAY: Duration = Duration::from_secs(300);

/// What the controls, the background thread and a running job share.
pub(super) struct OptimizerState {
    pub store: StoreHandle,
    pub options: LayoutOptions,
    /// This lock is held for the whole of an optimization.
    pub turn: Mutex<()>,
    /// The method at work.
    pub method: Mutex<Option<Method>>,
    /// The share of the running schedule that is done.
    pub done: Mutex<f32>,
    pub stats: Mutex<OptimizerStats>,
    pub history: Mutex<History>,
    background: bool,
    paused: AtomicBool,
    /// Whether anything has happened that the thread has not looked at.
    woken: AtomicBool,
    /// The queries that have moved since the weights were last reviewed.
    queries: AtomicU64,
    signal: (Mutex<()>, Condvar),
}

impl OptimizerState {
    pub(super) fn new(store: StoreHandle, options: LayoutOptions, background: bool) -> Self {
        Self {
            store,
            paused: AtomicBool::new(options.paused),
            options,
            turn: Mutex::default(),
            method: Mutex::default(),
            done: Mutex::default(),
            stats: Mutex::default(),
            history: Mutex::default(),
            background,
            woken: AtomicBool::new(true),
            queries: AtomicU64::new(0),
            signal: Default::default(),
        }
    }

    pub(super) fn notify(&self) {
        let _lock = self.signal.0.lock();
        self.signal.1.notify_all();
    }

    pub(super) fn wake(&self) {
        if !self.woken.swap(true, SeqCst) {
            self.notify();
        }
    }

    pub(super) fn count_query(&self) {
        if self.queries.fetch_add(1, SeqCst) + 1 == QUERIES_FOR_REVIEW {
            self.wake();
        }
    }

    pub(super) fn is_paused(&self) -> bool {
        self.paused.load(SeqCst)
    }

    pub(super) fn set_paused(&self, paused: bool) {
        self.paused.store(paused, SeqCst);
        self.woken.store(true, SeqCst);
        self.notify();
    }

    pub(super) fn activity(&self) -> Activity {
        let method = *self.method.lock();
        match method.or_else(|| due(self.store.snapshot().layout())) {
            _ if self.background && self.is_paused() => Activity::Paused,
            Some(method) if self.background => Activity::Running(method),
            _ => method.map_or(Activity::Idle, Activity::Running),
        }
    }

    pub(super) fn progress(&self, activity: Activity) -> f32 {
        match activity {
            _ if self.method.lock().is_some() => *self.done.lock(),
            Activity::Idle => 1.0,
            _ => due(self.store.snapshot().layout()).map_or(1.0, |_| 0.0),
        }
    }

    /// Sleeps until `done`, or `deadline`. Returns false if the store is closing.
    pub(super) fn wait(&self, deadline: Option<Instant>, done: impl Fn() -> bool) -> bool {
        let mut lock = self.signal.0.lock();
        while !self.store.is_closing() && !done() {
            match deadline {
                Some(deadline) if Instant::now() >= deadline => break,
                Some(deadline) => drop(self.signal.1.wait_until(&mut lock, deadline)),
                None => self.signal.1.wait(&mut lock),
            }
        }
        !self.store.is_closing()
    }

    /// Writes the checkpoint. The layout in force is none the worse if that fails.
    pub(super) fn save(&self) {
        if let Err(error) = self.store.save_layout() {
            tracing::warn!("the layout was not saved: {error}");
            self.stats.lock().checkpoint_failures += 1;
        }
    }

    /// Runs the background thread until the store closes.
    pub(super) fn work(&self) {
        if self.store.snapshot().layout().base().rewrite_due {
            self.store.request_compaction();
        }
        let mut worker =
            Worker { shared: self, patience: PATIENCE, delay: REVIEW_DELAY, review: None };
        let mut retry = QUIET;
        let ready = || !self.is_paused() && self.woken.load(SeqCst);
        while self.wait(worker.review.filter(|_| !self.is_paused()), ready) {
            let error = match catch_unwind(AssertUnwindSafe(|| worker.run_due_work())) {
                Ok(Ok(())) => {
                    retry = QUIET;
                    continue;
                }
                Ok(Err(error)) => error.to_string(),
                Err(_) => "it panicked".to_owned(),
            };
            tracing::error!("the optimizer failed, and will try again: {error}");
            *self.method.lock() = None;
            self.stats.lock().failures += 1;
            self.wait(Some(Instant::now() + retry), || false);
            retry = LONGEST_DELAY.min(retry * 2);
            self.wake();
        }
    }
}

impl CommitListener for OptimizerState {
    /// The layout of the snapshot has the commits' edits already, so the records are not needed.
    fn published(&self, _snapshot: &Snapshot, _records: Option<&[Record]>) {
        self.wake();
    }
}

/// The first method that a layout is waiting for.
fn due(view: &LayoutView) -> Option<Method> {
    let layout = &view.base().layout;
    match layout.due().first() {
        _ if view.edit_count() == 0 && layout.node_count() == 0 => None,
        None => (view.edit_count() > 0).then_some(Method::Settle),
        first => first.copied(),
    }
}

struct Worker<'a> {
    shared: &'a OptimizerState,
    patience: Duration,
    delay: Duration,
    /// When to review the weights.
    review: Option<Instant>,
}

impl Worker<'_> {
    fn run_due_work(&mut self) -> io::Result<()> {
        let shared = self.shared;
        if shared.is_paused() {
            return Ok(());
        }
        self.let_writes_gather();
        shared.woken.store(false, SeqCst);
        if due(shared.store.snapshot().layout()).is_some() {
            self.optimize(None)?;
        }

        if self.review.is_some_and(|review| review <= Instant::now()) {
            self.review = None;
            shared.queries.store(0, SeqCst);
            self.delay = match self.changed_weights() {
                Some(weights) => {
                    self.optimize(Some(weights))?;
                    LONGEST_DELAY.min(self.delay * 2)
                }
                None => REVIEW_DELAY.max(self.delay / 2),
            };
        }
        if shared.queries.load(SeqCst) >= QUERIES_FOR_REVIEW {
            self.review.get_or_insert(Instant::now() + self.delay);
        }
        Ok(())
    }

    /// Each optimization ends in a checkpoint, so it should not be run for each small update.
    fn let_writes_gather(&self) {
        let (shared, limit) = (self.shared, Instant::now() + self.patience);
        let edits = || shared.store.snapshot().layout().edit_count();
        let mut seen = 0;
        while edits() > seen && Instant::now() < limit {
            seen = edits();
            if !shared.wait(Some(Instant::now() + QUIET), || false) {
                break;
            }
        }
    }

    /// The weights that the queries of late call for, if they are not those in force. A job that
    /// is ended early leaves the old ones in force, so that the next review finds them again.
    fn changed_weights(&self) -> Option<(u64, Weights)> {
        let snapshot = self.shared.store.snapshot();
        let base = snapshot.layout().base();
        let mut heat = base.heat.lock();
        heat.cool(Instant::now());
        let weights = heat.weights(base.layout.link_count());
        heat::differ(&base.weights, &weights).then_some((base.numbering.generation, weights))
    }

    fn optimize(&mut self, weights: Option<(u64, Weights)>) -> io::Result<()> {
        let shared = self.shared;
        let _turn = shared.turn.lock();
        if shared.store.is_closing() || shared.is_paused() {
            return Ok(());
        }
        let (job, began) = (Job::background(shared, weights), Instant::now());
        let pool = threads::pool(THREAD_NAME, job.threads(), lower_priority)?;
        let phases = pool.install(|| job.run())?;
        if phases.iter().map(|phase| phase.method).eq([Method::Settle]) {
            self.patience = PATIENCE.max(began.elapsed() * PATIENCE_FACTOR).min(LONGEST_DELAY);
            // Settling may leave work for a pass over the whole graph.
            if !shared.store.snapshot().layout().base().layout.is_settled() {
                shared.wake();
            }
        }
        Ok(())
    }
}

/// Lets requests go first. Only on Linux does a thread have a priority of its own.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(5);
}
