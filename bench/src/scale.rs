//! The default schedule in 3D on generated graphs, with as many links to a node as the paper's
//! DBpedia has. No store takes part, so the memory is that of the graph and the optimizer.

use fastrand::Rng;
use hopgrid_spatial::{Dimensions, Graph, Method};

use crate::fixture::lay_out;
use crate::table::heading;

const LINKS_PER_NODE: f64 = 63_378_445.0 / 23_617_067.0;

pub(crate) fn run(sizes: &[u32]) -> anyhow::Result<()> {
    heading(
        "Generated graphs in 3D (goal at 23.6 million nodes: 1,200 seconds and 12 GiB)",
        "nodes | links | relays | ratio | seconds | peak GiB",
    );
    // Ascending, since the peak is that of the process.
    let mut sizes = sizes.to_vec();
    sizes.sort_unstable();
    for nodes in sizes {
        let (outcome, time) = lay_out(&generate(nodes.max(2)), Dimensions::Three, Method::SCHEDULE);
        let (summary, seconds) = (outcome.layout.summary(), time.as_secs_f64());
        let peak = peak_memory().map_or("unknown".into(), |gib| format!("{gib:.2}"));
        let (links, relays, ratio) = (summary.links, summary.relays, summary.ratio);
        println!("| {} | {links} | {relays} | {ratio:.4} | {seconds:.0} | {peak} |", summary.nodes);
    }
    println!("\nThe paper took 1,212 minutes, on the real DBpedia and on other hardware.");
    Ok(())
}

/// Three in four links stay within nested communities of every size, and the rest lead to nodes
/// whose popularity follows Zipf's law, which makes hubs.
fn generate(nodes: u32) -> Graph {
    let mut rng = Rng::with_seed(0);
    let mut popular: Vec<u32> = (0..nodes).collect();
    rng.shuffle(&mut popular);
    let links = (0..(f64::from(nodes) * LINKS_PER_NODE) as u64).map(|link| {
        let from = (link % u64::from(nodes)) as u32;
        if rng.u8(..4) == 0 {
            return (from, popular[f64::from(nodes).powf(rng.f64()) as usize - 1]);
        }
        let community = (64.0 / (1.0 - rng.f64()).powi(3)).min(nodes.into()) as u32;
        let community = community.next_power_of_two();
        (from, (from / community * community + rng.u32(..community)) % nodes)
    });
    Graph::from_links(links)
}

fn peak_memory() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? / f64::from(1 << 20))
}
