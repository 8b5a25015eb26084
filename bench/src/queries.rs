//! The hops of the queries shaped like the paper's four, on `wikidata` and `dbpedia` together: at
//! random, optimized, and optimized again after they have been repeated. The other queries that
//! move on this data stand for what is outside the workload.

use std::time::{Duration, Instant};

use hopgrid_query::Query;
use hopgrid_spatial::Dimensions;
use hopgrid_storage::{LayoutOptions, Store};

use crate::fixture::{Data, answer};
use crate::table::{change, heading, verdict};

/// Each query, the one of Table 5 that it is shaped like, and that one's ratio in 2D and 3D.
const WORKLOAD: [(&str, &str, [f64; 2]); 4] = [
    ("paper-all-about-a-class", "YagoQ1", [0.24, 0.15]),
    ("paper-two-constants", "YagoQ2", [0.37, 0.23]),
    ("paper-unconstrained-chain", "DBpediaQ1", [0.36, 0.21]),
    ("paper-two-degrees", "DBpediaQ2", [0.32, 0.13]),
];
const REPETITIONS: usize = 100;

fn hops(store: &Store, queries: &[Query]) -> anyhow::Result<Vec<f64>> {
    queries.iter().map(|query| Ok(answer(query, &store.snapshot())?.hops as f64)).collect()
}

pub(crate) fn run(data: &Data) -> anyhow::Result<()> {
    let read = |path| Ok(Query::parse(&std::fs::read_to_string(path)?, None)?);
    let paths = WORKLOAD.iter().map(|query| data.path(&format!("queries/{}.rq", query.0)));
    let paths = paths.collect::<anyhow::Result<Vec<_>>>()?;
    let workload = paths.iter().cloned().map(read).collect::<anyhow::Result<Vec<_>>>()?;
    let mut others = Vec::new();
    for entry in std::fs::read_dir(data.path("queries")?)? {
        others.extend(
            Some(entry?.path()).filter(|path| !paths.contains(path)).map(read).transpose()?,
        );
    }

    for (column, dimensions) in [Dimensions::Two, Dimensions::Three].into_iter().enumerate() {
        let mut options = LayoutOptions::default();
        options.cpu = f64::INFINITY;
        let scratch = data.load(&["wikidata", "dbpedia"], Some(options))?;
        let store = &scratch.store;
        scratch.scatter(dimensions);
        let random = hops(store, &workload)?;
        scratch.converge();
        store.compact()?;
        let (plain, outside, ratio) =
            (hops(store, &workload)?, hops(store, &others)?, scratch.ratio());

        for query in workload.iter().cycle().take(REPETITIONS * workload.len()) {
            store.optimizer().observe(&answer(query, &store.snapshot())?.trace);
        }
        let began = Instant::now();
        while store.optimizer().status().weighted_links == 0 {
            anyhow::ensure!(began.elapsed().as_secs() < 300, "the workload was never weighted");
            std::thread::sleep(Duration::from_millis(50));
        }
        scratch.converge();
        let weighted = hops(store, &workload)?;

        heading(
            &format!("Hops in {dimensions}D"),
            "query | at random | optimized | ratio | the paper's | weighted | change",
        );
        for (row, (name, model, paper)) in WORKLOAD.iter().enumerate() {
            let (random, plain, weighted, paper) =
                (random[row], plain[row], weighted[row], paper[column]);
            let (ratio, change) = (plain / random, change(plain, weighted));
            println!(
                "| {name} | {random} | {plain} | {ratio:.2} | {paper} ({model}) | {weighted} | {change} |"
            );
        }
        let [random, plain, weighted] =
            [random, plain, weighted].map(|hops| hops.iter().sum::<f64>());
        let (gain, met) = (change(plain, weighted), verdict(weighted <= 0.7 * plain));
        println!(
            "| all four | {random} | {plain} | {:.2} | | {weighted} | {gain} (goal -30%: {met}) |",
            plain / random
        );

        let now = hops(store, &others)?;
        let total = change(outside.iter().sum(), now.iter().sum());
        let pairs = outside.into_iter().zip(now).filter(|pair| pair.0 > 0.0);
        let factors: Vec<f64> = pairs.map(|(before, after)| after / before).collect();
        let mean =
            (factors.iter().map(|factor| factor.ln()).sum::<f64>() / factors.len() as f64).exp();
        println!(
            "\nWeighting changes the hops of the {} other queries that move by {total} in all \
             (geometric mean {}, at worst {}), and the plain ratio from {ratio:.4} to {:.4}.",
            factors.len(),
            change(1.0, mean),
            change(1.0, factors.iter().copied().fold(0.0, f64::max)),
            scratch.ratio(),
        );
    }
    Ok(())
}
