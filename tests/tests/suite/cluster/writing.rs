//! Writes through any node, and reads that ask to see them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::scope;

use base64::Engine;

use super::*;

#[test]
#[ignore = "needs nats-server"]
fn concurrent_increments_on_three_nodes_each_count_once_with_a_sequence_of_their_own() {
    let nats = Nats::start("");
    let nodes = [(); 3].map(|()| nats.node(&[]));
    let mut sequences = scope(|scope| {
        let client =
            |node: &Server| Vec::from_iter((0..20).map(|_| sequence(&node.update(INCREMENT))));
        let clients = [0, 0, 1, 1, 2, 2].map(|n| &nodes[n]).map(|n| scope.spawn(move || client(n)));
        clients.map(|client| client.join().unwrap()).concat()
    });
    sequences.sort_unstable();
    assert_eq!(sequences, Vec::from_iter(1..=120));
    assert_eq!(nodes.each_ref().map(latest_counter), [120; 3]);
}

#[test]
#[ignore = "needs nats-server"]
fn times_random_numbers_and_blank_nodes_are_the_same_everywhere() {
    let nats = Nats::start("");
    let [a, b] = [(); 2].map(|()| nats.node(&[]));
    a.update(
        "INSERT { [] <urn:at> ?t; <urn:dice> ?r; <urn:id> ?u }
         WHERE { BIND(NOW() AS ?t) BIND(RAND() AS ?r) BIND(UUID() AS ?u) }",
    );
    b.request("PUT", "/store?graph=urn:g").body("text/turtle", "[] <urn:p> [] .").send().ok();
    assert_eq!(dump(&a).len(), 4);
    assert_eq!(dump(&a), dump(&b));
}

#[test]
#[ignore = "needs nats-server"]
fn a_node_that_was_paused_neither_reads_nor_writes_behind_what_was_acknowledged() {
    let nats = Nats::start("");
    let [a, mut b] = [(); 2].map(|()| nats.node(&[]));
    let mut behind = |update: &str, check: &dyn Fn(&Server, u64)| {
        b.signal("STOP");
        (0..20).for_each(|_| drop(a.update(INCREMENT)));
        let written = sequence(&a.update(update));
        b.signal("CONT");
        check(&b, written);
    };
    behind("INSERT DATA { <urn:a> <urn:p> 1 }", &|b, written| {
        let ask = b.request("GET", "/query?query=ASK%7B%3Curn:a%3E%20?p%201%7D");
        let ask = ask.header("Hopgrid-Min-Sequence", &written.to_string());
        assert_eq!(ask.send().json()["boolean"], true);
    });
    // On old data the first would change nothing, and the second would fail.
    behind("INSERT DATA { <urn:a> <urn:p> 2 }", &|b, written| {
        assert_eq!(sequence(&b.update("DELETE DATA { <urn:a> <urn:p> 2 }")), written + 1);
    });
    behind("CREATE GRAPH <urn:g>", &|b, _| drop(b.update("DROP GRAPH <urn:g>")));
}

fn assert_refuses_a_commit_that_does_not_exist(server: &Server) {
    server.update(INCREMENT);
    let ask = |wanted| server.get(&format!("/query?query=ASK%7B%7D&min-sequence={wanted}"));
    assert_eq!(["1", "latest", "2", "-1"].map(|n| ask(n).status), [200, 200, 412, 400]);
}

#[test]
fn a_single_server_refuses_to_read_from_a_commit_that_does_not_exist() {
    assert_refuses_a_commit_that_does_not_exist(&Server::start(&[]));
}

#[test]
#[ignore = "needs nats-server"]
fn a_node_refuses_to_read_from_a_commit_that_does_not_exist() {
    let nats = Nats::start("");
    assert_refuses_a_commit_that_does_not_exist(&nats.node(&[]));
}

