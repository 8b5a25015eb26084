//! The file `catalog`, which names the current generation, runs and log, and the folder around it.
//!
//! ```text
//! "HOPGRID\n", format: u32, generation: u64, stamp: u64, log: u64,
//! the last commit in the generation and the runs (sequence: u64, hash: 32 bytes),
//! for each run (stamp: u64, 1 if it has removals or else 0: u8),
//! if there is metadata (0: u64, 2: u8, each key and value as in the log), CRC-32 of all that: u32
//! ```
//!
//! Format 1 has no runs. Later formats keep the first two fields and the final checksum. Replacing
//! this file is the one step that commits an upload, a merge, a compaction or a migration; whatever
//! it does not name is left over, and removed.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use crate::error::{During, Result, StorageError};
use crate::generation::{RUN, RunName};
use crate::log::Head;
use crate::metadata::Metadata;
use crate::{bits, disk};

/// The newest stored format.
pub(crate) const FORMAT: u32 = 2;

const MAGIC: &[u8; 8] = b"HOPGRID\n";
/// What follows the runs if there is metadata.
const METADATA: [u8; 9] = [0, 0, 0, 0, 0, 0, 0, 0, 2];
const NAME: &str = "catalog";
const DRAFT: &str = "catalog.new";
const GENERATION: &str = "generation-";
const LOG: &str = "log-";
pub(crate) const LOCK: &str = "lock";
/// What the name of a folder starts with that is of use only to the process that made it.
pub(crate) const SCRATCH: &str = ".hopgrid-scratch-";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Catalog {
    pub(crate) format: u32,
    pub(crate) generation: u64,
    /// Ties the generation's files to this catalog, and seeds its dictionary's hash.
    pub(crate) stamp: u64,
    pub(crate) log: u64,
    /// The last commit in the generation and the runs. The log holds those after it.
    pub(crate) base: Head,
    /// The oldest is first.
    pub(crate) runs: Vec<RunName>,
    /// The metadata as of `base`.
    pub(crate) metadata: Metadata,
}

impl Catalog {
    /// A catalog for a new generation that has no runs. Its log is the first.
    pub(crate) fn new(generation: u64, stamp: u64, base: Head) -> Self {
        Self {
            format: FORMAT,
            generation,
            stamp,
            log: 1,
            base,
            runs: Vec::new(),
            metadata: Metadata::default(),
        }
    }

    /// The catalog of the store in `folder`, if there is a store.
    pub(crate) fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(NAME);
        match fs::read(&path) {
            // A new store's first generation is empty. Any later one, and any run, is data that must not be
            // taken for a leftover.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let first =
                    fs::read_dir(generation_folder(folder, 1)).into_iter().flatten().flatten();
                if numbered_entries(folder).any(|(_, _, number)| number > 1)
                    || first
                        .into_iter()
                        .any(|entry| entry.file_name().to_string_lossy().starts_with(RUN))
                    || crate::log::local::read_acknowledged(&folder.join(format!("{LOG}1")))? > 0
                {
                    let problem = "it is missing; restore a backup, or if this folder never held \
                                   a store, choose another";
                    return Err(StorageError::damaged(&path, problem));
                }
                Ok(None)
            }
            bytes => Self::decode(&bytes.during("read", &path)?, &path).map(Some),
        }
    }

    pub(crate) fn exists(folder: &Path) -> bool {
        folder.join(NAME).exists()
    }

    pub(crate) fn decode(bytes: &[u8], path: &Path) -> Result<Self> {
        let damaged = || StorageError::damaged(path, "it fails its checksum; restore a backup");
        let (body, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
        if !body.starts_with(MAGIC) || crc32fast::hash(body) != u32::from_le_bytes(*checksum) {
            return Err(damaged());
        }
        let found = bits::word(body, 8) as u32;
        if found > FORMAT {
            return Err(StorageError::NewerFormat { path: path.into(), found, supported: FORMAT });
        }
        let (&hash, runs) =
            body.get(44..).and_then(<[u8]>::split_first_chunk).ok_or_else(damaged)?;
        let [generation, stamp, log, sequence] = [12, 20, 28, 36].map(|at| bits::word(body, at));
        let run = |run: &[u8; 9]| RunName { stamp: bits::word(run, 0), has_removals: run[8] != 0 };
        let (rest, listed) = (runs, runs.as_chunks().0.iter());
        let runs: Vec<_> = listed.take_while(|&run| *run != METADATA).map(run).collect();
        let metadata = rest.get((runs.len() + 1) * METADATA.len()..).unwrap_or_default();
        let metadata = Metadata::decode(metadata).ok_or_else(damaged)?;
        Ok(Self {
            format: found,
            generation,
            stamp,
            log,
            base: Head { sequence, hash },
            runs,
            metadata,
        })
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &self.format.to_le_bytes()].concat();
        for number in [self.generation, self.stamp, self.log, self.base.sequence] {
            bytes.extend(number.to_le_bytes());
        }
        bytes.extend(self.base.hash);
        for run in &self.runs {
            bytes.extend(run.stamp.to_le_bytes());
            bytes.push(run.has_removals.into());
        }
        if !self.metadata.is_empty() {
            bytes.extend(METADATA);
            self.metadata.encode(&mut bytes);
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Writes the catalog beside the current one, and makes durable the folders that it names.
    pub(crate) fn prepare(&self, folder: &Path) -> Result<()> {
        disk::write_synced(&folder.join(DRAFT), &self.encode())?;
        disk::sync_folder(folder)
    }

    /// Puts the prepared catalog in force. After an error, either of the two may be.
    pub(crate) fn switch(folder: &Path) -> Result<()> {
        let path = folder.join(NAME);
        fs::rename(folder.join(DRAFT), &path).during("replace", &path)?;
        disk::sync_folder(folder)
    }

    pub(crate) fn generation_folder(&self, folder: &Path) -> PathBuf {
        generation_folder(folder, self.generation)
    }

    pub(crate) fn log_folder(&self, folder: &Path) -> PathBuf {
        folder.join(format!("{LOG}{}", self.log))
    }

    /// Removes the generations, runs and logs that this catalog does not name. No higher number than
    /// the next was ever ours.
    pub(crate) fn remove_leftovers(&self, folder: &Path) {
        for (path, prefix, number) in numbered_entries(folder) {
            let current = if prefix == LOG { self.log } else { self.generation };
            if number != current && number.saturating_sub(1) <= current {
                disk::discard(&path);
            }
        }
        let generation = self.generation_folder(folder);
        let listed = Vec::from_iter(self.runs.iter().map(|run| run.folder(&generation)));
        for entry in fs::read_dir(&generation).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(RUN)
                && !listed.contains(&entry.path())
            {
                disk::discard(&entry.path());
            }
        }
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let scratch =
            entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(SCRATCH));
        scratch.for_each(|entry| disk::discard(&entry.path()));
        disk::discard(&folder.join(DRAFT));
    }
}

