//! A packed R-tree over numbered geometries. It is read in place, which `rstar`'s tree cannot be, so it
//! takes no heap and no time to open.
//!
//! ```text
//! counts   u64 × 3: the entries, the strays' stretches, and the foreign geometries
//! boxes    f64 × 4 each: the entries along a Hilbert curve, then each level above, up to the root
//! numbers  u32 for each entry, with the top bit set for a point
//! strays   u32 × 2 for each stretch
//! foreign  u32 each
//! ```

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, Write};
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use bytes::Bytes;
use geo::{Coord, Rect};
use hopgrid_spatial::{Array, Workspace};

use crate::distance::lower_bound;
use crate::geometry::read_shape;
use crate::measure::is_on_earth;
use crate::planar::bounds_of;
use crate::shape::Kind;
use crate::{Encoding, Failure, Geometry, Unit};

const FAN_OUT: usize = 16;
const POINT: u32 = 1 << 31;

/// West, south, east and north.
type Corners = [f64; 4];

pub(crate) fn corners(bounds: Rect) -> Corners {
    [bounds.min().x, bounds.min().y, bounds.max().x, bounds.max().y]
}

/// A geometry as the index knows it.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Entry {
    pub(crate) bounds: Corners,
    marked_number: u32,
    /// Its place in the order, while the index is written.
    rank: u32,
}

impl Entry {
    /// The number that it was added with.
    pub fn number(self) -> u32 {
        self.marked_number & !POINT
    }

    /// Whether it is a single point, which is quick to test.
    pub fn is_point(self) -> bool {
        self.point().is_some()
    }

    pub(crate) fn point(self) -> Option<Coord> {
        (self.marked_number & POINT != 0).then_some(Coord { x: self.bounds[0], y: self.bounds[1] })
    }
}

/// Collects geometries, and writes their index.
pub struct IndexWriter<'a> {
    space: &'a Workspace,
    entries: Array<Entry>,
    strays: Array<[u32; 2]>,
    foreign: Array<u32>,
}

impl<'a> IndexWriter<'a> {
    /// A writer whose arrays come from `space`.
    pub fn new(space: &'a Workspace) -> Self {
        Self {
            space,
            entries: Array::default(),
            strays: Array::default(),
            foreign: Array::default(),
        }
    }

    /// Adds a literal, whose number must be below 2³¹. It need not be a geometry.
    pub fn add(&mut self, number: u32, text: &str, datatype: &str) -> io::Result<()> {
        let read = Encoding::of(datatype)
            .ok_or(Failure::Invalid)
            .and_then(|encoding| read_shape(text, encoding));
        if matches!(read, Err(Failure::Unsupported(_))) {
            self.foreign.push(number, self.space).map_err(io::Error::other)?;
        }
        let entry = read.ok().and_then(|(shape, _)| {
            let bounds = corners(bounds_of(shape.all_positions().map(|position| position.at))?);
            let mark = if shape.kind == Kind::Point { POINT } else { 0 };
            Some(Entry { bounds, marked_number: number | mark, rank: rank(bounds) })
        });
        entry
            .map_or(Ok(()), |entry| self.entries.push(entry, self.space))
            .map_err(io::Error::other)?;
        match self.strays.last_mut() {
            _ if entry.is_some_and(|entry| is_on_earth(entry.bounds)) => {}
            Some([_, end]) if *end == number => *end += 1,
            _ => self.strays.push([number, number + 1], self.space).map_err(io::Error::other)?,
        }
        Ok(())
    }

    /// Writes the bytes that [`Index::new`] reads.
    pub fn finish(mut self, out: &mut impl Write) -> io::Result<()> {
        self.entries.sort_unstable_by_key(|entry| (entry.rank, entry.marked_number));
        let counts =
            [self.entries.len(), self.strays.len(), self.foreign.len()].map(|count| count as u64);
        out.write_all(bytemuck::bytes_of(&counts))?;
        let mut span = 1;
        for _ in level_sizes(self.entries.len()) {
            for group in self.entries.chunks(span) {
                let around = group.iter().fold(group[0].bounds, |a, Entry { bounds: b, .. }| {
                    [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])]
                });
                out.write_all(bytemuck::bytes_of(&around))?;
            }
            span *= FAN_OUT;
        }
        self.entries
            .iter()
            .try_for_each(|entry| out.write_all(&entry.marked_number.to_le_bytes()))?;
        out.write_all(bytemuck::cast_slice(&self.strays))?;
        out.write_all(bytemuck::cast_slice(&self.foreign))?;
        out.flush()
    }
}

