//! A layout as one string of bytes. All numbers are little-endian `u32`, but for the two marked `u64`.
//!
//! ```text
//! dimensions | (capacity - 1) << 8, side
//! stage (0 raw, 1 shaped, 2 optimized) | 1 << 8 if all nodes count as changed | rounds done << 16
//! links (u64), drift (u64)
//! count, then for each length that links have, ascending: length, number of links
//! count, then for each node number: packed cell (the top bit marks a hub), or 0xffffffff
//! count, then for each relay: hub, parent relay or 0xffffffff for the hub, packed cell
//! count, then for each port, ascending: node, relay
//! count, then each node that waits on a spare cell
//! count, then each node whose links have changed
//! ```
//!
//! There is no checksum and no version: both belong to the file that holds these bytes.

use std::io::{self, Write};

use crate::layout::{ABSENT, Backlog, Stage};
use crate::paged::Assembler;
use crate::{
    Cell, Dimensions, Grid, Layout, NodeId, Relay, RelayId, Site, SpatialError, Workspace,
};

const BROKEN: SpatialError = SpatialError::Invalid("a relay tree is broken");
const UNPLACED: SpatialError = SpatialError::Invalid("it names a node that has no cell");

impl Layout {
    /// Appends the bytes that [`Layout::decode`] reads.
    pub fn encode(&self, out: &mut Vec<u8>) {
        self.write_to(out).expect("a vector takes all bytes");
    }

    /// Writes the bytes of [`Layout::encode`].
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_to(&self, out: &mut impl Write) -> io::Result<()> {
        self.write_figures(out, !self.backlog.between_hubs.is_empty())?;
        write_rows(out, || self.numbers().map(|node| [self.places.get(node)]))?;
        self.write_relays(out)?;
        let ports = |node: NodeId| self.ports(node).map(move |port| [node.0, port.relay.0]);
        write_rows(out, || self.numbers().flat_map(ports))?;
        self.write_changed_nodes(out)
    }

    /// Writes all that comes before the cells. `everywhere` marks all nodes as changed.
    pub(crate) fn write_figures(&self, out: &mut impl Write, everywhere: bool) -> io::Result<()> {
        let (grid, backlog) = (self.grid, &self.backlog);
        let everywhere = u32::from(everywhere || backlog.everywhere);
        let kind = grid.axes() as u32 | (grid.capacity() - 1) << 8;
        let stage = backlog.stage as u32 | everywhere << 8 | backlog.rounds << 16;
        out.write_all([kind, grid.side(), stage].map(u32::to_le_bytes).as_flattened())?;
        out.write_all([self.links as u64, backlog.drift].map(u64::to_le_bytes).as_flattened())?;
        write_rows(out, || self.lengths.iter().map(Into::into))
    }

    pub(crate) fn write_relays(&self, out: &mut impl Write) -> io::Result<()> {
        let relay = |relay: &Relay| match relay.parent {
            Site::Node(_) => [relay.hub.0, ABSENT, self.grid.pack(relay.cell)],
            Site::Relay(parent) => [relay.hub.0, parent.0, self.grid.pack(relay.cell)],
        };
        write_rows(out, || self.relays().iter().map(relay))
    }

    pub(crate) fn write_changed_nodes(&self, out: &mut impl Write) -> io::Result<()> {
        write_rows(out, || self.backlog.arrivals.iter().map(|node| [node.0]))?;
        write_rows(out, || self.backlog.touched.iter().map(|node| [node.0]))
    }

    /// Reads what [`Layout::encode`] wrote.
    ///
    /// # Errors
    /// If the bytes are cut short or describe no possible layout.
    pub fn decode(bytes: &[u8]) -> Result<Self, SpatialError> {
        Self::decode_in(&Workspace::default(), bytes)
    }

    /// Does [`Layout::decode`] within a workspace.
    ///
    /// # Errors
    /// Likewise, or if the workspace has no room.
    pub fn decode_in(space: &Workspace, bytes: &[u8]) -> Result<Self, SpatialError> {
        let mut reader = Reader(bytes);
        let Self { grid, links, lengths, mut backlog, .. } = reader.figures()?;
        let places = reader.table::<1>()?;
        let cell = |node: NodeId| grid.located(u32::from_le_bytes(places.get(node.index())?[0]));
        let relays = reader.relays(grid, |hub, relay| Some(cell(hub)?.distance(relay)))?;
        let hubs = Vec::from_iter(relays.iter().map(|relay| relay.hub));

        let (mut assembler, mut own) = (Assembler::new(grid, relays, space), Vec::<RelayId>::new());
        let mut ports = reader.rows()?.peekable();
        for node in (0..places.len() as u32).map(NodeId) {
            own.clear();
            while let Some([_, relay]) = ports.next_if(|port| port[0] == node.0) {
                let hub = hubs.get(relay as usize).ok_or(BROKEN)?;
                if own.last().is_some_and(|last| hubs[last.0 as usize] >= *hub) {
                    return Err(BROKEN);
                }
                cell(node).ok_or(UNPLACED)?;
                own.push(RelayId(relay));
            }
            assembler.push(cell(node), &own)?;
        }
        reader.changed_nodes(&mut backlog)?;
        let mut named = backlog.arrivals.iter().chain(&backlog.touched);
        if ports.next().is_some() || named.any(|&node| cell(node).is_none()) {
            return Err(UNPLACED);
        }
        reader.finish()?;
        Ok(Self { links, lengths, ..assembler.finish(backlog)? })
    }
}

