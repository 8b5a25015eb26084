//! Servers that hold a case's data, in the delta or in a generation.

use std::fmt::Write;

use hopgrid_tests::{Server, hopgrid, run, run_with_input};
use oxrdf::Quad;
use tempfile::TempDir;

/// Low enough that the suites' little graphs get relays.
const THRESHOLD: &str = "4";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Placement {
    /// Written through HTTP, and not compacted.
    Delta,
    /// Loaded, laid out with Decomposition, and compacted before the server starts.
    Generation,
}

pub(super) fn n_quads(quads: &[Quad]) -> String {
    quads.iter().fold(String::new(), |mut text, quad| {
        writeln!(text, "{quad} .").unwrap();
        text
    })
}

/// Replaces all that a server holds.
pub(super) fn fill(server: &Server, n_quads: &str) {
    server.update("DROP ALL");
    if !n_quads.is_empty() {
        server.request("POST", "/store").body("application/n-quads", n_quads).send().ok();
    }
}

/// A server on a store of its own.
pub(super) struct Store {
    pub(super) server: Server,
    _folder: TempDir,
    first_generation: Option<f64>,
}

impl Store {
    pub(super) fn start(placement: Placement, n_quads: &str, args: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let command = |name| {
            let mut command = hopgrid();
            command.args([name, "--data"]).arg(folder.path());
            command
        };
        if placement == Placement::Generation && !n_quads.is_empty() {
            run_with_input(command("load").args(["--format", "nq", "-"]), n_quads.as_bytes()).ok();
            let methods = ["--from-random", "--methods", "midpoint,local,decompose"];
            run(command("optimize").args(methods).args(["--decompose-threshold", THRESHOLD])).ok();
        }
        let server = Server::start_in(folder.path(), &[&["--optimizer", "paused"], args].concat());
        let first_generation = server.metric("hopgrid_generation");
        if placement == Placement::Delta {
            // The first load into a store that was never written would become a generation.
            server.update("INSERT DATA { <urn:first> <urn:first> <urn:first> }");
            fill(&server, n_quads);
        }
        Self { server, _folder: folder, first_generation }
    }

    /// Asserts that the data is where it is meant to be.
    fn check(&self, placement: Placement) {
        let (metric, expected) = match placement {
            Placement::Delta => ("hopgrid_generation", self.first_generation.unwrap()),
            Placement::Generation => ("hopgrid_delta_changes", 0.0),
        };
        assert_eq!(self.server.metric(metric), Some(expected), "{metric}");
    }
}

/// Keeps a server from one case to the next, where that gives the same start as a new one.
pub(super) struct Stores {
    pub(super) placement: Placement,
    store: Option<Store>,
    /// What names the data, unless a case may have changed it.
    holds: Option<String>,
}

impl Stores {
    pub(super) fn new(placement: Placement) -> Self {
        Self { placement, store: None, holds: None }
    }

    /// Uses this server for every case.
    pub(super) fn on(store: Store) -> Self {
        Self { placement: Placement::Delta, store: Some(store), holds: None }
    }

    /// A server with the data that `key` names. A case that changes the data gives no key.
    pub(super) fn with(
        &mut self,
        key: Option<String>,
        data: impl FnOnce() -> Vec<Quad>,
    ) -> &Server {
        if key.is_none() || key != self.holds {
            self.holds = None;
            match &self.store {
                Some(store) if self.placement == Placement::Delta => {
                    fill(&store.server, &n_quads(&data()))
                }
                _ => self.store = Some(Store::start(self.placement, &n_quads(&data()), &[])),
            }
            self.holds = key;
            self.store.as_ref().unwrap().check(self.placement);
        }
        &self.store.as_ref().unwrap().server
    }

    /// A server with any data, which the case may change.
    pub(super) fn any(&mut self) -> &Server {
        self.holds = None;
        &self.store.get_or_insert_with(|| Store::start(self.placement, "", &[])).server
    }
}
