//! Indexes over the store's terms, such as those for text and for geometries.
//!
//! Such an index maps a question to ids of literals, and knows nothing of quads. A snapshot's terms
//! lie in *pieces* that never change: the generation, each run, and stretches of the delta. Each
//! piece gets an index of its own when one is first wanted. So a commit costs an index nothing, and
//! the quads that a query joins with decide what its snapshot holds.
//!
//! A layer's index is a folder in the layer's own, and goes when the layer does.

mod files;

use std::any::TypeId;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{io, thread};

use bytes::Bytes;
use hopgrid_spatial::Workspace;
use parking_lot::Mutex;

use super::Snapshot;
use crate::generation::Layer;
use crate::index_slots::{IndexSlots, Slot};
use crate::mapping::Mapping;
use crate::{LiteralKind, StorageError, TermId, TermView, disk};

/// A layer with no more bytes than this keeps its indexes on the heap.
const SMALL_LAYER: u64 = 64 << 10;
/// A stretch of the delta with no more text than this is indexed by the thread that asks.
const LITTLE_TEXT: usize = 16 << 10;
/// The heap that the arrays of one build may take. Larger ones are mapped scratch files.
const BUILD_MEMORY: u64 = 16 << 20;
/// How often a thread that waits for a build looks at its own limits.
const PATIENCE: Duration = Duration::from_millis(20);

/// An index over the literals of one [`TermPiece`].
pub trait TermIndex: Send + Sync + Sized + 'static {
    /// What messages call it, and the name of its folder.
    const NAME: &'static str;
    /// Files of another version are built again.
    const VERSION: u32;

    /// Builds the index on the heap.
    fn build(piece: &TermPiece) -> io::Result<Self>;

    /// Writes the index into an empty folder, in bounded memory.
    fn write(piece: &TermPiece, folder: &Path) -> io::Result<()>;

    /// Opens what [`write`](Self::write) wrote. The folder may be removed afterwards.
    fn open(folder: &Path) -> io::Result<Self>;
}

/// Some terms that keep their ids and never change.
#[derive(Clone)]
pub struct TermPiece {
    snapshot: Snapshot,
    ids: Range<u32>,
    /// Which of the snapshot's layers it is. Otherwise it is in the delta.
    layer: Option<usize>,
    slots: Arc<IndexSlots>,
    closing: Option<Arc<AtomicBool>>,
}

impl TermPiece {
    /// Hands over each literal of one kind.
    pub fn for_each_literal(
        &self,
        kind: LiteralKind,
        mut visit: impl FnMut(TermId, TermView<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let Some(Layer { dictionary, .. }) = self.layer() else {
            let terms = self.ids.clone().map(|id| (TermId::new(id), self.snapshot.key(id).view()));
            let is_wanted = |term| LiteralKind::of(term).is_some_and(|(own, _)| own == kind);
            return terms
                .filter(|term| is_wanted(term.1))
                .try_for_each(|(id, term)| visit(id, term));
        };
        dictionary.places(kind).map(|place| dictionary.literal(place)).try_for_each(|id| {
            if self.closing.as_ref().is_some_and(|closing| closing.load(Relaxed)) {
                return Err(io::Error::other(StorageError::Closed));
            }
            visit(TermId::new(id), dictionary.key(id).view())
        })
    }

    /// Room for the large arrays of a build that writes into `folder`.
    pub fn workspace(folder: &Path) -> Workspace {
        disk::workspace(folder, BUILD_MEMORY)
    }

    /// Maps a file of an index, which must not be written again.
    pub fn map(file: &Path) -> io::Result<Bytes> {
        Mapping::new(&std::fs::File::open(file)?).map(Bytes::from_owner)
    }

    fn layer(&self) -> Option<&Layer> {
        self.snapshot.layers().nth(self.layer?)
    }

    fn is_quickly_indexed(&self) -> bool {
        let mut bytes = 0;
        self.ids.clone().all(|id| {
            bytes += 8 + self.snapshot.key(id).text.len();
            bytes <= LITTLE_TEXT
        })
    }

    fn fill<I: TermIndex>(&self, slot: &Slot<I>) {
        let make = || match self.layer().filter(|layer| layer.size() > SMALL_LAYER) {
            Some(layer) => files::open_or_build(self, layer),
            None => I::build(self).and_then(|index| self.ensure_intact().map(|()| index)),
        };
        // Others wait for the slot, so even a panic must fill it.
        let made = catch_unwind(AssertUnwindSafe(make));
        let made = made.unwrap_or_else(|_| Err(io::Error::other("the build has panicked")));
        slot.finish(made.map_err(|error| error.to_string()));
    }

    fn ensure_intact(&self) -> io::Result<()> {
        self.snapshot.ensure_intact().map_err(io::Error::other)
    }
}

/// A function for each type of index that has been used on a generation, which builds it for a piece.
#[derive(Default)]
struct UsedIndexes(Mutex<Vec<(TypeId, Build)>>);

type Build = fn(&TermPiece);

impl Snapshot {
    fn pieces(&self) -> impl Iterator<Item = TermPiece> {
        let piece = |ids, layer, slots: &Arc<IndexSlots>| TermPiece {
            snapshot: self.clone(),
            ids,
            layer,
            slots: Arc::clone(slots),
            closing: None,
        };
        let layers = self.layers().enumerate().map(move |(number, layer)| {
            let bounds = layer.dictionary.bounds;
            piece(bounds.first..bounds.end, Some(number), &layer.indexes)
        });
        let first = self.first_delta_id();
        let stretches = self.0.delta.terms.stretches();
        let delta = stretches
            .map(move |(own, slots)| piece(first + own.start..first + own.end, None, slots));
        layers.chain(delta).filter(|piece| !piece.ids.is_empty())
    }

