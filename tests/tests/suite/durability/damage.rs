//! Stores whose files have been changed, and stores that are not ours to open.

use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use hopgrid_tests::Server;
use tempfile::TempDir;

use super::{copy_folder, dump, files, ledger, on_store, rounds, shelf, sorted};

/// A stopped store with every kind of file.
fn used_store() -> Server {
    let mut server = Server::start(&["--optimizer", "paused", "--flush-after", "60"]);
    shelf::prepare(&server);
    // The second step replaces what the first has added, and is large enough to be a run.
    shelf::write(&server, 0, 2);
    server.update("DELETE WHERE { ?s ?p <urn:box:1> }; DELETE WHERE { ?s ?p <urn:box:2> }");
    server.await_flush();
    let quads = "<urn:a> <urn:p> <urn:b> .\n<urn:a> <urn:p> \"text\"@en <urn:graph> .";
    server.request("POST", "/store").body("application/n-quads", quads).send().ok();
    ledger::write(&server, [0; ledger::WRITERS], 2, || false);
    server.restart();
    (3..=7).for_each(|number| _ = ledger::send(&server, 0, number).unwrap().ok());
    assert_eq!(server.metric("hopgrid_runs"), Some(2.0));
    assert!(server.stop().success());
    server
}

/// Asserts that a store with one changed file gives the right quads or is refused by name, and
/// says whether `check` reported that file.
fn try_damage(store: &Path, file: &Path, content: &[u8], quads: &[String]) -> bool {
    let copy = TempDir::new().unwrap();
    copy_folder(store, copy.path());
    fs::write(copy.path().join(file), content).unwrap();
    // sled does not say which of its own files is at fault, so their folder is named.
    let is_sleds = ["db", "conf", "snap."].iter().any(|name| file_name(file).starts_with(name));
    let name = if is_sleds { file.parent().unwrap() } else { file }.to_str().unwrap();

    let checked = on_store("check", copy.path(), &[]);
    assert!(fs::read(copy.path().join(file)).unwrap() == content, "check changed {name}");
    let reported = checked.code != Some(0);
    assert!(!reported || checked.refused().contains(name), "check did not name {name}");
    let dumped = on_store("dump", copy.path(), &["--format", "nq"]);
    if dumped.code == Some(0) {
        assert!(sorted(&dumped.stdout) == quads, "damage to {name} changed the data");
    } else {
        let reason = dumped.refused();
        assert!(reason.contains(name) && reported, "{name}: {reason}");
    }
    reported || is_sleds
}

fn file_name(file: &Path) -> &str {
    file.file_name().unwrap().to_str().unwrap()
}

#[test]
fn a_flipped_byte_or_a_cut_file_is_reported_by_name_and_never_changes_an_answer() {
    let (store, mut random) = (used_store(), Rng::with_seed(4));
    let quads = dump(store.data());
    let all = files(store.data());
    for kind in ["catalog", "terms", "layout", "removed-", "db", "sealed-", "acknowledged"] {
        assert!(all.iter().any(|file| file_name(file).starts_with(kind)), "no {kind} in {all:?}");
    }
    for file in all.iter().filter(|file| file_name(file) != "lock") {
        let good = fs::read(store.data().join(file)).unwrap();
        // Most of sled's file is unused.
        let used = Vec::from_iter((0..good.len()).filter(|&at| good[at] != 0));
        for _ in 0..if file_name(file) == "db" { rounds(6) } else { rounds(1).div_ceil(20) } {
            let (mut flipped, at) = (good.clone(), *random.choice(&used).unwrap());
            flipped[at] ^= 1 << random.u8(..8);
            println!("{} at byte {at}", file.display());
            assert!(try_damage(store.data(), file, &flipped, &quads));
            assert!(try_damage(store.data(), file, &good[..at.max(1)], &quads));
        }
    }
}

