//! The immutable, memory-mapped layers of a store: a generation, and the runs that follow it.
//!
//! A [`Generation`] holds all the data at one moment. A [`Run`] holds what later commits added and
//! removed, and numbers its new terms on from the layer before. Each is a folder with a dictionary
//! and a segment, and a run that removes quads has a second segment. The readers are safe on any
//! bytes at all.
//!
//! | module | its job |
//! | --- | --- |
//! | `segment` | reading a set of quads, from the next three files |
//! | `adjacency`, `scans`, `graphs` | the quads by term, by predicate and by graph |
//! | `dictionary` | the terms |
//! | `layout_pages` | the cells and relays of a large layout |
//! | `sets`, `table` | the graphs of a triple; sorted rows |
//! | `section`, `file` | the container, and its checksums |
//! | `read_ahead` | whether a page fault reads the pages around it |
//! | `audit` | whether the files agree with each other |

pub(crate) mod adjacency;
pub(crate) mod audit;
pub(crate) mod dictionary;
pub(crate) mod file;
pub(crate) mod graphs;
pub(crate) mod layout_pages;
mod read_ahead;
pub(crate) mod scans;
pub(crate) mod section;
pub(crate) mod segment;
pub(crate) mod sets;
pub(crate) mod table;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use dictionary::Dictionary;
use file::{Damage, MappedFile};
use hashbrown::HashMap;
pub(crate) use read_ahead::ReadAhead;
use segment::Segment;

use crate::disk;
use crate::error::Result;
use crate::index_slots::IndexSlots;

pub(crate) const TERMS: &str = "terms";
/// The files of the segment of added quads, and of the segment of removed ones.
pub(crate) const ADDED: [&str; 3] = ["edges", "scans", "graphs"];
pub(crate) const REMOVED: [&str; 3] = ["removed-edges", "removed-scans", "removed-graphs"];
pub(crate) const RUN: &str = "run-";

/// What the catalog says of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RunName {
    /// It ties the run's files to the catalog, and names its folder.
    pub(crate) stamp: u64,
    pub(crate) has_removals: bool,
}

impl RunName {
    pub(crate) fn new(has_removals: bool) -> Self {
        Self { stamp: fastrand::u64(..), has_removals }
    }

    pub(crate) fn folder(&self, generation: &Path) -> PathBuf {
        generation.join(format!("{RUN}{:016x}", self.stamp))
    }
}

/// The names of a layer's files.
pub(crate) fn file_names(has_removals: bool) -> impl Iterator<Item = &'static str> {
    [TERMS].into_iter().chain(ADDED).chain(REMOVED.into_iter().filter(move |_| has_removals))
}

/// The contents of a generation or a run. Its removals apply before its additions, and each removed
/// quad is in the layers below. No added quad is there once the removals have been applied.
pub(crate) struct Layer {
    pub(crate) dictionary: Dictionary,
    pub(crate) added: Segment,
    pub(crate) removed: Option<Segment>,
    /// In the order of [`file_names`].
    pub(crate) files: Vec<Arc<MappedFile>>,
    pub(crate) folder: PathBuf,
    pub(crate) stamp: u64,
    pub(crate) indexes: Arc<IndexSlots>,
}

impl Layer {
    fn open(folder: &Path, stamp: u64, has_removals: bool, damage: &Arc<Damage>) -> Result<Self> {
        let open = |name| MappedFile::open(&folder.join(name), stamp, damage);
        let files = file_names(has_removals).map(open).collect::<Result<Vec<_>>>()?;
        let segment = |at: usize| Segment::open(&[0, 1, 2].map(|n| Arc::clone(&files[at + n])));
        let (dictionary, added) = (Dictionary::open(&files[0])?, segment(1)?);
        let removed = has_removals.then(|| segment(4)).transpose()?;
        damage.check()?;
        Ok(Self {
            dictionary,
            added,
            removed,
            files,
            folder: folder.into(),
            stamp,
            indexes: Arc::default(),
        })
    }

    /// The bytes in its files.
    pub(crate) fn size(&self) -> u64 {
        self.files.iter().map(|file| file.bytes().len() as u64).sum()
    }

    /// The quads that it adds and removes.
    pub(crate) fn changes(&self) -> u64 {
        self.segments().map(|(segment, _)| segment.graphs.quads()).sum()
    }

    /// Its segments in the order in which they apply, each with what its quads do to a count.
    #[inline]
    pub(crate) fn segments(&self) -> impl Iterator<Item = (&Segment, i64)> {
        self.removed.iter().map(|removed| (removed, -1)).chain([(&self.added, 1)])
    }
}

pub(crate) struct Generation {
    pub(crate) layer: Layer,
    pub(crate) number: u64,
    /// It also seeds the hash of its own dictionary and of its runs'.
    pub(crate) stamp: u64,
    pub(crate) folder: PathBuf,
    pub(crate) damage: Arc<Damage>,
    /// The file of the layout's pages that was opened last.
    pub(crate) layout_file: Mutex<Weak<MappedFile>>,
    /// The pairs and the distinct keys of the scans that have been counted, by their versions.
    pub(crate) counts: Mutex<HashMap<Arc<[u64]>, [u64; 2]>>,
}

impl Generation {
    pub(crate) fn open(folder: &Path, number: u64, stamp: u64) -> Result<Self> {
        let damage = Arc::default();
        let layer = Layer::open(folder, stamp, false, &damage)?;
        if layer.dictionary.bounds.first != 1 {
            return Err(layer.files[0].malformed());
        }
        let (layout_file, counts) = Default::default();
        Ok(Self { layer, number, stamp, folder: folder.into(), damage, layout_file, counts })
    }
}

/// A run's folder is in its generation's. It is removed with the run, unless the catalog lists it.
pub(crate) struct Run {
    pub(crate) layer: Layer,
    pub(crate) name: RunName,
    is_listed: AtomicBool,
}

impl Run {
    /// Opens a run whose terms must start at the id `first`.
    pub(crate) fn open(
        generation: &Generation,
        name: RunName,
        first: u32,
        is_listed: bool,
    ) -> Result<Self> {
        let folder = name.folder(&generation.folder);
        let layer = Layer::open(&folder, name.stamp, name.has_removals, &generation.damage)?;
        if layer.dictionary.bounds.first != first {
            return Err(layer.files[0].malformed());
        }
        Ok(Self { layer, name, is_listed: is_listed.into() })
    }

    /// Notes that a catalog names the run, or may do so after a crash.
    pub(crate) fn keep(&self) {
        self.is_listed.store(true, Relaxed);
    }

    pub(crate) fn is_listed(&self) -> bool {
        self.is_listed.load(Relaxed)
    }

    /// Removes the files of a run that the catalog no longer names. Snapshots can still read it.
    pub(crate) fn retire(&self) {
        disk::discard(&self.layer.folder);
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        if !*self.is_listed.get_mut() {
            self.retire();
        }
    }
}
