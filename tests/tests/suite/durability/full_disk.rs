//! Running out of room, and not using ever more of it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use hopgrid_tests::{Server, wait_until};
use tempfile::TempDir;

use super::strace::Injector;
use super::{files, ledger};

#[test]
#[ignore = "needs strace and user namespaces"]
fn a_full_disk_gives_507_keeps_reads_working_and_clears_without_a_restart() {
    let mount = TempDir::new().unwrap();
    // A small file system that only the server sees.
    let server = Server::start_with(Some(mount.path()), |serve| {
        let mut unshare = Command::new("unshare");
        unshare.args([
            "-Urm",
            "sh",
            "-c",
            "mount -t tmpfs -o size=16m tmpfs \"$0\" && exec \"$@\"",
        ]);
        unshare.arg(mount.path()).arg(serve.get_program()).args(serve.get_args());
        *serve = unshare;
        serve.args(["--compact-after", "20"])
    });
    let progress = ledger::write(&server, [0; ledger::WRITERS], 4, || false);

    let filler = format!("/proc/{}/root{}/filler", server.pid(), mount.path().display());
    assert!(fs::write(&filler, vec![1; 16 << 20]).is_err());
    let load =
        || server.request("POST", "/store").body("application/n-triples", ledger::bulk("bulk"));
    for refused in [ledger::send(&server, 0, 5).unwrap(), load().send()] {
        assert_eq!(refused.status, 507, "{}", refused.text());
    }
    let quads = ledger::quads(&server);
    assert!(ledger::audit(&quads) == progress && !ledger::has_bulk(&quads, "bulk"));

    fs::remove_file(filler).unwrap();
    let progress = ledger::write(&server, progress, 4, || false);
    load().send().ok();
    let quads = ledger::quads(&server);
    assert!(ledger::audit(&quads) == progress && ledger::has_bulk(&quads, "bulk"));
}

#[test]
#[ignore = "needs strace and user namespaces"]
fn a_disk_that_fills_in_the_middle_of_a_commit_clears_without_a_restart_too() {
    let mut server = Server::start(&["--optimizer", "paused"]);
    let mut progress = [0; ledger::WRITERS];
    for call in ["pwrite64", "fdatasync"] {
        progress = ledger::write(&server, progress, 8, || false);
        let injector = Injector::attach(&server, call, "error=ENOSPC");
        for (writer, done) in progress.into_iter().enumerate().take(2) {
            let refused = ledger::send(&server, writer, done + 1).unwrap();
            assert_eq!(refused.status, 507, "{call}: {}", refused.text());
        }
        assert_eq!(ledger::audit(&ledger::quads(&server)), progress);
        drop(injector);
    }
    // Only the last writer goes on, so a refused commit that came back would show.
    progress[2] += 1;
    ledger::send(&server, 2, progress[2]).unwrap().ok();
    server.restart();
    assert_eq!(ledger::audit(&ledger::quads(&server)), progress);
}

fn size(folder: &Path) -> u64 {
    files(folder).iter().filter_map(|file| Some(fs::metadata(folder.join(file)).ok()?.len())).sum()
}

#[test]
fn endless_inserts_and_deletes_take_bounded_room() {
    let server = Server::start(&["--compact-after", "400"]);
    let mut progress = [0; ledger::WRITERS];
    // These 1,800 commits carry 4 MB, which sled alone would make into twice that or more.
    for _ in 0..6 {
        progress = ledger::write(&server, progress, 100, || false);
        wait_until("one generation and one small log are left", || {
            let is_generations =
                |file: &&PathBuf| file.ends_with("terms") && file.iter().count() == 2;
            let generations = files(server.data()).iter().filter(is_generations).count();
            (generations == 1 && size(server.data()) < 1 << 20).then_some(())
        });
    }
    assert_eq!(ledger::audit(&ledger::quads(&server)), progress);
}
