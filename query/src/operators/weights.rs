//! The steps that work on the [weights](crate::exec::weight) of rows.

use hopgrid_storage::TermId;

use crate::QueryError;
use crate::exec::{
    Batch, Context, Fanout, Flow, KeyTable, Operator, Output, Pipeline, Task, batches, weight,
};
use crate::slots::Slot;

/// Multiplies each row's weight by another.
pub(crate) struct Multiply {
    pub(crate) weight: Slot,
    pub(crate) by: Slot,
}

impl Operator for Multiply {
    fn name(&self) -> &'static str {
        "multiply"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(MultiplyTask { multiply: self, fanout: Fanout::new(cx, [self.weight]) })
    }
}

struct MultiplyTask<'q> {
    multiply: &'q Multiply,
    fanout: Fanout,
}

impl Task for MultiplyTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let Multiply { weight: to, by } = *self.multiply;
        let bound = |slot: Slot| input.columns[slot].iter().fold(0, |all, entry| all | entry.get());
        let [a, b] = [to, by].map(|slot| weight::of(TermId::new(bound(slot))));
        let factors = std::mem::take(&mut input.columns[by]);
        if a.saturating_mul(b) <= u32::MAX.into() {
            for (own, &factor) in input.columns[to].iter_mut().zip(&factors) {
                *own = weight::entry((weight::of(*own) * weight::of(factor)) as u32);
            }
            input.columns[by] = factors;
            return out.emit(input);
        }
        for (row, factor) in factors.into_iter().enumerate() {
            for entry in weight::spread(weight::of(input.columns[to][row]) * weight::of(factor)) {
                self.fanout.parents.push(row as u32);
                self.fanout.batch.columns[to].push(entry);
                if self.fanout.is_full(out) {
                    self.fanout.flush(input, out)?;
                }
            }
        }
        self.fanout.flush(input, out)
    }
}

/// Makes one agent of those that nothing tells apart any more, so that they share their next moves.
pub(crate) struct Merge {
    pub(crate) input: Pipeline,
    pub(crate) keys: Vec<Slot>,
    /// The column in which the weights are added up. The input need not have it.
    pub(crate) weight: Option<Slot>,
}

impl Operator for Merge {
    fn name(&self) -> &'static str {
        "merge"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(MergeTask { merge: self, cx })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.input]
    }
}

struct MergeTask<'q> {
    merge: &'q Merge,
    cx: &'q Context<'q>,
}

impl MergeTask<'_> {
    fn emit(&self, seen: &KeyTable, sums: &[u64], out: &mut Output<'_>) -> Flow {
        let Merge { keys, weight: to, .. } = self.merge;
        let (mut merged, mut fanout) = (Batch::new(self.cx.width), Fanout::new(self.cx, *to));
        for part in batches(seen.len()) {
            merged.len = part.len();
            for (&slot, column) in keys.iter().zip(seen.keys(part.clone())) {
                column.clone_into(&mut merged.columns[slot]);
            }
            let Some(to) = *to else {
                out.emit(&mut merged)?;
                continue;
            };
            for (row, &sum) in sums[part].iter().enumerate() {
                for entry in weight::spread(sum) {
                    fanout.parents.push(row as u32);
                    fanout.batch.columns[to].push(entry);
                    if fanout.is_full(out) {
                        fanout.flush(&merged, out)?;
                    }
                }
            }
            fanout.flush(&merged, out)?;
        }
        Ok(())
    }
}

impl Task for MergeTask<'_> {
    fn push(&mut self, seed: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (Merge { input, keys, weight: to }, cx) = (self.merge, self.cx);
        let given = to.filter(|slot| input.live.contains(slot));
        let (mut seen, mut memory) = (KeyTable::new(&cx.env, keys.len()), cx.control().reserve());
        let (mut numbers, mut sums) = (Vec::new(), Vec::<u64>::new());
        input.stream(cx, seed, &mut |batch| {
            seen.number(&batch.select(keys), batch.len, &mut numbers)?;
            if to.is_some() {
                memory.resize(2 * seen.len() * size_of::<u64>())?;
                sums.resize(seen.len(), 0);
                for (row, &number) in numbers.iter().enumerate() {
                    let more = given.map_or(1, |slot| weight::of(batch.columns[slot][row]));
                    let sum = sums[number as usize].checked_add(more);
                    sums[number as usize] = sum.ok_or_else(QueryError::too_many_to_count)?;
                }
            }
            // Merging only saves work, so what has been merged can go on at any time.
            if cx.control().is_tight(seen.bytes() + memory.bytes()) {
                let full = std::mem::replace(&mut seen, KeyTable::new(&cx.env, keys.len()));
                self.emit(&full, &std::mem::take(&mut sums), out)?;
            }
            Ok(())
        })?;
        self.emit(&seen, &sums, out)
    }
}
