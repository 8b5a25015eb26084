//! Reading a predicate's greatest or least numbers, dates or times first, until there are enough.
//!
//! The step gives all the solutions that could be among the first of a sort, and perhaps more. It
//! reads the pairs in rounds, each of which takes a wider band of values, and stops after the round
//! in which enough solutions have come of them. Objects of another kind may sort anywhere, so they
//! are all read.

use std::ops::{Range, RangeInclusive};

use hopgrid_storage::{LiteralKind, LiteralRange, Snapshot, TermId};

use super::scan::{IndexRange, RangeReader, ScanColumns};
use crate::exec::{
    BATCH_ROWS, Batch, Context, Flow, Operator, Output, Pipeline, Runner, Stop, Task,
};

/// Each round reads about this many times the pairs of the one before.
pub(crate) const ROUND_GROWTH: u64 = 8;
/// The objects that are sampled where the values are mostly in runs.
const SAMPLE_SIZE: u64 = 512;

/// A predicate's pairs by object, parted into those that can be found by value and the others.
pub(crate) struct OrderedObjects {
    predicate: TermId,
    pub(crate) kind: LiteralKind,
    /// Each part, and whether its objects that the generation lacks can be found by value.
    parts: Vec<(hopgrid_storage::Scan, bool)>,
}

impl OrderedObjects {
    /// `pairs` go from object to subject. There is nothing if their usual object has no key. A
    /// string of the generation has its id as its key.
    pub(crate) fn of(
        snapshot: &Snapshot,
        predicate: TermId,
        pairs: hopgrid_storage::Scan,
    ) -> Option<Self> {
        let parts = Vec::from_iter(pairs.into_parts());
        let largest = parts.iter().max_by_key(|part| part.len())?;
        let (kind, _) = object_at(snapshot, largest, largest.len() / 2)?;
        let parts = parts
            .into_iter()
            .map(|part| (kind != LiteralKind::String && part.has_only_new(kind), part))
            .map(|(found, part)| (part, found));
        (kind != LiteralKind::Other).then(|| Self { predicate, kind, parts: parts.collect() })
    }

    /// The pairs that no band of values has.
    pub(crate) fn unordered(&self, snapshot: &Snapshot) -> Vec<IndexRange> {
        let (ordered, limit) =
            (snapshot.literals(&LiteralRange::all(self.kind)), snapshot.sorted_limit());
        let ranges = self.parts.iter().flat_map(|(part, is_found)| {
            let keys = [0..ordered.start, ordered.end..if *is_found { limit } else { u32::MAX }];
            keys.into_iter().filter_map(|keys| IndexRange::of_keys(self.predicate, part, keys))
        });
        ranges.collect()
    }

    /// The generation's ids with some keys.
    fn stored(&self, snapshot: &Snapshot, keys: &RangeInclusive<f64>) -> Range<u32> {
        if self.kind != LiteralKind::String {
            return snapshot.literals(&LiteralRange::Keys(self.kind, keys.clone()));
        }
        let all = snapshot.strings();
        let [start, end] = [keys.start().ceil(), keys.end().floor() + 1.0];
        (start as u32).clamp(all.start, all.end)..(end as u32).clamp(all.start, all.end)
    }

    fn band(&self, snapshot: &Snapshot, keys: RangeInclusive<f64>) -> Vec<IndexRange> {
        let (stored, mut ranges, mut in_runs) = (self.stored(snapshot, &keys), Vec::new(), None);
        let band = LiteralRange::Keys(self.kind, keys);
        for (part, is_found) in &self.parts {
            ranges.extend(IndexRange::of_keys(self.predicate, part, stored.clone()));
            let own = part.key_bounds(snapshot.sorted_limit()..u32::MAX);
            if *is_found && !own.is_empty() {
                let all = in_runs.get_or_insert_with(|| {
                    snapshot.literals_in_runs(&band, usize::MAX).unwrap_or_default()
                });
                let stretches = all.iter().filter(|ids| ids.start < own.end && own.start < ids.end);
                ranges.extend(
                    stretches
                        .filter_map(|ids| IndexRange::of_keys(self.predicate, part, ids.clone())),
                );
            }
        }
        ranges
    }

