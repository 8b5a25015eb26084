//! Agents start on every subject of a predicate at once, and each follows its links.

use std::ops::Range;

use hopgrid_storage::{Direction, HopCounter, Snapshot, TermId};

use crate::exec::{Batch, Context, Flow, Operator, Output, Task};
use crate::slots::Slot;

/// The pairs of one predicate whose keys lie in a range.
pub(crate) struct IndexRange {
    predicate: TermId,
    pairs: hopgrid_storage::Scan,
    positions: Range<u64>,
}

impl IndexRange {
    /// The keys are the subjects going `Out`, and the objects going `In`.
    pub(crate) fn new(
        snapshot: &Snapshot,
        predicate: TermId,
        direction: Direction,
        keys: Option<Range<u32>>,
    ) -> Self {
        let pairs = snapshot.scan(predicate, direction);
        let positions = keys.map_or(0..pairs.len(), |keys| pairs.positions(keys));
        Self { predicate, pairs, positions }
    }

    pub(crate) fn len(&self) -> u64 {
        self.positions.end - self.positions.start
    }

    /// Sets `keys` and `values` to the pairs in a part of `0..len()`.
    pub(crate) fn read(&self, part: Range<u64>, keys: &mut Vec<TermId>, values: &mut Vec<TermId>) {
        keys.clear();
        values.clear();
        self.pairs.read(self.positions_of(part), keys, values);
    }

    /// Like `read`, with agents that move along each pair.
    fn traverse(
        &self,
        part: Range<u64>,
        keys: &mut Vec<TermId>,
        values: &mut Vec<TermId>,
        hops: &mut HopCounter,
    ) {
        self.read(part.clone(), keys, values);
        hops.traverse_scan(&self.pairs, self.positions_of(part), keys, values);
    }

    fn positions_of(&self, part: Range<u64>) -> Range<u64> {
        self.positions.start + part.start..self.positions.start + part.end
    }
}

/// Reads ranges of the default graph's predicate-major index, in key order.
pub(crate) struct Scan {
    pub(crate) index_ranges: Vec<IndexRange>,
    /// `None` where the pattern has a constant.
    pub(crate) key: Option<Slot>,
    pub(crate) predicate: Option<Slot>,
    pub(crate) value: Slot,
}

impl Scan {
    fn len(&self) -> u64 {
        self.index_ranges.iter().map(IndexRange::len).sum()
    }
}

impl Operator for Scan {
    fn name(&self) -> &'static str {
        "scan"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let written = [self.key, self.predicate, Some(self.value)].into_iter().flatten().collect();
        Box::new(ScanTask { scan: self, written, keys: Vec::new(), batch: Batch::new(cx.width) })
    }

    fn positions(&self) -> Option<u64> {
        Some(self.len())
    }
}

struct ScanTask<'q> {
    scan: &'q Scan,
    written: Vec<Slot>,
    keys: Vec<TermId>,
    batch: Batch,
}

impl ScanTask<'_> {
    fn read(
        &mut self,
        parent: (&Batch, usize),
        range: &IndexRange,
        mut part: Range<u64>,
        out: &mut Output<'_>,
    ) -> Flow {
        while !part.is_empty() {
            let end = part.end.min(part.start + out.room() as u64);
            let values = &mut self.batch.columns[self.scan.value];
            range.traverse(part.start..end, &mut self.keys, values, out.hops());
            part.start = end;
            self.batch.len = self.keys.len();
            if let Some(key) = self.scan.key {
                std::mem::swap(&mut self.batch.columns[key], &mut self.keys);
            }
            if let Some(predicate) = self.scan.predicate {
                self.batch.fill(predicate, range.predicate);
            }
            out.emit_under(parent, &mut self.batch, &self.written)?;
        }
        Ok(())
    }
}

impl Task for ScanTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        self.push_part(input, 0..self.scan.len(), out)
    }

    fn push_part(&mut self, input: &mut Batch, part: Range<u64>, out: &mut Output<'_>) -> Flow {
        for row in 0..input.len {
            let mut passed = 0;
            for range in &self.scan.index_ranges {
                let within = |position: u64| position.saturating_sub(passed).min(range.len());
                self.read((input, row), range, within(part.start)..within(part.end), out)?;
                passed += range.len();
            }
        }
        Ok(())
    }
}
