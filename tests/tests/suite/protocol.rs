//! The SPARQL Protocol, and what Hopgrid adds to it: hop costs, reports and streaming.

use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use hopgrid_tests::{Connection, Server, encode};
use serde_json::json;

const JSON: &str = "application/sparql-results+json";
const FORM: &str = "application/x-www-form-urlencoded";
const KNOWS: &str = "SELECT ?o { <urn:a> <urn:knows> ?o }";

/// A server whose layout stands still, with the smallest demo graph.
pub(crate) fn demo(args: &[&str]) -> Server {
    Server::start(&[&["--demo", "--demo-triples", "5k", "--optimizer", "paused"], args].concat())
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn small() -> Server {
    let server = Server::start(&["--optimizer", "paused"]);
    server.update("INSERT DATA { <urn:a> <urn:knows> <urn:b> ; <urn:name> 'Zoë' }");
    server
}

#[test]
fn a_query_can_come_in_a_url_a_form_or_a_body_plain_or_gzipped() {
    let server = small();
    let form = format!("query={}", encode(KNOWS));
    for path in ["/sparql", "/query"] {
        let post = || server.request("POST", path);
        for request in [
            server.request("GET", &format!("{path}?{form}")),
            post().body(FORM, form.clone()),
            post().body("Application/SPARQL-Query; charset=\"UTF-8\"", KNOWS),
            post().body("application/sparql-query charset=UTF-8", KNOWS),
            post().body(&format!("{FORM} charset=UTF-8"), form.clone()),
            post().header("Content-Encoding", "gzip").body(FORM, gzip(form.as_bytes())),
        ] {
            let response = request.send().ok();
            assert_eq!(response.header("content-type"), Some(JSON));
            let expected = json!([{ "o": { "type": "uri", "value": "urn:b" } }]);
            assert_eq!(response.json()["results"]["bindings"], expected);
        }
    }
}

#[test]
fn a_bad_request_gets_its_status_and_a_sentence_that_names_the_cause() {
    let server = small();
    let get = |path: &str| server.request("GET", path);
    let post = |path| server.request("POST", path);
    let ask = "/sparql?query=ASK%7B%7D";
    for (request, status, words) in [
        (post("/sparql").body("application/sparql-query", "ASK {\n ?s"), 400, "line 2"),
        (post("/sparql").body("application/sparql-query", &b"ASK {} #\xe9"[..]), 400, "UTF-8"),
        (post("/sparql").body(FORM, "ASK {}"), 400, "application/sparql-query"),
        (post("/sparql").body("text/plain", "ASK {}"), 415, "Content-Type"),
        (post("/sparql").header("Content-Encoding", "br").body(FORM, "x"), 415, "gzip"),
        (post("/sparql").header("Content-Encoding", "gzip").body(FORM, "query=x"), 400, "gzip"),
        (post("/query").body(FORM, "update=CLEAR+ALL"), 400, "/update"),
        (get("/sparql?update=CLEAR+ALL"), 400, "POST"),
        (post("/update?explain=true").body(FORM, "update=CLEAR+ALL"), 400, "explain"),
        (get(&format!("{ask}&query=ASK%7B%7D")), 400, "twice"),
        (get(&format!("{ask}&default-graph-uri=relative")), 400, "absolute IRI"),
        (get(ask).header("Accept", "image/png"), 406, JSON),
        (server.request("PATCH", ask), 405, "PATCH"),
        (get("/nowhere"), 404, "/openapi.json"),
    ] {
        let response = request.send();
        assert_eq!(response.status, status, "{}", response.text());
        assert!(response.text().contains(words), "{}", response.text());
        assert_eq!(response.header("content-type"), Some("text/plain; charset=utf-8"));
    }
    assert_eq!(server.select(KNOWS), [["<urn:b>"]]);
}

#[test]
fn each_format_is_given_to_whoever_accepts_it() {
    let server = small();
    let name = "SELECT ?n { ?s <urn:name> ?n }";
    let graph = "CONSTRUCT WHERE { ?s <urn:name> ?n }";
    for (query, accept, expected) in [
        (name, "text/csv", "n\r\nZoë\r\n"),
        (name, "text/csv;q=0.5, text/tab-separated-values", "?n\n\"Zoë\"\n"),
        (name, "application/xml", "<binding name=\"n\"><literal>Zoë</literal></binding>"),
        ("ASK {}", "application/sparql-results+xml", "<boolean>true</boolean>"),
        (graph, "*/*", "<urn:a> <urn:name> \"Zoë\" .\n"),
        (graph, "application/ld+json", r#"{"@id":"urn:a","urn:name":[{"@value":"Zoë"}]}"#),
    ] {
        let text = server.query(query, accept).ok().text();
        assert!(text.contains(expected), "{accept}: {text}");
    }
}

#[test]
fn meta_comes_first_in_a_whole_result_and_last_in_a_streamed_one() {
    use sparesults::{
        QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Read,
    };
    let server = demo(&[]);
    for (query, rows) in [
        ("ASK {}", 0),
        (r#"SELECT (',"meta":{"hops":' AS ?meta) {}"#, 1),
        ("SELECT * { ?s ?p ?o } LIMIT 2000", 2000),
    ] {
        let response = server.query(query, JSON).ok();
        assert!(response.text().starts_with(r#"{"meta":{"hops":"#), "{query}");
        let parser = QueryResultsParser::from_format(QueryResultsFormat::Json);
        match parser.for_slice(&response.body).unwrap() {
            Read::Boolean(answer) => assert!(answer),
            Read::Solutions(all) => assert_eq!(all.map(Result::unwrap).count(), rows),
        }
    }
    let streamed = server.query("SELECT * { ?s ?p ?o VALUES ?n { 1 2 3 } }", JSON).ok();
    assert!(streamed.text().starts_with(r#"{"head":"#) && streamed.json()["meta"]["hops"].is_u64());
}

#[test]
fn headers_meta_and_report_agree_on_the_hops() {
    let server = demo(&[]);
    // The first runs on an I/O thread, and the second on a worker.
    for query in [
        "SELECT * { <http://example.org/demo/film0> <http://example.org/demo/schema#starring> ?a }",
        "SELECT * { ?f <http://example.org/demo/schema#starring> ?a . ?a a ?class }",
    ] {
        let response = server.query(query, JSON).ok();
        let meta = &response.json()["meta"];
        assert!(meta["hops"].as_u64() >= meta["traversals"].as_u64().max(Some(3)), "{meta}");
        let id = response.header("hopgrid-query-id").unwrap();
        let report = server.get(&format!("/queries/{id}")).ok().json();
        let explained = server.get(&format!("/sparql?explain=true&query={}", encode(query))).json();
        for member in ["hops", "traversals", "random_hops"] {
            let header = response.header(&format!("hopgrid-{}", member.replace('_', "-")));
            let value = header.unwrap().parse::<f64>().unwrap();
            for document in [meta, &report, &explained] {
                assert!((document[member].as_f64().unwrap() - value).abs() < 1e-6, "{document}");
            }
        }
        assert_eq!((&report["state"], &report["query"]), (&json!("ok"), &json!(query)));
        assert!(explained["plan"][0]["rows"].is_u64() && explained.get("results").is_none());
        assert_eq!(server.get("/queries").json()["recent"][1]["id"], id);
    }
    assert_eq!(server.metric("hopgrid_queries_total{outcome=\"ok\"}"), Some(4.0));
}

#[test]
fn meta_is_left_out_for_a_parser_that_cannot_skip_it() {
    let server = small();
    let target = format!("/sparql?query={}", encode(KNOWS));
    for request in [
        server.request("GET", &format!("{target}&meta=false")),
        server.request("GET", &target).header("User-Agent", "Oxigraph/0.5.13"),
    ] {
        assert!(request.send().ok().text().ends_with("]}}\n"));
    }
}

#[test]
fn a_failed_query_has_an_id_and_a_record_too() {
    let server = small();
    let response = server.query("SELECT", JSON);
    let id = response.header("hopgrid-query-id").unwrap();
    assert_eq!(server.get(&format!("/queries/{id}")).json()["state"], "invalid");
    assert_eq!(server.get("/queries/0").status, 404);
}

#[test]
fn a_large_result_streams_and_still_ends_with_meta() {
    let server = demo(&[]);
    let query = "SELECT * { ?s ?p ?o VALUES ?n { 1 2 3 4 } }";
    let triples = server.metric("hopgrid_triples").unwrap() as usize;
    for encoding in ["identity", "gzip"] {
        let request = server.request("POST", "/sparql").header("Accept-Encoding", encoding);
        let response = request.body("application/sparql-query", query).send().ok();
        assert!(response.header("hopgrid-query-id").is_some());
        assert_eq!(response.header("hopgrid-hops"), None);
        let document = response.json();
        assert_eq!(document["results"]["bindings"].as_array().unwrap().len(), 4 * triples);
        assert!(document["meta"]["hops"].as_u64() > Some(0));
    }
}

#[test]
fn gzip_is_used_for_answers_that_are_worth_it() {
    let server = demo(&[]);
    let fetch = |limit: usize| {
        let query = encode(&format!("SELECT * {{ ?s ?p ?o }} LIMIT {limit}"));
        let request = format!("GET /sparql?format=tsv&query={query} HTTP/1.0\r\n");
        let mut client = Connection::open(&server, &(request + "Accept-Encoding: gzip\r\n\r\n"));
        (client.head().contains("Content-Encoding: gzip"), client.rest().unwrap())
    };
    assert!(!fetch(1).0);
    let (is_gzip, body) = fetch(500);
    let mut text = String::new();
    GzDecoder::new(&body[..]).read_to_string(&mut text).unwrap();
    assert!(is_gzip && body.len() < text.len() / 4);
    assert_eq!(text.lines().count(), 501);
}

#[test]
fn the_service_description_counts_the_data() {
    let server = small();
    server.update("INSERT DATA { GRAPH <urn:g> { <urn:x> <urn:p> 1, 2, 3 } }");
    let description = server.get("/sparql").ok();
    let graph = server.request("PUT", "/store?graph=urn:about");
    graph.body(description.header("content-type").unwrap(), description.text()).send().ok();
    let found = server.select(
        "PREFIX sd: <http://www.w3.org/ns/sparql-service-description#>
         PREFIX void: <http://rdfs.org/ns/void#>
         SELECT ?endpoint ?default ?named FROM <urn:about> {
           [] a sd:Service ; sd:endpoint ?endpoint ; sd:defaultDataset ?data .
           ?data sd:defaultGraph/void:triples ?default ;
                 sd:namedGraph [ sd:name <urn:g> ; sd:graph/void:triples ?named ] }",
    );
    assert_eq!(found, [[&format!("<{}>", server.url("/sparql")), "2", "3"]]);
}

#[test]
fn the_default_graph_is_the_union_only_when_asked() {
    for (args, rows) in [(&[][..], 0), (&["--union-default-graph"][..], 1)] {
        let server = Server::start(args);
        server.update("INSERT DATA { GRAPH <urn:g> { <urn:a> <urn:knows> <urn:b> } }");
        assert_eq!(server.select(KNOWS).len(), rows);
    }
}

#[test]
fn the_demo_answers_the_four_shapes_of_the_paper() {
    let server = demo(&[]);
    for pattern in [
        "?y a s:Province . ?y ?u ?v",
        "?x s:locatedIn d:city0 . ?x s:movement d:movement0",
        "?artwork s:artist ?artist . ?artwork s:museum ?museum . ?museum s:director ?director",
        "?f1 s:starring d:actor0 . ?f1 s:starring ?a1 . ?f2 s:starring ?a1 . ?f2 s:starring ?a2",
    ] {
        let prefixes =
            "PREFIX d: <http://example.org/demo/> PREFIX s: <http://example.org/demo/schema#>";
        assert!(!server.select(&format!("{prefixes} SELECT * {{ {pattern} }}")).is_empty());
    }
}
