//! Reads one end of a pattern from the index, with the number of its links. No agent moves.

use std::ops::Range;

use hopgrid_storage::TermId;

use super::IndexRange;
use crate::exec::{BATCH_ROWS, Batch, Context, Flow, Operator, Output, Task, weight};
use crate::slots::Slot;

/// A key may come in several rows, whose numbers add up.
pub(crate) struct KeyScan {
    pub(crate) index_ranges: Vec<IndexRange>,
    /// The ranges in which later steps cannot tell one key from another, each as its first key, its
    /// predicate and the number of its pairs.
    pub(crate) totals: Vec<(TermId, TermId, u32)>,
    pub(crate) key: Slot,
    pub(crate) predicate: Option<Slot>,
    /// The column that takes the number of links, as a weight.
    pub(crate) count: Option<Slot>,
}

impl Operator for KeyScan {
    fn name(&self) -> &'static str {
        if self.totals.is_empty() { "scan keys" } else { "count ranges" }
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let written = [Some(self.key), self.predicate, self.count].into_iter().flatten().collect();
        let (batch, keys, sizes) = (Batch::new(cx.width), Vec::new(), Vec::new());
        Box::new(KeyScanTask { scan: self, written, batch, keys, sizes })
    }

    fn positions(&self) -> Option<u64> {
        Some(IndexRange::total(&self.index_ranges))
    }
}

struct KeyScanTask<'q> {
    scan: &'q KeyScan,
    written: Vec<Slot>,
    /// The rows that are not emitted yet. Many small ranges share a batch.
    batch: Batch,
    keys: Vec<TermId>,
    sizes: Vec<u32>,
}

impl KeyScanTask<'_> {
    /// Adds a row for each of `keys` and `sizes`.
    fn add(&mut self, predicate: TermId, parent: (&Batch, usize), out: &mut Output<'_>) -> Flow {
        let (KeyScan { key, count, .. }, batch) = (self.scan, &mut self.batch);
        batch.len += self.keys.len();
        batch.columns[*key].extend_from_slice(&self.keys);
        self.scan.predicate.inspect(|&slot| batch.columns[slot].resize(batch.len, predicate));
        count.inspect(|&slot| {
            batch.columns[slot].extend(self.sizes.iter().copied().map(weight::entry))
        });
        if self.batch.len * 2 >= out.room() { self.flush(parent, out) } else { Ok(()) }
    }

    fn flush(&mut self, parent: (&Batch, usize), out: &mut Output<'_>) -> Flow {
        let flow = out.emit_under(parent, &mut self.batch, &self.written);
        self.batch.len = 0;
        self.written.iter().for_each(|&slot| self.batch.columns[slot].clear());
        flow
    }
}

impl Task for KeyScanTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        self.push_part(input, 0..u64::MAX, out)
    }

    fn push_part(&mut self, input: &mut Batch, part: Range<u64>, out: &mut Output<'_>) -> Flow {
        let scan = self.scan;
        for parent in (0..input.len).map(|row| (&*input, row)) {
            for &(key, predicate, size) in scan.totals.iter().filter(|_| part.start == 0) {
                self.keys.splice(.., [key]);
                self.sizes.splice(.., [size]);
                self.add(predicate, parent, out)?;
            }
            for (range, own) in IndexRange::cut(&scan.index_ranges, part.clone()) {
                // Under a LIMIT the reads start short.
                let (mut left, mut stride) = (range.positions_of(own), out.room().max(16));
                while !left.is_empty() {
                    let next = (left.clone(), stride as u64);
                    left.start = range.pairs.read_groups(next, &mut self.keys, &mut self.sizes);
                    stride = BATCH_ROWS.min(2 * stride);
                    out.check()?;
                    self.add(range.predicate, parent, out)?;
                }
            }
            self.flush(parent, out)?;
        }
        Ok(())
    }
}
