//! Who may join a cluster, and where they get its data from.

use hopgrid_tests::run_with_input;
use tempfile::TempDir;

use super::*;

/// The folder of a single server that has loaded `loaded` triples and then made two updates.
fn single_store(loaded: usize) -> TempDir {
    let folder = TempDir::new().unwrap();
    let mut server = Server::start_in(folder.path(), &[]);
    server.request("POST", "/store").body("text/turtle", triples("seed", loaded)).send().ok();
    (0..2).for_each(|_| drop(server.update(INCREMENT)));
    server.stop();
    folder
}

#[test]
#[ignore = "needs nats-server"]
fn a_single_servers_store_seeds_an_empty_cluster_even_if_empty_nodes_came_first() {
    let nats = Nats::start("");
    for (name, loaded) in [("loaded", 100), ("only-updated", 0)] {
        let (early, folder) = (nats.node(&["--cluster", name]), single_store(loaded));
        let seed = Server::start_in(folder.path(), &["--nats", &nats.url(), "--cluster", name]);
        early.update(INCREMENT);
        assert_eq!((latest_counter(&seed), dump(&seed).len()), (3, loaded + 1));
        assert_eq!(dump(&early), dump(&seed));
        assert_eq!(dump(&nats.node(&["--cluster", name])), dump(&seed));
    }
}

#[test]
#[ignore = "needs nats-server"]
fn unrelated_data_is_refused_and_neither_side_changes() {
    let nats = Nats::start("");
    let (node, folder) = (nats.node(&["--snapshot-after", "4KiB"]), single_store(5));
    // The cluster is first behind the stranger, then level, ahead, and at last trimmed past it.
    for increments in [1, 2, 1, 30] {
        (0..increments).for_each(|_| drop(node.update(INCREMENT)));
        let message = refusal(folder.path(), &["--nats", &nats.url()]);
        assert!(message.contains("cannot join the cluster \"default\""), "{message}");
    }
    assert_eq!((latest_counter(&node), dump(&node).len()), (34, 1));
    let single = Server::start_in(folder.path(), &[]);
    single.update(INCREMENT);
    assert_eq!((counter(&single), dump(&single).len()), (3, 6));
}

#[test]
#[ignore = "needs nats-server"]
fn a_members_directory_is_read_offline_but_neither_written_nor_taken_to_another_cluster() {
    let nats = Nats::start("");
    let mut node = nats.node(&[]);
    node.update(INCREMENT);
    assert!(node.stop().success());

    let mut load = hopgrid();
    load.args(["load", "--format", "nt", "-", "--data"]).arg(node.data());
    let message = run_with_input(&mut load, triples("a", 1).as_bytes()).refused();
    assert!(message.contains("belongs to the cluster \"default\""), "{message}");
    let offline = Server::start_in(node.data(), &[]);
    assert_eq!((try_update(&offline, INCREMENT).status, counter(&offline)), (409, 1));
    drop(offline);

    let message = refusal(node.data(), &["--nats", &nats.url(), "--cluster", "other"]);
    assert!(message.contains("belongs to the cluster \"default\""), "{message}");
    let elsewhere = Nats::start("");
    drop(elsewhere.node(&[]));
    let message = refusal(node.data(), &["--nats", &elsewhere.url()]);
    assert!(message.contains("an earlier cluster of that name"), "{message}");

    node.restart();
    assert_eq!((sequence(&node.update(INCREMENT)), dump(&node).len()), (2, 1));
}

#[test]
#[ignore = "needs nats-server"]
fn a_restored_backup_of_a_node_joins_and_catches_up() {
    let nats = Nats::start("");
    let (node, folder) = (nats.node(&[]), TempDir::new().unwrap());
    node.update(INCREMENT);
    let (file, data) = (folder.path().join("backup"), folder.path().join("data"));
    std::fs::write(&file, node.get("/backup").ok().body).unwrap();
    node.update(INCREMENT);
    run(hopgrid().arg("restore").arg(file).arg("--data").arg(&data)).ok();
    assert_eq!(counter(&Server::start_in(&data, &["--nats", &nats.url()])), 2);
}

#[test]
#[ignore = "needs nats-server"]
fn new_and_long_absent_nodes_start_from_a_snapshot_and_the_log_stays_short() {
    let nats = Nats::start("");
    let [writer, mut absent, mut paused] =
        [(); 3].map(|()| nats.node(&["--snapshot-after", "16KiB"]));
    writer.update(INCREMENT);
    assert_eq!([latest_counter(&absent), latest_counter(&paused)], [1, 1]);
    absent.kill();
    paused.signal("STOP");
    writer.request("POST", "/store").body("text/turtle", triples("a", 12_000)).send().ok();
    let mut increments = 1;
    while writer.metric("hopgrid_cluster_snapshots_saved_total") < Some(6.0) {
        writer.update(INCREMENT);
        increments += 1;
    }
    let get = "{\"seq\": 1, \"next_by_subj\": \"hopgrid.default.log.entry\"}";
    let first = nats.request(&format!("$JS.API.STREAM.MSG.GET.{STREAM}"), get);
    assert!(first["message"]["seq"].as_u64() > Some(50), "{first}");
    let filter = format!("{{\"subjects_filter\": \"$O.{STREAM}.C.*\"}}");
    let objects = nats.request(&format!("$JS.API.STREAM.INFO.OBJ_{STREAM}"), filter);
    assert!(
        (2..=3).contains(&objects["state"]["subjects"].as_object().unwrap().len()),
        "{objects}"
    );

    absent.restart();
    paused.signal("CONT");
    for node in [&absent, &paused, &nats.node(&[])] {
        assert_eq!(latest_counter(node), increments);
        assert!(dump(node) == dump(&writer));
        assert!(node.metric("hopgrid_cluster_snapshots_installed_total") >= Some(1.0));
    }
    assert!(absent.stop().success());
    run(hopgrid().args(["check", "--data"]).arg(absent.data())).ok();
}
