//! DESCRIBE: the triples that lead out of a node, and out of the blank nodes that those reach.

use hashbrown::HashSet;
use hopgrid_storage::{TermId, TermView};

use crate::control::Reservation;
use crate::dataset::Graph;
use crate::exec::{Batch, Context, Fanout, Flow, Operator, Output, Task};
use crate::slots::Slot;

/// Describes each node in the `described` columns once. Its pipeline must run on one thread.
pub(crate) struct Describe {
    pub(crate) described: Vec<Slot>,
    pub(crate) spo: [Slot; 3],
    pub(crate) graph: Graph,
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
            graph.each_triple(self.cx, [Some(node), None, None], &mut |quad| {
                out.hops().traverse(node, &[quad[2]]);
                if matches!(self.cx.snapshot().view(quad[2]), TermView::Blank(_)) {
                    waiting.push(quad[2]);
                }
                self.fanout.parents.push(0);
                spo.iter()
                    .zip(quad)
                    .for_each(|(&slot, term)| self.fanout.batch.columns[slot].push(term));
                if self.fanout.is_full(out) { self.fanout.flush(input, out) } else { Ok(()) }
            })?;
        }
        self.fanout.flush(input, out)
    }
}
