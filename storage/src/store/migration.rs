//! Bringing a store of format 1 up to date, when it is opened.
//!
//! The generation is written anew beside the old one, and the log and the layout are kept. Until the
//! catalog is replaced, which is the last step, the store is whole in format 1. So a migration that
//! is killed or runs out of room starts over at the next opening.

use std::path::Path;
use std::time::Instant;

use super::checkpoint;
use super::journal::{self, Journal};
use super::rewrite::PendingFolder;
use crate::catalog::{self, Catalog};
use crate::error::Result;
use crate::transaction::Spill;
use crate::{Snapshot, disk, format1};

/// Migrates and opens the store whose catalog is `old`.
pub(super) fn open(folder: &Path, old: &Catalog, spill: &Spill) -> Result<(Journal, Snapshot)> {
    let started = Instant::now();
    tracing::info!("migrating the store in {} from format 1 to format 2", folder.display());
    disk::sync_folder(folder)?;
    old.remove_leftovers(folder);
    let new = Catalog { format: catalog::FORMAT, generation: old.generation + 1, ..old.clone() };
    let (old_files, new_files) = (old.generation_folder(folder), new.generation_folder(folder));
    let pending = PendingFolder::new(new_files.clone());
    disk::fresh_folder(&new_files)?;
    format1::convert(&old_files, &new_files, old.stamp, &spill.builder)?;
    match checkpoint::contents(&old_files) {
        Ok(Some(layout)) => checkpoint::replace(&new_files, |write| write(&layout))?,
        Ok(None) => {}
        Err(error) => tracing::warn!("{error}"),
    }
    let layers = journal::open_layers(&new_files, &new)?;
    let opened = Journal::open(folder, new.clone(), layers, spill)?;
    new.prepare(folder)?;
    pending.keep();
    Catalog::switch(folder)?;
    disk::discard(&old_files);
    tracing::info!("migrated {} quads to format 2 in {:.1?}", opened.1.len(), started.elapsed());
    Ok(opened)
}
