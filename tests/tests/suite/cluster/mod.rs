//! Nodes that share a log, against real NATS servers.
//!
//! `writing`, `runs` and `joining` cover a healthy cluster, and `security` its credentials.
//! `outages` takes NATS away or damages its log, and `room` fills it. `faults` does counters and
//! transfers while servers fail, in the `network` namespaces that it makes.

mod faults;
mod joining;
mod network;
mod outages;
mod room;
mod runs;
mod security;
mod writing;

use std::path::Path;

use hopgrid_tests::{Nats, Response, Server, hopgrid, run, wait_until};

const STREAM: &str = "HOPGRID_default";
const INCREMENT: &str = "DELETE { <urn:counter> <urn:is> ?n } INSERT { <urn:counter> <urn:is> ?m }
    WHERE { OPTIONAL { <urn:counter> <urn:is> ?n } BIND(COALESCE(?n, 0) + 1 AS ?m) }";

fn try_update(node: &Server, update: &str) -> Response {
    node.request("POST", "/update").body("application/sparql-update", update).send()
}

fn sequence(response: &Response) -> u64 {
    response.header("hopgrid-sequence").unwrap().parse().unwrap()
}

/// All that the cluster holds, as `node` sees it once it has caught up.
#[track_caller]
fn dump(node: &Server) -> Vec<String> {
    let request = node.request("GET", "/store?min-sequence=latest");
    let text = request.header("Accept", "application/n-quads").send().ok().text();
    let mut quads: Vec<_> = text.lines().map(str::to_owned).collect();
    quads.sort();
    quads
}

/// The number in a term of a TSV result.
fn number(term: &str) -> i64 {
    term.trim_start_matches('"').split('"').next().unwrap().parse().unwrap()
}

/// The counter as `node` has it now.
#[track_caller]
fn counter(node: &Server) -> i64 {
    let rows = node.select("SELECT ?n { <urn:counter> <urn:is> ?n }");
    assert!(rows.len() <= 1, "the counter has several values: {rows:?}");
    rows.first().map_or(0, |row| number(&row[0]))
}

#[track_caller]
fn latest_counter(node: &Server) -> i64 {
    node.get("/query?query=ASK%7B%7D&min-sequence=latest").ok();
    counter(node)
}

#[track_caller]
fn await_ready(node: &Server) {
    wait_until("the node is ready", || node.get("/ready").is_success().then_some(()));
}

/// Distinct N-Triples, some sixty bytes each.
fn triples(name: &str, count: usize) -> String {
    let triple = |n| format!("<urn:{name}:{n}> <urn:says> \"{n:040}\" .\n");
    (0..count).map(triple).collect()
}

/// What a node says when it refuses to start.
#[track_caller]
fn refusal(data: &Path, args: &[&str]) -> String {
    run(hopgrid().args(["serve", "--bind", "127.0.0.1:0", "--data"]).arg(data).args(args)).refused()
}
