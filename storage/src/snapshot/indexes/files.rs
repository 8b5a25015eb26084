//! The folder of one index of one layer.
//!
//! Its file `seal` is written last. It holds the index's version, the layer's stamp and a checksum of
//! the other files. A folder that does not match its seal is built again, so nothing needs a sync.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::time::Instant;

use parking_lot::Mutex;

use super::{TermIndex, TermPiece};
use crate::catalog::SCRATCH;
use crate::disk;
use crate::generation::Layer;

const SEAL: &str = "seal";

/// Builds take turns, so that the memory of one bounds that of all.
static BUILDING: Mutex<()> = Mutex::new(());

pub(super) fn open_or_build<I: TermIndex>(piece: &TermPiece, layer: &Layer) -> io::Result<I> {
    let folder = layer.folder.join(format!("{}-index", I::NAME));
    if folder.join(SEAL).exists() {
        match open(&folder, layer) {
            Ok(index) => return Ok(index),
            Err(error) => tracing::warn!("{} will be built again: {error}", folder.display()),
        }
    }
    let (_turn, _read_ahead) = (BUILDING.lock(), piece.snapshot.read_ahead());
    build(piece, layer, &folder).or_else(|error| {
        // A merge may be removing the layer's folder. Then the index is written elsewhere, and its mapped
        // files serve until the snapshot ends.
        let store = piece.snapshot.0.generation.folder.parent().ok_or(error)?;
        let scratch = tempfile::TempDir::with_prefix_in(SCRATCH, store)?;
        build(piece, layer, &scratch.path().join(I::NAME))
    })
}

fn open<I: TermIndex>(folder: &Path, layer: &Layer) -> io::Result<I> {
    if fs::read(folder.join(SEAL))? != seal::<I>(folder, layer)? {
        return Err(io::Error::other("it fails its checksum, or is of another version"));
    }
    I::open(folder)
}

fn build<I: TermIndex>(piece: &TermPiece, layer: &Layer, folder: &Path) -> io::Result<I> {
    let started = Instant::now();
    disk::discard(folder);
    let write = || {
        fs::create_dir(folder)?;
        I::write(piece, folder)?;
        piece.ensure_intact()?;
        fs::write(folder.join(SEAL), seal::<I>(folder, layer)?)?;
        I::open(folder)
    };
    let index = write().inspect_err(|_| disk::discard(folder))?;
    tracing::info!("built {} in {:.1?}", folder.display(), started.elapsed());
    Ok(index)
}

fn seal<I: TermIndex>(folder: &Path, layer: &Layer) -> io::Result<Vec<u8>> {
    let names = fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name()));
    let mut names = names.collect::<io::Result<Vec<_>>>()?;
    // Hidden files are locks, which come and go.
    names.retain(|name| name != SEAL && !name.as_encoded_bytes().starts_with(b"."));
    names.sort();
    let mut checksum = crc32fast::Hasher::new();
    for name in names {
        checksum.update(name.as_encoded_bytes());
        let mut file = BufReader::with_capacity(256 << 10, File::open(folder.join(name))?);
        while let bytes @ [_, ..] = file.fill_buf()? {
            checksum.update(bytes);
            let length = bytes.len();
            file.consume(length);
        }
    }
    let numbers = [I::VERSION.into(), layer.stamp, checksum.finalize().into()];
    Ok(numbers.map(u64::to_le_bytes).concat())
}
