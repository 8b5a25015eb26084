//! The layout from outside: its routes, its commands, and the checks on real graphs.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use hopgrid_tests::{Server, hopgrid, run, test_data, wait_until};
use serde_json::Value;
use tempfile::TempDir;

/// A ring of 60 nodes with names, and a class that they all belong to: 61 nodes and 120 links.
fn triples() -> String {
    let node = |n: u32| {
        let next = (n + 1) % 60;
        format!(
            "<urn:n{n}> <urn:next> <urn:n{next}> .\n<urn:n{n}> <urn:type> <urn:Class> .\n<urn:n{n}> <urn:name> \"{n}\" .\n"
        )
    };
    (0..60).map(node).collect()
}

fn loaded(file: &Path) -> TempDir {
    let data = TempDir::new().unwrap();
    run(hopgrid().arg("load").arg("--data").arg(data.path()).arg(file)).ok();
    data
}

fn loaded_ring() -> TempDir {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("ring.nt"), triples()).unwrap();
    loaded(&folder.path().join("ring.nt"))
}

fn command(name: &str, data: &TempDir, args: &str) -> hopgrid_tests::Outcome {
    run(hopgrid().arg(name).arg("--data").arg(data.path()).args(args.split_whitespace()))
}

fn json(server: &Server, path: &str) -> Value {
    server.get(path).ok().json()
}

fn post(server: &Server, path: &str) -> Value {
    server.request("POST", path).send().ok().json()
}

fn converged(server: &Server) -> Value {
    wait_until("the optimizer is idle", || {
        Some(json(server, "/layout")).filter(|l| l["phase"] == "idle")
    })
}

