//! UNION. Each branch gets its own copy of the input batch.

use hopgrid_storage::TermId;

use crate::exec::{Batch, Context, Flow, Operator, Output, Pipeline, Runner, Task};

pub(crate) struct Union {
    pub(crate) branches: Vec<Pipeline>,
    /// Whether the input is a single seed row, so that a branch may spread over threads.
    pub(crate) seeded: bool,
}

impl Operator for Union {
    fn name(&self) -> &'static str {
        "union"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let runners = self.branches.iter().map(|branch| Runner::new(cx, branch)).collect();
        Box::new(UnionTask { union: self, cx, runners, copy: Batch::new(cx.width) })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        self.branches.iter().collect()
    }
}

struct UnionTask<'q> {
    union: &'q Union,
    cx: &'q Context<'q>,
    runners: Vec<Runner<'q>>,
    copy: Batch,
}

impl Task for UnionTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        for (branch, runner) in self.union.branches.iter().zip(&mut self.runners) {
            self.copy.copy(input, out.inputs());
            let sink = &mut |batch: &mut Batch| {
                let unbound =
                    out.live().iter().filter(|slot| branch.live.binary_search(slot).is_err());
                unbound.for_each(|&slot| batch.fill(slot, TermId::NONE));
                out.emit(batch)
            };
            if self.union.seeded {
                branch.stream(self.cx, &self.copy, sink)?;
            } else {
                runner.push(&mut self.copy, sink)?;
            }
        }
        Ok(())
    }
}
