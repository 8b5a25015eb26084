//! Puts layouts in force while commits and compactions go on. The slow parts are done outside the
//! writer's lock, and only the edits that came meanwhile are applied under it.

use std::sync::Arc;

use hopgrid_spatial::{Layout, NodeId, Weights};

use super::LayoutView;
use super::view::Base;
use crate::store::Core;
use crate::{Snapshot, TermId};

/// Folds the edits into the published layout, and returns a recent snapshot that has none.
pub(super) fn fold(core: &Core) -> Snapshot {
    loop {
        let snapshot = core.snapshot();
        let view = snapshot.layout().clone();
        if view.edit_count() == 0 {
            return snapshot;
        }
        let base =
            Base { layout: view.folded(), sequence: snapshot.sequence(), ..view.base().clone() };
        let mut done = false;
        core.publish_layout(|current| {
            let current = current.layout();
            done = Arc::ptr_eq(&current.0.base, &view.0.base);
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
pub(super) struct Draft {
    /// A snapshot from [`fold`], whose graph the layout and the weights are of.
    pub source: Snapshot,
    pub layout: Arc<Layout>,
    pub weights: Arc<Weights>,
}

impl Draft {
    /// Publishes the layout, unless `amend`, which sees the base about to go in force with the
    /// writers kept out, returns false.
    pub(super) fn publish(mut self, core: &Core, amend: impl Fn(&mut Base) -> bool) -> bool {
        loop {
            let surcharge = self.weights.surcharge(&self.layout);
            // Finding the spare cells takes a pass over the grid, which no commit should wait for.
            self.layout.spare_cell(0);
            let mut outcome = None;
            core.publish_layout(|current| {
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
                None => self = self.carried_to(fold(core)),
            }
        }
    }

    /// The draft for a later snapshot, which may be of another generation.
    fn carried_to(self, target: Snapshot) -> Self {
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
