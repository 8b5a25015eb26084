//! The file `edges`: for each term, its edges in the default graph, outgoing and incoming together.
//!
//! ```text
//! records  record*, in id order; a term without edges has an empty one
//! starts   packed: where each id's record starts, and where the last ends
//!
//! record   varint size of the outgoing groups, outgoing group*, incoming group*
//! group    varint zigzag(previous predicate, predicate), varint size << 1 | many, then `size` bytes:
//!   one      zigzag(id, value), in as few bytes as it needs
//!   many     varint zigzag(id, first), varint count - 1, width: u8, run of value - first
//! ```
//!
//! Groups ascend by predicate and values ascend. The first group's "previous predicate" is the
//! first id after the nodes, where most predicates are. Values are relative to the record's own id,
//! so the better the layout, the fewer bytes they take.

use std::ops::Range;

use super::file::{FileReader, FileWriter, Packed};
use crate::bits::{self, Run};
use crate::error::Result;
use crate::mapping::Piece;
use crate::{Direction, TermId};

/// A term, the [`label`] of an edge, and the term at its other end.
pub(crate) type Edge = [u32; 3];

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

pub(crate) struct Adjacency {
    records: Piece<[u8]>,
    starts: Packed,
    first_predicate: u32,
    limit: u32,
}

impl Adjacency {
    pub(super) fn read(file: &mut FileReader, first_predicate: u32, limit: u32) -> Result<Self> {
        Ok(Self { records: file.array()?, starts: file.packed()?, first_predicate, limit })
    }

    /// Where the term's record is.
    #[inline(always)]
    pub(crate) fn span(&self, id: u32) -> Range<usize> {
        if id < self.limit { self.starts.span(id) } else { 0..0 }
    }

    #[inline(always)]
    pub(crate) fn groups(&self, id: u32, direction: Direction) -> Groups<'_> {
        let bytes: &[u8] = &self.records;
        let Range { start: mut at, end } = self.span(id);
        let mut end = end.min(bytes.len());
        if at < end {
            let outgoing = bits::varint(bytes, &mut at) as usize;
            match direction {
                Direction::Out => end = end.min(at + outgoing),
                Direction::In => at += outgoing,
            }
        }
        Groups { bytes, at, end, id, predicate: self.first_predicate }
    }
}

/// The groups of one term in one direction.
pub(crate) struct Groups<'a> {
    bytes: &'a [u8],
    at: usize,
    end: usize,
    id: u32,
    predicate: u32,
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
        let Self { bytes, at, id, predicate, .. } = *self;
        self.at += shape >> 1;
        Some(Group { predicate, bytes, at, shape, id })
    }
}

/// The edges of one term with one predicate, not yet decoded.
pub(crate) struct Group<'a> {
    pub(crate) predicate: u32,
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
            return Values { first: bits::unzigzag(id, step as u32), more: 0, run: Run::default() };
        }
        let first = bits::unzigzag(id, bits::varint(bytes, &mut at) as u32);
        // Each further value takes a bit at least, which bounds what a forged count can ask for.
        let more = (bits::varint(bytes, &mut at) as usize).min(bytes.len() * 8);
        Values { first, more, run: Run::new(bytes, at + 1, bits::word(bytes, at) as u8) }
    }
}

/// The other ends of a group's edges: one at least, ascending.
pub(crate) struct Values<'a> {
    first: u32,
    more: usize,
    run: Run<'a>,
}

impl Values<'_> {
    #[inline(always)]
    pub(crate) fn len(&self) -> u64 {
        self.more as u64 + 1
    }

    #[inline(always)]
    pub(crate) fn append_to(&self, out: &mut Vec<TermId>) {
        let Self { first, more, run } = *self;
        out.push(TermId::new(first));
        if more > 0 {
            run.append_to(0..more, first, out);
        }
    }

    #[inline(always)]
    pub(crate) fn contains(&self, value: u32) -> bool {
        if value <= self.first || self.more == 0 {
            return value == self.first;
        }
        let wanted = u64::from(value - self.first);
        let (mut at, mut size) = (0, self.more);
        while size > 1 {
            let half = size / 2;
            at = std::hint::select_unpredictable(self.run.get(at + half) <= wanted, at + half, at);
            size -= half;
        }
        self.run.get(at) == wanted
    }
}

