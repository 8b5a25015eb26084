//! The layout of one snapshot.
//!
//! A commit does not copy the layout. It appends what it did to nodes and links to a list of
//! *edits* on top of the published one, and gives each new node the next spare cell. So every node
//! of every snapshot has a cell, and the optimizer can fold the edits in when it gets to them.

use std::fmt;
use std::sync::{Arc, OnceLock, Weak};

use hashbrown::HashMap;
use hopgrid_spatial::{Cell, Changes, Graph, Layout, NodeId, Settings, Site, Summary, Weights};
use parking_lot::Mutex;

use super::HopCounter;
use super::heat::Heat;
use super::numbering::{Numbering, graph_of};
use super::tally::Tallies;
use crate::{Snapshot, TermId};

/// One version of the layout, as a [`Snapshot`] has it. Cheap to clone.
#[derive(Clone, Default)]
pub struct LayoutView(pub(super) Arc<State>);

#[derive(Clone, Default)]
pub(super) struct State {
    pub base: Arc<Base>,
    version: u64,
    edits: imbl::Vector<Edit>,
    /// The nodes that the base lacks. One that has left again keeps its entry.
    arrivals: imbl::HashMap<NodeId, Cell>,
    /// How many more nodes there are than the base has.
    growth: isize,
    /// The graph, for as long as anyone is using it. Versions with the same graph share this.
    graph: Arc<Mutex<Weak<Graph>>>,
    /// The layout with the edits folded in, likewise.
    folded: Arc<Mutex<Weak<Layout>>>,
    summary: OnceLock<Summary>,
}

/// A published layout, with what goes with it.
#[derive(Clone)]
pub(super) struct Base {
    pub layout: Arc<Layout>,
    pub numbering: Numbering,
    /// The commit whose graph the layout is of.
    pub sequence: u64,
    pub threshold: u32,
    /// Changes when the layout starts over, which ends any work on the old one.
    pub lineage: u64,
    /// Whether the layout has been made anew since the nodes were put in order on disk.
    pub rewrite_due: bool,
    /// The weights in force, and what they add to the layout's cost.
    pub weights: Arc<Weights>,
    pub surcharge: f64,
    pub heat: Arc<Mutex<Heat>>,
    pub tallies: Tallies,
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
            tallies: Tallies::default(),
        }
    }
}

/// Something that appeared (`true`) or went (`false`).
#[derive(Clone, Copy)]
enum Edit {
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

    pub(crate) fn hop_counter(&self) -> HopCounter {
        HopCounter::new(self.clone())
    }

    /// A view with no edits.
    pub(super) fn new(base: Base, version: u64) -> Self {
        Self(Arc::new(State { base: Arc::new(base), version, ..State::default() }))
    }

    #[inline]
    pub(super) fn base(&self) -> &Base {
        &self.0.base
    }

    pub(super) fn edit_count(&self) -> usize {
        self.0.edits.len()
    }

    pub(super) fn node_count(&self) -> usize {
        self.0.base.layout.node_count().saturating_add_signed(self.0.growth)
    }

    /// Where the link between `node` and `other` ends on `node`'s side.
    #[inline]
    pub(super) fn end(&self, node: NodeId, other: NodeId) -> Option<(Site, Cell)> {
        let arrival = || Some((Site::Node(node), *self.0.arrivals.get(&node)?));
        self.0.base.layout.end(node, other).or_else(arrival)
    }

    /// The view after a commit that added or removed quads with these subjects and objects.
    pub(crate) fn after_commit(
        &self,
        before: &Snapshot,
        after: &Snapshot,
        changed: &[(TermId, TermId)],
    ) -> Self {
        let numbering = self.0.base.numbering;
        let is_resource = |term: &TermId| !after.is_literal(*term);
        let mut terms: Vec<TermId> = changed.iter().flat_map(|&(s, o)| [s, o]).collect();
        terms.sort_unstable();
        terms.dedup();
        let mut pairs: Vec<[TermId; 2]> = (changed.iter())
            .filter(|(s, o)| s != o && is_resource(o))
            .map(|&(s, o)| [s.min(o), s.max(o)])
            .collect();
        pairs.sort_unstable();
        pairs.dedup();

        let known = |term: TermId| term.get() < before.id_limit();
        let nodes = terms.into_iter().filter(is_resource).filter_map(|term| {
            let (was, is) = (known(term) && before.is_node(term), after.is_node(term));
            (was != is).then_some(Edit::Node(numbering.node(term)?, is))
        });
        let links = pairs.into_iter().filter_map(|[a, b]| {
            let (was, is) = (known(b) && before.linked(a, b), after.linked(a, b));
            (was != is).then_some(Edit::Link([numbering.node(a)?, numbering.node(b)?], is))
        });
        let mut edits = nodes.chain(links).peekable();
        if edits.peek().is_none() {
            return self.clone();
        }
        let mut state = State {
            version: self.0.version + 1,
            graph: Arc::default(),
            folded: Arc::default(),
            summary: OnceLock::new(),
            ..State::clone(&self.0)
        };
        edits.for_each(|edit| state.apply(edit));
        Self(Arc::new(state))
    }

    /// This view's graph on another base, which already has the first `folded` edits.
    pub(super) fn rebased(&self, base: Base, folded: usize, version: u64) -> Self {
        let graph = Arc::clone(&self.0.graph);
        let mut state = State { base: Arc::new(base), version, graph, ..State::default() };
        self.0.edits.iter().skip(folded).for_each(|&edit| state.apply(edit));
        Self(Arc::new(state))
    }

    /// The layout with the edits folded in.
    pub(super) fn folded(&self) -> Arc<Layout> {
        let layout = &self.0.base.layout;
        if self.0.edits.is_empty() {
            Arc::clone(layout)
        } else {
            share(&self.0.folded, || layout.amended(&self.changes()))
        }
    }

    /// What the edits come to. They alternate for each node and link, so two cancel out.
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

impl State {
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

impl Snapshot {
    /// The graph of nodes and links. It is read once for all who want it at the same time.
    pub(super) fn node_graph(&self) -> Arc<Graph> {
        share(&self.layout().0.graph, || graph_of(self))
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
