//! A NATS that runs out of room, and the ways out.

use super::*;

const FULL: &str = "hopgrid_cluster_nats_full";

fn insert(node: &Server, name: &str, count: usize) -> Response {
    node.request("POST", "/store").body("application/n-triples", triples(name, count)).send()
}

/// Writes until a write is refused, and gives the number of those that were not.
#[track_caller]
fn fill(node: &Server) -> usize {
    let refused = |n: &usize| {
        let response = insert(node, &format!("n{n}"), 2000);
        if !response.is_success() {
            assert_eq!(response.status, 507, "{}", response.text());
            assert!(response.text().contains("NATS has no room"), "{}", response.text());
        }
        !response.is_success()
    };
    (0..200).find(refused).expect("NATS becomes full")
}

fn await_write(node: &Server) {
    wait_until("a write succeeds", || try_update(node, INCREMENT).is_success().then_some(()));
}

#[test]
#[ignore = "needs nats-server"]
fn a_full_nats_is_foreseen_and_named_and_writes_resume_when_it_has_room() {
    for mut servers in [vec![Nats::start("")], Nats::cluster().into()] {
        servers.iter_mut().for_each(|server| server.restart_with_room("2MB"));
        let urls: Vec<_> = servers.iter().map(Nats::url).collect();
        let start = || Server::start(&["--nats", &urls.join(","), "--nats-room", "2MiB"]);
        let [writer, other] = [start(), start()];
        let stored = fill(&writer);
        wait_until("the metrics show it", || {
            let bytes = other.metric("hopgrid_cluster_nats_bytes")?;
            let share = bytes / other.metric("hopgrid_cluster_nats_limit_bytes")?;
            (share > 0.8 && other.metric(FULL) == Some(1.0)).then_some(())
        });
        assert_eq!(try_update(&other, INCREMENT).status, 507);
        assert!(other.get("/ready").text().contains("NATS has no room"));
        assert_eq!(writer.metric("hopgrid_cluster_unknown_outcomes_total"), Some(0.0));
        assert_eq!(counter(&other), 0);

        servers.iter_mut().for_each(|server| server.restart_with_room("64MB"));
        await_write(&writer);
        await_ready(&other);
        assert_eq!((dump(&other).len(), other.metric(FULL)), (stored * 2000 + 1, Some(0.0)));
    }
}

#[test]
#[ignore = "needs nats-server"]
fn the_limit_of_a_stream_is_known_without_a_flag_and_can_be_raised_in_place() {
    let nats = Nats::start("");
    let node = nats.node(&[]);
    let set_limit = |bytes: u64| {
        let mut config =
            nats.request(&format!("$JS.API.STREAM.INFO.{STREAM}"), "")["config"].take();
        config["max_bytes"] = bytes.into();
        let answer = nats.request(&format!("$JS.API.STREAM.UPDATE.{STREAM}"), config.to_string());
        assert_eq!(answer["config"]["max_bytes"], bytes, "{answer}");
    };
    set_limit(500_000);
    let stored = fill(&node);
    let limit = wait_until("the limit shows", || node.metric("hopgrid_cluster_nats_limit_bytes"));
    assert_eq!(limit, 500_000.0);
    set_limit(5_000_000);
    wait_until("it succeeds", || insert(&node, "later", 2000).is_success().then_some(()));
    assert_eq!(dump(&node).len(), (stored + 1) * 2000);
}

#[test]
#[ignore = "needs nats-server"]
fn a_load_that_does_not_fit_leaves_the_room_as_it_was() {
    // A single server refuses the load itself. Clustered ones would stop, so it is not sent.
    for (mut servers, args) in
        [(vec![Nats::start("")], &[][..]), (Nats::cluster().into(), &["--nats-room", "512KiB"])]
    {
        servers.iter_mut().for_each(|server| server.restart_with_room("512KB"));
        let node = servers[0].node(args);
        await_write(&node);
        let refusal = insert(&node, "large", 60_000);
        assert_eq!(refusal.status, 507, "{}", refusal.text());
        await_write(&node);
        assert_eq!(dump(&node).len(), 1);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn a_full_nats_gives_up_its_older_snapshot() {
    let mut nats = Nats::start("");
    let node = nats.node(&[]);
    // A load that replaces everything is shipped as a snapshot.
    for (saved, name, count) in [(1.0, "first", 20_000), (2.0, "second", 40_000)] {
        node.request("PUT", "/store").body("application/n-quads", triples(name, count)).send().ok();
        let count = || node.metric("hopgrid_cluster_snapshots_saved_total");
        wait_until("the load is a snapshot", || count().filter(|&count| count == saved));
    }
    let used = nats.request("$JS.API.INFO", "")["storage"].as_u64().unwrap();
    nats.restart_with_room(&(used * 9 / 10).to_string());
    await_write(&node);
    assert_eq!(dump(&nats.node(&[])).len(), 40_001);
}

#[test]
#[ignore = "needs nats-server and user namespaces"]
fn a_full_disk_is_named_as_the_likely_cause() {
    // The last argument is the configuration, which lies beside the folder of the store.
    let script = r#"store=$(dirname "$1")/store; mkdir -p "$store" &&
        mount -t tmpfs -o size=1m tmpfs "$store" && exec nats-server --config "$1""#;
    let mut command = std::process::Command::new("unshare");
    command.args(["-Urm", "sh", "-c", script]);
    let mut nats = Nats::start_as(command, Nats::unused_address(), "");
    // By default NATS would keep to three quarters of the disk.
    nats.restart_with_room("1GB");
    let node = nats.node(&["--nats-timeout", "2s"]);
    assert!((0..200).any(|n| !insert(&node, &format!("n{n}"), 2000).is_success()));
    wait_until("the node says why", || {
        node.get("/ready").text().contains("disk is full").then_some(())
    });
    wait_until("a write says why", || {
        let refusal = try_update(&node, INCREMENT);
        (refusal.status == 503 && refusal.text().contains("make room and restart it")).then_some(())
    });
}
