//! What every request shares.

use std::net::IpAddr;
use std::ops::Deref;
use std::sync::Arc;

use hopgrid_query::{Control, Limits, MemoryPool, Options};
use hopgrid_storage::Store;
use tokio::sync::watch;

use crate::access::Access;
use crate::admission::{Copies, Lane, SlowClients};
use crate::config::Config;
use crate::error::ApiError;
use crate::layout::Figures;
use crate::metrics::Metrics;
use crate::queries::Queries;
use crate::remote::Client;
use crate::request::TextBudget;
use crate::server::ServerError;

/// The state of the router. Clones share it.
#[derive(Clone)]
pub(crate) struct App(Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) store: Store,
    pub(crate) config: Config,
    pub(crate) options: Options,
    pub(crate) access: Access,
    pub(crate) reads: Lane,
    pub(crate) writes: Lane,
    pub(crate) slow_clients: SlowClients,
    pub(crate) copies: Copies,
    pub(crate) texts: TextBudget,
    pub(crate) memory: MemoryPool,
    pub(crate) queries: Queries,
    pub(crate) figures: Figures,
    pub(crate) metrics: Metrics,
    pub(crate) phase: watch::Sender<Phase>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Loading,
    Ready,
    Stopping,
}

impl Deref for App {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl App {
    pub(crate) fn new(store: Store, config: Config, address: IpAddr) -> Result<Self, ServerError> {
        let metrics =
            Metrics::new(&store).map_err(|error| ServerError::Metrics(error.to_string()))?;
        let mut options = Options::default();
        options.union_default_graph = config.union_default_graph;
        options.remote = Some(Arc::new(Client::new(&config)));
        Ok(Self(Arc::new(Shared {
            access: Access::new(&config, address)?,
            reads: Lane::new("query", config.max_queries, &config, &metrics),
            writes: Lane::new("update", config.max_updates, &config, &metrics),
            slow_clients: SlowClients::new(config.max_slow_clients),
            copies: Copies::new(&config),
            texts: TextBudget::new(&config),
            memory: MemoryPool::new(config.total_query_memory),
            queries: Queries::default(),
            figures: Figures::default(),
            phase: watch::Sender::new(Phase::Ready),
            store,
            config,
            options,
            metrics,
        })))
    }

    /// What one query or update may use.
    pub(crate) fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.time = self.config.query_timeout;
        limits.memory = Some(self.config.query_memory);
        limits.pool = Some(self.memory.clone());
        limits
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
