//! `hopgrid query`: one query against a store on disk, as a table or in a standard format.

mod table;

use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use hopgrid_api::results::{ResultFormat, ResultWriter};
use hopgrid_query::{
    Control, Limits, Options, Query, QueryForm, Report, Sink, SpillSpace, StepReport, Update,
};
use hopgrid_storage::{GraphScope, Snapshot, Store};
use indicatif::HumanCount;

use self::table::Table;
use crate::flags::{Data, parse_bytes, parse_duration};

const EXAMPLES: &str = "\
Results go to standard output, and the hop cost to standard error.

Examples:
  hopgrid query 'SELECT * { ?s ?p ?o } LIMIT 5'
  hopgrid query --file report.rq --format csv > report.csv
  hopgrid query --explain 'SELECT (COUNT(*) AS ?n) { ?a ?p ?b . ?b ?p ?a }'";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    data: Data,
    /// The query, in SPARQL, or `-` to read it from standard input
    #[arg(required_unless_present = "file", conflicts_with = "file")]
    query: Option<String>,
    /// Read the query from this file
    #[arg(long, short)]
    file: Option<PathBuf>,
    /// table, tsv, csv, spreadsheet, json or xml; for a graph: table, nt, ttl, rdf or jsonld
    /// [default: table on a terminal, otherwise tsv or nt]
    #[arg(long)]
    format: Option<String>,
    /// Also show the plan, with the rows, hops and time of each step
    #[arg(long)]
    explain: bool,
    /// The IRI against which the query's relative IRIs resolve
    #[arg(long, value_name = "IRI")]
    base: Option<String>,
    /// Make the default graph the merge of all graphs
    #[arg(long)]
    union_default_graph: bool,
    /// Give up after this long [default: never]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    query_timeout: Option<Duration>,
    /// The memory that the query may hold
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = parse_bytes)]
    query_memory: u64,
    /// The room in the store's folder for sorts, groups, DISTINCTs and joins that outgrow that memory;
    /// with 0 they fail instead
    #[arg(long, value_name = "SIZE", default_value = "8GiB", value_parser = parse_bytes)]
    query_disk: u64,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let text = args.text()?;
    let query = Query::parse(&text, args.base.as_deref());
    if query.is_err()
        && Update::parse(&text, args.base.as_deref()).is_ok()
        && !text.trim().is_empty()
    {
        bail!("this is an update; start `hopgrid serve`, and send it to /update");
    }
    let query = query?;
    let format = args.format(query.form())?;
    let mut as_it_is = crate::memory::offline_options(None);
    as_it_is.verify = false;
    let store = Store::open(&args.data.dir, as_it_is)?;

    let mut options = Options::default();
    options.union_default_graph = args.union_default_graph;
    let mut limits = Limits::default();
    limits.time = args.query_timeout.filter(|time| !time.is_zero());
    limits.memory = usize::try_from(args.query_memory).ok();
    let room = usize::try_from(args.query_disk).unwrap_or(usize::MAX);
    limits.spill = (room > 0).then(|| SpillSpace::new(&args.data.dir, room));
    let answer = |sink: &mut dyn Sink| {
        let outcome = query.run(&store.snapshot(), &options, &Control::new(limits), sink);
        outcome.result.map(|()| outcome.report)
    };
    let out = io::stdout().lock();
    let report = match format {
        Some(format) => {
            let mut writer = ResultWriter::new(format, out);
            let report = answer(&mut writer)?;
            writer.finish(Some(&report))?;
            report
        }
        None => {
            let columns = console::Term::stdout().size_checked().map(|(_, width)| width.into());
            let mut table = Table::new(io::BufWriter::new(out), columns);
            let report = answer(&mut table)?;
            table.finish()?;
            report
        }
    };
    let mut log = io::stderr().lock();
    if args.explain {
        let heading = ["rows", "traversals", "hops", "ms"];
        writeln!(log, "{}  step", heading.map(|name| format!("{name:>12}")).concat())?;
        write_plan(&mut log, &report.plan, 0)?;
    }
    writeln!(log, "{}", summary(&report, query.form()))?;
    if report.rows == 0
        && query.form() != QueryForm::Ask
        && !args.union_default_graph
        && is_all_named(&store.snapshot())
    {
        writeln!(
            log,
            "note: all statements are in named graphs; use GRAPH or --union-default-graph"
        )?;
    }
    Ok(())
}

fn is_all_named(snapshot: &Snapshot) -> bool {
    !snapshot.is_empty() && snapshot.quads([None; 3], GraphScope::Default).next().is_none()
}

impl Args {
    fn text(&self) -> anyhow::Result<String> {
        let (name, bytes) = match (&self.file, self.query.as_deref()) {
            (None, Some("-")) => {
                let mut bytes = Vec::new();
                (Path::new("standard input"), io::stdin().read_to_end(&mut bytes).map(|_| bytes))
            }
            // No query is a single word, so a word that names a file means the file.
            (None, Some(word)) if !word.contains(['{', '<']) && Path::new(word).is_file() => {
                (Path::new(word), std::fs::read(word))
            }
            (None, query) => return Ok(query.unwrap_or_default().to_owned()),
            (Some(path), _) => (path.as_path(), std::fs::read(path)),
        };
        let bytes = bytes.with_context(|| format!("cannot read {}", name.display()))?;
        crate::flags::decode(&bytes)
            .with_context(|| format!("{} is not UTF-8; save it as UTF-8", name.display()))
    }

    /// The standard format to write, or `None` for a table.
    fn format(&self, form: QueryForm) -> anyhow::Result<Option<ResultFormat>> {
        let offers = ResultFormat::for_form(form);
        let name = match self.format.as_deref().map(str::to_ascii_lowercase) {
            Some(name) => name,
            None if io::stdout().is_terminal() => return Ok(None),
            None if offers.contains(&ResultFormat::Tsv) => return Ok(Some(ResultFormat::Tsv)),
            None => return Ok(Some(ResultFormat::NTriples)),
        };
        let found = offers.iter().find(|offer| offer.names().contains(&name.as_str()));
        if found.is_none() && name != "table" {
            let names = offers.iter().map(|offer| offer.names()[0]).collect::<Vec<_>>().join(", ");
            bail!("--format {name} cannot hold this query's results; use table, {names}");
        }
        Ok(found.copied())
    }
}

fn summary(report: &Report, form: QueryForm) -> String {
    let count = |count: u64, noun: &str| {
        format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
    };
    let size = match form {
        QueryForm::Select => count(report.rows, "row"),
        QueryForm::Ask => "answered".to_owned(),
        QueryForm::Construct | QueryForm::Describe => count(report.rows, "triple"),
    };
    format!(
        "{size} in {:.1} ms: {} over {}, against {} under random placement",
        report.elapsed_ms,
        count(report.hops, "hop"),
        count(report.traversals, "traversal"),
        HumanCount(report.random_hops.round() as u64),
    )
}

fn write_plan(out: &mut impl Write, steps: &[StepReport], depth: usize) -> io::Result<()> {
    for step in steps {
        let figures = [step.rows, step.traversals, step.hops];
        let figures = figures.map(|figure| format!("{:>12}", HumanCount(figure).to_string()));
        let (indent, detail) = ("  ".repeat(depth), table::printable(&step.detail));
        let (time, operator) = (step.elapsed_ms, step.operator);
        writeln!(out, "{}{time:>12.1}  {indent}{operator} {detail}", figures.concat())?;
        for branch in &step.branches {
            write_plan(out, branch, depth + 1)?;
        }
    }
    Ok(())
}