/// Takes edges in ascending order.
pub(crate) struct AdjacencyWriter {
    file: FileWriter,
    first_predicate: u32,
    limit: u32,
    starts: Vec<u64>,
    records: Vec<u8>,
    /// The term and label of the group that `values` is gathering.
    group: [u32; 2],
    values: Vec<u32>,
    body: Vec<u8>,
    /// The open record's groups and its last predicate, by direction.
    sides: [(Vec<u8>, u32); 2],
}

impl AdjacencyWriter {
    pub(crate) fn new(file: FileWriter, first_predicate: u32, limit: u32) -> Self {
        Self {
            file,
            first_predicate,
            limit,
            starts: Vec::with_capacity(limit as usize + 1),
            records: Vec::new(),
            group: [0; 2],
            values: Vec::new(),
            body: Vec::new(),
            sides: [(); 2].map(|()| (Vec::new(), first_predicate)),
        }
    }

    pub(crate) fn extend(&mut self, edges: &[Edge]) -> Result<()> {
        for &[id, label, value] in edges {
            if self.group != [id, label] {
                self.end_group();
                if self.group[0] != id {
                    self.end_record()?;
                }
                self.group = [id, label];
            }
            self.values.push(value);
        }
        Ok(())
    }

    fn end_group(&mut self) {
        let (Some(&first), Some(&last)) = (self.values.first(), self.values.last()) else { return };
        let (predicate, direction) = unlabel(self.group[1]);
        let step = u64::from(bits::zigzag(self.group[0], first));
        let (body, rest) = (&mut self.body, &self.values[1..]);
        if rest.is_empty() {
            body.extend(step.to_le_bytes());
            body.truncate(bits::width_of(step).div_ceil(8) as usize);
        } else {
            let width = bits::width_of((last - first).into());
            bits::put_varint(body, step);
            bits::put_varint(body, rest.len() as u64);
            body.push(width as u8);
            bits::pack(body, width, rest.iter().map(|value| (value - first).into()));
        }
        let (groups, previous) = &mut self.sides[direction as usize];
        bits::put_varint(groups, bits::zigzag(*previous, predicate).into());
        bits::put_varint(groups, (body.len() as u64) << 1 | u64::from(!rest.is_empty()));
        groups.append(body);
        *previous = predicate;
        self.values.clear();
    }

    fn end_record(&mut self) -> Result<()> {
        let position = self.file.position() + self.records.len() as u64;
        self.starts.resize(self.group[0] as usize + 1, position);
        if self.sides.iter().any(|(groups, _)| !groups.is_empty()) {
            bits::put_varint(&mut self.records, self.sides[0].0.len() as u64);
        }
        for (groups, previous) in &mut self.sides {
            self.records.append(groups);
            *previous = self.first_predicate;
        }
        self.file.drain_if_full(&mut self.records)
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.end_group();
        self.end_record()?;
        let end = self.file.position() + self.records.len() as u64;
        self.starts.resize(self.limit as usize + 1, end);
        self.file.section(&self.records)?;
        self.file.packed(&self.starts)?;
        self.file.finish()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn edges_read_back_and_absent_values_are_not_found() {
        let folder = tempfile::tempdir().unwrap();
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            let spread = 2 << random.u32(..31);
            let edges: BTreeSet<Edge> = (0..seed * seed * 8)
                .map(|_| {
                    let direction = [Direction::Out, Direction::In][random.usize(..2)];
                    let id = random.u32(1..40).min(random.u32(1..40));
                    [id, label(random.u32(1..5).pow(4), direction), random.u32(1..spread)]
                })
                .collect();
            let path = folder.path().join(seed.to_string());
            let file = FileWriter::create(path.clone(), 0).unwrap();
            let mut writer = AdjacencyWriter::new(file, 30, 300);
            for part in Vec::from_iter(edges.iter().copied()).chunks(7) {
                writer.extend(part).unwrap();
            }
            writer.finish().unwrap();

            let read = Adjacency::read(&mut FileReader::open(&path, 0).unwrap(), 30, 300).unwrap();
            let mut found = Vec::new();
            for (id, direction) in (0..310).flat_map(|i| [(i, Direction::Out), (i, Direction::In)])
            {
                for group in read.groups(id, direction) {
                    let (label, mut values) = (label(group.predicate, direction), Vec::new());
                    group.values().append_to(&mut values);
                    for value in values.iter().map(|value| value.get()) {
                        found.push([id, label, value]);
                        for near in value - 1..=value + 1 {
                            let expected = edges.contains(&[id, label, near]);
                            assert_eq!(group.values().contains(near), expected);
                        }
                    }
                }
            }
            assert_eq!(found, Vec::from_iter(edges));
        }
    }
}
