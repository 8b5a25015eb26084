//! No request takes the server down, or keeps others from it.

use hopgrid_tests::{Connection, OtherHost, Server, encode, wait_until};

use crate::protocol::{demo, gzip};

/// Over the demo's 5,000 triples: 10¹¹ rows for a filter that passes none, and 25 million rows.
const RUNAWAY: &str = "SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i \
                       FILTER(CONCAT(STR(?c), STR(?f), STR(?i)) = '') }";
const HUGE: &str = "SELECT * { ?a ?b ?c . ?d ?e ?f }";
const RUNNING: &str = "hopgrid_admission_running{lane=\"query\"}";
const QUEUED: &str = "hopgrid_admission_queued{lane=\"query\"}";

fn await_metric(server: &Server, name: &str, value: f64) {
    wait_until(&format!("{name} is {value}"), || server.metric(name).filter(|&now| now == value));
}

fn await_exceeded(server: &Server, flag: &str, times: f64) {
    await_metric(server, &format!("hopgrid_limit_exceeded_total{{limit=\"{flag}\"}}"), times);
}

#[track_caller]
fn assert_over(server: &Server, response: &hopgrid_tests::Response, status: u16, flag: &str) {
    assert_eq!(response.status, status, "{}", response.text());
    assert!(response.text().contains(&format!("--{flag}")), "{}", response.text());
    assert_eq!(response.header("retry-after").is_some(), status == 503);
    let count = server.metric(&format!("hopgrid_limit_exceeded_total{{limit=\"{flag}\"}}"));
    assert!(count >= Some(1.0));
}

fn first_running(server: &Server) -> String {
    let id = || Some(server.get("/queries").json()["running"][0]["id"].as_str()?.to_owned());
    format!("/queries/{}", wait_until("a query runs", id))
}

#[test]
fn a_query_or_update_past_its_time_is_stopped_with_504() {
    let server = demo(&["--query-timeout", "200ms"]);
    assert_over(&server, &server.query(RUNAWAY, "*/*"), 504, "query-timeout");
    // A request may shorten its time, but not lengthen it.
    assert_eq!(server.get(&format!("/sparql?timeout=1h&query={}", encode(RUNAWAY))).status, 504);
    let shortened = server.get(&format!("/sparql?timeout=50ms&query={}", encode(RUNAWAY)));
    assert!(shortened.text().contains("raise the request's `timeout`"), "{}", shortened.text());
    assert_eq!(server.metric(RUNNING), Some(0.0));

    let triples = server.metric("hopgrid_triples");
    let update =
        RUNAWAY.replace("SELECT *", "INSERT DATA { <a> <b> 1 } ; INSERT { ?a ?b ?i } WHERE");
    let response = server.request("POST", "/update").body("application/sparql-update", update);
    assert_eq!(response.send().status, 504);
    assert_eq!(server.metric("hopgrid_triples"), triples);
}

#[test]
fn a_query_past_its_memory_gets_422_and_past_the_shared_memory_503() {
    let sort = format!("{HUGE} ORDER BY ?c ?f");
    let binds: String =
        (0..40).map(|n| format!("BIND(CONCAT(?v{n}, ?v{n}) AS ?v{})", n + 1)).collect();
    let doubling = format!("SELECT (STRLEN(?v40) AS ?n) {{ BIND('x' AS ?v0) {binds} }}");
    for (flag, status) in [("query-memory", 422), ("total-query-memory", 503)] {
        let server = demo(&[&format!("--{flag}"), "16MiB", "--query-disk", "0"]);
        for query in [&sort, &doubling] {
            assert_over(&server, &server.query(query, "*/*"), status, flag);
        }
        assert_eq!(server.metric("hopgrid_query_memory_bytes"), Some(0.0));
        server.query("SELECT * { ?s ?p ?o } ORDER BY ?o", "*/*").ok();
    }
}

