//! A whole store as one stream of bytes.
//!
//! ```text
//! backup  "HOPGRIDB", then parts: the catalog, the files of the generation and of each run,
//!         the layout, the number of records (u64), and each record (its hash, then its operations)
//! ```

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use super::journal::Journal;
use super::parts::{PartReader, write_part, write_streamed_part};
use super::{Core, checkpoint, journal};
use crate::build::Builder;
use crate::catalog::{self, Catalog};
use crate::error::{During, Result, StorageError};
use crate::generation::file_names;
use crate::log::local::LocalLog;
use crate::log::{Head, Record};
use crate::{Snapshot, bits, disk, format1};

const MAGIC: &[u8; 8] = b"HOPGRIDB";

/// Makes a store from a backup, and returns the number of its quads.
pub(crate) fn restore(backup: impl Read, name: &Path, folder: &Path) -> Result<u64> {
    let mut parts = PartReader::new(backup, name);
    let catalog = parts.catalog()?;
    disk::create_folder(folder)?;
    ensure_empty(folder)?;
    let _lock = catalog::lock(folder)?;
    ensure_empty(folder)?;
    let quads = unpack(parts, &catalog, folder).inspect_err(|_| {
        disk::discard(&catalog.generation_folder(folder));
        disk::discard(&catalog.log_folder(folder));
    })?;
    Catalog { format: catalog::FORMAT, ..catalog }.prepare(folder)?;
    Catalog::switch(folder)?;
    Ok(quads)
}

/// What a backup holds, kept for as long as it takes to write.
pub(crate) struct BackupSource {
    snapshot: Snapshot,
    catalog: Catalog,
    records: Vec<Record>,
    laid_out: bool,
}

impl Core {
    pub(crate) fn backup_source(&self) -> BackupSource {
        let _tip = self.settled_tip();
        let Journal { catalog, records, .. } = &*self.journal.lock();
        BackupSource {
            snapshot: self.snapshot(),
            catalog: catalog.clone(),
            records: records.clone(),
            laid_out: true,
        }
    }
}

impl BackupSource {
    /// A generation that is not in force, and so has no layout yet.
    #[cfg(feature = "cluster")]
    pub(super) fn of(next: &super::rewrite::NextGeneration) -> Self {
        let (snapshot, generation) = (next.snapshot.clone(), &next.snapshot.0.generation);
        let mut catalog = Catalog::new(generation.number, generation.stamp, snapshot.0.head);
        catalog.metadata = snapshot.0.metadata.clone();
        Self { snapshot, catalog, records: Vec::new(), laid_out: false }
    }

    pub(crate) fn write_to(&self, out: impl Write) -> io::Result<()> {
        let Self { snapshot, catalog, records, laid_out } = self;
        let (mut out, _read_ahead) = (BufWriter::new(out), snapshot.read_ahead());
        out.write_all(MAGIC)?;
        let mut part = |pieces: &[&[u8]]| write_part(&mut out, pieces);
        part(&[&catalog.encode()])?;
        for file in snapshot.layers().take(1 + catalog.runs.len()).flat_map(|layer| &layer.files) {
            file.verify_all().map_err(io::Error::other)?;
            part(&[file.bytes()])?;
        }
        write_streamed_part(&mut out, |out| {
            if *laid_out { checkpoint::write_portable(snapshot, out) } else { Ok(()) }
        })?;
        let mut part = |pieces: &[&[u8]]| write_part(&mut out, pieces);
        part(&[&(records.len() as u64).to_le_bytes()])?;
        records.iter().try_for_each(|record| part(&[&record.head.hash, &record.operations]))?;
        out.flush()
    }
}

/// The root of a fresh file system counts as empty, and so does what a failed restore leaves.
fn ensure_empty(folder: &Path) -> Result<()> {
    for entry in fs::read_dir(folder).during("read", folder)? {
        let name = entry.during("read", folder)?.file_name();
        if name != catalog::LOCK && name != "lost+found" {
            return Err(StorageError::NotEmpty { path: folder.into() });
        }
    }
    Ok(())
}

fn unpack(mut parts: PartReader<'_, impl Read>, catalog: &Catalog, folder: &Path) -> Result<u64> {
    let files = catalog.generation_folder(folder);
    let layers = parts.unpack_layers(catalog, &files, &Builder::new(folder, None))?;
    checkpoint::replace(&files, |write| parts.copy(write))?;
    let records = parts.records(catalog.base)?;
    let snapshot = journal::replay(parts.name, layers, &records, None)?;
    LocalLog::create(catalog.log_folder(folder), &records)?;
    Ok(snapshot.len())
}

impl<R: Read> PartReader<'_, R> {
    /// Writes the generation and its runs into a new folder, in today's format. It returns them,
    /// verified. The layout is the next part.
    pub(super) fn unpack_layers(
        &mut self,
        catalog: &Catalog,
        files: &Path,
        builder: &Builder,
    ) -> Result<Snapshot> {
        disk::fresh_folder(files)?;
        if catalog.format < catalog::FORMAT {
            let old = files.join("format-1");
            disk::fresh_folder(&old)?;
            self.unpack_files(&old, format1::FILES)?;
            format1::convert(&old, files, catalog.stamp, builder)?;
            disk::discard(&old);
        } else {
            self.unpack_files(files, file_names(false))?;
        }
        for run in &catalog.runs {
            disk::fresh_folder(&run.folder(files))?;
            self.unpack_files(&run.folder(files), file_names(run.has_removals))?;
        }
        disk::sync_folder(files)?;
        let layers = journal::open_layers(files, catalog)?;
        layers.verify().map(|()| layers)
    }

    fn unpack_files(
        &mut self,
        folder: &Path,
        names: impl IntoIterator<Item = &'static str>,
    ) -> Result<()> {
        for path in names.into_iter().map(|name| folder.join(name)) {
            let mut file = File::create(&path).during("create", &path)?;
            self.copy(|block| file.write_all(block).during("write", &path))?;
            file.sync_data().during("sync", &path)?;
        }
        disk::sync_folder(folder)
    }

    /// Passes over the layers' files and the layout. A generation has four files in every format.
    #[cfg(feature = "cluster")]
    pub(super) fn skip_layers(&mut self, catalog: &Catalog) -> Result<()> {
        let runs = catalog.runs.iter().flat_map(|run| file_names(run.has_removals));
        (0..=file_names(false).chain(runs).count()).try_for_each(|_| self.copy(|_| Ok(())))
    }

    pub(super) fn records(&mut self, mut head: Head) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        for _ in 0..bits::word(&self.next()?, 0) {
            let part = self.next()?;
            let (hash, operations) = part.split_at_checked(32).unwrap_or_default();
            head = head.after(operations);
            if hash != head.hash {
                return Err(self.damaged("its commits do not follow from each other"));
            }
            records.push(Record { head, operations: operations.into() });
        }
        Ok(records)
    }

    pub(super) fn catalog(&mut self) -> Result<Catalog> {
        let mut magic = [0; 8];
        match self.fill(&mut magic) {
            Err(error @ StorageError::Io { .. }) => Err(error),
            _ if magic != *MAGIC => Err(StorageError::NotABackup { path: self.name.into() }),
            _ => Ok(Catalog { log: 1, ..Catalog::decode(&self.next()?, self.name)? }),
        }
    }
}