/// The class of a box's size, and then the place of its middle on a Hilbert curve. A large box among
/// small ones would make all their nodes large.
pub(crate) fn rank([west, south, east, north]: Corners) -> u32 {
    const SIDE: u32 = 1 << 15;
    let class =
        [0.01, 1.0, 10.0].iter().filter(|&&degrees| east - west + north - south > degrees).count();
    let cell = |middle: f64| (((middle + 180.0) / 360.0 * f64::from(SIDE)) as u32).min(SIDE - 1);
    let (mut x, mut y, mut place) =
        (cell((west + east) / 2.0), cell((south + north) / 2.0), class as u32);
    for bit in (0..SIDE.ilog2()).rev() {
        let (right, up) = (x >> bit & 1, y >> bit & 1);
        place = place << 2 | (3 * right) ^ up;
        if up == 0 {
            (x, y) = if right == 1 { (!y, !x) } else { (y, x) };
        }
    }
    place
}

/// The boxes on each level, from the entries to the root.
fn level_sizes(entries: usize) -> impl Iterator<Item = usize> {
    std::iter::successors((entries > 0).then_some(entries), |&size| {
        (size > 1).then(|| size.div_ceil(FAN_OUT))
    })
}

/// An index that has been written.
pub struct Index {
    bytes: Bytes,
    /// The offset and the number of the boxes on each level, the entries first.
    levels: Vec<(usize, usize)>,
    numbers: usize,
    strays: Range<usize>,
    foreign: Range<usize>,
}

/// A level, and a place on it.
type Node = (usize, usize);

impl Index {
    /// Takes the bytes that an [`IndexWriter`] wrote.
    pub fn new(bytes: Bytes) -> io::Result<Self> {
        let malformed = || io::Error::other("it does not have the size that it states");
        let counts: [u64; 3] = bytemuck::pod_read_unaligned(bytes.get(..24).ok_or_else(malformed)?);
        let [entries, strays, foreign] = counts.map(|count| (count as usize).min(bytes.len()));
        let mut end = 24;
        let mut take = |length: usize| {
            end += length;
            end - length..end
        };
        let levels = level_sizes(entries)
            .map(|size| (take(size * size_of::<Corners>()).start, size))
            .collect();
        let (numbers, strays, foreign) =
            (take(4 * entries).start, take(8 * strays), take(4 * foreign));
        if foreign.end == bytes.len() {
            Ok(Self { bytes, levels, numbers, strays, foreign })
        } else {
            Err(malformed())
        }
    }

    #[inline]
    fn read<T: Pod>(&self, start: usize, place: usize) -> T {
        bytemuck::pod_read_unaligned(
            &self.bytes[start + place * size_of::<T>()..][..size_of::<T>()],
        )
    }

    #[inline]
    fn bounds(&self, (level, place): Node) -> Corners {
        self.read(self.levels[level].0, place)
    }

    #[inline]
    fn entry(&self, place: usize) -> Entry {
        Entry {
            bounds: self.bounds((0, place)),
            marked_number: self.read(self.numbers, place),
            rank: 0,
        }
    }

    fn root(&self) -> Option<Node> {
        Some((self.levels.len().checked_sub(1)?, 0))
    }

    /// The places on a lower level that lie under a node.
    fn under(&self, (level, place): Node, lower: usize) -> Range<usize> {
        let span = FAN_OUT.pow((level - lower) as u32);
        place * span..self.levels[lower].1.min((place + 1) * span)
    }

    /// Every geometry that is not empty.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = Entry> {
        (0..self.levels.first().map_or(0, |level| level.1)).map(|place| self.entry(place))
    }

    /// The numbers of the literals that have no distance in metres from anything: those that are no
    /// geometries, or are malformed, empty, foreign or off the earth.
    pub fn strays(&self) -> impl Iterator<Item = Range<u32>> {
        (0..self.strays.len() / 8)
            .map(|place| self.read(self.strays.start, place))
            .map(|[start, end]: [u32; 2]| start..end)
    }

    /// The numbers of the geometries in a reference system that is not supported.
    pub fn foreign(&self) -> impl Iterator<Item = u32> {
        (0..self.foreign.len() / 4).map(|place| self.read(self.foreign.start, place))
    }

    /// The stretches of entries whose boxes meet the box of a geometry.
    fn stretches_near(&self, geometry: &Geometry) -> impl Iterator<Item = Range<usize>> {
        let wanted = geometry.planar.bounds.map(corners);
        let mut waiting = Vec::from_iter(self.root());
        std::iter::from_fn(move || {
            let [west, south, east, north] = wanted?;
            loop {
                let node = waiting.pop()?;
                let own = self.bounds(node);
                if own[0] > east || own[2] < west || own[1] > north || own[3] < south {
                } else if node.0 == 0
                    || own[0] >= west && own[2] <= east && own[1] >= south && own[3] <= north
                {
                    return Some(self.under(node, 0));
                } else {
                    waiting.extend(
                        self.under(node, node.0 - 1).rev().map(|place| (node.0 - 1, place)),
                    );
                }
            }
        })
    }

    /// The entries whose boxes meet the box of a geometry.
    pub fn near(&self, geometry: &Geometry) -> impl Iterator<Item = Entry> {
        self.stretches_near(geometry).flatten().map(|place| self.entry(place))
    }

    /// How many entries are [`near`](Self::near).
    pub fn count_near(&self, geometry: &Geometry) -> usize {
        self.stretches_near(geometry).map(|stretch| stretch.len()).sum()
    }
}

