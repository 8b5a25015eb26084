//! A NATS that is away, that does not answer, or that has lost part of the log.

use std::process::Command;

use super::*;

/// Waits until the node has stopped following, checks how it behaves, and gives its reason.
#[track_caller]
fn await_stop(node: &Server) -> String {
    wait_until("the node stops", || (node.metric("hopgrid_cluster_stopped")? == 1.0).then_some(()));
    let (ready, write) = (node.get("/ready"), try_update(node, INCREMENT));
    assert_eq!([ready.status, write.status], [503, 503]);
    assert!(node.log().contains("stopped following"), "{}", node.log());
    ready.text()
}

#[test]
#[ignore = "needs nats-server"]
fn a_node_without_nats_reads_but_refuses_writes_even_after_a_restart_and_recovers_by_itself() {
    let mut nats = Nats::start("");
    let mut node = nats.node(&[]);
    node.update(INCREMENT);
    nats.kill();
    wait_until("the node is not ready", || (node.get("/ready").status == 503).then_some(()));
    for restarted in [false, true] {
        if restarted {
            node.restart();
        }
        assert_eq!((counter(&node), node.get("/health").status), (1, 200));
        assert_eq!((node.get("/ready").status, try_update(&node, INCREMENT).status), (503, 503));
        assert_eq!(node.get("/store?min-sequence=latest").status, 503);
        assert_eq!(node.metric("hopgrid_cluster_connected"), Some(0.0));
        assert!(node.metric("hopgrid_cluster_lag_seconds") > Some(3.0));
    }
    nats.restart();
    nats.node(&[]).update(INCREMENT);
    await_ready(&node);
    wait_until("the node catches up", || (counter(&node) == 2).then_some(()));
    assert_eq!(sequence(&node.update(INCREMENT)), 3);
}

#[test]
#[ignore = "needs nats-server"]
fn a_write_that_gets_no_answer_is_reported_as_unknown_and_applied_at_most_once() {
    let nats = Nats::start("");
    let node = nats.node(&["--nats-timeout", "3s"]);
    node.update(INCREMENT);
    nats.signal("STOP");
    let answer = try_update(&node, INCREMENT);
    nats.signal("CONT");
    assert_eq!(answer.status, 504, "{}", answer.text());
    assert!(answer.text().contains("may or may not") && answer.text().contains("commit 2"));
    assert_eq!(node.metric("hopgrid_cluster_unknown_outcomes_total"), Some(1.0));
    let next = wait_until("a write succeeds", || {
        let answer = try_update(&node, INCREMENT);
        (answer.status != 503).then(|| sequence(&answer.ok()))
    });
    assert!(matches!(next, 2 | 3));
    assert_eq!(latest_counter(&node), next as i64);
}

#[test]
#[ignore = "needs nats-server"]
fn a_node_that_meets_a_gap_stops_and_says_so() {
    let nats = Nats::start("");
    // The lost commit is followed by another in one cluster, and is the last in the other.
    for (name, later) in [("middle", 1), ("end", 0)] {
        let [writer, mut reader] = [(); 2].map(|()| nats.node(&["--cluster", name]));
        writer.update(INCREMENT);
        assert_eq!(latest_counter(&reader), 1);
        reader.signal("STOP");
        writer.update(INCREMENT);
        let api = |verb, body| nats.request(&format!("$JS.API.STREAM.{verb}.HOPGRID_{name}"), body);
        let lost = api("MSG.GET", format!("{{\"last_by_subj\": \"hopgrid.{name}.log.entry\"}}"));
        (0..later).for_each(|_| drop(writer.update(INCREMENT)));
        let deleted = api("MSG.DELETE", format!("{{\"seq\": {}}}", lost["message"]["seq"]));
        assert_eq!(deleted["success"], true);
        latest_counter(&writer);
        reader.signal("CONT");
        let reason = await_stop(&reader);
        assert!(reason.contains("a gap, from commit 2 to commit 2"), "{reason}");
        assert_eq!(counter(&reader), 1);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn nodes_stop_when_nats_forgets_acknowledged_commits_and_goes_on_from_an_earlier_one() {
    let mut nats = Nats::start("");
    let [running, mut stopped] = [(); 2].map(|()| nats.node(&[]));
    running.update(INCREMENT);
    let copy = nats.store().with_extension("copy");
    nats.signal("STOP");
    run(Command::new("cp").arg("-a").arg(nats.store()).arg(&copy)).ok();
    nats.signal("CONT");
    (0..5).for_each(|_| drop(running.update(INCREMENT)));
    assert_eq!(latest_counter(&stopped), 6);
    stopped.kill();
    nats.kill();
    std::fs::remove_dir_all(nats.store()).unwrap();
    std::fs::rename(copy, nats.store()).unwrap();
    nats.restart();

    assert!(await_stop(&running).contains("the log has lost"));
    assert_eq!(counter(&running), 6);
    let rejoin = || refusal(stopped.data(), &["--nats", &nats.url()]);
    assert!(rejoin().contains("the log has lost commit 6"));
    let newcomer = nats.node(&[]);
    (0..6).for_each(|n| drop(newcomer.update(&format!("INSERT DATA {{ <urn:a> <urn:p> {n} }}"))));
    assert!(rejoin().contains("a fork, with two histories of commit 6"));
    assert_eq!(counter(&Server::start_in(stopped.data(), &[])), 6);
}

#[test]
#[ignore = "needs nats-server"]
fn a_message_that_hopgrid_did_not_write_stops_the_node() {
    let nats = Nats::start("");
    let node = nats.node(&[]);
    nats.request("hopgrid.default.log.entry", "hello");
    assert!(await_stop(&node).contains("was not written by Hopgrid"));
}
