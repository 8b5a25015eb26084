//! Puts layouts in force while commits and compactions go on. The slow parts are done outside the
//! writer's lock, and only the edits that came meanwhile are applied under it.

use std::sync::Arc;

use hopgrid_spatial::{Layout, NodeId, Weights};

use crate::layout_data::{Base, LayoutView};
use crate::store::StoreHandle;
use crate::{Snapshot, TermId};

/// Folds the edits into the published layout, and returns a recent snapshot that has none.
pub(super) fn fold(store: &StoreHandle) -> Snapshot {
    loop {
        let snapshot = store.snapshot();
        let view = snapshot.layout().clone();
        if view.edit_count() == 0 {
            return snapshot;
        }
        let base =
            Base { layout: view.folded(), sequence: snapshot.sequence(), ..view.base().clone() };
        let mut done = false;
        store.publish_layout(|current| {
            let current = current.layout();
            done = current.has_base_of(&view);
            // Nodes that came later may get other spare cells.
            let version = current.version() + u64::from(current.edit_count() > view.edit_count());
            done.then(|| current.rebased(base.clone(), view.edit_count(), version))
        });
        if done {
            return snapshot.with_layout(view.rebased(base, view.edit_count(), view.version()));
        }
    }
}

/// A layout that is ready to be published.
pub(super) struct PendingLayout {
    /// A snapshot from [`fold`], which has the graph that the layout and the weights were made for.
    pub source: Snapshot,
    pub layout: Arc<Layout>,
    pub weights: Arc<Weights>,
}

impl PendingLayout {
    /// Publishes the layout, unless `amend`, which sees the base about to go in force with the
    /// writers kept out, returns false.
    pub(super) fn publish(
        mut self,
        store: &StoreHandle,
        amend: impl Fn(&mut Base) -> bool,
    ) -> bool {
        loop {
            let surcharge = self.weights.surcharge(&self.layout);
            // Finding the spare cells takes a pass over the grid, which no commit should wait for.
            self.layout.spare_cell(0);
            let mut outcome = None;
            store.publish_layout(|current| {
                let (view, source) = (current.layout(), self.source.layout().base());
                let (layout, weights) = (Arc::clone(&self.layout), Arc::clone(&self.weights));
                let mut base = Base { layout, weights, surcharge, ..view.base().clone() };
                if !amend(&mut base) {
                    outcome = Some(false);
                } else if (base.numbering, base.sequence) == (source.numbering, source.sequence) {
                    outcome = Some(true);
                    return Some(LayoutView::rebased(view, base, 0, view.version() + 1));
                }
                None
            });
            match outcome {
                Some(published) => return published,
                None => self = self.moved_to(fold(store)),
            }
        }
    }

    /// The same layout for a later snapshot, which may be of another generation.
    fn moved_to(self, target: Snapshot) -> Self {
        let (from, to) = (self.source.layout().base().numbering, target.layout().base().numbering);
        let number = |node: NodeId| {
            let key = self.source.key(from.term(node).get());
            to.node(TermId::new(target.find(key)?))
        };
        let layout = self.layout.renumbered(number).adapted(&target.node_graph());
        let weights = self.weights.iter();
        let weights = weights.filter_map(|([a, b], extra)| Some(([number(a)?, number(b)?], extra)));
        Self { layout: Arc::new(layout), weights: Arc::new(weights.collect()), source: target }
    }
}
