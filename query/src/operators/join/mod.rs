//! The hash join. It serves subqueries, VALUES, SERVICE, MINUS, patterns with no variable in
//! common, and groups that must not see the variables bound outside them.

mod table;

use std::sync::Arc;

use hopgrid_storage::TermId;
use parking_lot::Mutex;

use self::table::Table;
use crate::QueryError;
use crate::exec::{Batch, Context, Fanout, Flow, Operator, Output, Pipeline, Task, Ticker, gather};
use crate::slots::Slot;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum JoinKind {
    Inner,
    /// Keeps the rows that no row of the table agrees with on a variable that both bind.
    Minus,
}

/// Runs `table` by itself, and matches each input row against its rows.
pub(crate) struct Join {
    kind: JoinKind,
    table: Pipeline,
    /// The columns that both sides have. Either may leave them unbound in some rows.
    shared: Vec<Slot>,
    /// The columns that `table` is seeded with. It runs anew for each of their values.
    parameters: Vec<Slot>,
    /// The table when there are no parameters, built by the first thread that needs it.
    built: Mutex<Option<Arc<Table>>>,
}

impl Join {
    pub(crate) fn new(
        kind: JoinKind,
        table: Pipeline,
        shared: Vec<Slot>,
        parameters: Vec<Slot>,
    ) -> Self {
        Self { kind, table, shared, parameters, built: Mutex::new(None) }
    }
}

impl Operator for Join {
    fn name(&self) -> &'static str {
        match self.kind {
            JoinKind::Inner => "join",
            JoinKind::Minus => "minus",
        }
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let written = if self.kind == JoinKind::Inner { self.table.live.as_slice() } else { &[] };
        let fanout = Fanout::new(cx, written.iter().copied());
        Box::new(JoinTask { join: self, cx, current: None, fanout, partners: Vec::new() })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.table]
    }
}

struct JoinTask<'q> {
    join: &'q Join,
    cx: &'q Context<'q>,
    /// The last table, with the parameters that it was built for.
    current: Option<(Vec<TermId>, Arc<Table>)>,
    fanout: Fanout,
    /// The table's row for each row in `fanout`.
    partners: Vec<u32>,
}

impl JoinTask<'_> {
    fn table_for(&mut self, input: &Batch, row: u32) -> Result<Arc<Table>, QueryError> {
        let Join { parameters, built, .. } = self.join;
        let values: Vec<TermId> =
            parameters.iter().map(|&slot| input.columns[slot][row as usize]).collect();
        if let Some((_, table)) = self.current.as_ref().filter(|(last, _)| *last == values) {
            return Ok(table.clone());
        }
        self.current = None;
        let mut seed = Batch::new(self.cx.width);
        seed.gather(input, parameters, &[row]);
        let build = || Table::build(self.join, self.cx, &seed).map(Arc::new);
        let table = if parameters.is_empty() {
            match &mut *built.lock() {
                Some(table) => table.clone(),
                none => none.insert(build()?).clone(),
            }
        } else {
            build()?
        };
        self.current = Some((values, table.clone()));
        Ok(table)
    }

    fn probe(&mut self, table: &Table, input: &Batch, rows: &[u32], out: &mut Output<'_>) -> Flow {
        let (join, keys, mut ticker) = (self.join, input.select(&table.keys), Ticker::new(self.cx));
        for &row in rows {
            let (partners, unchecked) = table.candidates(join, &keys, row as usize);
            let pair = |slot: Slot, partner: u32| {
                (input.columns[slot][row as usize], table.columns[slot][partner as usize])
            };
            let mut excluded = false;
            for partner in partners.iter().map(|partner| partner.get()) {
                ticker.tick(1)?;
                let mut pairs = unchecked.iter().map(|&slot| pair(slot, partner));
                if !pairs.all(|(a, b)| a == b || a.is_none() || b.is_none()) {
                    continue;
                }
                if join.kind == JoinKind::Inner {
                    self.fanout.parents.push(row);
                    self.partners.push(partner);
                    if self.fanout.is_full(out) {
                        self.flush(table, input, out)?;
                    }
                } else if join
                    .shared
                    .iter()
                    .map(|&slot| pair(slot, partner))
                    .any(|(a, b)| a == b && !a.is_none())
                {
                    excluded = true;
                    break;
                }
            }
            if join.kind == JoinKind::Minus && !excluded {
                self.fanout.parents.push(row);
            }
        }
        self.flush(table, input, out)
    }

    fn flush(&mut self, table: &Table, input: &Batch, out: &mut Output<'_>) -> Flow {
        if self.join.kind == JoinKind::Inner {
            let Fanout { batch, parents, .. } = &mut self.fanout;
            for &slot in &self.join.table.live {
                gather(&table.columns[slot], &self.partners, &mut batch.columns[slot]);
            }
            self.partners.clear();
            for &slot in &table.loose {
                let unbound = batch.columns[slot]
                    .iter_mut()
                    .zip(&*parents)
                    .filter(|(term, _)| term.is_none());
                unbound.for_each(|(term, &parent)| *term = input.columns[slot][parent as usize]);
            }
        }
        self.fanout.flush(input, out)
    }
}

impl Task for JoinTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let parameters = input.select(&self.join.parameters);
        let values = |row: u32| parameters.iter().map(move |column| column[row as usize]);
        let mut rows: Vec<u32> = (0..input.len as u32).collect();
        rows.sort_by(|&a, &b| values(a).cmp(values(b)));
        for rows in rows.chunk_by(|&a, &b| values(a).eq(values(b))) {
            let table = self.table_for(input, rows[0])?;
            self.probe(&table, input, rows, out)?;
        }
        Ok(())
    }
}
