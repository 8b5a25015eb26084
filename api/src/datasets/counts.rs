//! The requests that each of a dataset's services has answered.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A service as Fuseki's administration protocol describes it.
pub(crate) struct Service {
    pub(crate) endpoint: &'static str,
    pub(crate) operation: &'static str,
    pub(crate) description: &'static str,
}

const fn service(
    endpoint: &'static str,
    operation: &'static str,
    description: &'static str,
) -> Service {
    Service { endpoint, operation, description }
}

const SERVICE_COUNT: usize = 8;

/// The first is the dataset's own address, which serves the other operations too.
pub(crate) const SERVICES: [Service; SERVICE_COUNT] = [
    service("", "query", "SPARQL Query"),
    service("query", "query", "SPARQL Query"),
    service("sparql", "query", "SPARQL Query"),
    service("update", "update", "SPARQL Update"),
    service("data", "gsp-rw", "Graph Store Protocol"),
    service("get", "gsp-r", "Graph Store Protocol (Read)"),
    service("upload", "upload", "File Upload"),
    service("prefixes", "prefixes-rw", "Read-write prefixes"),
];

/// The good and the bad requests of each of the [`SERVICES`], and last those of all other routes.
#[derive(Default)]
pub(crate) struct Counts([[AtomicU64; 2]; SERVICE_COUNT + 1]);

impl Counts {
    /// Counts a request for a route within the dataset.
    pub(crate) fn add(&self, route: &str, is_bad: bool) {
        let index = SERVICES.iter().position(|service| service.endpoint == route.trim_matches('/'));
        self.0[index.unwrap_or(SERVICE_COUNT)][usize::from(is_bad)].fetch_add(1, Relaxed);
    }

    /// The good and the bad requests, in the order of the [`SERVICES`].
    pub(crate) fn each(&self) -> impl Iterator<Item = [u64; 2]> {
        self.0.iter().map(|pair| pair.each_ref().map(|count| count.load(Relaxed)))
    }

    pub(crate) fn total(&self) -> [u64; 2] {
        self.each().fold([0, 0], |sum, pair| [sum[0] + pair[0], sum[1] + pair[1]])
    }
}
