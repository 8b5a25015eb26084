//! What the order of nodes on disk buys.
//!
//! A two-step read fetches the adjacency records of a node, of its neighbours and of theirs, in
//! both directions. It leaves out hubs (more than 200 links): through a class it would fetch most
//! of the file in any order. The figure is the mean number of distinct 4 KiB pages, over the same
//! 2,000 random start nodes for every order.

use std::collections::HashSet;

use hopgrid_query::Query;
use hopgrid_spatial::NodeId;
use hopgrid_storage::{Store, TermId};
use oxrdf::Term;

use crate::fixture::{Data, GRAPHS, answer};
use crate::table::{heading, verdict};

const STARTS: usize = 2000;
const HUB: usize = 200;
const PAGE: u64 = 4096;
const QUERY: &str = "SELECT (COUNT(DISTINCT ?c) AS ?n) { ?a ?p ?b . ?b ?q ?c }";

pub(crate) fn run(data: &mut Data) -> anyhow::Result<()> {
    heading(
        "The order on disk (goals: no more pages than file order, and 1.8 times fewer on dbpedia)",
        "graph | order | pages | bytes on disk | two-step query, ms | file order / this | verdict",
    );
    for graph in GRAPHS {
        let loaded = data.load(&[graph], None)?;
        let snapshot = loaded.store.snapshot();
        let mut nodes: Vec<TermId> = (1..snapshot.node_limit()).map(TermId::new).collect();
        fastrand::Rng::with_seed(0).shuffle(&mut nodes);
        let starts: Vec<Term> =
            nodes.iter().take(STARTS).map(|&id| snapshot.view(id).to_term()).collect();

        let file = pages(&loaded.store, &starts);
        let row = |order: &str, store: &Store, goal: Option<f64>| -> anyhow::Result<()> {
            let (query, pages) = (Query::parse(QUERY, None)?, pages(store, &starts));
            let mut fastest = f64::INFINITY;
            for _ in 0..5 {
                fastest = fastest.min(answer(&query, &store.snapshot())?.elapsed_ms);
            }
            let (bytes, gain) = (store.stats().generation_bytes, file / pages);
            let met = goal.map_or("", |goal| verdict(gain >= goal));
            println!(
                "| {graph} | {order} | {pages:.1} | {bytes} | {fastest:.1} | {gain:.2} | {met} |"
            );
            Ok(())
        };
        row("file", &loaded.store, None)?;
        // Another shuffle, or the start nodes would come first.
        fastrand::Rng::with_seed(1).shuffle(&mut nodes);
        loaded.store.compact_in_order(&nodes)?;
        row("random", &loaded.store, None)?;

        let store = data.optimized(graph)?;
        let laid_out = store.snapshot().layout_graph();
        let curve: Vec<_> =
            laid_out.layout().curve_order().into_iter().map(|n| laid_out.term(n)).collect();
        store.compact_in_order(&curve)?;
        row("curve alone", store, None)?;
        store.compact()?;
        row("layout", store, Some(if graph == "dbpedia" { 1.8 } else { 1.0 }))?;
    }
    Ok(())
}

fn pages(store: &Store, starts: &[Term]) -> f64 {
    let laid_out = store.snapshot().layout_graph();
    let snapshot = laid_out.snapshot();
    let mut neighbours = vec![Vec::new(); snapshot.node_limit() as usize];
    for [a, b] in laid_out.graph().links() {
        neighbours[a.0 as usize].push(b);
        neighbours[b.0 as usize].push(a);
    }
    let is_plain = |node: &NodeId| neighbours[node.0 as usize].len() <= HUB;
    let around =
        |node: NodeId| neighbours[node.0 as usize].iter().copied().chain([node]).filter(is_plain);
    let read = |start: NodeId| {
        let records =
            around(start).flat_map(around).map(|n| snapshot.record_range(laid_out.term(n)));
        let pages = records.flat_map(|record| record.start / PAGE..record.end.div_ceil(PAGE));
        pages.collect::<HashSet<u64>>().len()
    };
    let starts = starts.iter().filter_map(|term| laid_out.node(snapshot.id(term.as_ref())?));
    let counts: Vec<usize> = starts.filter(is_plain).map(read).collect();
    counts.iter().sum::<usize>() as f64 / counts.len() as f64
}
