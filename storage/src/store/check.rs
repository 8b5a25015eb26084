//! Verifying a store without changing it.

use std::io;
use std::path::Path;

use super::{checkpoint, journal};
use crate::Snapshot;
use crate::catalog::{self, Catalog};
use crate::error::{Result, StorageError};
use crate::generation::file::FileReader;
use crate::generation::{FILES, Generation, audit};
use crate::log::local;

/// What [`Store::check`](crate::Store::check) found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct CheckReport {
    /// One error for each file that is not as it should be. A sound store has none.
    pub faults: Vec<StorageError>,
    /// The quads and the number of the last commit, unless a fault keeps the store from opening.
    pub contents: Option<(u64, u64)>,
}

/// Verifies the store in a folder, as [`Store::check`](crate::Store::check) describes.
pub(crate) fn check(folder: &Path) -> Result<CheckReport> {
    let absent = || StorageError::NotAStore { path: folder.into() };
    Catalog::read(folder)?.ok_or_else(absent)?;
    let _lock = catalog::lock_for_reading(folder)?;
    let catalog = Catalog::read(folder)?.ok_or_else(absent)?;
    let (files, log) = (catalog.generation_folder(folder), catalog.log_folder(folder));

    let mut report = CheckReport::default();
    let opened = FILES.map(|name| report.note(FileReader::open(&files.join(name), catalog.stamp)));
    let generation = match opened {
        [Some(a), Some(b), Some(c), Some(d)] => {
            report.note(Generation::read([a, b, c, d], catalog.generation, catalog.stamp))
        }
        _ => None,
    };
    for (name, reason) in generation.iter().flat_map(audit::faults) {
        report.faults.push(StorageError::damaged(&files.join(name), reason));
    }
    let records = report.note(local::inspect(&log, catalog.base));
    if let (Some(generation), Some(records)) = (generation, records) {
        let snapshot = journal::replay(&log, Snapshot::of(generation, catalog.base), &records);
        report.contents = report.note(snapshot).map(|all| (all.len(), all.sequence()));
    }
    report.note(local::read_acknowledged(&log));
    report.note(checkpoint::read(&files));
    match report.faults.iter().position(is_obstacle) {
        Some(index) => Err(report.faults.swap_remove(index)),
        None => Ok(report),
    }
}

/// Whether an error comes from where the check runs, and not from what the store's files hold.
fn is_obstacle(error: &StorageError) -> bool {
    use io::ErrorKind::{Other, OutOfMemory, PermissionDenied, ReadOnlyFilesystem};
    match error {
        StorageError::Io { error, .. } => {
            matches!(error.kind(), Other | OutOfMemory | PermissionDenied | ReadOnlyFilesystem)
        }
        error => matches!(error, StorageError::DiskFull { .. } | StorageError::Locked { .. }),
    }
}

impl CheckReport {
    fn note<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|fault| self.faults.push(fault)).ok()
    }
}
