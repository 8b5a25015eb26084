//! Writing the file `edges`.

use std::ops::Range;

use hopgrid_spatial::{Array, Workspace};

use super::{Bounds, unlabel};
use crate::bits;
use crate::error::Result;
use crate::generation::file::FileWriter;
use crate::generation::section::Packed;
use crate::generation::sets::MIXED;

/// The groups of the open record in one direction. They are kept both without and with their sets,
/// since only the last group tells which form is needed.
#[derive(Default)]
struct Side {
    plain: Vec<u8>,
    with_sets: Vec<u8>,
    last_predicate: u32,
    set: u32,
}

/// Takes edges in ascending order. An edge is a term, a [`label`](super::label), the term at the
/// other end and, unless all edges have the same, a set of graphs.
pub(crate) struct AdjacencyWriter {
    file: FileWriter,
    bounds: Bounds,
    space: Workspace,
    keys: Array<u32>,
    starts: Array<u64>,
    records: Vec<u8>,
    /// The term and label of the group that `values` and `sets` are gathering.
    group: [u32; 2],
    values: Vec<u32>,
    sets: Vec<u32>,
    body: Vec<u8>,
    sides: [Side; 2],
}

impl AdjacencyWriter {
    /// Each of the `dense` ids gets a record, and no id from `subjects` on has an outgoing edge. `set`
    /// is that of all edges, or [`MIXED`].
    pub(crate) fn new(
        (file, space): (FileWriter, Workspace),
        [first_predicate, subjects]: [u32; 2],
        dense: Range<u32>,
        set: u32,
    ) -> Result<Self> {
        let bounds = Bounds {
            first_predicate,
            subjects,
            first_dense: dense.start,
            end: dense.end,
            shift: 0,
            set,
        };
        let (keys, records, group, values, sets, body, sides) = Default::default();
        let starts = space.list(dense.len() + 1)?;
        Ok(Self { file, bounds, space, keys, starts, records, group, values, sets, body, sides })
    }

    pub(crate) fn extend<const N: usize>(&mut self, edges: &[[u32; N]]) -> Result<()> {
        for edge in edges {
            if self.group != edge[..2] {
                self.end_group();
                if self.group[0] != edge[0] {
                    self.end_record()?;
                }
                self.group = [edge[0], edge[1]];
            }
            self.values.push(edge[2]);
            self.sets.extend(edge.get(3));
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
        let side = &mut self.sides[direction as usize];
        let start = side.plain.len();
        let previous = if start == 0 { self.bounds.first_predicate } else { side.last_predicate };
        bits::put_varint(&mut side.plain, bits::zigzag(previous, predicate).into());
        bits::put_varint(&mut side.plain, (body.len() as u64) << 1 | u64::from(!rest.is_empty()));
        side.plain.append(body);
        side.last_predicate = predicate;
        if self.bounds.set == MIXED {
            side.with_sets.extend_from_slice(&side.plain[start..]);
            let set = put_sets(&mut side.with_sets, &self.sets, body);
            side.set = if start == 0 || side.set == set { set } else { MIXED };
        }
        self.values.clear();
        self.sets.clear();
    }

    fn end_record(&mut self) -> Result<()> {
        if self.sides.iter().all(|side| side.plain.is_empty()) {
            return Ok(());
        }
        let (id, position) = (self.group[0], self.file.position() + self.records.len() as u64);
        if id < self.bounds.first_dense {
            self.keys.push(id, &self.space)?;
        }
        let dense = (id + 1).saturating_sub(self.bounds.first_dense);
        self.starts.pad(self.keys.len() + dense as usize, position, &self.space)?;
        for (index, side) in self.sides.iter_mut().enumerate() {
            let mut groups = &side.plain;
            if self.bounds.set == MIXED && !groups.is_empty() {
                bits::put_varint(&mut self.body, side.set.wrapping_add(1).into());
                groups = if side.set == MIXED { &side.with_sets } else { groups };
            }
            if index == 0 && id < self.bounds.subjects {
                bits::put_varint(&mut self.records, (self.body.len() + groups.len()) as u64);
            }
            self.records.append(&mut self.body);
            self.records.extend_from_slice(groups);
            side.plain.clear();
            side.with_sets.clear();
        }
        self.file.drain_if_full(&mut self.records)
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.end_group();
        self.end_record()?;
        let Bounds { first_dense, end, .. } = self.bounds;
        let position = self.file.position() + self.records.len() as u64;
        self.starts.pad(
            self.keys.len() + (end - first_dense) as usize + 1,
            position,
            &self.space,
        )?;
        // There are about as many buckets as keys.
        let shift = bits::width_of(u64::from(first_dense) / (2 * self.keys.len() as u64 + 1));
        let mut buckets = self.space.array::<u32>((first_dense >> shift) as usize + 2)?;
        let buckets = &mut buckets[..];
        self.keys.iter().for_each(|key| buckets[(key >> shift) as usize + 1] += 1);
        (1..buckets.len()).for_each(|at| buckets[at] += buckets[at - 1]);
        self.file.section("records", &self.records)?;
        Packed::write(&mut self.file, "starts", &self.starts)?;
        self.file.section("keys", &self.keys)?;
        self.file.section::<u32>("buckets", buckets)?;
        self.file.section("bounds", &[Bounds { shift, ..self.bounds }])?;
        self.file.finish()
    }
}

/// Appends the sets of a group's values, and returns the one that they share or else [`MIXED`].
fn put_sets(out: &mut Vec<u8>, sets: &[u32], scratch: &mut Vec<u8>) -> u32 {
    let (least, most) = sets.iter().fold((u32::MAX, 0), |(a, b), &set| (a.min(set), b.max(set)));
    if least == most {
        bits::put_varint(out, u64::from(least) << 1);
        return least;
    }
    let width = bits::width_of((most - least).into());
    bits::put_varint(scratch, least.into());
    scratch.push(width as u8);
    bits::pack(scratch, width, sets.iter().map(|set| (set - least).into()));
    bits::put_varint(out, (scratch.len() as u64) << 1 | 1);
    out.append(scratch);
    MIXED
}
