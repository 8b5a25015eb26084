//! The sorted lists that a scan is made of: a table of a segment, or the delta's rows.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::delta::Change;
use crate::generation::scans::Predicate;
use crate::generation::segment::{Segment, has_main_graph};
use crate::generation::sets::MIXED;
use crate::generation::table::Table;
use crate::snapshot::{GraphView, Snapshot};
use crate::{Direction, GraphSet, TermId};

/// If graphs share triples, each of their own lists must be compared with the later ones. So with
/// more graphs than this, the predicate's table is read instead.
const MOST_COMPARED: usize = 16;

/// Some pairs that a layer adds or removes.
pub(super) struct Source {
    pub(super) change: Change,
    /// Whether it may add a triple that an earlier source has too.
    pub(super) repeats: bool,
    /// Whether it also has rows of other graphs, which a read passes over.
    pub(super) is_filtered: bool,
    /// A mask of the kinds of its objects, among those that the generation lacks.
    pub(super) new_objects: u32,
    /// The serial number of its segment, or of the delta's changes.
    pub(super) serial: u64,
    rows: Rows,
}

enum Rows {
    /// A predicate's table, in the segment with this number.
    Predicate(usize, Predicate),
    /// One graph's rows in the index by graph.
    Graph(usize, TermId, Range<u64>),
    Delta(Arc<[[u32; 3]]>),
}

/// The sources of a predicate in the order in which they apply.
pub(super) fn sources(
    view: &GraphView<'_, '_>,
    predicate: u32,
    direction: Direction,
) -> SmallVec<[Source; 2]> {
    let (graphs, mut sources) = (view.graphs, SmallVec::new());
    for (number, (segment, step)) in view.snapshot.segments().enumerate() {
        let Some(entry) = segment.scans.predicate(predicate) else { continue };
        let (quads, is_shared) = (segment.quad_count(entry, graphs), entry.quads > entry.triples);
        let source = |rows, is_filtered, repeats: bool| Source {
            change: if step > 0 { Change::Added } else { Change::Removed },
            repeats: !graphs.is_single() && (repeats || entry.repeats != 0),
            is_filtered,
            new_objects: entry.new_objects,
            serial: segment.serial,
            rows,
        };
        let is_whole = entry.set != MIXED || quads == u64::from(entry.quads);
        let own_lists = graphs.listed().filter(|listed| {
            let are_few = quads * 4 < u64::from(entry.triples)
                && (!is_shared || listed.len() <= MOST_COMPARED);
            !is_whole && !has_main_graph(entry, graphs) && (listed.len() == 1 || are_few)
        });
        match own_lists {
            _ if quads == 0 => {}
            None => sources.push(source(Rows::Predicate(number, *entry), !is_whole, false)),
            Some(listed) => {
                let groups =
                    listed.iter().map(|&graph| (graph, segment.graphs.group(graph, predicate)));
                let groups = groups.filter(|(_, group)| !group.is_empty());
                sources.extend(groups.map(|(graph, group)| {
                    source(Rows::Graph(number, graph, group), false, is_shared)
                }));
            }
        }
    }
    let delta = &view.snapshot.0.delta;
    if let Some(((lists, is_filtered), changes)) =
        delta.rows(predicate, direction, graphs).zip(delta.predicates.get(&predicate))
    {
        let (repeats, serial) = (changes.repeats && !graphs.is_single(), changes.serial);
        let lists = [Change::Removed, Change::Added]
            .into_iter()
            .zip(lists)
            .filter(|(_, rows)| !rows.is_empty());
        sources.extend(lists.map(|(change, rows)| Source {
            change,
            repeats,
            is_filtered,
            new_objects: u32::MAX,
            serial,
            rows: Rows::Delta(rows),
        }));
    }
    sources
}

impl Source {
    /// The source, ready to be read.
    #[inline]
    pub(super) fn open<'a>(&'a self, snapshot: &'a Snapshot, direction: Direction) -> List<'a> {
        let segment = |number: usize| match number {
            0 => &snapshot.0.generation.layer.added,
            _ => snapshot
                .segments()
                .nth(number)
                .map_or(&snapshot.0.generation.layer.added, |found| found.0),
        };
        match &self.rows {
            Rows::Predicate(number, entry) => {
                List::Predicate(segment(*number), segment(*number).scans.table(entry, direction))
            }
            Rows::Graph(number, graph, group) => {
                List::Graph(*graph, segment(*number).graphs.table(group.clone(), direction))
            }
            Rows::Delta(rows) => List::Delta(rows),
        }
    }

    pub(super) fn is_of_generation(&self) -> bool {
        matches!(self.rows, Rows::Predicate(0, _) | Rows::Graph(0, ..))
    }

