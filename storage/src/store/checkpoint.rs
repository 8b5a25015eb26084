//! The file `layout` in a generation's folder, which is replaced whole. It has one of two forms, and
//! then the CRC-32 of that. Numbers are little-endian.
//!
//! ```text
//! portable  state, the bytes of `Layout::encode`
//! paged     "HOPGRIDL", u64 stamp of the file of pages or 0, state, the layout's head
//!
//! state     u64 sequence of the last commit whose nodes and links it has
//!           u64 version
//!           u32 threshold
//!           u8  1 if the generation is due to be rewritten in the layout's order, else 0
//! ```
//!
//! Backups and format 1 have the portable form. A store saves the paged one, whose head holds the pages
//! that have changed since the file of pages was written, or all pages of a small layout.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use hopgrid_spatial::{Layout, PageSource, SpatialError, Workspace};

use super::Core;
use super::parts::Checksummed;
use crate::error::{During, Result, StorageError};
use crate::generation::{Generation, layout_pages};
use crate::layout_data::Base;
use crate::mapping::Mapping;
use crate::{Snapshot, disk};

const NAME: &str = "layout";
const MAGIC: &[u8] = b"HOPGRIDL";

/// A layout as it was saved, and its version.
pub(crate) type Saved = (Base, u64);

/// The contents of a generation's checkpoint, if it has one.
pub(super) fn contents(generation: &Path) -> Result<Option<Bytes>> {
    let path = generation.join(NAME);
    let file = match File::open(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        file => file.during("read", &path)?,
    };
    let bytes = Bytes::from_owner(Mapping::new(&file).during("map", &path)?);
    match bytes.split_last_chunk() {
        Some((body, checksum)) if crc32fast::hash(body) == u32::from_le_bytes(*checksum) => {
            Ok(Some(bytes.slice_ref(body)))
        }
        _ => Err(unusable(&path, "it fails its checksum")),
    }
}

fn unusable(path: &Path, reason: impl std::fmt::Display) -> StorageError {
    StorageError::damaged(
        path,
        format!(
            "{reason}; the data is whole, and the layout starts afresh, with the settings that the flags give or else the first ones"
        ),
    )
}

/// The layout that was saved with a generation, if one was. Unless its pages are to be verified now,
/// damage to them is noted when they are read.
pub(super) fn read(
    generation: &Generation,
    verify: bool,
    space: &Workspace,
) -> Result<Option<Saved>> {
    let folder = &generation.folder;
    // A snapshot from a cluster leaves an empty checkpoint.
    let Some(bytes) = contents(folder)?.filter(|bytes| !bytes.is_empty()) else {
        return Ok(None);
    };
    let saved = match bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk) {
        None => decode(&bytes, |rest| Layout::decode_in(space, rest)),
        Some((stamp, rest)) => {
            let stamp = Some(u64::from_le_bytes(*stamp)).filter(|&stamp| stamp != 0);
            if stamp.is_some_and(|stamp| !layout_pages::path(folder, stamp).exists()) {
                return Err(unusable(&folder.join(NAME), "its file of pages is gone"));
            } else if let Some(stamp) = stamp.filter(|_| verify) {
                layout_pages::verify(folder, stamp)?;
            }
            let pages = stamp.map(|stamp| layout_pages::open(generation, stamp)).transpose()?;
            decode(rest, |head| Layout::from_head(&bytes.slice_ref(head), pages.as_ref()))
        }
    };
    saved.map(Some).map_err(|error| match error {
        SpatialError::Scratch { .. } => error.into(),
        _ => unusable(&folder.join(NAME), error),
    })
}

/// Reads the state, and has `layout` read the rest.
pub(crate) fn decode(
    bytes: &[u8],
    layout: impl FnOnce(&[u8]) -> Result<Layout, SpatialError>,
) -> Result<Saved, SpatialError> {
    let state = || {
        let (sequence, rest) = bytes.split_first_chunk()?;
        let (version, rest) = rest.split_first_chunk()?;
        let (threshold, rest) = rest.split_first_chunk()?;
        Some((*sequence, *version, *threshold, rest.split_first()?))
    };
    let (sequence, version, threshold, (&rewrite_due, rest)) =
        state().ok_or(SpatialError::Invalid("it is cut short"))?;
    let base = Base {
        layout: Arc::new(layout(rest)?),
        sequence: u64::from_le_bytes(sequence),
        threshold: u32::from_le_bytes(threshold),
        rewrite_due: rewrite_due != 0,
        ..Base::default()
    };
    Ok((base, u64::from_le_bytes(version)))
}

