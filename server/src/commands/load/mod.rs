//! `hopgrid load`: files into a store, all or nothing.

mod progress;
mod remote;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::anyhow;
use hopgrid_api::{HttpClient, LocalContext};
use hopgrid_storage::input::{Format, InputError, ReadOptions, ReadReport, Source};
use hopgrid_storage::{LoadOptions, LoadReport, StorageError, Store};
use indicatif::HumanCount;
use oxrdf::NamedNode;

use crate::client::Place;
use crate::download::{self, DownloadFlags};
use crate::flags::{parse_bytes, parse_context};
use crate::new_store::with_store;
use crate::terminal::count;

const EXAMPLES: &str = "\
Examples:
  hopgrid load dump.nt.gz ontology.owl               formats and compression are detected
  hopgrid load --graph http://example.org/g data/    a folder, into a named graph
  hopgrid load --lenient wikidata.ttl.bz2            skip and list bad statements
  hopgrid load --base http://example.org/ edges.csv  an edge list
  hopgrid load https://example.org/dump.ttl.gz       a download
  hopgrid load dump.zip dump.tar.xz                  the data files in archives
  hopgrid load --server 127.0.0.1:7878 new.ttl       into a running server
  hdt2rdf dump.hdt - | hopgrid load -                standard input";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    place: Place,
    /// Files, folders, zip or tar archives, or URLs, plain or compressed with gzip, zstd, bzip2 or
    /// xz; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The graph for statements that name none [default: the default graph]
    #[arg(long, value_name = "IRI", value_parser = parse_iri)]
    graph: Option<NamedNode>,
    /// nt, nq, ttl, trig, rdf, jsonld, edges, or a media type; edges forces a table to be read as
    /// an edge list [default: by extension or content]
    #[arg(long, value_name = "F")]
    format: Option<Format>,
    /// What relative IRIs resolve against [default: the file], and the namespace of the names in
    /// an edge list [default: http://example.org/]
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// The character encoding of files that do not show their own, such as windows-1252
    /// [default: utf-8]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Whether edge lists start with a header: yes or no [default: by their first row]
    #[arg(long, value_name = "yes|no", value_parser = clap::builder::BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    header: Option<bool>,
    /// Use this file for the JSON-LD context at this URL, in place of fetching it
    #[arg(long, value_name = "URL=FILE", value_parser = parse_context)]
    context: Vec<LocalContext>,
    #[command(flatten)]
    download: DownloadFlags,
    /// Skip, count and list bad statements, in place of stopping at the first
    #[arg(long)]
    lenient: bool,
    /// How deep a document may nest brackets, elements or objects
    #[arg(long, value_name = "N", default_value_t = ReadOptions::default().max_depth as u16)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=4096))]
    max_depth: u16,
    /// The heap that the load may use, such as 8GiB; beyond it, work spills to disk [default: three
    /// quarters of the container's or the machine's memory]
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes, conflicts_with = "server")]
    memory: Option<u64>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let client = args.download.client();
    let sources = args.files.iter().map(|file| args.source(file, &client));
    let sources = sources.collect::<Result<_, _>>()?;
    let mut read = ReadOptions::default();
    (read.lenient, read.max_depth) = (args.lenient, args.max_depth.into());
    read.context_loader = Some(client.context_loader(&args.context));
    let start = Instant::now();
    let report = match args.place.client()? {
        Some(client) => remote::load(&client, args.place.dataset(), sources, read)?,
        None => load_here(&args, sources, read)?,
    };
    let seconds = start.elapsed().as_secs_f64();

    let mut summary = format!("Read {}", count(report.read.statements, "statement"));
    if report.read.documents > 1 {
        summary += &format!(" from {}", count(report.read.documents, "file"));
    }
    if args.lenient {
        summary += &format!(", skipped {}", HumanCount(report.read.skipped));
    }
    let (added, total) = (HumanCount(report.added), HumanCount(report.total));
    eprintln!("{summary} and added {added} in {seconds:.1} s; the store holds {total}.");
    Ok(())
}

/// What a load read, the quads that were new, and those that the store then holds.
struct Loaded {
    read: ReadReport,
    added: u64,
    total: u64,
}

fn load_here(
    args: &Args,
    sources: Vec<Source<'_>>,
    mut read: ReadOptions,
) -> anyhow::Result<Loaded> {
    read.temp_dir = Some(args.place.folder());
    let mut options = crate::memory::offline_options(args.memory);
    (options.create, options.verify) = (true, false);
    with_store(&args.place.folder_to_write()?, options, |store| {
        if crate::demo::is_in(&store.snapshot()) {
            crate::demo::warn_of_mixing();
        }
        let LoadReport { read, added, .. } = load(store, sources, read)?;
        if store.stats().runs > 0 {
            store.flush()?;
        }
        Ok(Loaded { read, added, total: store.snapshot().len() })
    })
}

/// Reads an absolute IRI, with or without its angle brackets.
pub(crate) fn parse_iri(text: &str) -> Result<NamedNode, String> {
    let iri = text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).unwrap_or(text);
    NamedNode::new(iri).map_err(|error| format!("{text:?} is not an absolute IRI: {error}"))
}

impl Args {
    fn source(&self, file: &Path, client: &HttpClient) -> anyhow::Result<Source<'static>> {
        let mut source = match file.to_str() {
            Some("-") => Source::stdin(),
            Some(url) if url.starts_with("http://") || url.starts_with("https://") => {
                download::source(client, url, self.format.is_none(), self.files.len() > 1)?
            }
            _ => Source::path(file),
        };
        if let Some(format) = self.format {
            source = source.with_format(format);
        }
        if let Some(graph) = &self.graph {
            source = source.with_graph(graph.clone());
        }
        if let Some(header) = self.header {
            source = source.with_header(header);
        }
        if let Some(base) = &self.base {
            source = source.with_base(base)?;
        }
        if let Some(encoding) = &self.encoding {
            source = source.with_encoding(encoding)?;
        }
        Ok(source)
    }
}

/// Loads into an open store.
pub(crate) fn load(
    store: &Store,
    sources: Vec<Source<'_>>,
    read: ReadOptions,
) -> anyhow::Result<LoadReport> {
    let report = progress::while_reading(read, |read| {
        let mut options = LoadOptions::default();
        options.read = read;
        store.load(sources, &options)
    });
    let report = report.map_err(|error| match error {
        StorageError::Input(error) => refusal(error),
        error => error.into(),
    })?;
    print_remarks(&report.read);
    Ok(report)
}

fn refusal(error: InputError) -> anyhow::Error {
    match error {
        InputError::Syntax(fault) if fault.skippable => {
            anyhow!("{fault}\nNothing was stored. --lenient skips bad statements and lists them.")
        }
        error => anyhow!("{error}\nNothing was stored."),
    }
}

/// Says what was skipped or assumed.
fn print_remarks(read: &ReadReport) {
    for note in &read.notes {
        eprintln!("note: {note}");
    }
    for fault in &read.skipped_statements {
        eprintln!("skipped: {fault}");
    }
    let unlisted = read.skipped - read.skipped_statements.len() as u64;
    if unlisted > 0 {
        eprintln!("skipped: {} more", HumanCount(unlisted));
    }
}
