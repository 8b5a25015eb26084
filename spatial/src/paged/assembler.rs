//! Writes a whole layout, one node number after another.

use std::sync::Arc;

use super::places::PlacesWriter;
use super::{Occupant, Occupants, Pages};
use crate::forest::Forest;
use crate::layout::{ABSENT, Backlog, HUB, Stage};
use crate::{Cell, Grid, Layout, Relay, RelayId, Site, SpatialError, Workspace};

pub(crate) struct Assembler<'a> {
    grid: Grid,
    forest: Forest,
    places: PlacesWriter<'a>,
    space: &'a Workspace,
    nodes: usize,
    /// The smallest grid that has every site so far.
    used: Grid,
    /// The relays of all earlier hubs come before this one.
    next_relay: usize,
}

impl<'a> Assembler<'a> {
    /// The relays must be sorted by hub, with parents before their children.
    pub(crate) fn new(grid: Grid, relays: Vec<Relay>, space: &'a Workspace) -> Self {
        let used = relays.iter().map(|relay| relay.cell).fold(grid.with_side(0), Grid::including);
        let places = PlacesWriter::onto(Pages::default(), space);
        Self {
            grid,
            forest: Forest::new(grid, relays),
            places,
            space,
            nodes: 0,
            used,
            next_relay: 0,
        }
    }

    /// Adds the next number, which has no cell if it is no node. Its links to hubs end at `ports`,
    /// which must ascend.
    #[inline]
    pub(crate) fn push(
        &mut self,
        cell: Option<Cell>,
        ports: &[RelayId],
    ) -> Result<(), SpatialError> {
        let Some(cell) = cell else { return self.places.push(ABSENT, []) };
        if !self.grid.contains(cell) {
            return Err(SpatialError::Invalid("a cell is outside the grid"));
        }
        let (node, mut place) = (self.places.next, self.grid.pack(cell));
        while self.forest.relays.get(self.next_relay).is_some_and(|r| r.hub.index() == node) {
            place |= HUB;
            self.next_relay += 1;
        }
        ports.iter().for_each(|relay| self.forest.loads[relay.0 as usize] += 1);
        (self.nodes, self.used) = (self.nodes + 1, self.used.including(cell));
        self.places.push(place, ports.iter().map(|relay| relay.0))
    }

    /// A layout whose links are yet to be counted and measured.
    pub(crate) fn finish(self, backlog: Backlog) -> Result<Layout, SpatialError> {
        let Self { grid, forest, places, space, nodes, used, next_relay } = self;
        if next_relay < forest.relays.len() {
            return Err(SpatialError::Invalid("a relay tree is broken"));
        }
        let (places, forest) = (places.finish()?, Arc::new(forest));
        let mut layout = Layout { grid, places, forest, nodes, backlog, ..Layout::default() };
        let occupant = |(site, cell)| match site {
            Site::Node(node) => (Occupant::of(node), cell),
            Site::Relay(_) => (Occupant::RELAY, cell),
        };
        let has_shape = layout.backlog.stage != Stage::Raw;
        layout.occupants = Occupants::of(used, layout.sites().map(occupant), has_shape, space)?;
        Ok(layout)
    }
}
