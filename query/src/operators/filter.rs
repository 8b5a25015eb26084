//! FILTER.

use crate::exec::{Batch, Context, Flow, Operator, Output, Task};
use crate::expr::{Evaluator, Expr};

/// Keeps the rows in which an expression is true.
pub(crate) struct Filter(pub(crate) Expr);

impl Operator for Filter {
    fn name(&self) -> &'static str {
        if self.0.has_prefilter() { "filter by search" } else { "filter" }
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(FilterTask { cx, evaluator: self.0.evaluator(), keep: Vec::new() })
    }
}

struct FilterTask<'q> {
    cx: &'q Context<'q>,
    evaluator: Evaluator<'q>,
    keep: Vec<u32>,
}

impl Task for FilterTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        self.keep.clear();
        self.evaluator.filter(&self.cx.env, &input.columns, input.len, &mut self.keep)?;
        out.emit_rows(input, &self.keep)
    }
}
