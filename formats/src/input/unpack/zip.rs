//! Reads a zip archive, with its members in the order of their names.
//!
//! A zip archive lists its members at its end, so a stream is first copied to a nameless file.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use zip::CompressionMethod::{Bzip2, Deflate64, Deflated, Stored};
use zip::ZipArchive;
use zip::result::ZipError;

use super::{Archive, Unpacker, could_be_data};
use crate::input::bytes::Reader;
use crate::input::{InputError, foreign};

/// The list of members is held in memory. This much of it names about half a million.
const MAX_DIRECTORY_BYTES: u64 = 64 << 20;

/// Reads the archive from `file` if there is one, and otherwise from `bytes`.
pub(super) fn read<E: From<InputError>>(
    unpacker: &mut Unpacker<'_, E>,
    archive: &mut Archive<'_>,
    bytes: Reader<'_>,
    file: Option<&File>,
) -> Result<(), E> {
    if let Some(file) = file {
        let progress = unpacker.options.progress.as_deref().map(|progress| &progress.bytes);
        return read_members(unpacker, archive, BufReader::new(file), progress);
    }
    let copy = unpacker.keep(archive.name, bytes)?;
    read_members(unpacker, archive, BufReader::new(copy), None)
}

fn read_members<E: From<InputError>>(
    unpacker: &mut Unpacker<'_, E>,
    archive: &mut Archive<'_>,
    file: impl Read + Seek + Send,
    progress: Option<&AtomicU64>,
) -> Result<(), E> {
    let allowance = AtomicU64::new(MAX_DIRECTORY_BYTES);
    let zip = ZipArchive::new(LimitedFile { file, allowance: &allowance, progress });
    let mut zip = zip.map_err(|error| match allowance.load(Relaxed) {
        0 => {
            let limit = MAX_DIRECTORY_BYTES >> 20;
            let cause = format!("it does not end in a list of members of at most {limit} MiB");
            archive.damaged(io::Error::other(cause))
        }
        _ => explain(archive.name, error),
    })?;
    allowance.store(u64::MAX, Relaxed);
    if zip.has_duplicate_names() {
        let message = "two of its members have the same name; unpack it first";
        return Err(InputError::invalid_data(archive.name, message).into());
    }
    let is_office_document = zip.index_for_name("[Content_Types].xml").is_some()
        || ["mimetype", "content.xml"].iter().all(|name| zip.index_for_name(name).is_some());
    if is_office_document {
        let name = archive.name.to_owned();
        return Err(InputError::UnknownFormat { name, reason: foreign::OFFICE }.into());
    }

    let mut members = Vec::new();
    for index in 0..zip.len() {
        let entry = zip.by_index_data(index).map_err(|error| explain(archive.name, error))?;
        let path = entry.name().unwrap_or_else(|_| String::from_utf8_lossy(entry.name_raw()));
        if !entry.is_dir() {
            let obstacle = match entry.compression() {
                _ if entry.encrypted() => {
                    Some("it is encrypted; unpack the archive with its password first")
                }
                Stored | Deflated | Deflate64 | Bzip2 => None,
                _ => Some(
                    "it is packed by a method other than Deflate or bzip2; unpack the archive first",
                ),
            };
            members.push((path.into_owned(), index, entry.is_symlink(), obstacle));
        }
    }
    members.sort();
    let is_single = archive.may_wrap_one_file()
        && members.iter().filter(|(path, ..)| could_be_data(path)).count() == 1;
    for (path, index, is_link, obstacle) in members {
        if !unpacker.wants(archive, &path, is_single)? {
            continue;
        }
        let name = archive.member_name(&path);
        if is_link {
            unpacker.pass_over(archive, &path, "it is a link")?;
        } else if let Some(message) = obstacle {
            return Err(InputError::invalid_data(&name, message).into());
        } else {
            let member = zip.by_index(index).map_err(|error| explain(&name, error))?;
            unpacker.read_member(archive, &path, Box::new(member))?;
        }
    }
    Ok(())
}

fn explain(name: &str, error: ZipError) -> InputError {
    match error {
        ZipError::CompressionMethodNotSupported(_) | ZipError::UnsupportedArchive(_) => {
            let message = format!("this kind of zip data is not read ({error}); unpack it first");
            InputError::invalid_data(name, message)
        }
        ZipError::Io(error) => InputError::damaged(name, "zip", error),
        error => InputError::damaged(name, "zip", io::Error::other(error)),
    }
}

/// A file of which only `allowance` more bytes may be read.
struct LimitedFile<'a, R> {
    file: R,
    allowance: &'a AtomicU64,
    progress: Option<&'a AtomicU64>,
}

impl<R: Read> Read for LimitedFile<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.file.by_ref().take(self.allowance.load(Relaxed)).read(buffer)?;
        self.allowance.fetch_sub(length as u64, Relaxed);
        if let Some(progress) = self.progress {
            progress.fetch_add(length as u64, Relaxed);
        }
        Ok(length)
    }
}

impl<R: Seek> Seek for LimitedFile<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}
