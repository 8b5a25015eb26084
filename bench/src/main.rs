//! The layout benchmark. Each section prints Markdown tables, with its goals beside its figures.
//!
//! | module | its job |
//! | --- | --- |
//! | `quality` | ratios on the real graphs and on meshes; the papers' own methods |
//! | `queries` | hops before and after, and with query weighting |
//! | `updates` | keeping up with small updates |
//! | `politeness` | what the background optimizer costs a client |
//! | `pages` | what the order on disk buys |
//! | `regions` | the links that a split into regions cuts |
//! | `scale` | time and memory on large generated graphs |
//! | `fixture`, `table` | stores and clocks; printing |

mod fixture;
mod pages;
mod politeness;
mod quality;
mod queries;
mod regions;
mod scale;
mod table;
mod updates;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

use crate::fixture::Data;

/// The server's allocator, whose huge pages matter to the speed of large layouts.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Measures Hopgrid's layouts, and what they are good for
#[derive(Parser)]
struct Cli {
    /// The sections to run [default: all but scale]
    sections: Vec<Section>,
    /// The folder that has data/ and queries/
    #[arg(long, env = "HOPGRID_TEST_DATA", value_name = "DIR")]
    test_data: Option<PathBuf>,
    /// The sizes for scale, in nodes; the last default is that of the paper's DBpedia
    #[arg(long, value_delimiter = ',', default_value = "236170,2361707,23617067")]
    nodes: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Section {
    /// The default schedule on the real graphs
    Ratios,
    /// The default schedule on meshes, whose optimum is known
    Meshes,
    /// The papers' methods, beside their results
    Papers,
    /// The hops of the papers' queries, without and with query weighting
    Queries,
    /// Keeping up with 10% more triples
    Updates,
    /// Lookups while the optimizer runs, and the server at rest
    Politeness,
    /// Pages, bytes and query time for each order on disk
    Pages,
    /// The links cut by a split into regions
    Regions,
    /// Generated graphs up to the size of the paper's DBpedia: many minutes, and several GiB
    Scale,
}

fn main() -> anyhow::Result<()> {
    let Cli { mut sections, test_data, nodes } = Cli::parse();
    if sections.is_empty() {
        sections.extend(Section::value_variants().iter().filter(|&&s| s != Section::Scale));
    }
    println!("On {} cores.", std::thread::available_parallelism()?);
    let mut data = Data::new(test_data);
    sections.into_iter().try_for_each(|section| match section {
        Section::Ratios => quality::ratios(&mut data),
        Section::Meshes => quality::meshes(),
        Section::Papers => quality::papers(&data),
        Section::Queries => queries::run(&data),
        Section::Updates => updates::run(&data),
        Section::Politeness => politeness::run(&data),
        Section::Pages => pages::run(&mut data),
        Section::Regions => regions::run(&mut data),
        Section::Scale => scale::run(&nodes),
    })
}
