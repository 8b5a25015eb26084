//! The mutable state that methods work on. Here nodes and relays alike are *sites*, numbered
//! densely: nodes first, then relays.
//!
//! | module | its job |
//! | --- | --- |
//! | `placement` | a layout in mutable form, with its relay trees |
//! | `occupancy`, `point` | the cell of each site, and the site in each cell |
//! | `adjacency` | the weighted links of each site, and what a move costs |
//! | `slabs` | swaps on several threads at once |
//! | `spread` | distinct cells for sites that want the same ones |

mod adjacency;
mod occupancy;
mod placement;
mod point;
mod slabs;
mod spread;

pub(crate) use adjacency::{Adjacency, Arc, Link};
pub(crate) use occupancy::{EMPTY, Occupancy};
pub(crate) use placement::{Branch, Placement};
pub(crate) use point::Point;
pub(crate) use slabs::{Slab, Views};
pub(crate) use spread::{Packing, spread};

/// The fewest sites or links that are worth handing to another thread.
pub(crate) const GRAIN: usize = 1 << 14;
