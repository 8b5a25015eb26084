//! The optimizer, which keeps bringing linked nodes closer. The methods are in [`hopgrid_spatial`].
//!
//! | module | its job |
//! | --- | --- |
//! | this one | the settings and the controls |
//! | `worker` | the background thread, which follows the store's commits and decides what to run |
//! | `job`, `publish` | one optimization: pacing it, and putting its layouts in force |
//! | `status` | what it reports |

mod job;
mod publish;
mod status;
#[cfg(test)]
mod tests;
mod worker;

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{fmt, io};

use hopgrid_spatial::{Dimensions, Grid, Method, Phase};
use parking_lot::Mutex;

use self::job::Job;
use self::publish::PendingLayout;
use self::status::History;
pub use self::status::{Activity, HistoryPoint, LayoutStatus, MethodTotals, OptimizerStats};
use self::worker::OptimizerState;
use crate::layout_data::{Base, Trace};
use crate::store::StoreHandle;
use crate::{StorageError, threads};

/// The grid and its optimizer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LayoutOptions {
    /// The grid's number of axes. By default, what the store had last, and at first 3.
    pub dimensions: Option<Dimensions>,
    /// The most links that a node or relay may keep; 0 turns Decomposition off, and 1 and 2 count
    /// as 3. By default, what the store had last, and at first 200.
    pub threshold: Option<u32>,
    /// The nodes and relays that one cell may hold, from 1 to [`Grid::MOST_CAPACITY`]. By default, what
    /// the store had last, and at first 1.
    pub cell_capacity: Option<u32>,
    /// The bytes of heap for all work on the layout. A graph that needs more is optimized a part at a
    /// time. The default is 4 GiB.
    pub memory: Option<u64>,
    /// Seeds every random choice.
    pub seed: u64,
    /// Whether the background optimizer waits for [`Optimizer::resume`].
    pub paused: bool,
    /// How many cores' worth of time it may use. By default a quarter of the machine's, and at
    /// least half a core.
    pub cpu: f64,
    /// Whether links that queries keep traversing weigh more. The default is true.
    pub query_weighting: bool,
}

impl Default for LayoutOptions {
    fn default() -> Self {
        let cpu = (threads::cores() as f64 / 4.0).max(0.5);
        Self {
            dimensions: None,
            threshold: None,
            cell_capacity: None,
            memory: None,
            seed: 0,
            paused: false,
            cpu,
            query_weighting: true,
        }
    }
}

/// How [`Optimizer::restart`] starts over. By default every node stays where it is until the new
/// layout is the better one.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Restart {
    /// Moves to a grid with this many axes.
    pub dimensions: Option<Dimensions>,
    /// Scatters the nodes first.
    pub random: bool,
}

impl Restart {
    /// From a random placement.
    pub fn from_random() -> Self {
        Self { random: true, ..Self::default() }
    }
}

/// What [`Optimizer::run`] does. By default, the best schedule on all cores.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Schedule {
    /// The methods, in order.
    pub methods: Vec<Method>,
    /// The threads that share the work. The layout depends on their number.
    pub threads: usize,
    /// Scales the number of steps of `multilevel` and `anneal`.
    pub effort: f32,
    /// Methods take fewer steps, as far as they must to end by then.
    pub time_limit: Option<Duration>,
}

impl Default for Schedule {
    fn default() -> Self {
        let (methods, threads) = (Method::SCHEDULE.to_vec(), threads::cores());
        Self { methods, threads, effort: 1.0, time_limit: None }
    }
}

