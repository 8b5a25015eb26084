//! A mixed load on a demo server: lookups, joins and updates that must all succeed, among runaway
//! queries and clients that stall or leave. It fails if a good request does, or if memory grows.
//!
//! ```text
//! cargo run --release -p hopgrid-tests --example soak -- 20m
//! ```

use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use hopgrid_tests::{Connection, Server};

const PREFIXES: &str =
    "PREFIX d: <http://example.org/demo/> PREFIX s: <http://example.org/demo/schema#>";
const PRODUCT: &str = "SELECT * { ?a ?b ?c . ?d ?e ?f }";
const TSV: &str = "text/tab-separated-values";

/// One kind of client. `act` makes its `n`th request, and says what was wrong with the answer.
struct Client {
    name: &'static str,
    threads: u64,
    pause: Duration,
    act: fn(&Server, u64) -> Result<(), String>,
    requests: AtomicU64,
    failures: AtomicU64,
}

fn send(server: &Server, kind: &str, text: &str, statuses: &[u16]) -> Result<String, String> {
    let request = server.request("POST", "/sparql").header("Accept", TSV);
    let request = request.body(&format!("application/sparql-{kind}"), format!("{PREFIXES} {text}"));
    match request.try_send() {
        Ok(response) if statuses.contains(&response.status) => Ok(response.text()),
        Ok(response) => Err(format!("status {}: {:.200}", response.status, response.text())),
        Err(error) => Err(error.to_string()),
    }
}

fn expect_rows(server: &Server, query: &str, rows: usize) -> Result<(), String> {
    let found = send(server, "query", query, &[200])?.lines().count().saturating_sub(1);
    if found == rows { Ok(()) } else { Err(format!("{found} rows, not {rows}, for {query}")) }
}

fn lookup(server: &Server, n: u64) -> Result<(), String> {
    expect_rows(server, &format!("SELECT * {{ d:film{} s:director/s:birthPlace ?c }}", n % 8000), 1)
}

fn join(server: &Server, _: u64) -> Result<(), String> {
    let query = "SELECT ?city (COUNT(*) AS ?n) { ?film s:starring/s:birthPlace ?city }
                 GROUP BY ?city ORDER BY DESC(?n) LIMIT 10";
    expect_rows(server, query, 10)
}

/// Adds a new node with links into the graph, reads it back, and takes it out again.
fn update(server: &Server, n: u64) -> Result<(), String> {
    let (a, b) = (n % 8000, (n + 1) % 8000);
    let triples = format!("d:fan{n} s:likes d:film{a}, d:film{b} ; s:number {n}");
    send(server, "update", &format!("INSERT DATA {{ {triples} }}"), &[204])?;
    expect_rows(server, &format!("SELECT * {{ d:fan{n} ?p ?o }}"), 3)?;
    send(server, "update", &format!("DELETE DATA {{ {triples} }}"), &[204]).map(drop)
}

fn runaway(server: &Server, n: u64) -> Result<(), String> {
    let endless = "SELECT * { ?a ?b ?c . ?d ?e ?f FILTER(CONCAT(STR(?c), STR(?f)) = '') }";
    match n % 3 {
        0 => send(server, "query", endless, &[504]),
        // On a busy machine the sort runs out of time before it runs out of memory.
        1 => send(server, "query", &format!("{PRODUCT} ORDER BY ?c ?f"), &[422, 504]),
        _ => send(server, "query", &format!("ASK {{ FILTER {}", "(".repeat(100_000)), &[400]),
    }
    .map(drop)
}

/// Starts an endless result, reads none of it, and leaves.
fn stall(server: &Server, _: u64) -> Result<(), String> {
    let _connections = [Connection::query(server, PRODUCT), Connection::open(server, "GET /spa")];
    sleep(Duration::from_secs(1));
    Ok(())
}

fn main() -> ExitCode {
    let argument = std::env::args().nth(1).unwrap_or_default();
    let Some(duration) = humantime::parse_duration(&argument).ok().filter(|d| d.as_secs() >= 8)
    else {
        eprintln!("usage: soak DURATION, of 8s or more, such as 30s or 20m");
        return ExitCode::FAILURE;
    };
    let server = &Server::start(&["--demo", "--query-timeout", "3s", "--query-memory", "64MiB"]);
    let client = |name, threads, pause, act| {
        let (pause, requests, failures) = (Duration::from_millis(pause), 0.into(), 0.into());
        Client { name, threads, pause, act, requests, failures }
    };
    // The pauses keep the closed connections within the system's supply of ports.
    let clients = [
        client("lookups", 4, 10, lookup),
        client("joins", 1, 50, join),
        client("insert, read back, delete", 2, 20, update),
        client("runaway queries", 2, 100, runaway),
        client("stalled clients", 2, 0, stall),
    ];

    let end = Instant::now() + duration;
    let mut memory = Vec::new();
    scope(|scope| {
        for client in &clients {
            for _ in 0..client.threads {
                scope.spawn(move || {
                    while Instant::now() < end {
                        let n = client.requests.fetch_add(1, Relaxed);
                        if let Err(error) = (client.act)(server, n) {
                            client.failures.fetch_add(1, Relaxed);
                            eprintln!("{}: {error}", client.name);
                        }
                        sleep(client.pause);
                    }
                });
            }
        }
        while Instant::now() < end {
            memory.extend(server.metric("process_anonymous_memory_bytes").map(|b| b / 1048576.0));
            sleep(Duration::from_millis(250));
        }
    });

    println!("| client | rounds | wrong answers |\n| --- | ---: | ---: |");
    for Client { name, requests, failures, .. } in &clients {
        println!("| {name} | {} | {} |", requests.load(Relaxed), failures.load(Relaxed));
    }
    println!("\n| quarter | median heap, MiB | peak |\n| --- | ---: | ---: |");
    let mut medians = Vec::new();
    let quarter = memory.len().div_ceil(4).max(1);
    for (number, samples) in (1..).zip(memory.chunks_mut(quarter)) {
        samples.sort_by(f64::total_cmp);
        let (median, peak) = (samples[samples.len() / 2], samples[samples.len() - 1]);
        println!("| {number} | {median:.0} | {peak:.0} |");
        medians.push(median);
    }
    // The first quarter is the warm-up. The margin is what one runaway query may hold.
    let is_level = matches!(medians[..], [_, second, _, last] if last <= second + 64.0);
    let is_right = clients.iter().all(|client| client.failures.load(Relaxed) == 0);
    println!("\nmemory level: {is_level}; every answer right: {is_right}");
    if is_level && is_right { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
