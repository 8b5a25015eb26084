//! Agents start on every subject of a predicate at once, and each follows its links.

use std::ops::Range;

use hopgrid_storage::{Direction, GraphSet, GraphView, HopCounter, Snapshot, TermId};

use crate::exec::{BATCH_ROWS, Batch, Context, Flow, Operator, Output, Task};
use crate::slots::Slot;

/// Some consecutive pairs of one part of a predicate's index.
pub(crate) struct IndexRange {
    pub(crate) predicate: TermId,
    pub(crate) pairs: hopgrid_storage::Scan,
    pub(crate) positions: Range<u64>,
}

impl IndexRange {
    /// The ranges that hold a predicate's pairs, or those with one key. The keys are the subjects
    /// going `Out`, and the objects going `In`.
    pub(crate) fn all(
        view: GraphView<'_, '_>,
        predicate: TermId,
        direction: Direction,
        key: Option<TermId>,
    ) -> Vec<Self> {
        let keys = key.map_or(0..u32::MAX, |key| key.get()..key.get() + 1);
        let parts = view.scan(predicate, direction).into_parts();
        parts.filter_map(|part| Self::of_keys(predicate, &part, keys.clone())).collect()
    }

    /// The range of a part that has some keys, unless it is empty.
    pub(crate) fn of_keys(
        predicate: TermId,
        part: &hopgrid_storage::Scan,
        keys: Range<u32>,
    ) -> Option<Self> {
        let positions = part.positions(keys);
        (!positions.is_empty()).then(|| Self { predicate, pairs: part.clone(), positions })
    }

    pub(crate) fn len(&self) -> u64 {
        self.positions.end - self.positions.start
    }

    /// The positions in all of some ranges.
    pub(crate) fn total(ranges: &[Self]) -> u64 {
        ranges.iter().map(Self::len).sum()
    }

    /// Each of some ranges that has a share of a `part` of all their positions, with that share.
    pub(super) fn cut(
        ranges: &[Self],
        part: Range<u64>,
    ) -> impl Iterator<Item = (&Self, Range<u64>)> {
        let mut passed = 0;
        ranges.iter().filter_map(move |range| {
            let [start, end] =
                [part.start, part.end].map(|at| at.saturating_sub(passed).min(range.len()));
            passed += range.len();
            (start < end).then_some((range, start..end))
        })
    }

    /// Drops up to so many of its first pairs without reading them, and tells how many.
    fn skip(&mut self, pairs: u64) -> u64 {
        let mut left = pairs;
        while let next = self.positions_of(0..self.len().min(left))
            && !next.is_empty()
            && let Some(dropped) = self.pairs.known_len(next.clone())
        {
            self.positions.start = next.end;
            left -= dropped;
        }
        pairs - left
    }

    /// Appends the pairs in a part of `0..len()`.
    pub(crate) fn read(&self, part: Range<u64>, keys: &mut Vec<TermId>, values: &mut Vec<TermId>) {
        self.pairs.read(self.positions_of(part), keys, values);
    }

    pub(super) fn positions_of(&self, part: Range<u64>) -> Range<u64> {
        self.positions.start + part.start..self.positions.start + part.end
    }
}

/// The slots that take what a scan reads. There is none where the pattern has a constant.
#[derive(Clone, Copy)]
pub(crate) struct ScanColumns {
    pub(crate) key: Option<Slot>,
    pub(crate) predicate: Option<Slot>,
    pub(crate) value: Slot,
    /// With this, a triple gives a row for each of its graphs.
    pub(crate) graph: Option<Slot>,
}

/// Turns parts of index ranges into batches.
pub(super) struct RangeReader {
    columns: ScanColumns,
    pub(super) written: Vec<Slot>,
    keys: Vec<TermId>,
    graphs: Vec<TermId>,
    pub(super) batch: Batch,
}

impl RangeReader {
    pub(super) fn new(cx: &Context<'_>, columns: ScanColumns) -> Self {
        let ScanColumns { key, predicate, value, graph } = columns;
        let written = [key, predicate, Some(value), graph].into_iter().flatten().collect();
        Self { columns, written, keys: Vec::new(), graphs: Vec::new(), batch: Batch::new(cx.width) }
    }

