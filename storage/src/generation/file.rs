//! The container that every file of a generation or a run uses: named sections, and a checksum for
//! each block.
//!
//! ```text
//! body      the sections, each followed by 8 to 15 zero bytes up to a multiple of 8
//! checksums CRC-32 of each 4 KiB of the body
//! sections  for each: name: 8 bytes padded with zeros, start: u64, length: u64
//! trailer   body length: u64, stamp: u64, section count: u32,
//!           CRC-32 of the sections and the trailer up to here: u32, "HOPGRID2"
//! ```
//!
//! Opening verifies only the last two. A block is verified when it is first read. A block that
//! fails reads as if it were absent, and is noted as [`Damage`], which every reader must ask about
//! before it lets a result out.
//!
//! A reader passes over sections that it does not know. The stamp is a random number that the files
//! share with the catalog, so that a file from elsewhere is noticed.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use bytemuck::Pod;
use rayon::prelude::*;

use super::ReadAhead;
use crate::bits;
use crate::error::{During, Result, StorageError};
use crate::mapping::{BLOCK, BlockSet, Mapping};

const MAGIC: &[u8; 8] = b"HOPGRID2";
const TRAILER: usize = 32;
const ENTRY: usize = 24;

fn padded(name: &str) -> u64 {
    bits::word(name.as_bytes(), 0)
}

/// Writes sections one after another.
pub(crate) struct FileWriter {
    path: PathBuf,
    file: BufWriter<File>,
    stamp: u64,
    written: u64,
    section_start: u64,
    sections: Vec<[u64; 3]>,
    block: crc32fast::Hasher,
    checksums: Vec<u32>,
}

impl FileWriter {
    pub(crate) fn create(path: PathBuf, stamp: u64) -> Result<Self> {
        let file = File::create(&path).during("create", &path)?;
        Ok(Self {
            path,
            file: BufWriter::with_capacity(1 << 18, file),
            stamp,
            written: 0,
            section_start: 0,
            sections: Vec::new(),
            block: crc32fast::Hasher::new(),
            checksums: Vec::new(),
        })
    }

    /// The bytes in the current section.
    pub(crate) fn position(&self) -> u64 {
        self.written - self.section_start
    }

    pub(crate) fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).during("write", &self.path)?;
        while !bytes.is_empty() {
            let room = BLOCK - (self.written % BLOCK as u64) as usize;
            let (part, rest) = bytes.split_at(room.min(bytes.len()));
            self.block.update(part);
            self.written += part.len() as u64;
            if part.len() == room {
                self.checksums.push(std::mem::take(&mut self.block).finalize());
            }
            bytes = rest;
        }
        Ok(())
    }

    /// Writes and empties a buffer once it is worth a call.
    pub(crate) fn drain_if_full(&mut self, buffer: &mut Vec<u8>) -> Result<()> {
        if buffer.len() >= 1 << 18 {
            self.write(buffer)?;
            buffer.clear();
        }
        Ok(())
    }

    /// Ends the current section with `last`, and names it.
    pub(crate) fn section<T: Pod>(&mut self, name: &str, last: &[T]) -> Result<()> {
        self.write(bytemuck::cast_slice(last))?;
        self.sections.push([padded(name), self.section_start, self.position()]);
        let padding = (self.written + 8).next_multiple_of(8) - self.written;
        self.write(&[0; 16][..padding as usize])?;
        self.section_start = self.written;
        Ok(())
    }

    /// Completes and syncs the file.
    pub(crate) fn finish(mut self) -> Result<()> {
        if !self.written.is_multiple_of(BLOCK as u64) {
            self.checksums.push(self.block.finalize());
        }
        let mut footer = bytemuck::cast_slice::<_, u8>(&self.sections).to_vec();
        footer.extend(self.written.to_le_bytes());
        footer.extend(self.stamp.to_le_bytes());
        footer.extend((self.sections.len() as u32).to_le_bytes());
        footer.extend(crc32fast::hash(&footer).to_le_bytes());
        footer.extend(MAGIC);
        let written = self.file.write_all(bytemuck::cast_slice(&self.checksums));
        let written = written.and_then(|()| self.file.write_all(&footer));
        written.and_then(|()| self.file.flush()).during("write", &self.path)?;
        self.file.get_ref().sync_data().during("sync", &self.path)
    }
}

/// The first fault that was found in the files of a generation and its runs. It is never
/// forgotten, since caches may hold what was read from the damaged block.
#[derive(Default)]
pub(crate) struct Damage(OnceLock<(PathBuf, String)>);

impl Damage {
    pub(super) fn is_in(&self, file: &Path) -> bool {
        self.0.get().is_some_and(|(path, _)| path == file)
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        self.0.get().map_or(Ok(()), |(path, reason)| Err(StorageError::damaged(path, reason)))
    }
}

/// What to do about a damaged file that holds data.
const RESTORE: &str = "restore a backup";

