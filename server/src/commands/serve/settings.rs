//! The flags of `serve` that become the HTTP server's [`Config`].

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{BoolishValueParser, TypedValueParser};
use hopgrid_api::Config;

use super::token;
use crate::flags::{parse_bytes, parse_context, parse_duration};
use crate::memory::{Shares, parse_budget};

/// Reads a switch, which in the environment may be `1`, `true`, `yes`, `on` or their opposites.
pub(super) fn switch() -> impl TypedValueParser<Value = bool> {
    BoolishValueParser::new()
}

#[derive(clap::Args)]
pub(super) struct Settings {
    /// Make the default graph the merge of all graphs, for queries that name no dataset
    #[arg(long, env = "HOPGRID_UNION_DEFAULT_GRAPH", value_parser = switch())]
    union_default_graph: bool,
    /// Whether geometry functions and predicates use the spatial index, or read every geometry
    #[arg(long, env = "HOPGRID_SPATIAL_INDEX", value_name = "on|off", default_value = "on")]
    #[arg(value_parser = switch(), action = clap::ArgAction::Set, hide_possible_values = true)]
    spatial_index: bool,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    limits: Limits,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
struct Access {
    /// A file with the token that writes and administration need [default beyond loopback: one is
    /// made, in DIR/token]
    #[arg(long, env = "HOPGRID_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Make reads and /metrics need the token too
    #[arg(long, env = "HOPGRID_PROTECT_READS", value_parser = switch())]
    protect_reads: bool,
    /// Refuse every write
    #[arg(long, env = "HOPGRID_READ_ONLY", value_parser = switch())]
    read_only: bool,
    /// Let web pages of this origin use the server; `*` lets any page read
    #[arg(long, env = "HOPGRID_CORS_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    cors_origin: Vec<String>,
    /// Answer to this name besides localhost and IP addresses, as behind a proxy
    #[arg(long, env = "HOPGRID_ALLOW_HOST", value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,
    /// Let SERVICE, LOAD and the fetching of JSON-LD contexts reach this HOST, HOST:PORT or *.DOMAIN
    #[arg(long, env = "HOPGRID_REMOTE_HOST", value_name = "HOST", value_delimiter = ',')]
    remote_host: Vec<hopgrid_api::RemoteHost>,
    /// Use this file for the JSON-LD context at this URL, in place of fetching it
    #[arg(long, env = "HOPGRID_CONTEXT", value_name = "URL=FILE", value_delimiter = ',')]
    #[arg(value_parser = parse_context)]
    context: Vec<hopgrid_api::LocalContext>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct Limits {
    /// The time that a query or an update may work for; 0 is no limit
    #[arg(long, env = "HOPGRID_QUERY_TIMEOUT", value_name = "TIME", default_value = "60s")]
    #[arg(value_parser = parse_duration)]
    query_timeout: Duration,
    /// The budget for the whole heap: queries, loads, merges and the optimizer [default: three
    /// quarters of the container's or the machine's memory]
    #[arg(long, env = "HOPGRID_MEMORY", value_name = "SIZE", value_parser = parse_budget)]
    memory: Option<u64>,
    /// The memory that a query or an update may hold [default: 2GiB, or a quarter of --memory if
    /// that is less]
    #[arg(long, env = "HOPGRID_QUERY_MEMORY", value_name = "SIZE", value_parser = parse_bytes)]
    query_memory: Option<u64>,
    /// The memory that all of them together may hold [default: a quarter of --memory, and at least
    /// --query-memory]
    #[arg(long, env = "HOPGRID_TOTAL_QUERY_MEMORY", value_name = "SIZE")]
    #[arg(value_parser = parse_bytes)]
    total_query_memory: Option<u64>,
    /// The room in the store's folder for all the sorts, groups, DISTINCTs and joins that outgrow their
    /// memory; with 0 they fail instead
    #[arg(long, env = "HOPGRID_QUERY_DISK", value_name = "SIZE", default_value = "8GiB")]
    #[arg(value_parser = parse_bytes)]
    query_disk: u64,
    /// The memory that loads, merges and compactions share; beyond it, work spills to disk [default: a
    /// quarter of --memory]
    #[arg(long, env = "HOPGRID_LOAD_MEMORY", value_name = "SIZE", value_parser = parse_bytes)]
    load_memory: Option<u64>,
    /// The queries that run at once [default: two for each core, and at least 16]
    #[arg(long, env = "HOPGRID_MAX_QUERIES", value_name = "N")]
    max_queries: Option<NonZeroUsize>,
    /// The updates and uploads that run at once
    #[arg(long, env = "HOPGRID_MAX_UPDATES", value_name = "N", default_value = "64")]
    max_updates: NonZeroUsize,
    /// The queries that may wait for their turn, and likewise the updates
    #[arg(long, env = "HOPGRID_MAX_QUEUED", value_name = "N", default_value = "256")]
    max_queued: usize,
    /// How long a request may wait for its turn
    #[arg(long, env = "HOPGRID_QUEUE_TIMEOUT", value_name = "TIME", default_value = "30s")]
    #[arg(value_parser = parse_duration)]
    queue_timeout: Duration,
    /// The size of a query, an update or a form, after decompression [default: 64MiB, or a 32nd of
    /// --memory if that is less]
    #[arg(long, env = "HOPGRID_MAX_QUERY_SIZE", value_name = "SIZE", value_parser = parse_bytes)]
    max_query_size: Option<u64>,
    /// How deep a query or an update may nest its brackets
    #[arg(long, env = "HOPGRID_MAX_QUERY_DEPTH", value_name = "N", default_value = "500")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=2000))]
    max_query_depth: u16,
    /// The size of an uploaded or fetched document, after decompression
    #[arg(long, env = "HOPGRID_MAX_UPLOAD_SIZE", value_name = "SIZE", default_value = "4GiB")]
    #[arg(value_parser = parse_bytes)]
    max_upload_size: u64,
    /// How deep such a document may nest its brackets, elements or objects
    #[arg(long, env = "HOPGRID_MAX_UPLOAD_DEPTH", value_name = "N", default_value = "256")]
    max_upload_depth: usize,
    /// The open connections
    #[arg(long, env = "HOPGRID_MAX_CONNECTIONS", value_name = "N", default_value = "4096")]
    max_connections: NonZeroUsize,
    /// The results that may be waiting for slow clients; beyond it, the longest wait is cut off
    #[arg(long, env = "HOPGRID_MAX_SLOW_CLIENTS", value_name = "N", default_value = "256")]
    max_slow_clients: NonZeroUsize,
    /// How long a client may send nothing, or read nothing, before it is cut off
    #[arg(long, env = "HOPGRID_CLIENT_TIMEOUT", value_name = "TIME", default_value = "60s")]
    #[arg(value_parser = parse_duration)]
    client_timeout: Duration,
    /// How long requests under way may take to finish when the server stops
    #[arg(long, env = "HOPGRID_STOP_TIMEOUT", value_name = "TIME", default_value = "5s")]
    #[arg(value_parser = parse_duration)]
    stop_timeout: Duration,
}

impl Settings {
    pub(super) fn token_file(&self) -> Option<&Path> {
        self.access.token_file.as_deref()
    }

