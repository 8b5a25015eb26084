//! The file `edges`: for each term, its edges in all graphs, outgoing and incoming together.
//!
//! ```text
//! records  record*, in id order
//! starts   packed: where each record starts, and where the last ends
//! keys     the ids that have a record, among those below the first dense id
//! buckets  u32: for each value of id >> shift, how many keys come before it
//! bounds   u32 each: the first predicate, the end of the ids that may be subjects, the first dense
//!          id, the end of the ids, the shift, and the set of graphs that all triples have or MIXED
//!
//! record   for a subject's id, the varint size of the outgoing side and that side; the incoming side
//! side     nothing if it has no edges, else [varint set + 1, or 0 if its sets differ], group*
//! group    varint zigzag(previous predicate, predicate), varint size << 1 | many,
//!          `size` bytes of values, [sets]
//! values   one:  zigzag(id, value), in as few bytes as it needs
//!          many: varint zigzag(id, first), varint count - 1, width: u8, packed value - first
//! sets     varint set << 1 if the values share it, or else
//!          varint size << 1 | 1, then `size` bytes: varint least, width: u8, packed set - least
//! ```
//!
//! The parts in brackets are left out where the enclosing file or side has one set of graphs. Every
//! id from the first dense one on has a record, which may be empty. In a generation that is all of
//! them, and in a run its own new terms.
//!
//! Groups ascend by predicate and values ascend. The first group's "previous predicate" is the
//! first id after the nodes, where most predicates are. Values are relative to the record's own id,
//! so the better the layout, the fewer bytes they take.

mod writer;

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

pub(crate) use self::writer::AdjacencyWriter;
use super::file::MappedFile;
use super::section::{Packed, Section};
use super::sets::MIXED;
use crate::bits::{self, Numbers};
use crate::error::Result;
use crate::{Direction, TermId};

const INCOMING: u32 = 1 << 31;

/// A direction and a predicate in one number, which sorts outgoing edges first.
#[inline(always)]
pub(crate) fn label(predicate: u32, direction: Direction) -> u32 {
    match direction {
        Direction::Out => predicate,
        Direction::In => predicate | INCOMING,
    }
}

/// The inverse of [`label`].
#[inline]
pub(crate) fn unlabel(label: u32) -> (u32, Direction) {
    (label & !INCOMING, if label & INCOMING == 0 { Direction::Out } else { Direction::In })
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Bounds {
    first_predicate: u32,
    subjects: u32,
    first_dense: u32,
    end: u32,
    shift: u32,
    set: u32,
}

pub(crate) struct Adjacency {
    records: Section<u8>,
    starts: Packed,
    keys: Section<u32>,
    buckets: Section<u32>,
    bounds: Bounds,
}

impl Adjacency {
    pub(super) fn open(file: &Arc<MappedFile>) -> Result<Self> {
        Ok(Self {
            records: Section::open(file, "records")?,
            starts: Packed::open(file, "starts")?,
            keys: Section::open(file, "keys")?,
            buckets: Section::open(file, "buckets")?,
            bounds: Section::header(file, "bounds")?,
        })
    }

    /// The set of graphs that all triples have, or [`MIXED`].
    #[inline(always)]
    pub(crate) fn set(&self) -> u32 {
        self.bounds.set
    }

    /// The ids below `limit` that may have edges, ascending.
    pub(crate) fn ids(&self, limit: u32) -> impl Iterator<Item = u32> {
        self.keys.all().iter().copied().chain(self.bounds.first_dense..self.bounds.end.min(limit))
    }

    /// Where the term's record is.
    #[inline(always)]
    pub(crate) fn span(&self, id: u32) -> Range<usize> {
        match id.checked_sub(self.bounds.first_dense) {
            _ if id >= self.bounds.end => 0..0,
            Some(index) => self.starts.span(self.keys.len() + index as usize),
            None => self.sparse_span(id),
        }
    }

    fn sparse_span(&self, id: u32) -> Range<usize> {
        let bucket = id.wrapping_shr(self.bounds.shift) as usize;
        let &[start, end] = self.buckets.slice(bucket..bucket + 2) else { return 0..0 };
        let found = self.keys.slice(start as usize..end as usize).binary_search(&id);
        found.map_or(0..0, |index| self.starts.span(start as usize + index))
    }

    #[inline(always)]
    pub(crate) fn groups(&self, id: u32, direction: Direction) -> Groups<'_> {
        let (bytes, mut set) = (self.records.unverified(), self.bounds.set);
        let Range { start: mut at, end } = self.span(id);
        let mut end = end.min(bytes.len());
        if at < end && self.records.verify(at..end) {
            let outgoing =
                if id < self.bounds.subjects { bits::varint(bytes, &mut at) as usize } else { 0 };
            match direction {
                Direction::Out => end = end.min(at + outgoing),
                Direction::In => at += outgoing,
            }
            if set == MIXED {
                set = (bits::varint(bytes, &mut at) as u32).wrapping_sub(1);
            }
        } else {
            end = 0;
        }
        Groups { bytes, at, end, id, predicate: self.bounds.first_predicate, set }
    }
}

/// The groups of one term in one direction.
pub(crate) struct Groups<'a> {
    bytes: &'a [u8],
    at: usize,
    end: usize,
    id: u32,
    predicate: u32,
    set: u32,
}

