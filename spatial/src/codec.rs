//! A layout as bytes. All numbers are little-endian `u32`, but for the two marked `u64`.
//!
//! ```text
//! dimensions, side, stage (0 raw, 1 shaped, 2 optimized), links (u64), drift (u64)
//! count, then for each length that links have, ascending: length, number of links
//! count, then for each node number: packed cell (the top bit marks a hub), or 0xffffffff
//! count, then for each relay: hub, parent relay or 0xffffffff for the hub, packed cell
//! count, then for each port: node, relay
//! count, then each node that waits on a spare cell
//! count, then each node whose links have changed
//! ```
//!
//! There is no checksum and no version: both belong to the file that holds these bytes.

use crate::forest::{Forest, Port};
use crate::layout::{ABSENT, Backlog, Stage};
use crate::{Dimensions, Grid, Layout, NodeId, Relay, RelayId, Site, SpatialError};

impl Layout {
    /// Appends the bytes that [`Layout::decode`] reads.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let grid = self.grid;
        for word in [grid.axes() as u32, grid.side(), self.backlog.stage as u32] {
            out.extend(word.to_le_bytes());
        }
        for long in [self.links as u64, self.backlog.drift] {
            out.extend(long.to_le_bytes());
        }
        let relay = |relay: &Relay| match relay.parent {
            Site::Node(_) => [relay.hub.0, ABSENT, grid.pack(relay.cell)],
            Site::Relay(parent) => [relay.hub.0, parent.0, grid.pack(relay.cell)],
        };
        write_rows(out, self.lengths.iter().map(Into::into));
        write_rows(out, self.places.iter().map(|&place| [place]));
        write_rows(out, self.relays().iter().map(relay));
        write_rows(out, self.forest.ports().map(|port| [port.node.0, port.relay.0]));
        write_rows(out, self.backlog.arrivals.iter().map(|node| [node.0]));
        write_rows(out, self.backlog.touched.iter().map(|node| [node.0]));
    }

    /// Reads what [`Layout::encode`] wrote.
    ///
    /// # Errors
    /// If the bytes are cut short or describe no possible layout.
    pub fn decode(bytes: &[u8]) -> Result<Self, SpatialError> {
        let mut reader = Reader(bytes);
        let axes = u8::try_from(reader.word()?).unwrap_or(0);
        let grid = Grid::new(Dimensions::try_from(axes)?, reader.word()?);
        let stage = match reader.word()? {
            0 => Stage::Raw,
            1 => Stage::Shaped,
            _ => Stage::Optimized,
        };
        let (links, drift) = (reader.long()?, reader.long()?);
        let lengths = reader.rows()?.map(Into::into).collect();
        let places = reader.rows()?.map(|[place]| place).collect();
        let bare = Self::new(grid, places, Forest::default(), Backlog::default());
        let node = |node| match bare.cell(NodeId(node)) {
            Some(_) => Ok(NodeId(node)),
            None => Err(SpatialError::Invalid("it names a node that has no cell")),
        };
        bare.check_cells()?;

        let broken = || SpatialError::Invalid("a relay tree is broken");
        let mut relays: Vec<Relay> = Vec::new();
        for [hub, parent, packed] in reader.rows()? {
            let (hub, cell) = (NodeId(hub), grid.unpack(packed));
            let (parent, above) = match relays.get(parent as usize) {
                Some(above) if above.hub == hub => (Site::Relay(RelayId(parent)), above.cell),
                None if parent == ABSENT => (Site::Node(hub), bare.cell(hub).ok_or_else(broken)?),
                _ => return Err(broken()),
            };
            if !grid.contains(cell) || relays.last().is_some_and(|last| last.hub > hub) {
                return Err(broken());
            }
            relays.push(Relay { hub, parent, cell, length: cell.distance(above) });
        }
        let ports = reader.rows()?.map(|[far, relay]| {
            let hub = relays.get(relay as usize).ok_or_else(broken)?.hub;
            Ok(Port { node: node(far)?, hub, relay: RelayId(relay) })
        });
        let ports = ports.collect::<Result<_, SpatialError>>()?;
        let arrivals = reader.rows()?.map(|[id]| node(id)).collect::<Result<_, _>>()?;
        let touched = reader.rows()?.map(|[id]| node(id)).collect::<Result<_, _>>()?;
        if !reader.0.is_empty() {
            return Err(SpatialError::Invalid("bytes follow its end"));
        }

        let backlog = Backlog { stage, arrivals, touched, drift };
        let mut layout = Self::new(grid, bare.places, Forest::new(relays, ports), backlog);
        (layout.links, layout.lengths) = (links as usize, lengths);
        layout.check_cells().map(|()| layout)
    }
}

fn write_rows<const WIDTH: usize>(out: &mut Vec<u8>, rows: impl Iterator<Item = [u32; WIDTH]>) {
    let start = out.len();
    out.extend([0; 4]);
    let mut count = 0u32;
    for row in rows {
        row.into_iter().for_each(|word| out.extend(word.to_le_bytes()));
        count += 1;
    }
    out[start..start + 4].copy_from_slice(&count.to_le_bytes());
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    const SHORT: SpatialError = SpatialError::Invalid("it is cut short");

    fn take<const N: usize>(&mut self) -> Result<[u8; N], SpatialError> {
        let (head, rest) = self.0.split_first_chunk().ok_or(Self::SHORT)?;
        self.0 = rest;
        Ok(*head)
    }

    fn word(&mut self) -> Result<u32, SpatialError> {
        self.take().map(u32::from_le_bytes)
    }

    fn long(&mut self) -> Result<u64, SpatialError> {
        self.take().map(u64::from_le_bytes)
    }

    fn rows<const WIDTH: usize>(
        &mut self,
    ) -> Result<impl Iterator<Item = [u32; WIDTH]> + use<'a, WIDTH>, SpatialError> {
        let size = (self.word()? as usize).saturating_mul(4 * WIDTH);
        let (body, rest) = self.0.split_at_checked(size).ok_or(Self::SHORT)?;
        self.0 = rest;
        let (rows, _) = body.as_chunks::<4>().0.as_chunks::<WIDTH>();
        Ok(rows.iter().map(|row| row.map(u32::from_le_bytes)))
    }
}