pub(crate) fn generation_folder(folder: &Path, number: u64) -> PathBuf {
    folder.join(format!("{GENERATION}{number}"))
}

fn numbered_entries(folder: &Path) -> impl Iterator<Item = (PathBuf, &'static str, u64)> {
    fs::read_dir(folder).into_iter().flatten().flatten().filter_map(|entry| {
        let name = entry.file_name().into_string().ok()?;
        let prefix = [GENERATION, LOG].into_iter().find(|prefix| name.starts_with(prefix))?;
        let number: u64 = name[prefix.len()..].parse().ok()?;
        let ours = name == format!("{prefix}{number}") && entry.file_type().ok()?.is_dir();
        ours.then(|| (entry.path(), prefix, number))
    })
}

/// Keeps other processes out of the folder until the file is closed. The file is emptied, so whatever it
/// says while it is locked, its holder wrote.
pub(crate) fn lock(folder: &Path) -> Result<File> {
    let path = folder.join(LOCK);
    let file = File::options().write(true).create(true).truncate(false).open(&path);
    let file = try_lock(file.during("open", &path)?, folder)?;
    if file.metadata().during("read", &path)?.len() > 0 {
        file.set_len(0).and_then(|()| file.sync_data()).during("empty", &path)?;
    }
    Ok(file)
}

/// Like [`lock`], but it writes nothing, so it works on a read-only disk. A folder with no lock
/// file, such as a fresh copy, is not in use.
pub(crate) fn lock_for_reading(folder: &Path) -> Result<Option<File>> {
    let path = folder.join(LOCK);
    match File::open(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        file => try_lock(file.during("open", &path)?, folder).map(Some),
    }
}

fn try_lock(file: File, folder: &Path) -> Result<File> {
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StorageError::Locked { path: folder.into() }),
        Err(TryLockError::Error(error)) => Err(StorageError::io("lock", &folder.join(LOCK), error)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_stores_own_leftovers_are_removed() {
        let folder = tempfile::tempdir().unwrap();
        let kept = [
            "generation-3",
            "generation-3/run-00000000000000ab",
            "log-5",
            "log-20240101",
            "log-04",
            "log-old",
        ];
        let removed =
            ["generation-2", "generation-4", "generation-3/run-0000000000000001", "log-1", "log-6"];
        for name in kept.iter().chain(&removed) {
            fs::create_dir(folder.path().join(name)).unwrap();
        }
        fs::write(folder.path().join("log-2"), "someone's file").unwrap();
        let runs = vec![RunName { stamp: 0xab, has_removals: false }];
        let catalog = Catalog { log: 5, runs, ..Catalog::new(3, 0, Head::default()) };
        catalog.remove_leftovers(folder.path());
        assert!(kept.iter().chain(&["log-2"]).all(|name| folder.path().join(name).exists()));
        assert!(!removed.iter().any(|name| folder.path().join(name).exists()));
    }

    #[test]
    fn metadata_keeps_its_stored_form() {
        let mut catalog = Catalog::new(1, 0, Head::default());
        catalog.metadata.set("prefix/x", "x:");
        assert_eq!(&catalog.encode()[76..][..21], b"\0\0\0\0\0\0\0\0\x02\x08prefix/x\x02x:");
        let mut record = crate::log::record::Encoder::default();
        record.push(crate::log::record::Operation::Set("prefix/x", "x:"));
        assert_eq!(record.bytes, b"\x05\x08prefix/x\x02x:");
    }

    #[test]
    fn a_catalog_reads_back_and_no_flipped_bit_or_cut_does() {
        let base = Head::default().after(b"x");
        let runs = vec![RunName::new(true), RunName::new(false)];
        let mut catalog = Catalog { log: 5, runs, ..Catalog::new(3, u64::MAX - 1, base) };
        catalog.metadata.set("prefix/ex", "http://example.org/");
        let (good, path) = (catalog.encode(), Path::new("catalog"));
        assert_eq!(Catalog::decode(&good, path).unwrap(), catalog);
        for bit in 0..good.len() * 8 {
            let mut flipped = good.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            for bad in [&flipped, &good[..bit / 8]] {
                assert!(matches!(Catalog::decode(bad, path), Err(StorageError::Damaged { .. })));
            }
        }
    }
}
