//! Reads a tar archive as a stream, with its members in the order in which they are stored.
//!
//! The `tar` crate reads the headers. Its readers of members cannot be sent to the threads that
//! parse, so a member's bytes are taken from the stream directly, and the crate seeks past them.

use std::io::{self, Read, Seek, SeekFrom};

use parking_lot::Mutex;
use tar::EntryType;

use super::{Archive, Unpacker, could_be_data, has_data_name};
use crate::input::bytes::Reader;
use crate::input::{InputError, files};

/// The `tar` crate holds long names and extended headers in memory, however large they are.
const MAX_HEADER_BYTES: usize = 16 << 20;

pub(super) fn read<E: From<InputError>>(
    unpacker: &mut Unpacker<'_, E>,
    archive: &mut Archive<'_>,
    bytes: Reader<'_>,
) -> Result<(), E> {
    let stream = &Mutex::new(TarStream { bytes, position: 0, header_bytes: 0 });
    let mut tar = tar::Archive::new(Headers { stream, position: 0, is_after_end_mark: false });
    // Reading on after the end mark finds archives that were joined with `cat`, and lets a
    // decompressor verify its checksum.
    tar.set_ignore_zeros(true);
    // A file with no known extension is read if it is alone, which only the archive's end shows.
    let mut is_first = archive.may_wrap_one_file() && !archive.settings.is_format_forced;
    let mut lone_file: Option<(String, _)> = None;
    for entry in tar.entries_with_seek().map_err(|error| archive.damaged(error))? {
        let entry = entry.map_err(|error| archive.damaged(error))?;
        stream.lock().header_bytes = 0;
        let path = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        let entry_type = entry.header().entry_type();
        if entry_type.is_dir() || entry_type.is_pax_global_extensions() || path.ends_with('/') {
            continue;
        }
        if could_be_data(&path) {
            if let Some((earlier, _)) = lone_file.take() {
                unpacker.pass_over(archive, &earlier, files::UNKNOWN_EXTENSION)?;
            }
            if std::mem::take(&mut is_first) && entry_type.is_file() && !has_data_name(&path) {
                let copy = unpacker.keep(archive.name, Member { stream, left: entry.size() })?;
                lone_file = Some((path, copy));
                continue;
            }
        }
        if !unpacker.wants(archive, &path, false)? {
            continue;
        }
        match entry_type {
            EntryType::Regular | EntryType::Continuous => {
                let member = Member { stream, left: entry.size() };
                unpacker.read_member(archive, &path, Box::new(member))?;
            }
            EntryType::GNUSparse => {
                let message = "it is stored as a sparse file; unpack the archive first";
                return Err(InputError::invalid_data(&archive.member_name(&path), message).into());
            }
            _ => unpacker.pass_over(archive, &path, "it is a link or a device")?,
        }
    }
    lone_file.map_or(Ok(()), |(path, copy)| unpacker.read_member(archive, &path, Box::new(copy)))
}

struct TarStream<'a> {
    bytes: Reader<'a>,
    position: u64,
    /// The size of the headers that have been read for the next member.
    header_bytes: usize,
}

impl TarStream<'_> {
    /// Copies the next `length` bytes, or as many as there are, and says how many that was.
    fn copy(&mut self, length: u64, mut to: impl io::Write) -> io::Result<u64> {
        let copied = io::copy(&mut self.bytes.by_ref().take(length), &mut to)?;
        self.position += copied;
        Ok(copied)
    }
}

fn cut_short() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "the archive ends too early")
}

/// The stream as the `tar` crate sees it.
struct Headers<'s, 'a> {
    stream: &'s Mutex<TarStream<'a>>,
    /// How far the crate has come, which is behind the stream after a member was read.
    position: u64,
    /// Whether the last block was all zeros. The crate would take any end for the archive's end.
    is_after_end_mark: bool,
}

impl Read for Headers<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut stream = self.stream.lock();
        let length = stream.copy(buffer.len() as u64, &mut *buffer)? as usize;
        if length == 0 {
            return if self.is_after_end_mark || buffer.is_empty() {
                Ok(0)
            } else {
                Err(cut_short())
            };
        }
        self.position = stream.position;
        self.is_after_end_mark = buffer[..length].iter().all(|&byte| byte == 0);
        stream.header_bytes += length;
        // Padding may be of any length, but only where no header has come before it.
        if self.is_after_end_mark && stream.header_bytes == length {
            stream.header_bytes = 0;
        }
        if stream.header_bytes > MAX_HEADER_BYTES {
            let limit = MAX_HEADER_BYTES >> 20;
            return Err(io::Error::other(format!("a header is over the limit of {limit} MiB")));
        }
        Ok(length)
    }
}

impl Seek for Headers<'_, '_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(distance @ 0..) = to else {
            return Err(io::ErrorKind::Unsupported.into());
        };
        self.position = self.position.saturating_add_signed(distance);
        let mut stream = self.stream.lock();
        let unread = self.position.saturating_sub(stream.position);
        if stream.copy(unread, io::sink())? < unread { Err(cut_short()) } else { Ok(self.position) }
    }
}

struct Member<'s, 'a> {
    stream: &'s Mutex<TarStream<'a>>,
    left: u64,
}

impl Read for Member<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut stream = self.stream.lock();
        let length = stream.bytes.by_ref().take(self.left).read(buffer)?;
        if length == 0 && self.left > 0 && !buffer.is_empty() {
            return Err(cut_short());
        }
        stream.position += length as u64;
        self.left -= length as u64;
        Ok(length)
    }
}