/// The entries of several indexes, each with a lower bound on its distance from a geometry. The
/// bounds ascend. In metres, it leaves out those that are off the earth.
pub struct Nearest<'a> {
    indexes: Vec<&'a Index>,
    from: Corners,
    unit: Unit,
    /// Bounds are not negative, so their bits are in their order.
    waiting: BinaryHeap<Reverse<(u64, usize, Node)>>,
}

impl<'a> Nearest<'a> {
    /// There is nothing near an empty geometry.
    pub fn new(indexes: impl IntoIterator<Item = &'a Index>, from: &Geometry, unit: Unit) -> Self {
        let indexes = Vec::from_iter(indexes.into_iter().filter(|_| from.planar.bounds.is_some()));
        let roots = indexes
            .iter()
            .enumerate()
            .filter_map(|(at, index)| Some(Reverse((0, at, index.root()?))));
        Self {
            waiting: roots.collect(),
            indexes,
            from: from.planar.bounds.map(corners).unwrap_or_default(),
            unit,
        }
    }

    /// The bytes that it holds.
    pub fn heap_size(&self) -> usize {
        self.waiting.capacity() * size_of::<(u64, usize, Node)>()
    }
}

impl Iterator for Nearest<'_> {
    type Item = (f64, Entry);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let Reverse((bound, at, node)) = self.waiting.pop()?;
            let index = self.indexes[at];
            if node.0 > 0 {
                let children = index.under(node, node.0 - 1).map(|place| (node.0 - 1, place));
                let bound_of = |child| {
                    lower_bound(self.from, index.bounds(child), self.unit).to_bits().max(bound)
                };
                self.waiting.extend(children.map(|child| Reverse((bound_of(child), at, child))));
            } else if !self.unit.is_metric() || is_on_earth(index.bounds(node)) {
                return Some((f64::from_bits(bound), index.entry(node.1)));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Unlimited;

    #[test]
    fn searches_agree_with_a_scan() {
        for count in [0, 1, 16, 17, 700] {
            let mut random = fastrand::Rng::with_seed(count);
            let mut place =
                || Coord { x: random.f64() * 360.0 - 180.0, y: 90.0 * (random.f64() * 7.0).sin() };
            let points = Vec::from_iter((0..count).map(|_| place()));
            let (space, mut bytes) = (Workspace::default(), Vec::new());
            let mut writer = IndexWriter::new(&space);
            for (number, at) in (0..).zip(&points) {
                writer
                    .add(number, &format!("POINT({} {})", at.x, at.y), Encoding::Wkt.datatype())
                    .unwrap();
            }
            writer.finish(&mut bytes).unwrap();
            let index = Index::new(bytes.into()).unwrap();
            for _ in 0..20 {
                let (a, b) = (place(), place());
                let read =
                    |text: String| Geometry::read(&text, Encoding::Wkt, &mut Unlimited).unwrap();
                let line = read(format!("LINESTRING({} {}, {} {})", a.x, a.y, b.x, b.y));
                let is_in_box =
                    |at: &Coord| (at.x < a.x) != (at.x < b.x) && (at.y < a.y) != (at.y < b.y);
                let mut found = Vec::from_iter(index.near(&line).map(Entry::number));
                found.sort_unstable();
                assert_eq!(
                    found,
                    Vec::from_iter((0..count as u32).filter(|&n| is_in_box(&points[n as usize])))
                );

                let nearest = Vec::from_iter(Nearest::new(
                    [&index],
                    &read(format!("POINT({} {})", a.x, a.y)),
                    Unit::METRE,
                ));
                assert!(nearest.len() == points.len() && nearest.is_sorted_by_key(|one| one.0));
                for (bound, entry) in nearest {
                    let metres =
                        crate::distance::between(a, points[entry.number() as usize], Unit::METRE);
                    assert!(
                        bound <= metres && (count == 1 || bound > metres * 0.98),
                        "{bound} for {metres}"
                    );
                }
            }
        }
    }
}
