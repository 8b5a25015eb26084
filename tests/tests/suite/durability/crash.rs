//! The process is killed, or the system refuses its calls.

use std::fs;
use std::time::Duration;

use fastrand::Rng;
use hopgrid_tests::{Server, hopgrid, run};
use tempfile::TempDir;

use super::ledger::{self, Progress};
use super::strace::{Injector, injecting};
use super::{copy_folder, dump, on_store, rounds};

/// Restarts the server, and asserts that it has each writer's acknowledged transactions and at
/// most the one more that was under way.
fn recover(server: &mut Server, acknowledged: Progress) -> Progress {
    server.kill();
    on_store("check", server.data(), &[]).ok();
    server.restart();
    let found = ledger::audit(&ledger::quads(server));
    let kept =
        found.iter().zip(acknowledged).all(|(found, sure)| (sure..=sure + 1).contains(found));
    assert!(kept, "found {found:?}, but {acknowledged:?} were acknowledged");
    found
}

#[test]
fn a_kill_at_a_random_moment_loses_no_acknowledged_write() {
    let mut server = Server::start(&["--compact-after", "60"]);
    let (mut random, mut progress) = (Rng::with_seed(2), [0; ledger::WRITERS]);
    for _ in 0..rounds(6) {
        let kill = format!("kill -KILL {}", server.pid());
        let acknowledged = ledger::write(&server, progress, u64::MAX, || {
            std::thread::sleep(Duration::from_millis(random.u64(..120)));
            run(std::process::Command::new("sh").args(["-c", &kill])).ok();
            true
        });
        progress = recover(&mut server, acknowledged);
    }
    assert!(progress.iter().sum::<u64>() > 0);
}

#[test]
#[ignore = "needs strace"]
fn a_kill_within_a_commit_compaction_checkpoint_or_trimming_loses_no_acknowledged_write() {
    // Each call, and up to how many of them a thread may make first.
    let points = [
        ("pwrite64", 9),          // sled writes a commit
        ("fdatasync", 9),         // a commit, or a generation's file, is synced
        ("/^mkdir", 3),           // a generation or a log is begun
        ("fsync", 6),             // a folder is synced
        ("/^rename", 4),          // a layout checkpoint or the catalog is replaced
        ("/^(unlink|rmdir)", 14), // the old log or the old generation is removed
    ];
    let mut server = Server::start(&["--compact-after", "30"]);
    let (mut random, mut progress) = (Rng::with_seed(3), [0; ledger::WRITERS]);
    for (call, most) in points.into_iter().cycle().take(rounds(12)) {
        let effect = format!("signal=KILL:when={}", random.u32(1..=most));
        let _injector = Injector::attach(&server, call, &effect);
        let acknowledged = ledger::write(&server, progress, 2000, || false);
        assert!(acknowledged[0] < progress[0] + 2000, "{call} with {effect} was never reached");
        progress = recover(&mut server, acknowledged);
    }
}

#[test]
fn a_crash_while_sled_writes_its_snapshot_loses_nothing() {
    let mut server = Server::start(&[]);
    server.update("INSERT DATA { <urn:a> <urn:b> <urn:c> }").ok();
    for draft in [&b""[..], b"the first bytes of a snapshot"] {
        server.kill();
        fs::write(server.data().join("log-1/snap.00000000000FFFFF.generating"), draft).unwrap();
        on_store("check", server.data(), &[]).ok();
        server.restart();
        assert_eq!(server.select("SELECT ?o { ?s ?p ?o }"), [["<urn:c>"]]);
    }
}

#[test]
#[ignore = "needs strace"]
fn a_load_that_is_killed_or_refused_at_any_sync_stores_all_or_nothing() {
    let folder = TempDir::new().unwrap();
    let [filled, first, second] = ["store", "first.nt", "second.nt"].map(|n| folder.path().join(n));
    fs::write(&first, "<urn:a> <urn:b> <urn:c> .").unwrap();
    fs::write(&second, ledger::bulk("second")).unwrap();
    on_store("load", &filled, &[first.to_str().unwrap()]).ok();

    let mut outcomes = Vec::new();
    let faults =
        [("fsync", "signal=KILL"), ("/^rename", "signal=KILL"), ("fdatasync", "error=EIO")];
    for (call, effect) in faults {
        for nth in 1.. {
            let data = TempDir::new().unwrap();
            copy_folder(&filled, data.path());
            let mut load = hopgrid();
            load.arg("load").arg("--data").arg(data.path()).arg(&second);
            let finished =
                run(injecting(&mut load, call, &format!("{effect}:when={nth}"))).code == Some(0);
            let quads = dump(data.path());
            let stored = ledger::has_bulk(&quads, "second");
            assert!(quads[0] == "<urn:a> <urn:b> <urn:c> ." && (stored || !finished));
            outcomes.push((finished, stored));
            if finished {
                break;
            }
        }
    }
    assert!(outcomes.contains(&(false, false)) && outcomes.contains(&(false, true)));
}

#[test]
#[ignore = "needs strace"]
fn after_a_failed_sync_writes_are_refused_with_the_reason_until_a_restart() {
    let mut server = Server::start(&["--optimizer", "paused"]);
    let progress = ledger::write(&server, [0; ledger::WRITERS], 3, || false);
    let injector = Injector::attach(&server, "fdatasync", "error=EIO");
    let failed = ledger::send(&server, 0, 4).unwrap();
    drop(injector);
    for response in [failed, ledger::send(&server, 1, 4).unwrap()] {
        let reason = response.text();
        assert_eq!(response.status, 503, "{reason}");
        assert!(reason.contains("sync") && reason.contains("Input/output error"), "{reason}");
    }
    assert_eq!(ledger::audit(&ledger::quads(&server)), progress);

    let progress = recover(&mut server, progress);
    ledger::send(&server, 1, progress[1] + 1).unwrap().ok();
}
