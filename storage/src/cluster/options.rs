//! How a store joins a cluster, and what it says about its part in it.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use super::ClusterError;

/// The settings of [`StoreOptions::cluster`](crate::StoreOptions::cluster).
#[derive(Clone)]
#[non_exhaustive]
pub struct ClusterOptions {
    /// The NATS servers, as `nats://HOST:PORT` or `tls://HOST:PORT`, with `USER:PASSWORD@` or
    /// `TOKEN@` before the host if need be. No other server is ever contacted.
    pub servers: Vec<String>,
    /// The cluster's name: letters, digits, `-` and `_`. The default is `default`.
    pub name: String,
    /// How many NATS servers keep the log, if this node is the one to create it. By default three,
    /// or one if NATS is not clustered.
    pub replicas: Option<usize>,
    /// A NATS credentials file, with a user's JWT and seed.
    pub credentials: Option<PathBuf>,
    /// The authorities that vouch for the servers, in PEM. By default the system's.
    pub authorities: Option<PathBuf>,
    /// This node's certificate and its key, in PEM.
    pub certificate: Option<(PathBuf, PathBuf)>,
    /// How long a write or a catch-up waits for the log to answer. The default is 15 seconds.
    pub timeout: Duration,
    /// The bytes of log after which a snapshot is saved. By default a quarter of the store's size,
    /// but at least 16 MiB.
    pub snapshot_after: Option<u64>,
    /// The bytes that each NATS server may store for this cluster. NATS does not tell its clients.
    /// With it, [`ClusterStatus::nats_limit_bytes`] is known, and no load or snapshot is sent that
    /// would not fit.
    pub room: Option<u64>,
}

impl ClusterOptions {
    /// The defaults, with these NATS servers.
    pub fn new(servers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            servers: servers.into_iter().map(Into::into).collect(),
            name: "default".into(),
            replicas: None,
            credentials: None,
            authorities: None,
            certificate: None,
            timeout: Duration::from_secs(15),
            snapshot_after: None,
            room: None,
        }
    }

    /// The options of the store with this id beside the one that has these.
    pub(crate) fn beside(&self, id: &str) -> Self {
        Self { name: format!("{:.33}-{id}", self.name), ..self.clone() }
    }
}

/// The servers are left out, since their URLs may hold passwords.
impl fmt::Debug for ClusterOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClusterOptions").field("name", &self.name).finish_non_exhaustive()
    }
}

/// A node's state now, and its work since the store was opened.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ClusterStatus {
    /// Why the node should not be sent requests, if it should not.
    pub not_ready: Option<ClusterError>,
    /// Whether the shared log has lately accepted a message from this node.
    pub connected: bool,
    /// Whether the node has given up following the log.
    pub stopped: bool,
    /// Whether NATS refuses every message for lack of room.
    pub nats_full: bool,
    /// The bytes in NATS that count against the limit which is nearest to being met.
    pub nats_bytes: u64,
    /// That limit: of a stream, of the account, or [`ClusterOptions::room`].
    pub nats_limit_bytes: Option<u64>,
    /// The messages that the log is known to have and that the node has not dealt with.
    pub lag_entries: u64,
    /// The node has every write that was acknowledged longer ago than this.
    pub lag: Duration,
    /// The rounds of writes that were evaluated again because another node's came first.
    pub conflicts: u64,
    /// The rounds of writes whose outcome stayed unknown.
    pub unknown_outcomes: u64,
    /// The snapshots that this node saved for the cluster.
    pub snapshots_saved: u64,
    /// Those that it failed to save, or to trim the log behind.
    pub snapshot_failures: u64,
    /// The snapshots, bulk loads among them, that it took its data from.
    pub snapshots_installed: u64,
}
