//! Matches each row against a [`Relation`]. No agent moves along a link, so it costs no hops.

use std::sync::Arc;

use hopgrid_storage::TermId;

use super::matching::{Position, Writes};
use crate::exec::{Batch, Context, Fanout, Flow, Operator, Output, Task, Ticker};
use crate::relations::{Relation, Solver};

pub(crate) struct Solve {
    pub(crate) relation: Arc<dyn Relation>,
    /// There is none where the query has no use for a position.
    pub(crate) positions: Vec<Option<Position>>,
}

impl Operator for Solve {
    fn name(&self) -> &'static str {
        self.relation.name()
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let writes = Writes::new(self.positions.iter().map(|position| (*position)?.slot()));
        let fanout = writes.fanout(cx);
        Box::new(SolveTask {
            solve: self,
            solver: self.relation.solver(cx.env),
            ticker: Ticker::new(cx),
            writes,
            fanout,
        })
    }
}

struct SolveTask<'q> {
    solve: &'q Solve,
    solver: Box<dyn Solver + 'q>,
    ticker: Ticker<'q>,
    writes: Writes,
    fanout: Fanout,
}

impl Task for SolveTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (Self { solve, solver, ticker, writes, fanout }, mut known) = (self, Vec::new());
        for row in 0..input.len {
            known.clear();
            known.extend(solve.positions.iter().map(|position| (*position)?.value(input, row)));
            solver.solve(&known, &mut |tuple| {
                ticker.tick(1)?;
                let differs = |(term, known): (&TermId, &Option<TermId>)| {
                    !term.is_none() && known.is_some_and(|own| own != *term)
                };
                if tuple.iter().zip(&known).any(differs) || !writes.allow(tuple) {
                    return Ok(());
                }
                fanout.parents.push(row as u32);
                for &(index, slot) in &writes.slots {
                    fanout.batch.columns[slot].push(known[index].unwrap_or(tuple[index]));
                }
                if fanout.is_full(out) { fanout.flush(input, out) } else { Ok(()) }
            })?;
            ticker.tick(64)?;
        }
        fanout.flush(input, out)
    }
}
