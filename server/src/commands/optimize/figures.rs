//! `--report`: the papers' figures for one layout, as SVG files, and a page that shows them.

use std::path::Path;

use anyhow::Context;
use hopgrid_spatial::{Bin, Comparison, DensityMap, LongestLinks, Method};
use hopgrid_storage::Store;
use hopgrid_storage::layout::{Activity, HistoryPoint};

use super::plot::{Axis, COLOURS, Plot};

/// The width of maps, in pixels of data.
const SIZE: usize = 128;

pub(super) fn write(folder: &Path, store: &Store, table: &str) -> anyhow::Result<()> {
    let laid_out = store.snapshot().layout_graph();
    let (graph, layout) = (laid_out.streamed(), laid_out.layout());
    let (threshold, side) =
        (laid_out.snapshot().layout().threshold(), f64::from(layout.grid().side()));
    let mut figures = vec![
        ("cost".to_owned(), cost(&store.optimizer().history())),
        ("lengths".to_owned(), lengths(&graph.length_histogram(layout)?)),
        ("degrees".to_owned(), degrees(&graph.degree_histogram(layout, threshold)?, threshold)),
        ("crossings".to_owned(), crossings(&graph.crossings(layout, 4 * SIZE)?, side)),
    ];
    for map in graph.density(layout, SIZE) {
        figures.push(match map.axes[..] {
            [across, up] => (format!("density-{across}{up}"), density(&map, [across, up], side)),
            _ => ("longest".to_owned(), longest(&graph.longest_links(layout, SIZE)?)),
        });
    }

    let save = |name: &str, text: &str| {
        let path = folder.join(name);
        std::fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))
    };
    let mut page = format!("# Layout report\n\n{table}");
    for (name, plot) in figures {
        save(&format!("{name}.svg"), &plot.finish())?;
        page += &format!("\n![{name}]({name}.svg)\n");
    }
    save("report.md", &page)
}

fn most(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, f64::max)
}

fn cost(history: &[HistoryPoint]) -> Plot {
    let seconds = Axis::linear("seconds", most(history.iter().map(|point| point.seconds)));
    let ratio = Axis::linear("cost / random cost", 1.05 * most(history.iter().map(|p| p.ratio)));
    let mut plot = Plot::new("The best cost so far, by phase", seconds, ratio);
    for (&method, colour) in Method::ALL.iter().zip(COLOURS.into_iter().cycle()) {
        // A stretch belongs to the method that ends it, or at the very end to the last method.
        let phase = |pair: &[HistoryPoint]| match pair[1].phase {
            Activity::Idle => pair[0].phase,
            phase => phase,
        };
        let mut stretches =
            history.windows(2).filter(|pair| phase(pair) == Activity::Running(method)).peekable();
        if stretches.peek().is_some() {
            plot.name(method.name(), colour);
        }
        for stretch in stretches {
            plot.line(colour, stretch.iter().map(|point| [point.seconds, point.ratio]));
        }
    }
    plot
}

fn extent(comparison: &Comparison, measure: impl Fn(&Bin) -> f64) -> f64 {
    most(comparison.before.iter().chain(&comparison.after).map(measure))
}

fn lengths(lengths: &Comparison) -> Plot {
    let x = Axis::linear("length, in hops", extent(lengths, |bin| f64::from(bin.to) + 0.5));
    let y = Axis::linear("links", 1.05 * extent(lengths, |bin| bin.count as f64));
    let mut plot = Plot::new("Link lengths", x, y);
    let series = [("at random", &lengths.before), ("optimized", &lengths.after)];
    for ((name, bins), colour) in series.into_iter().zip(COLOURS) {
        let bar =
            |bin: &Bin| [f64::from(bin.from) - 0.5, f64::from(bin.to) + 0.5, bin.count as f64];
        plot.name(name, colour);
        plot.bars(colour, bins.iter().map(bar));
    }
    plot
}

fn degrees(degrees: &Comparison, threshold: u32) -> Plot {
    let x = Axis::logarithmic("degree", extent(degrees, |bin| bin.to.max(threshold).into()));
    let y = Axis::logarithmic("nodes", extent(degrees, |bin| bin.count as f64));
    let mut plot = Plot::new("Degrees before and after Decomposition", x, y);
    let series = [("before", &degrees.before, 4.5), ("after, with relays", &degrees.after, 2.5)];
    for ((name, bins, radius), colour) in series.into_iter().zip(COLOURS) {
        let dot = |bin: &Bin| [f64::from(bin.from.midpoint(bin.to)), bin.count as f64];
        plot.name(name, colour);
        plot.dots(colour, radius, bins.iter().filter(|bin| bin.count > 0).map(dot));
    }
    if threshold > 0 {
        plot.name(&format!("threshold {threshold}"), COLOURS[6]);
        plot.line(COLOURS[6], [0.0, f64::MAX].into_iter().map(|y| [threshold.into(), y]));
    }
    plot
}

fn crossings(axes: &[Vec<f64>], side: f64) -> Plot {
    let y = Axis::linear("links", 1.05 * most(axes.iter().flatten().copied()));
    let mut plot = Plot::new("Links that cross each position", Axis::linear("position", side), y);
    for ((counts, name), colour) in axes.iter().zip(["x", "y", "z"]).zip(COLOURS) {
        let point = |(bin, &count): (usize, &f64)| {
            [(bin as f64 + 0.5) / counts.len() as f64 * (side - 1.0), count]
        };
        plot.name(name, colour);
        plot.line(colour, counts.iter().enumerate().map(point));
    }
    plot
}

fn density(map: &DensityMap, axes: [&str; 2], side: f64) -> Plot {
    let [x, y] = axes.map(|axis| Axis::linear(axis, side));
    let mut plot = Plot::new("Link density", x, y);
    let values: Vec<f64> = map.values.iter().map(|&links| links as f64).collect();
    plot.heat_map(&values, map.width, "links");
    plot
}

fn longest(longest: &LongestLinks) -> Plot {
    let side = f64::from(longest.side);
    let x = Axis::linear("position within the row", side / longest.height.max(1) as f64);
    let mut plot = Plot::new("Each node's longest link", x, Axis::linear("position", side));
    let values: Vec<f64> = longest.values.iter().map(|&length| length.into()).collect();
    plot.heat_map(&values, longest.width, "hops");
    plot
}
