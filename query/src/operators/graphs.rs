//! The names of graphs, for a GRAPH pattern whose inside binds no graph by itself.

use hopgrid_storage::GraphSet;

use super::Position;
use crate::dataset;
use crate::exec::{Batch, Context, Fanout, Flow, Operator, Output, Task};
use crate::slots::Slot;

/// Binds `slot` to each named graph, or keeps the rows in which it already is one.
pub(crate) struct Graphs {
    pub(crate) name: Position,
    pub(crate) slot: Slot,
    pub(crate) named: GraphSet,
}

impl Operator for Graphs {
    fn name(&self) -> &'static str {
        "graphs"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(GraphsTask { graphs: self, cx, fanout: Fanout::new(cx, [self.slot]) })
    }
}

struct GraphsTask<'q> {
    graphs: &'q Graphs,
    cx: &'q Context<'q>,
    fanout: Fanout,
}

impl Task for GraphsTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (named, snapshot) = (&self.graphs.named, self.cx.snapshot());
        let mut all = None;
        for row in 0..input.len {
            let given = self.graphs.name.value(input, row);
            let names = match given {
                None => all.get_or_insert_with(|| dataset::names(snapshot, named)).as_slice(),
                Some(name) if dataset::is_among(snapshot, named, name) => given.as_slice(),
                Some(_) => continue,
            };
            for &name in names {
                self.fanout.parents.push(row as u32);
                self.fanout.batch.columns[self.graphs.slot].push(name);
                if self.fanout.is_full(out) {
                    self.fanout.flush(input, out)?;
                }
            }
        }
        self.fanout.flush(input, out)
    }
}
