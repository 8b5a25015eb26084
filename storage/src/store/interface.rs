//! All that the parts above the store may ask of it: the optimizer, the cluster, and any index that
//! is kept beside the data. The store does not name them. They subscribe, and are told of commits.
//!
//! The few further calls by which a replica is kept up to date are in [`replica`](super::replica).

use std::sync::{Arc, Weak};

use parking_lot::MutexGuard;

use super::Core;
use crate::error::Result;
use crate::layout_data::LayoutView;
use crate::log::Record;
use crate::snapshot::{Snapshot, SnapshotLinks};

/// Something that follows the store's commits.
pub(crate) trait CommitListener: Send + Sync {
    /// Readers now see `snapshot`, which is durable. `records` are the commits that lead to it from
    /// the last snapshot that the listener was told of. There are none after a large upload, and
    /// none for a new generation, in which all ids have changed.
    ///
    /// Calls come one at a time and in order, while writers wait. So a listener must do no more
    /// than note the change for its own thread.
    fn published(&self, snapshot: &Snapshot, records: Option<&[Record]>);
}

/// A store as the parts above it see it. Clones share it, but do not keep it open.
#[derive(Clone)]
pub(crate) struct StoreHandle(pub(super) Arc<Core>);

impl StoreHandle {
    pub(crate) fn new(core: &Arc<Core>) -> Self {
        Self(Arc::clone(core))
    }

    /// The data as of the last durable commit.
    pub(crate) fn snapshot(&self) -> Snapshot {
        self.0.snapshot()
    }

    /// A transaction that starts from `snapshot`.
    #[cfg(feature = "cluster")]
    pub(crate) fn transaction(&self, snapshot: Snapshot) -> crate::Transaction {
        self.0.transaction(snapshot)
    }

    /// Tells `listener` of every later commit, for as long as it lives.
    pub(crate) fn subscribe(&self, listener: Weak<dyn CommitListener>) {
        self.0.listeners.write().push(listener);
    }

    /// Whether the store is closing, so that background work should end.
    pub(crate) fn is_closing(&self) -> bool {
        self.0.is_closing()
    }

    /// Gives the current snapshot the layout that `next` makes for it, with writers kept out.
    pub(crate) fn publish_layout(&self, next: impl FnOnce(&Snapshot) -> Option<LayoutView>) {
        self.0.publish_layout(next);
    }

    /// Folds the edits into the published layout, and returns a recent snapshot that has none.
    pub(crate) fn fold_layout(&self) -> Snapshot {
        self.0.fold_layout()
    }

    /// Keeps the store from folding edits in by itself, which would outdate a layout that is being
    /// adapted to them.
    pub(crate) fn hold_folds(&self) -> MutexGuard<'_, ()> {
        self.0.folding.lock()
    }

    /// A snapshot's nodes and links. Long work on them ends when the store closes.
    pub(crate) fn links(&self, snapshot: &Snapshot) -> SnapshotLinks {
        snapshot.links(&self.0.builder().closing)
    }

    /// What the store shares with those beside it.
    pub(crate) fn budgets(&self) -> &crate::budgets::Budgets {
        &self.0.budgets
    }

    /// Writes the published layout to its checkpoint.
    pub(crate) fn save_layout(&self) -> Result<()> {
        self.0.save_layout()
    }

    /// Asks for a compaction soon, even if no data has changed.
    pub(crate) fn request_compaction(&self) {
        self.0.request_compaction();
    }
}

impl Core {
    /// Shows a durable snapshot to readers, and tells the listeners.
    pub(super) fn announce(&self, snapshot: &Snapshot, records: Option<&[Record]>) {
        self.published.store(Arc::clone(&snapshot.0));
        let listeners = self.listeners.read();
        listeners.iter().filter_map(Weak::upgrade).for_each(|one| one.published(snapshot, records));
    }
}

#[cfg(test)]
mod tests {
    use oxrdf::NamedNode;
    use parking_lot::Mutex;

    use super::*;
    use crate::input::Source;
    use crate::{LoadOptions, Store, StoreOptions};

    /// The sequence of each snapshot that it was told of, with the number of records.
    #[derive(Default)]
    struct Recorder(Mutex<Vec<(u64, Option<usize>)>>);

    impl CommitListener for Recorder {
        fn published(&self, snapshot: &Snapshot, records: Option<&[Record]>) {
            self.0.lock().push((snapshot.sequence(), records.map(<[_]>::len)));
        }
    }

    #[test]
    fn a_listener_hears_of_each_commit_and_each_generation_in_order() {
        let folder = tempfile::tempdir().unwrap();
        let options = StoreOptions { maintenance: false, ..StoreOptions::default() };
        let (store, recorder) =
            (Store::open(folder.path(), options).unwrap(), Arc::<Recorder>::default());
        store.handle().subscribe(Arc::downgrade(&recorder) as _);
        let create =
            |name| store.write(|tx| tx.create_graph((&NamedNode::new_unchecked(name)).into()));

        let document = Source::reader("a.nt", &b"<urn:a> <urn:p> <urn:b> ."[..]);
        store.load([document], &LoadOptions::default()).unwrap();
        for name in ["urn:g", "urn:g", "urn:h"] {
            create(name).unwrap();
        }
        store.compact().unwrap();
        assert_eq!(*recorder.0.lock(), [(1, None), (2, Some(1)), (3, Some(1)), (3, None)]);
    }
}
