//! The file `layout-X`, where X is its stamp: the pages of a large layout, which are read in place.
//!
//! ```text
//! pages   each of the layout's pages, in order
//! starts  packed: where each page starts, and where the last ends
//! ```

use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use hopgrid_spatial::{Layout, PageSource};

use super::Generation;
use super::file::{Damage, FileWriter, MappedFile};
use super::section::{Packed, Section};
use crate::disk;
use crate::error::Result;

pub(crate) const PREFIX: &str = "layout-";
const ADVICE: &str =
    "the data is whole: restart the server or repeat the command, and the layout starts afresh";

struct LayoutPages {
    /// All pages, verified or not.
    bytes: Bytes,
    /// A panic cannot leave these half changed, since all that changes in them is a set that grows.
    sections: AssertUnwindSafe<(Section<u8>, Packed, Arc<Damage>)>,
    stamp: u64,
    path: PathBuf,
}

pub(crate) fn path(generation: &Path, stamp: u64) -> PathBuf {
    generation.join(format!("{PREFIX}{stamp:016x}"))
}

/// Writes and syncs a file of a layout's pages, and returns its stamp, which is not 0.
pub(crate) fn write(generation: &Path, layout: &Layout) -> Result<u64> {
    let stamp = fastrand::u64(1..);
    disk::ensure_room(generation, layout.pages().map(|page| page.len() as u64).sum())?;
    let write = || {
        let (mut file, mut starts) = (FileWriter::create(path(generation, stamp), stamp)?, vec![0]);
        for page in layout.pages() {
            file.write(page)?;
            starts.push(file.position());
        }
        file.section::<u8>("pages", &[])?;
        Packed::write(&mut file, "starts", &starts)?;
        file.finish()?;
        disk::sync_folder(generation)
    };
    write().inspect_err(|_| disk::discard(&path(generation, stamp))).map(|()| stamp)
}

/// Fails if any block of the file is damaged.
pub(crate) fn verify(generation: &Path, stamp: u64) -> Result<()> {
    MappedFile::open_with_advice(&path(generation, stamp), stamp, &Arc::default(), ADVICE)?
        .verify_all()
}

/// Damage that a read finds later is noted as the generation's, since hops would be wrong.
pub(crate) fn open(generation: &Generation, stamp: u64) -> Result<Arc<dyn PageSource>> {
    let (path, damage) = (path(&generation.folder, stamp), &generation.damage);
    let file = MappedFile::open_with_advice(&path, stamp, damage, ADVICE)?;
    if let Ok(mut last) = generation.layout_file.lock() {
        *last = Arc::downgrade(&file);
    }
    let (pages, starts) = (Section::open(&file, "pages")?, Packed::open(&file, "starts")?);
    let range = file.section_range("pages").unwrap_or_default();
    let bytes = Bytes::from_owner(file.mapping.clone()).slice(range);
    let sections = AssertUnwindSafe((pages, starts, Arc::clone(damage)));
    Ok(Arc::new(LayoutPages { bytes, sections, stamp, path }))
}

impl PageSource for LayoutPages {
    fn page(&self, number: usize) -> Bytes {
        let (pages, starts, damage) = &*self.sections;
        let page = pages.slice(starts.span(number));
        if damage.is_in(&self.path) && self.path.exists() {
            // The next opening then finds no pages, and makes a new layout.
            disk::discard(&self.path);
        }
        self.bytes.slice_ref(page)
    }

    fn stamp(&self) -> u64 {
        self.stamp
    }
}
