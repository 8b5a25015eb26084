//! A server verifies each block when it first reads it, and no damaged block reaches an answer.

use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use hopgrid_tests::{Request, Server, encode};
use tempfile::TempDir;

use super::{copy_folder, files, on_store, rounds, sorted};

const BLOCK: usize = 4096;
const PEOPLE: usize = 2400;
const FLAGS: [&str; 4] = ["--optimizer", "paused", "--query-weighting", "off"];
const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

const QUERIES: [&str; 11] = [
    "SELECT * { <urn:person:17> ?p ?o }",
    "SELECT * { GRAPH ?g { ?s ?p <urn:person:2300> } }",
    "SELECT ?s { ?s <urn:name> 'Person 1201'@en }",
    "SELECT ?s ?n { ?s <urn:height> ?n FILTER(?n >= 900 && ?n < 1500) }",
    "SELECT ?d { GRAPH ?g { ?s <urn:born> ?d } } ORDER BY DESC(?d) LIMIT 5",
    "SELECT (MIN(?n) AS ?least) (MAX(?n) AS ?most) { ?s <urn:height> ?n }",
    "SELECT (COUNT(*) AS ?n) { ?a <urn:knows> ?b . ?b <urn:knows> ?c }",
    "SELECT (COUNT(*) AS ?n) { <urn:person:1> <urn:knows>+ ?b }",
    "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } } GROUP BY ?g",
    "SELECT ?s FROM <urn:town:1> FROM <urn:town:2> { ?s ?p ?o MINUS { ?o <urn:born> ?d } }",
    "ASK { ?s <urn:name> ?name FILTER(CONTAINS(?name, '2399')) }",
];
const READS: [&str; 4] =
    ["/store?graph=urn:town:3", "/store?format=nq", "/layout/cells", "/backup"];
const UPDATE: &str = "DELETE { ?s <urn:height> ?n } INSERT { ?o <urn:met> ?name }
    WHERE { ?s <urn:height> ?n; <urn:knows> ?o; <urn:name> ?name FILTER(?n < 40) }";

fn people(numbers: std::ops::Range<usize>) -> String {
    let person = |n: usize| {
        let (s, town) = (format!("<urn:person:{n}>"), format!("<urn:town:{}>", n % 5));
        let [friend, neighbour] = [7, 31].map(|step| (n * step + 1) % PEOPLE);
        format!(
            "{s} <urn:name> \"Person {n}\"@en .\n\
             {s} <urn:height> \"{}\"^^<{XSD}integer> .\n\
             {s} <urn:born> \"{}-01-{:02}\"^^<{XSD}date> {town} .\n\
             {s} <urn:knows> <urn:person:{friend}> .\n\
             {s} <urn:knows> <urn:person:{friend}> {town} .\n\
             {s} <urn:knows> <urn:person:{neighbour}> {town} .\n",
            n * 13 % PEOPLE,
            1000 + n / 3,
            1 + n % 28,
        )
    };
    numbers.map(person).collect()
}

/// A stopped store with a generation, a run that adds, a run that removes, and an empty log.
fn large_store() -> Server {
    let mut server = Server::start(&[&FLAGS[..], &["--flush-after", "100"]].concat());
    for numbers in [0..1800, 1800..PEOPLE] {
        server.request("POST", "/store").body("application/n-quads", people(numbers)).send().ok();
    }
    server.update("DELETE WHERE { ?s <urn:height> 77 }; DROP GRAPH <urn:town:4>");
    server.await_flush();
    assert!(server.metric("hopgrid_runs") >= Some(2.0));
    assert!(server.stop().success());
    server
}

/// The requests that read, and then an update and a read of what it has left.
fn requests(server: &Server) -> Vec<Request> {
    let queries = QUERIES.map(|query| format!("/query?format=tsv&query={}", encode(query)));
    let reads = queries.iter().map(String::as_str).chain(READS);
    let update = server.request("POST", "/update").body("application/sparql-update", UPDATE);
    let get = |path| server.request("GET", path);
    reads.map(get).chain([update, get("/store?format=nq")]).collect()
}

/// The sorted lines of an answer, or the text of a failure.
fn answer(request: Request) -> Result<Vec<String>, String> {
    match request.try_send() {
        Ok(response) if response.is_success() => Ok(sorted(&response.text())),
        Ok(response) => {
            assert_eq!(response.status, 500, "{}", response.text());
            Err(response.text())
        }
        // An answer that has begun can only be cut off.
        Err(_) => Err(String::new()),
    }
}

fn copy_with_flipped_bit(store: &Path, file: &Path, at: usize) -> TempDir {
    let copy = TempDir::new().unwrap();
    copy_folder(store, copy.path());
    let mut bytes = fs::read(store.join(file)).unwrap();
    bytes[at] ^= 1 << (at % 8);
    fs::write(copy.path().join(file), bytes).unwrap();
    copy
}

/// One byte in each block of the generation and the runs.
fn places(store: &Path, random: &mut Rng) -> Vec<(PathBuf, usize)> {
    let is_layer = |file: &PathBuf| file.to_str().unwrap().starts_with("generation-");
    let mut places = Vec::new();
    for file in files(store).into_iter().filter(|file| is_layer(file) && !file.ends_with("layout"))
    {
        let length = fs::metadata(store.join(&file)).unwrap().len() as usize;
        let blocks = (0..length).step_by(BLOCK).map(|start| start..length.min(start + BLOCK));
        places.extend(blocks.map(|block| (file.clone(), random.usize(block))));
    }
    places
}

