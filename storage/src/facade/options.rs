//! How a store is opened.

use crate::cluster::ClusterOptions;
use crate::optimizer::LayoutOptions;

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
