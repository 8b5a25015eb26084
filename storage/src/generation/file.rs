//! The container that every file of a generation uses: sections, and checksums over them.
//!
//! ```text
//! body      the sections, each followed by 8 to 15 zero bytes up to a multiple of 8
//! sections  start: u64, length: u64, for each section
//! checksums CRC-32 of each MiB of the body
//! trailer   body length: u64, stamp: u64, section count: u32,
//!           CRC-32 of all that follows the body up to here: u32, "HOPGRIDG"
//! ```
//!
//! The stamp is a random number that the files of one generation share with the catalog, so that
//! a file from elsewhere is noticed.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use bytemuck::Pod;
use rayon::prelude::*;

use crate::bits::{self, Run};
use crate::error::{During, Result, StorageError};
use crate::mapping::{Mapping, Piece};

const MAGIC: &[u8; 8] = b"HOPGRIDG";
const BLOCK: usize = 1 << 20;
const TRAILER: usize = 32;

/// Writes sections one after another.
pub(crate) struct FileWriter {
    path: PathBuf,
    file: BufWriter<File>,
    stamp: u64,
    written: u64,
    section_start: u64,
    sections: Vec<[u64; 2]>,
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

    /// Ends the current section with `last`.
    pub(crate) fn section<T: Pod>(&mut self, last: &[T]) -> Result<()> {
        self.write(bytemuck::cast_slice(last))?;
        self.sections.push([self.section_start, self.position()]);
        let padding = (self.written + 8).next_multiple_of(8) - self.written;
        self.write(&[0; 16][..padding as usize])?;
        self.section_start = self.written;
        Ok(())
    }

    /// Writes a section that [`Packed`] reads.
    pub(crate) fn packed<T: Copy + Into<u64>>(&mut self, values: &[T]) -> Result<()> {
        let width = bits::width_of(values.iter().fold(0, |all, &value| all | value.into()));
        let mut buffer = vec![width as u8];
        for part in values.chunks(1 << 12) {
            bits::pack(&mut buffer, width, part.iter().map(|&value| value.into()));
            self.drain_if_full(&mut buffer)?;
        }
        // A spare word lets the last numbers be read like the others.
        buffer.extend([0; 8]);
        self.section(&buffer)
    }

    /// Completes and syncs the file.
    pub(crate) fn finish(mut self) -> Result<()> {
        if !self.written.is_multiple_of(BLOCK as u64) {
            self.checksums.push(self.block.finalize());
        }
        let mut footer = bytemuck::cast_slice::<_, u8>(&self.sections).to_vec();
        footer.extend_from_slice(bytemuck::cast_slice(&self.checksums));
        footer.extend(self.written.to_le_bytes());
        footer.extend(self.stamp.to_le_bytes());
        footer.extend((self.sections.len() as u32).to_le_bytes());
        footer.extend(crc32fast::hash(&footer).to_le_bytes());
        footer.extend(MAGIC);
        let written = self.file.write_all(&footer).and_then(|()| self.file.flush());
        written.during("write", &self.path)?;
        self.file.get_ref().sync_data().during("sync", &self.path)
    }
}

/// A verified file, which hands out its sections in the order in which they were written.
pub(crate) struct FileReader {
    path: PathBuf,
    mapping: Mapping,
    sections: std::vec::IntoIter<Range<usize>>,
}

impl FileReader {
    /// Maps the file, and checks every byte of it.
    pub(crate) fn open(path: &Path, stamp: u64) -> Result<Self> {
        let file = File::open(path).during("open", path)?;
        let mapping = Mapping::new(&file).during("map", path)?;
        let sections = verify(mapping.bytes(), stamp)
            .map_err(|reason| StorageError::damaged(path, reason + "; restore a backup"))?;
        Ok(Self { path: path.into(), mapping, sections: sections.into_iter() })
    }

    pub(crate) fn mapping(&self) -> Mapping {
        self.mapping.clone()
    }

    pub(crate) fn array<T: Pod>(&mut self) -> Result<Piece<[T]>> {
        let array = self.sections.next().and_then(|range| self.mapping.array(range));
        array.ok_or_else(|| self.malformed())
    }

    pub(crate) fn text(&mut self) -> Result<Piece<str>> {
        let text = self.sections.next().and_then(|range| self.mapping.text(range));
        text.ok_or_else(|| self.malformed())
    }

    pub(crate) fn packed(&mut self) -> Result<Packed> {
        let bytes = self.array::<u8>()?;
        let width = bytes.first().copied().ok_or_else(|| self.malformed())?;
        Ok(Packed { bytes, width })
    }