    /// Fills the batch from a part of `0..range.len()`, with agents that move along each pair.
    pub(super) fn read(&mut self, range: &IndexRange, part: Range<u64>, hops: &mut HopCounter) {
        let (ScanColumns { key, predicate, value, graph }, positions) =
            (self.columns, range.positions_of(part));
        let (keys, values) = (&mut self.keys, &mut self.batch.columns[value]);
        keys.clear();
        values.clear();
        if let Some(graph) = graph {
            self.graphs.clear();
            range.pairs.read_quads(positions, keys, values, &mut self.graphs);
            hops.traverse_pairs(keys, values);
            std::mem::swap(&mut self.batch.columns[graph], &mut self.graphs);
        } else {
            range.pairs.read(positions.clone(), keys, values);
            hops.traverse_scan(&range.pairs, positions, keys, values);
        }
        self.batch.len = keys.len();
        if let Some(key) = key {
            std::mem::swap(&mut self.batch.columns[key], keys);
        }
        if let Some(predicate) = predicate {
            self.batch.fill(predicate, range.predicate);
        }
    }
}

/// Reads ranges of the predicate-major index, each in key order.
pub(crate) struct Scan {
    pub(crate) index_ranges: Vec<IndexRange>,
    /// These are read after the ranges.
    pub(crate) later: Option<WholePredicates>,
    pub(crate) columns: ScanColumns,
}

/// Predicates whose ranges are found only when their turn comes, since a LIMIT may stop the scan first.
pub(crate) struct WholePredicates {
    pub(crate) predicates: Vec<TermId>,
    pub(crate) graphs: GraphSet,
    pub(crate) direction: Direction,
}

impl WholePredicates {
    fn ranges(&self, snapshot: &Snapshot, predicate: TermId) -> Vec<IndexRange> {
        IndexRange::all(snapshot.within(&self.graphs), predicate, self.direction, None)
    }
}

impl Operator for Scan {
    fn name(&self) -> &'static str {
        "scan"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        Box::new(ScanTask { scan: self, cx, reader: RangeReader::new(cx, self.columns) })
    }

    fn positions(&self) -> Option<u64> {
        self.later.is_none().then(|| IndexRange::total(&self.index_ranges))
    }

    fn skip(&mut self, snapshot: &Snapshot, rows: u64) -> Option<u64> {
        if self.columns.graph.is_some() {
            return None;
        }
        let mut left = rows;
        if let Some(later) = self.later.as_mut().filter(|_| self.index_ranges.is_empty()) {
            let view = snapshot.within(&later.graphs);
            let mut is_passed = |&&predicate: &&TermId| {
                let triples = view.triple_count(predicate).filter(|&triples| triples <= left);
                triples.inspect(|triples| left -= triples).is_some()
            };
            let passed = later.predicates.iter().take_while(&mut is_passed).count();
            if let Some(&next) = later.predicates.get(passed) {
                self.index_ranges = later.ranges(snapshot, next);
            }
            later.predicates.drain(..later.predicates.len().min(passed + 1));
        }
        for range in &mut self.index_ranges {
            left -= range.skip(left);
            if range.len() > 0 {
                break;
            }
        }
        Some(rows - left)
    }
}

struct ScanTask<'q> {
    scan: &'q Scan,
    cx: &'q Context<'q>,
    reader: RangeReader,
}

impl ScanTask<'_> {
    fn read(
        &mut self,
        parent: (&Batch, usize),
        range: &IndexRange,
        mut part: Range<u64>,
        out: &mut Output<'_>,
    ) -> Flow {
        // Under a LIMIT the reads are short, and they grow while they find only rows of other graphs.
        let mut wasted = 0;
        while !part.is_empty() {
            let size = BATCH_ROWS.min(out.room() + wasted);
            let end = part.end.min(part.start + size as u64);
            self.reader.read(range, part.start..end, out.hops());
            part.start = end;
            wasted = if self.reader.batch.len == 0 { size } else { 0 };
            out.emit_under(parent, &mut self.reader.batch, &self.reader.written)?;
        }
        Ok(())
    }
}

impl Task for ScanTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        self.push_part(input, 0..u64::MAX, out)
    }

    fn push_part(&mut self, input: &mut Batch, part: Range<u64>, out: &mut Output<'_>) -> Flow {
        for row in 0..input.len {
            for (range, own) in IndexRange::cut(&self.scan.index_ranges, part.clone()) {
                self.read((input, row), range, own, out)?;
            }
            let Some(later) = &self.scan.later else { continue };
            let snapshot = self.cx.snapshot();
            for range in later.predicates.iter().flat_map(|&one| later.ranges(snapshot, one)) {
                self.read((input, row), &range, 0..range.len(), out)?;
            }
        }
        Ok(())
    }
}
