//! Room on disk for work that outgrows its memory.

use std::fs::File;
use std::ops::{Deref, DerefMut};
use std::path::PathBuf;

use fs2::FileExt;
use memmap2::MmapMut;

use crate::error::{During, Result};
use crate::{TermId, disk, mapping};

/// So much of the disk is left to the store's own writes.
const SPARED: u64 = 64 << 20;

/// A folder for files with no name, which the system removes when they are closed or the process
/// dies.
#[derive(Clone, Debug)]
pub struct Scratch(PathBuf);

impl Scratch {
    /// The folder must exist by the time that a file is made.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self(folder.into())
    }

    /// A new, empty file.
    pub fn file(&self) -> Result<File> {
        disk::scratch_file(&self.0)
    }

    /// Fails if writing so many bytes would nearly fill the disk.
    pub fn ensure_room(&self, bytes: u64) -> Result<()> {
        disk::ensure_room(&self.0, bytes + SPARED)
    }

    /// An array of [`TermId::NONE`] in a mapped file. It takes no heap.
    pub fn ids(&self, length: usize) -> Result<ScratchIds> {
        let bytes = (length.max(1) * size_of::<TermId>()) as u64;
        self.ensure_room(bytes)?;
        let file = self.file()?;
        // The room is taken now, since a write to a mapping that meets a full disk ends the process.
        let map = file.allocate(bytes).and_then(|()| mapping::map_scratch(file));
        Ok(ScratchIds(map.during("map a scratch file in", &self.0)?, length))
    }
}

/// The array that [`Scratch::ids`] makes.
#[derive(Debug)]
pub struct ScratchIds(MmapMut, usize);

impl Deref for ScratchIds {
    type Target = [TermId];

    #[inline]
    fn deref(&self) -> &[TermId] {
        &bytemuck::cast_slice(&self.0)[..self.1]
    }
}

impl DerefMut for ScratchIds {
    #[inline]
    fn deref_mut(&mut self) -> &mut [TermId] {
        &mut bytemuck::cast_slice_mut(&mut self.0)[..self.1]
    }
}
