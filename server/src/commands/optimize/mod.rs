//! `hopgrid optimize`: lays a store out offline, and prints what each method gained.

mod figures;
mod plot;
mod table;

use std::io::{self, IsTerminal, Write};
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::Context;
use hopgrid_spatial::Method;
use hopgrid_storage::layout::{Restart, Schedule};
use hopgrid_storage::{Optimizer, Store};
use indicatif::ProgressBar;

use crate::flags::{Data, parse_bytes, parse_duration};
use crate::layout_flags::Shape;

const EXAMPLES: &str = "\
Examples:
  hopgrid optimize                                    the server's own schedule, on all cores
  hopgrid optimize --from-random --dimensions 2 --methods midpoint,local,decompose,local
                                                      the experiment of the papers
  hopgrid optimize --time-limit 30s --report figures  with the figures as SVG files";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    data: Data,
    /// The methods to run, in order: midpoint, local, decompose, nbody, multilevel, anneal or
    /// settle [default: multilevel,decompose,anneal,local]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    methods: Vec<Method>,
    /// Scatter the nodes at random first
    #[arg(long)]
    from_random: bool,
    /// Take fewer steps, as far as is needed to end in about this time
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    time_limit: Option<Duration>,
    /// Multiplies the steps of multilevel and anneal
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = parse_effort)]
    effort: f32,
    /// The threads to use; the same seed and threads give the same layout [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroU16>,
    /// The heap to use; a graph that needs more is optimized a part at a time [default: three
    /// quarters of the container's or the machine's memory]
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes)]
    memory: Option<u64>,
    /// Print what GET /layout would, in place of the table
    #[arg(long)]
    json: bool,
    /// Also write the table and the papers' figures into this folder
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,
    #[command(flatten)]
    shape: Shape,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let mut options = crate::memory::offline_options(args.memory);
    args.shape.apply(&mut options.layout);
    let store = Store::open(args.data.folder(), options)?;
    if let Some(folder) = &args.report {
        std::fs::create_dir_all(folder)
            .with_context(|| format!("cannot make the folder {}", folder.display()))?;
    }
    let optimizer = store.optimizer();
    if args.from_random {
        optimizer.try_restart(&Restart::from_random())?;
    }
    let mut schedule = Schedule::default();
    if !args.methods.is_empty() {
        schedule.methods = args.methods;
    }
    schedule.threads = args.threads.map_or(schedule.threads, |threads| threads.get().into());
    (schedule.effort, schedule.time_limit) = (args.effort, args.time_limit);

    let start = optimizer.status().summary;
    let phases = std::thread::scope(|scope| {
        let (_running, ended) = mpsc::channel();
        if io::stderr().is_terminal() {
            scope.spawn(move || show(optimizer, &ended));
        }
        optimizer.run(&schedule).context("cannot optimize")
    })?;
    let status = optimizer.status();
    let table = table::render(&start, &phases, &status.summary);
    if let Some(folder) = &args.report {
        figures::write(folder, &store, &table)?;
    }
    store.compact().context("the layout is saved, but the store was not rewritten in its order")?;
    store.close()?;
    let text = if args.json { serde_json::to_string_pretty(&status)? + "\n" } else { table };
    Ok(io::stdout().write_all(text.as_bytes())?)
}

/// Draws the progress until the other end of the channel is dropped.
fn show(optimizer: &Optimizer, ended: &mpsc::Receiver<()>) {
    let spinner = ProgressBar::new_spinner();
    while ended.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
        let (status, seconds) = (optimizer.status(), spinner.elapsed().as_secs());
        let (phase, ratio) = (status.phase.name(), status.summary.ratio);
        let percent = 100.0 * status.progress;
        spinner.set_message(format!("{phase}  {percent:.0}%  best ratio {ratio:.4}  {seconds} s"));
        spinner.tick();
    }
    spinner.finish_and_clear();
}

fn parse_effort(text: &str) -> Result<f32, String> {
    let effort = text.trim().parse().ok().filter(|effort| (0.01..=1000.0).contains(effort));
    effort.ok_or_else(|| "expected a factor from 0.01 to 1000".to_owned())
}
