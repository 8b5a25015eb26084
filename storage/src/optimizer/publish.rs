//! Puts layouts in force while commits and compactions go on. The slow parts are done outside the
//! writer's lock, and only the edits that came meanwhile are applied under it.

use std::sync::Arc;

use hopgrid_spatial::{Layout, NodeId, Weights};

use crate::error::Result;
use crate::layout_data::{Base, LayoutView};
use crate::store::StoreHandle;
use crate::{Snapshot, TermId};

/// A layout that is ready to be published.
pub(super) struct PendingLayout {
    /// A snapshot from [`StoreHandle::fold_layout`], which has the graph that the layout and the weights were made for.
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
    ) -> Result<bool> {
        let _held = store.hold_folds();
        loop {
            let surcharge = self.weights.surcharge(&self.layout);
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
                Some(published) => return Ok(published),
                None => self = self.moved_to(store, store.fold_layout())?,
            }
        }
    }

    /// The same layout for a later snapshot, which may be of another generation.
    fn moved_to(self, store: &StoreHandle, target: Snapshot) -> Result<Self> {
        let (from, to) = (self.source.layout().base().numbering, target.layout().base().numbering);
        let number = |node: NodeId| {
            if from == to {
                return Some(node);
            }
            let key = self.source.key(from.term(node).get());
            to.node(TermId::new(target.find(key)?))
        };
        let space = &target.layout().base().space;
        let layout = self.layout.renumbered_in(space, number)?;
        let layout = store.links(&target).streamed(space, |graph| graph.adapted(&layout))?;
        let weights = self.weights.iter();
        let weights = weights.filter_map(|([a, b], extra)| Some(([number(a)?, number(b)?], extra)));
        Ok(Self { layout: Arc::new(layout), weights: Arc::new(weights.collect()), source: target })
    }
}