    /// The error for contents that have the right checksum and still make no sense.
    pub(crate) fn malformed(&self) -> StorageError {
        StorageError::damaged(&self.path, "its sections do not fit together; restore a backup")
    }
}

fn verify(bytes: &[u8], stamp: u64) -> Result<Vec<Range<usize>>, String> {
    let trailer = bytes.len().checked_sub(TRAILER).filter(|_| bytes.ends_with(MAGIC));
    let trailer = trailer.ok_or("its end is missing")?;
    let body = bits::word(bytes, trailer) as usize;
    let count = bits::word(bytes, trailer + 16) as u32 as usize;
    let footer = bytes.get(body..trailer + 20).filter(|footer| {
        crc32fast::hash(footer) == bits::word(bytes, trailer + 20) as u32
            && footer.len() == count * 16 + body.div_ceil(BLOCK) * 4 + 20
    });
    let footer = footer.ok_or("its table of sections fails its checksum")?;
    if bits::word(bytes, trailer + 8) != stamp {
        return Err("it belongs to another generation or store".into());
    }
    let bad = bytes[..body].par_chunks(BLOCK).enumerate().position_first(|(i, block)| {
        crc32fast::hash(block) != bits::word(footer, count * 16 + i * 4) as u32
    });
    if let Some(block) = bad {
        let (start, end) = (block * BLOCK, body.min((block + 1) * BLOCK));
        return Err(format!("bytes {start} to {end} fail their checksum"));
    }
    let section = |i: usize| {
        let start = bits::word(footer, i * 16) as usize;
        start..start.saturating_add(bits::word(footer, i * 16 + 8) as usize)
    };
    Ok((0..count).map(section).collect())
}

/// Makes a changed file of one block pass its checksums, so that fuzzing reaches the decoders.
#[cfg(any(test, fuzzing))]
pub(crate) fn forge_checksums(bytes: &mut [u8]) {
    let trailer = bytes.len() - TRAILER;
    let body = (bits::word(bytes, trailer) as usize).min(trailer - 4);
    for (covered, at) in [(0..body, trailer - 4), (body..trailer + 20, trailer + 20)] {
        let checksum = crc32fast::hash(&bytes[covered]);
        bytes[at..at + 4].copy_from_slice(&checksum.to_le_bytes());
    }
}

/// A section of numbers of one width: that width in a byte, then a [`Run`].
pub(crate) struct Packed {
    bytes: Piece<[u8]>,
    width: u8,
}

impl Packed {
    #[inline(always)]
    pub(crate) fn get(&self, index: u32) -> u64 {
        Run::new(&self.bytes, 1, self.width).get(index as usize)
    }

    /// The numbers at `index` and after it, as a range.
    #[inline(always)]
    pub(crate) fn span(&self, index: u32) -> Range<usize> {
        let run = Run::new(&self.bytes, 1, self.width);
        run.get(index as usize) as usize..run.get(index as usize + 1) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write(path: &Path, bytes: &[u8], numbers: &[u64]) {
        let mut file = FileWriter::create(path.into(), 7).unwrap();
        file.section(bytes).unwrap();
        file.packed(numbers).unwrap();
        file.finish().unwrap();
    }

    #[test]
    fn sections_read_back_across_checksum_blocks() {
        let folder = tempfile::tempdir().unwrap();
        let mut random = fastrand::Rng::with_seed(2);
        for length in [0, 1, BLOCK - 32, BLOCK - 8, BLOCK, 2 * BLOCK + 3] {
            let path = folder.path().join(length.to_string());
            let mut bytes = vec![0; length];
            random.fill(&mut bytes);
            let numbers: Vec<u64> = (0..length % 9000).map(|_| random.u64(..1 << 37)).collect();
            write(&path, &bytes, &numbers);
            let mut file = FileReader::open(&path, 7).unwrap();
            assert!(*file.array::<u8>().unwrap() == *bytes);
            let packed = file.packed().unwrap();
            assert!((0..).zip(&numbers).all(|(i, &number)| packed.get(i) == number));
        }
    }

    #[test]
    fn every_flipped_bit_every_cut_and_a_foreign_stamp_are_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        write(&path, b"some bytes", &[1, 2, 3]);
        let good = std::fs::read(&path).unwrap();
        assert!(verify(&good, 7).is_ok() && verify(&good, 8).is_err());
        for bit in 0..good.len() * 8 {
            let mut bad = good.clone();
            bad[bit / 8] ^= 1 << (bit % 8);
            assert!(verify(&bad, 7).is_err(), "bit {bit}");
            assert!(verify(&good[..bit / 8], 7).is_err(), "cut at {}", bit / 8);
        }
    }
}
