//! Replicas: stores that share one commit log in NATS JetStream.
//!
//! Every node is a whole store with its own log on disk, and only its *follower* changes it, by
//! applying the shared log in order. A write is evaluated on the node's snapshot and published as
//! an *entry* that names the commit which it follows. The first entry to follow a commit counts,
//! and any other is passed over. So the writer learns its fate as everyone does, by reading the
//! log, and publishing an entry twice is harmless.
//!
//! | module | its job |
//! | --- | --- |
//! | `entry` | the format of the shared log |
//! | `nats`, `objects`, `room` | the stream, the object store, and how full they are |
//! | `node` | what the threads of a node share |
//! | `follower` | joining, applying the log, noticing a gap or a fork |
//! | `writer`, `turns` | publishing writes in rounds, and taking turns with other nodes |
//! | `heartbeat` | proving that the log answers, and how far it reaches |
//! | `snapshots` | saving the data, and trimming the log behind it |

mod entry;
mod follower;
mod heartbeat;
mod nats;
mod node;
mod objects;
mod options;
mod room;
mod snapshots;
mod turns;
mod writer;

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use node::Node;
pub use options::{ClusterOptions, ClusterStatus};
use parking_lot::Mutex;
use tokio::runtime::Runtime;

use crate::error::{ClusterError, During, Result};
use crate::membership::Membership;
use crate::store::StoreHandle;

/// A store's part in a cluster. See [`Store::cluster`](crate::Store::cluster).
///
/// ```no_run
/// use hopgrid_storage::{ClusterOptions, Store, StoreOptions};
///
/// let mut options = StoreOptions::default();
/// options.cluster = Some(ClusterOptions::new(["nats://127.0.0.1:4222"]));
/// let store = Store::open("node-1", options)?;
/// if let Some(cluster) = store.cluster() {
///     cluster.wait_until_joined(None)?;
///     cluster.catch_up()?;
/// }
/// println!("{} quads", store.snapshot().len());
/// # Ok::<(), hopgrid_storage::StorageError>(())
/// ```
pub struct Cluster {
    node: Arc<Node>,
    runtime: Mutex<Option<Runtime>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

impl Cluster {
    /// Starts to follow the cluster's log. `member` is what the folder says of an earlier start.
    pub(crate) fn start(
        store: &StoreHandle,
        folder: &Path,
        options: &ClusterOptions,
        member: Option<Membership>,
    ) -> Result<Self> {
        if let Some(member) = member.as_ref().filter(|member| member.name != options.name) {
            let (path, name) = (folder.to_owned(), options.name.clone());
            let reason = format!("it belongs to the cluster \"{}\"", member.name);
            return Err(ClusterError::Unrelated { path, name, reason }.into());
        }
        nats::check(options)?;
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        let runtime = runtime.worker_threads(1).thread_name("hopgrid-nats").enable_all().build();
        let runtime = runtime.during("start the NATS client for", folder)?;
        let node = Node::new(store, folder, options, runtime.handle(), member);
        let cluster =
            Self { node: node.into(), runtime: Some(runtime).into(), threads: Mutex::default() };
        let start = |name, job| {
            let thread = cluster.node.spawn(name, job).during("start a thread for", folder);
            thread.map(|thread| cluster.threads.lock().push(thread))
        };
        start("follow", follower::run)?;
        start("beat", heartbeat::run)?;
        start("snapshot", snapshots::run)?;
        Ok(cluster)
    }

    /// Whether the store's folder has been accepted into the cluster, now or on an earlier start.
    pub fn is_member(&self) -> bool {
        self.node.state.lock().member.is_some()
    }

    /// Waits until the store has caught up with the cluster for the first time since it was
    /// opened, and says whether it did within `patience`. An error means that it never will.
    pub fn wait_until_joined(&self, patience: Option<Duration>) -> Result<bool> {
        Ok(self.node.wait(patience, |state| state.joined.then_some(()))?.is_some())
    }

    /// Returns once the store's snapshot holds every write that any node had acknowledged when
    /// this was called.
    pub fn catch_up(&self) -> Result<()> {
        Ok(self.node.catch_up()?)
    }

    /// How the node is doing. It waits for nothing.
    pub fn status(&self) -> ClusterStatus {
        self.node.status()
    }

    /// Removes from NATS, for good, the log and the snapshots of a store that was opened
    /// [beside](crate::Store::open_beside) this one. It is no error if there are none.
    pub fn remove_log_beside(&self, id: &str) -> Result<()> {
        let runtime = self.runtime.lock().as_ref().map(|runtime| runtime.handle().clone());
        Ok(nats::remove(
            &runtime.ok_or_else(ClusterError::closing)?,
            &self.node.options.beside(id),
        )?)
    }

    /// The node through which to write.
    pub(crate) fn node(&self) -> &Node {
        &self.node
    }

    /// Ends the threads and the connection.
    pub(crate) fn stop(&self) {
        self.node.close();
        if let Some(runtime) = self.runtime.lock().take() {
            runtime.shutdown_background();
        }
        for thread in self.threads.lock().drain(..) {
            let _ = thread.join();
        }
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.stop();
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster").field("name", &self.node.options.name).finish_non_exhaustive()
    }
}
