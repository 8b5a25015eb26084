//! A segment: an immutable set of quads, in the files `edges`, `scans` and `graphs`. It answers
//! for any set of graphs from the same indexes.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use hashbrown::HashMap;

use super::adjacency::{Adjacency, Group};
use super::file::MappedFile;
use super::graphs::Graphs;
use super::scans::{Predicate, Scans};
use super::sets::MIXED;
use super::table::Table;
use crate::error::Result;
use crate::{Direction, GraphSet, TermId};

/// A record is searched group by group. Past this many, the predicate's table is quicker.
const GROUPS_WORTH_WALKING: usize = 64;
/// A search of the index by graph costs as much as testing the graphs of this many edges.
pub(crate) const EDGES_PER_SEARCH: u64 = 128;

/// A number that this process has not given out before, which names something in a cache.
pub(crate) fn next_serial() -> u64 {
    static SERIALS: AtomicU64 = AtomicU64::new(1);
    SERIALS.fetch_add(1, Relaxed)
}

/// A term, a predicate and a direction: the name of a group of edges.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub(crate) id: u32,
    pub(crate) predicate: u32,
    pub(crate) direction: Direction,
}

pub(crate) struct Segment {
    pub(crate) serial: u64,
    pub(crate) adjacency: Adjacency,
    pub(crate) scans: Scans,
    pub(crate) graphs: Graphs,
    /// The graph that all quads are in, if there is one such.
    pub(crate) only_graph: Option<TermId>,
    /// In a generation, the triples whose object is a literal, once they have been asked for.
    pub(crate) literal_triples: OnceLock<u64>,
    /// The digests of the large graphs that have been asked for.
    pub(crate) digests: Mutex<HashMap<TermId, u64>>,
}

/// The outcome of looking for a predicate in a record.
enum Search<'a> {
    Found(Group<'a>),
    Absent,
    GaveUp,
}

impl Segment {
    pub(super) fn open([edges, scans, graphs]: &[Arc<MappedFile>; 3]) -> Result<Self> {
        let (adjacency, graphs) = (Adjacency::open(edges)?, Graphs::open(graphs)?);
        Ok(Self {
            serial: next_serial(),
            scans: Scans::open(scans, adjacency.set())?,
            only_graph: graphs.sets.members(adjacency.set()).first().copied(),
            adjacency,
            graphs,
            literal_triples: OnceLock::new(),
            digests: Mutex::default(),
        })
    }

    /// The graphs of a set, ascending.
    #[inline(always)]
    pub(crate) fn members(&self, set: u32) -> &[TermId] {
        self.only_graph.as_ref().map_or_else(|| self.graphs.sets.members(set), std::slice::from_ref)
    }

    /// Whether a set has one of `graphs`.
    #[inline(always)]
    pub(crate) fn meets(&self, set: u32, graphs: &GraphSet) -> bool {
        matches!(graphs, GraphSet::All)
            || match self.members(set) {
                [only] => graphs.contains(*only),
                several => graphs.among(several).next().is_some(),
            }
    }

    /// Like [`meets`](Self::meets), for many sets of which most are the same as the one before.
    #[inline]
    pub(crate) fn tester<'a>(&'a self, graphs: &'a GraphSet) -> impl FnMut(u32) -> bool + 'a {
        let mut last = (MIXED, false);
        move |set| {
            if set != last.0 {
                last = (set, self.meets(set, graphs));
            }
            last.1
        }
    }

