//! The hash join. It serves subqueries, VALUES, SERVICE, MINUS, patterns with no variable in
//! common, and groups that must not see the variables bound outside them.

use std::ops::Range;
use std::sync::Arc;

use hopgrid_storage::TermId;
use parking_lot::Mutex;

use crate::QueryError;
use crate::control::Reservation;
use crate::exec::{
    BATCH_ROWS, Batch, Context, Fanout, Flow, KeyTable, Operator, Output, Pipeline, Task, Ticker,
    catch_enough,
};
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

struct Table {
    rows: Batch,
    /// The shared columns that every row binds, which are hashed, and the others.
    keys: Vec<Slot>,
    loose: Vec<Slot>,
    numbers: KeyTable,
    /// The rows ordered by the number of their key, and where each number starts.
    order: Vec<u32>,
    starts: Vec<u32>,
    _memory: Reservation,
}

impl Table {
    fn build<'q>(join: &'q Join, cx: &'q Context<'q>, seed: &Batch) -> Result<Self, QueryError> {
        let (mut rows, mut memory) = (Batch::new(cx.width), cx.control().reserve());
        let row_bytes = (2 * join.table.live.len() + 3) * size_of::<u32>();
        catch_enough(join.table.stream(cx, seed, &mut |batch| {
            memory.grow(batch.len * row_bytes)?;
            rows.append(batch, &join.table.live);
            Ok(())
        }))?;
        if u32::try_from(rows.len).is_err() {
            return Err(QueryError::Invalid("one side of a join has more rows than fit".into()));
        }
        let (loose, keys): (Vec<Slot>, Vec<Slot>) =
            join.shared.iter().partition(|&&slot| rows.columns[slot].contains(&TermId::NONE));
        let mut numbers = KeyTable::new(&cx.env, keys.len());
        let (mut of_row, mut some) = (Vec::with_capacity(rows.len), Vec::new());
        for start in (0..rows.len).step_by(BATCH_ROWS) {
            cx.control().check()?;
            let columns: Vec<_> = keys.iter().map(|&slot| &rows.columns[slot][start..]).collect();
            numbers.number(&columns, BATCH_ROWS.min(rows.len - start), &mut some)?;
            of_row.extend_from_slice(&some);
        }
        // This is a counting sort. It fills each key's range from the end, which leaves `starts` at
        // the starts.
        let mut starts = vec![0; numbers.len() + 1];
        of_row.iter().for_each(|&number| starts[number as usize] += 1);
        (1..starts.len()).for_each(|number| starts[number] += starts[number - 1]);
        let (mut order, mut ticker) = (vec![0; rows.len], Ticker::new(cx));
        for (row, &number) in of_row.iter().enumerate().rev() {
            ticker.tick(1)?;
            starts[number as usize] -= 1;
            order[starts[number as usize] as usize] = row as u32;
        }
        Ok(Self { rows, keys, loose, numbers, order, starts, _memory: memory })
    }

    /// Returns the range of `order` that may match a row, and the columns that must still be
    /// compared there.
    fn candidates<'a>(
        &'a self,
        join: &'a Join,
        keys: &[&[TermId]],
        row: usize,
    ) -> (Range<usize>, &'a [Slot]) {
        if keys.iter().any(|column| column[row].is_none()) {
            return (0..self.order.len(), &join.shared);
        }
        let range = |number: usize| self.starts[number] as usize..self.starts[number + 1] as usize;
        (self.numbers.find(keys, row).map_or(0..0, |number| range(number as usize)), &self.loose)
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
            let (range, unchecked) = table.candidates(join, &keys, row as usize);
            let pair = |slot: Slot, partner: u32| {
                (input.columns[slot][row as usize], table.rows.columns[slot][partner as usize])
            };
            let mut excluded = false;
            for &partner in &table.order[range] {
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
            batch.gather(&table.rows, &self.join.table.live, &self.partners);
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
