//! Stores and backups that earlier versions wrote must always open.
//!
//! The fixtures are never made again. A new format gets a folder of its own beside them.

use std::fs;
use std::path::{Path, PathBuf};

use hopgrid_tests::{Nats, Server};
use tempfile::TempDir;

use super::{copy_folder, dump, ledger, on_store, sorted};

/// The store has a generation with an optimized layout, then a log with every kind of operation,
/// in small records and a sealed one.
#[test]
fn a_store_and_a_backup_of_format_1_open_with_their_data_and_layout() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/format-1");
    let expected = |name| sorted(&fs::read_to_string(fixture.join(name)).unwrap());
    let [copied, restored] = [(); 2].map(|()| TempDir::new().unwrap());
    copy_folder(&fixture.join("store"), copied.path());
    on_store("restore", restored.path(), &[fixture.join("backup").to_str().unwrap()]).ok();

    for data in [copied.path(), restored.path()] {
        on_store("check", data, &[]).ok();
        assert_eq!(dump(data), expected("quads.nq"));
        let server = Server::start_in(data, &["--optimizer", "paused"]);
        assert_eq!(sorted(&server.get("/layout/cells").ok().text()), expected("cells.tsv"));
        let graphs = server.select("SELECT ?g { GRAPH ?g {} } ORDER BY ?g");
        assert_eq!(graphs, ["cleared", "created", "kept"].map(|name| [format!("<urn:{name}>")]));
        let by_text = server.select("SELECT ?s { ?s <http://example.org/name> 'Zoë'@de-at }");
        assert_eq!(by_text, [["<http://example.org/zoe>"]]);
        ledger::send(&server, 0, 1).unwrap().ok();
    }
}

/// `examples/pin.rs` made these files, and says what is in them.
fn format_2(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/format-2").join(name)
}

/// Asserts that a server has the quads in a file, and finds them through each index.
#[track_caller]
fn assert_holds_format_2(server: &Server, quads: &str) {
    let found = sorted(&server.get("/store?format=nq&min-sequence=latest").ok().text());
    assert_eq!(found, sorted(&fs::read_to_string(format_2(quads)).unwrap()));
    let column = |query: &str| {
        let prefix = "PREFIX : <urn:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>";
        server.select(&format!("{prefix} {query}")).concat().join(" ")
    };
    assert_eq!(
        column("SELECT ?g { GRAPH ?g {} } ORDER BY ?g"),
        "<urn:cleared> <urn:empty-first> <urn:empty-later> <urn:empty-run> <urn:kept> <urn:ring>"
    );
    assert_eq!(
        column("SELECT ?o { :hub :to ?o GRAPH :ring { :hub :to ?o } } ORDER BY ?o"),
        "<urn:leaf0> <urn:leaf1> <urn:leaf3>"
    );
    assert_eq!(column("SELECT ?s { GRAPH ?g { ?s :to :n0 } }"), "<urn:n19>");
    assert_eq!(column("SELECT (COUNT(*) AS ?n) { ?s :is ?o FILTER(?o = 7) }"), "10");
    assert_eq!(
        column(
            "SELECT (STR(?n) AS ?text) { ?s :weighs ?n FILTER(?n > 0 && ?n < 1000) } ORDER BY ?n"
        ),
        r#""2.5" "2.5" "1e2" "1e2""#
    );
    let since_2000 = "?s :on ?day FILTER(?day > '2000-01-01'^^xsd:date)";
    assert_eq!(column(&format!("SELECT ?s {{ {since_2000} }}")), "<urn:first>");
    assert_eq!(
        column(&format!("SELECT ?s {{ GRAPH :kept {{ {since_2000} }} }} ORDER BY ?s")),
        "<urn:first> <urn:run>"
    );
    assert_eq!(
        column("SELECT (STR(?t) AS ?text) { ?s :at ?t } ORDER BY DESC(?t) LIMIT 1"),
        r#""1999-12-31T23:30:00-01:00""#
    );
}

#[test]
fn a_store_and_a_backup_of_format_2_open_with_their_runs_log_and_layout() {
    let [copied, restored] = [(); 2].map(|()| TempDir::new().unwrap());
    copy_folder(&format_2("store"), copied.path());
    on_store("restore", restored.path(), &[format_2("backup").to_str().unwrap()]).ok();
    for data in [copied.path(), restored.path()] {
        on_store("check", data, &[]).ok();
        let mut server = Server::start_in(data, &["--optimizer", "paused"]);
        assert_holds_format_2(&server, "quads.nq");
        let cells = sorted(&server.get("/layout/cells").ok().text());
        assert!(cells.iter().any(|cell| cell.starts_with("relay:")));
        assert_eq!(cells, sorted(&fs::read_to_string(format_2("cells.tsv")).unwrap()));
        server.update("INSERT DATA { <urn:new> <urn:to> <urn:hub> }");
        server.restart();
        server.update("DELETE WHERE { <urn:new> <urn:to> <urn:hub> }");
        assert_holds_format_2(&server, "quads.nq");
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_cluster_of_format_2_is_followed_by_its_member_and_by_a_new_node() {
    let mut nats = Nats::start("");
    nats.restart_on_copy_of(&format_2("cluster/nats"));
    let data = TempDir::new().unwrap();
    copy_folder(&format_2("cluster/member"), data.path());
    let nodes = [Server::start_in(data.path(), &["--nats", &nats.url()]), nats.node(&[])];
    nodes.iter().for_each(|node| assert_holds_format_2(node, "cluster/quads.nq"));
    let installed = nodes.each_ref().map(|n| n.metric("hopgrid_cluster_snapshots_installed_total"));
    assert_eq!(installed, [Some(0.0), Some(1.0)]);
    nodes[0].update("INSERT DATA { <urn:new> <urn:to> <urn:hub> }");
    nodes[1].update("DELETE WHERE { <urn:new> <urn:to> <urn:hub> }");
    assert_holds_format_2(&nodes[0], "cluster/quads.nq");
}
