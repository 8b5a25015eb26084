//! The commit log in sled.
//!
//! ```text
//! log-N/db, conf, ...  sled's files. Key: sequence (u64, big-endian). Value: the record's hash,
//!                      then its operations, or nothing more if they are in a sealed file
//! log-N/sealed-S       the operations of the large commit S
//! log-N/acknowledged   the last sequence known to be durable: u64, CRC-32
//! ```
//!
//! Three of sled's ways shape this. Its `flush` does not reach the disk's platter, so its file is
//! synced here. It puts large values in files that it never syncs, so values are kept small. And it
//! takes a damaged entry for a torn end and drops all that follows, so `acknowledged` says how far
//! the log must reach. That file is written after the sync and needs none of its own: it may lag,
//! but is never ahead.
//!
//! A log is never trimmed in place. Each new run starts a new one and removes this one whole.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{AppendError, CommitLog, Head, Record};
use crate::disk;
use crate::error::{During, Result, StorageError};

/// Seventeen such values, a full node of sled's, stay under its 128 KiB limit for unsynced files.
const LARGEST_VALUE: usize = 4096;

/// sled reuses a 512 KiB segment once it believes the data's new place to be safe. Syncing well
/// within a segment makes that belief true before the old place is overwritten.
const MOST_UNSYNCED: usize = 32 << 10;

const DATABASE: &str = "db";
const SEALED: &str = "sealed-";
const ACKNOWLEDGED: &str = "acknowledged";

pub(crate) struct LocalLog {
    folder: PathBuf,
    /// Absent only while being dropped.
    tree: Option<sled::Db>,
    database: File,
    acknowledged: File,
}

impl LocalLog {
    /// Makes a log that holds `records`, durably but for the folder's own name.
    pub(crate) fn create(folder: PathBuf, records: &[Record]) -> Result<Self> {
        disk::fresh_folder(&folder)?;
        let mut log = Self::attach(folder)?;
        records.iter().try_for_each(|record| log.put(record))?;
        log.sync()?;
        let settings = log.folder.join("conf");
        File::open(&settings).and_then(|file| file.sync_data()).during("sync", &settings)?;
        disk::sync_folder(&log.folder)?;
        log.acknowledge(records.last().map_or(0, |record| record.head.sequence));
        Ok(log)
    }

    /// Opens a log that continues from `base`, and verifies and returns its records.
    pub(crate) fn open(folder: PathBuf, base: Head) -> Result<(Self, Vec<Record>)> {
        let database = folder.join(DATABASE);
        fs::metadata(&database).during("open", &database)?;
        let mut log = Self::attach(folder)?;
        let records = read(log.tree()?, &log.folder, base)?;
        // A process that was killed may have left records that are readable but not yet durable,
        // and sled has just replaced its snapshot file without syncing the folder.
        log.sync()?;
        disk::sync_folder(&log.folder)?;
        log.acknowledge(records.last().map_or(base, |record| record.head).sequence);
        Ok((log, records))
    }

    fn attach(folder: PathBuf) -> Result<Self> {
        let (tree, path) = (open_sled(&folder, &folder)?, folder.join(DATABASE));
        let database = File::open(&path).during("open", &path)?;
        let path = folder.join(ACKNOWLEDGED);
        let acknowledged = File::options().write(true).create(true).truncate(false).open(&path);
        let acknowledged = acknowledged.during("open", &path)?;
        Ok(Self { folder, tree: Some(tree), database, acknowledged })
    }

    fn tree(&self) -> Result<&sled::Db> {
        self.tree.as_ref().ok_or(StorageError::Closed)
    }

    fn put(&self, Record { head, operations }: &Record) -> Result<()> {
        let mut value = head.hash.to_vec();
        if operations.len() > LARGEST_VALUE {
            disk::write_synced(&sealed(&self.folder, head.sequence), operations)?;
            disk::sync_folder(&self.folder)?;
        } else {
            value.extend_from_slice(operations);
        }
        let inserted = self.tree()?.insert(head.sequence.to_be_bytes(), value);
        inserted.map(drop).map_err(|error| failed(&self.folder.join(DATABASE), error))
    }

