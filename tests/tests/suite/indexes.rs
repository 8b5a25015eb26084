//! The text and spatial indexes follow the store through every change to its files.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use hopgrid_tests::{Nats, Server, files, hopgrid, run, test_data};

const PREFIXES: &str = "PREFIX text: <http://jena.apache.org/text#> PREFIX geo: <http://www.opengis.net/ont/geosparql#> \
    PREFIX geof: <http://www.opengis.net/def/function/geosparql/>";
const FLAGS: [&str; 4] = ["--flush-after", "900", "--compact-after", "14000"];

/// What the store should hold: each place's two words and its point.
struct Model {
    random: fastrand::Rng,
    places: BTreeMap<u32, [u32; 4]>,
}

impl Model {
    fn new() -> Self {
        Self { random: fastrand::Rng::with_seed(3), places: BTreeMap::new() }
    }

    /// Adds, changes and removes some places in one update, and gives its commit's number.
    fn change(&mut self, server: &Server, count: usize) -> String {
        let triples = |n: u32, [a, b, x, y]: [u32; 4]| {
            format!(
                "<urn:{n}> <urn:name> 'Wörd{a} wörd{b}'; geo:asWKT 'POINT({x}.5 {y}.5)'^^geo:wktLiteral {{| <urn:by> 'him'@ar--rtl |}} ."
            )
        };
        let (mut old, mut new) = (String::new(), String::new());
        for n in BTreeSet::from_iter((0..count).map(|_| self.random.u32(..3000))) {
            old += &format!("<urn:{n}> ");
            self.places.remove(&n);
            if self.random.u8(..4) > 0 {
                let place = [60, 60, 80, 80].map(|end| self.random.u32(..end));
                self.places.insert(n, place);
                new += &triples(n, place);
            }
        }
        let delete = format!(
            "DELETE {{ ?s ?p ?o ~ ?r {{| ?q ?v |}} }} WHERE {{ VALUES ?s {{ {old} }} ?s ?p ?o OPTIONAL {{ << ?s ?p ?o ~ ?r >> ?q ?v }} }}"
        );
        server
            .update(&format!("{PREFIXES} {delete}; INSERT DATA {{ {new} }}"))
            .header("hopgrid-sequence")
            .unwrap()
            .to_owned()
    }

    fn check(&mut self, server: &Server) {
        let [word, x, y] = [60, 60, 60].map(|end| self.random.u32(..end));
        let compare = |pattern: &str, wanted: &dyn Fn(&[u32; 4]) -> bool| {
            let mut found =
                server.select(&format!("{PREFIXES} SELECT ?s {{ {pattern} }}")).concat();
            let mut expected = Vec::from_iter(
                self.places
                    .iter()
                    .filter(|(_, place)| wanted(place))
                    .map(|(n, _)| format!("<urn:{n}>")),
            );
            found.sort();
            expected.sort();
            assert_eq!(found, expected, "{pattern}");
        };
        compare(&format!("?s text:query 'WORD{word}'"), &|place| place[..2].contains(&word));
        let (east, north) = (x + 20, y + 20);
        let area = format!(
            "'POLYGON(({x} {y}, {east} {y}, {east} {north}, {x} {north}, {x} {y}))'^^geo:wktLiteral"
        );
        let is_inside =
            |place: &[u32; 4]| (x..east).contains(&place[2]) && (y..north).contains(&place[3]);
        compare(&format!("?s geo:asWKT ?w FILTER(geof:sfWithin(?w, {area}))"), &is_inside);
        compare("<< ?s geo:asWKT ?w >> <urn:by> 'him'@ar--rtl", &|_| true);
    }
}

fn index_files(data: &Path) -> Vec<std::path::PathBuf> {
    let all = files(data).into_iter().map(|file| data.join(file));
    all.filter(|file| {
        file.to_string_lossy().contains("-index/") && fs::metadata(file).unwrap().len() > 0
    })
    .collect()
}