/// Asserts that a server that has met damage says so, and refuses everything.
fn assert_has_stopped_serving(server: &Server, name: &str) {
    assert_eq!(server.metric("hopgrid_store_damaged"), Some(1.0));
    assert_eq!(server.get("/ready").status, 503);
    let update = server.request("POST", "/update");
    let update = update.body("application/sparql-update", "INSERT DATA { <urn:a> <urn:b> 1 }");
    for request in [server.request("GET", "/query?query=ASK%7B%7D"), update] {
        let reason = answer(request).unwrap_err();
        assert!(reason.contains(name), "{reason}");
    }
}

#[test]
fn a_flipped_bit_in_any_block_gives_the_right_answer_or_an_error_that_names_the_file() {
    let (store, mut random) = (large_store(), Rng::with_seed(6));
    let sound = TempDir::new().unwrap();
    copy_folder(store.data(), sound.path());
    let sound = Server::start_in(sound.path(), &FLAGS);
    let expected = Vec::from_iter(requests(&sound).into_iter().map(|r| answer(r).unwrap()));
    drop(sound);

    let (mut places_left, mut met_while_serving) = (Vec::new(), 0);
    for _ in 0..rounds(40).max(10) {
        if places_left.is_empty() {
            places_left = places(store.data(), &mut random);
            assert!(places_left.len() > 75, "the store has only {} blocks", places_left.len());
            random.shuffle(&mut places_left);
        }
        let (file, at) = places_left.pop().unwrap();
        let (copy, name) = (copy_with_flipped_bit(store.data(), &file, at), file.to_str().unwrap());
        println!("{name} at byte {at}");
        let server = match Server::try_start_in(copy.path(), &FLAGS) {
            Ok(server) => server,
            Err(outcome) => {
                let reason = outcome.refused();
                assert!(reason.contains(name) && !reason.contains("panicked"), "{reason}");
                continue;
            }
        };
        // The first failure ends all answers, so each kind of request must get its turn to be
        // first. The last two stay in place, since they change the data and read the change.
        let mut trials = Vec::from_iter(requests(&server).into_iter().zip(&expected).enumerate());
        random.shuffle(&mut trials[..QUERIES.len() + READS.len()]);
        if random.u8(..4) == 0 {
            trials.drain(..QUERIES.len() + READS.len());
        }
        let mut has_failed = false;
        for (index, (request, expected)) in trials {
            match answer(request) {
                Ok(found) => assert!(found == *expected, "request {index} got another answer"),
                Err(reason) => {
                    let is_cut_off = reason.is_empty() && server.log().contains(name);
                    assert!(is_cut_off || reason.contains(name), "request {index}: {reason}");
                    has_failed = true;
                }
            }
        }
        if has_failed {
            assert_has_stopped_serving(&server, name);
            met_while_serving += 1;
        }
        assert!(server.get("/metrics").is_success() && !server.log().contains("panicked"));
    }
    assert!(met_while_serving > 0, "all damage was found at the opening");
}

#[test]
fn damage_to_the_terms_never_makes_a_graph_seem_absent() {
    let store = large_store();
    let is_terms =
        |(file, _): &(PathBuf, usize)| file.iter().count() == 2 && file.ends_with("terms");
    for (file, at) in places(store.data(), &mut Rng::with_seed(7)).into_iter().filter(is_terms) {
        let copy = copy_with_flipped_bit(store.data(), &file, at);
        let Ok(server) = Server::try_start_in(copy.path(), &FLAGS) else { continue };
        for method in ["HEAD", "DELETE"] {
            let status = server.request(method, "/store?graph=urn:town:3").send().status;
            assert!(matches!(status, 200 | 204 | 500), "{method} gave {status}, at byte {at}");
        }
    }
}

#[test]
fn damage_in_a_block_that_is_not_read_stops_neither_the_opening_nor_a_query() {
    let mut server = Server::start(&FLAGS);
    let texts = (0..PEOPLE).map(|n| format!("<urn:page:{n}> <urn:says> \"{n:05} {n:0>90}\" .\n"));
    let texts: String = texts.collect();
    server.request("POST", "/store").body("application/n-triples", texts).send().ok();
    assert!(server.stop().success());
    let file = files(server.data()).into_iter().find(|file| file.ends_with("terms")).unwrap();
    // Nearly all of this file is the texts, in order.
    let middle = fs::metadata(server.data().join(&file)).unwrap().len() as usize / 2;
    let (copy, name) =
        (copy_with_flipped_bit(server.data(), &file, middle), file.to_str().unwrap());

    let first_page = "SELECT ?text { <urn:page:0> <urn:says> ?text }";
    on_store("query", copy.path(), &[first_page]).ok();
    for command in ["check", "dump"] {
        assert!(on_store(command, copy.path(), &[]).refused().contains(name), "{command}");
    }
    let server = Server::start_in(copy.path(), &FLAGS);
    assert_eq!(server.select(first_page), [[format!("\"00000 {:0>90}\"", 0)]]);
    assert_eq!(server.metric("hopgrid_store_damaged"), Some(0.0));
    server.get("/ready").ok();

    let lengths = server.query("SELECT (SUM(STRLEN(?text)) AS ?n) { ?s ?p ?text }", "*/*");
    assert!(lengths.status == 500 && lengths.text().contains(name), "{}", lengths.text());
    assert_has_stopped_serving(&server, name);
}