/// Writes a count and the rows, which it goes through twice.
pub(crate) fn write_rows<const WIDTH: usize, Rows: Iterator<Item = [u32; WIDTH]>>(
    out: &mut impl Write,
    rows: impl Fn() -> Rows,
) -> io::Result<()> {
    out.write_all(&(rows().count() as u32).to_le_bytes())?;
    rows().try_for_each(|row| out.write_all(row.map(u32::to_le_bytes).as_flattened()))
}

pub(crate) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    const SHORT: SpatialError = SpatialError::Invalid("it is cut short");

    pub(crate) fn bytes(&mut self, count: usize) -> Result<&'a [u8], SpatialError> {
        self.0.split_off(..count).ok_or(Self::SHORT)
    }

    pub(crate) fn word(&mut self) -> Result<u32, SpatialError> {
        self.bytes(4)?.try_into().map(u32::from_le_bytes).or(Err(Self::SHORT))
    }

    pub(crate) fn long(&mut self) -> Result<u64, SpatialError> {
        Ok(u64::from(self.word()?) | u64::from(self.word()?) << 32)
    }

    fn table<const WIDTH: usize>(&mut self) -> Result<&'a [[[u8; 4]; WIDTH]], SpatialError> {
        let size = (self.word()? as usize).saturating_mul(4 * WIDTH);
        Ok(self.bytes(size)?.as_chunks::<4>().0.as_chunks::<WIDTH>().0)
    }

    pub(crate) fn rows<const WIDTH: usize>(
        &mut self,
    ) -> Result<impl Iterator<Item = [u32; WIDTH]> + use<'a, WIDTH>, SpatialError> {
        Ok(self.table()?.iter().map(|row| row.map(u32::from_le_bytes)))
    }

    /// A layout that has its grid, its stage and its figures, and no nodes.
    pub(crate) fn figures(&mut self) -> Result<Layout, SpatialError> {
        let (kind, side, state) = (self.word()?, self.word()?, self.word()?);
        let grid =
            Grid::new(Dimensions::try_from(kind as u8)?, side).with_capacity((kind >> 8) + 1);
        let stage = match state as u8 {
            0 => Stage::Raw,
            1 => Stage::Shaped,
            _ => Stage::Optimized,
        };
        let (links, drift) = (self.long()? as usize, self.long()?);
        let (everywhere, rounds) = (state >> 8 & 1 == 1, state >> 16);
        let backlog = Backlog { stage, rounds, everywhere, drift, ..Backlog::default() };
        let lengths = self.rows()?.map(Into::into).collect();
        Ok(Layout { grid, links, lengths, backlog, ..Layout::default() })
    }

    /// `to_hub` gives the distance between a hub and the cell of a relay that hangs from it.
    pub(crate) fn relays(
        &mut self,
        grid: Grid,
        mut to_hub: impl FnMut(NodeId, Cell) -> Option<u32>,
    ) -> Result<Vec<Relay>, SpatialError> {
        let mut relays: Vec<Relay> = Vec::new();
        for [hub, parent, packed] in self.rows()? {
            let (hub, cell) = (NodeId(hub), grid.unpack(packed));
            if !grid.contains(cell) || relays.last().is_some_and(|last| last.hub > hub) {
                return Err(BROKEN);
            }
            let (parent, length) = match relays.get(parent as usize) {
                Some(above) if above.hub == hub => {
                    (Site::Relay(RelayId(parent)), above.cell.distance(cell))
                }
                None if parent == ABSENT => (Site::Node(hub), to_hub(hub, cell).ok_or(BROKEN)?),
                _ => return Err(BROKEN),
            };
            relays.push(Relay { hub, parent, cell, length });
        }
        Ok(relays)
    }

    pub(crate) fn changed_nodes(&mut self, backlog: &mut Backlog) -> Result<(), SpatialError> {
        backlog.arrivals = self.rows()?.map(|[node]| NodeId(node)).collect();
        backlog.touched = self.rows()?.map(|[node]| NodeId(node)).collect();
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<(), SpatialError> {
        if self.0.is_empty() { Ok(()) } else { Err(SpatialError::Invalid("bytes follow its end")) }
    }
}