#[test]
fn answers_match_a_model_through_flushes_merges_compactions_and_kills() {
    let (mut server, mut model) = (Server::start(&FLAGS), Model::new());
    for round in 0..30 {
        model.change(&server, [1, 300, 7, 500, 40][round % 5]);
        if round % 7 == 6 {
            server.restart();
        }
        model.check(&server);
    }
    assert!(server.metric("hopgrid_generation") > Some(1.0));
}

#[test]
fn an_index_that_is_damaged_lost_or_restored_is_built_again() {
    let (mut server, mut model) =
        (Server::start(&["--flush-after", "900", "--optimizer", "paused"]), Model::new());
    model.change(&server, 3000);
    server.await_flush();
    model.check(&server);
    let harms: [fn(&Path); 3] = [
        |file| fs::remove_file(file).unwrap(),
        |file| fs::write(file, &fs::read(file).unwrap()[1..]).unwrap(),
        |file| {
            fs::write(file, Vec::from_iter(fs::read(file).unwrap().iter().map(|byte| byte ^ 4)))
                .unwrap()
        },
    ];
    for harm in harms {
        server.kill();
        let all = index_files(server.data());
        assert!(
            ["text-index", "spatial-index"]
                .iter()
                .all(|name| all.iter().any(|file| file.parent().unwrap().ends_with(name)))
        );
        all.iter().filter(|file| !file.ends_with("seal")).for_each(|file| harm(file));
        server.restart();
        model.check(&server);
    }
    let folder = tempfile::tempdir().unwrap();
    let (backup, data) = (folder.path().join("backup"), folder.path().join("data"));
    fs::write(&backup, server.get("/backup").ok().body).unwrap();
    run(hopgrid().arg("restore").arg(&backup).arg("--data").arg(&data)).ok();
    model.check(&Server::start_in(&data, &[]));
    server.stop();
    run(hopgrid().args(["check", "--data"]).arg(server.data())).ok();
}

#[test]
#[ignore = "needs nats-server"]
fn every_node_of_a_cluster_finds_what_another_has_written() {
    let (nats, mut model) = (Nats::start(""), Model::new());
    let nodes = [nats.node(&FLAGS), nats.node(&FLAGS)];
    for round in 0..6 {
        let (sequence, reader) = (model.change(&nodes[round % 2], 200), &nodes[1 - round % 2]);
        reader.get(&format!("/sparql?query=ASK%7B%7D&min-sequence={sequence}")).ok();
        model.check(reader);
    }
}

/// The script changes the data at random, and checks it again after a kill.
#[test]
#[ignore = "needs HOPGRID_TEST_DATA, and Python with Shapely"]
fn real_places_give_the_answers_of_geos_and_of_a_scan() {
    let folder = tempfile::tempdir().unwrap();
    let (data, sources) = (
        folder.path().join("data"),
        ["geonames", "naturalearth"].map(|name| test_data(&format!("data/{name}.nq.gz"))),
    );
    run(hopgrid().args(["load", "--data"]).arg(&data).args(&sources)).ok();
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("oracles/places.py");
    run(Command::new("python3")
        .arg(script)
        .arg(hopgrid_tests::binary())
        .arg(&data)
        .args(&sources)
        .env("no_proxy", "*"))
    .ok();
}

#[test]
fn a_search_holds_one_automaton_at_a_time() {
    let server = Server::start(&["--memory=256MiB"]);
    server.update("INSERT DATA { <urn:a> <urn:p> 'word' }");
    // The automata of these words take some 700 kB each.
    let word = |n: usize| {
        String::from_iter((0..75).map(|at| char::from(b'a' + ((n + at * (n / 26 + 1)) % 26) as u8)))
    };
    let search = Vec::from_iter((0..200).map(word)).join("~2 ");
    let peak = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()
    };
    let ask = |search: &str| {
        server.select(&format!(
            "SELECT ?s {{ ?s <http://jena.apache.org/text#query> '{search} wort~1' }}"
        ))
    };
    assert_eq!(ask("x~2"), [["<urn:a>"]]);
    let before = peak();
    assert_eq!(ask(&search), [["<urn:a>"]]);
    assert!(peak() - before < 50_000, "{} kB more", peak() - before);
}
