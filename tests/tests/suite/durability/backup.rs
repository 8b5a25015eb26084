//! `hopgrid backup` and `hopgrid restore`.

use std::fs;

use hopgrid_tests::{Server, hopgrid, run, run_with_input, wait_until};
use tempfile::TempDir;

use super::{dump, files, ledger, on_store, sorted};

#[test]
fn a_backup_of_a_busy_server_holds_whole_commits_and_all_from_before_it() {
    let folder = TempDir::new().unwrap();
    let [token, file, restored] = ["token", "backup", "restored"].map(|n| folder.path().join(n));
    let server = Server::start(&["--compact-after", "40"]);
    let before = ledger::write(&server, [0; ledger::WRITERS], 10, || false);
    let take = |server: &Server| {
        let mut command = hopgrid();
        command.args(["backup", "--server", &server.url("/")]).arg(&file);
        command
    };
    ledger::write(&server, before, u64::MAX, || run(&mut take(&server)).ok().code.is_some());
    on_store("restore", &restored, &[file.to_str().unwrap()]).ok();
    on_store("check", &restored, &[]).ok();
    let found = ledger::audit(&dump(&restored));
    assert!(found.iter().zip(before).all(|(&found, before)| found >= before));
    assert!(on_store("backup", server.data(), &["-"]).refused().contains("--server"));

    fs::write(&token, "a-long-enough-secret-token\r\n").unwrap();
    let guarded = Server::start(&["--token-file", token.to_str().unwrap()]);
    let first = fs::read(&file).unwrap();
    assert!(run(&mut take(&guarded)).refused().contains("--token-file"));
    assert!(fs::read(&file).unwrap() == first, "a failed backup replaced a good one");
    run(take(&guarded).arg("--token-file").arg(&token)).ok();
}

#[test]
fn a_restored_store_has_the_data_and_the_layout_of_the_original() {
    let mut server = Server::start(&[]);
    let progress = ledger::write(&server, [0; ledger::WRITERS], 8, || false);
    wait_until("the layout has converged", || {
        (server.get("/layout").json()["phase"] == "idle").then_some(())
    });
    assert!(server.stop().success());
    let folder = TempDir::new().unwrap();
    let [file, restored] = ["backup", "restored"].map(|name| folder.path().join(name));
    on_store("backup", server.data(), &[file.to_str().unwrap()]).ok();
    let backup = fs::read(file).unwrap();
    run_with_input(hopgrid().args(["restore", "-", "--data"]).arg(&restored), &backup).ok();

    let [original, copy] =
        [server.data(), &restored].map(|data| Server::start_in(data, &["--optimizer", "paused"]));
    let cells = |server: &Server| sorted(&server.get("/layout/cells").ok().text());
    assert!(!cells(&copy).is_empty() && cells(&copy) == cells(&original));
    assert_eq!(ledger::quads(&copy), ledger::quads(&original));
    assert_eq!(ledger::write(&copy, progress, 1, || false), [9; ledger::WRITERS]);
}

#[test]
fn restore_refuses_a_cut_or_changed_backup_and_never_overwrites() {
    let mut server = Server::start(&[]);
    ledger::write(&server, [0; ledger::WRITERS], 3, || false);
    let good = server.get("/backup").ok().body;
    assert!(server.stop().success());
    let folder = TempDir::new().unwrap();
    let restore = |backup: &[u8], data: &std::path::Path| {
        run_with_input(hopgrid().args(["restore", "-", "--data"]).arg(data), backup)
    };

    assert!(
        restore(b"<urn:a> <urn:b> <urn:c> .", folder.path()).refused().contains("not a Hopgrid")
    );
    for at in [9, 30, 200, good.len() / 2, good.len() - 1] {
        let mut changed = good.clone();
        changed[at] ^= 4;
        for bad in [&changed, &good[..at]] {
            assert!(restore(bad, folder.path()).refused().contains("standard input is damaged"));
            assert!(files(folder.path()).iter().all(|file| file.ends_with("lock")));
        }
    }
    let before = files(server.data());
    assert!(restore(&good, server.data()).refused().contains("not empty"));
    assert_eq!(files(server.data()), before);
    restore(&good, folder.path()).ok();
}
