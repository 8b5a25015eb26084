//! The process is killed, or the system refuses its calls.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use hopgrid_tests::{Server, hopgrid, run};
use tempfile::TempDir;

use super::catalog::{Catalog, runs_in};
use super::ledger::{self, Progress};
use super::strace::{Injector, injecting};
use super::{copy_folder, dump, on_store, rounds, shelf};

/// A client that gets this far has missed the kill.
const MOST_COMMITS: u64 = 5000;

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

/// The background work that a store's folder shows to be unfinished.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Unfinished {
    Nothing,
    /// A run is being written, or the sources of a merge are being removed.
    Run,
    /// A compaction is writing the next generation.
    Generation,
    /// A compaction is catching up with the runs that came meanwhile.
    CatchingUp,
}

impl Unfinished {
    fn of(data: &Path) -> Self {
        let catalog = Catalog::of(data);
        let [current, next] = [0, 1].map(|later| data.join(catalog.folder(later)));
        if !runs_in(&next).is_empty() {
            Self::CatchingUp
        } else if next.exists() {
            Self::Generation
        } else if runs_in(&current).len() > catalog.runs.len() {
            Self::Run
        } else {
            Self::Nothing
        }
    }
}

/// A server that the ledger and the shelf keep busy from one kill to the next.
struct Victim {
    server: Server,
    ledger: Progress,
    shelf: u64,
    /// How many kills struck each kind of work.
    struck: BTreeMap<Unfinished, usize>,
}

impl Victim {
    fn start(flags: &[&str]) -> Self {
        let server = Server::start(flags);
        shelf::prepare(&server);
        Self { server, ledger: [0; ledger::WRITERS], shelf: 0, struck: BTreeMap::new() }
    }

    /// Writes until the server is killed, and then checks what has survived. The ledger's writers
    /// send no more than `transactions` each.
    fn write_until_killed(&mut self, transactions: u64, meanwhile: impl FnOnce(&Server) + Send) {
        let (server, from) = (&self.server, self.shelf);
        let (transactions, steps) = thread::scope(|scope| {
            scope.spawn(|| meanwhile(server));
            let steps = scope.spawn(|| shelf::write(server, from, MOST_COMMITS));
            (ledger::write(server, self.ledger, transactions, || false), steps.join().unwrap())
        });
        assert!(steps < from + MOST_COMMITS, "the kill never came");
        assert_eq!(self.server.wait().code(), None, "the server ended by itself");
        *self.struck.entry(Unfinished::of(self.server.data())).or_default() += 1;

        self.ledger = recover(&mut self.server, transactions);
        self.shelf = shelf::audit(&ledger::quads(&self.server));
        assert!((steps..=steps + 1).contains(&self.shelf), "{} of {steps} steps", self.shelf);
    }

    /// Asserts that no background work has failed, and prints what the kills struck.
    fn finish(self) {
        let log = self.server.log();
        assert!(!log.contains("panicked") && !log.contains("will be tried again"));
        println!("the kills struck {:?}", self.struck);
    }
}

/// Polls without the growing pauses of `wait_until`, which would miss a short phase.
fn watch_for(what: &str, is_there: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_there() {
        assert!(start.elapsed() < Duration::from_secs(120), "{what} never came");
        thread::sleep(Duration::from_micros(300));
    }
}

fn kill(server: &Server) {
    let command = format!("kill -KILL {}", server.pid());
    run(std::process::Command::new("sh").args(["-c", &command])).ok();
}

#[test]
fn a_kill_at_a_random_moment_loses_no_acknowledged_write() {
    let (mut victim, mut random) = (Victim::start(&shelf::MERGING), Rng::with_seed(2));
    // Two kills in three wait for the background work, which shows that there is such work.
    let cues = [None, Some("hopgrid_flushes_total"), Some("hopgrid_merges_total")];
    for cue in cues.into_iter().cycle().take(rounds(6)) {
        let delay = Duration::from_micros(random.u64(..100_000));
        victim.write_until_killed(MOST_COMMITS, |server| {
            if let Some(counter) = cue {
                watch_for(counter, || server.metric(counter) > Some(0.0));
            }
            thread::sleep(delay);
            kill(server);
        });
    }
    assert!(victim.ledger.iter().sum::<u64>() > 0 && victim.shelf > 0);
    victim.finish();
}

#[test]
fn a_kill_while_a_run_or_a_generation_is_unfinished_loses_no_acknowledged_write() {
    let mut victim = Victim::start(&shelf::COMPACTING);
    for work in [Unfinished::Run, Unfinished::Generation, Unfinished::CatchingUp] {
        // The work may end before the signal arrives, and then the round does not count.
        while victim.struck.get(&work) < Some(&rounds(3).div_ceil(3)) {
            victim.write_until_killed(MOST_COMMITS, |server| {
                watch_for(&format!("{work:?}"), || Unfinished::of(server.data()) == work);
                kill(server);
            });
        }
    }
    victim.finish();
}

#[test]
#[ignore = "needs strace"]
fn a_kill_within_a_commit_upload_flush_merge_or_compaction_loses_no_acknowledged_write() {
    let (merging, compacting) = (Some("hopgrid-merge"), Some("hopgrid-compact"));
    // The thread, if only one is meant; the call; up to how many of them a thread may make first;
    // and how much the ledger writes, since its commits would hide the rarer calls of the shelf.
    let points = [
        (None, "pwrite64", 9, MOST_COMMITS),  // sled writes a commit
        (None, "fdatasync", 9, MOST_COMMITS), // a commit is synced
        (None, "/^mkdir", 3, 0),              // a run, a generation or a log is begun
        (None, "fdatasync", 7, 0),            // a file of an upload's run or a drop's run is synced
        (None, "fsync", 6, 0),                // such a run's folder is synced
        (None, "/^rename", 4, 0),             // an upload replaces the catalog
        (None, "/^(unlink|rmdir)", 14, MOST_COMMITS), // an old log or run is removed
        (merging, "fsync", 12, MOST_COMMITS), // a flush or a merge syncs a folder
        (merging, "/^rename", 6, MOST_COMMITS), // it replaces the catalog
        (merging, "/^(unlink|rmdir)", 30, MOST_COMMITS), // it removes a log or its sources
        (compacting, "fsync", 12, MOST_COMMITS), // a compaction syncs a folder
        (compacting, "/^rename", 5, MOST_COMMITS), // it replaces a checkpoint or the catalog
        (compacting, "/^(unlink|rmdir)", 40, MOST_COMMITS), // it removes the old generation
    ];
    let mut victims = [shelf::MERGING, shelf::COMPACTING].map(|flags| Victim::start(&flags));
    let mut random = Rng::with_seed(3);
    for (thread, call, most, transactions) in points.into_iter().cycle().take(rounds(13)) {
        let effect = format!("signal=KILL:when={}", random.u32(1..=most));
        println!("{call} in {thread:?} with {effect}");
        let victim = &mut victims[usize::from(thread == compacting)];
        let _injector = match thread {
            Some(name) => Injector::attach_to_thread(&victim.server, name, call, &effect),
            None => Injector::attach(&victim.server, call, &effect),
        };
        victim.write_until_killed(transactions, |_| ());
    }
    victims.into_iter().for_each(Victim::finish);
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
