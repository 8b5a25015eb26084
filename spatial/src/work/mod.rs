//! The mutable state that methods work on. Here nodes and relays alike are *sites*, numbered
//! densely: nodes first, then relays. In a window, the sites that may move come first, and only they
//! have adjacency lists.
//!
//! | module | its job |
//! | --- | --- |
//! | `placement` | a layout in mutable form, with its relay trees |
//! | `occupancy`, `point`, `block` | the cell of each site, and the sites in each cell of a box |
//! | `adjacency` | the weighted links of each site, and what a move costs |
//! | `relay_index` | the nearest of a hub's relays that has room |
//! | `slabs` | swaps on several threads at once |
//! | `spread` | distinct cells for sites that want the same ones |

mod adjacency;
mod block;
mod occupancy;
mod placement;
mod point;
mod relay_index;
mod slabs;
mod spread;

pub(crate) use adjacency::{Adjacency, Arc, Link};
pub(crate) use block::Block;
pub(crate) use occupancy::{EMPTY, Occupancy};
pub(crate) use placement::{Branch, Placement};
pub(crate) use point::Point;
pub(crate) use relay_index::RelayIndex;
pub(crate) use slabs::{Slab, Views};
pub(crate) use spread::{Item, Packing, spread, spread_items};

/// The fewest sites or links that are worth handing to another thread.
pub(crate) const GRAIN: usize = 1 << 14;
