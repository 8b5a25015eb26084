//! Takes a layout from one generation to the next, and from one run of the store to the next.
//!
//! A checkpoint is the following, little-endian, and then the bytes of [`Layout::encode`]:
//!
//! ```text
//! u64 sequence of the last commit whose nodes and links it has
//! u64 version
//! u32 threshold
//! u8  1 if the generation is due to be rewritten in the layout's order, else 0
//! ```

use std::sync::Arc;

use hopgrid_spatial::{Layout, NodeId, SpatialError};
use parking_lot::Mutex;

use super::CoreOptions;
use crate::layout_data::{Base, LayoutView};
use crate::{Snapshot, TermId, threads};

/// The order in which a new generation should number the nodes. Until the layout has been
/// optimized this is empty, and they keep the order that they have.
pub(super) fn storage_order(snapshot: &Snapshot) -> Vec<TermId> {
    let view = snapshot.layout();
    let base = view.base();
    if !base.layout.is_optimized() && !base.rewrite_due {
        return Vec::new();
    }
    let order = || view.folded().storage_order(&snapshot.node_graph());
    let pool = threads::pool("hopgrid-layout", threads::cores().div_ceil(2), || ());
    let order = pool.map_or_else(|_| order(), |pool| pool.install(order));
    order.into_iter().map(|node| base.numbering.term(node)).collect()
}

/// The view for `after`, a new generation in which each old id has become `new_ids[id]`. If
/// it was `loaded`, its nodes and links may have changed; otherwise they are the same.
pub(super) fn renumbered(
    view: &LayoutView,
    after: &Snapshot,
    new_ids: &[u32],
    loaded: bool,
) -> LayoutView {
    let (old, numbering) = (view.base(), after.numbering());
    let number = |node: NodeId| {
        let id = *new_ids.get(old.numbering.term(node).get() as usize)?;
        numbering.node(TermId::new(id)).filter(|_| id != 0)
    };
    let mut layout = view.folded().renumbered(number);
    if loaded {
        layout = fitted(&layout, after);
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
    LayoutView::new(base, view.version() + u64::from(loaded))
}

/// The checkpoint of a snapshot's layout, which [`restore`] reads.
pub(crate) fn encode(snapshot: &Snapshot) -> Vec<u8> {
    let view = snapshot.layout();
    let mut bytes = Vec::new();
    bytes.extend(snapshot.sequence().to_le_bytes());
    bytes.extend(view.version().to_le_bytes());
    bytes.extend(view.threshold().to_le_bytes());
    bytes.push(u8::from(view.base().rewrite_due));
    view.folded().encode(&mut bytes);
    bytes
}

/// Adapts a layout to a snapshot whose graph has changed in unknown ways.
fn fitted(layout: &Layout, snapshot: &Snapshot) -> Layout {
    let graph = snapshot.read_node_graph();
    if layout.node_count() == 0 {
        Layout::along_curve(&graph, layout.grid().dimensions())
    } else {
        layout.adapted(&graph)
    }
}

fn read(bytes: &[u8]) -> Result<(Base, u64), SpatialError> {
    let header = || {
        let (sequence, rest) = bytes.split_first_chunk()?;
        let (version, rest) = rest.split_first_chunk()?;
        let (threshold, rest) = rest.split_first_chunk()?;
        Some((*sequence, *version, *threshold, rest.split_first()?))
    };
    let (sequence, version, threshold, (&rewrite_due, layout)) =
        header().ok_or(SpatialError::Invalid("it is cut short"))?;
    let base = Base {
        layout: Arc::new(Layout::decode(layout)?),
        sequence: u64::from_le_bytes(sequence),
        threshold: u32::from_le_bytes(threshold),
        rewrite_due: rewrite_due != 0,
        ..Base::default()
    };
    Ok((base, u64::from_le_bytes(version)))
}

/// The view of a store that has just been opened. The graph is read only if the checkpoint is
/// missing or behind the log, or if `options` ask for another kind of layout.
pub(crate) fn restore(
    snapshot: &Snapshot,
    checkpoint: Option<&[u8]>,
    options: &CoreOptions,
) -> LayoutView {
    let saved = checkpoint.map(read).transpose().unwrap_or_else(|error| {
        tracing::warn!("the layout starts afresh, as its checkpoint cannot be used: {error}");
        None
    });
    let current = saved.as_ref().is_some_and(|(base, _)| base.sequence == snapshot.sequence());
    let (mut base, mut version) = saved.unwrap_or_default();
    let dimensions = base.layout.grid().dimensions();
    let threshold = options.threshold.unwrap_or(base.threshold);
    let remade = match options.dimensions {
        Some(wanted) if wanted != dimensions => {
            Some(Layout::along_curve(&snapshot.read_node_graph(), wanted))
        }
        _ if threshold != base.threshold && base.layout.node_count() > 0 => {
            let graph = snapshot.read_node_graph();
            Some(base.layout.adapted(&graph).without_relays(&graph))
        }
        _ => (!current).then(|| fitted(&base.layout, snapshot)),
    };
    if let Some(layout) = remade {
        base.layout = Arc::new(layout);
        // The version must pass that of any commit that the checkpoint has missed.
        version += 1 + snapshot.sequence().saturating_sub(base.sequence);
    }
    let (numbering, sequence) = (snapshot.numbering(), snapshot.sequence());
    LayoutView::new(Base { numbering, sequence, threshold, ..base }, version)
}
