//! Durable RDF storage, kept in the order of a grid layout.
//!
//! A [`Snapshot`] is an immutable *generation* on disk, a *delta* in memory of what has changed
//! since, and a *layout* of the nodes. A [`Store`] swaps in a new snapshot for each commit, once the
//! commit is in its log, and from time to time compacts all three into the next generation.
//!
//! | module | its job |
//! | --- | --- |
//! | `store` | opening, group commit, loading, compaction, backup, checking |
//! | `snapshot`, `transaction` | reading one version, and making the next |
//! | `generation`, `build` | the memory-mapped files, and writing them within a memory budget |
//! | `delta` | the changes since the generation |
//! | `log`, `catalog` | the commits since the generation, and which files are current |
//! | `cluster` | sharing one log with other stores, through NATS |
//! | [`layout`] | the nodes' cells, the optimizer, counting hops |
//! | [`input`] | parsing documents |
//! | `term`, `key` | terms as callers see them, and as they are stored |
//! | `bits`, `mapping`, `disk` | packed numbers, mapped files, syncs |

mod bits;
mod build;
mod catalog;
mod cluster;
mod delta;
mod disk;
mod error;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod generation;
pub mod input;
mod key;
pub mod layout;
mod log;
mod mapping;
mod snapshot;
mod store;
mod term;
mod transaction;

pub use cluster::{Cluster, ClusterError, ClusterOptions, ClusterStatus};
pub use error::StorageError;
pub use layout::{HopCounter, HopTotals, LayoutOptions, LayoutView, Optimizer, Trace};
pub use snapshot::{PredicateStats, Scan, Snapshot};
pub use store::{
    CheckReport, Committed, LoadOptions, LoadReport, Replace, Store, StoreOptions, StoreStats,
};
pub use term::{Direction, GraphScope, TermId, TermView};
pub use transaction::Transaction;
