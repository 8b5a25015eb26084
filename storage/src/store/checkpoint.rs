//! The file `layout` in a generation's folder: the layout's own bytes, then their CRC-32.

use std::path::Path;
use std::{fs, io};

use super::{Core, layout_transfer};
use crate::error::{During, Result, StorageError};
use crate::{Snapshot, disk};

const NAME: &str = "layout";

/// The layout that was saved with a generation, if one was.
pub(super) fn read(generation: &Path) -> Result<Option<Vec<u8>>> {
    let path = generation.join(NAME);
    let mut bytes = match fs::read(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        bytes => bytes.during("read", &path)?,
    };
    match bytes.split_last_chunk() {
        Some((body, checksum)) if crc32fast::hash(body) == u32::from_le_bytes(*checksum) => {
            bytes.truncate(body.len());
            Ok(Some(bytes))
        }
        _ => Err(StorageError::damaged(
            &path,
            "it fails its checksum; the data is whole, and the layout starts afresh",
        )),
    }
}

/// Replaces the saved layout atomically.
pub(super) fn write(generation: &Path, mut layout: Vec<u8>) -> Result<()> {
    layout.extend(crc32fast::hash(&layout).to_le_bytes());
    let (path, draft) = (generation.join(NAME), generation.join("layout.new"));
    if fs::metadata(&path).is_ok_and(|old| old.len() == layout.len() as u64)
        && fs::read(&path).is_ok_and(|old| old == layout)
    {
        return Ok(());
    }
    disk::ensure_room(generation, layout.len() as u64)?;
    disk::write_synced(&draft, &layout).inspect_err(|_| disk::discard(&draft))?;
    fs::rename(&draft, &path).during("replace", &path)?;
    disk::sync_folder(generation)
}

impl Core {
    /// Saves the published layout.
    pub(super) fn save_layout(&self) -> Result<()> {
        let _checkpointing = self.checkpointing.lock();
        self.save_layout_of(&self.snapshot())
    }

    pub(super) fn save_layout_of(&self, snapshot: &Snapshot) -> Result<()> {
        snapshot.ensure_intact()?;
        write(&snapshot.0.generation.folder, layout_transfer::encode(snapshot))
    }
}
