//! SERVICE, LOAD and the fetching of JSON-LD contexts, against servers that the tests run.

use std::fs;

use hopgrid_tests::{OtherHost, Response, Server};
use oxrdf::BlankNode;

const JSON: &str = "application/sparql-results+json";
const XML: &str = "application/sparql-results+xml";

fn host(media_type: &str, body: &str) -> OtherHost {
    OtherHost::answering(&format!("200 OK\r\nContent-Type: {media_type}"), body)
}

fn allowing<'a>(hosts: impl IntoIterator<Item = &'a OtherHost>) -> Server {
    let hosts: Vec<String> = hosts.into_iter().map(OtherHost::host).collect();
    Server::start(&["--remote-host", &hosts.join(",")])
}

fn service(host: &OtherHost) -> String {
    format!("SELECT ?s ?o {{ SERVICE <{}> {{ ?s ?p ?o }} }}", host.url())
}

fn load(server: &Server, host: &OtherHost) -> Response {
    let update = format!("LOAD <{}>", host.url());
    server.request("POST", "/sparql").body("application/sparql-update", update).send()
}

#[track_caller]
fn assert_fails(response: Response, status: u16, cause: &str) {
    let text = response.text();
    assert!(response.status == status && text.contains(cause), "{}: {text}", response.status);
}

#[test]
fn an_answer_that_is_marked_as_cut_short_is_a_bad_gateway() {
    let solutions = r#"{"results": {"bindings": [{"s": {"type": "uri", "value": "urn:a"}}]}}"#;
    let marked = |head: &str| {
        [(JSON, solutions), ("text/turtle", "<urn:a> <urn:p> 1 .")].map(|(media_type, body)| {
            OtherHost::answering(&format!("{head}\r\nContent-Type: {media_type}"), body)
        })
    };
    let partial = [
        "200 OK\r\nX-SPARQL-MaxRows: 1",
        "200 OK\r\nX-SPARQL-MaxRows: 10000",
        "200 OK\r\nX-SQL-State: S1TAT\r\nX-SQL-Message: Returning incomplete results",
        "200 OK\r\nX-SPARQL-Anytime: timeout=1000; max_timeout=1000",
        "206 Partial Content",
    ]
    .map(marked);
    let whole = marked("200 OK\r\nX-SQL-State: 00000");
    let server = allowing(partial.as_flattened().iter().chain(&whole));
    for [endpoint, document] in &partial {
        assert_fails(server.query(&service(endpoint), "*/*"), 502, "cut its answer short");
        assert_fails(load(&server, document), 502, "cut its answer short");
        let silent = service(endpoint).replace("SERVICE", "SERVICE SILENT");
        assert_eq!(server.select(&silent), [["", ""]]);
    }
    assert!(server.select("SELECT * { ?s ?p ?o }").is_empty());
    assert_eq!(server.select(&service(&whole[0])), [["<urn:a>", ""]]);
    load(&server, &whole[1]).ok();
}

#[test]
fn the_results_of_other_servers_are_read_as_they_write_them() {
    let integer = "http://www.w3.org/2001/XMLSchema#integer";
    let json = format!(
        r#"{{"meta": {{"results": 1}}, "results": {{"distinct": false, "bindings": [
            {{"s": {{"type": "bnode", "value": "nodeID://b7"}},
              "o": {{"type": "literal", "xml:lang": "zh-Classical", "value": " a "}}}},
            {{"s": {{"type": "bnode", "value": "nodeID://b7"}},
              "o": {{"type": "typed-literal", "datatype": "{integer}", "value": "5"}}}},
            {{"s": {{"value": "nodeID:__b7", "type": "bnode"}}}}
        ], "ordered": true}}, "head": {{"link": [], "vars": ["s", "o"]}}, "time": [1]}}"#
    );
    let xml = format!(
        r#"<?xml version="1.0"?><sparql xmlns="http://www.w3.org/2005/sparql-results#">
        <head><variable name="s"/><variable name="o"/></head><results distinct="false">
        <result><binding name="s"><bnode>nodeID://b7</bnode></binding><binding name="o">
          <literal xml:lang="zh-Classical"> <![CDATA[a]]> </literal></binding></result>
        <result><binding name="s"><bnode> nodeID://b7 </bnode></binding>
          <binding name="o"><literal datatype="{integer}">5</literal></binding></result>
        <result><binding name="s"><bnode>nodeID:__b7</bnode></binding></result>
        </results><meta><result/></meta></sparql>"#
    );
    let hosts = [
        host(&format!("{JSON} charset=UTF-8"), &json),
        host(&format!("{XML};charset=UTF-8"), &xml),
        host(
            "text/tab-separated-values",
            "?s\t?o\r\n_:nodeID://b7\t\" a \"@zh-Classical\r\n_:nodeID://b7\t5\r\n_:nodeID:__b7\t\r\n",
        ),
    ];
    let server = allowing(&hosts);
    for host in &hosts {
        let rows = server.select(&service(host));
        assert_eq!(
            Vec::from_iter(rows.iter().map(|row| &row[1])),
            ["\" a \"@zh-classical", "5", ""]
        );
        let nodes: Vec<BlankNode> = rows.iter().map(|row| row[0].parse().unwrap()).collect();
        assert!(nodes[0] == nodes[1] && nodes[0] != nodes[2], "{nodes:?}");
    }
}

