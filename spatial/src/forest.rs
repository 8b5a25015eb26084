//! The relays of a layout: the tree under each hub.

use std::ops::Range;

use crate::{Cell, Grid, NodeId};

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

/// A relay as a port finds it, with all that measuring a link needs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Keyed {
    pub hub: NodeId,
    pub relay: RelayId,
    /// The relay's packed cell.
    pub place: u32,
}

/// Ports name a relay by its *key*. Unlike its number, that stays the same when other trees come and
/// go.
#[derive(Clone, Debug, Default)]
pub(crate) struct Forest {
    /// Sorted by hub.
    pub relays: Vec<Relay>,
    pub keys: Vec<u32>,
    /// The links that end at each relay, those of its tree included.
    pub loads: Vec<u32>,
    by_key: Vec<Keyed>,
}

impl Forest {
    /// Relays that carry no link yet, each with its number as its key. They must be sorted by hub,
    /// with parents before their children.
    pub(crate) fn new(grid: Grid, relays: Vec<Relay>) -> Self {
        let (keys, loads) = ((0..relays.len() as u32).collect(), tree_loads(&relays));
        Self::with_keys(grid, relays, keys, loads)
    }

    pub(crate) fn with_keys(
        grid: Grid,
        relays: Vec<Relay>,
        keys: Vec<u32>,
        loads: Vec<u32>,
    ) -> Self {
        let unused = Keyed { hub: NodeId(u32::MAX), relay: RelayId(0), place: 0 };
        let mut by_key = vec![unused; keys.iter().max().map_or(0, |&last| last as usize + 1)];
        for ((id, relay), &key) in (0..).map(RelayId).zip(&relays).zip(&keys) {
            by_key[key as usize] =
                Keyed { hub: relay.hub, relay: id, place: grid.pack(relay.cell) };
        }
        Self { relays, keys, loads, by_key }
    }

    /// The relay with a key, unless its tree has gone.
    #[inline(always)]
    pub(crate) fn keyed(&self, key: u32) -> Option<&Keyed> {
        self.by_key.get(key as usize).filter(|keyed| keyed.hub.0 != u32::MAX)
    }

    /// The one among a node's `ports` that is a relay of `hub`.
    #[inline(always)]
    pub(crate) fn find<P: Copy>(
        &self,
        ports: &[P],
        key: impl Fn(P) -> u32,
        hub: NodeId,
    ) -> Option<&Keyed> {
        let keyed = |&port: &P| self.by_key.get(key(port) as usize);
        if ports.len() <= 4 {
            return ports.iter().filter_map(keyed).find(|keyed| keyed.hub == hub);
        }
        let before = |port: &P| keyed(port).is_some_and(|keyed| keyed.hub < hub);
        keyed(ports.get(ports.partition_point(before))?).filter(|keyed| keyed.hub == hub)
    }

    /// The numbers of `hub`'s relays.
    pub(crate) fn tree(&self, hub: NodeId) -> Range<usize> {
        let start = self.relays.partition_point(|relay| relay.hub < hub);
        start..start + self.relays[start..].partition_point(|relay| relay.hub == hub)
    }

    /// The forest with a `tree` for a node that has none. Its parents count from its own first relay.
    pub(crate) fn with(&self, grid: Grid, hub: NodeId, tree: &[Relay]) -> Self {
        let at = self.tree(hub).start;
        let shifted = |relay: &Relay, by: usize| match relay.parent {
            Site::Node(_) => *relay,
            Site::Relay(id) => Relay { parent: Site::Relay(RelayId(id.0 + by as u32)), ..*relay },
        };
        let relays = (self.relays[..at].iter().copied())
            .chain(tree.iter().map(|relay| shifted(relay, at)))
            .chain(self.relays[at..].iter().map(|relay| shifted(relay, tree.len())));
        let (mut keys, mut loads) = (self.keys.clone(), self.loads.clone());
        keys.splice(at..at, (0..).filter(|&key| self.keyed(key).is_none()).take(tree.len()));
        loads.splice(at..at, tree_loads(tree));
        Self::with_keys(grid, relays.collect(), keys, loads)
    }

    /// The forest without the trees of some hubs. No port may be left with a key of theirs, since unused
    /// keys are given out again.
    pub(crate) fn without(&self, grid: Grid, is_felled: impl Fn(NodeId) -> bool) -> Self {
        let (relays, moved) = self.renumbered(|hub| (!is_felled(hub)).then_some(hub));
        let kept = |values: &[u32]| {
            values.iter().zip(&moved).filter_map(|(&v, id)| id.and(Some(v))).collect()
        };
        Self::with_keys(grid, relays, kept(&self.keys), kept(&self.loads))
    }

    /// The same trees under new node numbers, less the hubs that have none, and the new number of each
    /// relay that is left.
    pub(crate) fn renumbered(
        &self,
        number: impl Fn(NodeId) -> Option<NodeId>,
    ) -> (Vec<Relay>, Vec<Option<RelayId>>) {
        let mut kept: Vec<(NodeId, usize)> = (self.relays.iter().enumerate())
            .filter_map(|(old, relay)| Some((number(relay.hub)?, old)))
            .collect();
        kept.sort_unstable();
        let mut moved = vec![None; self.relays.len()];
        for (new, &(_, old)) in kept.iter().enumerate() {
            moved[old] = Some(RelayId(new as u32));
        }
        let relays = kept.iter().map(|&(hub, old)| {
            let parent = match self.relays[old].parent {
                Site::Relay(parent) => moved[parent.0 as usize].map(Site::Relay),
                Site::Node(_) => None,
            };
            Relay { hub, parent: parent.unwrap_or(Site::Node(hub)), ..self.relays[old] }
        });
        (relays.collect(), moved)
    }
}

/// The links of its tree that end at each relay.
pub(crate) fn tree_loads(relays: &[Relay]) -> Vec<u32> {
    let mut loads = vec![1; relays.len()];
    for relay in relays {
        if let Site::Relay(parent) = relay.parent {
            loads[parent.0 as usize] += 1;
        }
    }
    loads
}
