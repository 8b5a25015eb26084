//! Running a pipeline from one seed row, on several cores when it starts with a large scan.
//!
//! The scan is cut into morsels, and each thread pushes whole morsels through its own copy of the
//! steps. A query only takes helpers that are idle, so it never waits for another query.

use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::mpsc::{self, Receiver, SyncSender};

use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::output::take_elapsed;
use super::{BATCH_ROWS, Batch, Context, Flow, Pipeline, Runner, Stop, catch_enough};
use crate::QueryError;

/// A morsel should handle about this many rows. A scan of fewer than two morsels is not worth
/// waking a thread for.
const MORSEL_WORK: f64 = 16_384.0;
/// The batches that a helper may run ahead of the reader.
const BACKLOG: usize = 32;

struct Helpers {
    pool: ThreadPool,
    idle: AtomicUsize,
}

static HELPERS: LazyLock<Option<Helpers>> = LazyLock::new(|| {
    let count = std::thread::available_parallelism().ok()?.get() - 1;
    let builder = ThreadPoolBuilder::new().num_threads(count).stack_size(8 << 20);
    let builder = (count > 0).then(|| builder.thread_name(|n| format!("query-helper-{n}")))?;
    Some(Helpers { pool: builder.build().ok()?, idle: AtomicUsize::new(count) })
});

/// The helper threads that one scan has claimed, and how the scan is cut into morsels. Dropping it
/// frees the threads.
struct ParallelScan {
    helpers: &'static Helpers,
    size: usize,
    positions: u64,
    morsel: u64,
}

impl ParallelScan {
    fn claim(pipeline: &Pipeline) -> Option<Self> {
        let positions = pipeline.steps.first()?.operator.positions()?;
        let morsels = ((pipeline.shared_work / MORSEL_WORK) as u64).min(positions / 16);
        let wanted = morsels.checked_sub(1).filter(|&wanted| wanted > 0)? as usize;
        let helpers = HELPERS.as_ref()?;
        let take = |idle: usize| (idle > 0).then(|| idle.saturating_sub(wanted));
        let size = helpers.idle.fetch_update(Relaxed, Relaxed, take).ok()?.min(wanted);
        // Morsels are made of whole batches, so that every query reads a scan in the same pieces.
        // The layout caches the hops of each piece.
        let (morsel, batch) = (positions.div_ceil(morsels), BATCH_ROWS as u64);
        let morsel = if morsel > batch { morsel / batch * batch } else { morsel };
        Some(Self { helpers, size, positions, morsel })
    }

    fn part(&self, index: u64) -> Option<Range<u64>> {
        let start = index.checked_mul(self.morsel).filter(|&start| start < self.positions)?;
        Some(start..self.positions.min(start + self.morsel))
    }
}

impl Drop for ParallelScan {
    fn drop(&mut self) {
        self.helpers.idle.fetch_add(self.size, Relaxed);
    }
}

/// What a helper sends to the reader: a batch, the end of a morsel (`None`), or a failure.
type Message = Result<Option<Batch>, Stop>;

impl Pipeline {
    /// Hands the results to `sink` on this thread, in the order that one thread would give them.
    pub(crate) fn stream<'q>(
        &'q self,
        cx: &'q Context<'q>,
        seed: &Batch,
        sink: &mut dyn FnMut(&mut Batch) -> Flow,
    ) -> Flow {
        let mut runner = Runner::new(cx, self);
        let bytes = |scan: &ParallelScan| {
            scan.size * BACKLOG * BATCH_ROWS * self.live.len() * size_of::<u32>()
        };
        let scan = ParallelScan::claim(self).filter(|scan| cx.control().can_spare(bytes(scan)));
        let Some(scan) = &scan else { return runner.push(&mut seed.clone(), sink) };
        let mut backlog = cx.control().reserve();
        backlog.resize(bytes(scan))?;
        // The morsels go round the threads in turn, this one first.
        scan.helpers.pool.in_place_scope(|scope| {
            let inboxes: Vec<Receiver<Message>> = (1..=scan.size as u64)
                .map(|turn| {
                    let (outbox, inbox) = mpsc::sync_channel(BACKLOG);
                    scope.spawn(move |_| self.run_ahead(cx, seed, scan, turn, &outbox));
                    inbox
                })
                .collect();
            for (index, part) in (0..).map_while(|index| scan.part(index)).enumerate() {
                match (index % (scan.size + 1)).checked_sub(1) {
                    None => runner.push_part(&mut seed.clone(), Some(part), sink)?,
                    // A closed inbox means that the helper panicked, which the scope passes on.
                    Some(helper) => {
                        while let Some(mut batch) =
                            inboxes[helper].recv().map_err(|_| Stop::Enough)??
                        {
                            sink(&mut batch)?;
                        }
                    }
                }
            }
            Ok(())
        })
    }

    fn run_ahead<'q>(
        &'q self,
        cx: &'q Context<'q>,
        seed: &Batch,
        scan: &ParallelScan,
        turn: u64,
        outbox: &SyncSender<Message>,
    ) {
        take_elapsed();
        let mut runner = Runner::new(cx, self);
        let send = |message: Message| {
            let sent = outbox.send(message).map_err(|_| Stop::Enough);
            take_elapsed();
            sent
        };
        let mut parts = (turn..).step_by(scan.size + 1).map_while(|index| scan.part(index));
        let flow = parts.try_for_each(|part| {
            runner.push_part(&mut seed.clone(), Some(part), &mut |batch| {
                let mut copy = Batch::new(cx.width);
                copy.copy(batch, &self.live);
                send(Ok(Some(copy)))
            })?;
            send(Ok(None))
        });
        if let Err(stop) = flow {
            // The reader may have left already.
            let _ = send(Err(stop));
        }
    }

    /// Adds the results, in any order, to a state for each thread, and returns the states.
    pub(crate) fn fold<'q, S: Send>(
        &'q self,
        cx: &'q Context<'q>,
        seed: &Batch,
        start: impl Fn() -> Result<S, QueryError> + Sync,
        add: impl Fn(&mut S, &mut Batch) -> Result<(), QueryError> + Sync,
    ) -> Result<Vec<S>, QueryError> {
        let work = |parts: &mut dyn Iterator<Item = Option<Range<u64>>>| {
            let (mut state, mut runner) = (start()?, Runner::new(cx, self));
            for part in parts {
                let sink = &mut |batch: &mut Batch| Ok(add(&mut state, batch)?);
                catch_enough(runner.push_part(&mut seed.clone(), part, sink))?;
            }
            Ok(state)
        };
        let Some(scan) = ParallelScan::claim(self) else {
            return work(&mut std::iter::once(None)).map(|state| vec![state]);
        };
        let (next, states) = (AtomicU64::new(0), Mutex::new(Vec::new()));
        let share = || {
            take_elapsed();
            let state =
                work(&mut std::iter::from_fn(|| scan.part(next.fetch_add(1, Relaxed))).map(Some));
            // After a failure, the others find no more morsels.
            next.fetch_max(scan.positions, Relaxed);
            states.lock().push(state);
        };
        scan.helpers.pool.in_place_scope(|scope| {
            (0..scan.size).for_each(|_| scope.spawn(|_| share()));
            share();
        });
        states.into_inner().into_iter().collect()
    }
}
