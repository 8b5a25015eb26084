//! Measures three nodes and three NATS servers on this machine: the time to join, the write rate,
//! and the lag. It needs `nats-server` on the `PATH`, and a file for the cluster to hold.
//!
//! ```text
//! cargo run --release -p hopgrid-tests --example cluster -- wordnet.nt.gz
//! ```

#![allow(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

use std::thread::scope;
use std::time::{Duration, Instant};

use hopgrid_tests::{Nats, Server, encode};

const SPELL: Duration = Duration::from_secs(3);
const COUNT: &str = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }";

/// A client that keeps its connection.
fn client() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).build().into()
}

/// Inserts a new triple, and gives it.
fn insert(client: &ureq::Agent, node: &Server) -> String {
    let triple = format!("<urn:a:{}> <urn:p> 1", fastrand::u64(..));
    let request = client.post(node.url("/update")).content_type("application/sparql-update");
    request.send(format!("INSERT DATA {{ {triple} }}")).unwrap();
    triple
}

fn percentiles(mut times: Vec<Duration>) -> String {
    times.sort();
    let at = |percent: usize| times[times.len() * percent / 100].as_secs_f64() * 1e3;
    format!("median {:.1} ms, 99% {:.1} ms", at(50), at(99))
}

/// Repeats `act` for a while, and gives the times that it reports.
fn repeat(mut act: impl FnMut() -> Duration) -> Vec<Duration> {
    let started = Instant::now();
    std::iter::from_fn(|| (started.elapsed() < SPELL).then(&mut act)).collect()
}

fn timed<T>(act: impl FnOnce() -> T) -> Duration {
    let started = Instant::now();
    act();
    started.elapsed()
}

fn write_rate(nodes: &[Server], clients: usize) -> String {
    let started = Instant::now();
    let times: Vec<_> = scope(|scope| {
        let write = |node| {
            let client = client();
            repeat(|| timed(|| insert(&client, node)))
        };
        let nodes = nodes.iter().cycle().take(clients);
        let threads: Vec<_> = nodes.map(|node| scope.spawn(move || write(node))).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    let rate = times.len() as f64 / started.elapsed().as_secs_f64();
    format!("{rate:.0} a second; {}", percentiles(times))
}

fn main() {
    let file = std::env::args().nth(1).expect("name a file for the cluster to hold");
    let nats = Nats::cluster();
    let urls = nats.each_ref().map(Nats::url).join(",");
    let args = ["--nats", &urls, "--optimizer", "paused"];
    println!("| measure | result |\n| --- | --- |");

    let mut nodes = vec![Server::start(&[&args[..], &["--load", &file]].concat())];
    let triples = nodes[0].select(COUNT);
    for _ in 0..2 {
        let time = timed(|| {
            nodes.push(Server::start(&args));
            assert_eq!(nodes.last().unwrap().select(COUNT), triples);
        });
        println!("| an empty node joins and counts {} triples | {time:.1?} |", triples[0][0]);
    }

    let single = [Server::start(&["--optimizer", "paused", "--load", &file])];
    for clients in [1, 48] {
        for (name, nodes) in
            [("a single server", &single[..]), ("one node", &nodes[..1]), ("three nodes", &nodes)]
        {
            if clients >= nodes.len() {
                println!(
                    "| writes, {clients} at a time, to {name} | {} |",
                    write_rate(nodes, clients)
                );
            }
        }
    }

    let client = client();
    let ask = |triple: &str, wanted: &str| {
        let query = encode(&format!("ASK {{ {triple} }}"));
        let url = nodes[1].url(&format!("/query?meta=false&min-sequence={wanted}&query={query}"));
        client.get(url).call().unwrap().body_mut().read_to_string().unwrap().contains("true")
    };
    let lag = repeat(|| {
        let triple = insert(&client, &nodes[0]);
        timed(|| while !ask(&triple, "") {})
    });
    println!(
        "| from a write's answer until a query on another node sees it | {} |",
        percentiles(lag)
    );
    for (name, wanted) in [("as it is", ""), ("with `min-sequence=latest`", "latest")] {
        println!("| a read, {name} | {} |", percentiles(repeat(|| timed(|| ask("", wanted)))));
    }
}
