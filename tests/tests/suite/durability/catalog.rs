//! Reading a store's catalog from outside, to tell what the store was doing when a fault struck.

use std::fs;
use std::path::{Path, PathBuf};

/// The fields that the tests need. `storage/src/catalog.rs` describes the bytes.
#[derive(Clone, Debug)]
pub(super) struct Catalog {
    pub(super) format: u8,
    pub(super) generation: u64,
    /// The last commit in the generation and the runs.
    pub(super) sequence: u64,
    /// The names of the runs' folders.
    pub(super) runs: Vec<String>,
}

impl Catalog {
    pub(super) fn of(data: &Path) -> Self {
        Self::decode(&fs::read(data.join("catalog")).unwrap())
    }

    pub(super) fn decode(bytes: &[u8]) -> Self {
        let number = |bytes: &[u8]| u64::from_le_bytes(*bytes.first_chunk().unwrap());
        let runs = bytes[76..].chunks_exact(9).map(|run| format!("run-{:016x}", number(run)));
        let [generation, sequence] = [12, 36].map(|at| number(&bytes[at..]));
        Self { format: bytes[8], generation, sequence, runs: runs.collect() }
    }

    /// The folder of this generation, or of the one that is so many `later`.
    pub(super) fn folder(&self, later: u64) -> PathBuf {
        format!("generation-{}", self.generation + later).into()
    }
}

/// The names of the runs in a generation's folder, whether or not a catalog lists them.
pub(super) fn runs_in(generation: &Path) -> Vec<String> {
    let entries = fs::read_dir(generation).into_iter().flatten().flatten();
    let names = entries.map(|entry| entry.file_name().into_string().unwrap());
    names.filter(|name| name.starts_with("run-")).collect()
}
