//! `hopgrid query`: one query, as a table or in a standard format.

mod cost;
mod table;

use std::io::{self, IsTerminal, Write};

use anyhow::{Context, bail};
use hopgrid_api::prefixes;
use hopgrid_api::results::{ResultFormat, ResultWriter};
use hopgrid_query::{Query, QueryForm, Update};
use hopgrid_storage::{GraphScope, Prefixes, Snapshot, Store};
use serde_json::Value;

use self::table::Table;
use crate::client::{Client, Place};
use crate::sparql_flags::Request;

const EXAMPLES: &str = "\
Results go to standard output, and the hop cost to standard error.

Examples:
  hopgrid query 'SELECT * { ?s ?p ?o } LIMIT 5'
  hopgrid query --server http://127.0.0.1:7878 --dataset books 'ASK { ?s ?p ?o }'
  hopgrid query --file report.rq --format csv > report.csv
  hopgrid query --explain 'SELECT (COUNT(*) AS ?n) { ?a ?p ?b . ?b ?p ?a }'";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    request: Request,
    /// table, tsv, csv, spreadsheet, json or xml; for a graph: table, nt, ttl, rdf or jsonld
    /// [default: table on a terminal, otherwise tsv or nt]
    #[arg(long)]
    format: Option<String>,
    /// Also show the plan, with the rows, hops and time of each step
    #[arg(long)]
    explain: bool,
}

/// What answers the query.
enum Source {
    Store(Store),
    Server(Client),
}

impl Source {
    fn open(place: &Place) -> anyhow::Result<Self> {
        if let Some(client) = place.client()? {
            return Ok(Self::Server(client));
        }
        let mut as_it_is = crate::memory::offline_options(None);
        as_it_is.verify = false;
        Ok(Self::Store(Store::open(place.folder(), as_it_is)?))
    }

    fn prefixes(&self) -> anyhow::Result<Prefixes> {
        Ok(match self {
            Self::Store(store) => Prefixes::new(prefixes::known(store.snapshot().prefixes())),
            Self::Server(client) => Prefixes::new(prefixes::known(
                client.prefixes()?.iter().map(|(a, b)| (&a[..], &b[..])),
            )),
        })
    }

    /// Writes the results, and gives the report.
    fn answer(
        &self,
        request: &Request,
        (text, query): (&str, &Query),
        format: ResultFormat,
        out: &mut dyn Write,
    ) -> anyhow::Result<Value> {
        match self {
            Self::Store(store) => {
                let (snapshot, (options, control)) =
                    (store.snapshot(), request.settings(store.folder()));
                let mut writer = ResultWriter::new(format, out).with_prefixes(&snapshot);
                let outcome = query.run(&snapshot, &options, &control, &mut writer);
                outcome.result?;
                writer.finish(Some(&outcome.report))?;
                Ok(serde_json::to_value(outcome.report)?)
            }
            Self::Server(client) => {
                let mut answer = request.send(client, "query", text, Some(format.names()[0]))?;
                let report = format!("/queries/{}", answer.header("hopgrid-query-id"));
                io::copy(&mut answer.body, out)
                    .and_then(|_| out.flush())
                    .context("the results broke off")?;
                // A busy server may have forgotten the query already, which spoils no result.
                Ok(client.get_json(&report).unwrap_or_default())
            }
        }
    }
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let (text, base) = (args.request.text()?, args.request.base.as_deref());
    let query = match Query::parse(&text, base) {
        Ok(query) => query,
        Err(_) if Update::parse(&text, base).is_ok() && !text.trim().is_empty() => {
            bail!(
                "this is an update; run it with `hopgrid update`, or send it to a server's /update"
            )
        }
        Err(error) if error.message().contains("is not declared") => {
            let known =
                Source::open(&args.place).and_then(|source| source.prefixes()).unwrap_or_default();
            return Err(prefixes::advise(error, &text, known.iter()).into());
        }
        Err(error) => return Err(error.into()),
    };
    let (form, mut out) = (query.form(), io::stdout().lock());
    let (format, source) = (args.format(form)?, Source::open(&args.place)?);
    let answer =
        |format, out: &mut dyn Write| source.answer(&args.request, (&text, &query), format, out);
    let report = match format {
        Some(format) => answer(format, &mut out)?,
        None => {
            let columns = console::Term::stdout().size_checked().map(|(_, width)| width.into());
            let mut table = Table::new(io::BufWriter::new(out), columns, form, source.prefixes()?);
            let report = answer(plainest(form), &mut table)?;
            table.finish()?;
            report
        }
    };
    let mut log = io::stderr().lock();
    if report.is_null() {
        return Ok(writeln!(log, "note: the server no longer has the query's report")?);
    } else if args.explain {
        cost::write_plan(&mut log, &report)?;
    }
    writeln!(log, "{}", cost::summary(&report, form))?;
    if report["rows"] == 0
        && form != QueryForm::Ask
        && !args.request.union_default_graph
        && matches!(&source, Source::Store(store) if is_all_named(&store.snapshot()))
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

/// The format that has a line for each row.
fn plainest(form: QueryForm) -> ResultFormat {
    if ResultFormat::for_form(form).contains(&ResultFormat::Tsv) {
        ResultFormat::Tsv
    } else {
        ResultFormat::NTriples
    }
}

impl Args {
    /// The standard format to write, or `None` for a table.
    fn format(&self, form: QueryForm) -> anyhow::Result<Option<ResultFormat>> {
        let offers = ResultFormat::for_form(form);
        let name = match self.format.as_deref().map(str::to_ascii_lowercase) {
            Some(name) => name,
            None if io::stdout().is_terminal() => return Ok(None),
            None => return Ok(Some(plainest(form))),
        };
        let found = offers.iter().find(|offer| offer.names().contains(&name.as_str()));
        if found.is_none() && name != "table" {
            let names = offers.iter().map(|offer| offer.names()[0]).collect::<Vec<_>>().join(", ");
            bail!("--format {name} cannot hold this query's results; use table, {names}");
        }
        Ok(found.copied())
    }
}
