//! The server's life: listening, becoming ready, and stopping cleanly.

use std::future::Future;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hopgrid_storage::Store;
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};

use crate::config::Config;
use crate::config_error::ConfigError;
use crate::dataset::Dataset;
use crate::datasets::Datasets;
use crate::lifecycle::{Lifecycle, Phase};
use crate::metrics::{Counted, Metrics};
use crate::services::Services;
use crate::{connection, router};

/// The stack of a thread that runs queries. Only the part that is used takes memory.
const STACK: usize = 8 << 20;
/// The connections that may be hearing that there is no room for them; more are just closed.
const REFUSALS: usize = 64;

/// Why a server could not be set up.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ServerError {
    /// A setting cannot be used.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The system would not provide the socket or the threads.
    #[error("cannot start the server: {0}")]
    Io(#[from] io::Error),
    /// Two metrics have one name, which is a fault in Hopgrid.
    #[error("cannot set up the metrics: {0}")]
    Metrics(String),
}

/// An HTTP server for a store, with threads of its own. The store is the default dataset, and any other
/// datasets lie within its folder.
///
/// ```
/// use hopgrid_api::{Config, Server};
/// use hopgrid_storage::{Store, StoreOptions};
///
/// let dir = tempfile::tempdir()?;
/// let store = Store::open(dir.path(), StoreOptions::default())?;
/// let listener = std::net::TcpListener::bind("127.0.0.1:0")?;
/// let url = format!("http://{}/sparql?query=ASK%7B%7D", listener.local_addr()?);
///
/// let (answered, answer) = tokio::sync::oneshot::channel();
/// std::thread::spawn(move || answered.send(ureq::get(url).call().map(|r| r.status())));
/// Server::new(listener, store, Config::default())?.run(async {
///     assert!(matches!(answer.await, Ok(Ok(status)) if status == 200));
/// });
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Server {
    services: Services,
    router: Router,
    datasets: Arc<Datasets>,
    listener: TcpListener,
    runtime: Runtime,
}

/// While this lives, `/ready` says no and requests for data wait. `/health` and `/metrics` answer.
#[must_use]
pub struct Loading(Lifecycle);

impl Drop for Loading {
    fn drop(&mut self) {
        self.0.finish_loading();
    }
}

impl Server {
    /// Sets up a server that will take its connections from `listener`.
    pub fn new(
        listener: std::net::TcpListener,
        store: Store,
        config: Config,
    ) -> Result<Self, ServerError> {
        // Admission bounds the blocking threads; the pool's own bound must never be the one met.
        let runtime = Builder::new_multi_thread()
            .thread_name("hopgrid-request")
            .thread_stack_size(STACK)
            .max_blocking_threads(config.max_connections.clamp(512, 1 << 20))
            .enable_all()
            .build()?;
        let metrics = Metrics::new().map_err(|error| ServerError::Metrics(error.to_string()))?;
        let dataset = Dataset::new(store, "", &config);
        let services = Services::new(config, metrics, listener.local_addr()?.ip())?;
        let (router, datasets) = router::router(&services, &dataset);
        listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
        Ok(Self { services, router, datasets, listener, runtime })
    }

    /// Marks the server as not ready, for as long as the store is being filled.
    pub fn loading(&self) -> Loading {
        self.services.lifecycle.enter(Phase::Loading);
        Loading(self.services.lifecycle.clone())
    }

    /// Serves until `stop` completes, which may use Tokio's timers and signals. Requests under way
    /// then have [`Config::stop_timeout`] to finish before they are cancelled. The store stays open.
    pub fn run<T>(self, stop: impl Future<Output = T>) -> T {
        const AFTER_CANCELLING: Duration = Duration::from_secs(1);
        let Self { services, router, datasets, listener, runtime } = self;
        let Services { config, queries, metrics, lifecycle, .. } = services;
        let value = runtime.block_on(async {
            let (stopping, watcher) = watch::channel(());
            let accepting =
                tokio::spawn(accept(listener, router, Arc::clone(&config), metrics, watcher));
            tokio::spawn(Arc::clone(&datasets).keep_tidy());
            let value = stop.await;
            lifecycle.enter(Phase::Stopping);
            stopping.send_replace(());
            let _ = accepting.await;
            if timeout(config.stop_timeout, stopping.closed()).await.is_err() {
                queries.cancel_all();
                let _ = timeout(AFTER_CANCELLING, stopping.closed()).await;
            }
            value
        });
        runtime.shutdown_timeout(AFTER_CANCELLING);
        datasets.close_all();
        value
    }
}

async fn accept(
    listener: TcpListener,
    router: Router,
    config: Arc<Config>,
    metrics: Arc<Metrics>,
    stopping: watch::Receiver<()>,
) {
    let room = Arc::new(Semaphore::new(config.max_connections.min(Semaphore::MAX_PERMITS)));
    let refusals = Arc::new(Semaphore::new(REFUSALS));
    let mut watcher = stopping.clone();
    let mut stopped = pin!(watcher.changed());
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            _ = &mut stopped => return,
        };
        let stream = match accepted {
            Ok((stream, _peer)) => stream,
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
            Err(error) => {
                // Most likely out of file descriptors, which trying again at once will not mend.
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(250)).await;
                continue;
            }
        };
        let (metrics, patience) = (Arc::clone(&metrics), config.client_timeout);
        if let Ok(place) = room.clone().try_acquire_owned() {
            let (router, stopping) = (router.clone(), stopping.clone());
            tokio::spawn(async move {
                let _held = (place, Counted::new(&metrics.connections));
                connection::serve(router, stream, patience, &metrics, stopping).await;
            });
        } else if let Ok(place) = refusals.clone().try_acquire_owned() {
            tokio::spawn(async move {
                let _held = place;
                connection::refuse(stream, &metrics).await;
            });
        }
    }
}
