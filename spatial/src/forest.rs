//! The relays of a layout: the tree under each hub, and which relay carries which link.

use std::ops::Range;

use rayon::prelude::*;

use crate::{Cell, NodeId};

/// A relay's number within one layout. Numbers are dense.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RelayId(pub u32);

/// What a cell holds, and so what a link ends at once it is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Site {
    /// A node of the graph.
    Node(NodeId),
    /// One of a hub's relays.
    Relay(RelayId),
}

/// An intermediate node that carries a share of a hub's links.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Relay {
    /// The node that it stands for.
    pub hub: NodeId,
    /// What it hangs from: the hub, or a relay of the same hub with a lower number.
    pub parent: Site,
    /// Where it is.
    pub cell: Cell,
    /// The length of the link to its parent.
    pub length: u32,
}

/// The link between `node` and `hub` ends at `relay` on the hub's side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Port {
    pub node: NodeId,
    pub hub: NodeId,
    pub relay: RelayId,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Forest {
    /// Sorted by hub.
    pub relays: Vec<Relay>,
    /// Where each node's ports start. They are filed under the far end of the link, not under
    /// the hub, because that end has few and so finds them at once.
    starts: Vec<u32>,
    ports: Vec<(NodeId, RelayId)>,
}

impl Forest {
    /// `relays` must be sorted by hub, with parents before their children.
    pub(crate) fn new(relays: Vec<Relay>, mut ports: Vec<Port>) -> Self {
        ports.par_sort_unstable();
        let mut starts = vec![0; ports.last().map_or(0, |port| port.node.index() + 2)];
        for port in &ports {
            starts[port.node.index() + 1] += 1;
        }
        for node in 1..starts.len() {
            starts[node] += starts[node - 1];
        }
        Self { relays, starts, ports: ports.iter().map(|port| (port.hub, port.relay)).collect() }
    }

    #[inline]
    fn ports_of(&self, node: NodeId) -> &[(NodeId, RelayId)] {
        match self.starts.get(node.index()..node.index() + 2) {
            Some(&[start, end]) => &self.ports[start as usize..end as usize],
            _ => &[],
        }
    }

    /// The relay of `hub` that carries its link to `node`.
    #[inline]
    pub(crate) fn port(&self, hub: NodeId, node: NodeId) -> Option<RelayId> {
        let ports = self.ports_of(node);
        let found = ports.binary_search_by_key(&hub, |port| port.0).ok()?;
        Some(ports[found].1)
    }

    pub(crate) fn ports(&self) -> impl Iterator<Item = Port> + '_ {
        (0..self.starts.len() as u32).map(NodeId).flat_map(move |node| {
            self.ports_of(node).iter().map(move |&(hub, relay)| Port { node, hub, relay })
        })
    }

    /// The numbers of `hub`'s relays.
    pub(crate) fn tree(&self, hub: NodeId) -> Range<usize> {
        let start = self.relays.partition_point(|relay| relay.hub < hub);
        start..start + self.relays[start..].partition_point(|relay| relay.hub == hub)
    }

    /// The same trees under new node numbers, less the hubs that have none and the ports that
    /// `keep` refuses (it sees them renumbered).
    pub(crate) fn renumbered(
        &self,
        number: impl Fn(NodeId) -> Option<NodeId>,
        keep: impl Fn(&Port) -> bool,
    ) -> Self {
        let mut kept: Vec<(NodeId, usize)> = (self.relays.iter().enumerate())
            .filter_map(|(old, relay)| Some((number(relay.hub)?, old)))
            .collect();
        kept.sort_unstable();
        let mut moved = vec![RelayId(0); self.relays.len()];
        for (new, &(_, old)) in kept.iter().enumerate() {
            moved[old] = RelayId(new as u32);
        }
        let relays = kept.iter().map(|&(hub, old)| {
            let parent = match self.relays[old].parent {
                Site::Node(_) => Site::Node(hub),
                Site::Relay(parent) => Site::Relay(moved[parent.0 as usize]),
            };
            Relay { hub, parent, ..self.relays[old] }
        });
        let ports = self.ports().filter_map(|port| {
            let relay = moved[port.relay.0 as usize];
            Some(Port { node: number(port.node)?, hub: number(port.hub)?, relay })
        });
        Self::new(relays.collect(), ports.filter(keep).collect())
    }
}
