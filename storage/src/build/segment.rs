//! Sorting quads into the three files of a segment.

use std::ops::Range;
use std::path::Path;

use bytemuck::Pod;

use super::rows::Sorter;
use super::{Builder, Visit};
use crate::Direction;
use crate::error::Result;
use crate::generation::adjacency::{AdjacencyWriter, label, unlabel};
use crate::generation::file::FileWriter;
use crate::generation::graphs::GraphsWriter;
use crate::generation::scans::ScansWriter;
use crate::generation::sets::{MIXED, SetsWriter};

/// Visits the segment's quads, in any order and perhaps with repeats. It may be called twice.
type Quads<'a> = dyn Fn(&mut Visit<'_>) -> Result<()> + Sync + 'a;

/// What must be known of a segment before its quads are sorted.
pub(super) struct SegmentPlan<'a> {
    pub(super) folder: &'a Path,
    pub(super) stamp: u64,
    pub(super) files: [&'static str; 3],
    /// The graphs that have quads, and those that exist without any, ascending.
    pub(super) graphs: Vec<u32>,
    /// The graph that has all the quads, if there is one such.
    pub(super) only_graph: Option<u32>,
    pub(super) dropped: Vec<u32>,
    pub(super) most_quads: u64,
    pub(super) first_predicate: u32,
    /// No id from here on is a subject.
    pub(super) subjects: u32,
    /// The ids that all get a record. No id is higher.
    pub(super) dense: Range<u32>,
    /// An object's bit in a predicate's mask of new objects.
    pub(super) kind_of: &'a (dyn Fn(u32) -> u32 + Sync),
    /// Whether a predicate's triples may also be in an earlier layer.
    pub(super) repeats: &'a (dyn Fn(u32) -> bool + Sync),
}

/// The two files that are written from one sorted stream of edges.
struct EdgeWriters<'a> {
    adjacency: AdjacencyWriter,
    scans: ScansWriter,
    sets: SetsWriter,
    kind_of: &'a (dyn Fn(u32) -> u32 + Sync),
}

impl EdgeWriters<'_> {
    fn extend<const N: usize>(&mut self, edges: &[[u32; N]]) -> Result<()> {
        let Self { adjacency, scans, sets, kind_of } = self;
        let written =
            rayon::join(|| adjacency.extend(edges), || scans.extend(edges, sets, kind_of));
        written.0.and(written.1)
    }
}

impl SegmentPlan<'_> {
    pub(super) fn write(&self, builder: &Builder, quads: &Quads<'_>) -> Result<()> {
        let [edges, scans, graphs] =
            self.files.map(|name| FileWriter::create(self.folder.join(name), self.stamp));
        let mut sets = SetsWriter::new(self.graphs.clone());
        let set = self.only_graph.map_or(MIXED, |graph| sets.number(&[graph]));
        let adjacency = AdjacencyWriter::new(
            (edges?, builder.space().clone()),
            [self.first_predicate, self.subjects],
            self.dense.clone(),
            set,
        )?;
        let mut writers = EdgeWriters {
            adjacency,
            scans: ScansWriter::new(scans?, set),
            sets,
            kind_of: self.kind_of,
        };
        let mut graphs = GraphsWriter::new(graphs?);
        if self.only_graph.is_some() {
            self.sorted::<3>(builder, quads)?
                .finish(|edges| writers.extend(edges).and(builder.go_on()))?;
        } else {
            self.write_with_sets(builder, quads, &mut writers)?;
            self.write_by_graph(builder, quads, &writers.scans, &mut graphs)?;
        }
        let (EdgeWriters { adjacency, scans, sets, .. }, elsewhere) =
            (writers, graphs.rows_by_predicate());
        let finished = rayon::join(
            || adjacency.finish(),
            || {
                let entries =
                    scans.finish(|id| elsewhere.get(&id).copied().unwrap_or(0), self.repeats)?;
                graphs.finish(&sets, &entries, &self.dropped)
            },
        );
        finished.0.and(finished.1)
    }

    /// A sorter for two rows of each quad.
    fn sorter<const N: usize>(&self, builder: &Builder) -> Sorter<N>
    where
        [u32; N]: Pod,
    {
        let (memory, claim) = builder.budget.sorter(2 * self.most_quads * 4 * N as u64);
        Sorter::new(self.folder, memory, claim)
    }

    /// Both edges of each quad, as term, label, other end and, if there is room, graph.
    fn sorted<const N: usize>(&self, builder: &Builder, quads: &Quads<'_>) -> Result<Sorter<N>>
    where
        [u32; N]: Pod,
    {
        let mut edges = self.sorter(builder);
        quads(&mut |[s, p, o, graph]| {
            for edge in
                [[s, label(p, Direction::Out), o, graph], [o, label(p, Direction::In), s, graph]]
            {
                edges.push(std::array::from_fn(|at| edge[at]))?;
            }
            builder.go_on()
        })?;
        Ok(edges)
    }

    /// Writes each edge once, with the number of its set of graphs.
    fn write_with_sets(
        &self,
        builder: &Builder,
        quads: &Quads<'_>,
        writers: &mut EdgeWriters<'_>,
    ) -> Result<()> {
        // The copies of one edge may lie in two batches, so the last edge is held back.
        let (mut open, mut graphs, mut edges) = ([0; 3], Vec::new(), Vec::new());
        self.sorted::<4>(builder, quads)?.finish(|batch| {
            for &[id, label, other, graph] in batch {
                if open != [id, label, other] && !graphs.is_empty() {
                    edges.push([open[0], open[1], open[2], writers.sets.number(&graphs)]);
                    graphs.clear();
                }
                open = [id, label, other];
                graphs.push(graph);
            }
            writers.extend(&edges)?;
            edges.clear();
            builder.go_on()
        })?;
        edges.extend(
            (!graphs.is_empty()).then(|| [open[0], open[1], open[2], writers.sets.number(&graphs)]),
        );
        writers.extend(&edges)
    }

    /// Writes the quads that are not in their predicate's main graph.
    fn write_by_graph(
        &self,
        builder: &Builder,
        quads: &Quads<'_>,
        scans: &ScansWriter,
        graphs: &mut GraphsWriter,
    ) -> Result<()> {
        let main_graphs = scans.main_graphs();
        let mut rows = self.sorter::<4>(builder);
        quads(&mut |[s, p, o, graph]| {
            if main_graphs.get(&p) != Some(&graph) {
                rows.push([label(graph, Direction::Out), p, s, o])?;
                rows.push([label(graph, Direction::In), p, o, s])?;
            }
            builder.go_on()
        })?;
        rows.finish(|batch| {
            batch.iter().try_for_each(|&[label, predicate, key, value]| {
                let (graph, direction) = unlabel(label);
                graphs.push(direction, [graph, predicate, key, value])
            })
        })
    }
}
