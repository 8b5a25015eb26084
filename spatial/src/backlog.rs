//! The work that the optimizer has still to do on a layout. It is stored with the layout, so that the
//! work resumes after a restart.

use crate::{Layout, Method, NodeId};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Backlog {
    pub stage: Stage,
    /// The rounds of windows that `anneal` has finished since the layout was given its shape.
    pub rounds: u32,
    /// Nodes that were given a spare cell and have not been moved to their neighbours.
    pub arrivals: Vec<NodeId>,
    /// Nodes whose links have changed since they were last worked on.
    pub touched: Vec<NodeId>,
    /// New links between two hubs. They are listed, since a hub has too many links to look for them.
    pub between_hubs: Vec<[NodeId; 2]>,
    /// Whether the changes are unknown or too many to list, so that every node counts as touched.
    pub everywhere: bool,
    /// The nodes that have been settled one by one since the whole layout was last worked on.
    pub settled_singly: u64,
    /// Links added or removed since the layout was given its shape.
    pub drift: u64,
}

/// How far a layout has come through the schedule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Stage {
    #[default]
    Raw = 0,
    /// `multilevel` has given it its shape.
    Shaped = 1,
    Optimized = 2,
}

impl Backlog {
    /// Whether no change is waiting.
    pub(crate) fn is_empty(&self) -> bool {
        self.arrivals.is_empty() && self.touched.is_empty() && !self.everywhere
    }

    /// Whether enough of a layout's `nodes` have been settled one by one to pay for reworking all.
    pub(crate) fn is_strained(&self, nodes: usize) -> bool {
        self.settled_singly > nodes as u64 / 8
    }

    /// What is left when the changes have been worked on.
    pub(crate) fn cleared(&self) -> Self {
        let Self { stage, rounds, drift, .. } = *self;
        Self { stage, rounds, drift, ..Self::default() }
    }

    /// The backlog of a layout of so many `nodes` under new numbers, with its lists in order.
    pub(crate) fn renumbered(
        &self,
        nodes: usize,
        number: impl Fn(NodeId) -> Option<NodeId>,
    ) -> Self {
        // A raw layout is due for a whole schedule, which reworks every node, so its changes need
        // no record.
        if self.stage == Stage::Raw {
            return Self::default();
        }
        let set = |nodes: &[NodeId]| {
            let mut nodes: Vec<_> = nodes.iter().filter_map(|&node| number(node)).collect();
            nodes.sort_unstable();
            nodes.dedup();
            nodes
        };
        let (arrivals, touched) = (set(&self.arrivals), set(&self.touched));
        if self.everywhere || touched.len().max(self.between_hubs.len()) > nodes / 4 {
            return Self { arrivals, everywhere: true, ..self.cleared() };
        }
        let links = self.between_hubs.iter().filter_map(|&[a, b]| Some([number(a)?, number(b)?]));
        Self { arrivals, touched, between_hubs: links.collect(), ..*self }
    }
}

impl Layout {
    /// The schedule that this layout calls for: none if it is settled, `settle` after changes,
    /// the rest of one that was interrupted, and the whole at first or once half the links are new.
    pub fn due(&self) -> &'static [Method] {
        let drift = |share: u64| self.backlog.drift <= self.links as u64 / share;
        match self.backlog.stage {
            _ if self.is_settled() => &[],
            Stage::Optimized if drift(2) => &[Method::Settle],
            Stage::Shaped if drift(16) => &Method::SCHEDULE[1..],
            _ => Method::SCHEDULE,
        }
    }
}
