//! Real graphs, from their files to hop costs. The counts are the ones published with the data.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::read_to_string;
use std::path::Path;

use hopgrid_tests::{Server, hopgrid, run, test_data, wait_until};
use serde_json::Value;
use tempfile::TempDir;

fn load(file: &Path) -> TempDir {
    let store = TempDir::new().unwrap();
    run(hopgrid().arg("load").arg("--data").arg(store.path()).arg(file)).ok();
    store
}

fn optimize(store: &TempDir, args: &str) -> Value {
    let mut command = hopgrid();
    command.args(["optimize", "--json", "--data"]).arg(store.path()).args(args.split(' '));
    serde_json::from_str(&run(&mut command).ok().stdout).unwrap()
}

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn each_graph_comes_back_line_for_line_with_its_nodes_and_links() {
    for (name, triples, nodes, links) in [
        ("gnutella25", 54_705, 22_687, 54_705),
        ("dbpedia", 243_242, 45_051, 189_888),
        ("wikidata", 206_205, 17_050, 198_936),
    ] {
        let file = test_data(&format!("data/{name}.nt.gz"));
        let store = load(&file);
        let text =
            read_to_string(flate2::read::MultiGzDecoder::new(File::open(file).unwrap())).unwrap();
        let dump = run(hopgrid().arg("dump").arg("--data").arg(store.path())).ok().stdout;
        assert_eq!(dump.lines().count(), triples, "{name}");
        assert!(dump.lines().collect::<HashSet<_>>() == text.lines().collect(), "{name}");

        let server = Server::start_in(store.path(), &["--optimizer", "paused"]);
        let layout = server.get("/layout").json();
        assert_eq!((&layout["nodes"], &layout["links"]), (&nodes.into(), &links.into()), "{name}");
    }
}

/// The rows of the birth places, sorted, and their hops.
fn birth_places(server: &Server) -> (Vec<(String, String)>, u64) {
    let query = "SELECT * { ?s <http://dbpedia.org/property/birthPlace> ?o }";
    let answer = server.query(query, "application/sparql-results+json").ok().json();
    let iri = |term: &Value| format!("<{}>", term["value"].as_str().unwrap());
    let bindings = answer["results"]["bindings"].as_array().unwrap();
    let mut rows: Vec<_> = bindings.iter().map(|row| (iri(&row["s"]), iri(&row["o"]))).collect();
    rows.sort();
    (rows, answer["meta"]["hops"].as_u64().unwrap())
}

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn the_server_improves_dbpedia_by_itself_while_it_answers() {
    let file = test_data("data/dbpedia.nt.gz");
    let store = load(&file);
    let mut paused = Server::start_in(store.path(), &["--optimizer", "paused"]);
    let (rows, hops_before) = birth_places(&paused);
    assert_eq!(rows.len(), 12_742);
    assert!(paused.stop().success());

    let server = Server::start_in(store.path(), &[]);
    let count = "SELECT (COUNT(*) AS ?n) { ?s <http://dbpedia.org/property/birthPlace> ?o }";
    wait_until("the ratio is below 0.2", || {
        assert_eq!(server.select(count), [["12742"]]);
        server.metric("hopgrid_layout_cost_ratio").filter(|&ratio| ratio < 0.2)
    });
    let (rows_after, hops_after) = birth_places(&server);
    assert!(rows == rows_after, "the layout changed the answer");
    assert!(hops_after * 2 < hops_before, "{hops_before} hops before, {hops_after} after");
}

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn without_relays_hops_are_the_distances_between_cells() {
    let file = test_data("data/dbpedia.nt.gz");
    let store = load(&file);
    optimize(&store, "--decompose-threshold 0 --methods local --time-limit 1s");
    let server = Server::start_in(store.path(), &["--optimizer", "paused"]);
    let table = server.get("/layout/cells").ok().text();
    let cells: HashMap<&str, Vec<u64>> = table
        .lines()
        .map(|line| line.split_once('\t').unwrap())
        .map(|(node, cell)| (node, cell.split('\t').map(|x| x.parse().unwrap()).collect()))
        .collect();
    let distance = |(s, o): &(String, String)| -> u64 {
        cells[&**s].iter().zip(&cells[&**o]).map(|(a, b)| a.abs_diff(*b)).sum()
    };
    let (rows, hops) = birth_places(&server);
    assert_eq!(hops, rows.iter().map(distance).sum::<u64>());
}

/// The figures are from Pacher, Binna and Specht, "Optimizing large knowledge networks in spatial
/// computers", which measures this very graph.
#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn the_papers_ratios_on_gnutella_are_reached() {
    let file = test_data("data/gnutella25.nt.gz");
    let store = load(&file);
    for (dimensions, after_midpoint, after_local) in [(2, 0.46, 0.43), (3, 0.48, 0.39)] {
        let start = format!("--from-random --seed 1 --dimensions {dimensions} --methods midpoint");
        for (args, published) in [(&*start, after_midpoint), ("--methods local", after_local)] {
            let ratio = optimize(&store, args)["ratio"].as_f64().unwrap();
            assert!(ratio <= published, "{ratio} in {dimensions}D after {args}");
        }
    }
}

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn wordnet_loads_and_decomposition_leaves_no_hub() {
    let file = test_data("data/wordnet.nt.gz");
    let store = load(&file);
    let layout = optimize(&store, "--methods decompose --decompose-threshold 200");
    assert_eq!(layout["nodes"], 471_949);

    let server = Server::start_in(store.path(), &["--optimizer", "paused"]);
    assert_eq!(server.select("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"), [["1763765"]]);
    let links = server.get("/layout/links").ok().text();
    let mut degrees: HashMap<&str, u32> = HashMap::new();
    for end in links.lines().flat_map(|link| link.split('\t')) {
        *degrees.entry(end).or_default() += 1;
    }
    assert!(degrees.values().all(|&degree| degree <= 200));
    // Each relay hangs from its hub by one link, and the graph's own links all remain.
    let relays = degrees.keys().filter(|end| end.starts_with("relay:")).count();
    assert_eq!(links.lines().count() - relays, 870_117);
}
