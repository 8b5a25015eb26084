//! A whole store as one stream of bytes.
//!
//! ```text
//! backup  "HOPGRIDB", then parts: the catalog, the generation's four files, the layout,
//!         the number of records (u64), and each record (its hash, then its operations)
//! part    length: u64, bytes, their CRC-32: u32
//! ```

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::Path;

use super::journal::Journal;
use super::{Core, checkpoint, journal, layout_transfer};
use crate::catalog::{self, Catalog};
use crate::error::{During, Result, StorageError};
use crate::generation::{FILES, Generation};
use crate::log::local::LocalLog;
use crate::log::{Head, Record};
use crate::{Snapshot, bits, disk};

const MAGIC: &[u8; 8] = b"HOPGRIDB";

/// Makes a store from a backup, and returns the number of its quads.
pub(crate) fn restore(backup: impl Read, name: &Path, folder: &Path) -> Result<u64> {
    let mut parts = BackupReader::new(backup, name);
    let catalog = parts.catalog()?;
    disk::create_folder(folder)?;
    ensure_empty(folder)?;
    let _lock = catalog::lock(folder)?;
    ensure_empty(folder)?;
    let quads = unpack(parts, catalog, folder).inspect_err(|_| {
        disk::discard(&catalog.generation_folder(folder));
        disk::discard(&catalog.log_folder(folder));
    })?;
    catalog.prepare(folder)?;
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
            catalog: *catalog,
            records: records.clone(),
            laid_out: true,
        }
    }
}

impl BackupSource {
    /// A generation that is not in force, and so has no layout yet.
    #[cfg(feature = "cluster")]
    pub(super) fn of(next: &super::rewrite::NextGeneration) -> Self {
        let (snapshot, catalog) = (next.snapshot.clone(), next.pending.catalog);
        Self { snapshot, catalog, records: Vec::new(), laid_out: false }
    }

    pub(crate) fn write_to(&self, out: impl Write) -> io::Result<()> {
        let Self { snapshot, catalog, records, laid_out } = self;
        let mut out = BufWriter::new(out);
        out.write_all(MAGIC)?;
        let mut part = |pieces: &[&[u8]]| {
            let length: usize = pieces.iter().map(|piece| piece.len()).sum();
            out.write_all(&(length as u64).to_le_bytes())?;
            let mut checksum = crc32fast::Hasher::new();
            for block in pieces.iter().flat_map(|piece| piece.chunks(1 << 16)) {
                checksum.update(block);
                out.write_all(block)?;
            }
            out.write_all(&checksum.finalize().to_le_bytes())
        };
        part(&[&catalog.encode()])?;
        snapshot.0.generation.files.iter().try_for_each(|file| part(&[file.bytes()]))?;
        part(&[&if *laid_out { layout_transfer::encode(snapshot) } else { Vec::new() }])?;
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

fn unpack(mut parts: BackupReader<'_, impl Read>, catalog: Catalog, folder: &Path) -> Result<u64> {
    let files = catalog.generation_folder(folder);
    checkpoint::write(&files, parts.unpack_generation(&files)?)?;
    let records = parts.records(catalog.base)?;
    let generation = Generation::open(&files, catalog.generation, catalog.stamp)?;
    let snapshot = journal::replay(parts.name, Snapshot::of(generation, catalog.base), &records)?;
    LocalLog::create(catalog.log_folder(folder), &records)?;
    Ok(snapshot.len())
}

/// Reads a backup part by part.
pub(super) struct BackupReader<'a, R> {
    input: BufReader<R>,
    name: &'a Path,
}

impl<'a, R: Read> BackupReader<'a, R> {
    pub(super) fn new(backup: R, name: &'a Path) -> Self {
        Self { input: BufReader::with_capacity(1 << 18, backup), name }
    }

    /// Writes the generation's files into a new folder, and returns the layout.
    pub(super) fn unpack_generation(&mut self, files: &Path) -> Result<Vec<u8>> {
        fs::create_dir(files).during("create", files)?;
        for path in FILES.map(|name| files.join(name)) {
            let mut file = File::create(&path).during("create", &path)?;
            self.copy(|block| file.write_all(block).during("write", &path))?;
            file.sync_data().during("sync", &path)?;
        }
        disk::sync_folder(files)?;
        self.next()
    }

    /// Passes over the generation's files and the layout.
    #[cfg(feature = "cluster")]
    pub(super) fn skip_generation(&mut self) -> Result<()> {
        (0..=FILES.len()).try_for_each(|_| self.copy(|_| Ok(())))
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

    fn damaged(&self, reason: &str) -> StorageError {
        StorageError::damaged(self.name, reason)
    }

    fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.input.read_exact(bytes).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => self.damaged("it ends too soon"),
            _ => StorageError::io("read", self.name, error),
        })
    }

    pub(super) fn catalog(&mut self) -> Result<Catalog> {
        let mut magic = [0; 8];
        match self.fill(&mut magic) {
            Err(error @ StorageError::Io { .. }) => Err(error),
            _ if magic != *MAGIC => Err(StorageError::NotABackup { path: self.name.into() }),
            _ => Ok(Catalog { log: 1, ..Catalog::decode(&self.next()?, self.name)? }),
        }
    }

    /// Hands over the next part in blocks. They may be trusted only once this has succeeded.
    fn copy(&mut self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let (mut length, mut expected) = ([0; 8], [0; 4]);
        self.fill(&mut length)?;
        let mut left = u64::from_le_bytes(length);
        let (mut block, mut checksum) = (Vec::new(), crc32fast::Hasher::new());
        while left > 0 {
            block.resize(left.min(1 << 20) as usize, 0);
            self.fill(&mut block)?;
            checksum.update(&block);
            take(&block)?;
            left -= block.len() as u64;
        }
        self.fill(&mut expected)?;
        if checksum.finalize() != u32::from_le_bytes(expected) {
            return Err(self.damaged("a part of it fails its checksum"));
        }
        Ok(())
    }

    fn next(&mut self) -> Result<Vec<u8>> {
        let mut part = Vec::new();
        self.copy(|block| {
            part.extend_from_slice(block);
            Ok(())
        })?;
        Ok(part)
    }
}