#[test]
fn load_takes_a_media_type_whose_parameter_has_no_semicolon() {
    let document = host("text/turtle charset=UTF-8", "<urn:a> <urn:p> 'é' .");
    let server = allowing([&document]);
    load(&server, &document).ok();
    assert_eq!(server.select("SELECT ?o { ?s ?p ?o }"), [["\"é\""]]);
}

const TERMS: &str = r#"{"@context": {"@vocab": "urn:"}}"#;

fn using(context: &str) -> String {
    format!(r#"{{"@context": "{context}", "p": 1}}"#)
}

fn upload(server: &Server, document: &str) -> Response {
    server.request("POST", "/store").body("application/ld+json", document).send()
}

#[test]
fn a_server_fetches_contexts_only_from_listed_hosts_and_never_from_its_disk() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("terms.json"), TERMS).unwrap();
    let file = format!("file://{}/terms.json", folder.path().display());
    let [listed, unlisted] = [(); 2].map(|()| host("application/ld+json", TERMS));
    let link =
        format!(r#"Link: <{}>; rel="alternate"; type="application/ld+json""#, unlisted.url());
    let redirect = |url: &str| OtherHost::answering(&format!("302 Found\r\nLocation: {url}"), "");
    let relays = [
        (redirect(&unlisted.url()), "--remote-host"),
        (OtherHost::answering(&format!("200 OK\r\n{link}"), ""), "--remote-host"),
        (redirect(&file), "only http and https"),
        (host("application/json", &using(&file)), "itself a local file"),
    ];
    let mut refused = vec![(unlisted.url(), "--remote-host"), (file, "itself a local file")];
    refused.extend(relays.iter().map(|(relay, cause)| (relay.url(), *cause)));
    let serving = |context: &str| host("application/ld+json", &using(context));
    let documents: Vec<OtherHost> = refused.iter().map(|(context, _)| serving(context)).collect();
    let good = serving(&listed.url());
    let relays = relays.iter().map(|(relay, _)| relay);
    let server = allowing(relays.chain(&documents).chain([&listed, &good]));

    for ((context, cause), document) in refused.iter().zip(&documents) {
        let response = upload(&server, &using(context));
        let text = response.text();
        assert!((400..500).contains(&response.status) && text.contains(cause), "{text}");
        assert_fails(load(&server, document), 403, cause);
    }
    assert_eq!(unlisted.visits(), 0);
    upload(&server, &using(&listed.url())).ok();
    load(&server, &good).ok();
    assert_eq!(server.select("SELECT ?o { ?s <urn:p> ?o }"), [["1"], ["1"]]);
}

#[test]
fn a_server_takes_local_copies_of_contexts_without_any_host() {
    let (folder, absent) = (tempfile::tempdir().unwrap(), OtherHost::silent());
    fs::write(folder.path().join("terms.json"), TERMS).unwrap();
    fs::write(folder.path().join("first.jsonld"), using(&absent.url())).unwrap();
    let server = Server::start_with(None, |command| {
        let copies = format!("urn:other=terms.json,{}=terms.json", absent.url());
        command.current_dir(&folder).env("HOPGRID_CONTEXT", copies).args(["--load", "first.jsonld"])
    });
    upload(&server, &using(&absent.url())).ok();
    assert_eq!(server.select("SELECT ?o { ?s <urn:p> ?o }"), [["1"], ["1"]]);
    assert_eq!(absent.visits(), 0);
}

#[test]
fn load_takes_the_context_of_plain_json_from_a_link_header() {
    let terms = host("application/ld+json", TERMS);
    let link = format!(r#"Link: <{}>; rel="http://www.w3.org/ns/json-ld#context""#, terms.url());
    let serving = |media_type: &str, links: &str| {
        OtherHost::answering(
            &format!("200 OK\r\nContent-Type: {media_type}\r\n{links}"),
            r#"{"p": 1}"#,
        )
    };
    let plain = serving("application/json", &link);
    let json_ld = serving("application/ld+json", &link);
    let twice = serving("application/json", &format!("{link}\r\n{link}"));
    let server = allowing([&terms, &plain, &json_ld, &twice]);
    load(&server, &plain).ok();
    assert_fails(load(&server, &json_ld), 502, "no @context");
    assert_fails(load(&server, &twice), 502, "more than one JSON-LD context");
    assert_eq!(server.select("SELECT ?o { ?s <urn:p> ?o }"), [["1"]]);
    assert_fails(load(&allowing([&plain]), &plain), 403, "--remote-host");
}
