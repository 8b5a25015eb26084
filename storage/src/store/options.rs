//! How a store is opened, and what it says about itself.

use std::time::Duration;

use crate::ClusterOptions;
use crate::layout::LayoutOptions;

/// The settings of [`Store::open`](crate::Store::open).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoreOptions {
    /// Whether to make a store where there is none. The default is true.
    pub create: bool,
    /// Whether to compact and optimize in the background. The default is true.
    pub maintenance: bool,
    /// The changes after which to compact. By default an eighth of the store's size, but at least
    /// 20,000 and at most a million.
    pub compact_after: Option<u64>,
    /// The bytes of memory that writing a generation may use; more goes to scratch files. A load
    /// whose terms are too many for it is refused. By default spilling starts as for 4 GiB, and no
    /// load is refused.
    pub memory: Option<u64>,
    /// The grid and its optimizer.
    pub layout: LayoutOptions,
    /// The cluster whose log to share. By default the store stands alone.
    pub cluster: Option<ClusterOptions>,
}

impl Default for StoreOptions {
    fn default() -> Self {
        let layout = LayoutOptions::default();
        Self {
            create: true,
            maintenance: true,
            compact_after: None,
            memory: None,
            layout,
            cluster: None,
        }
    }
}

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
    /// The changes made since that generation, which compaction will absorb.
    pub delta_changes: u64,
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
    /// The compactions that finished.
    pub compactions: u64,
    /// The time that they took.
    pub compaction_time: Duration,
    /// The background compactions that ended in an error.
    pub compaction_failures: u64,
    /// Those that ended in a panic.
    pub compaction_panics: u64,
    /// Why the store refuses writes until it is reopened, if it does.
    pub halted: Option<String>,
}