/// Improves a store's layout, on a thread of its own if the store has background maintenance.
///
/// ```
/// use hopgrid_storage::input::Source;
/// use hopgrid_storage::layout::Schedule;
/// use hopgrid_storage::{LoadOptions, Store, StoreOptions};
///
/// # let folder = tempfile::tempdir()?;
/// let store = Store::open(folder.path(), StoreOptions::default())?;
/// let star = "<urn:einstein> <urn:p> <urn:albert>, <urn:ulm>, <urn:nobel-prize> .";
/// store.load([Source::reader("star.ttl", star.as_bytes())], &LoadOptions::default())?;
///
/// store.optimizer().run(&Schedule::default())?;
/// assert_eq!(store.optimizer().status().summary.cost, 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Optimizer {
    shared: Arc<OptimizerState>,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl Optimizer {
    pub(crate) fn start(
        store: &StoreHandle,
        options: &LayoutOptions,
        background: bool,
    ) -> io::Result<Self> {
        let shared = Arc::new(OptimizerState::new(store.clone(), options.clone(), background));
        store.subscribe(Arc::downgrade(&shared) as _);
        let worker = Arc::clone(&shared);
        let thread = thread::Builder::new().name(worker::THREAD_NAME.into());
        let thread = background.then(|| thread.spawn(move || worker.work())).transpose()?;
        Ok(Self { shared, thread: Mutex::new(thread) })
    }

    /// Waits for the thread to notice that the store is closing.
    pub(crate) fn stop(&self) {
        self.shared.notify();
        if let Some(thread) = self.thread.lock().take() {
            let _ = thread.join();
        }
    }

    /// The layout now, and what the optimizer is doing to it.
    pub fn status(&self) -> LayoutStatus {
        // The phase is read first. If it is idle, the layout that follows is then the converged one.
        let phase = self.shared.activity();
        let snapshot = self.shared.store.snapshot();
        let (view, base) = (snapshot.layout(), snapshot.layout().base());
        let summary = view.summary();
        LayoutStatus {
            weighted_cost: summary.cost as f64 + base.surcharge,
            weighted_links: base.weights.iter().count(),
            summary,
            version: view.version(),
            phase,
            progress: self.shared.progress(phase),
            threshold: base.threshold,
        }
    }

    /// Its work since the store was opened.
    pub fn stats(&self) -> OptimizerStats {
        self.shared.stats.lock().clone()
    }

    /// The published cost over time, since the store was opened or the layout last restarted.
    pub fn history(&self) -> Vec<HistoryPoint> {
        self.shared.history.lock().points.clone()
    }

    /// Holds the background work where it is. Once this returns, it publishes nothing more.
    pub fn pause(&self) {
        self.shared.set_paused(true);
        self.shared.store.publish_layout(|_| None);
    }

    /// Lets the background work go on.
    pub fn resume(&self) {
        if self.shared.is_paused() {
            let summary = self.shared.store.snapshot().layout().summary();
            self.shared.history.lock().record(Activity::Paused, &summary);
        }
        self.shared.set_paused(false);
    }

    /// Publishes a layout to start over from, and drops the weights that queries had earned. A
    /// paused optimizer stays paused.
    ///
    /// If the disk has no room for the work, that is logged and the layout stays as it was.
    pub fn restart(&self, how: &Restart) {
        if let Err(error) = self.try_restart(how) {
            tracing::error!("the layout was not restarted: {error}");
        }
    }

    /// Does [`restart`](Self::restart).
    ///
    /// # Errors
    /// If the disk has no room for the work, or the store is damaged or closed.
    pub fn try_restart(&self, how: &Restart) -> Result<(), StorageError> {
        let OptimizerState { store, options, history, .. } = &*self.shared;
        let source = store.fold_layout();
        let Base { layout: old, space, .. } = source.layout().base();
        let dimensions = how.dimensions.unwrap_or(old.grid().dimensions());
        let like = Grid::new(dimensions, 0).with_capacity(old.grid().capacity());
        let layout = store.links(&source).streamed(space, |graph| match how.random {
            true => graph.at_random(like, options.seed),
            false if dimensions == old.grid().dimensions() => Ok(old.reopened()),
            false => graph.along_curve(like),
        })?;
        let summary = layout.summary();
        PendingLayout { source, layout: Arc::new(layout), weights: Arc::default() }.publish(
            store,
            |base| {
                (base.lineage, base.rewrite_due) = (base.lineage + 1, false);
                base.heat = Arc::default();
                true
            },
        )?;
        let mut fresh = History::default();
        fresh.record(self.shared.activity(), &summary);
        *history.lock() = fresh;
        self.shared.save();
        self.shared.wake();
        Ok(())
    }

    /// Runs a schedule now, at full speed and whether or not the background work is paused, and
    /// publishes the result. It ends any other optimization in progress. The order on disk
    /// follows at the next compaction.
    ///
    /// # Errors
    /// If its threads cannot be started, the disk has no room for its work, or a method needs more
    /// [`memory`](LayoutOptions::memory).
    pub fn run(&self, schedule: &Schedule) -> io::Result<Vec<Phase>> {
        let shared = &*self.shared;
        // Any optimization in progress is ended repeatedly, since the background thread may start
        // another before this call gets the lock.
        let _turn = loop {
            shared.store.publish_layout(|current| {
                let view = current.layout();
                let mut base = view.base().clone();
                base.lineage += 1;
                Some(view.rebased(base, 0, view.version()))
            });
            shared.notify();
            if let Some(turn) = shared.turn.try_lock_for(Duration::from_millis(100)) {
                break turn;
            }
        };
        let job = Job::foreground(shared, schedule.clone());
        let phases =
            threads::pool(worker::THREAD_NAME, schedule.threads, || ())?.install(|| job.run());
        shared.wake();
        phases
    }

    /// Takes note of the links that a query traversed, if query weighting is on. It never waits.
    pub fn observe(&self, trace: &Trace) {
        if trace.samples.is_empty() || !self.shared.options.query_weighting {
            return;
        }
        let snapshot = self.shared.store.snapshot();
        let base = snapshot.layout().base();
        if base.numbering.generation == trace.generation
            && let Some(mut heat) = base.heat.try_lock()
        {
            heat.add(trace);
            drop(heat);
            self.shared.count_query();
        }
    }
}

impl fmt::Debug for Optimizer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let activity = self.shared.activity();
        f.debug_struct("Optimizer").field("activity", &activity).finish_non_exhaustive()
    }
}
