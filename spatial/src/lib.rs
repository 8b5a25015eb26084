//! Lays a graph out on a grid, so that linked nodes are near each other.
//!
//! A [`Graph`] of numbered nodes goes in, and a [`Layout`] comes out: a cell for each node, and
//! trees of relays for the hubs. Its *cost* is the sum of its links' Manhattan lengths. Layouts
//! are immutable; [`optimize`] makes a better one from a worse. The crate knows nothing of RDF,
//! files or time of day, and the same input and settings give the same result.
//!
//! | module | its job |
//! | --- | --- |
//! | `grid`, `curve` | cells, distance, and the Hilbert curve through them |
//! | `graph`, `weights` | the input |
//! | `layout`, `forest`, `lengths`, `backlog` | the output: cells, relay trees, their cost, and what is due |
//! | `paged`, `draft` | the tables of a layout, and small changes to them |
//! | `batch` | the lengths of many links at once |
//! | `changes`, `codec`, `stored` | a layout through changes, renumbering and restarts |
//! | `space`, `streamed` | a budget of memory, and all work on a graph that does not fit it |
//! | `run` | the driver: schedules, pacing, and keeping the best |
//! | `methods` | the ways to improve a layout, a file each |
//! | `work` | the mutable state that the methods share |
//! | `order` | the order in which to store the nodes |
//! | `statistics`, `partition` | the papers' figures, and cut points for distribution |

mod backlog;
mod batch;
mod changes;
mod codec;
mod curve;
mod draft;
mod forest;
mod graph;
mod grid;
mod layout;
mod lengths;
mod methods;
mod order;
mod paged;
mod partition;
mod run;
mod space;
mod statistics;
mod stored;
mod streamed;
#[cfg(test)]
mod tests;
mod weights;
mod work;

pub use batch::Batch;
pub use changes::Changes;
pub use forest::{Relay, RelayId, Site};
pub use graph::{Graph, GraphBuilder, Links, NodeId};
pub use grid::{Cell, Dimensions, Grid};
pub use layout::Layout;
pub use lengths::Summary;
pub use methods::Method;
pub use paged::PageSource;
pub use partition::{Partition, Region};
pub use run::{Outcome, Phase, Settings, Step, optimize};
pub use space::{Array, Buffer, Claim, Workspace};
pub use statistics::{Bin, Comparison, DensityMap, LongestLinks};
pub use streamed::StreamedGraph;
pub use weights::Weights;

/// Why a setting or a layout was refused, or work on a layout did not end.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SpatialError {
    /// The text names no number of dimensions that a grid can have.
    #[error("a grid has 1, 2 or 3 dimensions, not {0:?}")]
    Dimensions(String),
    /// The text names no method.
    #[error("{0:?} is no method: choose from {names}", names = Method::ALL.iter().map(|method| method.name()).collect::<Vec<_>>().join(", "))]
    Method(String),
    /// The cells or bytes describe no possible layout.
    #[error("the layout is not valid: {0}")]
    Invalid(&'static str),
    /// The [`Workspace`] gave no buffer.
    #[error("cannot make a scratch file in {place}: {kind}")]
    Scratch {
        /// Where it was to be.
        place: String,
        /// Why not.
        kind: std::io::ErrorKind,
    },
    /// The method cannot work on a part of the graph at a time.
    #[error("{method} needs the whole graph in memory, which takes about {} MiB; give it more memory, or choose another method", .bytes >> 20)]
    NeedsMemory {
        /// Which method.
        method: Method,
        /// The budget that would be enough.
        bytes: usize,
    },
    /// The caller asked for the work to end.
    #[error("the work was stopped")]
    Stopped,
}
