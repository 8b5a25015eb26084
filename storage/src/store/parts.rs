//! A stream of parts, each with a checksum. Backups and shipped uploads are made of them.
//!
//! ```text
//! part    length: u64, bytes, their CRC-32: u32
//! ```

use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::Path;

use crate::error::{Result, StorageError};

/// Writes some pieces as one part.
pub(super) fn write_part(out: &mut impl Write, pieces: &[&[u8]]) -> io::Result<()> {
    let length: usize = pieces.iter().map(|piece| piece.len()).sum();
    out.write_all(&(length as u64).to_le_bytes())?;
    let mut out = Checksummed::new(out);
    pieces
        .iter()
        .flat_map(|piece| piece.chunks(1 << 16))
        .try_for_each(|block| out.write_all(block))?;
    out.finish().map(drop)
}

/// Writes a part that is too large to hold. `fill` is called twice, and must write the same each time.
pub(super) fn write_streamed_part(
    out: &mut impl Write,
    fill: impl Fn(&mut BufWriter<&mut dyn Write>) -> io::Result<()>,
) -> io::Result<()> {
    let fill = |out: &mut dyn Write| {
        let mut out = BufWriter::with_capacity(1 << 16, out);
        fill(&mut out).and_then(|()| out.flush())
    };
    let mut counted = Checksummed::new(io::sink());
    fill(&mut counted)?;
    out.write_all(&counted.length.to_le_bytes())?;
    let mut out = Checksummed::new(out);
    fill(&mut out)?;
    out.finish().map(drop)
}

/// Passes bytes on, and ends them with their CRC-32.
pub(super) struct Checksummed<W> {
    out: W,
    checksum: crc32fast::Hasher,
    length: u64,
}

impl<W: Write> Checksummed<W> {
    pub(super) fn new(out: W) -> Self {
        Self { out, checksum: crc32fast::Hasher::new(), length: 0 }
    }

    pub(super) fn finish(mut self) -> io::Result<W> {
        self.out.write_all(&self.checksum.finalize().to_le_bytes()).map(|()| self.out)
    }
}

impl<W: Write> Write for Checksummed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.out.write(bytes)?;
        self.checksum.update(&bytes[..count]);
        self.length += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

pub(super) struct PartReader<'a, R> {
    input: BufReader<R>,
    /// What errors call the stream.
    pub(super) name: &'a Path,
}

impl<'a, R: Read> PartReader<'a, R> {
    pub(super) fn new(input: R, name: &'a Path) -> Self {
        Self { input: BufReader::with_capacity(1 << 18, input), name }
    }

    pub(super) fn damaged(&self, reason: &str) -> StorageError {
        StorageError::damaged(self.name, reason)
    }

    /// Reads bytes that stand outside any part.
    pub(super) fn fill(&mut self, bytes: &mut [u8]) -> Result<()> {
        self.input.read_exact(bytes).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => self.damaged("it ends too soon"),
            _ => StorageError::io("read", self.name, error),
        })
    }

    /// Hands over the next part in blocks. They may be trusted only once this has succeeded.
    pub(super) fn copy(&mut self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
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

    pub(super) fn next(&mut self) -> Result<Vec<u8>> {
        let mut part = Vec::new();
        self.copy(|block| {
            part.extend_from_slice(block);
            Ok(())
        })?;
        Ok(part)
    }
}