    #[inline(always)]
    fn search(&self, Origin { id, predicate, direction }: Origin) -> Search<'_> {
        let mut groups = self.adjacency.groups(id, direction);
        for _ in 0..GROUPS_WORTH_WALKING {
            match groups.next() {
                Some(group) if group.predicate < predicate => {}
                Some(group) if group.predicate == predicate => return Search::Found(group),
                _ => return Search::Absent,
            }
        }
        Search::GaveUp
    }

    #[cold]
    fn rows_of(&self, origin: Origin) -> Option<Table<'_>> {
        let entry = self.scans.predicate(origin.predicate)?;
        Some(self.scans.table(entry, origin.direction).with_key(origin.id))
    }

    /// Appends the other ends of a group's edges in some graphs, ascending.
    #[inline(always)]
    pub(crate) fn neighbours(&self, origin: Origin, graphs: &GraphSet, out: &mut Vec<TermId>) {
        match self.search(origin) {
            Search::Found(group) => self.append(origin, &group, graphs, out),
            Search::Absent => {}
            Search::GaveUp => self.append_rows(origin, graphs, out),
        }
    }

    #[cold]
    fn append_rows(&self, origin: Origin, graphs: &GraphSet, out: &mut Vec<TermId>) {
        let (rows, mut wanted) =
            (self.rows_of(origin).into_iter().flat_map(Table::rows), self.tester(graphs));
        out.extend(rows.filter(|row| wanted(row[2])).map(|row| TermId::new(row[1])));
    }

    /// Like [`neighbours`](Self::neighbours), for a group that has been found.
    #[inline(always)]
    pub(crate) fn append(
        &self,
        origin: Origin,
        group: &Group<'_>,
        graphs: &GraphSet,
        out: &mut Vec<TermId>,
    ) {
        if group.set == MIXED && !matches!(graphs, GraphSet::All) {
            self.append_mixed(origin, group, graphs, out);
        } else if self.meets(group.set, graphs) {
            group.values().append_to(out);
        }
    }

    #[inline(never)]
    fn append_mixed(
        &self,
        origin: Origin,
        group: &Group<'_>,
        graphs: &GraphSet,
        out: &mut Vec<TermId>,
    ) {
        let (values, start) = (group.values(), out.len());
        let Some(tables) = self.rows_by_graph(origin, graphs, values.len()) else {
            let (sets, mut wanted) = (group.sets(), self.tester(graphs));
            let kept = (0..values.len() as usize).filter(|&index| wanted(sets(index)));
            return out.extend(kept.map(|index| TermId::new(values.get(index))));
        };
        tables.for_each(|(_, table)| table.columns([None, Some(out), None]));
        if !graphs.is_single() {
            let mut found = out.split_off(start);
            found.sort();
            found.dedup();
            out.append(&mut found);
        }
    }

    /// A group's rows in the index by graph, if that has them all and is quicker than testing so
    /// many `edges`.
    fn rows_by_graph<'a>(
        &'a self,
        origin: Origin,
        graphs: &'a GraphSet,
        edges: u64,
    ) -> Option<impl Iterator<Item = (TermId, Table<'a>)>> {
        let listed = graphs.listed().filter(|all| all.len() as u64 * EDGES_PER_SEARCH < edges)?;
        self.scans.predicate(origin.predicate).filter(|entry| !has_main_graph(entry, graphs))?;
        Some(listed.iter().map(move |&graph| {
            let table =
                self.graphs.table(self.graphs.group(graph, origin.predicate), origin.direction);
            (graph, table.with_key(origin.id))
        }))
    }

    /// At least as many as there are [`neighbours`](Self::neighbours), in logarithmic time, and
    /// whether it is their exact number.
    #[inline]
    pub(crate) fn degree(&self, origin: Origin, graphs: &GraphSet) -> (u64, bool) {
        let is_whole = matches!(graphs, GraphSet::All);
        match self.search(origin) {
            Search::Found(group) if group.set == MIXED && !is_whole => {
                self.mixed_degree(origin, &group, graphs)
            }
            Search::Found(group) if self.meets(group.set, graphs) => (group.values().len(), true),
            Search::Found(_) | Search::Absent => (0, true),
            Search::GaveUp => (self.rows_of(origin).map_or(0, |rows| rows.len()), is_whole),
        }
    }

    #[inline(never)]
    fn mixed_degree(&self, origin: Origin, group: &Group<'_>, graphs: &GraphSet) -> (u64, bool) {
        let edges = group.values().len();
        match self.rows_by_graph(origin, graphs, edges) {
            Some(tables) => (tables.map(|(_, rows)| rows.len()).sum(), graphs.is_single()),
            None if edges > EDGES_PER_SEARCH => (edges, false),
            None => {
                let (sets, mut wanted) = (group.sets(), self.tester(graphs));
                ((0..edges as usize).filter(|&index| wanted(sets(index))).count() as u64, true)
            }
        }
    }

    /// The graphs that have an edge, ascending.
    #[inline(always)]
    pub(crate) fn graphs_of(&self, origin: Origin, other: u32) -> &[TermId] {
        let set = match self.search(origin) {
            Search::Found(group) => group.values().find(other).map(|index| match group.set {
                MIXED => group.sets()(index),
                set => set,
            }),
            Search::Absent => None,
            Search::GaveUp => self.set_in_table(origin, other),
        };
        set.map_or(&[], |set| self.members(set))
    }

    #[cold]
    fn set_in_table(&self, origin: Origin, other: u32) -> Option<u32> {
        let rows = self.rows_of(origin)?;
        Some(rows.row(rows.find([origin.id, other])?)[2])
    }

    /// Appends (predicate, other end, graph) for a term's quads in some graphs, with one predicate
    /// or with any.
    pub(crate) fn quads_from(
        &self,
        (id, predicate, direction): (u32, Option<u32>, Direction),
        graphs: &GraphSet,
        out: &mut Vec<[TermId; 3]>,
    ) {
        let Some(predicate) = predicate else {
            return self.adjacency.groups(id, direction).for_each(|group| {
                self.append_quads(
                    Origin { id, predicate: group.predicate, direction },
                    &group,
                    graphs,
                    out,
                );
            });
        };
        let origin = Origin { id, predicate, direction };
        match self.search(origin) {
            Search::Found(group) => self.append_quads(origin, &group, graphs, out),
            Search::Absent => {}
            Search::GaveUp => {
                for [_, other, set] in self.rows_of(origin).into_iter().flat_map(Table::rows) {
                    out.extend(
                        graphs.among(self.members(set)).map(|graph| quad(origin, other, graph)),
                    );
                }
            }
        }
    }

    fn append_quads(
        &self,
        origin: Origin,
        group: &Group<'_>,
        graphs: &GraphSet,
        out: &mut Vec<[TermId; 3]>,
    ) {
        let (values, sets) = (group.values(), group.sets());
        if group.set != MIXED && !self.meets(group.set, graphs) {
        } else if let Some(tables) = self.rows_by_graph(origin, graphs, values.len()) {
            tables.for_each(|(graph, table)| {
                out.extend(table.rows().map(|row| quad(origin, row[1], graph)))
            });
        } else {
            for index in 0..values.len() as usize {
                let members = graphs.among(self.members(sets(index)));
                out.extend(members.map(|graph| quad(origin, values.get(index), graph)));
            }
        }
    }

    /// The quads that a predicate has in some graphs.
    pub(crate) fn quad_count(&self, entry: &Predicate, graphs: &GraphSet) -> u64 {
        if entry.set != MIXED {
            return u64::from(entry.triples) * graphs.count_among(self.members(entry.set)) as u64;
        }
        let in_graph = |&graph: &TermId| match self.graphs.group(graph, entry.id) {
            _ if entry.main_quads > 0 && entry.main_graph == graph.get() => entry.main_quads.into(),
            Range { start, end } => end - start,
        };
        match graphs.listed() {
            Some(listed) => listed.iter().map(in_graph).sum(),
            None if graphs.contains(TermId::NONE) => entry.quads.into(),
            None => u64::from(entry.quads).saturating_sub(in_graph(&TermId::NONE)),
        }
    }

    /// Appends the predicates that some graphs may use.
    pub(crate) fn predicates(&self, graphs: &GraphSet, out: &mut Vec<TermId>) {
        match graphs.listed() {
            Some(listed) => {
                out.extend(listed.iter().flat_map(|&g| self.graphs.predicates(g)).map(TermId::new))
            }
            None => out.extend(self.scans.predicates().iter().map(|entry| TermId::new(entry.id))),
        }
    }

    /// Hands over every quad of some graphs, as subject, predicate, object and graph.
    pub(crate) fn for_each_quad<E>(
        &self,
        graphs: &GraphSet,
        mut visit: impl FnMut([u32; 4]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut predicates = Vec::new();
        self.predicates(graphs, &mut predicates);
        predicates.sort();
        predicates.dedup();
        for entry in predicates.into_iter().filter_map(|id| self.scans.predicate(id.get())) {
            if let Some(listed) = graphs.listed().filter(|_| !has_main_graph(entry, graphs)) {
                for &graph in listed {
                    let table =
                        self.graphs.table(self.graphs.group(graph, entry.id), Direction::Out);
                    table.rows().try_for_each(|[s, o, _]| visit([s, entry.id, o, graph.get()]))?;
                }
                continue;
            }
            for [s, o, set] in self.scans.table(entry, Direction::Out).rows() {
                graphs
                    .among(self.members(set))
                    .try_for_each(|g| visit([s, entry.id, o, g.get()]))?;
            }
        }
        Ok(())
    }
}

/// Whether the index by graph lacks some of the predicate's quads in these graphs.
pub(crate) fn has_main_graph(entry: &Predicate, graphs: &GraphSet) -> bool {
    entry.main_quads > 0 && graphs.contains(TermId::new(entry.main_graph))
}

#[inline(always)]
fn quad(origin: Origin, other: u32, graph: TermId) -> [TermId; 3] {
    [TermId::new(origin.predicate), TermId::new(other), graph]
}