    fn sync(&self) -> Result<()> {
        let path = self.folder.join(DATABASE);
        self.tree()?.flush().map_err(|error| failed(&path, error))?;
        self.database.sync_data().during("sync", &path)
    }

    fn acknowledge(&mut self, sequence: u64) {
        let sequence = sequence.to_le_bytes();
        let bytes = [&sequence[..], &crc32fast::hash(&sequence).to_le_bytes()].concat();
        let file = &mut self.acknowledged;
        if let Err(error) = file.rewind().and_then(|()| file.write_all(&bytes)) {
            tracing::warn!(%error, "cannot note the log's length");
        }
    }

    fn append_all(&self, records: &[Record]) -> Result<()> {
        let mut unsynced = 0;
        for record in records {
            if unsynced > MOST_UNSYNCED {
                self.sync()?;
                unsynced = 0;
            }
            self.put(record)?;
            unsynced += record.operations.len().min(LARGEST_VALUE) + 64;
        }
        self.sync()
    }
}

impl CommitLog for LocalLog {
    fn append(&mut self, records: &[Record]) -> Result<(), AppendError> {
        let bytes = records.iter().map(|record| record.operations.len() as u64).sum();
        disk::ensure_room(&self.folder, bytes).map_err(AppendError::Refused)?;
        shield(&self.folder, || self.append_all(records)).map_err(AppendError::Broken)?;
        if let Some(last) = records.last() {
            self.acknowledge(last.head.sequence);
        }
        Ok(())
    }
}

impl Drop for LocalLog {
    fn drop(&mut self) {
        // sled panics if its last sync fails; all that was acknowledged is durable already.
        let tree = self.tree.take();
        let _ = catch_unwind(AssertUnwindSafe(|| drop(tree)));
    }
}

/// Verifies and returns a log's records. Opening changes sled's files, so it opens a copy.
///
/// The copy goes in the first place that takes it. In a container whose own files are read-only,
/// that may be only the store's folder.
pub(crate) fn inspect(folder: &Path, base: Head) -> Result<Vec<Record>> {
    let database = folder.join(DATABASE);
    fs::metadata(&database).during("open", &database)?;
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).during("read", folder)? {
        let name = entry.during("read", folder)?.file_name();
        let path = folder.join(&name);
        if path.is_file() && !name.to_string_lossy().starts_with(SEALED) {
            files.push((name, File::open(&path).during("open", &path)?));
        }
    }
    let copy_to = |place: &Path| {
        let copy = tempfile::tempdir_in(place)?;
        for (name, original) in &files {
            let mut original: &File = original;
            original.rewind()?;
            io::copy(&mut original, &mut File::create(copy.path().join(name))?)?;
        }
        Ok::<_, io::Error>(copy)
    };
    let temporary = std::env::temp_dir();
    let others = [Path::new("/dev/shm"), folder.parent().unwrap_or(folder)];
    let copy = copy_to(&temporary)
        .or_else(|error| others.into_iter().find_map(|place| copy_to(place).ok()).ok_or(error))
        .map_err(|error| StorageError::Io {
            action: "make a scratch copy of the log in",
            path: temporary,
            // This hides the kind, since a missing temporary folder is no missing file of the store.
            error: io::Error::other(format!("{error}; set TMPDIR to a folder with room to write")),
        })?;
    read(&open_sled(copy.path(), folder)?, folder, base)
}

fn sealed(folder: &Path, sequence: u64) -> PathBuf {
    folder.join(format!("{SEALED}{sequence}"))
}

