//! The mutable state that methods work on. Here nodes and relays alike are *sites*, numbered
//! densely: nodes first, then relays.

mod board;
mod net;
mod placement;
mod point;
mod slabs;
mod spread;

pub(crate) use board::{Board, EMPTY};
pub(crate) use net::{Arc, Link, Net};
pub(crate) use placement::{Branch, Placement};
pub(crate) use point::Point;
pub(crate) use slabs::{Slab, Views};
pub(crate) use spread::{Packing, spread};

/// The fewest sites or links that are worth handing to another thread.
pub(crate) const GRAIN: usize = 1 << 14;
