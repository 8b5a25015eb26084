//! Lays a graph out on a grid, so that linked nodes are near each other.

mod codec;
mod curve;
mod forest;
mod graph;
mod grid;
mod layout;
mod succession;

pub use forest::{Relay, RelayId, Site};
pub use graph::{Graph, GraphBuilder, NodeId};
pub use grid::{Cell, Dimensions, Grid};
pub use layout::Layout;
pub use succession::Changes;

/// Why a setting or a layout was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SpatialError {
    /// The text names no number of dimensions that a grid can have.
    #[error("a grid has 1, 2 or 3 dimensions, not {0:?}")]
    Dimensions(String),
    /// The cells or bytes describe no possible layout.
    #[error("the layout is not valid: {0}")]
    Invalid(&'static str),
}
