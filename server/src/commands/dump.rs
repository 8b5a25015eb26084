//! `hopgrid dump`: a store, or one graph of it, as RDF.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};
use hopgrid_api::results::{ResultFormat, ResultWriter};
use hopgrid_storage::input::Format;
use hopgrid_storage::{GraphScope, Snapshot, Store};
use oxrdf::GraphName;

use super::load::parse_iri;
use crate::client::{Place, encode};

const EXAMPLES: &str = "\
Examples:
  hopgrid dump > all.nq                            everything, as N-Quads
  hopgrid dump all.trig.zst                        the name gives the format and the compression
  hopgrid dump --graph default --format ttl        the default graph, as Turtle
  hopgrid dump --graph http://example.org/g g.rdf  one named graph, as RDF/XML
  hopgrid dump --server http://127.0.0.1:7878 a.nq from a running server";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    place: Place,
    /// The file to write, compressed if it ends in .gz, .zst or .bz2 [default: standard output]
    #[arg(value_name = "FILE")]
    file: Option<PathBuf>,
    /// Only this graph, without its name; `default` is the default graph
    #[arg(long, value_name = "IRI")]
    graph: Option<String>,
    /// nq, trig, jsonld, nt, ttl, rdf, or a media type [default: by extension, or else nq]
    #[arg(long, value_name = "F")]
    format: Option<Format>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let file = args.file.as_deref().filter(|file| file.as_os_str() != "-");
    let by_name = || Format::from_file_name(file?.file_name()?.to_str()?);
    let extension = file.and_then(|file| file.extension()?.to_str()).map(str::to_ascii_lowercase);
    if let Some(other @ ("xz" | "zip" | "7z" | "lz4" | "br" | "tar" | "tgz" | "txz" | "rar")) =
        extension.as_deref()
    {
        bail!("a dump cannot be written as .{other}; use .gz, .zst or .bz2, or a pipe");
    }
    let format = args.format.or_else(by_name).unwrap_or_else(|| {
        if extension.is_some() {
            eprintln!("note: the file's name gives no format, so it gets N-Quads; see --format");
        }
        Format::NQuads
    });
    let (syntax, has_graphs) = match format {
        Format::NQuads => (ResultFormat::NQuads, true),
        Format::TriG => (ResultFormat::TriG, true),
        Format::JsonLd => (ResultFormat::JsonLd, true),
        Format::NTriples => (ResultFormat::NTriples, false),
        Format::Turtle => (ResultFormat::Turtle, false),
        Format::RdfXml => (ResultFormat::RdfXml, false),
        _ => bail!("a dump is RDF; for a table, use `hopgrid query --format csv`"),
    };

    let graph = args.graph.as_deref().map(parse_graph).transpose()?;
    let misfit = || {
        anyhow!(
            "the store has named graphs, which {format} cannot hold; use nq, trig or jsonld, or \
             pick one graph with --graph IRI or --graph default"
        )
    };
    if let Some(client) = args.place.client()? {
        if graph.is_none() && !has_graphs && client.ask("ASK { GRAPH ?g { ?s ?p ?o } }")? {
            return Err(misfit());
        }
        let name = match &graph {
            Some(GraphName::NamedNode(name)) => Some(("graph", name.as_str())),
            _ => (graph.is_some() || !has_graphs).then_some(("default", "")),
        };
        let mut answer = client.get(&format!(
            "/store?{}",
            encode(name.into_iter().chain([("format", syntax.names()[0])]))
        ))?;
        args.place.note_other_datasets();
        let copy =
            &mut |out: &mut dyn Write| io::copy(&mut answer.body, out).and_then(|_| out.flush());
        return deliver(file, copy).context("the dump broke off");
    }
    let store = Store::open(args.place.folder(), crate::memory::offline_options(None))?;
    let snapshot = store.snapshot();
    let scope = graph.map(|graph| scope(&snapshot, graph)).transpose()?;
    if scope.is_none()
        && !has_graphs
        && snapshot.graphs().into_iter().any(|g| snapshot.graph_len(g) > 0)
    {
        return Err(misfit());
    }
    args.place.note_other_datasets();
    deliver(file, &mut |out| {
        let mut writer = ResultWriter::new(syntax, out).with_prefixes(&snapshot);
        writer.graphs(&snapshot, scope)?;
        writer.finish(None)
    })
}

fn parse_graph(text: &str) -> anyhow::Result<GraphName> {
    if text.eq_ignore_ascii_case("default") {
        return Ok(GraphName::DefaultGraph);
    }
    parse_iri(text).map(GraphName::from).map_err(anyhow::Error::msg)
}

fn deliver(file: Option<&Path>, write: Writing<'_>) -> anyhow::Result<()> {
    match file {
        None => Ok(write(&mut io::stdout().lock())?),
        Some(path) => save(path, write).with_context(|| format!("cannot write {}", path.display())),
    }
}

fn scope(snapshot: &Snapshot, graph: GraphName) -> anyhow::Result<GraphScope> {
    let GraphName::NamedNode(name) = graph else { return Ok(GraphScope::Default) };
    let id = snapshot.id(name.as_ref().into()).filter(|&id| snapshot.has_graph(id));
    Ok(GraphScope::Named(id.with_context(|| format!("the store has no graph {name}"))?))
}

type Writing<'a> = &'a mut dyn FnMut(&mut dyn Write) -> io::Result<()>;

/// Writes beside the file and then renames, so that a dump that fails leaves an older one whole,
/// and no part that looks complete.
fn save(path: &Path, write: Writing<'_>) -> io::Result<()> {
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    if path.exists() && !target.is_file() {
        // A pipe or a device cannot be replaced.
        return compress(path, &mut File::create(path)?, write);
    }
    let mut partial = target.clone().into_os_string();
    partial.push(format!(".{}.partial", std::process::id()));
    let mut file = File::create_new(&partial)?;
    let outcome = compress(path, &mut file, write)
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::rename(&partial, &target));
    outcome.inspect_err(|_| drop(fs::remove_file(&partial)))
}

fn compress(path: &Path, file: &mut File, write: Writing<'_>) -> io::Result<()> {
    match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("gz" | "gzip") => {
            let mut encoder = flate2::write::GzEncoder::new(file, flate2::Compression::default());
            write(&mut encoder).and_then(|()| encoder.try_finish())
        }
        Some("zst" | "zstd") => {
            let mut encoder = zstd::Encoder::new(file, zstd::DEFAULT_COMPRESSION_LEVEL)?;
            encoder.include_checksum(true)?;
            write(&mut encoder).and_then(|()| encoder.do_finish())
        }
        Some("bz2" | "bzip2") => {
            let mut encoder = bzip2::write::BzEncoder::new(file, bzip2::Compression::default());
            write(&mut encoder).and_then(|()| encoder.try_finish())
        }
        _ => write(file),
    }
}
