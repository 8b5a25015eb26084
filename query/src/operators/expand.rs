//! The agents' move: each sends a copy along every link of one predicate.

use std::sync::OnceLock;

use hopgrid_storage::{Direction, Snapshot, TermId};

use crate::control::Reservation;
use crate::dataset::Graph;
use crate::exec::{Batch, Context, Fanout, Flow, Operator, Output, Task, Ticker};
use crate::slots::{Place, Slot};

/// Reading a pair from the predicate's index is about this many times cheaper than finding a node's
/// own record.
const PAIRS_PER_PROBE: u64 = 12;
/// Fewer agents than this never repay a search of the index.
const LEAST_TO_MERGE: usize = 128;

/// The links of one predicate that lead from a known node.
pub(crate) struct Link {
    pub(crate) from: Place,
    pub(crate) predicate: TermId,
    pub(crate) direction: Direction,
    pub(crate) graph: Graph,
}

impl Link {
    /// Appends the far ends of `node`'s links, in ascending order.
    #[inline]
    pub(super) fn follow(&self, snapshot: &Snapshot, node: TermId, out: &mut Vec<TermId>) {
        self.graph.neighbours(snapshot, node, self.predicate, self.direction, out);
    }

    #[inline]
    pub(super) fn joins(&self, snapshot: &Snapshot, node: TermId, far: TermId) -> bool {
        match self.direction {
            Direction::Out => self.graph.has_edge(snapshot, node, self.predicate, far),
            Direction::In => self.graph.has_edge(snapshot, far, self.predicate, node),
        }
    }

    /// How many links `node` has, if that is cheaper to learn than the links themselves.
    #[inline]
    pub(super) fn degree(&self, snapshot: &Snapshot, node: TermId) -> Option<u64> {
        self.graph.is_default().then(|| snapshot.degree(node, self.predicate, self.direction))
    }
}

/// Agents that are about to move, gathered so that their hops are counted a batch at a time.
pub(super) struct Moves {
    from: Place,
    to: Slot,
    fanout: Fanout,
    origins: Vec<TermId>,
}

impl Moves {
    pub(super) fn new(cx: &Context<'_>, from: Place, to: Slot) -> Self {
        Self { from, to, fanout: Fanout::new(cx, [to]), origins: Vec::new() }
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
            if let [node] = now {
                self.fanout.batch.columns[self.to].push(*node);
                self.fanout.parents.push(row as u32);
            } else {
                self.fanout.batch.columns[self.to].extend_from_slice(now);
                self.fanout.parents.extend(now.iter().map(|_| row as u32));
            }
            if now.len() == room {
                self.flush(input, out)?;
            }
            nodes = later;
        }
        Ok(())
    }

    pub(super) fn flush(&mut self, input: &Batch, out: &mut Output<'_>) -> Flow {
        self.fanout.origins(input, self.from, &mut self.origins);
        out.hops().traverse_pairs(&self.origins, &self.fanout.batch.columns[self.to]);
        self.fanout.flush(input, out)
    }
}

/// Binds the far end of a [`Link`].
pub(crate) struct Expand {
    link: Link,
    to: Slot,
    /// The copies that each agent sends at most. One is enough where only existence matters.
    copies: usize,
    index: OnceLock<hopgrid_storage::Scan>,
}

impl Expand {
    pub(crate) fn new(link: Link, to: Slot, first_only: bool) -> Self {
        Self { link, to, copies: if first_only { 1 } else { usize::MAX }, index: OnceLock::new() }
    }
}

impl Operator for Expand {
    fn name(&self) -> &'static str {
        "expand"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(ExpandTask {
            expand: self,
            cx,
            moves: Moves::new(cx, self.link.from, self.to),
            keys: Vec::new(),
            values: Vec::new(),
            memory: cx.control().reserve(),
        })
    }
}

struct ExpandTask<'q> {
    expand: &'q Expand,
    cx: &'q Context<'q>,
    moves: Moves,
    keys: Vec<TermId>,
    values: Vec<TermId>,
    memory: Reservation,
}

impl ExpandTask<'_> {
    /// Reads all the links of ascending, densely packed nodes in one pass over the index, into
    /// `keys` and `values`. Returns whether the nodes are such.
    fn read_ahead(&mut self, nodes: &[TermId]) -> bool {
        let Expand { link, index, .. } = self.expand;
        if nodes.len() < LEAST_TO_MERGE || !link.graph.is_default() || !nodes.is_sorted() {
            return false;
        }
        let index = index.get_or_init(|| self.cx.snapshot().scan(link.predicate, link.direction));
        let positions = index.positions(nodes[0].get()..nodes[nodes.len() - 1].get() + 1);
        if positions.end - positions.start > PAIRS_PER_PROBE * nodes.len() as u64 {
            return false;
        }
        self.keys.clear();
        self.values.clear();
        index.read(positions, &mut self.keys, &mut self.values);
        true
    }

    fn merge(&mut self, input: &Batch, nodes: &[TermId], out: &mut Output<'_>) -> Flow {
        let mut start = 0;
        for (row, &node) in nodes.iter().enumerate() {
            start += self.keys[start..].iter().take_while(|&&key| key < node).count();
            let keys = self.keys[start..].iter().take(self.expand.copies);
            let len = keys.take_while(|&&key| key == node).count();
            self.moves.send(input, row, &self.values[start..start + len], out)?;
        }
        Ok(())
    }

    fn probe(&mut self, input: &Batch, out: &mut Output<'_>) -> Flow {
        let Expand { link, copies, .. } = self.expand;
        let (mut last, mut ticker) = (TermId::NONE, Ticker::new(self.cx));
        for row in 0..input.len {
            let node = input.at(link.from, row);
            if node != last {
                last = node;
                self.values.clear();
                link.follow(self.cx.snapshot(), node, &mut self.values);
                ticker.tick(self.values.len())?;
                self.values.truncate(*copies);
            }
            self.moves.send(input, row, &self.values, out)?;
        }
        Ok(self.memory.resize(self.values.capacity() * size_of::<TermId>())?)
    }
}

impl Task for ExpandTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        match self.expand.link.from.slot().map(|slot| &input.columns[slot]) {
            Some(nodes) if self.read_ahead(nodes) => self.merge(input, nodes, out)?,
            _ => self.probe(input, out)?,
        }
        self.moves.flush(input, out)
    }
}
