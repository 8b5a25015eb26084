//! What was released keeps working: its stored data opens whole, and its interface is all there.
//!
//! `examples/pin.rs` made the files in `fixtures/release-1` with that release's binary, and
//! `pin/rust_api.py` wrote its `api.rs`, which a test of `hopgrid-api` compiles. They are never made
//! again. A later release gets a folder of its own beside them.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use hopgrid_tests::{Nats, Server, copy_folder, hopgrid, interface, metric_names, run};
use tempfile::TempDir;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/release-1").join(name)
}

fn lines(text: &str) -> BTreeSet<String> {
    text.lines().map(str::to_owned).collect()
}

fn pinned(name: &str) -> BTreeSet<String> {
    lines(&fs::read_to_string(fixture(name)).unwrap())
}

#[track_caller]
fn assert_has_all(now: &BTreeSet<String>, name: &str) {
    let pinned = pinned(name);
    let missing: Vec<_> = pinned.difference(now).collect();
    assert!(!pinned.is_empty() && missing.is_empty(), "these are gone: {missing:#?}");
}

#[track_caller]
fn assert_holds(server: &Server, quads: &str) {
    assert_eq!(
        lines(&server.get("/store?format=nq&min-sequence=latest").ok().text()),
        pinned(quads)
    );
    let names = ["cleared", "empty-first", "empty-later", "kept", "ring"];
    let graphs = server.select("SELECT ?g { GRAPH ?g {} } ORDER BY ?g");
    assert_eq!(graphs, names.map(|name| [format!("<urn:{name}>")]));
    let sevens = server.select("SELECT (COUNT(*) AS ?n) { ?s <urn:is> ?o FILTER(?o = 7) }");
    assert_eq!(sevens, [["10"]]);
}

#[test]
fn every_flag_route_key_and_metric_of_release_1_is_still_there() {
    assert_has_all(&interface(), "interface.txt");
}

#[test]
fn a_store_and_a_backup_of_release_1_open_whole_and_take_writes() {
    let [copied, restored] = [(); 2].map(|()| TempDir::new().unwrap());
    copy_folder(&fixture("store"), copied.path());
    run(hopgrid().args(["restore", "--data"]).arg(restored.path()).arg(fixture("backup"))).ok();
    for data in [copied.path(), restored.path()] {
        run(hopgrid().args(["check", "--data"]).arg(data)).ok();
        let mut server = Server::start_in(data, &["--optimizer", "paused"]);
        assert_holds(&server, "quads.nq");
        let cells = lines(&server.get("/layout/cells").ok().text());
        assert!(cells.iter().any(|cell| cell.starts_with("relay:")));
        assert_eq!(cells, pinned("cells.tsv"));
        server.update("INSERT DATA { <urn:new> <urn:to> <urn:hub> }");
        server.restart();
        server.update("DELETE WHERE { <urn:new> <urn:to> <urn:hub> }");
        assert_holds(&server, "quads.nq");
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_cluster_of_release_1_is_followed_by_its_member_and_by_a_new_node() {
    let mut nats = Nats::start("");
    nats.restart_on_copy_of(&fixture("cluster/nats"));
    let data = TempDir::new().unwrap();
    copy_folder(&fixture("cluster/member"), data.path());
    let nodes = [Server::start_in(data.path(), &["--nats", &nats.url()]), nats.node(&[])];
    nodes.iter().for_each(|node| assert_holds(node, "cluster/quads.nq"));
    let installed = nodes.each_ref().map(|n| n.metric("hopgrid_cluster_snapshots_installed_total"));
    assert_eq!(installed, [Some(0.0), Some(1.0)]);
    nodes[0].update("INSERT DATA { <urn:new> <urn:to> <urn:hub> }");
    nodes[1].update("DELETE WHERE { <urn:new> <urn:to> <urn:hub> }");
    assert_holds(&nodes[0], "cluster/quads.nq");
    assert_has_all(&metric_names(&nodes[0]), "cluster/interface.txt");
}
