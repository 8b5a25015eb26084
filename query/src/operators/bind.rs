//! BIND, and copying one variable into another.

use crate::exec::{Batch, Context, Flow, Operator, Output, Task};
use crate::expr::{Evaluator, Expr};
use crate::slots::Slot;

/// Fills a new column with the value of an expression, or leaves it unbound on an error.
pub(crate) struct Bind {
    pub(crate) expr: Expr,
    pub(crate) to: Slot,
}

impl Operator for Bind {
    fn name(&self) -> &'static str {
        "bind"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(BindTask { cx, evaluator: self.expr.evaluator(), to: self.to })
    }
}

struct BindTask<'q> {
    cx: &'q Context<'q>,
    evaluator: Evaluator<'q>,
    to: Slot,
}

impl Task for BindTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let mut values = std::mem::take(&mut input.columns[self.to]);
        values.clear();
        self.evaluator.bind(&self.cx.env, &input.columns, input.len, &mut values)?;
        input.columns[self.to] = values;
        out.emit(input)
    }
}

/// Gives `to` the value of `from`, and drops the rows in which it already has another.
pub(crate) struct Unify {
    pub(crate) from: Slot,
    pub(crate) to: Slot,
    /// Whether `to` is a column of the input.
    pub(crate) given: bool,
}

impl Operator for Unify {
    fn name(&self) -> &'static str {
        "bind"
    }

    fn task<'q>(&'q self, _: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(self)
    }
}

impl Task for &Unify {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let values = input.columns[self.from].clone();
        if !self.given {
            input.columns[self.to] = values;
            return out.emit(input);
        }
        let mut keep = Vec::new();
        for (row, (old, new)) in input.columns[self.to].iter_mut().zip(values).enumerate() {
            if old.is_none() {
                *old = new;
            }
            if new.is_none() || *old == new {
                keep.push(row as u32);
            }
        }
        out.emit_rows(input, &keep)
    }
}
