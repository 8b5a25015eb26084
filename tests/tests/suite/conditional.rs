//! Entity tags and conditional requests on `/store`.

use hopgrid_tests::{Response, Server, wait_until};

const GRAPH: &str = "/store?graph=urn:g";

fn put(server: &Server, path: &str, condition: (&str, &str), body: &str) -> Response {
    server.request("PUT", path).header(condition.0, condition.1).body("text/turtle", body).send()
}

pub(crate) fn tag(server: &Server, path: &str) -> String {
    server.request("HEAD", path).send().ok().header("etag").unwrap().to_owned()
}

/// Enough statements to take the path for bulk loads.
pub(crate) fn many(name: &str) -> String {
    (0..12_000).map(|n| format!("<urn:s{n}> <urn:{name}> {n} .\n")).collect()
}

#[test]
fn a_conditional_write_happens_only_if_its_condition_holds() {
    for (first, second) in
        [("<urn:s> <urn:p> 1 .".into(), "<urn:s> <urn:p> 2 .".into()), (many("p"), many("q"))]
    {
        let server = Server::start(&["--optimizer", "paused"]);
        assert_eq!(put(&server, GRAPH, ("If-Match", "*"), &first).status, 412);
        assert_eq!(put(&server, GRAPH, ("If-None-Match", "*"), &first).status, 201);
        let (old, content) = (tag(&server, GRAPH), server.get(GRAPH).text());
        for (condition, status) in [
            (("If-None-Match", "*"), 412),
            (("If-None-Match", old.as_str()), 412),
            (("If-Match", "\"other\""), 412),
            (("If-Match", &format!("W/{old}")), 412),
            (("If-Match", old.trim_matches('"')), 400),
        ] {
            for method in ["PUT", "POST", "DELETE"] {
                let request = server.request(method, GRAPH).header(condition.0, condition.1);
                let response = request.body("text/turtle", "<urn:s> <urn:p> 3 .").send();
                assert_eq!(response.status, status, "{method} {condition:?}");
            }
        }
        assert_eq!(server.get(GRAPH).text(), content);

        assert_eq!(
            put(&server, GRAPH, ("If-Match", &format!("\"a,b\", {old}")), &second).status,
            204
        );
        assert_eq!(put(&server, GRAPH, ("If-Match", &old), &first).status, 412);
        let as_turtle = tag(&server, &format!("{GRAPH}&format=ttl"));
        let delete =
            || server.request("DELETE", GRAPH).header("If-Match", &as_turtle).send().status;
        assert_eq!([delete(), delete()], [204, 404]);
    }
}

#[test]
fn a_client_that_has_the_graph_gets_304() {
    let server = Server::start(&[]);
    server.update("INSERT DATA { <urn:s> <urn:p> 1 GRAPH <urn:g> { <urn:s> <urn:p> 1 } }");
    for path in [GRAPH, "/store?default", "/store?format=nq"] {
        let known = server.get(path).ok().header("etag").unwrap().to_owned();
        let get =
            |path: &str, name, value: &str| server.request("GET", path).header(name, value).send();
        for value in [&known, &format!("W/{known}"), "*"] {
            let response = get(path, "If-None-Match", value);
            assert_eq!((response.status, response.header("etag")), (304, Some(&*known)));
            assert!(response.body.is_empty());
        }
        let other_format = path.replace("format=nq", "") + "&format=trig";
        assert_eq!(get(&other_format, "If-None-Match", &known).status, 200);
        assert_eq!(get(path, "If-Match", &known).status, 200);
        server.update(
            "INSERT { ?s ?p ?n GRAPH <urn:g> { ?s ?p ?n } } WHERE { ?s ?p ?o BIND(?o + 1 AS ?n) }",
        );
        assert_eq!(get(path, "If-None-Match", &known).status, 200);
        assert_eq!(get(path, "If-Match", &known).status, 412);
    }
}

#[test]
fn a_tag_follows_its_graphs_triples_and_nothing_else() {
    let mut server = Server::start(&["--compact-after", "4"]);
    server.request("PUT", GRAPH).body("text/turtle", many("p")).send().ok();
    let first = tag(&server, GRAPH);
    let change =
        |verb, triples| server.update(&format!("{verb} DATA {{ GRAPH <urn:g> {{ {triples} }} }}"));
    change("DELETE", "<urn:s1> <urn:p> 1 . <urn:s2> <urn:p> 2");
    change("INSERT", "<urn:s1> <urn:p> 2 . <urn:s2> <urn:p> 1");
    let swapped = tag(&server, GRAPH);
    assert_ne!(swapped, first);

    server.update("INSERT DATA { <urn:s> <urn:p> 1, 2, 3 GRAPH <urn:h> { <urn:s> <urn:p> 1 } }");
    wait_until("it compacts", || server.metric("hopgrid_compactions_total").filter(|&n| n > 0.0));
    assert_eq!(tag(&server, GRAPH), swapped);
    server.restart();
    assert_eq!(tag(&server, GRAPH), swapped);
    server.request("PUT", GRAPH).body("text/turtle", many("p")).send().ok();
    assert_eq!(tag(&server, GRAPH), first);
}

#[test]
fn of_many_writers_with_one_tag_exactly_one_wins() {
    let server = Server::start(&["--optimizer", "paused"]);
    for body in [|n| format!("<urn:s> <urn:p> {n} ."), |n: u32| many(&format!("p{n}"))] {
        let known = tag(&server, "/store?default");
        let write = |n| put(&server, "/store?default", ("If-Match", &known), &body(n)).status;
        let mut statuses = std::thread::scope(|scope| {
            [1, 2, 3, 4].map(|n| scope.spawn(move || write(n))).map(|writer| writer.join().unwrap())
        });
        statuses.sort_unstable();
        assert_eq!(statuses, [204, 412, 412, 412]);
    }
}

#[test]
fn an_update_does_not_ignore_if_match() {
    let server = Server::start(&[]);
    let request = server.request("POST", "/update").header("If-Match", &tag(&server, "/store"));
    let response = request.body("application/sparql-update", "INSERT DATA { <a> <b> 1 }").send();
    assert_eq!((response.status, server.metric("hopgrid_triples")), (412, Some(0.0)));
}