    pub(super) fn memory(&self) -> anyhow::Result<Shares> {
        let Limits { memory, query_memory, total_query_memory, load_memory, .. } = self.limits;
        let shares = Shares::new(memory, total_query_memory, load_memory)?;
        match query_memory.filter(|&one| total_query_memory.is_none() && one > shares.queries) {
            Some(one) => Shares::new(memory, Some(one), load_memory),
            None => Ok(shares),
        }
    }

    pub(super) fn config(&self, data: &Path, memory: Shares) -> anyhow::Result<Config> {
        let Self { union_default_graph, spatial_index, access, limits } = self;
        anyhow::ensure!(!limits.client_timeout.is_zero(), "--client-timeout must be above 0");
        let bytes = |bytes: u64| usize::try_from(bytes).unwrap_or(usize::MAX);
        let mut config = Config::default();
        config.union_default_graph = *union_default_graph;
        config.spatial_index = *spatial_index;
        config.upload_dir = data.to_owned();

        config.token = access.token_file.as_deref().map(token::read).transpose()?;
        config.protect_reads = access.protect_reads;
        config.read_only = access.read_only;
        config.cors_origins = access.cors_origin.clone();
        config.allowed_hosts = access.allow_host.clone();
        config.remote_hosts = access.remote_host.clone();
        config.contexts = access.context.clone();

        config.query_timeout = Some(limits.query_timeout).filter(|time| !time.is_zero());
        (config.memory, config.total_query_memory) =
            (Some(bytes(memory.total)), bytes(memory.queries));
        let usual = match limits.total_query_memory {
            Some(_) => config.query_memory,
            None => config.query_memory.min(config.total_query_memory),
        };
        config.query_memory = limits.query_memory.map_or(usual, bytes);
        config.query_disk = bytes(limits.query_disk);
        config.max_queries = limits.max_queries.map_or(config.max_queries, usize::from);
        config.max_updates = limits.max_updates.get();
        config.max_queued = limits.max_queued;
        config.queue_timeout = limits.queue_timeout;
        // Parsing a text takes about ten times its size, before any limit on a query's memory applies.
        let usual = config.max_query_size.min(bytes(memory.total / 32));
        config.max_query_size = limits.max_query_size.map_or(usual, bytes);
        config.max_query_depth = limits.max_query_depth.into();
        config.max_upload_size = limits.max_upload_size;
        config.max_upload_depth = limits.max_upload_depth;
        config.max_connections = limits.max_connections.get();
        config.max_slow_clients = limits.max_slow_clients.get();
        config.client_timeout = limits.client_timeout;
        config.stop_timeout = limits.stop_timeout;
        Ok(config)
    }
}
