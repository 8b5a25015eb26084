//! DESCRIBE: the triples that lead out of a node, and out of the blank nodes that those reach.

use hashbrown::HashSet;
use hopgrid_storage::{GraphSet, TermId, TermView};

use crate::control::Reservation;
use crate::exec::{Batch, Context, Fanout, Flow, Operator, Output, Task};
use crate::slots::Slot;

/// Describes each node in the `described` columns once. Its pipeline must run on one thread.
pub(crate) struct Describe {
    pub(crate) described: Vec<Slot>,
    pub(crate) spo: [Slot; 3],
    pub(crate) graph: GraphSet,
}

impl Operator for Describe {
    fn name(&self) -> &'static str {
        "describe"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let (fanout, memory) = (Fanout::new(cx, self.spo), cx.control().reserve());
        Box::new(DescribeTask { describe: self, cx, done: HashSet::new(), fanout, memory })
    }
}

struct DescribeTask<'q> {
    describe: &'q Describe,
    cx: &'q Context<'q>,
    done: HashSet<TermId>,
    fanout: Fanout,
    memory: Reservation,
}

impl Task for DescribeTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let Describe { described, spo, graph } = self.describe;
        let columns = input.select(described);
        let nodes =
            (0..input.len).rev().flat_map(|row| columns.iter().map(move |column| column[row]));
        let mut waiting: Vec<TermId> = nodes.filter(|node| !node.is_none()).collect();
        while let Some(node) = waiting.pop() {
            if !self.done.insert(node) {
                continue;
            }
            self.memory.grow(4 * size_of::<TermId>())?;
            self.cx.snapshot().within(graph).triples([Some(node), None, None]).try_for_each(
                |triple| {
                    out.hops().traverse(node, &[triple[2]]);
                    if matches!(self.cx.snapshot().view(triple[2]), TermView::Blank(_)) {
                        waiting.push(triple[2]);
                    }
                    self.fanout.parents.push(0);
                    spo.iter()
                        .zip(triple)
                        .for_each(|(&slot, term)| self.fanout.batch.columns[slot].push(term));
                    if self.fanout.is_full(out) { self.fanout.flush(input, out) } else { Ok(()) }
                },
            )?;
        }
        self.fanout.flush(input, out)
    }
}
