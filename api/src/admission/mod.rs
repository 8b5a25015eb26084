//! What bounds the work that runs at once and the memory that it holds.
//!
//! Reads and writes have a [`lane`] each, so that writers queueing behind a long upload cannot keep
//! queries out. A result whose client is not reading gives its slot back, and counts among the
//! [`slow_clients`] while it waits. Requests that copy part of the store draw on [`copies`].

mod copies;
mod lane;
mod slow_clients;

use std::sync::Arc;

use hopgrid_query::{Control, MemoryPool, SpillSpace};

use self::copies::Copies;
pub(crate) use self::copies::{Claim, Sharing};
use self::lane::Lane;
pub(crate) use self::lane::{Slot, off_the_clock};
use self::slow_clients::SlowClients;
use crate::config::Config;
use crate::error::ApiError;
use crate::metrics::Metrics;
use crate::request::{SpoolBudget, TextBudget};

/// The slots and budgets that all requests share.
pub(crate) struct Admission {
    pub(crate) reads: Lane,
    pub(crate) writes: Lane,
    pub(crate) slow_clients: SlowClients,
    pub(crate) copies: Copies,
    pub(crate) texts: TextBudget,
    pub(crate) spools: SpoolBudget,
    /// The memory of all running queries and updates.
    pub(crate) memory: MemoryPool,
    /// Their room on disk, if they may spill.
    pub(crate) spill: Option<SpillSpace>,
    pub(crate) metrics: Arc<Metrics>,
}

impl Admission {
    pub(crate) fn new(config: &Config, metrics: &Arc<Metrics>) -> Self {
        Self {
            reads: Lane::new("query", config.max_queries, config, metrics),
            writes: Lane::new("update", config.max_updates, config, metrics),
            slow_clients: SlowClients::new(config.max_slow_clients),
            copies: Copies::new(config, metrics),
            texts: TextBudget::new(config),
            spools: SpoolBudget::new(config),
            memory: MemoryPool::new(config.total_query_memory),
            spill: (config.query_disk > 0)
                .then(|| SpillSpace::new(&config.upload_dir, config.query_disk)),
            metrics: Arc::clone(metrics),
        }
    }

    /// Runs `work` on a blocking thread, in one of the slots for queries.
    pub(crate) async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        let slot = self.reads.enter(&Control::default()).await?;
        let work = move || {
            let _slot = slot;
            work()
        };
        Ok(tokio::task::spawn_blocking(work).await?)
    }
}
