//! The mutable state that methods work on. Here nodes and relays alike are *sites*, numbered
//! densely: nodes first, then relays.

mod board;
mod net;
mod placement;
mod point;
mod spread;

pub(crate) use board::{Board, EMPTY};
pub(crate) use net::{Arc, Link, Net};
pub(crate) use placement::{Branch, Placement};
pub(crate) use point::Point;
pub(crate) use spread::Packing;