fn write_state(snapshot: &Snapshot, out: &mut impl Write) -> io::Result<()> {
    let view = snapshot.layout();
    out.write_all([snapshot.sequence(), view.version()].map(u64::to_le_bytes).as_flattened())?;
    out.write_all(&view.threshold().to_le_bytes())?;
    out.write_all(&[view.base().rewrite_due.into()])
}

/// Writes the portable form of a snapshot's layout.
pub(crate) fn write_portable(snapshot: &Snapshot, out: &mut impl Write) -> io::Result<()> {
    write_state(snapshot, out)?;
    snapshot.layout().folded().write_to(out)?;
    snapshot.ensure_intact().map_err(io::Error::other)
}

/// Replaces the checkpoint atomically with what `fill` hands over.
pub(super) fn replace(
    generation: &Path,
    fill: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let (path, draft) = (generation.join(NAME), generation.join("layout.new"));
    let write = || {
        let mut out =
            Checksummed::new(BufWriter::new(File::create(&draft).during("create", &draft)?));
        fill(&mut |bytes| out.write_all(bytes).during("write", &draft))?;
        let mut out = out.finish().during("write", &draft)?;
        out.flush().and_then(|()| out.get_ref().sync_data()).during("sync", &draft)
    };
    write().inspect_err(|_| disk::discard(&draft))?;
    fs::rename(&draft, &path).during("replace", &path)?;
    disk::sync_folder(generation)
}

/// Saves a snapshot's layout. If that takes a new file of pages, it returns them.
pub(super) fn save(snapshot: &Snapshot) -> Result<Option<Arc<dyn PageSource>>> {
    snapshot.ensure_intact()?;
    let (generation, view) = (&snapshot.0.generation, snapshot.layout());
    let (folder, mut layout) = (&generation.folder, view.folded());
    // The head may grow to about an eighth of the layout, and is on the heap while it is written.
    let most = (2 * layout.node_count()).max(1 << 20).min(view.base().space.memory() / 16);
    let is_lost = |stamp| !layout_pages::path(folder, stamp).exists();
    let mut pages = None;
    if layout.unsaved_bytes() > most || layout.source_stamp().is_some_and(is_lost) {
        let _read_ahead = snapshot.read_ahead();
        let stamp = layout_pages::write(folder, &layout)?;
        let source = pages.insert(layout_pages::open(generation, stamp)?);
        layout = Arc::new(layout.backed_by(source));
    }
    let stamp = layout.source_stamp().unwrap_or(0);
    let mut head = [MAGIC, &stamp.to_le_bytes()].concat();
    write_state(snapshot, &mut head)
        .and_then(|()| layout.write_head(&mut head))
        .during("write", folder)?;
    snapshot.ensure_intact()?;
    if !contents(folder).is_ok_and(|old| old.is_some_and(|old| old == head)) {
        disk::ensure_room(folder, head.len() as u64)?;
        replace(folder, |write| write(&head))?;
    }
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_pages = entry.file_name().to_string_lossy().starts_with(layout_pages::PREFIX);
        if is_pages && entry.path() != layout_pages::path(folder, stamp) {
            disk::discard(&entry.path());
        }
    }
    Ok(pages)
}

/// The same snapshot, whose layout leaves to the file of `pages` all that it can.
pub(super) fn backed_by(snapshot: Snapshot, pages: &Arc<dyn PageSource>) -> Snapshot {
    let view = snapshot.layout();
    let base =
        Base { layout: Arc::new(view.base().layout.backed_by(pages)), ..view.base().clone() };
    let view = view.rebased(base, 0, view.version());
    snapshot.with_layout(view)
}

impl Core {
    /// Saves the published layout, and frees the memory of the pages that are then on disk.
    pub(super) fn save_layout(&self) -> Result<()> {
        let checkpointing = self.checkpointing.lock();
        let saved = self.snapshot();
        let Some(pages) = save(&saved)? else { return Ok(()) };
        drop(checkpointing);
        let backed = backed_by(saved.clone(), &pages);
        self.publish_layout(|current| {
            let (view, base) = (current.layout(), backed.layout().base());
            view.has_base_of(saved.layout()).then(|| view.rebased(base.clone(), 0, view.version()))
        });
        Ok(())
    }
}
