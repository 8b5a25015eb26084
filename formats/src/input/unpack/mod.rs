//! Finds the documents in a file or a stream: its whole content, or the members of an archive.
//!
//! Members are read straight from the archive and never written out under their names, so a name
//! cannot lead anywhere on the disk.

mod tar;
mod zip;

use std::fs::File;
use std::io::{self, Read, Seek};

use oxiri::Iri;
use tempfile::SpooledTempFile;

use super::bytes::{ByteLimit, Counted, Decompressed, MAX_ARCHIVE_DEPTH, Reader};
use super::position::printable;
use super::source::{Origin, Settings};
use super::{InputError, ReadOptions, Source, files, format, iri};

/// A copy up to this size is kept in memory.
const SMALL_BYTES: usize = 1 << 20;

/// What unpacking finds.
pub(super) enum Found<'a> {
    Document {
        name: &'a str,
        bytes: Reader<'a>,
        settings: &'a Settings,
        is_local_file: bool,
    },
    /// A sentence for the report, on something that was passed over.
    Note(String),
}

type Visit<'v, E> = &'v mut dyn FnMut(Found<'_>) -> Result<(), E>;

/// Hands each document of a file or a stream to `visit`, decompressed.
pub(super) fn documents<E: From<InputError>>(
    Source { origin, mut settings }: Source<'_>,
    options: &ReadOptions,
    visit: Visit<'_, E>,
) -> Result<(), E> {
    let file;
    let (name, raw, file): (String, Reader<'_>, _) = match origin {
        Origin::Stream { name, reader } => (name, reader, None),
        Origin::Path(path) => {
            let name = path.display().to_string();
            file = File::open(&path).map_err(|error| InputError::from_io(&name, error))?;
            settings.location = files::iri(&path);
            (name, Box::new(&file), Some(&file))
        }
    };
    let limit = ByteLimit::new(&name, options);
    let content = limit.open(&name, Box::new(Counted(raw, options)), None, 0)?;
    Unpacker { options, limit: &limit, visit }.unpack(&name, content, file, &settings, 0)
}

struct Unpacker<'u, E> {
    options: &'u ReadOptions,
    limit: &'u ByteLimit<'u>,
    visit: Visit<'u, E>,
}

/// An archive that is being read.
struct Archive<'a> {
    name: &'a str,
    /// `zip` or `tar`.
    packing: &'static str,
    settings: &'a Settings,
    /// The number of archives around it.
    depth: usize,
    has_noted_macos_folder: bool,
}

