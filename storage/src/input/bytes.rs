//! From a source's bytes to a document's: counted, decompressed and limited.

use std::io::{self, BufReader, Cursor, Read};
use std::sync::atomic::Ordering::Relaxed;

use super::{InputError, ReadOptions};

pub(super) type Reader<'a> = Box<dyn Read + Send + 'a>;

/// A compressed file may be compressed once more for transport.
const MAX_LAYERS: usize = 2;

/// The document's bytes. Every error that they give holds an [`InputError`].
pub(super) fn open<'a>(
    name: &'a str,
    raw: Reader<'a>,
    options: &'a ReadOptions,
) -> Result<Reader<'a>, InputError> {
    let layer = |inner, compression| -> Reader<'a> {
        Box::new(Layer { inner, name, options, compression, total: 0 })
    };
    let failed = |error| InputError::from_io(name, error);
    let mut reader = layer(raw, None);
    for _ in 0..MAX_LAYERS {
        let (magic, whole) = peek(reader, 10).map_err(failed)?;
        let buffered = |whole| BufReader::with_capacity(64 << 10, whole);
        reader = match magic[..] {
            [0x1F, 0x8B, ..] => {
                layer(Box::new(flate2::bufread::MultiGzDecoder::new(buffered(whole))), Some("gzip"))
            }
            // The second is a skippable frame, with which `pzstd` starts its files.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
                layer(Box::new(zstd::Decoder::new(whole).map_err(failed)?), Some("zstd"))
            }
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, ..] => {
                layer(Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(whole))), Some("bzip2"))
            }
            _ => return Ok(whole),
        };
    }
    Ok(reader)
}

/// The first `length` bytes, or all if there are fewer, and a reader that still gives them.
pub(super) fn peek(mut reader: Reader<'_>, length: usize) -> io::Result<(Vec<u8>, Reader<'_>)> {
    let mut head = Vec::new();
    let ended = append(&mut reader, &mut head, length)?;
    let again = Cursor::new(head.clone());
    // A terminal would wait for a second end of input.
    Ok((head, if ended { Box::new(again) } else { Box::new(again.chain(reader)) }))
}

/// Appends up to `length` bytes, and tells whether the input ended before that.
pub(super) fn append(reader: &mut dyn Read, to: &mut Vec<u8>, length: usize) -> io::Result<bool> {
    to.reserve(length);
    Ok(reader.take(length as u64).read_to_end(to)? < length)
}

/// The raw bytes, or what one decompressor makes of them.
struct Layer<'a> {
    inner: Reader<'a>,
    name: &'a str,
    options: &'a ReadOptions,
    compression: Option<&'static str>,
    total: u64,
}

impl Layer<'_> {
    fn explain(&self, error: io::Error) -> io::Error {
        if error.kind() == io::ErrorKind::Interrupted {
            return error;
        }
        let name = self.name.to_owned();
        io::Error::other(error.downcast().unwrap_or_else(|error| match self.compression {
            None => InputError::Io { name, error },
            Some(kind) => {
                let message = format!("its {kind} data is damaged or cut short ({error})");
                InputError::Io { name, error: io::Error::new(io::ErrorKind::InvalidData, message) }
            }
        }))
    }
}

impl Read for Layer<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer).map_err(|error| self.explain(error))?;
        self.total += length as u64;
        if let (None, Some(progress)) = (self.compression, &self.options.progress) {
            progress.bytes.fetch_add(length as u64, Relaxed);
        }
        match self.options.max_bytes {
            Some(limit) if self.total > limit => {
                Err(io::Error::other(InputError::TooLarge { name: self.name.to_owned(), limit }))
            }
            _ => Ok(length),
        }
    }
}