#[test]
fn a_sort_past_its_memory_goes_to_disk_until_that_room_is_taken_too() {
    let server = demo(&["--query-memory", "2MiB", "--query-disk", "4MiB"]);
    let sort = |copies: usize| {
        let numbers: String = (0..copies).map(|n| format!("{n} ")).collect();
        format!("SELECT ?n {{ ?a ?b ?c VALUES ?n {{ {numbers} }} }} ORDER BY DESC(?n) ?c")
    };
    let triples = server.metric("hopgrid_triples").unwrap() as usize;
    let expected = (0..20).rev().flat_map(|n| std::iter::repeat_n(n.to_string(), triples));
    assert!(server.query(&sort(20), "text/csv").ok().text().lines().skip(1).eq(expected));
    assert_over(&server, &server.query(&sort(400), "*/*"), 422, "query-disk");
    assert_eq!(server.metric("hopgrid_query_disk_bytes"), Some(0.0));
}

#[test]
fn a_query_stops_when_it_is_cancelled_or_its_client_leaves() {
    let server = demo(&["--query-timeout", "0"]);
    let mut client = Connection::query(&server, RUNAWAY);
    let query = first_running(&server);
    assert_eq!(server.request("DELETE", &query).send().status, 204);
    assert!(client.head().starts_with("HTTP/1.1 499"));
    assert_eq!(server.get(&query).json()["state"], "cancelled");

    for (query, cancelled) in [(RUNAWAY, 2.0), (HUGE, 3.0)] {
        let client = Connection::query(&server, query);
        first_running(&server);
        drop(client);
        await_metric(&server, "hopgrid_queries_total{outcome=\"cancelled\"}", cancelled);
        await_metric(&server, RUNNING, 0.0);
    }
}

#[test]
fn a_fixed_number_run_more_wait_and_the_rest_are_turned_away() {
    let other = OtherHost::silent();
    let waits = format!("SELECT * {{ SERVICE <{}> {{ ?s ?p ?o }} }}", other.url());
    let host = other.host();
    let server =
        Server::start(&["--max-queries", "1", "--max-queued", "1", "--remote-host", &host]);
    let running = Connection::query(&server, &waits);
    await_metric(&server, RUNNING, 1.0);
    let mut queued = Connection::query(&server, "ASK {}");
    await_metric(&server, QUEUED, 1.0);

    assert_over(&server, &server.query("ASK {}", "*/*"), 503, "max-queued");
    server.get("/health").ok();
    assert_eq!(server.get("/queries").json()["running"][1]["state"], "queued");
    server.update("INSERT DATA { <urn:s> <urn:p> 1 }");

    drop(running);
    assert!(queued.head().starts_with("HTTP/1.1 200"));
}

#[test]
fn a_wait_in_the_queue_is_bounded() {
    let server = demo(&["--max-queries", "1", "--queue-timeout", "100ms"]);
    let _running = Connection::query(&server, RUNAWAY);
    await_metric(&server, RUNNING, 1.0);
    assert_over(&server, &server.query("ASK {}", "*/*"), 503, "queue-timeout");
}

#[test]
fn stalled_clients_hold_no_slot_and_the_longest_stalled_gives_way() {
    let server = demo(&["--max-queries", "1", "--max-updates", "1", "--max-slow-clients", "2"]);
    let post = "HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\nContent-Type:";
    let _senders = [
        Connection::open(&server, "GET /spa"),
        Connection::open(&server, &format!("POST /query {post} application/sparql-query\r\n\r\nA")),
        Connection::open(&server, &format!("PUT /store?default {post} text/turtle\r\n\r\n<a>")),
    ];
    let _readers = [HUGE; 3].map(|query| Connection::query(&server, query));
    await_exceeded(&server, "max-slow-clients", 1.0);
    await_metric(&server, "hopgrid_slow_clients", 2.0);

    assert_eq!(server.select("SELECT (1 AS ?n) {}"), [["1"]]);
    server.update("INSERT DATA { <urn:s> <urn:p> 1 }");
}

