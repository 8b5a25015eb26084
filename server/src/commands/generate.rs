//! `hopgrid generate`: the demo graph, at any size, as N-Triples.

use std::io;

use crate::demo::Demo;
use crate::flags::parse_count;

const EXAMPLES: &str = "\
Examples:
  hopgrid generate > demo.nt                       the graph of `serve --demo`
  hopgrid generate --triples 100M | hopgrid load --format nt -";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// About how many triples to write, such as 50000, 200k or 100M
    #[arg(long, value_name = "N", default_value = "200k", value_parser = parse_count)]
    triples: u64,
    /// The same size and seed give the same graph
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    io::copy(&mut Demo::new(args.triples, args.seed), &mut io::stdout().lock())?;
    Ok(())
}
