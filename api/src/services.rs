//! The parts that belong to the server, and so are shared by all its datasets.
//!
//! Only the server and the router see them together. Each group of routes is handed the parts that
//! it needs.

use std::net::IpAddr;
use std::sync::Arc;

use crate::access::Access;
use crate::admission::Admission;
use crate::config::Config;
use crate::config_error::ConfigError;
use crate::lifecycle::Lifecycle;
use crate::metrics::Metrics;
use crate::queries::Queries;

#[derive(Clone)]
pub(crate) struct Services {
    pub(crate) config: Arc<Config>,
    pub(crate) access: Arc<Access>,
    pub(crate) admission: Arc<Admission>,
    pub(crate) queries: Arc<Queries>,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) lifecycle: Lifecycle,
}

impl Services {
    /// The parts of a server that listens on `address`.
    pub(crate) fn new(
        config: Config,
        metrics: Metrics,
        address: IpAddr,
    ) -> Result<Self, ConfigError> {
        let metrics = Arc::new(metrics);
        Ok(Self {
            access: Arc::new(Access::new(&config, address)?),
            admission: Arc::new(Admission::new(&config, &metrics)),
            queries: Arc::new(Queries::new(&metrics)),
            lifecycle: Lifecycle::default(),
            config: Arc::new(config),
            metrics,
        })
    }
}
