//! What a store says about itself.

use std::time::Duration;

use hopgrid_spatial::Workspace;

use super::Core;
use crate::{LayoutView, disk};

/// About the heap that a change takes in the delta, with its terms.
const BYTES_PER_CHANGE: u64 = 400;

/// A store's sizes now, and its work since it was opened.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StoreStats {
    /// The quads in all graphs.
    pub quads: u64,
    /// The terms that have ids.
    pub terms: u64,
    /// The number of the last commit.
    pub sequence: u64,
    /// The number of the current generation.
    pub generation: u64,
    /// The changes made since that generation, in the runs and the delta. Compaction will absorb
    /// them.
    pub delta_changes: u64,
    /// The runs.
    pub runs: u64,
    /// The size of their files.
    pub run_bytes: u64,
    /// The commits in the log.
    pub log_records: u64,
    /// Their size.
    pub log_bytes: u64,
    /// The size of the generation's files.
    pub generation_bytes: u64,
    /// The size of everything in the store's folder.
    pub disk_bytes: u64,
    /// The room left on its disk.
    pub disk_available_bytes: u64,
    /// The commits that changed something.
    pub commits: u64,
    /// The times that the log was synced. Concurrent commits share one.
    pub syncs: u64,
    /// The time that took.
    pub sync_time: Duration,
    /// Whether a flush, a merge or a compaction is under way in the background.
    pub is_maintaining: bool,
    /// The compactions that finished.
    pub compactions: u64,
    /// The time that they took.
    pub compaction_time: Duration,
    /// The times that a delta was written as a run.
    pub flushes: u64,
    /// The times that several runs were merged into one.
    pub merges: u64,
    /// The background compactions, flushes and merges that ended in an error.
    pub compaction_failures: u64,
    /// Those that ended in a panic.
    pub compaction_panics: u64,
    /// The heap that loads, flushes, merges and compactions have claimed, and their budget.
    pub build_memory: (u64, u64),
    /// The same for the layout and its optimizer.
    pub layout_memory: (u64, u64),
    /// The heap of the delta and the log, by estimate.
    pub delta_memory: u64,
    /// Why the store refuses writes until it is reopened, if it does.
    pub halted: Option<String>,
    /// The damage that a read has found in the store's files, after which all reads and writes fail.
    pub damage: Option<String>,
}

impl Core {
    pub(crate) fn stats(&self) -> StoreStats {
        let snapshot = self.snapshot();
        let halted = self.queue.lock().halted();
        let counters = self.stats.lock().clone();
        let usage = |space: &Workspace| (space.held() as u64, space.memory() as u64);
        let (view, (held, most)) = (snapshot.layout(), usage(&snapshot.layout().base().space));
        StoreStats {
            build_memory: usage(self.builder().space()),
            layout_memory: (held + view.edit_count() as u64 * LayoutView::BYTES_PER_EDIT, most),
            delta_memory: snapshot.0.delta.work * BYTES_PER_CHANGE + counters.log_bytes,
            quads: snapshot.len(),
            terms: u64::from(snapshot.id_limit() - 1),
            sequence: snapshot.sequence(),
            generation: snapshot.generation_number(),
            delta_changes: super::maintenance::changes_since_generation(&snapshot.0),
            runs: snapshot.0.runs.len() as u64,
            run_bytes: snapshot.0.runs.iter().map(|run| run.layer.size()).sum(),
            generation_bytes: snapshot.0.generation.layer.size(),
            damage: snapshot.ensure_intact().err().map(|error| error.to_string()),
            disk_bytes: disk::size_of(&self.folder),
            disk_available_bytes: disk::available(&self.folder).unwrap_or(0),
            halted,
            is_maintaining: self.is_maintaining(),
            ..counters
        }
    }
}