    /// The keys at which the rounds should end, from the wanted end of `keys` inward. Any would give
    /// the right result.
    fn borders(
        &self,
        snapshot: &Snapshot,
        keys: &RangeInclusive<f64>,
        descending: bool,
        first_round: u64,
    ) -> Vec<f64> {
        let largest = |ids: Range<u32>| {
            let ranges = self
                .parts
                .iter()
                .filter_map(|(part, _)| IndexRange::of_keys(self.predicate, part, ids.clone()));
            ranges.max_by_key(IndexRange::len)
        };
        let stored = largest(self.stored(snapshot, keys));
        let in_runs =
            largest(snapshot.sorted_limit()..u32::MAX).filter(|_| self.kind != LiteralKind::String);
        let key_at = |range: &IndexRange, at: u64| {
            let found = object_at(snapshot, &range.pairs, range.positions.start + at);
            found
                .filter(|(kind, key)| *kind == self.kind && keys.contains(key))
                .map(|found| found.1)
        };
        let steps = |first: u64, len: u64| {
            let depths =
                std::iter::successors(Some(first), |depth| depth.checked_mul(ROUND_GROWTH));
            depths
                .take_while(move |&depth| depth < len)
                .map(move |depth| if descending { len - depth } else { depth - 1 })
        };
        match (stored, in_runs) {
            (stored, Some(runs))
                if stored.as_ref().map_or(0, IndexRange::len) * SAMPLE_SIZE < runs.len() =>
            {
                let size = SAMPLE_SIZE.min(runs.len());
                let mut sample = Vec::from_iter(
                    (0..size).filter_map(|at| key_at(&runs, at * runs.len() / size)),
                );
                sample.sort_unstable_by(f64::total_cmp);
                steps(1, sample.len() as u64).map(|at| sample[at as usize]).collect()
            }
            (Some(stored), _) => {
                steps(first_round, stored.len()).filter_map(|at| key_at(&stored, at)).collect()
            }
            (None, _) => Vec::new(),
        }
    }
}

/// The kind and key of the object at a position of a part, if that is a literal. The pair there may
/// have been removed, or lie in another graph.
fn object_at(
    snapshot: &Snapshot,
    part: &hopgrid_storage::Scan,
    position: u64,
) -> Option<(LiteralKind, f64)> {
    let id = part.key_at(position)?;
    let (kind, key) = LiteralKind::of(snapshot.view(id))?;
    Some((kind, if kind == LiteralKind::String { id.get().into() } else { key }))
}

pub(crate) struct Extremes {
    pub(crate) objects: OrderedObjects,
    /// No solution has an object of the objects' kind with a key outside this range.
    pub(crate) keys: RangeInclusive<f64>,
    /// For each end that is wanted, whether it is the greatest. With both, a solution may come twice.
    pub(crate) ends: Vec<bool>,
    /// The solutions that are wanted at each end.
    pub(crate) wanted: u64,
    pub(crate) columns: ScanColumns,
    /// The rest of the pattern, which makes solutions of the pairs.
    pub(crate) rest: Pipeline,
}

impl Operator for Extremes {
    fn name(&self) -> &'static str {
        "scan by value"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let (reader, rest) = (RangeReader::new(cx, self.columns), Runner::new(cx, &self.rest));
        Box::new(ExtremesTask { extremes: self, cx, reader, rest })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.rest]
    }
}

struct ExtremesTask<'q> {
    extremes: &'q Extremes,
    cx: &'q Context<'q>,
    reader: RangeReader,
    rest: Runner<'q>,
}

impl ExtremesTask<'_> {
    /// Emits the solutions of some pairs, and says how many they were.
    fn solve(&mut self, ranges: &[IndexRange], out: &mut Output<'_>) -> Result<u64, Stop> {
        let mut solutions = 0;
        for range in ranges {
            for start in (0..range.len()).step_by(BATCH_ROWS) {
                self.reader.read(
                    range,
                    start..range.len().min(start + BATCH_ROWS as u64),
                    out.hops(),
                );
                self.cx.check()?;
                if self.reader.batch.len > 0 {
                    self.rest.push(&mut self.reader.batch, &mut |batch| {
                        solutions += batch.len as u64;
                        out.emit(batch)
                    })?;
                }
            }
        }
        Ok(solutions)
    }
}

impl Task for ExtremesTask<'_> {
    fn push(&mut self, _seed: &mut Batch, out: &mut Output<'_>) -> Flow {
        let (Extremes { objects, keys, ends, wanted, .. }, snapshot) =
            (self.extremes, self.cx.snapshot());
        self.solve(&objects.unordered(snapshot), out)?;
        for &descending in ends {
            let borders = objects.borders(snapshot, keys, descending, wanted.saturating_mul(2));
            let ((mut low, mut high), mut found) = (keys.clone().into_inner(), 0);
            for border in borders.into_iter().chain([if descending { low } else { high }]) {
                if !(low..=high).contains(&border) {
                    continue;
                }
                let is_last = border == if descending { low } else { high };
                found += self.solve(
                    &objects.band(snapshot, if descending { border..=high } else { low..=border }),
                    out,
                )?;
                if found >= *wanted || is_last {
                    break;
                } else if descending {
                    high = border.next_down();
                } else {
                    low = border.next_up();
                }
            }
        }
        Ok(())
    }
}
