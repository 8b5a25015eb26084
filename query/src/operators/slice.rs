//! OFFSET and LIMIT. Once the last wanted row has passed, the agents stop.

use crate::exec::{Batch, Context, Flow, Operator, Output, Pipeline, Stop, Task};

pub(crate) struct Slice {
    pub(crate) input: Pipeline,
    pub(crate) offset: usize,
    pub(crate) limit: Option<usize>,
}

impl Operator for Slice {
    fn name(&self) -> &'static str {
        "slice"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(SliceTask { slice: self, cx })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.input]
    }
}

struct SliceTask<'q> {
    slice: &'q Slice,
    cx: &'q Context<'q>,
}

impl Task for SliceTask<'_> {
    fn push(&mut self, seed: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (mut skip, mut wanted) = (self.slice.offset, self.slice.limit.unwrap_or(usize::MAX));
        if wanted == 0 {
            return Ok(());
        }
        // Kept apart, so that a stop from further on is not taken for this step's own.
        let mut onward = Ok(());
        let flow = self.slice.input.stream(self.cx, seed, &mut |batch| {
            let skipped = skip.min(batch.len);
            let taken = wanted.min(batch.len - skipped);
            (skip, wanted) = (skip - skipped, wanted - taken);
            let rows: Vec<u32> = (skipped as u32..(skipped + taken) as u32).collect();
            onward = out.emit_rows(batch, &rows);
            if wanted == 0 || onward.is_err() { Err(Stop::Enough) } else { Ok(()) }
        });
        crate::exec::catch_enough(flow)?;
        onward
    }
}
