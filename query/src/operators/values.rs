//! Rows that are known when the plan is made: VALUES, and counts read from the index.

use std::sync::Arc;

use hopgrid_storage::TermId;

use crate::exec::{Batch, Context, Flow, Operator, Output, Task};
use crate::pattern::Table;

pub(crate) struct Values {
    pub(crate) name: &'static str,
    pub(crate) table: Arc<Table>,
}

impl Operator for Values {
    fn name(&self) -> &'static str {
        self.name
    }

    fn task<'q>(&'q self, _: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(self)
    }
}

impl Task for &Values {
    fn push(&mut self, seed: &mut Batch, out: &mut Output<'_>) -> Flow {
        let Table { slots, columns, rows } = &*self.table;
        let (mut batch, mut start) = (Batch::new(seed.columns.len()), 0);
        while start < *rows {
            let end = (start + out.room()).min(*rows);
            batch.len = end - start;
            for (&slot, column) in slots.iter().zip(columns) {
                batch.columns[slot] = Vec::<TermId>::from(&column[start..end]);
            }
            out.emit_under((seed, 0), &mut batch, slots)?;
            start = end;
        }
        Ok(())
    }
}
