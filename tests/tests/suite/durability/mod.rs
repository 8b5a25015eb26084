//! Nothing that was acknowledged is lost, whatever happens to the process or the disk.
//!
//! Faults come from outside the binary: `strace` kills it or fails its system calls, and records
//! them for a model of the disk that can lose its power.

mod backup;
mod crash;
mod damage;
mod disk_model;
mod format;
mod full_disk;
mod ledger;
mod power_cut;
mod strace;

use std::fs;
use std::path::{Path, PathBuf};

use hopgrid_tests::{Outcome, hopgrid, run};

/// Runs a command on a store.
fn on_store(command: &str, data: &Path, arguments: &[&str]) -> Outcome {
    run(hopgrid().arg(command).arg("--data").arg(data).args(arguments))
}

/// The lines of N-Quads, sorted.
fn sorted(quads: &str) -> Vec<String> {
    let mut lines: Vec<_> = quads.lines().map(str::to_owned).collect();
    lines.sort();
    lines
}

/// A stopped store's quads.
fn dump(data: &Path) -> Vec<String> {
    sorted(&on_store("dump", data, &["--format", "nq"]).ok().stdout)
}

/// The files under a folder, relative to it.
fn files(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = PathBuf::from(entry.file_name());
        match entry.path() {
            path if path.is_dir() => found.extend(files(&path).iter().map(|file| name.join(file))),
            _ => found.push(name),
        }
    }
    found.sort();
    found
}

fn copy_store(from: &Path, to: &Path) {
    for file in files(from) {
        fs::create_dir_all(to.join(&file).parent().unwrap()).unwrap();
        fs::copy(from.join(&file), to.join(&file)).unwrap();
    }
}

/// How often to repeat a random trial: `usual` times, or as `HOPGRID_CRASH_ROUNDS` says.
fn rounds(usual: usize) -> usize {
    std::env::var("HOPGRID_CRASH_ROUNDS").map_or(usual, |rounds| rounds.parse().unwrap())
}
