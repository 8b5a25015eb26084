//! Datasets that have names: their routes here, and their making and upkeep in the modules.

mod administration;
mod clustered;

use hopgrid_tests::{Response, Server, encode};
use serde_json::json;

const FORM: &str = "application/x-www-form-urlencoded";
const TURTLE: &str = "text/turtle";

fn create(server: &Server, name: &str) -> Response {
    server
        .request("POST", "/$/datasets")
        .body(FORM, format!("dbName={}&dbType=tdb2", encode(name)))
        .send()
}

fn names(server: &Server) -> Vec<String> {
    let listed = server.get("/$/datasets").ok().json();
    listed["datasets"]
        .as_array()
        .unwrap()
        .iter()
        .map(|one| one["ds.name"].as_str().unwrap().into())
        .collect()
}

fn insert(server: &Server, path: &str, object: &str) {
    let update = format!("INSERT DATA {{ <urn:s> <urn:p> {object} }}");
    server.request("POST", path).body("application/sparql-update", update).send().ok();
}

/// The objects in all graphs, in order.
fn objects(server: &Server, path: &str) -> String {
    let query = encode("SELECT ?o { ?s ?p ?o } ORDER BY ?o");
    let answer = server
        .get(&format!("{path}?union-default-graph&min-sequence=latest&output=tsv&query={query}"));
    Vec::from_iter(answer.ok().text().lines().skip(1)).join(" ")
}

#[test]
fn each_dataset_has_its_own_data_layout_and_metrics() {
    let server = Server::start(&[]);
    for name in ["a", "/b"] {
        create(&server, name).ok();
    }
    insert(&server, "/sparql", "0");
    insert(&server, "/a", "1");
    insert(&server, "/a/update", "<x>");
    insert(&server, "/b/sparql", "2");
    let in_a = format!("<{}> 1", server.url("/a/x"));
    for route in ["", "/", "/sparql", "/query"] {
        assert_eq!(objects(&server, &format!("/a{route}")), in_a);
    }
    assert_eq!([objects(&server, "/sparql"), objects(&server, "/b")], ["0", "2"]);
    assert_eq!(
        ["/layout", "/a/layout"].map(|path| server.get(path).json()["links"].clone()),
        [0, 1]
    );
    server.request("POST", "/a/layout/pause").send().ok();
    assert_ne!(server.get("/b/layout").json()["phase"], "paused");

    assert_eq!(server.get("/queries").json()["recent"][0]["dataset"], "/b");
    assert_eq!(server.metric("hopgrid_triples"), Some(1.0));
    assert_eq!(server.metric("hopgrid_dataset_triples{dataset=\"a\"}"), Some(2.0));
    assert!(server.get("/metrics").text().contains("route=\"/{dataset}/update\""));
    for path in ["/c", "/c/sparql", "/a/nothing", "/a/metrics", "/layout/nothing", "/%2e%2e/sparql"]
    {
        assert_eq!(server.get(path).status, 404, "{path}");
    }
}

#[test]
fn one_address_serves_graphs_too() {
    let server = Server::start(&[]);
    create(&server, "ds").ok();
    for path in ["/ds", "/ds/data", "/sparql"] {
        let send = |method, rest: &str, kind, body: &str| {
            server.request(method, &format!("{path}{rest}")).body(kind, body).send()
        };
        let whole = send(
            "PUT",
            "",
            "application/trig",
            "<urn:s> <urn:p> 1 . <urn:g> { <urn:s> <urn:p> 2, 3 }",
        );
        assert_eq!(whole.ok().json(), json!({ "count": 3, "tripleCount": 1, "quadCount": 2 }));
        let graph = send("POST", "?graph=urn:h", TURTLE, "<urn:s> <urn:p> 4 .");
        assert_eq!(
            (graph.status, graph.json()),
            (201, json!({ "count": 1, "tripleCount": 1, "quadCount": 0 }))
        );
        send("POST", "", TURTLE, "<urn:s> <urn:p> 5 .").ok();
        assert_eq!(send("DELETE", "?graph=urn:g", "", "").status, 204);
        assert_eq!(send("DELETE", "", "", "").status, 400);
        assert_eq!(send("PUT", "?query=ASK%7B%7D", TURTLE, "").status / 100, 4);
        assert_eq!(objects(&server, path.trim_end_matches("/data")), "1 4 5");
        assert_eq!(server.get(&format!("{path}?graph=default")).text().lines().count(), 2);
    }
    assert_eq!(server.get("/ds").text().lines().count(), 3);
    assert_eq!(server.get("/ds/get?graph=urn:h&format=ttl").text(), "<urn:s> <urn:p> 4 .\n");
    assert_eq!(server.request("PUT", "/ds/get?default").body(TURTLE, "").send().status, 405);
    assert!(server.get("/sparql").text().contains("sparql-service-description"));
}

