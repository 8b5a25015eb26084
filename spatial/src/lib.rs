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
//! | `layout`, `forest`, `lengths` | the output: cells, relay trees, and what they cost |
//! | `batch` | the lengths of many links at once |
//! | `changes`, `codec` | a layout through changes, renumbering and restarts |
//! | `run` | the driver: schedules, pacing, and keeping the best |
//! | `methods` | the ways to improve a layout, a file each |
//! | `work` | the mutable state that the methods share |
//! | `order` | the order in which to store the nodes |
//! | `statistics`, `partition` | the papers' figures, and cut points for distribution |

mod batch;
mod changes;
mod codec;
mod curve;
mod forest;
mod graph;
mod grid;
mod layout;
mod lengths;
mod methods;
mod order;
mod partition;
mod run;
mod statistics;
#[cfg(test)]
mod tests;
mod weights;
mod work;

pub use batch::Batch;
pub use changes::Changes;
pub use forest::{Relay, RelayId, Site};
pub use graph::{Graph, GraphBuilder, NodeId};
pub use grid::{Cell, Dimensions, Grid};
pub use layout::Layout;
pub use lengths::Summary;
pub use methods::Method;
pub use partition::{Partition, Region};
pub use run::{Outcome, Phase, Settings, Step, optimize};
pub use statistics::{Bin, Comparison, DensityMap, LongestLinks};
pub use weights::Weights;

/// Why a setting or a layout was refused.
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
}
