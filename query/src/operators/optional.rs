//! OPTIONAL: the agents walk the inner pattern, and those that find nothing go on as they were.

use hopgrid_storage::TermId;

use crate::exec::{Batch, Context, Flow, Operator, Output, Pipeline, Runner, Task, select_rows};
use crate::slots::Slot;

pub(crate) struct Optional {
    pub(crate) inner: Pipeline,
    /// Carries each row's number through `inner`.
    pub(crate) row_number: Slot,
}

impl Operator for Optional {
    fn name(&self) -> &'static str {
        "optional"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(OptionalTask {
            row_number: self.row_number,
            inner: Runner::new(cx, &self.inner),
            copy: Batch::new(cx.width),
            matched: Vec::new(),
            alone: Vec::new(),
        })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.inner]
    }
}

struct OptionalTask<'q> {
    row_number: Slot,
    inner: Runner<'q>,
    copy: Batch,
    matched: Vec<bool>,
    alone: Vec<u32>,
}

impl Task for OptionalTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        self.matched.clear();
        self.matched.resize(input.len, false);
        self.copy.copy(input, out.inputs());
        self.copy.number_rows(self.row_number);
        self.inner.push(&mut self.copy, &mut |batch| {
            for row in &batch.columns[self.row_number] {
                self.matched[row.get() as usize] = true;
            }
            out.emit(batch)
        })?;
        select_rows(self.matched.iter().map(|matched| !matched), &mut self.alone);
        input.retain(out.inputs(), &self.alone);
        let unbound = out.live().iter().filter(|slot| out.inputs().binary_search(slot).is_err());
        unbound.for_each(|&slot| input.fill(slot, TermId::NONE));
        out.emit(input)
    }
}
