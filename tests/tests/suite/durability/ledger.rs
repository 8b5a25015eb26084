//! A workload whose every state can be told from a partial one.
//!
//! Each writer numbers its transactions. Transaction `n` adds entry `n` and removes entry
//! `n - KEPT`, over two graphs, so a store must hold exactly each writer's last few entries.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use hopgrid_tests::{Response, Server};

pub(super) const WRITERS: usize = 3;
const KEPT: u64 = 5;

/// The last transaction of each writer.
pub(super) type Progress = [u64; WRITERS];

/// An entry's triples, each with whether it is in the named graph. Every seventh entry is too
/// large for the log to hold by itself.
fn entry(writer: usize, number: u64) -> Vec<(String, bool)> {
    let subject = format!("<urn:entry:{writer}:{number}>");
    let filler = "x".repeat(if number.is_multiple_of(7) { 5000 } else { 400 });
    vec![
        (format!("{subject} <urn:by> <urn:writer:{writer}>"), false),
        (format!("{subject} <urn:after> <urn:entry:{writer}:{}>", number - 1), true),
        (format!("{subject} <urn:text> \"{number}{filler}\""), false),
    ]
}

fn block(writer: usize, number: u64) -> String {
    let part = |(triple, named)| match named {
        true => format!("GRAPH <urn:graph> {{ {triple} }} "),
        false => format!("{triple} . "),
    };
    entry(writer, number).into_iter().map(part).collect()
}

/// Sends one transaction, and gives the answer if one comes.
pub(super) fn send(server: &Server, writer: usize, number: u64) -> Option<Response> {
    let mut update = format!("INSERT DATA {{ {} }}", block(writer, number));
    if number > KEPT {
        update += &format!("; DELETE DATA {{ {} }}", block(writer, number - KEPT));
    }
    server.request("POST", "/update").body("application/sparql-update", update).try_send().ok()
}

/// Has all writers send up to `count` more transactions each, until the server goes or `meanwhile`
/// returns true. Gives what was acknowledged.
pub(super) fn write(
    server: &Server,
    from: Progress,
    count: u64,
    meanwhile: impl FnOnce() -> bool,
) -> Progress {
    let stop = AtomicBool::new(false);
    let writer = |writer: usize| {
        let mut done = from[writer];
        while done - from[writer] < count && !stop.load(Relaxed) {
            let Some(response) = send(server, writer, done + 1) else { break };
            response.ok();
            done += 1;
        }
        done
    };
    thread::scope(|scope| {
        let writers: [_; WRITERS] = std::array::from_fn(|index| scope.spawn(move || writer(index)));
        stop.store(meanwhile(), Relaxed);
        writers.map(|writer| writer.join().unwrap())
    })
}

/// Asserts that sorted N-Quads hold whole transactions only, and says how many.
#[track_caller]
pub(super) fn audit(quads: &[String]) -> Progress {
    let entries: Vec<_> = quads.iter().filter(|quad| quad.starts_with("<urn:entry:")).collect();
    let progress = std::array::from_fn(|writer| {
        let prefix = format!("<urn:entry:{writer}:");
        let number = |quad: &&String| quad.strip_prefix(&prefix)?.split('>').next()?.parse().ok();
        entries.iter().filter_map(number).max().unwrap_or(0u64)
    });
    let mut expected = Vec::new();
    for (writer, &last) in progress.iter().enumerate() {
        for (triple, named) in (last.saturating_sub(KEPT) + 1..=last).flat_map(|n| entry(writer, n))
        {
            expected.push(format!("{triple}{} .", if named { " <urn:graph>" } else { "" }));
        }
    }
    expected.sort();
    assert!(expected.iter().eq(entries), "a transaction is partial at {progress:?}");
    progress
}

/// A running server's quads, sorted.
pub(super) fn quads(server: &Server) -> Vec<String> {
    let response = server.request("GET", "/store").header("Accept", "application/n-quads").send();
    super::sorted(&response.ok().text())
}

/// N-Triples that are too many to be loaded as a transaction.
pub(super) fn bulk(name: &str) -> String {
    (0..BULK)
        .map(|i| format!("<urn:{name}:{}> <urn:p> <urn:{name}:{}> .\n", i / 100, i % 100))
        .collect()
}

pub(super) const BULK: usize = 10_100;

/// Asserts that a bulk load is there whole or not at all, and says which.
#[track_caller]
pub(super) fn has_bulk(quads: &[String], name: &str) -> bool {
    let prefix = format!("<urn:{name}:");
    let count = quads.iter().filter(|quad| quad.starts_with(&prefix)).count();
    assert!(count == 0 || count == BULK, "{count} triples of a load of {BULK} are there");
    count == BULK
}
