//! Reading the geometries nearest to a given one first, until there are enough solutions.
//!
//! For each row, the step gives all the solutions that could be among the first of a sort by distance,
//! and perhaps more. A distance that is an error sorts first, so the terms that have none are all read.

use std::collections::BinaryHeap;

use hopgrid_geometry::{Geometry, Unit};
use hopgrid_storage::{Direction, Scan, TermId};

use crate::exec::{BATCH_ROWS, Batch, Context, Flow, Operator, Output, Pipeline, Runner, Task};
use crate::pattern::Active;
use crate::relations::spatial::{Reader, SpatialIndex};
use crate::slots::Slot;

pub(crate) struct Nearest {
    pub(crate) index: SpatialIndex,
    /// The column with the geometry that distances are measured from.
    pub(crate) origin: Slot,
    /// The column that it fills with objects of the `predicate`.
    pub(crate) target: Slot,
    pub(crate) predicate: TermId,
    pub(crate) graph: Active,
    pub(crate) unit: Unit,
    /// The objects that the index does not rank, ascending.
    pub(crate) unranked: Vec<TermId>,
    pub(crate) wanted: usize,
    /// The pattern, which makes solutions of the objects.
    pub(crate) rest: Pipeline,
}

/// Adds the distinct keys of a part of a scan that lie in a range of ids.
pub(crate) fn add_keys(part: &Scan, ids: std::ops::Range<u32>, all: &mut Vec<TermId>) {
    let (mut positions, mut keys, mut sizes) = (part.positions(ids), Vec::new(), Vec::new());
    while !positions.is_empty() {
        positions.start =
            part.read_groups((positions.clone(), BATCH_ROWS as u64), &mut keys, &mut sizes);
        all.append(&mut keys);
    }
}

impl Operator for Nearest {
    fn name(&self) -> &'static str {
        "nearest first"
    }

    fn task<'q>(&'q self, cx: &'q Context<'q>) -> Box<dyn Task + 'q> {
        let (reader, rest) = (Reader::new(cx.env), Runner::new(cx, &self.rest));
        Box::new(NearestTask {
            nearest: self,
            cx,
            reader,
            rest,
            batch: Batch::new(cx.width),
            best: BinaryHeap::new(),
        })
    }

    fn branches(&self) -> Vec<&Pipeline> {
        vec![&self.rest]
    }
}

struct NearestTask<'q> {
    nearest: &'q Nearest,
    cx: &'q Context<'q>,
    reader: Reader<'q>,
    rest: Runner<'q>,
    batch: Batch,
    /// The least distances of this row's solutions, as bits, which are in the same order.
    best: BinaryHeap<u64>,
}

impl NearestTask<'_> {
    /// Emits the solutions of one row with some objects, and notes their distances from `origin`.
    fn solve(
        &mut self,
        (input, row): (&Batch, usize),
        objects: &[TermId],
        origin: Option<&Geometry>,
        out: &mut Output<'_>,
    ) -> Flow {
        let Nearest { target, unit, wanted, .. } = *self.nearest;
        for chunk in objects.chunks(BATCH_ROWS) {
            self.cx.check()?;
            self.batch.gather(input, out.inputs(), &vec![row as u32; chunk.len()]);
            self.batch.columns[target] = chunk.to_vec();
            self.rest.push(&mut self.batch, &mut |solutions| {
                for alike in solutions.columns[target].chunk_by(|a, b| a == b) {
                    let distance = origin
                        .map(|origin| self.reader.distance(alike[0], origin, unit))
                        .transpose()?;
                    for _ in alike {
                        self.best.push(distance.flatten().unwrap_or(0.0).to_bits());
                        (self.best.len() > wanted).then(|| self.best.pop());
                    }
                }
                out.emit(solutions)
            })?;
        }
        Ok(())
    }

    fn search(&mut self, at: (&Batch, usize), origin: &Geometry, out: &mut Output<'_>) -> Flow {
        let (Nearest { index, unit, unranked, wanted, .. }, mut memory) =
            (self.nearest, self.cx.control().reserve());
        self.solve(at, unranked, Some(origin), out)?;
        let (mut entries, mut size) =
            (hopgrid_geometry::Nearest::new(index.trees(), origin, *unit), *wanted);
        loop {
            let worst = self
                .best
                .peek()
                .filter(|_| self.best.len() == *wanted)
                .map_or(f64::INFINITY, |&bits| f64::from_bits(bits));
            let round = entries.by_ref().take(size).take_while(|(bound, _)| *bound <= worst);
            let mut objects = Vec::from_iter(round.map(|(_, entry)| TermId::new(entry.number())));
            let is_last = objects.len() < size;
            objects.retain(|id| unranked.binary_search(id).is_err());
            memory.resize(entries.heap_size() + size_of::<u64>() * self.best.capacity())?;
            self.solve(at, &objects, Some(origin), out)?;
            if is_last {
                return Ok(());
            }
            size = size.saturating_mul(2).min(BATCH_ROWS);
        }
    }
}

impl Task for NearestTask<'_> {
    fn push(&mut self, input: &mut Batch, out: &mut Output<'_>) -> Flow {
        let Nearest { origin, predicate, graph, unit, .. } = self.nearest;
        for row in 0..input.len {
            self.best.clear();
            let id = input.columns[*origin][row];
            if let Some(origin) =
                self.reader.geometry(id)?.filter(|origin| origin.has_distances(*unit))
            {
                self.search((input, row), &origin, out)?;
                continue;
            }
            // Every distance is an error, so any solution may come first.
            let (pairs, mut objects) = (
                self.cx.snapshot().within(graph.graphs()).scan(*predicate, Direction::In),
                Vec::new(),
            );
            let mut memory = self.cx.control().reserve();
            memory.grow(pairs.len() as usize * size_of::<TermId>())?;
            pairs.into_parts().for_each(|part| add_keys(&part, 0..u32::MAX, &mut objects));
            objects.sort_unstable();
            objects.dedup();
            self.solve((input, row), &objects, None, out)?;
        }
        Ok(())
    }
}
