//! Where the store's nodes are on the grid, what moving between them costs, and the optimizer
//! that keeps bringing them closer. The methods themselves are in [`hopgrid_spatial`].
//!
//! | module | its job |
//! | --- | --- |
//! | `view` | the layout of one snapshot: a published layout, and what commits have done to it since |
//! | `numbering` | term ids as node numbers, and the graph of a snapshot |
//! | `carry` | a layout through compaction, loading and restarts |
//! | `hops`, `trace` | counting agents' moves, and sampling them |
//! | `tally`, `fares` | lengths that are remembered: of stretches of the index, and of single pairs |
//! | `heat` | from samples to the weights of links |
//! | `optimizer`, `worker` | the controls, and the thread behind them |
//! | `job`, `publish` | one optimization: pacing it, and putting its layouts in force |
//! | `survey` | a snapshot's graph and layout together, for statistics and export |

mod carry;
mod fares;
mod heat;
mod hops;
mod job;
mod numbering;
mod optimizer;
mod publish;
mod status;
mod survey;
mod tally;
#[cfg(test)]
mod tests;
mod trace;
mod view;
mod worker;

pub(crate) use carry::restore;
pub use hops::{HopCounter, HopTotals};
pub use optimizer::{LayoutOptions, Optimizer, Restart, Schedule};
pub use status::{Activity, HistoryPoint, LayoutStatus, MethodTotals, OptimizerStats};
pub use survey::Survey;
pub use trace::Trace;
pub use view::LayoutView;