#[test]
#[ignore = "needs nats-server"]
fn large_commits_and_bulk_loads_travel_through_the_object_store() {
    let nats = Nats::start("");
    let [a, b] = [(); 2].map(|()| nats.node(&[]));
    let upload = |node: &Server, method, body: String| {
        node.request(method, "/store?default").body("text/turtle", body).send().ok()
    };
    a.update(INCREMENT);
    b.update(&format!("INSERT DATA {{ <urn:long> <urn:says> '{}' }}", "x".repeat(3 << 20)));
    upload(&a, "POST", triples("a", 12_000));
    b.update(INCREMENT);
    assert_eq!((dump(&b).len(), latest_counter(&a)), (12_002, 2));
    assert_eq!(dump(&a), dump(&b));
    assert_eq!(b.metric("hopgrid_cluster_snapshots_installed_total"), Some(0.0));

    upload(&b, "PUT", triples("b", 11_000));
    let mut expected: Vec<_> = triples("b", 11_000).lines().map(str::to_owned).collect();
    expected.sort();
    assert!(dump(&a) == expected && dump(&nats.node(&[])) == expected);
}

#[test]
#[ignore = "needs nats-server"]
fn a_slow_update_and_a_load_get_their_turn_among_quick_writes_on_another_node() {
    let nats = Nats::start("");
    let [slow, quick] = [(); 2].map(|()| nats.node(&[]));
    let done = AtomicBool::new(false);
    let (answers, increments) = scope(|scope| {
        let increments = scope.spawn(|| {
            (0..)
                .take_while(|_| !done.load(Relaxed))
                .inspect(|_| drop(quick.update(INCREMENT)))
                .count()
        });
        let load = slow.request("POST", "/store").body("text/turtle", triples("a", 12_000)).send();
        let copy = try_update(&slow, "INSERT { ?s <urn:said> ?o } WHERE { ?s <urn:says> ?o }");
        done.store(true, Relaxed);
        ([load, copy], increments.join().unwrap())
    });
    drop(answers.map(Response::ok));
    assert_eq!(latest_counter(&slow), increments as i64);
    assert_eq!(dump(&quick).len(), 24_001);
}

#[test]
#[ignore = "needs nats-server"]
fn an_entry_that_nats_stores_twice_is_applied_once() {
    let nats = Nats::start("");
    let node = nats.node(&[]);
    node.update(INCREMENT);
    let subject = "hopgrid.default.log.entry";
    let get = format!("{{\"last_by_subj\": \"{subject}\"}}");
    let stored = nats.request(&format!("$JS.API.STREAM.MSG.GET.{STREAM}"), get);
    let entry =
        base64::prelude::BASE64_STANDARD.decode(stored["message"]["data"].as_str().unwrap());
    assert!(nats.request(subject, entry.unwrap())["seq"].is_u64());
    assert_eq!(sequence(&node.update(INCREMENT)), 2);
    assert_eq!([latest_counter(&node), latest_counter(&nats.node(&[]))], [2, 2]);
}

#[test]
#[ignore = "needs nats-server"]
fn a_node_has_every_cluster_metric_that_the_alerts_and_the_dashboard_use() {
    let nats = Nats::start("");
    let (node, docker) = (
        nats.node(&["--nats-room", "1GiB"]),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../docker"),
    );
    wait_until("NATS has told its usage", || node.metric("hopgrid_cluster_nats_limit_bytes"));
    for file in ["prometheus/alerts.yml", "grafana/dashboards/cluster.json"] {
        let text = std::fs::read_to_string(docker.join(file)).unwrap();
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        let names: Vec<_> = words.filter(|word| word.starts_with("hopgrid_cluster_")).collect();
        assert!(!names.is_empty(), "{file}");
        names.iter().for_each(|name| assert!(node.metric(name).is_some(), "{name} in {file}"));
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_graphs_tag_from_one_node_is_a_condition_on_any() {
    use crate::conditional::{many, tag};
    let nats = Nats::start("");
    let [first, second] = [(); 2].map(|()| nats.node(&[]));
    for body in ["<urn:s> <urn:p> 1 .".to_owned(), many("p")] {
        let known = tag(&first, "/store?default&min-sequence=latest");
        let put = |node: &Server| {
            let request = node.request("PUT", "/store?default").header("If-Match", &known);
            request.body("text/turtle", body.clone()).send().status
        };
        assert_eq!([put(&second), put(&first)], [204, 412]);
    }
}