#[test]
fn a_client_that_stalls_for_too_long_is_cut_off() {
    let server = demo(&["--client-timeout", "500ms"]);
    let mut silent = Connection::open(&server, "GET /spa");
    let head = "PUT /store HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n";
    let mut sender = Connection::open(&server, head);
    let mut reader = Connection::query(&server, HUGE);
    assert!(!silent.head().contains("200"));
    assert!(sender.head().starts_with("HTTP/1.1 408"));
    await_exceeded(&server, "client-timeout", 2.0);
    assert!(reader.rest().is_err());
    await_metric(&server, "hopgrid_slow_clients", 0.0);
}

/// The system would call the socket writable only after a megabyte, which is ten seconds here.
#[test]
fn a_client_that_reads_slowly_but_steadily_is_not_cut_off() {
    let server = demo(&["--client-timeout", "3s"]);
    let mut reader = Connection::query(&server, HUGE);
    await_metric(&server, "hopgrid_slow_clients", 1.0);
    for _ in 0..80 {
        reader.skip(10_000).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(100));
    }
    assert_eq!(server.metric("hopgrid_limit_exceeded_total{limit=\"client-timeout\"}"), Some(0.0));
    reader.skip(8 << 20).unwrap();
}

#[test]
fn stalled_exports_of_the_layout_keep_to_their_budget_and_give_way() {
    let server = Server::start(&["--optimizer", "paused", "--total-query-memory", "1MiB"]);
    let long = "x".repeat(2000);
    let links: String = (0..5000).map(|n| format!("{n}{long} {}{long}\n", n + 1)).collect();
    server.request("POST", "/store?edges").body("text/csv", links).send().ok();
    let read = |path: &str| {
        let head = format!("GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
        let mut reader = Connection::open(&server, &head);
        assert!(reader.head().starts_with("HTTP/1.1 200"), "{path}");
        reader
    };
    let held = || server.metric("hopgrid_export_memory_bytes").unwrap();
    let mut sharing = [read("/layout/links"), read("/layout/cells"), read("/layout/links")];
    let one_copy = held();
    let mut others = Vec::new();
    for (n, path) in ["/backup", "/layout/partition?regions=1&region=0"].into_iter().enumerate() {
        server.update(&format!("INSERT DATA {{ <urn:a> <urn:p> <urn:b{n}> }}"));
        others.push(read(path));
        assert!(held() > one_copy && held() < 2.1 * one_copy);
    }
    assert!(sharing.iter_mut().all(|reader| reader.rest().is_err()));
    await_exceeded(&server, "total-query-memory", 3.0);
    assert_eq!(server.get("/layout/links").ok().text().lines().count(), 5002);
    drop(others);
    await_metric(&server, "hopgrid_export_memory_bytes", 0.0);
}

#[test]
fn waiting_for_a_slow_client_is_not_charged_to_its_query() {
    let server = demo(&["--query-timeout", "3s"]);
    let mut client = Connection::query(&server, &format!("{HUGE} LIMIT 60000"));
    await_metric(&server, "hopgrid_slow_clients", 1.0);
    std::thread::sleep(std::time::Duration::from_secs(3));
    assert!(client.rest().unwrap().ends_with(b"\r\n0\r\n\r\n"));
}

#[test]
fn a_failure_in_mid_stream_breaks_the_connection() {
    let server = demo(&[]);
    for version in ["1.1", "1.0"] {
        let target = format!("/sparql?format=csv&query={}", encode(HUGE));
        let request = format!("GET {target} HTTP/{version}\r\nHost: localhost\r\n\r\n");
        let mut client = Connection::open(&server, &request);
        let head = client.head();
        assert!(head.contains(" 200 "), "{head}");
        let id = head.lines().find_map(|line| line.strip_prefix("Hopgrid-Query-Id: ")).unwrap();
        server.request("DELETE", &format!("/queries/{id}")).send().ok();
        assert!(client.rest().is_err(), "HTTP/{version} ended as if it were whole");
    }
}

#[test]
fn bodies_are_limited_after_decompression() {
    let server = Server::start(&["--max-query-size", "100KiB", "--max-upload-size", "200KiB"]);
    let comments = "# nothing\n".repeat(400_000);
    for (path, content_type, flag) in [
        ("/sparql", "application/sparql-query", "max-query-size"),
        ("/sparql", "application/sparql-update", "max-query-size"),
        ("/store?default", "text/turtle", "max-upload-size"),
    ] {
        let post = || server.request("POST", path);
        assert_over(&server, &post().body(content_type, comments.clone()).send(), 413, flag);
        let packed = gzip(comments.as_bytes());
        assert!(packed.len() < 100 << 10);
        let request = post().header("Content-Encoding", "gzip").body(content_type, packed);
        assert_over(&server, &request.send(), 413, flag);
    }
}

#[test]
fn deep_and_long_input_gets_an_answer_and_never_a_crash() {
    let server = Server::start(&["--query-timeout", "20s"]);
    for n in [100, 450, 20_000] {
        let nested = |open: &str, middle, close: &str| open.repeat(n) + middle + &close.repeat(n);
        for query in [
            format!("ASK {{ FILTER{} }}", nested("(", "1", ")")),
            format!("ASK {}", nested("{", "", "}")),
            format!("ASK {{ FILTER(1{}) }}", "+1".repeat(n)),
            format!("ASK {{ {{}} {} }}", "UNION{}".repeat(n)),
        ] {
            let response = server.query(&query, "*/*");
            assert!([200, 400].contains(&response.status), "{}", response.text());
        }
    }
    let json_ld = "[".repeat(100_000) + &"]".repeat(100_000);
    let response = server.request("POST", "/store").body("application/ld+json", json_ld).send();
    assert_over(&server, &response, 400, "max-upload-depth");

    let server = Server::start(&["--max-query-depth", "3"]);
    server.query("ASK {{{}}}", "*/*").ok();
    assert_over(&server, &server.query("ASK {{{{}}}}", "*/*"), 400, "max-query-depth");
}

#[test]
fn connections_beyond_the_limit_are_told_so() {
    let server = Server::start(&["--max-connections", "2"]);
    let held = [(); 2].map(|()| Connection::open(&server, "GET /"));
    let response = server.get("/health");
    assert_eq!((response.status, response.header("retry-after")), (503, Some("1")));
    assert!(response.text().contains("--max-connections"));
    drop(held);
    wait_until("there is room again", || server.get("/health").is_success().then_some(()));
}

#[test]
fn one_budget_is_shared_out_and_older_flags_must_fit_it() {
    let server = Server::start(&["--memory", "800MiB", "--load-memory", "400MiB"]);
    let limit = |part| server.metric(&format!("hopgrid_memory_limit_bytes{{part=\"{part}\"}}"));
    let mebibytes = |count: f64| Some(count * 1024.0 * 1024.0);
    assert_eq!(server.metric("hopgrid_memory_budget_bytes"), mebibytes(800.0));
    assert_eq!(["builds", "queries", "layout"].map(limit), [400.0, 100.0, 100.0].map(mebibytes));

    let folder = tempfile::TempDir::new().unwrap();
    let too_much = ["--memory", "1GiB", "--query-memory", "2GiB"];
    let reason = Server::try_start_in(folder.path(), &too_much).err().unwrap().refused();
    assert!(reason.contains("--query-memory") && reason.contains("--memory 1.00 GiB"), "{reason}");
}

#[test]
fn a_small_budget_refuses_a_text_that_it_could_not_parse() {
    let server = Server::start(&["--memory", "64MiB"]);
    let update = format!("INSERT DATA {{ {} }}", "<urn:a> <urn:b> <urn:c> . ".repeat(100_000));
    let response = server.request("POST", "/update").body("application/sparql-update", update);
    assert_over(&server, &response.send(), 413, "max-query-size");
}
