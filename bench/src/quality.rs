//! How good the layouts are. Every run starts from a random placement, with threshold 200.

use hopgrid_spatial::{Dimensions, Graph, Method};

use crate::fixture::{Data, GRAPHS, lay_out};
use crate::table::{heading, verdict};

/// For each graph, the highest acceptable ratio in 1D, 2D and 3D, and the seconds allowed.
const GOALS: [([Option<f64>; 3], f64); 4] = [
    ([Some(0.32), Some(0.33), Some(0.33)], 10.0),
    ([Some(0.105), Some(0.105), Some(0.145)], 20.0),
    ([None, None, Some(0.29)], 20.0),
    ([None, Some(0.046), Some(0.065)], 40.0),
];

pub(crate) fn ratios(data: &mut Data) -> anyhow::Result<()> {
    heading("Ratios of the default schedule", "graph | 1D | 2D | 3D | goals | within | verdict");
    for (graph, (goals, limit)) in GRAPHS.into_iter().zip(GOALS) {
        let scratch = data.load(&[graph], None)?;
        let (mut cells, mut met) = (String::new(), true);
        for (dimensions, goal) in Dimensions::ALL.into_iter().zip(goals) {
            let seconds = scratch.optimize(dimensions)?.as_secs_f64();
            cells += &format!("{:.4} in {seconds:.1} s | ", scratch.ratio());
            met &= goal.is_none_or(|goal| scratch.ratio() <= goal && seconds <= limit);
        }
        let goals = goals.map(|goal| goal.map_or("-".into(), |goal| goal.to_string())).join(", ");
        println!("| {graph} | {cells}{goals} | {limit} s | {} |", verdict(met));
        data.optimized.insert(graph, scratch);
    }
    Ok(())
}

pub(crate) fn meshes() -> anyhow::Result<()> {
    heading("Shuffled meshes (optimum 1, goal 2)", "mesh | mean link | seconds | verdict");
    for (side, dimensions) in [(200u32, Dimensions::Two), (30, Dimensions::Three)] {
        let axes = dimensions.get() as u32;
        let mut names: Vec<u32> = (0..side.pow(axes)).collect();
        fastrand::Rng::with_seed(0).shuffle(&mut names);
        let links = (0..axes).map(|axis| side.pow(axis)).flat_map(|stride| {
            let inner = (0..side.pow(axes)).filter(move |node| node / stride % side < side - 1);
            inner.map(move |node| (node as usize, (node + stride) as usize))
        });
        let graph = Graph::from_links(links.map(|(a, b)| (names[a], names[b])));
        let (outcome, time) = lay_out(&graph, dimensions, Method::SCHEDULE);
        let mean = outcome.layout.cost() as f64 / graph.link_count() as f64;
        let name = vec![side.to_string(); dimensions.get()].join("×");
        println!("| {name} | {mean:.2} | {:.1} | {} |", time.as_secs_f64(), verdict(mean <= 2.0));
    }
    Ok(())
}

pub(crate) fn papers(data: &Data) -> anyhow::Result<()> {
    let laid_out = data.load(&["gnutella25"], None)?.store.snapshot().layout_graph();
    heading(
        "The paper's methods on gnutella25",
        "grid | midpoint | the paper's | local | the paper's | seconds | verdict",
    );
    let published = [(0.39, 0.39), (0.46, 0.43), (0.48, 0.39)];
    for (dimensions, paper) in Dimensions::ALL.into_iter().zip(published) {
        let (outcome, time) =
            lay_out(laid_out.graph(), dimensions, &[Method::Midpoint, Method::Local]);
        let ratio = |phase: usize| outcome.phases[phase].cost as f64 / outcome.layout.random_cost();
        let (midpoint, local, seconds) = (ratio(0), ratio(1), time.as_secs_f64());
        let met = verdict(midpoint <= paper.0 && local <= paper.1 && seconds < 5.0);
        let (first, second) = paper;
        println!(
            "| {dimensions}D | {midpoint:.3} | {first} | {local:.3} | {second} | {seconds:.1} | {met} |"
        );
    }

    let laid_out = data.load(&["dbpedia"], None)?.store.snapshot().layout_graph();
    heading(
        "Links on a line, as shares of it (dbpedia; the paper used another sample)",
        "method | mean link | a node's longest link, mean | longest link | seconds",
    );
    for (name, methods) in [("nbody", &[Method::NBody][..]), ("default", Method::SCHEDULE)] {
        let (outcome, time) = lay_out(laid_out.graph(), Dimensions::One, methods);
        let (layout, space) = (outcome.layout, laid_out.graph().node_count() as f64);
        let longest = layout.longest_links(laid_out.graph(), 1);
        let mean = layout.cost() as f64 / (layout.link_count() + layout.relays().len()) as f64;
        let [mean, typical, max] =
            [mean, longest.mean, longest.max.into()].map(|hops| hops / space);
        println!("| {name} | {mean:.3} | {typical:.3} | {max:.3} | {:.1} |", time.as_secs_f64());
    }
    println!("| the paper's n-body | | 0.1 | 0.25, with 8 nodes up to 0.45 | |");
    Ok(())
}
