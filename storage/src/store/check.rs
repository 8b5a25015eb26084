//! Verifying a store without changing it.

use std::io;
use std::path::Path;

use super::{checkpoint, journal};
use crate::build::Builder;
use crate::catalog::{self, Catalog};
use crate::error::{Result, StorageError};
use crate::generation::file::MappedFile;
use crate::generation::{audit, file_names};
use crate::log::local;
use crate::{Snapshot, TermId, format1};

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
    let layers = if catalog.format < catalog::FORMAT {
        report.read_format_1(&files, &catalog)?
    } else {
        report.read(&files, &catalog)
    };
    match layers.as_ref().filter(|_| catalog.format == catalog::FORMAT) {
        Some(layers) => {
            _ = report.note(checkpoint::read(&layers.0.generation, true, &<_>::default()))
        }
        None => _ = report.note(checkpoint::contents(&files)),
    }
    let records = report.note(local::inspect(&log, catalog.base));
    if let (Some(layers), Some(records)) = (layers, records) {
        let snapshot = journal::replay(&log, layers, &records, None);
        report.contents = report.note(snapshot).map(|all| (all.len(), all.sequence()));
    }
    report.note(local::read_acknowledged(&log));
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
    /// Verifies and audits each layer, and returns them if they can be read.
    fn read(&mut self, files: &Path, catalog: &Catalog) -> Option<Snapshot> {
        let runs = catalog.runs.iter().map(|run| (run.folder(files), run.stamp, run.has_removals));
        for (folder, stamp, has_removals) in
            [(files.into(), catalog.stamp, false)].into_iter().chain(runs)
        {
            for name in file_names(has_removals) {
                let file = MappedFile::open(&folder.join(name), stamp, &Default::default());
                self.note(file.and_then(|file| file.verify_all()));
            }
        }
        let layers = self.faults.is_empty().then(|| journal::open_layers(files, catalog))?;
        let layers = self.note(layers)?;
        let is_literal = |id| layers.is_literal(TermId::new(id));
        self.faults.extend(
            layers.layers().flat_map(|layer| audit::faults(layer, catalog.stamp, &is_literal)),
        );
        Some(layers)
    }

    /// Verifies a generation of format 1, and then audits a temporary copy in today's format.
    fn read_format_1(&mut self, files: &Path, catalog: &Catalog) -> Result<Option<Snapshot>> {
        for name in format1::FILES {
            self.note(format1::OldFile::open(&files.join(name), catalog.stamp));
        }
        if !self.faults.is_empty() {
            return Ok(None);
        }
        let copy = tempfile::tempdir().map_err(|error| StorageError::Io {
            action: "make a scratch copy of the store in",
            path: std::env::temp_dir(),
            error,
        })?;
        let converted = self.note(format1::convert(
            files,
            copy.path(),
            catalog.stamp,
            &Builder::new(copy.path(), None),
        ));
        Ok(converted.and_then(|()| self.read(copy.path(), catalog)))
    }

    fn note<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|fault| self.faults.push(fault)).ok()
    }
}
