//! Each node's cell, and its *ports*: the relays at which its links to hubs end. Ports are filed under
//! the far end of the link, not under the hub, because that end has few and so finds them at once.
//!
//! ```text
//! page   256 places, and then unless no node of the page has a port: 256 ends, ports
//! place  u32: the packed cell, whose top bit marks a hub; or 0xffffffff for a number that is no node
//! end    u32: where the node's ports end
//! port   u32: a relay's key; those of one node ascend by hub
//! ```

use super::{PageWriter, Pages, word, words};
use crate::layout::ABSENT;
use crate::{NodeId, SpatialError, Workspace};

/// A page is about as large as one of the system's.
const NODES: usize = 256;

#[derive(Clone, Debug, Default)]
pub(crate) struct Places {
    pub pages: Pages,
    /// All node numbers are below this.
    pub limit: u32,
}

/// What the table holds for one node.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub place: u32,
    pub ports: Vec<u32>,
}

impl Places {
    pub(crate) fn pages_for(limit: u32) -> usize {
        (limit.min(1 << 31) as usize).div_ceil(NODES)
    }

    #[inline(always)]
    pub(crate) fn get(&self, node: NodeId) -> u32 {
        word(self.pages.get(node.index() / NODES), node.index() % NODES).unwrap_or(ABSENT)
    }

    #[inline(always)]
    pub(crate) fn ports(&self, node: NodeId) -> &[[u8; 4]] {
        let (page, at) = (self.pages.get(node.index() / NODES), node.index() % NODES);
        let Some(end) = word(page, NODES + at) else { return &[] };
        let start = if at == 0 { 0 } else { word(page, NODES + at - 1).unwrap_or(0) };
        words(page).get(2 * NODES + start as usize..2 * NODES + end as usize).unwrap_or(&[])
    }

    pub(crate) fn keys(&self, node: NodeId) -> impl Iterator<Item = u32> {
        self.ports(node).iter().copied().map(u32::from_le_bytes)
    }

    pub(crate) fn entry(&self, node: NodeId) -> Entry {
        Entry { place: self.get(node), ports: self.keys(node).collect() }
    }

    /// The table with new entries for some nodes.
    pub(crate) fn patched(
        &self,
        entries: impl IntoIterator<Item = (NodeId, Entry)>,
        space: &Workspace,
    ) -> Result<Self, SpatialError> {
        let mut entries = Vec::from_iter(entries);
        entries.sort_unstable_by_key(|entry| entry.0);
        let mut writer = PlacesWriter::onto(self.pages.clone(), space);
        for changed in entries.chunk_by(|a, b| a.0.index() / NODES == b.0.index() / NODES) {
            writer.next = changed[0].0.index() / NODES * NODES;
            let mut changed = changed.iter().peekable();
            for node in (writer.next as u32..).take(NODES).map(NodeId) {
                match changed.next_if(|entry| entry.0 == node) {
                    Some((_, entry)) => writer.push(entry.place, entry.ports.iter().copied())?,
                    None => writer.push(self.get(node), self.keys(node))?,
                }
            }
        }
        let limit = entries.last().map_or(0, |last| last.0.0 + 1).max(self.limit);
        Ok(Self { limit, ..writer.finish()? })
    }
}

/// Writes the entries of one node number after another.
pub(super) struct PlacesWriter<'a> {
    writer: PageWriter<'a>,
    pub next: usize,
    places: Vec<u32>,
    ends: Vec<u32>,
    ports: Vec<u32>,
}

impl<'a> PlacesWriter<'a> {
    pub(super) fn onto(pages: Pages, space: &'a Workspace) -> Self {
        let (places, ends, ports) = Default::default();
        Self { writer: PageWriter::new(pages, space), next: 0, places, ends, ports }
    }

    #[inline]
    pub(super) fn push(
        &mut self,
        place: u32,
        ports: impl IntoIterator<Item = u32>,
    ) -> Result<(), SpatialError> {
        self.places.push(place);
        self.ports.extend(ports);
        self.ends.push(self.ports.len() as u32);
        self.next += 1;
        if self.places.len() < NODES { Ok(()) } else { self.end_page() }
    }

    fn end_page(&mut self) -> Result<(), SpatialError> {
        let Self { writer, next, places, ends, ports } = self;
        if ports.is_empty() {
            let used = places.iter().rposition(|&place| place != ABSENT).map_or(0, |at| at + 1);
            writer.write(*next / NODES - 1, &[&places[..used]])?;
        } else {
            writer.write(*next / NODES - 1, &[places, ends, ports])?;
        }
        [places, ends, ports].into_iter().for_each(Vec::clear);
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Places, SpatialError> {
        let limit = self.next as u32;
        while !self.places.is_empty() {
            self.push(ABSENT, [])?;
        }
        Ok(Places { pages: self.writer.finish(), limit })
    }
}
