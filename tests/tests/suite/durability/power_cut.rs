//! The order of writes, syncs and acknowledgements, and what is left when the power goes.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use hopgrid_tests::{Server, hopgrid, run, wait_until};
use tempfile::TempDir;

use super::catalog::Catalog;
use super::disk_model::Disk;
use super::shelf::{self, Step};
use super::strace::{Event, Recording, bytes};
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

/// The note of the log's length is left unsynced on purpose, and so is the removal from the store's
/// own folder of what is no longer used. The power cuts below show that both are harmless.
fn unsynced(disk: &Disk) -> Vec<PathBuf> {
    let matters = |path: &PathBuf| !path.ends_with("acknowledged") && !path.ends_with("store");
    disk.unsynced().into_iter().filter(matters).collect()
}

#[test]
#[ignore = "needs strace"]
fn nothing_is_acknowledged_before_its_files_and_folders_are_synced() {
    let root = TempDir::new().unwrap();
    let (data, mut disk) = (root.path().join("new/store"), Disk::new(root.path()));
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
fn a_large_upload_or_drop_writes_its_run_before_it_is_acknowledged() {
    let root = TempDir::new().unwrap();
    let events = record_server(&root.path().join("store"), &shelf::MERGING, |server| {
        shelf::prepare(server);
        // These are a POST, a PUT and a DROP, and their runs are too few to be merged.
        [1, 2, 5].into_iter().for_each(|number| _ = shelf::send(server, number).unwrap().ok());
    });
    let (mut disk, mut runs, mut acknowledged) = (Disk::new(root.path()), 0, Vec::new());
    for event in events {
        runs += u64::from(disk.follow(&event) && begins_a_run(&event));
        if let Some(sequence) = event.acknowledges() {
            // A drop is durable by its record, and the flush that lists its run may be under way.
            assert!(sequence == 4 || unsynced(&disk).is_empty(), "{:?}", unsynced(&disk));
            acknowledged.push((sequence, runs.min(3)));
        }
    }
    assert_eq!(acknowledged, [(1, 0), (2, 1), (3, 2), (4, 3)]);
}

fn begins_a_run(event: &Event) -> bool {
    let is_run = |path: PathBuf| path.file_name().unwrap().to_str().unwrap().starts_with("run-");
    event.name.starts_with("mkdir") && is_run(event.subject())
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
        if is_in_commit(event) { in_commits.push(at) } else { others.push(at) }
    }
    let cut = |data: &Path| {
        commits_in(data, |quads| {
            let loads = ["first", "second"].map(|name| u64::from(ledger::has_bulk(quads, name)));
            loads.iter().chain(&ledger::audit(quads)).sum()
        })
    };
    let acknowledged = cut_power(root.path(), &events, loaded, &[in_commits, others], cut);
    assert_eq!(acknowledged, progress.iter().sum::<u64>() + 2);
}

/// What a store is doing during some of its calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Work {
    Step(Step),
    Flush,
    Merge,
    Compaction,
    /// A compaction whose generation comes into force with runs of later commits.
    CatchingUp,
}

/// The changes to the disk during each kind of work. Background work is told from the catalog that
/// ends it, and lasts from its first new folder until its leftovers have been removed. `steps` has
/// the shelf's steps by the numbers of their commits.
fn moments_by_work(
    root: &Path,
    events: &[Event],
    steps: &BTreeMap<u64, Step>,
) -> BTreeMap<Work, Vec<usize>> {
    const CLEANING_UP: usize = 30;
    let mut disk = Disk::new(root);
    let changes = Vec::from_iter((0..events.len()).filter(|&at| disk.follow(&events[at])));
    let (mut moments, mut begun) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::new());
    let mut previous: Option<Catalog> = None;
    for (index, event) in changes.iter().map(|&at| &events[at]).enumerate() {
        if event.name.starts_with("mkdir") {
            begun.insert(PathBuf::from(event.subject().file_name().unwrap()), index);
        }
        if event.name != "write" || !event.subject().ends_with("catalog.new") {
            continue;
        }
        let new = Catalog::decode(&bytes(&event.arguments[1]));
        let Some(old) = previous.replace(new.clone()).filter(|old| old.sequence > 0) else {
            continue;
        };
        let (work, folder) = match new.runs.iter().find(|run| !old.runs.contains(run)) {
            Some(run) if new.generation > old.generation => (Work::CatchingUp, run.into()),
            None if new.generation > old.generation => (Work::Compaction, new.folder(0)),
            Some(run) if new.runs.len() < old.runs.len() => (Work::Merge, run.into()),
            Some(run) => match steps.get(&new.sequence) {
                Some(&step) if step != Step::Insert => (Work::Step(step), run.into()),
                _ => (Work::Flush, run.into()),
            },
            None => continue,
        };
        let during = &changes[begun[&folder]..changes.len().min(index + CLEANING_UP)];
        moments.entry(work).or_default().extend(during);
    }
    moments
}

