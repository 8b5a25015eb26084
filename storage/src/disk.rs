//! The few file operations that durability rests on.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use fs2::FileExt;
use hopgrid_spatial::Workspace;

use crate::error::{During, Result, StorageError};
use crate::mapping;

/// Room that is left alone, so that a full disk is met before a write begins and not within it.
const RESERVE: u64 = 4 << 20;

/// Makes the folder's entries durable. A synced file is lost without its name.
pub(crate) fn sync_folder(path: &Path) -> Result<()> {
    File::open(path).and_then(|folder| folder.sync_all()).during("sync", path)
}

/// Makes a folder and its missing parents, durably.
pub(crate) fn create_folder(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    let parent = parent.unwrap_or(Path::new("."));
    if !parent.exists() {
        create_folder(parent)?;
    }
    fs::create_dir(path).during("create", path)?;
    sync_folder(parent)
}

/// Makes an empty folder, in place of any leftover. Its name is durable only after [`sync_folder`].
pub(crate) fn fresh_folder(path: &Path) -> Result<()> {
    discard(path);
    fs::create_dir(path).during("create", path)
}

/// Writes and syncs a file. Its name is durable only after [`sync_folder`].
pub(crate) fn write_synced(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut file = File::create(path).during("create", path)?;
    file.write_all(bytes).during("write", path)?;
    file.sync_data().during("sync", path)
}

/// Removes a file or a folder that nothing refers to. Failure costs only room, so it is logged.
pub(crate) fn discard(path: &Path) {
    let mut removed = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
    // The build of an index may be adding files, until it finds its own folder gone.
    for _ in 0..100 {
        if removed.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::DirectoryNotEmpty) {
            removed = fs::remove_dir_all(path);
        }
    }
    if let Err(error) = removed
        && error.kind() != io::ErrorKind::NotFound
    {
        tracing::warn!(path = %path.display(), %error, "cannot remove an unused file");
    }
}

/// The bytes that may still be written to the disk that holds `path`, if the system says.
pub(crate) fn available(path: &Path) -> Option<u64> {
    fs2::available_space(path).ok()
}

/// Refuses a write of `bytes` that the disk has no room for.
pub(crate) fn ensure_room(path: &Path, bytes: u64) -> Result<()> {
    match available(path) {
        Some(room) if room < bytes + RESERVE => Err(StorageError::DiskFull { path: path.into() }),
        _ => Ok(()),
    }
}

/// The size of everything under `path`. What vanishes meanwhile counts as nothing.
pub(crate) fn size_of(path: &Path) -> u64 {
    let entries = fs::read_dir(path).into_iter().flatten().flatten();
    entries
        .map(|entry| match entry.metadata() {
            Ok(metadata) if metadata.is_dir() => size_of(&entry.path()),
            Ok(metadata) => metadata.len(),
            Err(_) => 0,
        })
        .sum()
}

/// A file with no name, which the system removes when it is closed or the process dies.
pub(crate) fn scratch_file(folder: &Path) -> Result<File> {
    tempfile::tempfile_in(folder).during("create a scratch file in", folder)
}

/// A budget of heap, beyond which arrays are mapped scratch files. The system writes those out and reads
/// them back as it needs their memory.
pub(crate) fn workspace(folder: &Path, memory: u64) -> Workspace {
    let (place, folder) = (folder.display().to_string(), folder.to_owned());
    Workspace::new(memory.try_into().unwrap_or(usize::MAX), place, move |bytes| {
        ensure_room(&folder, bytes as u64).or(Err(io::ErrorKind::StorageFull))?;
        let file = tempfile::tempfile_in(&folder)?;
        // The room is taken now, since a write to a mapping that meets a full disk ends the process.
        file.allocate(bytes as u64)?;
        Ok(Box::new(mapping::map_scratch(file)?))
    })
}
