//! The layout of one snapshot.
//!
//! A commit does not copy the layout. It appends what it did to nodes and links to a list of
//! *edits* on top of the published one, and gives each new node the next spare cell. So every node
//! of every snapshot has a cell, and the optimizer can fold the edits in when it gets to them.

use std::fmt;
use std::sync::{Arc, OnceLock, Weak};

use hashbrown::HashMap;
use hopgrid_spatial::{Cell, Changes, Layout, NodeId, Settings, Site, Summary, Weights, Workspace};
use parking_lot::Mutex;

use super::heat::Heat;
use super::length_cache::LengthCache;
use super::numbering::Numbering;
use crate::TermId;

/// One version of the layout, as a [`Snapshot`](crate::Snapshot) has it. It is cheap to clone.
#[derive(Clone, Default)]
pub struct LayoutView(Arc<ViewData>);

#[derive(Clone, Default)]
struct ViewData {
    base: Arc<Base>,
    version: u64,
    edits: imbl::Vector<Edit>,
    /// The nodes that the base lacks. One that has left again keeps its entry.
    arrivals: imbl::HashMap<NodeId, Cell>,
    /// How many more nodes there are than the base has.
    growth: isize,
    /// The layout with the edits folded in, for as long as anyone is using it.
    folded: Arc<Mutex<Weak<Layout>>>,
    summary: OnceLock<Summary>,
}

/// A layout that the optimizer has published, with its weights and caches.
#[derive(Clone)]
pub(crate) struct Base {
    pub(crate) layout: Arc<Layout>,
    pub(crate) numbering: Numbering,
    /// The last commit whose nodes and links the layout has.
    pub(crate) sequence: u64,
    pub(crate) threshold: u32,
    /// Changes when the layout starts over, which ends any work on the old one.
    pub(crate) lineage: u64,
    /// Whether the layout has been made anew since the nodes were put in order on disk.
    pub(crate) rewrite_due: bool,
    /// The weights in force, and what they add to the layout's cost.
    pub(crate) weights: Arc<Weights>,
    pub(crate) surcharge: f64,
    pub(crate) heat: Arc<Mutex<Heat>>,
    pub(crate) lengths: LengthCache,
    /// The memory for all work on the store's layout.
    pub(crate) space: Workspace,
}

impl Default for Base {
    fn default() -> Self {
        Self {
            layout: Arc::default(),
            numbering: Numbering::default(),
            sequence: 0,
            threshold: Settings::default().threshold,
            lineage: 0,
            rewrite_due: false,
            weights: Arc::default(),
            surcharge: 0.0,
            heat: Arc::default(),
            lengths: LengthCache::default(),
            space: Workspace::default(),
        }
    }
}

/// A node or a link that appeared (`true`) or went (`false`).
#[derive(Clone, Copy)]
pub(crate) enum Edit {
    Node(NodeId, bool),
    Link([NodeId; 2], bool),
}

impl LayoutView {
    /// A number that rises whenever a node, link or cell changes.
    pub fn version(&self) -> u64 {
        self.0.version
    }

    /// The most links that a node or relay may keep, or 0 if Decomposition is off.
    pub fn threshold(&self) -> u32 {
        self.0.base.threshold
    }

    /// The headline figures, exact as of the snapshot's last commit.
    pub fn summary(&self) -> Summary {
        let summarize = || self.0.base.layout.summary_after(&self.changes());
        self.0.summary.get_or_init(summarize).clone()
    }

    /// Where a node is.
    pub fn cell(&self, node: TermId) -> Option<Cell> {
        let node = self.0.base.numbering.node(node)?;
        self.0.base.layout.cell(node).or_else(|| self.0.arrivals.get(&node).copied())
    }

