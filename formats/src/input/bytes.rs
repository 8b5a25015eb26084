//! Decompresses the bytes of a source, counts them, and holds them to the size limit.

use std::io::{self, BufReader, Cursor, Read};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use liblzma::stream as xz;

use super::{InputError, ReadOptions};

pub(super) type Reader<'a> = Box<dyn Read + Send + 'a>;

/// A compressed file may be compressed once more for transport.
const MAX_COMPRESSIONS: usize = 2;

/// An archive may hold archives, but those may not.
pub(super) const MAX_ARCHIVE_DEPTH: usize = 2;

/// The memory that one xz decoder may take. The strongest preset of `xz` needs 65 MiB. The zstd
/// decoder has a limit of its own, of 128 MiB.
const XZ_MEMORY: u64 = 256 << 20;

/// Enough bytes to recognize any compression or archive.
const SIGNATURE_BYTES: usize = 512;

/// Holds one source to [`ReadOptions::max_bytes`], with all the files in it taken together.
pub(super) struct ByteLimit<'a> {
    name: &'a str,
    options: &'a ReadOptions,
    /// The bytes that each stage of unpacking has given, by the number of archives around it and
    /// then the number of decompressions.
    stages: [[AtomicU64; MAX_COMPRESSIONS + 1]; MAX_ARCHIVE_DEPTH + 1],
    /// The bytes of all documents, at whichever stage they came out.
    documents: AtomicU64,
}

impl<'a> ByteLimit<'a> {
    pub(super) fn new(name: &'a str, options: &'a ReadOptions) -> Self {
        Self { name, options, stages: Default::default(), documents: AtomicU64::new(0) }
    }

    /// Counts what is read from `bytes` as the text of a document.
    pub(super) fn document<'r>(&'r self, name: &'r str, bytes: Reader<'r>) -> Reader<'r> {
        let total = &self.documents;
        Box::new(Layer { inner: bytes, name, packing: None, limit: self, total })
    }

    /// Decompresses a file that lies inside `depth` archives, the innermost of the type `archive`.
    /// Every error that its bytes give holds an [`InputError`].
    pub(super) fn open<'r>(
        &'r self,
        name: &'r str,
        raw: Reader<'r>,
        archive: Option<&'static str>,
        depth: usize,
    ) -> Result<Decompressed<'r>, InputError> {
        let failed = |error| InputError::from_io(name, error);
        let (mut inner, mut packing) = (raw, archive);
        for (compressions, total) in self.stages[depth].iter().enumerate() {
            let layer = Box::new(Layer { inner, name, packing, limit: self, total });
            let (head, bytes) = peek(layer, SIGNATURE_BYTES).map_err(failed)?;
            (inner, packing) = decoder(&head, bytes).map_err(failed)?;
            if packing.is_none() {
                return Ok(Decompressed { head, bytes: inner, was_compressed: compressions > 0 });
            }
        }
        let message = format!("it is compressed more than the limit of {MAX_COMPRESSIONS} times");
        Err(InputError::invalid_data(name, message))
    }
}

/// A file's bytes without their compression.
pub(super) struct Decompressed<'a> {
    /// A copy of the first bytes.
    pub(super) head: Vec<u8>,
    pub(super) bytes: Reader<'a>,
    pub(super) was_compressed: bool,
}

/// The decoder for the compression that `head` shows, and its name; or the bytes as they are.
fn decoder<'a>(head: &[u8], bytes: Reader<'a>) -> io::Result<(Reader<'a>, Option<&'static str>)> {
    let buffered = |bytes| BufReader::with_capacity(64 << 10, bytes);
    Ok(match head {
        [0x1F, 0x8B, ..] => {
            (Box::new(flate2::bufread::MultiGzDecoder::new(buffered(bytes))), Some("gzip"))
        }
        // The second is a skippable frame, with which `pzstd` starts its files.
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
            (Box::new(zstd::Decoder::new(bytes)?), Some("zstd"))
        }
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..]
        | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, ..] => {
            (Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(bytes))), Some("bzip2"))
        }
        [0xFD, b'7', b'z', b'X', b'Z', ..] => {
            let stream = xz::Stream::new_stream_decoder(XZ_MEMORY, xz::CONCATENATED)?;
            (Box::new(liblzma::bufread::XzDecoder::new_stream(buffered(bytes), stream)), Some("xz"))
        }
        _ => (bytes, None),
    })
}

/// Adds the bytes that are taken from a source to the progress of the read.
pub(super) struct Counted<'a, R>(pub(super) R, pub(super) &'a ReadOptions);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        if let Some(progress) = &self.1.progress {
            progress.bytes.fetch_add(length as u64, Relaxed);
        }
        Ok(length)
    }
}

/// The first `length` bytes, or all if there are fewer, and a reader that still gives them.
pub(super) fn peek(mut reader: Reader<'_>, length: usize) -> io::Result<(Vec<u8>, Reader<'_>)> {
    let mut head = Vec::new();
    let ended = append(&mut reader, &mut head, length)?;
    let again = Cursor::new(head.clone());
    // The reader is not read past its end, since a terminal would wait for a second end of input.
    Ok((head, if ended { Box::new(again) } else { Box::new(again.chain(reader)) }))
}

/// Appends up to `length` bytes, and tells whether the input ended before that.
pub(super) fn append(reader: &mut dyn Read, to: &mut Vec<u8>, length: usize) -> io::Result<bool> {
    to.reserve(length);
    Ok(reader.take(length as u64).read_to_end(to)? < length)
}

/// The raw bytes, or what one decoder makes of them.
struct Layer<'a> {
    inner: Reader<'a>,
    name: &'a str,
    /// The compression or the type of archive that `inner` undoes.
    packing: Option<&'static str>,
    limit: &'a ByteLimit<'a>,
    total: &'a AtomicU64,
}

impl Layer<'_> {
    fn explain(&self, error: io::Error) -> io::Error {
        if error.kind() == io::ErrorKind::Interrupted {
            return error;
        }
        let xz_error = error.get_ref().and_then(|cause| cause.downcast_ref::<xz::Error>());
        io::Error::other(match self.packing {
            None => InputError::from_io(self.name, error),
            Some(_) if xz_error == Some(&xz::Error::MemLimit) => {
                let message = format!(
                    "its xz data needs more than the limit of {} MiB of memory to decompress; \
                     unpack it with `xz -d` first",
                    XZ_MEMORY >> 20
                );
                InputError::invalid_data(self.name, message)
            }
            Some(packing) => InputError::damaged(self.name, packing, error),
        })
    }
}

impl Read for Layer<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer).map_err(|error| self.explain(error))?;
        let total = self.total.fetch_add(length as u64, Relaxed) + length as u64;
        match self.limit.options.max_bytes {
            Some(limit) if total > limit => {
                let name = self.limit.name.to_owned();
                Err(io::Error::other(InputError::TooLarge { name, limit }))
            }
            _ => Ok(length),
        }
    }
}
