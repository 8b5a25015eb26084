//! DISTINCT. Rows stream through in their order; only the first of each kind is kept.

use crate::exec::{Batch, Context, Flow, KeyTable, Operator, Output, Pipeline, Task};
use crate::slots::Slot;

pub(crate) struct Distinct {
    pub(crate) input: Pipeline,
    pub(crate) slots: Vec<Slot>,
}

impl Operator for Distinct {
    fn name(&self) -> &'static str {
        "distinct"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(DistinctTask { distinct: self, cx })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.input]
    }
}

struct DistinctTask<'q> {
    distinct: &'q Distinct,
    cx: &'q Context<'q>,
}

impl Task for DistinctTask<'_> {
    fn push(&mut self, seed: &mut Batch, out: &mut Output<'_>) -> Flow {
        let Distinct { input, slots } = self.distinct;
        let mut seen = KeyTable::new(&self.cx.env, slots.len());
        let (mut numbers, mut fresh) = (Vec::new(), Vec::new());
        input.stream(self.cx, seed, &mut |batch| {
            seen.admit(&batch.select(slots), batch.len, &mut numbers, &mut fresh)?;
            out.emit_rows(batch, &fresh)
        })
    }
}