impl<'a> Iterator for Groups<'a> {
    type Item = Group<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Group<'a>> {
        if self.at >= self.end {
            return None;
        }
        let step = bits::varint(self.bytes, &mut self.at) as u32;
        self.predicate = bits::unzigzag(self.predicate, step);
        let shape = bits::varint(self.bytes, &mut self.at) as usize;
        let Self { bytes, at, id, predicate, mut set, .. } = *self;
        self.at += shape >> 1;
        if set == MIXED {
            let code = bits::varint(bytes, &mut self.at) as usize;
            if code & 1 == 0 { set = (code >> 1) as u32 } else { self.at += code >> 1 }
        }
        Some(Group { predicate, set, bytes, at, shape, id })
    }
}

/// The edges of one term with one predicate, not yet decoded.
pub(crate) struct Group<'a> {
    pub(crate) predicate: u32,
    /// The set of graphs that all of them have, or [`MIXED`].
    pub(crate) set: u32,
    bytes: &'a [u8],
    at: usize,
    shape: usize,
    id: u32,
}

impl<'a> Group<'a> {
    #[inline(always)]
    pub(crate) fn values(&self) -> Values<'a> {
        let Self { bytes, mut at, shape, id, .. } = *self;
        if shape & 1 == 0 {
            let step = bits::word(bytes, at) & ((1 << ((shape << 2) & 56)) - 1);
            return Values {
                first: bits::unzigzag(id, step as u32),
                more: 0,
                rest: Numbers::default(),
            };
        }
        let first = bits::unzigzag(id, bits::varint(bytes, &mut at) as u32);
        // Each further value takes a bit at least, which bounds what a forged count can ask for.
        let more = (bits::varint(bytes, &mut at) as usize).min(bytes.len() * 8);
        Values { first, more, rest: Numbers::new(bytes, at + 1, bits::word(bytes, at) as u8) }
    }

    /// Gives the set of graphs of the value at each index.
    #[inline]
    pub(crate) fn sets(&self) -> impl Fn(usize) -> u32 + use<'a> {
        let (mut least, mut numbers) = (self.set, Numbers::default());
        if self.set == MIXED {
            let mut at = self.at + (self.shape >> 1);
            bits::varint(self.bytes, &mut at);
            least = bits::varint(self.bytes, &mut at) as u32;
            numbers = Numbers::new(self.bytes, at + 1, bits::word(self.bytes, at) as u8);
        }
        move |index| least.wrapping_add(numbers.get(index) as u32)
    }
}

/// The other ends of a group's edges: one at least, ascending.
pub(crate) struct Values<'a> {
    first: u32,
    more: usize,
    rest: Numbers<'a>,
}

impl Values<'_> {
    #[inline(always)]
    pub(crate) fn len(&self) -> u64 {
        self.more as u64 + 1
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> u32 {
        self.first.wrapping_add(index.checked_sub(1).map_or(0, |at| self.rest.get(at) as u32))
    }

    #[inline(always)]
    pub(crate) fn append_to(&self, out: &mut Vec<TermId>) {
        let Self { first, more, rest } = *self;
        out.push(TermId::new(first));
        if more > 0 {
            rest.append_to(0..more, first, out);
        }
    }

    /// The index of a value.
    #[inline(always)]
    pub(crate) fn find(&self, value: u32) -> Option<usize> {
        if value <= self.first || self.more == 0 {
            return (value == self.first).then_some(0);
        }
        let wanted = u64::from(value - self.first);
        let (mut at, mut size) = (0, self.more);
        while size > 1 {
            let half = size / 2;
            at = std::hint::select_unpredictable(self.rest.get(at + half) <= wanted, at + half, at);
            size -= half;
        }
        (self.rest.get(at) == wanted).then_some(at + 1)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::super::file::FileWriter;
    use super::*;

    #[test]
    fn edges_and_their_sets_read_back_and_absent_values_are_not_found() {
        let folder = tempfile::tempdir().unwrap();
        for seed in 0..24 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (spread, set) = (2 << random.u32(..31), [3, MIXED][seed as usize % 2]);
            let edges: BTreeMap<[u32; 3], u32> = (0..seed * seed * 8)
                .map(|_| {
                    let direction = [Direction::Out, Direction::In][random.usize(..2)];
                    let id = random.u32(1..40).min(random.u32(1..40)) * 7;
                    let own = if set == MIXED { random.u32(..=id % 3 * 200) } else { set };
                    ([id, label(random.u32(1..5).pow(4), direction), random.u32(1..spread)], own)
                })
                .collect();
            let edges = Vec::from_iter(edges.into_iter().map(|([a, b, c], set)| [a, b, c, set]));
            let path = folder.path().join(seed.to_string());
            let file = FileWriter::create(path.clone(), 0).unwrap();
            let mut writer = AdjacencyWriter::new(
                (file, <_>::default()),
                [30, 300],
                [0, 100, 300][seed as usize % 3]..300,
                set,
            )
            .unwrap();
            edges.chunks(7).for_each(|part| writer.extend(part).unwrap());
            writer.finish().unwrap();

            let read =
                Adjacency::open(&MappedFile::open(&path, 0, &Arc::default()).unwrap()).unwrap();
            let mut found = Vec::new();
            for (id, direction) in (0..310).flat_map(|i| [(i, Direction::Out), (i, Direction::In)])
            {
                for group in read.groups(id, direction) {
                    let (label, mut values) = (label(group.predicate, direction), Vec::new());
                    group.values().append_to(&mut values);
                    for (index, value) in values.iter().map(|value| value.get()).enumerate() {
                        found.push([id, label, group.values().get(index), group.sets()(index)]);
                        for near in value - 1..=value + 1 {
                            let expected = values.binary_search(&TermId::new(near)).ok();
                            assert_eq!(group.values().find(near), expected);
                        }
                    }
                }
            }
            assert_eq!(found, edges);
        }
    }
}
