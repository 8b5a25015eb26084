//! Takes a layout from one generation to the next, and from one run of the store to the next.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use hopgrid_spatial::{Array, Grid, Layout, NodeId, Workspace};
use parking_lot::Mutex;

use super::checkpoint::Saved;
use super::{Core, CoreOptions};
use crate::error::Result;
use crate::layout_data::{Base, LayoutView};
use crate::{Snapshot, TermId, threads};

impl Core {
    /// The ids of the nodes in the order in which a new generation should number them. Until the layout
    /// has been optimized this is empty, and they keep the order that they have.
    pub(super) fn storage_order(&self, snapshot: &Snapshot) -> Result<Array<u32>> {
        let (view, builder) = (snapshot.layout(), self.builder());
        let base = view.base();
        if !base.layout.is_optimized() && !base.rewrite_due {
            return Ok(Array::default());
        }
        let mut order = self.on_threads(threads::cores().div_ceil(2), || {
            let links = snapshot.links(&builder.closing);
            links.streamed(builder.space(), |graph| graph.storage_order(&view.folded()))
        })?;
        order.iter_mut().for_each(|node| *node = base.numbering.term(NodeId(*node)).get());
        Ok(order)
    }

    /// The view for `after`, a new generation in which each old id has become `new_ids[id]`. If
    /// it was `loaded`, its nodes and links may have changed; otherwise they are the same.
    pub(super) fn renumbered_layout(
        &self,
        view: &LayoutView,
        after: &Snapshot,
        new_ids: &[u32],
        loaded: bool,
    ) -> Result<LayoutView> {
        let (old, numbering) = (view.base(), after.numbering());
        let number = |node: NodeId| {
            let id = *new_ids.get(old.numbering.term(node).get() as usize)?;
            numbering.node(TermId::new(id)).filter(|_| id != 0)
        };
        let _read_ahead = after.read_ahead();
        let mut layout = view.folded().renumbered_in(&old.space, number)?;
        if loaded {
            layout = fitted(&layout, after, &old.space, &self.builder().closing)?;
        }
        let weights = old.weights.iter();
        let weights = weights.filter_map(|([a, b], extra)| Some(([number(a)?, number(b)?], extra)));
        let base = Base {
            layout: Arc::new(layout),
            numbering,
            sequence: after.sequence(),
            lineage: old.lineage + u64::from(loaded),
            rewrite_due: false,
            weights: Arc::new(weights.collect()),
            heat: Arc::new(Mutex::new(old.heat.lock().renumbered(number))),
            ..old.clone()
        };
        Ok(LayoutView::new(base, view.version() + u64::from(loaded)))
    }

    /// The view for `after`, which a commit has changed too much for a list of edits. It reads the graph.
    pub(super) fn refitted_layout(
        &self,
        view: &LayoutView,
        after: &Snapshot,
    ) -> Result<LayoutView> {
        let old = view.base();
        let layout = Arc::new(fitted(&view.folded(), after, &old.space, &self.builder().closing)?);
        Ok(LayoutView::new(
            Base { layout, sequence: after.sequence(), ..old.clone() },
            view.version() + 1,
        ))
    }

    /// Folds the edits into the published layout, and returns a recent snapshot that has none.
    pub(super) fn fold_layout(&self) -> Snapshot {
        loop {
            let snapshot = self.snapshot();
            let view = snapshot.layout().clone();
            if view.edit_count() == 0 {
                return snapshot;
            }
            let base = Base {
                layout: view.folded(),
                sequence: snapshot.sequence(),
                ..view.base().clone()
            };
            let mut done = false;
            self.publish_layout(|current| {
                let current = current.layout();
                done = current.has_base_of(&view);
                // Nodes that came later may get other spare cells.
                let version =
                    current.version() + u64::from(current.edit_count() > view.edit_count());
                done.then(|| current.rebased(base.clone(), view.edit_count(), version))
            });
            if done {
                return snapshot.with_layout(view.rebased(base, view.edit_count(), view.version()));
            }
        }
    }
}

/// Adapts a layout to a snapshot whose graph has changed in unknown ways.
fn fitted(
    layout: &Layout,
    snapshot: &Snapshot,
    space: &Workspace,
    closing: &Arc<AtomicBool>,
) -> Result<Layout> {
    snapshot.links(closing).streamed(space, |graph| match layout.node_count() {
        0 => graph.along_curve(layout.grid()),
        _ => graph.adapted(layout),
    })
}

/// The view of a store that has just been opened. The graph is read only if the checkpoint is
/// missing or behind the log, or if `options` ask for another kind of layout.
pub(crate) fn restore(
    snapshot: &Snapshot,
    saved: Option<Saved>,
    options: &CoreOptions,
    space: Workspace,
) -> Result<LayoutView> {
    let current = saved.as_ref().is_some_and(|(base, _)| base.sequence == snapshot.sequence());
    let (mut base, mut version) = saved.unwrap_or_default();
    let (grid, threshold) = (base.layout.grid(), options.threshold.unwrap_or(base.threshold));
    let wanted = Grid::new(options.dimensions.unwrap_or(grid.dimensions()), grid.side())
        .with_capacity(options.cell_capacity.unwrap_or(grid.capacity()));
    let links = snapshot.links(&Arc::default());
    let remade = if wanted != grid {
        Some(links.streamed(&space, |graph| graph.along_curve(wanted))?)
    } else if threshold != base.threshold && base.layout.node_count() > 0 {
        Some(links.streamed(&space, |graph| graph.without_relays(&graph.adapted(&base.layout)?))?)
    } else {
        (!current).then(|| fitted(&base.layout, snapshot, &space, &Arc::default())).transpose()?
    };
    if let Some(layout) = remade {
        base.layout = Arc::new(layout);
        // The version must pass that of any commit that the checkpoint has missed.
        version += 1 + snapshot.sequence().saturating_sub(base.sequence);
    }
    let (numbering, sequence) = (snapshot.numbering(), snapshot.sequence());
    Ok(LayoutView::new(Base { numbering, sequence, threshold, space, ..base }, version))
}
