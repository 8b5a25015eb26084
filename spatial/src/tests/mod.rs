//! Tests of the crate through its public interface.

mod examples;
mod measures;
mod properties;
mod streamed;

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::sync::Arc;

use crate::{Cell, Graph, Layout, Method, Outcome, Settings, Site, optimize};

fn run(graph: &Graph, start: Layout, methods: &[Method], settings: &Settings) -> Outcome {
    optimize(graph, &Arc::new(start), methods, settings, |_| ControlFlow::Continue(()))
}

/// Few steps, so that tests are quick.
fn settings(threshold: u32) -> Settings {
    Settings { threshold, effort: 0.05, threads: 2, ..Settings::default() }
}

fn mesh(side: u32) -> impl Iterator<Item = (u32, u32)> + Clone {
    let across = (0..side * side).filter(move |node| node % side > 0).map(|node| (node - 1, node));
    across.chain((side..side * side).map(move |node| (node - side, node)))
}

/// Checks what must hold of every layout, by sums of its own. Returns the most links at a site.
#[track_caller]
fn check(graph: &Graph, layout: &Layout) -> usize {
    let cells: HashMap<Site, Cell> = layout.sites().collect();
    assert_eq!(cells.len(), graph.node_count() + layout.relays().len());
    assert!(graph.nodes().all(|node| cells.contains_key(&Site::Node(node))));
    let mut sharers: HashMap<Cell, u32> = HashMap::new();
    let spare = (0..40).filter_map(|n| layout.spare_cell(n));
    cells.values().copied().chain(spare).for_each(|cell| *sharers.entry(cell).or_default() += 1);
    assert!(sharers.values().all(|&count| count <= layout.grid().capacity()), "a cell is too full");
    let (side, axes) = (layout.grid().side(), layout.grid().dimensions().get());
    for Cell(at) in cells.values() {
        assert!(at[..axes].iter().all(|&x| x < side) && at[axes..].iter().all(|&x| x == 0));
    }

    let owner = |site| match site {
        Site::Node(node) => node,
        Site::Relay(relay) => layout.relays()[relay.0 as usize].hub,
    };
    let (mut lengths, mut carried, mut loads) = (Vec::new(), Vec::new(), HashMap::new());
    for [(a, _), (b, _)] in layout.laid_links(graph) {
        lengths.push((0..3).map(|axis| cells[&a].0[axis].abs_diff(cells[&b].0[axis])).sum::<u32>());
        [a, b].into_iter().for_each(|site| *loads.entry(site).or_insert(0) += 1);
        if owner(a) == owner(b) {
            assert!(a < b, "a relay hangs from its hub or from an earlier relay");
        } else {
            carried.push([owner(a), owner(b)]);
        }
    }
    assert_eq!(carried, graph.links().collect::<Vec<_>>());
    assert_eq!(lengths.len(), graph.link_count() + layout.relays().len());

    lengths.sort_unstable();
    let summary = layout.summary();
    assert_eq!(summary.cost, lengths.iter().copied().map(u64::from).sum::<u64>());
    assert_eq!(
        summary.median_link,
        lengths.get(lengths.len().saturating_sub(1) / 2).map_or(0, |l| *l)
    );
    assert_eq!((summary.nodes, summary.links), (graph.node_count(), graph.link_count()));
    let counted = |(site, _)| loads.get(&site).copied().unwrap_or(0) as u32;
    assert!(layout.loads(graph).eq(layout.sites().map(counted)));
    loads.into_values().max().unwrap_or(0)
}