    /// The numbers of its pairs and of their distinct keys, if its segment has them.
    pub(super) fn stored_count(&self, direction: Direction) -> Option<[u64; 2]> {
        let Rows::Predicate(_, entry) = &self.rows else { return None };
        (!self.is_filtered).then(|| [entry.triples, entry.keys[direction as usize]].map(u64::from))
    }
}

/// Ascending pairs that are read by position.
#[derive(Clone, Copy)]
pub(super) enum List<'a> {
    Predicate(&'a Segment, Table<'a>),
    Graph(TermId, Table<'a>),
    Delta(&'a [[u32; 3]]),
}

impl List<'_> {
    pub(super) fn len(self) -> u64 {
        match self {
            Self::Predicate(_, table) | Self::Graph(_, table) => table.len(),
            Self::Delta(rows) => rows.len() as u64,
        }
    }

    /// The number of rows that are less than `pair`.
    pub(super) fn rank(self, pair: [u32; 2]) -> u64 {
        match self {
            _ if pair == [0; 2] => 0,
            _ if pair[0] == u32::MAX => self.len(),
            Self::Predicate(_, table) | Self::Graph(_, table) => table.rank(pair),
            Self::Delta(rows) => rows.partition_point(|row| row[..2] < pair[..]) as u64,
        }
    }

    pub(super) fn key(self, position: u64) -> u32 {
        match self {
            Self::Predicate(_, table) | Self::Graph(_, table) => table.row(position)[0],
            Self::Delta(rows) => rows[position as usize][0],
        }
    }

    /// Appends the distinct pairs at some positions, of those in the graphs of `filter`.
    pub(super) fn read(
        self,
        positions: Range<u64>,
        filter: Option<&GraphSet>,
        keys: &mut Vec<TermId>,
        values: &mut Vec<TermId>,
    ) {
        match (self, filter) {
            (Self::Predicate(segment, table), Some(graphs)) => {
                let mut wanted = segment.tester(graphs);
                for (piece, set) in table.slice(positions).pieces() {
                    match set.map(&mut wanted) {
                        Some(true) => piece.columns([Some(keys), Some(values), None]),
                        Some(false) => {}
                        None => piece.rows().filter(|row| wanted(row[2])).for_each(|row| {
                            keys.push(TermId::new(row[0]));
                            values.push(TermId::new(row[1]));
                        }),
                    }
                }
            }
            (Self::Predicate(_, table) | Self::Graph(_, table), _) => {
                table.slice(positions).columns([Some(keys), Some(values), None]);
            }
            (Self::Delta(rows), _) => {
                let wanted = |row: &[u32; 3]| {
                    filter.is_none_or(|graphs| graphs.contains(TermId::new(row[2])))
                };
                for at in positions.start as usize..rows.len().min(positions.end as usize) {
                    let (row, earlier) = (&rows[at], rows[..at].iter().rev());
                    if wanted(row)
                        && !earlier.take_while(|other| other[..2] == row[..2]).any(wanted)
                    {
                        keys.push(TermId::new(row[0]));
                        values.push(TermId::new(row[1]));
                    }
                }
            }
        }
    }

    /// Appends the key, the value and the graph of the quads at some positions, ascending.
    pub(super) fn read_quads(
        self,
        positions: Range<u64>,
        graphs: &GraphSet,
        out: &mut [&mut Vec<TermId>; 3],
    ) {
        let push = |out: &mut [&mut Vec<TermId>; 3], row: [u32; 3]| {
            out.iter_mut().zip(row).for_each(|(column, id)| column.push(TermId::new(id)));
        };
        let in_one_graph =
            |[keys, values, names]: &mut [&mut Vec<TermId>; 3], table: Table<'_>, graph| {
                table.columns([Some(keys), Some(values), None]);
                names.resize(names.len() + table.len() as usize, graph);
            };
        match self {
            Self::Graph(graph, table) => in_one_graph(out, table.slice(positions), graph),
            Self::Predicate(segment, table) => {
                for (piece, set) in table.slice(positions).pieces() {
                    match set.map(|set| segment.members(set)) {
                        Some(&[graph]) if graphs.contains(graph) => in_one_graph(out, piece, graph),
                        Some([_]) => {}
                        _ => piece.rows().for_each(|[key, value, set]| {
                            graphs
                                .among(segment.members(set))
                                .for_each(|graph| push(out, [key, value, graph.get()]));
                        }),
                    }
                }
            }
            Self::Delta(rows) => {
                let rows = rows.iter().take(positions.end as usize).skip(positions.start as usize);
                rows.filter(|row| graphs.contains(TermId::new(row[2])))
                    .for_each(|&row| push(out, row));
            }
        }
    }
}