/// The records after `head`, if they form a chain that reaches all that was acknowledged.
fn read(tree: &sled::Db, folder: &Path, mut head: Head) -> Result<Vec<Record>> {
    let (database, mut records) = (folder.join(DATABASE), Vec::new());
    let mut entries = tree.iter();
    let mut next = || entries.next().transpose().map_err(|error| failed(&database, error));
    while let Some((key, value)) = shield(&database, &mut next)? {
        let (hash, inline) = value.split_at_checked(32).unwrap_or_default();
        let file = (value.len() == 32).then(|| sealed(folder, head.sequence.wrapping_add(1)));
        let operations: Arc<[u8]> = match &file {
            Some(file) => fs::read(file).during("read", file)?.into(),
            None => inline.into(),
        };
        head = head.after(&operations);
        if key != head.sequence.to_be_bytes() || hash != head.hash {
            let reason =
                format!("commit {} is missing or altered; restore a backup", head.sequence);
            return Err(StorageError::damaged(&file.unwrap_or(database), reason));
        }
        records.push(Record { head, operations });
    }
    let acknowledged = read_acknowledged(folder).unwrap_or_else(|error| {
        tracing::warn!("{error}; the log's length is taken on trust");
        0
    });
    if head.sequence < acknowledged {
        let reason = format!(
            "it ends at commit {}, but commit {acknowledged} was acknowledged; restore a backup, \
             or remove {} to go on without the lost commits",
            head.sequence,
            folder.join(ACKNOWLEDGED).display()
        );
        return Err(StorageError::damaged(&database, reason));
    }
    Ok(records)
}

/// The last sequence that was noted as durable. A crash may leave the file absent or empty.
pub(crate) fn read_acknowledged(folder: &Path) -> Result<u64> {
    let path = folder.join(ACKNOWLEDGED);
    let bytes = match fs::read(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        bytes => bytes.during("read", &path)?,
    };
    match bytes.split_first_chunk() {
        Some((sequence, checksum)) if checksum == crc32fast::hash(sequence).to_le_bytes() => {
            Ok(u64::from_le_bytes(*sequence))
        }
        _ if bytes.iter().all(|&byte| byte == 0) => Ok(0),
        _ => Err(StorageError::damaged(&path, "it fails its checksum")),
    }
}

/// Opens sled's files in `place`, and blames `folder` for what is wrong with them.
fn open_sled(place: &Path, folder: &Path) -> Result<sled::Db> {
    discard_snapshot_drafts(place);
    let config = sled::Config::new().path(place).flush_every_ms(None).cache_capacity(1 << 22);
    shield(folder, || {
        // sled's threads may hold its lock for a moment after it was dropped. The store's own lock
        // has ruled out any other holder.
        for _ in 0..500 {
            match config.open() {
                Err(sled::Error::Io(error)) if error.to_string().contains("acquire lock") => {
                    std::thread::sleep(std::time::Duration::from_millis(10));
                }
                opened => return opened.map_err(|error| failed(folder, error)),
            }
        }
        Err(StorageError::Locked { path: folder.into() })
    })
}

/// sled writes a snapshot whenever it opens. If a crash cuts that short, it takes the draft for its
/// newest snapshot and never opens again, although `db` holds all that the draft was made from.
fn discard_snapshot_drafts(place: &Path) {
    let paths = fs::read_dir(place).into_iter().flatten().flatten().map(|entry| entry.path());
    paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "generating"))
        .for_each(|path| disk::discard(&path));
}

/// Turns a panic, which is how sled meets some damage, into an error.
fn shield<T>(path: &Path, work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(StorageError::damaged(path, "sled cannot use it; restore a backup"))
    })
}

fn failed(path: &Path, error: sled::Error) -> StorageError {
    match error {
        // sled copies errors between threads as text, which loses their kind.
        sled::Error::Io(error) if error.to_string().contains("StorageFull") => {
            StorageError::DiskFull { path: path.into() }
        }
        sled::Error::Io(error) => StorageError::io("use", path, error),
        error => StorageError::damaged(path, format!("{error}; restore a backup")),
    }
}
