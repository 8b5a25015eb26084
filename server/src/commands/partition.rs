//! `hopgrid partition`: cuts the layout into balanced regions, and writes each one's data.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use anyhow::Context;
use hopgrid_spatial::Partition;
use hopgrid_storage::Store;
use hopgrid_storage::layout::LayoutGraph;
use indicatif::HumanCount;

use crate::flags::Data;

const EXAMPLES: &str = "\
Examples:
  hopgrid partition --regions 8                  how many links such a split would cut
  hopgrid partition --regions 8 --output shards  also shards/region-0.nq to region-7.nq";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    data: Data,
    /// How many regions to make
    #[arg(long, value_name = "N", value_parser = parse_regions)]
    regions: NonZeroU16,
    /// Write each region's statements as N-Quads into this folder, which must be new or empty
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let store = Store::open(args.data.folder(), crate::memory::offline_options(None))?;
    let laid_out = store.snapshot().layout_graph();
    store.close()?;
    if !laid_out.layout().is_optimized() {
        eprintln!(
            "note: the layout is not fully optimized; `hopgrid optimize` makes the cuts thinner"
        );
    }
    let partition = laid_out.streamed().partition(laid_out.layout(), args.regions)?;
    if let Some(folder) = &args.output {
        export(&laid_out, &partition, folder)
            .with_context(|| format!("cannot write the regions into {}", folder.display()))?;
    }

    let mut out = io::stdout().lock();
    if args.json {
        return Ok(writeln!(out, "{}", serde_json::to_string_pretty(&partition)?)?);
    }
    let count = |number: usize| HumanCount(number as u64).to_string();
    writeln!(out, "| region |       nodes | inner links | box |")?;
    writeln!(out, "| -----: | ----------: | ----------: | --- |")?;
    let axes = laid_out.layout().grid().dimensions().get();
    for (number, region) in partition.regions.iter().enumerate() {
        let (nodes, links) = (count(region.nodes), count(region.links));
        let (from, to) = (&region.from.0[..axes], &region.to.0[..axes]);
        writeln!(out, "| {number:>6} | {nodes:>11} | {links:>11} | {from:?} to {to:?} |")?;
    }
    let (cut, links) = (count(partition.cut_links), count(partition.links));
    let (share, hashed) = (100.0 * partition.cut_share, 100.0 * partition.hash_cut_share);
    Ok(writeln!(
        out,
        "\n{cut} of {links} links are cut: {share:.1}%, where hashing cuts {hashed:.1}%"
    )?)
}

fn export(laid_out: &LayoutGraph, partition: &Partition, folder: &Path) -> anyhow::Result<()> {
    fs::create_dir_all(folder)?;
    // Files left from a split into more regions would pass for part of this one.
    anyhow::ensure!(fs::read_dir(folder)?.next().is_none(), "it is not empty");
    let create = |number| File::create_new(folder.join(format!("region-{number}.nq")));
    let files = (0..partition.regions.len()).map(|number| create(number).map(BufWriter::new));
    let mut files = files.collect::<io::Result<Vec<_>>>()?;
    for (region, quad) in laid_out.quads_by_region(partition) {
        writeln!(files[usize::from(region)], "{quad}")?;
    }
    Ok(files.iter_mut().try_for_each(Write::flush)?)
}

fn parse_regions(text: &str) -> Result<NonZeroU16, String> {
    let regions = text.trim().parse().ok().filter(|&regions| regions <= Partition::MOST_REGIONS);
    regions.ok_or_else(|| format!("expected a number from 1 to {}", Partition::MOST_REGIONS))
}
