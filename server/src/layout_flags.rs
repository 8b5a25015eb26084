//! The flags for the grid and its optimizer.

use clap::ValueEnum;
use clap::builder::BoolishValueParser;
use hopgrid_spatial::{Dimensions, Grid, Settings};
use hopgrid_storage::LayoutOptions;

/// What kind of layout to make, for `serve` and `optimize`.
#[derive(clap::Args)]
#[command(next_help_heading = "Layout")]
pub(crate) struct Shape {
    /// The grid's axes: 1, 2 or 3 [default: what the store had last, at first 3]
    #[arg(long, env = "HOPGRID_DIMENSIONS", value_name = "D")]
    dimensions: Option<Dimensions>,
    /// Split nodes with more links than this into relays; 0 turns that off [default: what the
    /// store had last, at first 200]
    #[arg(long, env = "HOPGRID_DECOMPOSE_THRESHOLD", value_name = "N")]
    #[arg(value_parser = parse_threshold)]
    decompose_threshold: Option<u32>,
    /// How many nodes may share a cell; hops are counted between cells [default: what the store had
    /// last, at first 1]
    #[arg(long, env = "HOPGRID_CELL_CAPACITY", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(Grid::MOST_CAPACITY)))]
    cell_capacity: Option<u32>,
    /// Seeds the optimizer's random choices
    #[arg(long, env = "HOPGRID_SEED", value_name = "N", default_value_t = 0)]
    seed: u64,
}

/// How the optimizer runs inside `serve`.
#[derive(clap::Args)]
#[command(next_help_heading = "Layout")]
pub(crate) struct Background {
    #[command(flatten)]
    shape: Shape,
    /// Whether the optimizer starts at once, or waits for POST /layout/resume
    #[arg(long, env = "HOPGRID_OPTIMIZER", value_name = "STATE", default_value = "running")]
    optimizer: Start,
    /// How many cores' worth of time it may use [default: a quarter of them, at least 0.5; with
    /// --demo 0.1, so that there is time to watch]
    #[arg(long, env = "HOPGRID_OPTIMIZER_CPU", value_name = "CORES", value_parser = parse_cores)]
    optimizer_cpu: Option<f64>,
    /// Whether links that queries keep traversing are made shorter than the others
    #[arg(long, env = "HOPGRID_QUERY_WEIGHTING", value_name = "on|off", default_value = "on")]
    #[arg(value_parser = BoolishValueParser::new(), action = clap::ArgAction::Set)]
    #[arg(hide_possible_values = true)]
    query_weighting: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Start {
    Running,
    Paused,
}

impl Shape {
    pub(crate) fn apply(&self, options: &mut LayoutOptions) {
        options.dimensions = self.dimensions;
        options.threshold = self.decompose_threshold;
        options.cell_capacity = self.cell_capacity;
        options.seed = self.seed;
    }
}

impl Background {
    /// At the usual pace the demo graph has converged before a browser has opened.
    const DEMO_CPU: f64 = 0.1;

    pub(crate) fn options(&self, is_demo: bool) -> LayoutOptions {
        let mut options = LayoutOptions::default();
        self.shape.apply(&mut options);
        if is_demo && self.optimizer_cpu.is_none() {
            tracing::info!("the demo's optimizer is slowed to be watched; see --optimizer-cpu");
            options.cpu = Self::DEMO_CPU;
        }
        options.paused = self.optimizer == Start::Paused;
        options.cpu = self.optimizer_cpu.unwrap_or(options.cpu);
        options.query_weighting = self.query_weighting;
        options
    }
}

fn parse_threshold(text: &str) -> Result<u32, String> {
    const LEAST: u32 = Settings::LEAST_THRESHOLD;
    text.trim().parse().ok().filter(|&links| links == 0 || links >= LEAST).ok_or_else(|| {
        format!("expected 0, or at least {LEAST}: a relay has a parent and two links beneath it")
    })
}

fn parse_cores(text: &str) -> Result<f64, String> {
    let cores = text.trim().parse().ok().filter(|cores: &f64| cores.is_finite() && *cores >= 0.01);
    cores.ok_or_else(|| "expected a number of cores such as 0.25 or 2, at least 0.01".to_owned())
}
