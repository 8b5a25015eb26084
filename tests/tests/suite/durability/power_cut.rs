//! The order of writes, syncs and acknowledgements, and what is left when the power goes.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use hopgrid_tests::{Server, hopgrid, run};
use tempfile::TempDir;

use super::disk_model::Disk;
use super::strace::{Event, Recording};
use super::{dump, ledger, on_store, rounds};

fn record_load(data: &Path, name: &str) -> Vec<Event> {
    let (recording, folder) = (Recording::new(), TempDir::new().unwrap());
    let file = folder.path().join("bulk.nt");
    fs::write(&file, ledger::bulk(name)).unwrap();
    run(recording.of(hopgrid().arg("load").arg("--data").arg(data).arg(file))).ok();
    recording.events()
}

fn record_server(data: &Path, flags: &[&str], work: impl FnOnce(&mut Server)) -> Vec<Event> {
    let recording = Recording::new();
    let mut server = Server::start_with(Some(data), |command| {
        recording.of(command.args(["--bind", "127.0.0.1:0"]).args(flags))
    });
    work(&mut server);
    server.kill();
    recording.events()
}

#[test]
#[ignore = "needs strace"]
fn nothing_is_acknowledged_before_its_files_and_folders_are_synced() {
    let root = TempDir::new().unwrap();
    let (data, mut disk) = (root.path().join("new/store"), Disk::new(root.path()));
    // Left unsynced on purpose: the note of the log's length, and in the store's own folder the
    // removal of what is no longer used. The power cuts below show that both are harmless.
    let unsynced = |disk: &Disk| {
        let matters =
            |path: &std::path::PathBuf| !path.ends_with("acknowledged") && !path.ends_with("store");
        Vec::from_iter(disk.unsynced().into_iter().filter(matters))
    };
    record_load(&data, "first").iter().for_each(|event| _ = disk.follow(event));
    assert_eq!(unsynced(&disk), [""; 0].map(Path::new));

    let one_at_a_time = |server: &mut Server| {
        (1..=15).for_each(|number| _ = ledger::send(server, 0, number).unwrap().ok());
    };
    let mut acknowledged = Vec::new();
    for event in record_server(&data, &["--optimizer", "paused"], one_at_a_time) {
        disk.follow(&event);
        if let Some(sequence) = event.acknowledges() {
            assert_eq!(unsynced(&disk), [""; 0].map(Path::new), "at commit {sequence}");
            acknowledged.push(sequence);
        }
    }
    assert_eq!(acknowledged, Vec::from_iter(2..=16));
}

#[test]
#[ignore = "needs strace"]
fn a_power_cut_at_any_moment_keeps_all_that_was_acknowledged_and_nothing_partial() {
    let root = TempDir::new().unwrap();
    let data = root.path().join("store");
    let mut events = record_load(&data, "first");
    let loaded = events.len();
    let mut progress = [0; ledger::WRITERS];
    // Many compactions and a bulk load, ended by a kill. Then, after the recovery, a log that is
    // long enough for sled to reuse its segments, ended by a clean stop.
    events.extend(record_server(&data, &["--compact-after", "100"], |server| {
        progress = ledger::write(server, progress, 30, || {
            let bulk = ledger::bulk("second");
            server.request("POST", "/store").body("application/n-triples", bulk).send().ok();
            false
        });
    }));
    events.extend(record_server(&data, &[], |server| {
        progress = ledger::write(server, progress, 250, || false);
        assert!(server.stop().success());
    }));

    // Commits make most of the events, so moments are drawn as often from the other, rarer ones.
    let mut disk = Disk::new(root.path());
    let (mut in_commits, mut others) = (Vec::new(), Vec::new());
    for (at, event) in events.iter().enumerate().filter(|(_, event)| disk.follow(event)) {
        let file = super::strace::path(&event.arguments[0]);
        let in_commit = file.ends_with("db") || file.ends_with("acknowledged");
        if in_commit { in_commits.push(at) } else { others.push(at) }
    }
    let mut random = Rng::with_seed(1);
    let mut moments: Vec<_> = (0..rounds(24))
        .map(|round| *random.choice([&in_commits, &others][round % 2]).unwrap())
        .collect();
    moments.sort();

    let (mut disk, mut acknowledged) = (Disk::new(root.path()), 0);
    for (at, event) in events.iter().enumerate() {
        disk.follow(event);
        acknowledged = acknowledged.max(event.acknowledges().unwrap_or(u64::from(at >= loaded)));
        for _ in moments.iter().filter(|&&moment| moment == at) {
            let (image, survival) = (TempDir::new().unwrap(), [0.0, 0.5, 0.9][random.usize(..3)]);
            disk.cut_power(image.path(), survival, &mut random);
            println!("cut after event {at}, {}, with survival {survival}", event.name);
            assert!(commits_in(&image.path().join("store")) >= acknowledged);
        }
    }
    assert_eq!(acknowledged, progress.iter().sum::<u64>() + 2);
}

/// Asserts that a store is sound and holds whole commits, and counts them.
fn commits_in(data: &Path) -> u64 {
    if !data.join("catalog").exists() {
        // The store was still being made, which must not stand in the way of making it.
        Server::start_in(data, &[]);
        return 0;
    }
    let checked = on_store("check", data, &[]).ok().stdout;
    let quads = dump(data);
    let loads = ["first", "second"].map(|name| u64::from(ledger::has_bulk(&quads, name)));
    let commits = loads.iter().chain(&ledger::audit(&quads)).sum();
    assert!(checked.trim().ends_with(&format!("commit {commits}")), "{checked}");
    commits
}
