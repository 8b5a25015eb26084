//! The graphs by predicate.
//!
//! A scan has a *source* for each list in which a layer adds or removes some of its pairs. Each
//! source that adds pairs is a *part*. A pair belongs to the last part that adds it, so a part is
//! *shadowed* by the later sources that remove its pairs or add them again.

mod columns;
mod count;
mod keys;
mod source;

use std::fmt;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use self::columns::{Columns, order, pair};
use self::source::{List, Source};
use super::{GraphView, Snapshot};
use crate::bits::partition_point;
use crate::delta::Change;
use crate::generation::ReadAhead;
use crate::layout_data::length_cache::ScanVersion;
use crate::{Direction, GraphSet, LiteralKind, TermId};

/// More parts than this are merged by one sort, and fewer one after another.
const MOST_MERGED: usize = 12;
/// So many rows fill about as much as the system reads ahead.
const ROWS_OF_A_BULK_READ: u64 = 1 << 16;

impl GraphView<'_, '_> {
    /// A predicate's triples, as (subject, object) going out and as (object, subject) coming in.
    pub fn scan(&self, predicate: TermId, direction: Direction) -> Scan {
        let sources = source::sources(self, predicate.get(), direction);
        let overlaps = sources.len() > 1 && self.overlaps(predicate.get());
        let (snapshot, graphs) = (self.snapshot.clone(), self.graphs.clone());
        let all = 0..sources.len();
        let index = Index {
            snapshot,
            graphs,
            predicate,
            direction,
            sources,
            overlaps,
            rows_read: AtomicU64::new(0),
            read_ahead: OnceLock::new(),
        };
        Scan { index: Arc::new(index), sources: all, version: OnceLock::new() }
    }
}

/// Ascending (key, value) pairs, read by position so that threads can share them out.
///
/// Every pair has a position, but so may a pair that has been removed or is in another graph; a
/// read may therefore give fewer pairs than positions. Where the order does not matter, reading the
/// [parts](Self::into_parts) is much quicker.
#[derive(Clone)]
pub struct Scan {
    index: Arc<Index>,
    /// The sources whose pairs it gives: all, or one.
    sources: Range<usize>,
    version: OnceLock<ScanVersion>,
}

// A scan reads only those parts of its snapshot that never change.
impl UnwindSafe for Scan {}
impl RefUnwindSafe for Scan {}

struct Index {
    snapshot: Snapshot,
    graphs: GraphSet,
    predicate: TermId,
    direction: Direction,
    sources: SmallVec<[Source; 2]>,
    /// Whether a removed quad may leave its triple in another of the graphs.
    overlaps: bool,
    rows_read: AtomicU64,
    read_ahead: OnceLock<ReadAhead>,
}

impl Index {
    /// Once a scan has read many rows, so will the rest of its query, in all files.
    fn count_rows(&self, source: usize, positions: &Range<u64>) {
        if self.read_ahead.get().is_none() {
            let rows = positions.end.min(self.list(source).len()).saturating_sub(positions.start);
            if self.rows_read.fetch_add(rows, Relaxed) + rows > ROWS_OF_A_BULK_READ {
                self.read_ahead.get_or_init(|| self.snapshot.read_ahead());
            }
        }
    }

