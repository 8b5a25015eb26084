//! The flags that `query` and `update` share.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use hopgrid_api::Download;
use hopgrid_query::{Control, Limits, Options, SpillSpace};

use crate::client::{Client, encode};
use crate::flags::{parse_bytes, parse_duration};

/// A query or an update, and how to run it.
#[derive(clap::Args)]
pub(crate) struct Request {
    /// The SPARQL, or `-` to read it from standard input
    #[arg(value_name = "SPARQL", required_unless_present = "file", conflicts_with = "file")]
    query: Option<String>,
    /// Read the SPARQL from this file
    #[arg(long, short)]
    file: Option<PathBuf>,
    /// The IRI against which its relative IRIs resolve
    #[arg(long, value_name = "IRI")]
    pub(crate) base: Option<String>,
    /// Make the default graph the merge of all graphs
    #[arg(long)]
    pub(crate) union_default_graph: bool,
    /// Give up after this long [default: never, or a server's own limit]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    query_timeout: Option<Duration>,
    /// The memory that it may hold
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = parse_bytes, conflicts_with = "server")]
    query_memory: u64,
    /// The room in the store's folder for sorts, groups, DISTINCTs and joins that outgrow that memory;
    /// with 0 they fail instead
    #[arg(long, value_name = "SIZE", default_value = "8GiB", value_parser = parse_bytes, conflicts_with = "server")]
    query_disk: u64,
}

impl Request {
    pub(crate) fn text(&self) -> anyhow::Result<String> {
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

    /// How to run it on the store in `folder`.
    pub(crate) fn settings(&self, folder: &Path) -> (Options, Control) {
        let (mut options, mut limits) = (Options::default(), Limits::default());
        options.union_default_graph = self.union_default_graph;
        limits.time = self.query_timeout.filter(|time| !time.is_zero());
        limits.memory = usize::try_from(self.query_memory).ok();
        let room = usize::try_from(self.query_disk).unwrap_or(usize::MAX);
        limits.spill = (room > 0).then(|| SpillSpace::new(folder, room));
        (options, Control::new(limits))
    }

    /// Sends its text to a server. The `kind` is `query` or `update`.
    pub(crate) fn send(
        &self,
        client: &Client,
        kind: &str,
        text: &str,
        format: Option<&str>,
    ) -> anyhow::Result<Download> {
        let timeout = self.query_timeout.map(|time| time.as_secs_f64().to_string());
        let union = self.union_default_graph.then_some("true");
        let parameters =
            [("format", format), ("timeout", timeout.as_deref()), ("union-default-graph", union)];
        let route = format!(
            "/{kind}?{}",
            encode(parameters.into_iter().filter_map(|(name, value)| Some((name, value?))))
        );
        let text =
            self.base.iter().map(|base| format!("BASE <{base}> ")).collect::<String>() + text;
        client.send(
            ("POST", &route),
            &format!("application/sparql-{kind}"),
            (text.len() as u64, &mut text.as_bytes()),
        )
    }
}
