//! The share of links that a split of the 3D layout into regions cuts.

use std::num::NonZeroU16;

use crate::fixture::{Data, GRAPHS};
use crate::table::heading;

const COUNTS: [u16; 4] = [2, 4, 16, 64];

pub(crate) fn run(data: &mut Data) -> anyhow::Result<()> {
    let row = |name: &str, shares: &mut dyn Iterator<Item = f64>| {
        let cells: String = shares.map(|share| format!(" {:.1}% |", 100.0 * share)).collect();
        println!("| {name} |{cells}");
    };
    let columns = COUNTS.map(|count| format!("{count} regions")).join(" | ");
    heading("Links cut by a split into regions", &format!("graph | {columns}"));
    for graph in GRAPHS {
        let laid_out = data.optimized(graph)?.snapshot().layout_graph();
        let counts = COUNTS.into_iter().filter_map(NonZeroU16::new);
        row(
            graph,
            &mut counts.map(|count| laid_out.layout().partition(laid_out.graph(), count).cut_share),
        );
    }
    row("any, by hashing", &mut COUNTS.into_iter().map(|count| 1.0 - 1.0 / f64::from(count)));
    Ok(())
}
