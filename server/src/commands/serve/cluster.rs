//! The flags of `serve` that make it a node of a cluster, and its wait to join.

use std::path::PathBuf;
use std::time::Duration;

use hopgrid_storage::{ClusterOptions, Store};

use crate::flags::{parse_bytes, parse_duration};

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
pub(super) struct Flags {
    /// Join a cluster through these NATS servers: nats://[USER:PASSWORD@]HOST:PORT or tls://...
    #[arg(long, env = "HOPGRID_NATS", value_name = "URL", value_delimiter = ',')]
    #[arg(hide_env_values = true)]
    nats: Vec<String>,
    /// The cluster's name [default: default]
    #[arg(long, env = "HOPGRID_CLUSTER", value_name = "NAME", requires = "nats")]
    cluster: Option<String>,
    /// A NATS credentials file
    #[arg(long, env = "HOPGRID_NATS_CREDENTIALS", value_name = "FILE", requires = "nats")]
    nats_credentials: Option<PathBuf>,
    /// Insist on TLS, and trust these authorities in place of the system's
    #[arg(long, env = "HOPGRID_NATS_CA", value_name = "FILE", requires = "nats")]
    nats_ca: Option<PathBuf>,
    /// This node's certificate, for NATS servers that ask for one
    #[arg(long, env = "HOPGRID_NATS_CERT", value_name = "FILE")]
    #[arg(requires = "nats", requires = "nats_key")]
    nats_cert: Option<PathBuf>,
    /// That certificate's key
    #[arg(long, env = "HOPGRID_NATS_KEY", value_name = "FILE", requires = "nats_cert")]
    nats_key: Option<PathBuf>,
    /// How many NATS servers keep a new cluster's log [default: 3, or 1 if NATS is not clustered]
    #[arg(long, env = "HOPGRID_NATS_REPLICAS", value_name = "N", requires = "nats")]
    nats_replicas: Option<usize>,
    /// How long a write waits for NATS before its outcome is called unknown
    #[arg(long, env = "HOPGRID_NATS_TIMEOUT", value_name = "TIME", default_value = "15s")]
    #[arg(value_parser = parse_duration)]
    nats_timeout: Duration,
    /// What each NATS server may store (its max_file_store), to warn and refuse in time
    #[arg(long, env = "HOPGRID_NATS_ROOM", value_name = "SIZE", requires = "nats")]
    #[arg(value_parser = parse_bytes)]
    nats_room: Option<u64>,
    /// Save a snapshot after this much log [default: a quarter of the store, and at least 16MiB]
    #[arg(long, env = "HOPGRID_SNAPSHOT_AFTER", value_name = "SIZE", requires = "nats")]
    #[arg(value_parser = parse_bytes)]
    snapshot_after: Option<u64>,
}

impl Flags {
    pub(super) fn options(&self) -> anyhow::Result<Option<ClusterOptions>> {
        if self.nats.is_empty() {
            return Ok(None);
        }
        anyhow::ensure!(!self.nats_timeout.is_zero(), "--nats-timeout must be above 0");
        let mut options = ClusterOptions::new(&self.nats);
        options.name = self.cluster.clone().unwrap_or(options.name);
        options.credentials = self.nats_credentials.clone();
        options.authorities = self.nats_ca.clone();
        options.certificate = self.nats_cert.clone().zip(self.nats_key.clone());
        options.replicas = self.nats_replicas;
        options.timeout = self.nats_timeout;
        options.room = self.nats_room;
        options.snapshot_after = self.snapshot_after;
        Ok(Some(options))
    }
}

/// Waits until the store has the cluster's data. A member that has some of it waits only briefly,
/// since old answers are better than none while NATS is away.
pub(super) fn join(store: &Store) -> anyhow::Result<()> {
    let Some(cluster) = store.cluster() else { return Ok(()) };
    let has_data = cluster.is_member() && store.snapshot().sequence() > 0;
    if !cluster.wait_until_joined(has_data.then_some(Duration::from_secs(5)))? {
        tracing::warn!("not yet caught up with the cluster; answering reads from the data at hand");
    }
    Ok(())
}
