//! Prepares one side of a join whose condition is that two expressions are equal.

use hopgrid_storage::TermId;

use crate::exec::{Batch, Context, Flow, Operator, Output, Task};
use crate::expr::{Evaluator, Expr};
use crate::slots::Slot;

/// Fills two columns with the join key of an expression's value. It drops the rows in which the
/// expression is an error, since those are equal to nothing.
pub(crate) struct HashValues {
    pub(crate) expr: Expr,
    pub(crate) to: [Slot; 2],
}

impl Operator for HashValues {
    fn name(&self) -> &'static str {
        "hash"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(HashTask { cx, evaluator: self.expr.evaluator(), to: self.to })
    }
}

struct HashTask<'q> {
    cx: &'q Context<'q>,
    evaluator: Evaluator<'q>,
    to: [Slot; 2],
}

impl Task for HashTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let mut parts = [(); 2].map(|()| vec![TermId::NONE; input.len]);
        let mut keep = Vec::with_capacity(input.len);
        self.evaluator.join_keys(&self.cx.env, &input.columns, input.len, |row, key| {
            [parts[0][row], parts[1][row]] = key;
            keep.push(row as u32);
        })?;
        for (slot, part) in self.to.into_iter().zip(parts) {
            input.columns[slot] = part;
        }
        out.emit_rows(input, &keep)
    }
}