impl<E: From<InputError>> Unpacker<'_, E> {
    /// Reads what lies inside `depth` archives. `file` is where it comes from, if that is a file.
    fn unpack(
        &mut self,
        name: &str,
        content: Decompressed<'_>,
        file: Option<&File>,
        settings: &Settings,
        depth: usize,
    ) -> Result<(), E> {
        let Decompressed { head, bytes, was_compressed } = content;
        let Some(packing) = archive_type(name, &head) else {
            let bytes = self.limit.document(name, bytes);
            let is_local_file = file.is_some();
            return (self.visit)(Found::Document { name, bytes, settings, is_local_file });
        };
        if depth == MAX_ARCHIVE_DEPTH {
            let message = format!("archives are nested deeper than the limit of {depth}");
            return Err(InputError::invalid_data(name, message).into());
        }
        let archive =
            &mut Archive { name, packing, settings, depth, has_noted_macos_folder: false };
        if packing == "tar" {
            return tar::read(self, archive, bytes);
        }
        let is_seekable = |file: &&File| file.metadata().is_ok_and(|metadata| metadata.is_file());
        zip::read(self, archive, bytes, file.filter(is_seekable).filter(|_| !was_compressed))
    }

    /// Whether the member at `path` is to be read, as a file of that name in a folder would be.
    /// With `any_name`, it need not have the extension of a data file.
    fn wants(&mut self, archive: &mut Archive<'_>, path: &str, any_name: bool) -> Result<bool, E> {
        if path_parts(path).any(|part| part == files::MACOS_FOLDER) {
            if !std::mem::replace(&mut archive.has_noted_macos_folder, true) {
                self.pass_over(archive, files::MACOS_FOLDER, "it holds the metadata of macOS")?;
            }
            return Ok(false);
        }
        if is_hidden(path) {
            return Ok(false);
        }
        let file_name = path_parts(path).last().unwrap_or_default();
        match files::reason_to_pass_over(file_name, any_name || archive.settings.is_format_forced) {
            Some(reason) => self.pass_over(archive, path, reason).map(|()| false),
            None => Ok(true),
        }
    }

    fn pass_over(&mut self, archive: &Archive<'_>, path: &str, reason: &str) -> Result<(), E> {
        let name = archive.member_name(path);
        (self.visit)(Found::Note(format!("{name}: passed over, as {reason}")))
    }

    /// Copies a stream to a nameless file, which is ready to be read from its start.
    fn keep(&self, name: &str, mut bytes: impl Read) -> Result<SpooledTempFile, InputError> {
        let folder = self.options.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
        let mut copy = tempfile::spooled_tempfile_in(SMALL_BYTES, &folder);
        io::copy(&mut bytes, &mut copy).and_then(|_| copy.rewind()).map_err(|error| {
            error.downcast().unwrap_or_else(|error| {
                let message = format!("it cannot be kept in {}: {error}", folder.display());
                InputError::from_io(name, io::Error::new(error.kind(), message))
            })
        })?;
        Ok(copy)
    }

    fn read_member(&mut self, archive: &Archive<'_>, path: &str, raw: Reader<'_>) -> Result<(), E> {
        let mut settings = archive.settings.clone();
        // A media type describes the archive, and counts only for a member whose name says nothing.
        settings.format =
            settings.format.filter(|_| settings.is_format_forced || !has_data_name(path));
        settings.location = settings.location.and_then(|location| {
            let mut location = location.into_inner();
            for part in path_parts(path) {
                location.push('/');
                iri::push_encoded(&mut location, part);
            }
            Iri::parse(location).ok()
        });
        let (name, depth) = (archive.member_name(path), archive.depth + 1);
        let content = self.limit.open(&name, raw, Some(archive.packing), depth)?;
        self.unpack(&name, content, None, &settings, depth)
    }
}

impl Archive<'_> {
    /// Whether a file that is alone in this archive may have any name, as one in gzip may.
    fn may_wrap_one_file(&self) -> bool {
        self.depth == 0 && !self.settings.is_in_folder
    }

    /// What a member is called in messages, such as `dump.zip/data/a.nt`.
    fn member_name(&self, path: &str) -> String {
        let path: Vec<&str> = path_parts(path).collect();
        let path = path.join("/");
        // The end is kept, since the extension tells the format.
        let start = path.floor_char_boundary(path.len().saturating_sub(1000));
        format!("{}/{}", self.name, printable(&path[start..], 1004))
    }

    fn damaged(&self, error: io::Error) -> InputError {
        InputError::damaged(self.name, self.packing, error)
    }
}

/// The type of archive that a file is, if it is one. The name counts where the content has no
/// signature: in an archive that is empty or cut short, and in the oldest form of tar.
fn archive_type(name: &str, head: &[u8]) -> Option<&'static str> {
    let by_name = || files::archive_type(&format::extension(name)?);
    match head {
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] | [b'P', b'K', 7, 8, ..] => Some("zip"),
        [] => by_name(),
        _ if !head.contains(&0) => None,
        _ if head.get(257..262) == Some(b"ustar") => Some("tar"),
        _ => by_name().filter(|&packing| packing == "tar"),
    }
}

/// The folders and the file name in a member's path. Some Windows programs write backslashes.
fn path_parts(path: &str) -> impl Iterator<Item = &str> {
    path.split(['/', '\\']).filter(|part| !matches!(*part, "" | "." | ".."))
}

/// Whether the member has the extension of a data file or an archive.
fn has_data_name(path: &str) -> bool {
    files::reason_to_pass_over(path_parts(path).last().unwrap_or_default(), false).is_none()
}

/// Whether the member is neither hidden nor known by its name to be something other than data.
fn could_be_data(path: &str) -> bool {
    let file_name = path_parts(path).last().unwrap_or_default();
    !is_hidden(path) && files::reason_to_pass_over(file_name, true).is_none()
}

fn is_hidden(path: &str) -> bool {
    path_parts(path).any(|part| part.starts_with('.'))
}
