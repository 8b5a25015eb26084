//! The metrics of the layout and its optimizer.

use hopgrid_spatial::Method;
use hopgrid_storage::Optimizer;
use hopgrid_storage::layout::Activity;
use prometheus::core::Collector;
use prometheus::{IntCounterVec, IntGaugeVec, Opts};

use super::Readings;

pub(super) fn read(optimizer: &Optimizer, readings: &mut Readings) -> prometheus::Result<()> {
    let (status, stats) = (optimizer.status(), optimizer.stats());
    let summary = &status.summary;
    #[rustfmt::skip]
    let gauges = [
        ("dimensions", "The grid's number of axes.", summary.dimensions.get() as f64),
        ("side", "The grid's side, in cells.", summary.side.into()),
        ("cell_capacity", "The nodes and relays that a cell may hold.", summary.cell_capacity.into()),
        ("nodes", "Nodes on the grid.", summary.nodes as f64),
        ("relays", "Relays that carry the links of hubs.", summary.relays as f64),
        ("links", "Pairs of nodes that a triple joins.", summary.links as f64),
        ("cost", "The sum of the links' lengths.", summary.cost as f64),
        ("random_cost", "The expected cost of a random placement.", summary.random_cost),
        ("cost_ratio", "Cost over random cost.", summary.ratio),
        ("weighted_cost", "The cost with queried links weighing more.", status.weighted_cost),
        ("weighted_links", "Links that queries have given weight.", status.weighted_links as f64),
        ("median_link", "The median length of a link.", summary.median_link.into()),
        ("version", "Rises whenever a node, link or cell changes.", status.version as f64),
    ];
    for (name, help, value) in gauges {
        readings.gauge(&format!("hopgrid_layout_{name}"), help, value);
    }
    let help = "About what share of the present schedule is done; 1 if there is none.";
    readings.gauge("hopgrid_optimizer_progress_ratio", help, status.progress.into());
    #[rustfmt::skip]
    let counters = [
        ("publications", "Layouts that the optimizer published.", stats.published as f64),
        ("cpu_seconds", "Processor time that it used.", stats.cpu_time.as_secs_f64()),
        ("checkpoint_failures", "Checkpoints not written.", stats.checkpoint_failures as f64),
        ("panics", "Optimizations that panicked or could not start.", stats.failures as f64),
    ];
    for (name, help, value) in counters {
        readings.counter(&format!("hopgrid_optimizer_{name}_total"), help, value);
    }

    let opts = |name: &str, help: &str| Opts::new(format!("hopgrid_optimizer_{name}"), help);
    let phase = IntGaugeVec::new(opts("phase", "1 for what the optimizer is doing."), &["phase"])?;
    for activity in Activity::all() {
        phase.with_label_values(&[activity.name()]).set((activity == status.phase).into());
    }
    let steps = IntCounterVec::new(opts("steps_total", "Passes over the graph."), &["method"])?;
    let moves = IntCounterVec::new(opts("moves_total", "Swaps and other changes."), &["method"])?;
    for &method in Method::ALL {
        steps.with_label_values(&[method.name()]).inc_by(stats.totals(method).steps);
        moves.with_label_values(&[method.name()]).inc_by(stats.totals(method).moves);
    }
    readings.0.extend([phase.collect(), steps.collect(), moves.collect()].concat());
    Ok(())
}
