//! The cost after each method, as in Table 3 of the paper.

use hopgrid_spatial::{Phase, Summary};
use indicatif::HumanCount;

/// A line about the graph, a Markdown table, and a line about the result.
pub(super) fn render(start: &Summary, phases: &[Phase], end: &Summary) -> String {
    let count = |number: usize| HumanCount(number as u64).to_string();
    let row = |[method, steps, cost, ratio, relays, seconds]: [&str; 6]| {
        format!(
            "| {method:<10} | {steps:>6} | {cost:>19} | {ratio:>6} | {relays:>9} | {seconds:>7} |\n"
        )
    };
    let figures = |method: &str, steps: u64, cost: u64, relays: usize, seconds: f64| {
        let ratio = if end.random_cost > 0.0 { cost as f64 / end.random_cost } else { 0.0 };
        let (steps, cost) = (steps.to_string(), HumanCount(cost).to_string());
        row([
            method,
            &steps,
            &cost,
            &format!("{ratio:.4}"),
            &count(relays),
            &format!("{seconds:.2}"),
        ])
    };

    let (nodes, links, random) =
        (count(end.nodes), count(end.links), HumanCount(end.random_cost.round() as u64));
    let mut text =
        format!("{nodes} nodes and {links} links in {}D; random cost {random}\n\n", end.dimensions);
    text += &row(["method", "steps", "cost", "ratio", "relays", "seconds"]);
    text += "| ---------- | -----: | ------------------: | -----: | --------: | ------: |\n";
    text += &figures("start", 0, start.cost, start.relays, 0.0);
    for phase in phases {
        let seconds = phase.elapsed.as_secs_f64();
        text += &figures(phase.method.name(), phase.steps, phase.cost, phase.relays, seconds);
    }
    let kept = match phases.last() {
        Some(last) if last.cost != end.cost => "An earlier layout was better, and is kept",
        _ => "Result",
    };
    text + &format!(
        "\n{kept}: cost {}, ratio {:.4}, median link {}, on a grid of side {}\n",
        HumanCount(end.cost),
        end.ratio,
        end.median_link,
        end.side
    )
}
