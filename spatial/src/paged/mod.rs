//! The parts of a layout that grow with the graph, in pages. A changed layout shares all other pages
//! with the one before it, and a stored one reads each page when it is first needed.
//!
//! | module | its job |
//! | --- | --- |
//! | this one | a list of pages |
//! | `places` | each node's cell, and the relays at which its links to hubs end |
//! | `occupants` | the node in each cell, and the cells that are free |
//! | `assembler` | a whole layout, written node by node |

mod assembler;
mod occupants;
mod places;

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;

pub(crate) use self::assembler::Assembler;
pub(crate) use self::occupants::{Occupant, Occupants};
pub(crate) use self::places::{Entry, Places};
use crate::{SpatialError, Workspace};

/// The stored [`pages`](crate::Layout::pages) of a layout.
pub trait PageSource: Send + Sync + RefUnwindSafe {
    /// The page with a number, which is empty if there is none.
    fn page(&self, number: usize) -> Bytes;

    /// A number that tells this source from others.
    fn stamp(&self) -> u64;
}

/// The pages of one of a layout's two tables.
#[derive(Clone, Default)]
pub(crate) struct Pages {
    pages: Vec<OnceLock<Bytes>>,
    /// Whether each page differs from the source's.
    unsaved: Vec<bool>,
    /// The tables take turns in the source. The number says which turn this one has.
    source: Option<(Arc<dyn PageSource>, usize)>,
}

impl Pages {
    pub(crate) const TABLES: usize = 2;

    pub(crate) fn stored(count: usize, source: Option<&Arc<dyn PageSource>>, table: usize) -> Self {
        let source = source.map(|source| (Arc::clone(source), table));
        Self { pages: vec![OnceLock::new(); count], unsaved: vec![false; count], source }
    }

    pub(crate) fn source(&self) -> Option<&Arc<dyn PageSource>> {
        self.source.as_ref().map(|(source, _)| source)
    }

    pub(crate) fn len(&self) -> usize {
        self.pages.len()
    }

    #[inline(always)]
    pub(crate) fn get(&self, number: usize) -> &[u8] {
        self.pages.get(number).map_or(&[], |page| page.get_or_init(|| self.read(number)))
    }

    #[cold]
    fn read(&self, number: usize) -> Bytes {
        let source = self.source.as_ref();
        source.map_or_else(Bytes::new, |(source, table)| source.page(number * Self::TABLES + table))
    }

    pub(crate) fn set(&mut self, number: usize, page: Bytes) {
        if number >= self.len() {
            self.pages.resize(number + 1, Bytes::new().into());
            self.unsaved.resize(number + 1, true);
        }
        (self.pages[number], self.unsaved[number]) = (page.into(), true);
    }

    /// The pages that the source lacks, with their numbers.
    pub(crate) fn unsaved(&self) -> impl Iterator<Item = (usize, &[u8])> {
        (0..self.len()).filter(|&at| self.unsaved[at]).map(|at| (at, self.get(at)))
    }

    /// The same pages, of which those that `source` has too are left to it.
    pub(crate) fn backed_by(&self, source: &Arc<dyn PageSource>, table: usize) -> Self {
        let mut backed = Self::stored(self.len(), Some(source), table);
        for number in 0..self.len() {
            if backed.read(number) != self.get(number) {
                // A copy does not keep the rest of a large buffer alive.
                backed.set(number, Bytes::copy_from_slice(self.get(number)));
            }
        }
        backed
    }
}

impl fmt::Debug for Pages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pages").field("count", &self.len()).finish_non_exhaustive()
    }
}

/// Puts new pages into a list. Once they outgrow their share of the heap, they move off it in chunks.
struct PageWriter<'a> {
    pages: Pages,
    space: &'a Workspace,
    chunk: Vec<u8>,
    /// The number of each page in the chunk, and where it ends.
    ends: Vec<(usize, usize)>,
}

impl<'a> PageWriter<'a> {
    fn new(pages: Pages, space: &'a Workspace) -> Self {
        Self { pages, space, chunk: Vec::new(), ends: Vec::new() }
    }

    fn write(&mut self, number: usize, parts: &[&[u32]]) -> Result<(), SpatialError> {
        parts.iter().for_each(|words| self.chunk.extend_from_slice(bytemuck::cast_slice(words)));
        self.ends.push((number, self.chunk.len()));
        if self.chunk.len() > self.space.memory() / 16 {
            let chunk = self.space.spill(&self.chunk)?;
            self.hand_out(|range| chunk.slice(range));
            self.chunk.clear();
        }
        Ok(())
    }

    fn hand_out(&mut self, page: impl Fn(std::ops::Range<usize>) -> Bytes) {
        let mut start = 0;
        for (number, end) in self.ends.drain(..) {
            self.pages.set(number, page(std::mem::replace(&mut start, end)..end));
        }
    }

    /// Each page on the heap has memory of its own, which is freed when the page is replaced.
    fn finish(mut self) -> Pages {
        let chunk = std::mem::take(&mut self.chunk);
        self.hand_out(|range| Bytes::copy_from_slice(&chunk[range]));
        self.pages
    }
}

#[cfg(target_endian = "big")]
compile_error!("pages are little-endian, and are read in place");

/// A page as its words.
#[inline(always)]
fn words(page: &[u8]) -> &[[u8; 4]] {
    page.as_chunks().0
}

#[inline(always)]
fn word(page: &[u8], index: usize) -> Option<u32> {
    words(page).get(index).copied().map(u32::from_le_bytes)
}