    #[inline]
    fn list(&self, source: usize) -> List<'_> {
        self.sources[source].open(&self.snapshot, self.direction)
    }

    fn shadows(&self, part: usize) -> impl Iterator<Item = usize> + Clone {
        // Where graphs overlap, a removed pair stays if the merge has it. The merge may have it only
        // because a later source has added it again, so then all later sources are compared.
        let mut may_have_stayed = false;
        (part + 1..self.sources.len()).filter(move |&at| {
            let removes = self.sources[at].change == Change::Removed;
            may_have_stayed |= removes && self.overlaps;
            removes || may_have_stayed || self.sources[at].repeats
        })
    }

    fn read_source(
        &self,
        source: usize,
        positions: Range<u64>,
        keys: &mut Vec<TermId>,
        values: &mut Vec<TermId>,
    ) {
        self.count_rows(source, &positions);
        self.list(source).read(
            positions,
            self.sources[source].is_filtered.then_some(&self.graphs),
            keys,
            values,
        );
    }

    /// Where a source has the pairs from the first of some to the last.
    fn covering(&self, source: usize, keys: &[TermId], values: &[TermId]) -> Range<u64> {
        let Some(last) = keys.len().checked_sub(1) else { return 0..0 };
        let (low, high) =
            (order(keys[0], values[0]), order(keys[last], values[last]).saturating_add(1));
        self.list(source).rank(pair(low))..self.list(source).rank(pair(high))
    }

    fn read_part(
        &self,
        part: usize,
        positions: Range<u64>,
        keys: &mut Vec<TermId>,
        values: &mut Vec<TermId>,
    ) {
        let starts = (keys.len(), values.len());
        self.read_source(part, positions, keys, values);
        for shadow in self.shadows(part) {
            let positions = self.covering(shadow, &keys[starts.0..], &values[starts.1..]);
            let mut columns = Columns(&mut keys[starts.0..], &mut values[starts.1..]);
            let kept = columns.remove(self.hidden(shadow, positions));
            keys.truncate(starts.0 + kept);
            values.truncate(starts.1 + kept);
        }
    }

    /// The pairs at some positions of a shadow that no earlier part may give, by their [`order`].
    fn hidden(&self, shadow: usize, positions: Range<u64>) -> impl Iterator<Item = u64> {
        let (mut keys, mut values) = (Vec::new(), Vec::new());
        self.read_source(shadow, positions, &mut keys, &mut values);
        let may_stay = self.overlaps && self.sources[shadow].change == Change::Removed;
        let pairs = keys.into_iter().zip(values);
        let gone = pairs.filter(move |&(key, value)| !may_stay || !self.has(key, value));
        gone.map(|(key, value)| order(key, value))
    }

    fn has(&self, key: TermId, value: TermId) -> bool {
        let (s, o) = if self.direction == Direction::Out { (key, value) } else { (value, key) };
        self.snapshot.within(&self.graphs).has_edge(s, self.predicate, o)
    }

    fn read_quads(&self, part: usize, positions: Range<u64>, mut out: [&mut Vec<TermId>; 3]) {
        let starts = out.each_ref().map(|column| column.len());
        self.count_rows(part, &positions);
        self.list(part).read_quads(positions, &self.graphs, &mut out);
        for shadow in self.shadows(part).filter(|&at| self.sources[at].change == Change::Removed) {
            let mut theirs: [Vec<TermId>; 3] = Default::default();
            let positions = self.covering(shadow, &out[0][starts[0]..], &out[1][starts[1]..]);
            self.list(shadow).read_quads(positions, &self.graphs, &mut theirs.each_mut());
            let mut gone =
                (0..theirs[0].len()).map(|at| [0, 1, 2].map(|n| theirs[n][at])).peekable();
            let mut kept = 0;
            for at in 0..out[0].len() - starts[0] {
                let row = [0, 1, 2].map(|n| out[n][starts[n] + at]);
                while gone.next_if(|other| *other < row).is_some() {}
                (0..3).for_each(|n| out[n][starts[n] + kept] = row[n]);
                kept += usize::from(gone.peek() != Some(&row));
            }
            (0..3).for_each(|n| out[n].truncate(starts[n] + kept));
        }
    }
}

impl Scan {
    fn parts(&self) -> impl Iterator<Item = usize> + Clone {
        self.sources.clone().filter(|&at| self.index.sources[at].change == Change::Added)
    }