    /// Whether both views have the same published layout.
    pub(crate) fn has_base_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0.base, &other.0.base)
    }

    /// A view with no edits.
    pub(crate) fn new(base: Base, version: u64) -> Self {
        Self(Arc::new(ViewData { base: Arc::new(base), version, ..ViewData::default() }))
    }

    #[inline]
    pub(crate) fn base(&self) -> &Base {
        &self.0.base
    }

    pub(crate) fn edit_count(&self) -> usize {
        self.0.edits.len()
    }

    /// Whether so many edits would take too much of the layout's memory.
    pub(crate) fn is_too_many(&self, edits: u64) -> bool {
        edits * Self::BYTES_PER_EDIT > self.0.base.space.memory() as u64 / 2
    }

    /// The heap that an edit takes at most, which is while it is being folded in.
    pub(crate) const BYTES_PER_EDIT: u64 = 128;

    pub(crate) fn node_count(&self) -> usize {
        self.0.base.layout.node_count().saturating_add_signed(self.0.growth)
    }

    /// Where the link between `node` and `other` ends on `node`'s side.
    #[inline]
    pub(crate) fn end(&self, node: NodeId, other: NodeId) -> Option<(Site, Cell)> {
        let arrival = || Some((Site::Node(node), *self.0.arrivals.get(&node)?));
        self.0.base.layout.end(node, other).or_else(arrival)
    }

    /// The view after a commit that made these edits.
    pub(crate) fn edited(&self, edits: impl Iterator<Item = Edit>) -> Self {
        let mut edits = edits.peekable();
        if edits.peek().is_none() {
            return self.clone();
        }
        let mut state = ViewData {
            version: self.0.version + 1,
            folded: Arc::default(),
            summary: OnceLock::new(),
            ..ViewData::clone(&self.0)
        };
        edits.for_each(|edit| state.apply(edit));
        Self(Arc::new(state))
    }

    /// The view after those edits of `source` that follow its first `skipped`, with each node
    /// renumbered. An edit of a node that has no new number is left out.
    pub(crate) fn following(
        &self,
        source: &Self,
        skipped: usize,
        number: impl Fn(NodeId) -> Option<NodeId>,
    ) -> Self {
        let edits = source.0.edits.skip(skipped).into_iter().filter_map(|edit| match edit {
            Edit::Node(node, present) => Some(Edit::Node(number(node)?, present)),
            Edit::Link([a, b], present) => {
                let (a, b) = (number(a)?, number(b)?);
                Some(Edit::Link([a.min(b), a.max(b)], present))
            }
        });
        let mut view = self.edited(edits);
        if view.version() != self.version() {
            // The new nodes may have other spare cells here than they had in the source.
            Arc::make_mut(&mut view.0).version = view.version().max(source.version() + 1);
        }
        view
    }

    /// This view's graph on another base, which already has the first `folded` edits.
    pub(crate) fn rebased(&self, base: Base, folded: usize, version: u64) -> Self {
        let mut state = ViewData { base: Arc::new(base), version, ..ViewData::default() };
        self.0.edits.iter().skip(folded).for_each(|&edit| state.apply(edit));
        Self(Arc::new(state))
    }

    /// The layout with the edits folded in.
    pub(crate) fn folded(&self) -> Arc<Layout> {
        let layout = &self.0.base.layout;
        if self.0.edits.is_empty() {
            Arc::clone(layout)
        } else {
            share(&self.0.folded, || layout.amended(&self.changes()))
        }
    }

    /// The net effect of the edits. They alternate for each node and link, so two cancel out.
    fn changes(&self) -> Changes {
        let mut changes = Changes::default();
        let (mut nodes, mut links) = (HashMap::new(), HashMap::new());
        for &edit in &self.0.edits {
            match edit {
                Edit::Node(node, present) => {
                    if nodes.insert(node, present).is_none() && self.0.arrivals.contains_key(&node)
                    {
                        changes.arrivals.push(node);
                    }
                }
                Edit::Link(link, present) => {
                    if links.remove(&link).is_none() {
                        links.insert(link, present);
                    }
                }
            }
        }
        changes.departures.extend(nodes.into_iter().filter(|node| !node.1).map(|node| node.0));
        for (link, present) in links {
            if present { &mut changes.linked } else { &mut changes.unlinked }.push(link);
        }
        changes
    }
}

impl ViewData {
    fn apply(&mut self, edit: Edit) {
        if let Edit::Node(node, present) = edit {
            self.growth += if present { 1 } else { -1 };
            let layout = &self.base.layout;
            if layout.cell(node).is_none()
                && !self.arrivals.contains_key(&node)
                && let Some(cell) = layout.spare_cell(self.arrivals.len())
            {
                self.arrivals.insert(node, cell);
            }
        }
        self.edits.push_back(edit);
    }
}

/// The value that someone else is using, or else a new one for others to share.
fn share<T>(shared: &Mutex<Weak<T>>, make: impl FnOnce() -> T) -> Arc<T> {
    // No lock is held while making it, since that waits for rayon, which may run other readers.
    let known = shared.lock().upgrade();
    known.unwrap_or_else(|| {
        let made = Arc::new(make());
        let mut shared = shared.lock();
        shared.upgrade().unwrap_or_else(|| {
            *shared = Arc::downgrade(&made);
            made
        })
    })
}

impl fmt::Debug for LayoutView {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LayoutView").field("version", &self.version()).finish_non_exhaustive()
    }
}
