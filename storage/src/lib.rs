//! Durable RDF storage, kept in the order of a grid layout.
//!
//! A [`Snapshot`] is an immutable *generation* on disk, immutable *runs* of later changes, a *delta*
//! in memory of what has changed since, and a *layout* of the nodes. A [`Store`] swaps in a new
//! snapshot for each commit, once the commit is durable. In the background it turns a full delta
//! into a run, merges runs of like size, and now and then compacts everything into the next
//! generation.
//!
//! The feature `cluster`, which is on by default, lets stores share one log through NATS. Without
//! it, the crate needs no network client, no TLS and no async runtime.
//!
//! A module uses only modules that stand below it here, or beside it.
//!
//! | module | its job |
//! | --- | --- |
//! | `facade` | the public [`Store`], which puts the next three together |
//! | `optimizer`, `cluster` | improving the layout; sharing one log with other stores |
//! | `store` | opening, group commit, loading, merging, compaction, backup, checking |
//! | `transaction`, `format1` | making the next version; reading the first release's files |
//! | `build` | writing a generation or a run within a memory budget |
//! | `snapshot` | reading one version |
//! | `delta`, `layout_data` | the changes since the last run, and the nodes' cells |
//! | `log`, `catalog`, `membership` | the commits since the last run, and what a folder holds |
//! | `metadata` | the prefixes and other values that a store keeps beside its quads |
//! | `budgets` | the memory and the processor time that stores share |
//! | `generation` | the memory-mapped files |
//! | `term`, `key`, `value` | the ids of terms, their stored form, and the order of literals |
//! | `index_slots` | where the indexes over terms are kept |
//! | `bits`, `mapping`, `disk`, `scratch`, `threads`, `error` | packed numbers, files, pools and failures |

mod bits;
mod budgets;
mod build;
mod catalog;
#[cfg_attr(not(feature = "cluster"), path = "cluster/absent.rs")]
mod cluster;
mod delta;
mod disk;
mod error;
mod facade;
mod format1;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod generation;
mod index_slots;
mod key;
mod layout_data;
mod log;
mod mapping;
mod membership;
mod metadata;
mod optimizer;
mod scratch;
mod snapshot;
mod store;
mod term;
mod threads;
mod transaction;
mod value;

pub use cluster::{Cluster, ClusterOptions, ClusterStatus};
pub use error::{ClusterError, StorageError};
pub use facade::{Store, StoreOptions};
pub use hopgrid_formats::{Prefixes, TermView, input};
pub use layout_data::{LayoutView, Trace};
pub use optimizer::{LayoutOptions, Optimizer};
pub use scratch::{Scratch, ScratchIds};
pub use snapshot::{
    GraphView, HopCounter, HopTotals, LiteralRange, PredicateStats, Scan, Snapshot, TermIndex,
    TermPiece,
};
pub use store::{CheckReport, Committed, LoadOptions, LoadReport, Replace, StoreStats};
pub use term::{Direction, GraphScope, GraphSet, TermId};
pub use transaction::Transaction;
pub use value::LiteralKind;

/// Where the store's nodes are on the grid, what moving between them costs, and the optimizer that
/// keeps bringing them closer. The methods themselves are in [`hopgrid_spatial`].
pub mod layout {
    pub use crate::layout_data::{LayoutView, Trace};
    pub use crate::optimizer::{
        Activity, HistoryPoint, LayoutOptions, LayoutStatus, MethodTotals, Optimizer,
        OptimizerStats, Restart, Schedule,
    };
    #[doc(hidden)]
    pub use crate::snapshot::LayoutGraph as Survey;
    pub use crate::snapshot::{HopCounter, HopTotals, LayoutGraph};
}
