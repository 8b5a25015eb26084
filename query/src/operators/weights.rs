//! The steps that work on the [weights](crate::exec::weight) of rows.

use crate::exec::{Batch, Context, Flow, KeyTable, Operator, Output, Pipeline, Task, batches};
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
        Box::new(MultiplyTask { multiply: self, cx })
    }
}

struct MultiplyTask<'q> {
    multiply: &'q Multiply,
    cx: &'q Context<'q>,
}

impl Task for MultiplyTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (Multiply { weight, by }, weights) = (self.multiply, &self.cx.weights);
        let mut products = std::mem::take(&mut input.columns[*weight]);
        for (own, &factor) in products.iter_mut().zip(&input.columns[*by]) {
            *own = weights.entry(weights.of(*own).saturating_mul(weights.of(factor)))?;
        }
        input.columns[*weight] = products;
        out.emit(input)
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
        let mut merged = Batch::new(self.cx.width);
        for part in batches(seen.len()) {
            merged.len = part.len();
            for (&slot, column) in keys.iter().zip(seen.keys(part.clone())) {
                column.clone_into(&mut merged.columns[slot]);
            }
            if let Some(to) = *to {
                let entries = sums[part].iter().map(|&sum| self.cx.weights.entry(sum));
                merged.columns[to] = entries.collect::<Result<_, _>>()?;
            }
            out.emit(&mut merged)?;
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
                    let more = given.map_or(1, |slot| cx.weights.of(batch.columns[slot][row]));
                    sums[number as usize] = sums[number as usize].saturating_add(more);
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
