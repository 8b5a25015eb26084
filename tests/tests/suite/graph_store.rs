//! The Graph Store Protocol, beyond what the W3C's tests cover.

use hopgrid_tests::{Response, Server};

use crate::protocol::gzip;

const TURTLE: &str = "text/turtle";
const ALL: &str = "SELECT ?g ?o { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } } ORDER BY ?g ?o";

fn send(server: &Server, method: &str, path: &str, content_type: &str, body: &str) -> Response {
    server.request(method, path).body(content_type, body).send()
}

/// Enough distinct statements to take the path for bulk loads.
fn many() -> String {
    (0..120_000).map(|n| format!("<urn:s{}> <urn:p> \"{n}\" .\n", n % 100)).collect()
}

/// A file in a form whose boundary is `b`.
fn part(name: &str, body: &str) -> String {
    format!("--b\r\nContent-Disposition: form-data; name=f; filename={name}\r\n\r\n{body}\r\n")
}

#[test]
fn a_file_whose_line_ends_curl_has_dropped_is_refused_if_a_comment_swallows_the_rest() {
    let server = Server::start(&[]);
    let post = |body| send(&server, "POST", "/store", "application/x-www-form-urlencoded", body);
    post("<urn:s> <urn:p> 0 . # a true comment").ok();
    for content_type in
        [TURTLE, "text/turtle; charset=utf-8", "application/n-triples", "text/csv", ""]
    {
        for body in ["# people<urn:a> <urn:p> 2 .", "<urn:s> <urn:p> 1 .# notes<urn:s> <urn:p> 2 ."]
        {
            let refusal = send(&server, "PUT", "/store?default", content_type, body);
            assert_eq!(refusal.status, 400, "{content_type}: {body}");
            assert!(refusal.text().contains("--data-binary"), "{}", refusal.text());
        }
    }
    assert_eq!(post("<urn:s> <urn:p> 1 .# notes<urn:s> <urn:p> 2 .").status, 400);
    let update = "DELETE WHERE { ?s ?p ?o } ;# anewINSERT DATA { <urn:s> <urn:p> 1 }";
    assert_eq!(send(&server, "POST", "/update", "application/sparql-update", update).status, 400);
    assert_eq!(server.select(ALL), [["", "0"]]);
    post(r##"@prefix : <urn:x/> . <urn:x#s> :a\#b "\"#" ."##).ok();
    post("@prefix : <urn:x#> .\n:s :p 2 . # notes").ok();
    assert_eq!(server.select(ALL).len(), 3);
}

#[test]
fn put_replaces_post_adds_and_delete_removes() {
    let server = Server::start(&[]);
    let graph = "/store?graph=urn:g";
    assert_eq!(server.get(graph).status, 404);
    assert_eq!(send(&server, "PUT", graph, TURTLE, "<urn:s> <urn:p> 1 .").status, 201);
    assert_eq!(send(&server, "PUT", graph, TURTLE, "<urn:s> <urn:p> 2 .").status, 204);
    assert_eq!(send(&server, "POST", graph, TURTLE, "<urn:s> <urn:p> 3 .").status, 204);
    assert_eq!(server.select(ALL), [["<urn:g>", "2"], ["<urn:g>", "3"]]);
    assert_eq!(server.request("DELETE", graph).send().status, 204);
    assert_eq!(server.request("DELETE", graph).send().status, 404);

    assert_eq!(send(&server, "PUT", graph, TURTLE, "").status, 201);
    assert_eq!(server.get(graph).ok().text(), "");
}

#[test]
fn with_no_graph_named_it_reads_and_adds_to_the_whole_dataset() {
    let server = Server::start(&[]);
    send(&server, "POST", "/store", TURTLE, "<urn:s> <urn:p> 'a' .").ok();
    let quads = gzip(b"<urn:s> <urn:p> \"b\" <urn:g> .\n");
    let request = server.request("POST", "/store").header("Content-Encoding", "gzip");
    request.body("application/n-quads", quads).send().ok();
    let dataset = server.get("/store").ok().text();
    assert_eq!(dataset, "<urn:s> <urn:p> \"a\" .\n<urn:s> <urn:p> \"b\" <urn:g> .\n");
    // Turtle would lose the graph's name.
    assert_eq!(server.request("GET", "/store").header("Accept", TURTLE).send().status, 406);

    assert_eq!(server.request("DELETE", "/store?grahp=urn:g").send().status, 400);
    send(&server, "PUT", "/store", "application/trig", "<urn:h> { <urn:s> <urn:p> 1 }").ok();
    assert_eq!(server.select(ALL), [["<urn:h>", "1"]]);
}

#[test]
fn a_refused_document_changes_nothing_whatever_its_size() {
    let server = Server::start(&[]);
    let graph = "/store?graph=urn:g";
    send(&server, "PUT", graph, TURTLE, "<urn:s> <urn:p> 1 .").ok();
    for (content_type, body, status, words) in [
        (TURTLE, "<urn:s> <urn:p> 2 .\n<urn:s> oops .".to_owned(), 400, "line 2"),
        ("application/n-triples", many() + "oops\n", 400, "line 120001"),
        ("application/n-quads", "<urn:s> <urn:p> <urn:o> <urn:h> .".to_owned(), 400, "graph"),
        ("image/png", "x".to_owned(), 415, "image/png"),
    ] {
        let response = send(&server, "PUT", graph, content_type, &body);
        assert_eq!(response.status, status, "{}", response.text());
        assert!(response.text().contains(words), "{}", response.text());
        assert_eq!(server.select(ALL), [["<urn:g>", "1"]]);
    }
}

#[test]
fn a_large_put_replaces_its_own_graph_and_no_other() {
    let server = Server::start(&["--optimizer", "paused"]);
    server.update("INSERT DATA { <urn:s> <urn:q> 1 GRAPH <urn:g> { <urn:s> <urn:q> 2 } }");
    let response = send(&server, "PUT", "/store?graph=urn:g", "application/n-triples", &many());
    assert_eq!((response.status, response.header("hopgrid-statements")), (204, Some("120000")));
    assert_eq!(server.select(&ALL.replace("?p", "<urn:q>")), [["", "1"]]);
    assert_eq!(server.get("/store?graph=urn:g").ok().text().lines().count(), 120_000);
}

#[test]
fn a_lenient_upload_lists_what_it_skipped() {
    let server = Server::start(&[]);
    let body = "<urn:s> <urn:p> \"kept\" .\n<urn:s> <urn:p> <bad iri> .\n";
    let response = send(&server, "POST", "/store?default&lenient", "application/n-triples", body);
    assert_eq!((response.status, response.header("hopgrid-skipped")), (200, Some("1")));
    assert!(response.text().contains("line 2"));
    assert_eq!(server.select(ALL), [["", "\"kept\""]]);
}

#[test]
fn a_form_of_files_goes_into_a_new_graph_at_the_location_given() {
    let server = Server::start(&[]);
    let form = part("a.ttl", "<#s> <urn:p> 'a' .") + &part("b.TTL", "<#s> <urn:p> 'b' .") + "--b--";
    let response = send(&server, "POST", "/store/", "multipart/form-data; boundary=b", &form);
    assert_eq!(response.status, 201, "{}", response.text());
    let location = response.header("location").unwrap();
    let graph = hopgrid_tests::Request::new("GET", location).send().ok().text();
    let mut lines: Vec<_> = graph.lines().collect();
    lines.sort_unstable();
    assert_eq!(lines, ["a", "b"].map(|text| format!("<{location}#s> <urn:p> \"{text}\" .")));
}

#[test]
fn a_form_is_an_upload_and_has_the_limits_of_one() {
    const FORM: &str = "multipart/form-data; boundary=b";
    let server = Server::start(&["--max-query-size", "10KiB", "--max-upload-size", "4MiB"]);
    let small: String =
        (0..300).map(|n| part("a.ttl", &format!("<urn:s> <urn:q> {n} ."))).collect();
    let form = small + &part("many.nt", &many()) + "--b--\r\n";
    let gzipped = |form: &str| {
        let request = server.request("PUT", "/store").header("Content-Encoding", "gzip");
        request.body(FORM, gzip(form.as_bytes())).send()
    };
    for response in [send(&server, "PUT", "/store", FORM, &form), gzipped(&form)] {
        assert_eq!(response.ok().header("hopgrid-statements"), Some("120300"));
    }

    let too_large = part("a.nt", &many()).repeat(2) + "--b--";
    for (response, status, words) in [
        (gzipped(&too_large), 413, "--max-upload-size"),
        (send(&server, "PUT", "/store", FORM, &form[..form.len() - 50]), 400, "incomplete"),
        (gzipped(&many()), 400, "boundary"),
        (send(&server, "PUT", "/store", "multipart/form-data", "--b--"), 400, "boundary"),
    ] {
        assert_eq!(response.status, status, "{}", response.text());
        assert!(response.text().contains(words), "{}", response.text());
    }
    assert_eq!(server.metric("hopgrid_triples"), Some(120_300.0));
}

#[test]
fn a_table_is_taken_for_an_edge_list_only_if_it_is_one_or_is_said_to_be() {
    let server = Server::start(&[]);
    let people = "name,email,city\nAnn,ann@example.org,Ulm\nBob,bob@example.org,Bern\n";
    let refusal = send(&server, "POST", "/store", "text/csv", people);
    assert!(!refusal.is_success() && refusal.text().contains("edges=true"), "{}", refusal.text());
    send(&server, "POST", "/store?edges=true&header=true", "text/csv", people).ok();
    assert_eq!(server.metric("hopgrid_triples"), Some(2.0));
}

#[test]
fn a_context_that_is_refused_gives_403_and_one_that_fails_502() {
    let other = hopgrid_tests::OtherHost::answering("500 Internal Server Error", "");
    let document = format!(r#"{{"@context": "{}", "@id": "urn:a", "name": "x"}}"#, other.url());
    for (args, status) in [(&[][..], 403), (&["--remote-host", &other.host()], 502)] {
        let response =
            send(&Server::start(args), "PUT", "/store", "application/ld+json", &document);
        assert_eq!(response.status, status, "{}", response.text());
    }
    assert_eq!(other.visits(), 1);
}

#[test]
fn a_put_that_has_lost_its_document_does_not_empty_the_graph() {
    const FORM: &str = "multipart/form-data; boundary=b";
    let server = Server::start(&[]);
    let field = |name, value| {
        format!("--b\r\nContent-Disposition: form-data; name={name}\r\n\r\n{value}\r\n")
    };
    let file = part("a.ttl", "<urn:s> <urn:p> 1 .");
    send(&server, "PUT", "/store", FORM, &(field("submit", "Upload") + &file + "--b--")).ok();
    for (content_type, body) in [
        ("", String::new()),
        ("application/x-www-form-urlencoded", String::new()),
        ("text/csv", "source,target,weightann,bob,1bob,cy,2".to_owned()),
        ("text/csv", "1,23,4".to_owned()),
        ("application/json", r#"{"name": "Ada"}"#.to_owned()),
        (FORM, "--b--".to_owned()),
        (FORM, part("\"\"", "") + &field("submit", "Upload") + "--b--"),
        (FORM, field("f", "# people<urn:a> <urn:p> 2 .") + "--b--"),
        (FORM, field("graph", "urn:g") + &file + "--b--"),
    ] {
        let response = send(&server, "PUT", "/store?default", content_type, &body);
        assert!(matches!(response.status, 400 | 415), "{body}: {}", response.text());
    }
    assert_eq!(server.request("PUT", "/store?graph=urn:new").send().status, 201);
    let update = "update=# addINSERT DATA { <urn:s> <urn:p> 2 }";
    let form = send(&server, "POST", "/update", "application/x-www-form-urlencoded", update);
    assert_eq!(form.status, 400);
    assert_eq!(server.select(ALL), [["", "1"]]);
}
