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

use super::output::lap;
use super::{BATCH_ROWS, Batch, Context, Flow, Pipeline, Runner, Stop, settle};
use crate::QueryError;

/// The work of one morsel, in rows handled. Less than two of them do not repay waking a thread.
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

/// Helpers hired to share one scan. Dropping it frees them.
struct Crew {
    helpers: &'static Helpers,
    size: usize,
    positions: u64,
    morsel: u64,
}

impl Crew {
    fn hire(pipeline: &Pipeline) -> Option<Self> {
        let positions = pipeline.steps.first()?.operator.positions()?;
        let morsels = ((pipeline.shared_work / MORSEL_WORK) as u64).min(positions / 16);
        let wanted = morsels.checked_sub(1).filter(|&wanted| wanted > 0)? as usize;
        let helpers = HELPERS.as_ref()?;
        let take = |idle: usize| (idle > 0).then(|| idle.saturating_sub(wanted));
        let size = helpers.idle.fetch_update(Relaxed, Relaxed, take).ok()?.min(wanted);
        // With whole batches, every query reads a scan in the same pieces, whose hops are tallied.
        let (morsel, batch) = (positions.div_ceil(morsels), BATCH_ROWS as u64);
        let morsel = if morsel > batch { morsel / batch * batch } else { morsel };
        Some(Self { helpers, size, positions, morsel })
    }

    fn part(&self, index: u64) -> Option<Range<u64>> {
        let start = index.checked_mul(self.morsel).filter(|&start| start < self.positions)?;
        Some(start..self.positions.min(start + self.morsel))
    }
}

impl Drop for Crew {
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
        let Some(crew) = Crew::hire(self) else {
            return runner.push(&mut seed.clone(), sink);
        };
        let crew = &crew;
        let mut backlog = cx.control().reserve();
        backlog.resize(crew.size * BACKLOG * BATCH_ROWS * self.live.len() * size_of::<u32>())?;
        // The morsels go round the threads in turn, this one first.
        crew.helpers.pool.in_place_scope(|scope| {
            let inboxes: Vec<Receiver<Message>> = (1..=crew.size as u64)
                .map(|turn| {
                    let (outbox, inbox) = mpsc::sync_channel(BACKLOG);
                    scope.spawn(move |_| self.run_ahead(cx, seed, crew, turn, &outbox));
                    inbox
                })
                .collect();
            for (index, part) in (0..).map_while(|index| crew.part(index)).enumerate() {
                match (index % (crew.size + 1)).checked_sub(1) {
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
        crew: &Crew,
        turn: u64,
        outbox: &SyncSender<Message>,
    ) {
        lap();
        let mut runner = Runner::new(cx, self);
        let send = |message: Message| {
            let sent = outbox.send(message).map_err(|_| Stop::Enough);
            lap();
            sent
        };
        let mut parts = (turn..).step_by(crew.size + 1).map_while(|index| crew.part(index));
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
                settle(runner.push_part(&mut seed.clone(), part, sink))?;
            }
            Ok(state)
        };
        let Some(crew) = Crew::hire(self) else {
            return work(&mut std::iter::once(None)).map(|state| vec![state]);
        };
        let (next, states) = (AtomicU64::new(0), Mutex::new(Vec::new()));
        let share = || {
            lap();
            let state =
                work(&mut std::iter::from_fn(|| crew.part(next.fetch_add(1, Relaxed))).map(Some));
            // After a failure, the others find no more morsels.
            next.fetch_max(crew.positions, Relaxed);
            states.lock().push(state);
        };
        crew.helpers.pool.in_place_scope(|scope| {
            (0..crew.size).for_each(|_| scope.spawn(|_| share()));
            share();
        });
        states.into_inner().into_iter().collect()
    }
}