fn rows(server: &Server, path: &str) -> Vec<Vec<String>> {
    let text = server.get(path).ok().text();
    text.lines().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

/// The sum of the distances between pairs of names, by `/layout/cells`.
fn distance(server: &Server, pairs: &[Vec<String>]) -> u64 {
    let cell =
        |row: Vec<String>| (row[0].clone(), [1, 2, 3].map(|x| row[x].parse::<u64>().unwrap()));
    let cells: HashMap<_, _> = rows(server, "/layout/cells").into_iter().map(cell).collect();
    assert_eq!(cells.values().collect::<HashSet<_>>().len(), cells.len(), "a cell is shared");
    let ends =
        pairs.iter().filter(|pair| !pair[1].starts_with('"')).map(|p| (cells[&p[0]], cells[&p[1]]));
    ends.map(|(a, b)| (0..3).map(|axis| a[axis].abs_diff(b[axis])).sum::<u64>()).sum()
}

fn hops(server: &Server, query: &str) -> u64 {
    server.query(query, "application/sparql-results+json").ok().json()["meta"]["hops"]
        .as_u64()
        .unwrap()
}

#[test]
fn the_routes_agree_with_each_other_before_and_after_optimizing() {
    let server = Server::start(&["--optimizer", "paused", "--decompose-threshold", "20"]);
    assert_eq!(json(&server, "/layout")["nodes"], 0);
    server.update(&format!("INSERT DATA {{ {} }}", triples()));
    let before = json(&server, "/layout");
    assert_eq!((&before["phase"], &before["relays"]), (&"paused".into(), &0.into()));
    assert_eq!(before["cost"], distance(&server, &rows(&server, "/layout/links")));

    post(&server, "/layout/resume");
    let after = converged(&server);
    let links = rows(&server, "/layout/links");
    assert_eq!((&after["nodes"], &after["links"]), (&61.into(), &120.into()));
    // 61 nodes need a cube of side 4, where two cells are 3 × 15 / 12 apart on average.
    assert_eq!(after["random_cost"], 120.0 * 3.75);
    assert_eq!(after["cost"], distance(&server, &links));
    assert_eq!(after["relays"], links.len() - 120);
    assert!(after["cost"].as_u64() < before["cost"].as_u64() && links.len() > 120);
    assert!(links.iter().filter(|link| link.contains(&"<urn:Class>".into())).count() <= 20);
    assert_eq!(server.select("SELECT * { ?s ?p ?o }").len(), 180);

    assert_eq!(server.metric("hopgrid_layout_cost"), after["cost"].as_f64());
    assert_eq!(server.metric("hopgrid_optimizer_phase{phase=\"idle\"}"), Some(1.0));
    assert!(server.metric("hopgrid_optimizer_steps_total{method=\"anneal\"}") > Some(0.0));
    let total = |bins: &Value| -> u64 {
        bins.as_array().unwrap().iter().map(|bin| bin["count"].as_u64().unwrap()).sum()
    };
    assert_eq!(total(&json(&server, "/layout/lengths")["after"]), links.len() as u64);
    assert_eq!(total(&json(&server, "/layout/degrees")["before"]), 61);
    assert_eq!(total(&json(&server, "/layout/longest")["histogram"]), 61);
    let crossings = json(&server, "/layout/crossings");
    let axes =
        crossings["axes"].as_array().unwrap().iter().flat_map(|axis| axis.as_array().unwrap());
    assert_eq!(Some(axes.map(|count| count.as_f64().unwrap()).sum()), after["cost"].as_f64());
    let history = json(&server, "/layout/history");
    assert_eq!(history["points"].as_array().unwrap().last().unwrap()["cost"], after["cost"]);
}

#[test]
fn a_querys_map_shows_where_its_agents_went() {
    let data = loaded_ring();
    let server = Server::start_in(data.path(), &["--optimizer", "paused", "--dimensions", "1"]);
    let answer = server.query("SELECT * { <urn:n0> <urn:next> ?o }", "text/csv").ok();
    let id = answer.header("hopgrid-query-id").unwrap();
    // By first appearance, these two nodes have the first two cells.
    let values = &json(&server, &format!("/layout/density?query={id}"))["maps"][0]["values"];
    assert_eq!(*values, serde_json::json!([&[1, 1][..], &[0; 59]].concat()));
    assert_eq!(json(&server, "/layout/density?size=7")["maps"][0]["width"], 7);
}

#[test]
fn a_restart_changes_the_grid_and_outlives_a_kill() {
    let data = loaded_ring();
    let mut server = Server::start_in(data.path(), &[]);
    assert_eq!(converged(&server)["dimensions"], 3);
    assert_eq!(post(&server, "/layout/pause")["phase"], "paused");
    let scattered = post(&server, "/layout/restart?dimensions=2&from=random");
    assert_eq!((&scattered["side"], &scattered["phase"]), (&8.into(), &"paused".into()));
    assert!(scattered["ratio"].as_f64() > Some(0.6));

    post(&server, "/layout/resume");
    let (layout, cells) = (converged(&server), rows(&server, "/layout/cells"));
    server.restart();
    assert_eq!((json(&server, "/layout"), rows(&server, "/layout/cells")), (layout, cells));
}

#[test]
fn bad_parameters_are_named() {
    let server = Server::start(&[]);
    for (method, path, status, cause) in [
        ("POST", "/layout/restart?dimensions=4", 400, "1, 2 or 3"),
        ("POST", "/layout/restart?from=scratch", 400, "`from`"),
        ("POST", "/layout/restart?dimension=2", 400, "`dimensions`"),
        ("GET", "/layout/restart", 405, "GET"),
        ("GET", "/layout/density?size=100000", 400, "1 to 512"),
        ("GET", "/layout/density?query=ff", 404, "query"),
        ("GET", "/layout/partition", 400, "regions"),
        ("GET", "/layout/partition?regions=0", 400, "1 to 1000"),
        ("GET", "/layout/partition?regions=4&region=4", 400, "0 to 3"),
    ] {
        let response = server.request(method, path).send();
        assert!(
            response.status == status && response.text().contains(cause),
            "{path}: {}",
            response.text()
        );
    }
    let data = loaded_ring();
    assert!(command("optimize", &data, "--methods midpoint,magic").refused().contains("nbody"));
    assert!(command("optimize", &data, "--decompose-threshold 2").refused().contains("at least 3"));
    assert!(command("optimize", &TempDir::new().unwrap(), "").refused().contains("no store"));
}

#[test]
fn optimize_prints_a_row_for_each_method_and_draws_the_figures() {
    let (data, report) = (loaded_ring(), TempDir::new().unwrap());
    let args =
        "--from-random --dimensions 2 --decompose-threshold 20 --methods midpoint,local,decompose";
    let table = command("optimize", &data, &format!("{args} --report {}", report.path().display()))
        .ok()
        .stdout;
    let methods = table.lines().filter_map(|line| line.split('|').nth(1)).map(str::trim).skip(2);
    assert_eq!(methods.collect::<Vec<_>>(), ["start", "midpoint", "local", "decompose"]);
    let page = std::fs::read_to_string(report.path().join("report.md")).unwrap();
    assert!(page.contains(&table));
    for figure in ["cost.svg", "lengths.svg", "degrees.svg", "crossings.svg", "density-xy.svg"] {
        let svg = std::fs::read_to_string(report.path().join(figure)).unwrap();
        assert!(
            page.contains(figure) && svg.starts_with("<svg") && !svg.contains("NaN"),
            "{figure}"
        );
    }

    let printed: Value =
        serde_json::from_str(&command("optimize", &data, "--json").ok().stdout).unwrap();
    assert_eq!((&printed["dimensions"], &printed["threshold"]), (&2.into(), &20.into()));
    assert_eq!(json(&Server::start_in(data.path(), &[]), "/layout"), printed);
}

#[test]
fn the_same_seed_gives_the_same_layout() {
    let cells = |seed| {
        let data = loaded_ring();
        command("optimize", &data, &format!("--from-random --seed {seed}")).ok();
        rows(&Server::start_in(data.path(), &["--optimizer", "paused"]), "/layout/cells")
    };
    assert!(cells(1) == cells(1) && cells(1) != cells(2));
}

#[test]
fn the_regions_files_hold_every_statement_once() {
    let (data, out) = (loaded_ring(), TempDir::new().unwrap());
    command("optimize", &data, "").ok();
    let args = format!("--regions 3 --json --output {}", out.path().display());
    let report: Value =
        serde_json::from_str(&command("partition", &data, &args).ok().stdout).unwrap();
    assert!(report["cut_share"].as_f64() < report["hash_cut_share"].as_f64());
    assert!(command("partition", &data, &args).refused().contains("not empty"));

    let read =
        |region| std::fs::read_to_string(out.path().join(format!("region-{region}.nq"))).unwrap();
    let sorted = |text: String| {
        let mut lines: Vec<_> = text.lines().map(str::to_owned).collect();
        lines.sort();
        lines
    };
    assert_eq!(sorted((0..3).map(read).collect()), sorted(triples()));
    let server = Server::start_in(data.path(), &[]);
    assert_eq!(json(&server, "/layout/partition?regions=3")["regions"], report["regions"]);
    assert_eq!(server.get("/layout/partition?regions=3&region=1").ok().text(), read(1));
}

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn the_papers_methods_match_the_papers_ratios_on_its_own_graph() {
    let file = test_data("data/gnutella25.nt.gz");
    let data = loaded(&file);
    for (dimensions, midpoint, local) in [(2, 0.46, 0.43), (3, 0.48, 0.39)] {
        let args = format!("--from-random --methods midpoint,local --dimensions {dimensions}");
        let table = command("optimize", &data, &args).ok().stdout;
        let ratios = table.lines().filter_map(|line| line.split('|').nth(4)?.trim().parse().ok());
        let ratios: Vec<f64> = ratios.collect();
        assert!(ratios[0] > 0.98 && ratios[1] <= midpoint && ratios[2] <= local, "{table}");
    }
}

#[test]
#[ignore = "needs HOPGRID_TEST_DATA"]
fn dbpedia_pulls_together_by_itself_and_its_queries_get_cheaper() {
    let file = test_data("data/dbpedia.nt.gz");
    let query = "SELECT ?s ?o { ?s <http://dbpedia.org/property/birthPlace> ?o }";
    let data = loaded(&file);
    let args = ["--optimizer", "paused", "--optimizer-cpu", "2", "--decompose-threshold", "0"];
    let server = Server::start_in(data.path(), &args);
    let measure = || {
        let (pairs, hops) = (server.select(query), hops(&server, query));
        assert_eq!((pairs.len(), hops), (12_742, distance(&server, &pairs)));
        hops
    };
    let before = measure();
    post(&server, "/layout/resume");
    wait_until("the ratio is below 0.2", || {
        assert_eq!(server.select("SELECT * { ?s ?p ?o } LIMIT 1").len(), 1);
        server.metric("hopgrid_layout_cost_ratio").filter(|&ratio| ratio < 0.2)
    });
    post(&server, "/layout/pause");
    assert!(2 * measure() < before);
}

#[test]
fn hops_are_counted_between_cells_that_nodes_share() {
    let data = loaded_ring();
    command("optimize", &data, "--cell-capacity 4 --decompose-threshold 0").ok();
    let server = Server::start_in(data.path(), &[]);
    let layout = converged(&server);
    let cell =
        |row: Vec<String>| (row[0].clone(), [1, 2, 3].map(|x| row[x].parse::<u64>().unwrap()));
    let cells: HashMap<_, _> = rows(&server, "/layout/cells").into_iter().map(cell).collect();
    let sharers = |cell| cells.values().filter(|&other| other == cell).count();
    assert_eq!((cells.values().map(sharers).max(), &layout["cell_capacity"]), (Some(4), &4.into()));

    let query = "SELECT * { ?s <urn:next> ?o }";
    let ends = server.select(query).into_iter().map(|row| (cells[&row[0]], cells[&row[1]]));
    let lengths = ends.map(|(a, b)| (0..3).map(|axis| a[axis].abs_diff(b[axis])).sum::<u64>());
    assert_eq!(hops(&server, query), lengths.sum::<u64>());
    // 61 nodes need 16 cells, in a cube of side 3, where two cells are 3 × 8 / 9 apart on average.
    assert_eq!(layout["random_cost"], 320.0);
    assert!(command("optimize", &data, "--cell-capacity 0").refused().contains("--cell-capacity"));
}

#[test]
fn a_graph_that_does_not_fit_the_memory_is_optimized_unless_a_method_needs_it_whole() {
    let data = loaded_ring();
    let reason = command("optimize", &data, "--memory 8KiB --methods nbody").refused();
    assert!(reason.contains("nbody needs the whole graph in memory"), "{reason}");
    command("optimize", &data, "--memory 8KiB --from-random --decompose-threshold 20").ok();
    let server = Server::start_in(data.path(), &["--optimizer", "paused"]);
    let layout = json(&server, "/layout");
    assert_eq!(layout["cost"], distance(&server, &rows(&server, "/layout/links")));
    assert!(layout["ratio"].as_f64() < Some(0.7) && layout["progress"] == 1.0, "{layout}");
}
