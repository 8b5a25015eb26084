//! One client's lookups over HTTP while the optimizer works on its default budget, and what the
//! server uses once it has converged. The server runs in this process.

use std::net::TcpListener;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use hopgrid_api::{Config, Server};
use hopgrid_spatial::Dimensions;
use hopgrid_storage::LayoutOptions;
use hopgrid_storage::layout::Activity;

use crate::fixture::{Data, Scratch, process_time};
use crate::table::{heading, verdict};

/// Paused and running take turns this many times, so that both meet the same machine.
const TURNS: usize = 5;
const TURN: Duration = Duration::from_secs(1);
const REST: Duration = Duration::from_secs(5);

pub(crate) fn run(data: &Data) -> anyhow::Result<()> {
    let scratch = data.load(&["dbpedia"], Some(LayoutOptions::default()))?;
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let url = format!("http://{}/sparql", listener.local_addr()?);
    let server = Server::new(listener, scratch.store.clone(), Config::default())?;
    let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
    let serving = std::thread::spawn(move || server.run(stopped).unwrap_or(()));
    let outcome = measure(&scratch, &url);
    drop(stop);
    serving.join().map_err(|_| anyhow!("the server panicked"))?;
    outcome
}

fn measure(scratch: &Scratch, url: &str) -> anyhow::Result<()> {
    let (optimizer, laid_out) =
        (scratch.store.optimizer(), scratch.store.snapshot().layout_graph());
    let lookup =
        |node| format!("SELECT * {{ {} ?p ?o }}", laid_out.snapshot().view(laid_out.term(node)));
    let mut lookups: Vec<String> = laid_out.graph().nodes().map(lookup).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut lookups);
    let (client, mut lookups) = (ureq::agent(), lookups.iter().cycle());
    scratch.scatter(Dimensions::Three);

    let mut latencies = [Vec::new(), Vec::new()];
    for running in [false, true].repeat(TURNS) {
        if running {
            optimizer.resume()
        } else {
            optimizer.pause()
        }
        let turn = Instant::now();
        for query in lookups.by_ref().take_while(|_| turn.elapsed() < TURN) {
            let began = Instant::now();
            let request = client.post(url).content_type("application/sparql-query");
            request.send(query)?.body_mut().read_to_vec()?;
            latencies[usize::from(running)].push(began.elapsed().as_secs_f64() * 1e6);
        }
    }
    anyhow::ensure!(
        optimizer.status().phase != Activity::Idle,
        "it converged while being measured"
    );

    heading("Lookups on dbpedia from one client", "optimizer | lookups | median µs | p99 µs");
    let mut tails = Vec::new();
    for (name, mut times) in ["paused", "running"].into_iter().zip(latencies) {
        times.sort_by(f64::total_cmp);
        let (median, tail) = (times[times.len() / 2], times[times.len() * 99 / 100]);
        println!("| {name} | {} | {median:.0} | {tail:.0} |", times.len());
        tails.push(tail);
    }
    let factor = tails[1] / tails[0];

    // The rewrite in the new order, and a review of the lookups, follow convergence.
    for _ in 0..2 {
        scratch.converge();
        std::thread::sleep(REST);
    }
    scratch.converge();
    let before = process_time();
    std::thread::sleep(REST);
    let share = 100.0 * (process_time() - before).div_duration_f64(REST);
    println!(
        "\nThe p99 while it runs is {factor:.2} times the other (goal 2: {}). Converged, the server \
         uses {share:.3}% of a core (goal 1%: {}).",
        verdict(factor <= 2.0),
        verdict(share < 1.0),
    );
    Ok(())
}