#[test]
fn the_token_guards_every_way_to_write() {
    let folder = tempfile::tempdir().unwrap();
    let token = folder.path().join("token");
    std::fs::write(&token, "secret").unwrap();
    let mut server =
        Server::start_in(&folder.path().join("data"), &["--token-file", token.to_str().unwrap()]);
    let as_owner = |server: &Server, method, path| {
        server.request(method, path).header("Authorization", "Bearer secret").send()
    };
    as_owner(&server, "POST", "/$/datasets?dbName=ds").ok();
    let writes = [
        "POST /$/datasets?dbName=new",
        "DELETE /$/datasets/ds",
        "POST /ds",
        "PUT /ds?default",
        "DELETE /ds?default",
        "POST /ds/sparql",
        "POST /ds/data",
        "POST /ds/upload",
        "POST /ds/store",
        "POST /ds/update",
        "POST /ds/prefixes",
        "PUT /sparql",
        "DELETE /prefixes",
    ];
    let controls = [
        "POST /$/backup/ds",
        "POST /$/compact/ds",
        "GET /$/tasks",
        "GET /$/backups-list",
        "GET /ds/backup",
        "POST /ds/layout/pause",
    ];
    let status = |server: &Server, line: &str| {
        let (method, path) = line.split_once(' ').unwrap();
        server.request(method, path).body(TURTLE, "").send().status
    };
    for line in writes.iter().chain(&controls) {
        assert_eq!(status(&server, line), 401, "{line}");
    }
    assert_eq!((names(&server), objects(&server, "/ds")), (vec!["/ds".to_owned()], String::new()));

    server.stop();
    let server = Server::start_in(
        server.data(),
        &["--token-file", token.to_str().unwrap(), "--protect-reads", "--read-only"],
    );
    for line in [
        "GET /ds",
        "GET /ds/prefixes",
        "GET /absent",
        "GET /$/datasets",
        "POST /$/server",
        "POST /$/stats",
        "GET /$/metrics",
    ] {
        assert_eq!(status(&server, line), 401, "{line}");
    }
    assert_eq!(status(&server, "POST /$/ping"), 200);
    for (method, path) in [
        ("DELETE", "/$/datasets/ds"),
        ("POST", "/$/datasets?dbName=new"),
        ("DELETE", "/ds?default"),
    ] {
        assert_eq!(as_owner(&server, method, path).status, 403, "{path}");
    }
}

#[test]
fn the_upload_form_names_a_graph_and_the_union_can_be_read() {
    let server = Server::start(&[]);
    create(&server, "ds").ok();
    let part = |name: &str, value: &str| {
        format!("--b\r\nContent-Disposition: form-data; name={name}\r\n\r\n{value}\r\n")
    };
    for (graph, object) in [("urn:g", 1), ("urn:h", 1), ("default", 2)] {
        let form = part("f; filename=a.ttl", &format!("<urn:s> <urn:p> {object} ."))
            + &part("graph", graph)
            + "--b--\r\n";
        server
            .request("POST", "/ds/upload")
            .body("multipart/form-data; boundary=b", form)
            .send()
            .ok();
    }
    for (graph, object) in
        [("union", 1), ("urn:x-arq:UnionGraph", 1), ("urn:x-arq:DefaultGraph", 2)]
    {
        assert_eq!(
            server.get(&format!("/ds?graph={graph}&format=ttl")).text(),
            format!("<urn:s> <urn:p> {object} .\n")
        );
    }
    assert_eq!(server.request("PUT", "/ds?graph=union").body(TURTLE, "").send().status, 400);
}

#[test]
fn a_write_is_told_that_its_dataset_was_deleted() {
    let host = hopgrid_tests::OtherHost::silent();
    let server = Server::start(&["--remote-host", &host.host()]);
    create(&server, "ds").ok();
    let update = format!("LOAD <{}>", host.url());
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            server.request("POST", "/ds?timeout=5").body("application/sparql-update", update).send()
        });
        hopgrid_tests::wait_until("the update is under way", || (host.visits() > 0).then_some(()));
        server.request("DELETE", "/$/datasets/ds").send().ok();
        let refusal = writer.join().unwrap();
        assert!(refusal.status == 404 && refusal.text().contains("deleted"), "{refusal:?}");
    });
}
