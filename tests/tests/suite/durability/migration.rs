//! A store of format 1 is whole at every moment of its migration.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use fastrand::Rng;
use hopgrid_tests::{Outcome, Server, hopgrid, run};
use tempfile::TempDir;

use super::catalog::Catalog;
use super::disk_model::Disk;
use super::strace::{Event, Recording, injecting_at};
use super::{copy_folder, files, ledger, on_store, rounds, sorted};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/release-1").join(name)
}

fn pinned(name: &str) -> Vec<String> {
    sorted(&fs::read_to_string(fixture(name)).unwrap())
}

fn old_store() -> TempDir {
    let data = TempDir::new().unwrap();
    copy_folder(&fixture("store"), data.path());
    data
}

/// A command that opens a store, and so migrates it.
fn opening(data: &Path) -> Command {
    let mut command = hopgrid();
    command.args(["dump", "--format", "nq", "--data"]).arg(data);
    command
}

fn contents(data: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    files(data).into_iter().map(|file| (file.clone(), fs::read(data.join(file)).unwrap())).collect()
}

/// Asserts that a store is sound and opens with its data and its layout, and gives the format that
/// it was found in. If that is format 1, its files must be those of the fixture, apart from the
/// ones that any opening of the log writes to.
#[track_caller]
fn assert_whole(data: &Path) -> u8 {
    let format = Catalog::of(data).format;
    if format == 1 {
        let found = contents(data);
        for (file, bytes) in contents(&fixture("store")) {
            let may_change = file.starts_with("log-3") && !file.ends_with("sealed-4");
            assert!(may_change || found.get(&file) == Some(&bytes), "{file:?} has changed");
        }
    }
    on_store("check", data, &[]).ok();
    let server = Server::start_in(data, &["--optimizer", "paused"]);
    assert_eq!(ledger::quads(&server), pinned("quads.nq"));
    assert_eq!(sorted(&server.get("/layout/cells").ok().text()), pinned("cells.tsv"));
    assert!(Catalog::of(data).format == 2 && !data.join("generation-3").exists());
    format
}

fn record(data: &Path) -> Vec<Event> {
    let recording = Recording::new();
    run(recording.of(&mut opening(data))).ok();
    recording.events()
}

/// Every call by which a migration changes the disk: its name, the file or folder, and how many
/// such calls its thread has made by then.
fn calls() -> BTreeSet<(String, PathBuf, u32)> {
    let data = old_store();
    let (mut disk, mut counts) = (Disk::holding(data.path()), HashMap::new());
    let mut calls = BTreeSet::new();
    for event in record(data.path()) {
        let is_change = disk.follow(&event) && event.name != "lseek";
        if let (Ok(path), Some(_)) = (event.subject().strip_prefix(data.path()), &event.result) {
            let count = counts.entry((event.thread, event.name.clone(), path.to_owned()));
            let count = *count.and_modify(|count| *count += 1).or_insert(1);
            calls.extend(is_change.then(|| (event.name.clone(), path.to_owned(), count)));
        }
    }
    for file in ["generation-4/terms", "generation-4/layout.new", "catalog.new"] {
        assert!(calls.contains(&("write".into(), file.into(), 1)), "{file} is not in {calls:?}");
    }
    calls
}

fn open_with_fault(call: &str, path: &Path, effect: &str) -> (TempDir, Outcome) {
    println!("{call} on {path:?} with {effect}");
    let data = old_store();
    let path = PathBuf::from_iter(data.path().iter().chain(path));
    let outcome = run(injecting_at(&mut opening(data.path()), &path, call, effect));
    (data, outcome)
}

#[test]
fn a_check_leaves_a_store_in_format_1_and_an_opening_migrates_it_once_and_says_so() {
    let data = old_store();
    on_store("check", data.path(), &[]).ok();
    assert!(contents(data.path()) == contents(&fixture("store")));
    let [first, second] = [(); 2].map(|()| run(&mut opening(data.path())).ok());
    assert!(
        first.stderr.contains("migrating") && first.stderr.contains("migrated"),
        "{}",
        first.stderr
    );
    assert!(!second.stderr.contains("migrating"), "{}", second.stderr);
    assert_eq!(sorted(&first.stdout), pinned("quads.nq"));
    assert_eq!(assert_whole(data.path()), 2);
}

#[test]
#[ignore = "needs strace"]
fn a_kill_at_any_call_of_a_migration_leaves_a_whole_store() {
    let mut formats = BTreeSet::new();
    for (call, path, nth) in calls() {
        let (data, outcome) = open_with_fault(&call, &path, &format!("signal=KILL:when={nth}"));
        // Which thread writes the log, and so how many calls it makes, differs from run to run.
        assert!(outcome.code.is_none() || path.starts_with("log-3"), "{outcome:?}");
        formats.extend(outcome.code.is_none().then_some(assert_whole(data.path())));
    }
    assert_eq!(formats, [1, 2].into());
}

#[test]
#[ignore = "needs strace"]
fn a_full_disk_at_any_write_of_a_migration_is_reported_and_leaves_a_whole_store() {
    for (call, path, nth) in calls().into_iter().filter(|call| !call.0.starts_with("unlink")) {
        let (data, outcome) = open_with_fault(&call, &path, &format!("error=ENOSPC:when={nth}+"));
        if outcome.code == Some(0) {
            // The layout is saved again at closing, and a failure then is only a warning.
            let is_reported = outcome.stderr.contains("the layout was not saved");
            assert!(!path.starts_with("generation-4") || is_reported, "it went unnoticed");
            assert_eq!(sorted(&outcome.stdout), pinned("quads.nq"));
        } else {
            let reason = outcome.refused();
            assert!(reason.contains("is full") || reason.contains("No space left"), "{reason}");
            // Once the catalog may have been replaced, the new generation must stay.
            let may_stay = call.starts_with("rename") || Catalog::of(data.path()).format == 2;
            assert!(
                may_stay || !data.path().join("generation-4").exists(),
                "its room is not freed"
            );
        }
        assert_whole(data.path());
    }
}

#[test]
#[ignore = "needs strace"]
fn a_power_cut_at_any_moment_of_a_migration_leaves_a_whole_store() {
    let data = old_store();
    let [mut disk, mut rehearsal] = [(); 2].map(|()| Disk::holding(data.path()));
    let events = record(data.path());
    let changes = events.iter().filter(|event| rehearsal.follow(event)).count();
    let (mut random, mut formats) = (Rng::with_seed(5), BTreeSet::new());
    // The cuts are spread evenly, and the last comes after the last change.
    let (cuts, mut made, mut seen) = (rounds(24).max(4), 0, 0);
    for event in &events {
        seen += usize::from(disk.follow(event));
        while made < cuts * seen / changes {
            let (image, survival) = (TempDir::new().unwrap(), [0.0, 0.5, 0.9][random.usize(..3)]);
            disk.cut_power(image.path(), survival, &mut random);
            println!("cut after {} on {:?}, with survival {survival}", event.name, event.subject());
            formats.insert(assert_whole(image.path()));
            made += 1;
        }
    }
    assert_eq!(formats, [1, 2].into());
}
