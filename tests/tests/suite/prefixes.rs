//! The prefixes that a dataset keeps.

use hopgrid_tests::{Server, hopgrid, run};
use serde_json::json;

fn upload(server: &Server, kind: &str, document: &str) -> String {
    let response = server.request("POST", "/store").body(kind, document).send().ok();
    response.header("Hopgrid-Sequence").unwrap().to_owned()
}

fn listed(server: &Server) -> String {
    let all = server.get("/prefixes").json();
    let pairs = all
        .as_array()
        .unwrap()
        .iter()
        .map(|one| format!("{}={}", one["prefix"], one["uri"]).replace('"', ""));
    Vec::from_iter(pairs).join(" ")
}

#[test]
fn each_format_gives_its_prefixes_in_the_commit_of_its_data() {
    let server = Server::start(&[]);
    let xml = r#"<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:x="x:x/"><x:T r:about="x:a"/></r:RDF>"#;
    let json_ld = json!({ "@context": { "j": "x:j/", "k": "j:k/", "name": "x:name", "@vocab": "x:v/" }, "j:p": 1 });
    let commits = [
        upload(
            &server,
            "text/turtle",
            "@prefix : <x:/> . @base <x:/b/> . PREFIX t: <t#> :a t:p 1 .",
        ),
        upload(
            &server,
            "application/trig",
            "PREFIX t: <x:other> PREFIX g: <x:g/> g:g { t:a t:p 1 }",
        ),
        upload(&server, "application/rdf+xml", xml),
        upload(&server, "application/ld+json", &json_ld.to_string()),
    ];
    assert_eq!(commits, ["1", "2", "3", "4"]);
    assert_eq!(
        server.request("POST", "/store").body("text/turtle", "PREFIX bad: <x:> oops").send().status,
        400
    );
    assert_eq!(
        listed(&server),
        "=x:/ g=x:g/ j=x:j/ r=http://www.w3.org/1999/02/22-rdf-syntax-ns# t=x:/b/t# x=x:x/"
    );
}

#[test]
fn they_outlast_kills_flushes_compactions_and_a_restore() {
    let mut server = Server::start(&["--flush-after=40", "--compact-after=300"]);
    let mut expected = std::collections::BTreeMap::new();
    // The sizes make transactions, runs and generations.
    for (round, size) in [5, 400, 1, 60, 30, 30, 2000, 1, 90, 1].into_iter().enumerate() {
        let objects = Vec::from_iter((0..size).map(|n| n.to_string())).join(",");
        upload(
            &server,
            "text/turtle",
            &format!("PREFIX p{round}: <x:{round}> p{round}:s <x:p> {objects} ."),
        );
        server.request("POST", &format!("/prefixes?prefix=set&uri=y:{round}")).send().ok();
        server.request("DELETE", &format!("/prefixes?prefix=p{}", round / 3 * 2)).send().ok();
        expected.extend([
            (format!("p{round}"), format!("x:{round}")),
            ("set".into(), format!("y:{round}")),
        ]);
        expected.remove(&format!("p{}", round / 3 * 2));
        if round % 2 == 1 {
            server.kill();
            server.restart();
        }
        assert_eq!(
            listed(&server),
            Vec::from_iter(expected.iter().map(|(a, b)| format!("{a}={b}"))).join(" ")
        );
    }
    let folder = tempfile::tempdir().unwrap();
    let (backup, copy) = (folder.path().join("backup"), folder.path().join("copy"));
    std::fs::write(&backup, server.get("/backup").ok().body).unwrap();
    run(hopgrid().args(["restore", "--data"]).arg(&copy).arg(backup)).ok();
    run(hopgrid().args(["optimize", "--data"]).arg(&copy)).ok();
    assert_eq!(listed(&Server::start_in(&copy, &[])), listed(&server));
}

#[test]
fn turtle_and_trig_use_them() {
    let server = Server::start(&[]);
    upload(&server, "application/trig", "PREFIX x: <x:/> x:g { x:a a <x:/no/t> }");
    upload(&server, "text/turtle", "PREFIX x: <x:/> x:a x:p '1'^^x:t .");
    let head = "@prefix x: <x:/> .\n\nx:a x:p \"1\"^^x:t .\n";
    assert_eq!(server.query("CONSTRUCT WHERE { ?s ?p ?o }", "text/turtle").text(), head);
    assert_eq!(
        server.get("/store?format=trig").text(),
        format!("{head}x:g {{\nx:a a <x:/no/t> .\n}}\n")
    );
}

#[test]
fn a_request_is_told_the_lines_that_it_lacks() {
    let server = Server::start(&[]);
    server.request("POST", "/prefixes?prefix=foaf&uri=x:own").send().ok();
    let refusal =
        server.query("PREFIX a: <x:> ASK { a:a foaf:b wd:Q1, nobody:x, 'no:text' }", "*/*").text();
    let lines = "add PREFIX foaf: <x:own> PREFIX wd: <http://www.wikidata.org/entity/> PREFIX nobody: <...> before it";
    assert!(refusal.starts_with("line 1, column 26") && refusal.contains(lines), "{refusal}");
    let update = server
        .request("POST", "/update")
        .body("application/sparql-update", "CLEAR GRAPH foaf:g")
        .send();
    assert!(update.text().contains("add PREFIX foaf: <x:own> before it"));
    for bad in ["prefix=1a&uri=x:", "prefix=a&uri=relative", "prefix=a", "uri=x:"] {
        assert_eq!(server.request("POST", &format!("/prefixes?{bad}")).send().status, 400, "{bad}");
    }
}
