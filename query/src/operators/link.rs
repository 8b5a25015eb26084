//! Links from known nodes, and agents moving along them.

use hopgrid_storage::{Direction, GraphSet, GraphView, Scan, Snapshot, TermId};

use crate::exec::{Batch, Context, Fanout, Flow, Output};
use crate::pattern::Active;
use crate::slots::{Place, Slot};

/// Lists up to this long are copied at a fixed length and then cut, which takes no branch.
pub(super) const SHORT: usize = 4;

/// The links of one predicate that lead from a known node.
pub(crate) struct Link {
    pub(crate) from: Place,
    pub(crate) predicate: TermId,
    pub(crate) direction: Direction,
    /// If it is a variable, every row binds it.
    pub(crate) graph: Active,
}

/// What is wanted of the nodes that a step leads to.
#[derive(Clone, Copy)]
pub(crate) enum FarEnd {
    /// The agents go to each, and this column takes it.
    Listed(Slot),
    /// The agents stay. A row is kept if there are any, and this column takes their number as a weight.
    Counted(Option<Slot>),
}

impl FarEnd {
    pub(super) fn listed(self) -> Option<Slot> {
        if let Self::Listed(slot) = self { Some(slot) } else { None }
    }

    pub(super) fn count(self) -> Option<Slot> {
        if let Self::Counted(slot) = self { slot } else { None }
    }
}

/// Where an agent stands: on a node, and in a graph if the link's graph is a variable.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Start {
    pub(super) node: TermId,
    graph: TermId,
}

impl Link {
    #[inline]
    pub(super) fn start(&self, input: &Batch, row: usize) -> Start {
        let graph = self.graph.slot().map_or(TermId::NONE, |slot| input.columns[slot][row]);
        Start { node: input.at(self.from, row), graph }
    }

    /// Reads the graphs that an agent stands in. There are none if its graph is not in the dataset.
    #[inline(always)]
    pub(super) fn read<T: Default>(
        &self,
        snapshot: &Snapshot,
        start: Start,
        read: impl FnOnce(GraphView<'_, '_>) -> T,
    ) -> T {
        let one;
        read(snapshot.within(match &self.graph {
            Active::Graph(graphs) => graphs,
            Active::Variable(_, named) if named.contains(start.graph) => {
                one = GraphSet::One(start.graph);
                &one
            }
            Active::Variable(..) => return T::default(),
        }))
    }

    /// Appends the far ends of the links from `start`, in ascending order.
    #[inline]
    pub(super) fn follow(&self, snapshot: &Snapshot, start: Start, out: &mut Vec<TermId>) {
        self.read(snapshot, start, |view| {
            view.neighbours(start.node, self.predicate, self.direction, out)
        });
    }

    #[inline]
    pub(super) fn joins(&self, snapshot: &Snapshot, start: Start, far: TermId) -> bool {
        let (s, o) =
            if self.direction == Direction::Out { (start.node, far) } else { (far, start.node) };
        self.read(snapshot, start, |view| view.has_edge(s, self.predicate, o))
    }

    /// At least as many as there are links from `start`, and mostly just that many.
    #[inline]
    pub(super) fn estimate_degree(&self, snapshot: &Snapshot, start: Start) -> u64 {
        self.read(snapshot, start, |view| {
            view.estimate_degree(start.node, self.predicate, self.direction)
        })
    }
}

/// What is known of the links that agents take, which makes their hops cheaper to count.
pub(super) enum Taken<'q> {
    Any,
    /// The same ones come again and again.
    Recurring,
    /// Each row takes consecutive pairs of this index, from its rank in [`Moves::firsts`] on.
    Ranked(&'q Scan),
}

/// Agents that are about to move, gathered so that their hops are counted a batch at a time.
pub(super) struct Moves<'q> {
    from: Place,
    to: Slot,
    fanout: Fanout,
    pub(super) taken: Taken<'q>,
    pub(super) firsts: Vec<u32>,
}

impl<'q> Moves<'q> {
    pub(super) fn new(cx: &Context<'_>, from: Place, to: Slot, taken: Taken<'q>) -> Self {
        Self { from, to, fanout: Fanout::new(cx, [to]), taken, firsts: Vec::new() }
    }

    /// Sends a copy of the agent in `row` to each of `nodes`.
    #[inline]
    pub(super) fn send(
        &mut self,
        input: &Batch,
        row: usize,
        mut nodes: &[TermId],
        out: &mut Output<'_>,
    ) -> Flow {
        while !nodes.is_empty() {
            let room = out.room().saturating_sub(self.fanout.parents.len());
            let (now, later) = nodes.split_at(nodes.len().min(room));
            self.fanout.batch.columns[self.to].extend_from_slice(now);
            self.fanout.parents.extend(now.iter().map(|_| row as u32));
            if now.len() == room {
                self.flush(input, out)?;
            }
            nodes = later;
        }
        Ok(())
    }

    /// Like `send`, to the first `len` of `nodes`. It may overfill the batch by that many.
    #[inline]
    pub(super) fn send_short(
        &mut self,
        input: &Batch,
        row: usize,
        (nodes, len): (&[TermId; SHORT], usize),
        out: &mut Output<'_>,
    ) -> Flow {
        let (parents, ends) = (&mut self.fanout.parents, &mut self.fanout.batch.columns[self.to]);
        let total = parents.len() + len;
        parents.extend_from_slice(&[row as u32; SHORT]);
        parents.truncate(total);
        ends.extend_from_slice(nodes);
        ends.truncate(total);
        if total >= out.room() { self.flush(input, out) } else { Ok(()) }
    }

    pub(super) fn flush(&mut self, input: &Batch, out: &mut Output<'_>) -> Flow {
        let (parents, to) = (&self.fanout.parents[..], &self.fanout.batch.columns[self.to]);
        let origins = self.from.slot().map(|slot| &input.columns[slot][..]);
        let constant = self.from.term().unwrap_or(TermId::NONE);
        let from = |index: usize| origins.map_or(constant, |nodes| nodes[parents[index] as usize]);
        match self.taken {
            Taken::Any => out.hops().traverse_each(from, to),
            Taken::Recurring => out.hops().traverse_recurring(from, to),
            Taken::Ranked(index) => {
                let (firsts, mut last, mut nth) = (&self.firsts[..], u32::MAX, 0);
                let ranks = parents.iter().map(move |&row| {
                    nth = std::hint::select_unpredictable(row == last, nth + 1, 0);
                    last = row;
                    firsts[row as usize] + nth
                });
                out.hops().traverse_ranked(index, ranks, from, to);
                // The last row may have more links to take.
                if let Some(&row) = parents.last() {
                    let taken = parents.len() - parents.partition_point(|&other| other < row);
                    self.firsts[row as usize] += taken as u32;
                }
            }
        }
        self.fanout.flush(input, out)
    }
}
