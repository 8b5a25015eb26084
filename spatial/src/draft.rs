//! A layout with a few changes on top, which become a new layout at the cost of their pages.

use std::borrow::Cow;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use crate::forest::{Forest, Keyed};
use crate::layout::{ABSENT, HUB};
use crate::paged::{Entry, Occupant, Occupants};
use crate::{Cell, Grid, Layout, NodeId, Relay, RelayId, SpatialError, Workspace};

/// It keeps the tables in step with each other. The lengths of the links are left to its user.
pub(crate) struct Draft<'a> {
    base: &'a Layout,
    pub grid: Grid,
    pub forest: Cow<'a, Forest>,
    entries: HashMap<NodeId, Entry>,
    slots: HashMap<usize, Occupant>,
    nodes: usize,
    /// How many of the base's spare slots have been looked at.
    spares: usize,
}

impl<'a> Draft<'a> {
    pub(crate) fn of(base: &'a Layout) -> Self {
        let (forest, (entries, slots)) = (Cow::Borrowed(&*base.forest), Default::default());
        Self { base, grid: base.grid, forest, entries, slots, nodes: base.nodes, spares: 0 }
    }

    fn place(&self, node: NodeId) -> u32 {
        self.entries.get(&node).map_or_else(|| self.base.places.get(node), |entry| entry.place)
    }

    fn entry(&mut self, node: NodeId) -> &mut Entry {
        self.entries.entry(node).or_insert_with(|| self.base.places.entry(node))
    }

    pub(crate) fn cell(&self, node: NodeId) -> Option<Cell> {
        self.grid.located(self.place(node))
    }

    pub(crate) fn is_hub(&self, node: NodeId) -> bool {
        let place = self.place(node);
        place & HUB != 0 && place != ABSENT
    }

    /// The relay of `hub` that carries its link to `node`.
    pub(crate) fn port(&self, hub: NodeId, node: NodeId) -> Option<&Keyed> {
        match self.entries.get(&node) {
            Some(entry) => self.forest.find(&entry.ports, |key| key, hub),
            None => self.forest.find(self.base.places.ports(node), u32::from_le_bytes, hub),
        }
    }

    /// Where the link between `node` and `other` ends on `node`'s side.
    pub(crate) fn end(&self, node: NodeId, other: NodeId) -> Option<Cell> {
        let place = self.place(node);
        let port = (place & HUB != 0).then(|| self.port(node, other)).flatten();
        self.grid.located(port.map_or(place, |port| port.place))
    }

    pub(crate) fn occupant(&self, slot: usize) -> Occupant {
        self.slots.get(&slot).copied().unwrap_or_else(|| self.base.occupants.get(slot))
    }

    /// The slot of a cell that has some occupant.
    pub(crate) fn slot_with(&self, cell: Cell, occupant: Occupant) -> Option<usize> {
        Occupants::slots(self.grid, cell).find(|&slot| self.occupant(slot) == occupant)
    }

    /// The next of the base's spare slots that is still free.
    pub(crate) fn spare_slot(&mut self) -> usize {
        loop {
            let slot = self.base.occupants.spare(self.spares);
            if self.occupant(slot) == Occupant::NONE {
                return slot;
            }
            self.spares += 1;
        }
    }

    /// Fills a free slot, and returns its cell. Only the largest grid lacks one.
    pub(crate) fn occupy(&mut self, slot: usize, occupant: Occupant) -> Option<Cell> {
        let cell = Occupants::cell(self.grid, slot)?;
        self.grid = self.grid.including(cell);
        self.slots.insert(slot, occupant);
        Some(cell)
    }

    fn vacate(&mut self, cell: Cell, occupant: Occupant) {
        // A layout that has no shape yet does not name all occupants.
        let slot = self.slot_with(cell, occupant).or_else(|| self.slot_with(cell, Occupant::RELAY));
        if let Some(slot) = slot {
            self.slots.insert(slot, Occupant::NONE);
        }
    }

    /// Takes a node off the grid, which must be no hub. It keeps its ports.
    pub(crate) fn lift(&mut self, node: NodeId) {
        if let Some(cell) = self.cell(node) {
            self.vacate(cell, Occupant::of(node));
            self.entry(node).place = ABSENT;
            self.nodes -= 1;
        }
    }

    /// Puts a node that has no cell into a free slot.
    pub(crate) fn put(&mut self, node: NodeId, slot: usize) {
        if let Some(cell) = self.occupy(slot, Occupant::of(node)) {
            self.entry(node).place = self.grid.pack(cell);
            self.nodes += 1;
        }
    }

    /// Makes the link between `hub` and `node` end at one of the hub's relays, or at the hub itself.
    pub(crate) fn attach(&mut self, hub: NodeId, node: NodeId, relay: Option<RelayId>) {
        let old = self.port(hub, node).map(|port| port.relay);
        if old == relay {
            return;
        }
        let mut ports = std::mem::take(&mut self.entry(node).ports);
        let forest = self.forest.to_mut();
        if let Some(RelayId(old)) = old {
            ports.retain(|&key| key != forest.keys[old as usize]);
            forest.loads[old as usize] = forest.loads[old as usize].saturating_sub(1);
        }
        if let Some(RelayId(new)) = relay {
            let at = ports.partition_point(|&key| forest.keyed(key).is_some_and(|k| k.hub < hub));
            ports.insert(at, forest.keys[new as usize]);
            forest.loads[new as usize] += 1;
        }
        self.entry(node).ports = ports;
    }

    /// Removes the relays of those of some nodes that are hubs. None of the relays may carry a link.
    pub(crate) fn fell(&mut self, nodes: &[NodeId]) {
        let hubs: HashSet<NodeId> =
            nodes.iter().copied().filter(|&node| self.is_hub(node)).collect();
        for &hub in &hubs {
            for relay in self.forest.tree(hub) {
                self.vacate(self.forest.relays[relay].cell, Occupant::RELAY);
            }
            self.entry(hub).place &= !HUB;
        }
        if !hubs.is_empty() {
            self.forest = Cow::Owned(self.forest.without(self.grid, |hub| hubs.contains(&hub)));
        }
    }

    /// Makes a node a hub, with relays whose slots are taken for them already.
    pub(crate) fn plant(&mut self, hub: NodeId, tree: &[Relay]) {
        self.forest = Cow::Owned(self.forest.with(self.grid, hub, tree));
        self.entry(hub).place |= HUB;
    }

    /// The layout with these changes, and with the base's lengths and backlog.
    pub(crate) fn finish(self, space: &Workspace) -> Result<Layout, SpatialError> {
        let Self { base, grid, forest, entries, slots, nodes, .. } = self;
        Ok(Layout {
            grid,
            places: base.places.patched(entries, space)?,
            occupants: base.occupants.patched(slots, space)?,
            forest: match forest {
                Cow::Borrowed(_) => Arc::clone(&base.forest),
                Cow::Owned(forest) => Arc::new(forest),
            },
            nodes,
            links: base.links,
            lengths: base.lengths.clone(),
            backlog: base.backlog.clone(),
        })
    }
}