/// A mapped file whose table of sections has been verified.
pub(crate) struct MappedFile {
    path: PathBuf,
    pub(super) mapping: Mapping,
    body: usize,
    sections: Vec<(u64, Range<usize>)>,
    pub(super) verified: BlockSet,
    damage: Arc<Damage>,
    advice: &'static str,
    /// The guards that want the system to read ahead.
    bulk_readers: Mutex<isize>,
}

impl MappedFile {
    pub(crate) fn open(path: &Path, stamp: u64, damage: &Arc<Damage>) -> Result<Arc<Self>> {
        Self::open_with_advice(path, stamp, damage, RESTORE)
    }

    /// Messages about damage to the file end with `advice`.
    pub(crate) fn open_with_advice(
        path: &Path,
        stamp: u64,
        damage: &Arc<Damage>,
        advice: &'static str,
    ) -> Result<Arc<Self>> {
        let file = File::open(path).during("open", path)?;
        let mapping = Mapping::new(&file).during("map", path)?;
        mapping.set_read_ahead(false);
        let damaged = |reason| StorageError::damaged(path, format!("{reason}; {advice}"));
        let (body, sections) = footer(mapping.bytes(), stamp).map_err(damaged)?;
        let (verified, damage) = (BlockSet::new(body), Arc::clone(damage));
        let (path, bulk_readers) = (path.into(), Mutex::new(0));
        Ok(Arc::new(Self { path, mapping, body, sections, verified, damage, advice, bulk_readers }))
    }

    pub(super) fn count_bulk_reader(&self, change: isize) {
        let mut readers = self.bulk_readers.lock().unwrap_or_else(PoisonError::into_inner);
        *readers += change;
        if *readers == change.max(0) {
            self.mapping.set_read_ahead(change > 0);
        }
    }

    fn damaged(&self, reason: &str) -> StorageError {
        StorageError::damaged(&self.path, format!("{reason}; {}", self.advice))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// All of the file, verified or not.
    pub(crate) fn bytes(&self) -> &[u8] {
        self.mapping.bytes()
    }

    pub(super) fn section_range(&self, name: &str) -> Option<Range<usize>> {
        let found = self.sections.iter().find(|section| section.0 == padded(name));
        found.map(|section| section.1.clone()).filter(|range| range.end <= self.body)
    }

    fn extent(&self, block: usize) -> Range<usize> {
        (block * BLOCK).min(self.body)..((block + 1) * BLOCK).min(self.body)
    }

    fn passes(&self, block: usize) -> bool {
        let expected = bits::word(self.bytes(), self.body + 4 * block) as u32;
        self.extent(block).is_empty()
            || crc32fast::hash(&self.bytes()[self.extent(block)]) == expected
    }

    fn failure(&self, block: usize) -> String {
        let Range { start, end } = self.extent(block);
        format!("bytes {start} to {end} fail their checksum")
    }

    /// Whether a block has its checksum. If not, the damage is noted.
    pub(super) fn is_intact(&self, block: usize) -> bool {
        self.passes(block) || self.note(self.failure(block))
    }

    /// Verifies the blocks of the bytes from `first` to `last`, unless that has been done.
    #[cold]
    pub(super) fn verify(&self, first: usize, last: usize) -> bool {
        first < self.body
            && self.verified.fill(first, last.min(self.body - 1), |block| self.is_intact(block))
    }

    /// Verifies every block afresh, and fails on this file's own damage alone.
    pub(crate) fn verify_all(self: &Arc<Self>) -> Result<()> {
        let _read_ahead = ReadAhead::of([Arc::clone(self)]);
        let blocks = (0..self.body.div_ceil(BLOCK)).into_par_iter().with_min_len(256);
        match blocks.find_first(|&block| !self.passes(block)) {
            Some(block) => {
                self.note(self.failure(block));
                Err(self.damaged(&self.failure(block)))
            }
            None => {
                self.verified.fill(0, self.body, |_| true);
                Ok(())
            }
        }
    }

    /// Notes damage, and returns false.
    #[cold]
    pub(super) fn note(&self, reason: String) -> bool {
        self.damage.0.get_or_init(|| {
            tracing::error!("{}", self.damaged(&reason));
            (self.path.clone(), format!("{reason}; {}", self.advice))
        });
        false
    }

    /// The error for contents that make no sense, which a failed checksum may explain.
    pub(crate) fn malformed(&self) -> StorageError {
        let unexplained = || self.damaged("its sections do not fit together");
        self.damage.check().err().unwrap_or_else(unexplained)
    }
}

/// The length of the body, and each section's name and place.
type Footer = (usize, Vec<(u64, Range<usize>)>);

fn footer(bytes: &[u8], stamp: u64) -> Result<Footer, &'static str> {
    let trailer = bytes.len().checked_sub(TRAILER).filter(|_| bytes.ends_with(MAGIC));
    let trailer = trailer.ok_or("its end is missing")?;
    let body = bits::word(bytes, trailer) as usize;
    let count = bits::word(bytes, trailer + 16) as u32 as usize;
    let table = trailer.checked_sub(count * ENTRY).filter(|&table| {
        crc32fast::hash(&bytes[table..trailer + 20]) == bits::word(bytes, trailer + 20) as u32
            && body.checked_add(body.div_ceil(BLOCK) * 4) == Some(table)
    });
    let table = table.ok_or("its table of sections fails its checksum")?;
    if bits::word(bytes, trailer + 8) != stamp {
        return Err("it belongs to another generation or store");
    }
    let section = |at: usize| {
        let start = bits::word(bytes, at + 8) as usize;
        (bits::word(bytes, at), start..start.saturating_add(bits::word(bytes, at + 16) as usize))
    };
    Ok((body, (table..trailer).step_by(ENTRY).map(section).collect()))
}