#[test]
#[ignore = "needs strace"]
fn a_power_cut_during_an_upload_drop_flush_merge_or_compaction_keeps_all_that_was_acknowledged() {
    let root = TempDir::new().unwrap();
    let data = root.path().join("store");
    let (mut progress, mut steps) = ([0; ledger::WRITERS], BTreeMap::new());
    let mut take_steps = |server: &Server, count| {
        for number in (steps.len() as u64 + 1..).take(count) {
            let response = shelf::send(server, number).unwrap().ok();
            let sequence = response.header("hopgrid-sequence").unwrap().parse().unwrap();
            steps.insert(sequence, Step::of(number));
        }
    };
    // At first each step waits for the background work, so that every kind is sure to occur.
    let mut events = record_server(&data, &shelf::MERGING, |server| {
        shelf::prepare(server);
        for _ in 0..10 {
            take_steps(server, 1);
            let is_active = || server.metric("hopgrid_maintenance_active");
            wait_until("the store is idle", || is_active().filter(|&active| active == 0.0));
        }
        for counter in ["hopgrid_flushes_total", "hopgrid_merges_total"] {
            wait_until(counter, || server.metric(counter).filter(|&count| count > 0.0));
        }
    });
    // A compaction is due at the next start. After it all clients write at once, so that further
    // compactions have runs to catch up with.
    events.extend(record_server(
        &data,
        &["--flush-after", "12", "--compact-after", "30"],
        |server| {
            let compactions = || server.metric("hopgrid_compactions_total").unwrap();
            wait_until("a compaction has ended", || (compactions() > 0.0).then_some(()));
            while compactions() < 5.0 {
                progress = ledger::write(server, progress, 10, || {
                    take_steps(server, 16);
                    true
                });
            }
        },
    ));

    let mut moments = moments_by_work(root.path(), &events, &steps);
    let [post, put, drop] = [Step::Post, Step::Put, Step::Drop].map(Work::Step);
    let groups = [post, put, drop, Work::Flush, Work::Merge, Work::Compaction, Work::CatchingUp]
        .map(|work| moments.remove(&work).unwrap_or_else(|| panic!("no {work:?} took place")));
    let cut = |data: &Path| {
        commits_in(data, |quads| 1 + shelf::audit(quads) + ledger::audit(quads).iter().sum::<u64>())
    };
    let acknowledged = cut_power(root.path(), &events, usize::MAX, &groups, cut);
    assert_eq!(acknowledged, 1 + steps.len() as u64 + progress.iter().sum::<u64>());
}

fn is_in_commit(event: &Event) -> bool {
    event.subject().ends_with("db") || event.subject().ends_with("acknowledged")
}

/// Cuts the power after events that are drawn from each group in turn, and asserts that `count`
/// finds all acknowledged commits in what is left. From the event `loaded` on, the first commit
/// counts as acknowledged. It gives the last commit that was.
fn cut_power(
    root: &Path,
    events: &[Event],
    loaded: usize,
    groups: &[Vec<usize>],
    count: impl Fn(&Path) -> u64,
) -> u64 {
    let mut random = Rng::with_seed(1);
    let draws = groups.iter().cycle().take(rounds(28));
    let moments = Vec::from_iter(draws.map(|group| *random.choice(group).unwrap()));
    let (mut disk, mut acknowledged) = (Disk::new(root), 0);
    for (at, event) in events.iter().enumerate() {
        disk.follow(event);
        acknowledged = acknowledged.max(event.acknowledges().unwrap_or(u64::from(at >= loaded)));
        for _ in moments.iter().filter(|&&moment| moment == at) {
            let (image, survival) = (TempDir::new().unwrap(), [0.0, 0.5, 0.9][random.usize(..3)]);
            disk.cut_power(image.path(), survival, &mut random);
            println!("cut after {} on {:?}, with survival {survival}", event.name, event.subject());
            assert!(count(&image.path().join("store")) >= acknowledged);
        }
    }
    acknowledged
}

/// Asserts that a store is sound, and that it has as many commits as `audit` finds in its quads.
fn commits_in(data: &Path, audit: impl Fn(&[String]) -> u64) -> u64 {
    if !data.join("catalog").exists() {
        // The store was still being made, which must not stand in the way of making it.
        Server::start_in(data, &[]);
        return 0;
    }
    let checked = on_store("check", data, &[]).ok().stdout;
    let commits = audit(&dump(data));
    assert!(checked.trim().ends_with(&format!("commit {commits}")), "{checked}");
    commits
}
