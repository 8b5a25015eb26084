//! Servers that hold a case's data, in the delta, in runs or in a generation.

use std::fmt::Write;

use hopgrid_tests::{Server, hopgrid, run, run_with_input};
use oxrdf::{GraphName, NamedNode, Quad};
use tempfile::TempDir;

use super::compare::leaves;
use super::results::quads;

/// Low enough that the suites' little graphs get relays.
const THRESHOLD: &str = "4";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Placement {
    /// Written through HTTP, and not compacted.
    Delta,
    /// Spread over two runs, of which the second also removes quads from the first.
    Runs,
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

/// Quads as the body of INSERT DATA or DELETE DATA.
fn data_block<'a>(quads: impl IntoIterator<Item = &'a Quad>) -> String {
    let statement = |Quad { subject, predicate, object, graph_name }: &Quad| match graph_name {
        GraphName::DefaultGraph => format!("{subject} {predicate} {object} .\n"),
        graph => format!("GRAPH {graph} {{ {subject} {predicate} {object} }}\n"),
    };
    quads.into_iter().map(statement).collect()
}

/// Fills an empty server that flushes after every commit. The first run also gets decoys, which the
/// second removes: for each quad one with another object, and one in another graph.
fn fill_runs(server: &Server, n_quads: &str) {
    let (data, decoy) = (quads("application/n-quads", n_quads).unwrap(), "urn:decoy");
    let name = NamedNode::new_unchecked(decoy);
    let mut decoys = vec![Quad::new(name.clone(), name.clone(), name.clone(), name.clone())];
    for quad in &data {
        decoys.push(Quad { object: name.clone().into(), ..quad.clone() });
        decoys.push(Quad { graph_name: name.clone().into(), ..quad.clone() });
    }
    // A blank node's label holds within one request only, so its quads all go into the first run.
    let (mut early, mut late) = (decoys, Vec::new());
    for (index, quad) in data.into_iter().enumerate() {
        let has_blank = quad.subject.is_blank_node()
            || leaves(&quad.object).iter().any(|leaf| leaf.is_blank_node());
        if has_blank || index % 2 == 0 { early.push(quad) } else { late.push(quad) }
    }
    server.update(&format!("INSERT DATA {{ {} }}", data_block(&early)));
    server.await_flush();
    server.update(&format!(
        "DELETE WHERE {{ ?s ?p <{decoy}> }}; DELETE WHERE {{ GRAPH ?g {{ ?s ?p <{decoy}> }} }};
         DELETE WHERE {{ GRAPH <{decoy}> {{ ?s ?p ?o }} }}; DROP SILENT GRAPH <{decoy}>;
         INSERT DATA {{ {} }}",
        data_block(&late)
    ));
    server.await_flush();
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
        let flush = if placement == Placement::Runs { &["--flush-after", "1"][..] } else { &[] };
        let args = [&["--optimizer", "paused"], flush, args].concat();
        let server = Server::start_in(folder.path(), &args);
        let first_generation = server.metric("hopgrid_generation");
        if placement == Placement::Delta {
            // The first load into a store that was never written would become a generation.
            server.update("INSERT DATA { <urn:first> <urn:first> <urn:first> }");
            fill(&server, n_quads);
        } else if placement == Placement::Runs {
            fill_runs(&server, n_quads);
        }
        Self { server, _folder: folder, first_generation }
    }

    /// Asserts that the data is where it is meant to be.
    fn check(&self, placement: Placement) {
        let metric = |name| self.server.metric(name).unwrap();
        let (runs, changes) = (metric("hopgrid_runs"), metric("hopgrid_delta_changes"));
        assert_eq!(Some(metric("hopgrid_generation")), self.first_generation);
        match placement {
            Placement::Delta => assert_eq!(runs, 0.0),
            Placement::Runs => {
                assert_eq!((runs, metric("hopgrid_log_records")), (2.0, 0.0));
                assert!(changes > metric("hopgrid_triples"), "the runs remove nothing");
            }
            Placement::Generation => assert_eq!(changes, 0.0),
        }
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
