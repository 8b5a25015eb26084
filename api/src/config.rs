//! A server's settings: its limits, and who may do what.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use hopgrid_query::SyntaxLimits;
use hopgrid_storage::input::ReadOptions;
use subtle::ConstantTimeEq;

use crate::config_error::ConfigError;
use crate::remote::{HttpClient, LocalContext, RemoteHost};

/// A server's settings. Each has a flag of `hopgrid serve` by the same name.
///
/// ```
/// let mut config = hopgrid_api::Config::default();
/// config.read_only = true;
/// config.remote_hosts.push("query.example.org".parse()?);
/// # Ok::<(), hopgrid_api::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The time that a query or an update may work for. Waiting for its client is not counted.
    pub query_timeout: Option<Duration>,
    /// The bytes that a query or an update may hold.
    pub query_memory: usize,
    /// The bytes that all queries and updates together may hold.
    pub total_query_memory: usize,
    /// The bytes that all queries and updates together may write to `upload_dir` when they outgrow
    /// their memory. With 0, they fail instead.
    pub query_disk: usize,
    /// The budget for the whole heap, which the limits here and the store's are shares of. The metrics
    /// report it.
    pub memory: Option<usize>,
    /// The queries that run at once.
    pub max_queries: usize,
    /// The updates and uploads that run at once. They share syncs, so many are cheap.
    pub max_updates: usize,
    /// The queries that may wait for their turn, and likewise the updates.
    pub max_queued: usize,
    /// How long a request may wait for its turn.
    pub queue_timeout: Duration,
    /// The size of a query or an update, after decompression.
    pub max_query_size: usize,
    /// How deep a query or an update may nest its brackets.
    pub max_query_depth: usize,
    /// The size of an RDF document, uploaded or fetched, after decompression.
    pub max_upload_size: u64,
    /// How deep such a document may nest.
    pub max_upload_depth: usize,
    /// The open connections.
    pub max_connections: usize,
    /// The results that may be waiting for their clients to read on.
    pub max_slow_clients: usize,
    /// How long a client may send nothing, or read nothing, before its connection is closed.
    pub client_timeout: Duration,
    /// How long requests under way may take to finish when the server stops.
    pub stop_timeout: Duration,
    /// What writes and administration must present. Without one, they are open to all.
    pub token: Option<Token>,
    /// Makes reads need the token too.
    pub protect_reads: bool,
    /// Refuses every write.
    pub read_only: bool,
    /// The origins whose web pages may use the server. `*` lets any page read.
    pub cors_origins: Vec<String>,
    /// The names, besides `localhost` and IP addresses, by which a server on loopback is reached.
    pub allowed_hosts: Vec<String>,
    /// The hosts that SERVICE and LOAD may reach, and from which JSON-LD contexts may come.
    pub remote_hosts: Vec<RemoteHost>,
    /// Copies of JSON-LD contexts, which are used in place of fetching them.
    pub contexts: Vec<LocalContext>,
    /// Makes the default graph the merge of all graphs, for queries that name no dataset.
    pub union_default_graph: bool,
    /// Whether geometry functions and predicates use the spatial index.
    pub spatial_index: bool,
    /// Where large uploads wait, as nameless files, until they have arrived whole. Queries spill there too.
    pub upload_dir: PathBuf,
}

impl Default for Config {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            query_timeout: Some(Duration::from_secs(60)),
            query_memory: 2 << 30,
            total_query_memory: usize::saturating_mul(4, 1 << 30),
            query_disk: usize::saturating_mul(8, 1 << 30),
            memory: None,
            max_queries: (2 * cores).max(16),
            max_updates: 64,
            max_queued: 256,
            queue_timeout: Duration::from_secs(30),
            max_query_size: 64 << 20,
            max_query_depth: SyntaxLimits::default().nesting,
            max_upload_size: 4 << 30,
            max_upload_depth: ReadOptions::default().max_depth,
            max_connections: 4096,
            max_slow_clients: 256,
            client_timeout: Duration::from_secs(60),
            stop_timeout: Duration::from_secs(5),
            token: None,
            protect_reads: false,
            read_only: false,
            cors_origins: Vec::new(),
            allowed_hosts: Vec::new(),
            remote_hosts: Vec::new(),
            contexts: Vec::new(),
            union_default_graph: false,
            spatial_index: true,
            upload_dir: std::env::temp_dir(),
        }
    }
}

impl Config {
    /// The limits on the text of a query or an update.
    pub(crate) fn syntax_limits(&self) -> SyntaxLimits {
        let mut limits = SyntaxLimits::default();
        limits.nesting = self.max_query_depth;
        limits
    }

    /// The limits on a document that is uploaded or fetched, and where its contexts may come from.
    pub fn read_options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.max_bytes = Some(self.max_upload_size);
        options.max_depth = self.max_upload_depth;
        options.temp_dir = Some(self.upload_dir.clone());
        let client = HttpClient::for_server(&self.remote_hosts);
        options.context_loader = Some(client.context_loader(&self.contexts));
        options
    }
}

/// The secret that writes and administration present. It is never displayed.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    /// Takes a token as it stands in a file: white space around it and a byte-order mark are
    /// dropped. What is left must be printable ASCII, since it travels in a header.
    pub fn new(text: &str) -> Result<Self, ConfigError> {
        let token = text.trim_start_matches('\u{feff}').trim();
        if token.is_empty() {
            return Err(ConfigError("the token is empty".to_owned()));
        }
        if !token.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ') {
            return Err(ConfigError("the token must be one line of printable ASCII".to_owned()));
        }
        Ok(Self(token.to_owned()))
    }

    /// Compares in a time that tells nothing of the token but its length.
    pub(crate) fn matches(&self, presented: &[u8]) -> bool {
        self.0.as_bytes().ct_eq(presented).into()
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

/// A limit that a request can run into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    QueryTimeout,
    QueryMemory,
    TotalQueryMemory,
    QueryDisk,
    Queued,
    QueueTimeout,
    QuerySize,
    QueryDepth,
    UploadSize,
    UploadDepth,
    Connections,
    SlowClients,
    ClientTimeout,
}

impl Limit {
    pub(crate) const ALL: [Self; 13] = [
        Self::QueryTimeout,
        Self::QueryMemory,
        Self::TotalQueryMemory,
        Self::QueryDisk,
        Self::Queued,
        Self::QueueTimeout,
        Self::QuerySize,
        Self::QueryDepth,
        Self::UploadSize,
        Self::UploadDepth,
        Self::Connections,
        Self::SlowClients,
        Self::ClientTimeout,
    ];

    /// The flag that sets the limit, without its dashes. It is also its label in the metrics.
    pub(crate) fn flag(self) -> &'static str {
        match self {
            Self::QueryTimeout => "query-timeout",
            Self::QueryMemory => "query-memory",
            Self::TotalQueryMemory => "total-query-memory",
            Self::QueryDisk => "query-disk",
            Self::Queued => "max-queued",
            Self::QueueTimeout => "queue-timeout",
            Self::QuerySize => "max-query-size",
            Self::QueryDepth => "max-query-depth",
            Self::UploadSize => "max-upload-size",
            Self::UploadDepth => "max-upload-depth",
            Self::Connections => "max-connections",
            Self::SlowClients => "max-slow-clients",
            Self::ClientTimeout => "client-timeout",
        }
    }
}