#[test]
fn a_missing_file_is_named_and_a_missing_catalog_does_not_start_a_new_store() {
    let store = used_store();
    let wanted =
        |file: &PathBuf| ["catalog", "edges", "removed-scans", "db"].contains(&file_name(file));
    for file in files(store.data()).into_iter().filter(wanted) {
        let copy = TempDir::new().unwrap();
        copy_folder(store.data(), copy.path());
        fs::remove_file(copy.path().join(&file)).unwrap();
        let left = files(copy.path());
        let reason = on_store("serve", copy.path(), &["--bind", "127.0.0.1:0"]).refused();
        assert!(reason.contains(file.to_str().unwrap()), "{reason}");
        assert_eq!(files(copy.path()), left);
    }
}

#[test]
fn a_damaged_checkpoint_costs_only_the_layout() {
    let mut server = used_store();
    let quads = dump(server.data());
    let layout = files(server.data()).into_iter().find(|file| file.ends_with("layout")).unwrap();
    fs::write(server.data().join(&layout), "not a layout").unwrap();
    server.restart();
    assert!(server.log().contains(layout.to_str().unwrap()));
    assert_eq!(ledger::quads(&server), quads);
    assert!(server.get("/layout").ok().json()["links"].as_u64() > Some(0));
    assert!(server.stop().success());
    on_store("check", server.data(), &[]).ok();
}

#[test]
fn a_second_process_on_the_folder_is_refused() {
    let server = Server::start(&[]);
    for (command, flags) in
        [("serve", &["--bind", "127.0.0.1:0"][..]), ("check", &[]), ("dump", &[])]
    {
        assert!(on_store(command, server.data(), flags).refused().contains("in use by another"));
    }
    ledger::send(&server, 0, 1).unwrap().ok();
}

#[test]
fn a_store_of_a_newer_format_is_refused_untouched() {
    let folder = TempDir::new().unwrap();
    let mut catalog = b"HOPGRID\n\x63\0\0\0whatever format 99 holds".to_vec();
    catalog.extend(crc32fast::hash(&catalog).to_le_bytes());
    fs::write(folder.path().join("catalog"), &catalog).unwrap();
    let reason = on_store("serve", folder.path(), &["--bind", "127.0.0.1:0"]).refused();
    assert!(reason.contains("format 99") && reason.contains("upgrade"), "{reason}");
    assert_eq!(fs::read(folder.path().join("catalog")).unwrap(), catalog);
}

#[test]
fn a_check_with_no_temporary_folder_still_finds_a_sound_store_sound() {
    let mut server = Server::start(&[]);
    server.update("INSERT DATA { <urn:a> <urn:p> 1 }");
    server.stop();
    let before = files(server.data());
    let mut check = hopgrid_tests::hopgrid();
    check.env("TMPDIR", server.data().join("absent")).args(["check", "--data"]).arg(server.data());
    assert!(hopgrid_tests::run(&mut check).ok().stdout.contains("is sound: 1 quads"));
    assert_eq!(files(server.data()), before);
}

#[test]
#[ignore = "needs unshare and user namespaces"]
fn a_check_on_read_only_disks_never_blames_the_store() {
    let mut server = Server::start(&[]);
    server.update("INSERT DATA { <urn:a> <urn:p> 1 }");
    server.stop();
    let check = |read_only: &str| {
        let script = format!(
            "for f in {read_only}; do mount --bind $f $f && mount -o remount,bind,ro $f; done; \
             TMPDIR=/absent exec \"$0\" check --data \"$1\""
        );
        let mut unshare = std::process::Command::new("unshare");
        unshare.args(["-Urm", "sh", "-c", &script]).arg(hopgrid_tests::binary()).arg(server.data());
        hopgrid_tests::run(&mut unshare)
    };
    check("$1").ok();
    check("/dev/shm").ok();
    let message = check("$1 /dev/shm").refused();
    assert!(message.contains("TMPDIR") && !message.contains("damaged"), "{message}");
}