    /// The indexes of one type that together cover all the snapshot's terms.
    ///
    /// Those that are missing or damaged are built. Meanwhile `check` is called now and then, and
    /// its error ends the wait but not the build.
    pub fn indexes<I: TermIndex, E: From<StorageError>>(
        &self,
        mut check: impl FnMut() -> Result<(), E>,
    ) -> Result<Vec<Arc<I>>, E> {
        self.note_use::<I>();
        let failed = |reason| StorageError::Index { name: I::NAME, reason };
        let index_of = |piece: TermPiece| {
            let slot = piece.slots.of::<Slot<I>>();
            let is_claimed = slot.claim();
            if is_claimed && piece.is_quickly_indexed() {
                piece.fill(&slot);
            } else if is_claimed {
                let own = Arc::clone(&slot);
                let builder = thread::Builder::new().name("hopgrid-index".to_owned());
                if let Err(error) = builder.spawn(move || piece.fill(&own)) {
                    slot.finish(Err(error.to_string()));
                }
            }
            let mut patience = Duration::ZERO;
            loop {
                if let Some(built) = slot.wait(patience) {
                    return Ok(built.map_err(failed)?);
                }
                check()?;
                patience = PATIENCE;
            }
        };
        self.pieces().map(index_of).collect()
    }

    fn note_use<I: TermIndex>(&self) {
        let used = self.0.generation.layer.indexes.of::<UsedIndexes>();
        let mut used = used.0.lock();
        if used.iter().all(|(kind, _)| *kind != TypeId::of::<I>()) {
            used.push((TypeId::of::<I>(), |piece| {
                let slot = piece.slots.of::<Slot<I>>();
                piece.snapshot.note_use::<I>();
                if slot.claim() {
                    piece.fill(&slot);
                }
            }));
        }
    }

    /// Gives a new layer the indexes that have been used on `old`, so that no query has to wait for
    /// them. If one fails, the first query that needs it tries again.
    pub(crate) fn index_like(&self, layer: usize, old: &Self, closing: &Arc<AtomicBool>) {
        let used = old.0.generation.layer.indexes.of::<UsedIndexes>().0.lock().clone();
        if let Some(piece) = self.pieces().find(|piece| piece.layer == Some(layer)) {
            let piece = TermPiece { closing: Some(Arc::clone(closing)), ..piece };
            used.into_iter().for_each(|(_, build)| build(&piece));
        }
    }
}
