//! Where the store's nodes are on the grid, as data that a snapshot holds. It reads no triples.
//!
//! | module | its job |
//! | --- | --- |
//! | `view` | one version of the layout: a published layout, and what commits have done to it since |
//! | `numbering` | term ids as the layout's node numbers |
//! | `length_cache`, `pair_lengths` | cached link lengths: of ranges of a scan, and of single pairs |
//! | `trace`, `heat` | samples of the links that queries traverse, and the weights that those earn |

pub(crate) mod heat;
pub(crate) mod length_cache;
mod numbering;
pub(crate) mod pair_lengths;
mod trace;
mod view;

pub(crate) use numbering::Numbering;
pub use trace::Trace;
pub use view::LayoutView;
pub(crate) use view::{Base, Edit};
