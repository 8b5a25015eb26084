//! How a store is opened.

use crate::cluster::ClusterOptions;
use crate::optimizer::LayoutOptions;

/// The settings of [`Store::open`](crate::Store::open).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoreOptions {
    /// Whether to make a store where there is none. The default is true.
    pub create: bool,
    /// Whether to verify every checksum at opening, which reads all the data. The default is true.
    /// Otherwise a block is verified when it is first read, and whoever reads a snapshot must call
    /// [`ensure_intact`](crate::Snapshot::ensure_intact), as queries and transactions do.
    pub verify: bool,
    /// Whether to flush, merge, compact and optimize in the background. The default is true.
    pub maintenance: bool,
    /// The changes after which the delta is written as a run. The default is 50,000.
    pub flush_after: u64,
    /// The changes after which to compact. By default half the generation's size, but at least
    /// 20,000.
    pub compact_after: Option<u64>,
    /// The bytes of heap that loads, flushes, merges and compactions share; more goes to scratch files.
    /// The default is 4 GiB.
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
            verify: true,
            maintenance: true,
            flush_after: 50_000,
            compact_after: None,
            memory: None,
            layout,
            cluster: None,
        }
    }
}
