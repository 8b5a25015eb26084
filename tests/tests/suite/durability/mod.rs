//! Nothing that was acknowledged is lost, whatever happens to the process or the disk.
//!
//! Faults come from outside the binary: `strace` kills it or fails its system calls, and records
//! them for a model of the disk that can lose its power.

mod backup;
mod blocks;
mod catalog;
mod crash;
mod damage;
mod disk_model;
mod format;
mod full_disk;
mod ledger;
mod migration;
mod power_cut;
mod shelf;
mod strace;

use std::path::Path;

use hopgrid_tests::{Outcome, copy_folder, files, hopgrid, run};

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

/// How often to repeat a random trial: `usual` times, or as `HOPGRID_CRASH_ROUNDS` says.
fn rounds(usual: usize) -> usize {
    std::env::var("HOPGRID_CRASH_ROUNDS").map_or(usual, |rounds| rounds.parse().unwrap())
}