/// Makes a changed file pass its checksums, so that fuzzing reaches the decoders.
#[cfg(any(test, fuzzing))]
pub(crate) fn forge_checksums(bytes: &mut [u8]) {
    let trailer = bytes.len() - TRAILER;
    let body = (bits::word(bytes, trailer) as usize).min(trailer / 1025 * 1024 + trailer % 1025);
    let table = trailer.saturating_sub(bits::word(bytes, trailer + 16) as u32 as usize * ENTRY);
    let blocks = (0..body).step_by(BLOCK).map(|at| (at..body.min(at + BLOCK), body + at / 1024));
    for (covered, at) in blocks.chain([(table..trailer + 20, trailer + 20)]) {
        let checksum = crc32fast::hash(&bytes[covered]);
        bytes[at..at + 4].copy_from_slice(&checksum.to_le_bytes());
    }
}

#[cfg(test)]
mod tests {
    use super::super::section::{Packed, Section};
    use super::*;

    fn write(path: &Path, bytes: &[u8], numbers: &[u64]) {
        let mut file = FileWriter::create(path.into(), 7).unwrap();
        file.section("bytes", bytes).unwrap();
        Packed::write(&mut file, "numbers", numbers).unwrap();
        file.finish().unwrap();
    }

    #[test]
    fn sections_read_back_across_checksum_blocks() {
        let folder = tempfile::tempdir().unwrap();
        let mut random = fastrand::Rng::with_seed(2);
        for length in [0, 1, BLOCK - 32, BLOCK - 8, BLOCK, 130 * BLOCK + 3] {
            let path = folder.path().join(length.to_string());
            let mut bytes = vec![0; length];
            random.fill(&mut bytes);
            let numbers: Vec<u64> =
                (0..length % 9000).map(|_| random.u64(..2 << (length % 37))).collect();
            write(&path, &bytes, &numbers);
            let file = MappedFile::open(&path, 7, &Arc::default()).unwrap();
            let packed = Packed::open(&file, "numbers").unwrap();
            assert!(numbers.iter().enumerate().all(|(i, &number)| packed.get(i) == number));
            assert!(*Section::<u8>::open(&file, "bytes").unwrap().all() == *bytes);
            file.damage.check().unwrap();
        }
    }

    #[test]
    fn every_flipped_bit_every_cut_and_a_foreign_stamp_are_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        write(&path, b"some bytes", &[1, 2, 3]);
        let good = std::fs::read(&path).unwrap();
        let verify = |bytes: &[u8], stamp| {
            std::fs::write(&path, bytes).unwrap();
            MappedFile::open(&path, stamp, &Arc::default())?.verify_all()
        };
        assert!(verify(&good, 7).is_ok() && verify(&good, 8).is_err());
        for bit in 0..good.len() * 8 {
            let mut bad = good.clone();
            bad[bit / 8] ^= 1 << (bit % 8);
            assert!(verify(&bad, 7).is_err(), "bit {bit}");
            assert!(verify(&good[..bit / 8], 7).is_err(), "cut at {}", bit / 8);
        }
    }

    #[test]
    fn damage_is_found_by_the_first_read_of_its_block_and_by_no_other() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        write(&path, &[1; 3 * BLOCK], &[]);
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[BLOCK + 9] = 2;
        std::fs::write(&path, bytes).unwrap();
        let file = MappedFile::open(&path, 7, &Arc::default()).unwrap();
        let section = Section::<u8>::open(&file, "bytes").unwrap();
        assert_eq!((section.slice(0..BLOCK).len(), section.get(2 * BLOCK)), (BLOCK, Some(1)));
        file.damage.check().unwrap();
        assert!(section.slice(BLOCK - 1..BLOCK + 1).is_empty());
        let error = file.damage.check().unwrap_err().to_string();
        assert!(error.contains("file is damaged: bytes 4096 to 8192"), "{error}");
    }
}
