//! A workload that makes runs in every way, and whose every state can be told from a partial one.
//!
//! One client takes numbered steps on the graph `<urn:shelf>`. Each step adds items that bear its
//! number, so the highest number in a store says exactly what the graph must hold.

use std::collections::BTreeSet;

use hopgrid_tests::{Response, Server};

/// With these flags two small steps fill the delta, and runs are merged. A compaction comes only by
/// chance, since a merge cancels most changes.
pub(super) const MERGING: [&str; 4] = ["--flush-after", "12", "--compact-after", "500"];
/// With these, a single step that replaces the graph is enough for a compaction.
pub(super) const COMPACTING: [&str; 4] = ["--flush-after", "12", "--compact-after", "60"];

const GRAPH: &str = "<urn:shelf>";
/// The triples that never change. They are so many that no upload doubles the store.
const STOCK: u64 = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    /// A small update.
    Insert,
    /// An upload that adds to the graph.
    Post,
    /// An upload that replaces the graph.
    Put,
    /// An update that drops the graph, and then starts it again.
    Drop,
}

impl Step {
    pub(super) fn of(number: u64) -> Self {
        match number % 8 {
            1 => Self::Post,
            2 => Self::Put,
            5 => Self::Drop,
            _ => Self::Insert,
        }
    }
}

fn stock(index: u64) -> String {
    format!("<urn:stock:{index}> <urn:in> <urn:box:{}>", index % 7)
}

/// The triples of a step. An upload shares some with the default graph and with other uploads.
fn triples(number: u64) -> Vec<String> {
    let item = |index: u64| match index % 2 {
        0 => format!("<urn:item:{number}:{index}> <urn:in> <urn:box:{}>", index % 7),
        _ => format!("<urn:item:{number}:{index}> <urn:label> \"{number}, {index}\""),
    };
    match Step::of(number) {
        Step::Insert | Step::Drop => (0..8).map(item).collect(),
        Step::Post | Step::Put => (0..30).map(item).chain((0..4).map(stock)).collect(),
    }
}

fn document(triples: impl IntoIterator<Item = String>) -> String {
    triples.into_iter().map(|triple| triple + " .\n").collect()
}

/// Makes the commit that must come before the first step.
pub(super) fn prepare(server: &Server) {
    let body = document((0..STOCK).map(stock));
    server.request("POST", "/store?default").body("application/n-triples", body).send().ok();
}

/// Takes one step, and gives the answer if one comes.
pub(super) fn send(server: &Server, number: u64) -> Option<Response> {
    let body = document(triples(number));
    let upload = |method| {
        server.request(method, "/store?graph=urn:shelf").body("application/n-triples", &*body)
    };
    let update = |first: &str| {
        let update = format!("{first} INSERT DATA {{ GRAPH {GRAPH} {{ {body} }} }}");
        server.request("POST", "/update").body("application/sparql-update", update)
    };
    let request = match Step::of(number) {
        Step::Insert => update(""),
        Step::Post => upload("POST"),
        Step::Put => upload("PUT"),
        Step::Drop => update(&format!("DROP GRAPH {GRAPH};")),
    };
    request.try_send().ok()
}

/// Takes up to `count` more steps, until the server goes. Gives the last that was acknowledged.
pub(super) fn write(server: &Server, from: u64, count: u64) -> u64 {
    let is_acknowledged = |&number: &u64| send(server, number).map(Response::ok).is_some();
    (from + 1..=from + count).take_while(is_acknowledged).last().unwrap_or(from)
}

/// Asserts that sorted N-Quads hold the stock and whole steps only, and says how many steps.
#[track_caller]
pub(super) fn audit(quads: &[String]) -> u64 {
    let is_ours = |quad: &&String| quad.starts_with("<urn:item:") || quad.contains("<urn:stock:");
    let number = |quad: &String| quad.strip_prefix("<urn:item:")?.split(':').next()?.parse().ok();
    let last = quads.iter().filter_map(number).max().unwrap_or(0);
    let empties = |&number: &u64| matches!(Step::of(number), Step::Put | Step::Drop);
    let first = (1..=last).rev().find(empties).unwrap_or(1);
    let on_shelf = (first..=last).flat_map(triples).map(|triple| format!("{triple} {GRAPH} ."));
    let expected: BTreeSet<_> = (0..STOCK).map(|n| stock(n) + " .").chain(on_shelf).collect();
    assert!(expected.iter().eq(quads.iter().filter(is_ours)), "step {last} is partial");
    last
}
