//! What belongs to one dataset: its store, and how queries read it.

use std::sync::Arc;

use axum::http::{HeaderMap, HeaderName, StatusCode};
use hopgrid_query::Options;
use hopgrid_storage::Store;
use tokio::task::spawn_blocking;

use crate::config::Config;
use crate::error::ApiError;
use crate::remote::Client;
use crate::request::{Parameters, header, own_iri};

const MIN_SEQUENCE: HeaderName = HeaderName::from_static("hopgrid-min-sequence");

/// Clones share the store.
#[derive(Clone)]
pub(crate) struct Dataset {
    pub(crate) store: Store,
    pub(crate) options: Options,
    /// What its routes start with. It is empty for the default dataset.
    pub(crate) path: Arc<str>,
}

impl Dataset {
    pub(crate) fn new(store: Store, path: &str, config: &Config) -> Self {
        let mut options = Options::default();
        options.union_default_graph = config.union_default_graph;
        options.skips_spatial_index = !config.spatial_index;
        let client = Client::new(&config.remote_hosts, &config.contexts, config.read_options());
        options.remote = Some(Arc::new(client));
        Self { store, options, path: path.into() }
    }

    /// The absolute IRI of one of its routes.
    pub(crate) fn own_iri(&self, headers: &HeaderMap, route: &str) -> String {
        if self.path.is_empty() {
            own_iri(headers, route)
        } else {
            own_iri(headers, &[&self.path, route].concat())
        }
    }

    /// Waits until the store has the commit that a request asks for, if it asks for one. Only a
    /// node of a cluster can lack a commit that has been made.
    pub(crate) async fn catch_up(
        &self,
        parameters: &Parameters,
        headers: &HeaderMap,
    ) -> Result<(), ApiError> {
        let wanted = match parameters.one("min-sequence")?.unwrap_or(header(headers, MIN_SEQUENCE))
        {
            "" => return Ok(()),
            "latest" => None,
            number => Some(number.parse::<u64>().map_err(|_| {
                ApiError::bad_request("`min-sequence` must be a commit's number, or `latest`")
            })?),
        };
        if self.store.cluster().is_some()
            && wanted.is_none_or(|n| self.store.snapshot().sequence() < n)
        {
            let store = self.store.clone();
            spawn_blocking(move || store.cluster().map_or(Ok(()), |c| c.catch_up())).await??;
        }
        match (wanted, self.store.snapshot().sequence()) {
            (Some(wanted), last) if last < wanted => Err(ApiError::new(
                StatusCode::PRECONDITION_FAILED,
                format!("there is no commit {wanted} yet; the last is {last}"),
            )),
            _ => Ok(()),
        }
    }

    /// Fails if a load balancer should send this dataset's requests elsewhere.
    pub(crate) async fn readiness(&self) -> Result<(), ApiError> {
        if let Some(reason) = self.store.cluster().and_then(|cluster| cluster.status().not_ready) {
            return Err(ApiError::unavailable(reason.to_string()));
        }
        let store = self.store.clone();
        let stats = spawn_blocking(move || store.stats()).await?;
        if let Some(damage) = stats.damage {
            return Err(ApiError::unavailable(damage));
        }
        match stats.halted {
            Some(why) => Err(ApiError::unavailable(format!("the store takes no writes: {why}"))),
            None => Ok(()),
        }
    }
}
