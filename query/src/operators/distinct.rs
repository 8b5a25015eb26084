//! DISTINCT. Rows stream through in their order; only the first of each kind is kept.

use crate::exec::{
    BATCH_ROWS, Batch, Context, FirstRows, Flow, KeyTable, Operator, Output, Pipeline, SpillFile,
    SpilledRows, Task,
};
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
        let (Distinct { input, slots }, cx) = (self.distinct, self.cx);
        let mut seen = KeyTable::new(&cx.env, slots.len());
        let (mut numbers, mut fresh) = (Vec::new(), Vec::new());
        // Once no more keys can be remembered, the rows with other keys wait here.
        let mut waiting: Option<SpilledRows> = None;
        input.stream(cx, seed, &mut |batch| {
            let keys = batch.select(slots);
            if let Some(waiting) = &mut waiting {
                let mut unseen = (0..batch.len).filter(|&row| seen.find(&keys, row).is_none());
                return Ok(unseen.try_for_each(|row| waiting.push(batch, row))?);
            }
            seen.admit(&keys, batch.len, &mut numbers, &mut fresh)?;
            if cx.control().should_spill(seen.bytes()) {
                waiting = Some(SpilledRows::new(&SpillFile::new(cx.control())?, &input.live));
            }
            out.emit_rows(batch, &fresh)
        })?;
        drop(seen);
        let Some(waiting) = waiting.map(SpilledRows::finish).transpose()? else { return Ok(()) };
        let firsts = FirstRows::of(cx, &waiting, slots)?;
        let (mut reader, mut batch, mut passed) = (waiting.reader(), Batch::new(cx.width), 0);
        while reader.read(&mut batch, BATCH_ROWS)? {
            let fresh = firsts.among(passed, batch.len);
            passed += batch.len;
            out.emit_rows(&mut batch, &fresh)?;
        }
        Ok(())
    }
}
