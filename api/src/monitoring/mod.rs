//! `/metrics`, `/health` and `/ready`. None of them takes a slot, so they answer when all are taken.
//!
//! The metrics here are read from the store and the system when Prometheus asks.

mod cluster;
mod datasets;
mod layout;
mod memory;
mod process;
mod readings;
mod store;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use prometheus::TextEncoder;

use self::readings::Readings;
use crate::admission::Admission;
use crate::dataset::Dataset;
use crate::datasets::Datasets;
use crate::error::ApiError;
use crate::lifecycle::Lifecycle;

pub(crate) struct Monitor {
    pub(crate) dataset: Dataset,
    pub(crate) datasets: Arc<Datasets>,
    pub(crate) admission: Arc<Admission>,
    pub(crate) lifecycle: Lifecycle,
    /// The limit on the memory of all queries.
    pub(crate) query_memory: usize,
    pub(crate) memory: Option<usize>,
}

impl Monitor {
    pub(crate) fn routes(self) -> Router {
        Router::new()
            .route("/metrics", get(metrics))
            .route("/$/metrics", get(metrics))
            .route("/health", get(async || "ok\n"))
            .route("/ready", get(ready))
            .with_state(Arc::new(self))
    }

    fn scrape(&self) -> prometheus::Result<String> {
        let (admission, store) = (&self.admission, &self.dataset.store);
        let mut readings = Readings(admission.metrics.registry.gather());
        let stats = store.stats();
        memory::read(self, &stats, &mut readings)?;
        store::read(&stats, &mut readings);
        layout::read(store.optimizer(), &mut readings)?;
        cluster::read(store, &mut readings);
        datasets::read(&self.datasets, &mut readings)?;
        process::read(&mut readings);
        readings.0.sort_by(|a, b| a.name().cmp(b.name()));
        TextEncoder::new().encode_to_string(&readings.0)
    }
}

async fn metrics(State(monitor): State<Arc<Monitor>>) -> Result<impl IntoResponse, ApiError> {
    let text = tokio::task::spawn_blocking(move || monitor.scrape()).await?;
    let text = text.map_err(|e| ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, e.to_string()))?;
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

async fn ready(State(monitor): State<Arc<Monitor>>) -> Result<&'static str, ApiError> {
    monitor.lifecycle.readiness()?;
    monitor.dataset.readiness().await?;
    monitor.datasets.readiness().await?;
    Ok("ready\n")
}