    fn lists(&self) -> impl Iterator<Item = List<'_>> {
        self.parts().map(|part| self.index.list(part))
    }

    /// Scans that together give each of its pairs once. Each ascends by itself, and is read without
    /// a merge.
    pub fn into_parts(self) -> impl Iterator<Item = Self> + Send {
        let index = self.index;
        self.sources.filter_map(move |at| {
            let part = || Self {
                index: Arc::clone(&index),
                sources: at..at + 1,
                version: OnceLock::new(),
            };
            (index.sources[at].change == Change::Added).then(part)
        })
    }

    /// A list of numbers that no scan with other pairs or positions has.
    pub(crate) fn version(&self) -> &ScanVersion {
        self.version.get_or_init(|| {
            let Index { graphs, predicate, direction, sources, .. } = &*self.index;
            // A part that nothing shadows stays the same while other layers change.
            let is_alone =
                self.sources.len() == 1 && self.index.shadows(self.sources.start).next().is_none();
            let read = if is_alone { &sources[self.sources.clone()] } else { &sources[..] };
            let listed = graphs.listed().unwrap_or(&[]).iter().map(|graph| u64::from(graph.get()));
            let kind = graphs.listed().map_or(u64::from(graphs.contains(TermId::NONE)), |_| 2);
            let head = [self.sources.start, self.sources.end, read.len(), *direction as usize]
                .map(|n| n as u64);
            let serials = read.iter().map(|source| source.serial);
            head.into_iter()
                .chain([kind, predicate.get().into()])
                .chain(serials)
                .chain(listed)
                .collect()
        })
    }

    /// All the pairs, a batch at a time.
    pub(super) fn pairs(&self) -> impl Iterator<Item = (TermId, TermId)> {
        const BATCH: u64 = 1 << 16;
        (0..self.len()).step_by(BATCH as usize).flat_map(|start| {
            let (mut keys, mut values) = (Vec::new(), Vec::new());
            self.read(start..start + BATCH, &mut keys, &mut values);
            keys.into_iter().zip(values)
        })
    }

    /// The number of positions.
    pub fn len(&self) -> u64 {
        self.lists().map(List::len).sum()
    }

    /// Whether there are no positions.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The positions of the pairs whose key is in a range.
    pub fn positions(&self, keys: Range<u32>) -> Range<u64> {
        let start = self.position([keys.start, 0]);
        start..if keys.is_empty() { start } else { self.position([keys.end, 0]).max(start) }
    }

    fn position(&self, pair: [u32; 2]) -> u64 {
        self.lists().map(|list| list.rank(pair)).sum()
    }

    /// The key at a position of a [part](Self::into_parts), whether or not a read gives that pair.
    pub fn key_at(&self, position: u64) -> Option<TermId> {
        let list = self.lists().next().filter(|list| position < list.len())?;
        Some(TermId::new(list.key(position)))
    }

    /// A range within `keys` that holds all those of them that have pairs.
    pub fn key_bounds(&self, keys: Range<u32>) -> Range<u32> {
        let bounds = self.lists().filter_map(|list| {
            let (start, end) = (list.rank([keys.start, 0]), list.rank([keys.end, 0]));
            (start < end).then(|| (list.key(start), list.key(end - 1).saturating_add(1)))
        });
        bounds
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .map_or(keys.start..keys.start, |(a, b)| a..b)
    }

    /// Whether each of its objects that the generation lacks is a literal of this kind, which
    /// [`Snapshot::literals_in_runs`] can find.
    pub fn has_only_new(&self, kind: LiteralKind) -> bool {
        self.parts()
            .all(|part| self.index.sources[part].new_objects & !LiteralKind::bit(Some(kind)) == 0)
    }

    /// Appends the pairs at some positions.
    pub fn read(&self, positions: Range<u64>, keys: &mut Vec<TermId>, values: &mut Vec<TermId>) {
        let mut parts = self.parts();
        match (parts.next(), parts.next()) {
            (Some(only), None) => self.index.read_part(only, positions, keys, values),
            _ => self.read_between(
                [positions.start, positions.end].map(|at| self.pair_at(at)),
                keys,
                values,
            ),
        }
    }

    /// The least pair that has at least so many positions before it.
    fn pair_at(&self, position: u64) -> [u32; 2] {
        match position {
            0 => [0; 2],
            _ if position >= self.len() => [u32::MAX; 2],
            _ => pair(partition_point(0..1 << 63, |at| self.position(pair(at)) < position)),
        }
    }

    /// Appends the pairs whose key is in a range.
    pub fn read_keys(&self, range: Range<u32>, keys: &mut Vec<TermId>, values: &mut Vec<TermId>) {
        self.read_between([[range.start, 0], [range.end, 0]], keys, values);
    }

    fn read_between(
        &self,
        [low, high]: [[u32; 2]; 2],
        keys: &mut Vec<TermId>,
        values: &mut Vec<TermId>,
    ) {
        let (starts, are_few) = ((keys.len(), values.len()), self.sources.len() <= MOST_MERGED);
        for part in self.parts() {
            let (list, middle) = (self.index.list(part), keys.len() - starts.0);
            self.index.read_part(part, list.rank(low)..list.rank(high), keys, values);
            if are_few {
                Columns(&mut keys[starts.0..], &mut values[starts.1..]).merge(middle);
            }
        }
        if !are_few {
            Columns(&mut keys[starts.0..], &mut values[starts.1..]).sort();
        }
    }

    /// Appends the key, the value and the graph of some quads. Reads of positions that adjoin each
    /// other and cover the scan give each quad once, and in a single part they ascend.
    pub fn read_quads(
        &self,
        positions: Range<u64>,
        keys: &mut Vec<TermId>,
        values: &mut Vec<TermId>,
        graphs: &mut Vec<TermId>,
    ) {
        let mut passed = 0;
        for part in self.parts() {
            let within = |position: u64| position.saturating_sub(passed);
            self.index.read_quads(
                part,
                within(positions.start)..within(positions.end),
                [keys, values, graphs],
            );
            passed += self.index.list(part).len();
        }
    }
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan").field("len", &self.len()).finish_non_exhaustive()
    }
}
