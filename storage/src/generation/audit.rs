//! Whether a layer's files agree with themselves and with each other. Checksums show that the
//! bytes are those that were written; this shows that the right ones were written.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use super::adjacency::label;
use super::dictionary::Dictionary;
use super::segment::{Segment, has_main_graph};
use super::sets::MIXED;
use super::table::Table;
use super::{Layer, ReadAhead};
use crate::error::StorageError;
use crate::value::ordered_bits;
use crate::{Direction, GraphSet, LiteralKind, TermId};

const DIRECTIONS: [Direction; 2] = [Direction::Out, Direction::In];

/// An error for each file that is wrong. `seed` is the generation's stamp, and `is_literal` tells of
/// any id below the layer's end whether it names a literal.
pub(crate) fn faults(
    layer: &Layer,
    seed: u64,
    is_literal: &(dyn Fn(u32) -> bool + Sync),
) -> Vec<StorageError> {
    let _read_ahead = ReadAhead::of(layer.files.iter().cloned());
    let terms = Terms { end: layer.dictionary.bounds.end, is_literal };
    let segments = || {
        let segments = [Some(&layer.added), layer.removed.as_ref()].into_iter().flatten();
        let outcomes = segments.zip([1, 4]).map(|(one, first)| (first, segment(one, &terms).err()));
        Vec::from_iter(
            outcomes.filter_map(|(first, fault)| fault.map(|(at, why)| (first + at, why))),
        )
    };
    let (own, others) = rayon::join(|| dictionary(&layer.dictionary, seed), segments);
    let faults = own.err().map(|reason| (0, reason)).into_iter().chain(others);
    faults.map(|(file, reason)| StorageError::damaged(layer.files[file].path(), reason)).collect()
}

fn ensure(holds: bool, fault: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(fault) }
}

fn dictionary(dictionary: &Dictionary, seed: u64) -> Result<(), &'static str> {
    let (bounds, mut literals) = (dictionary.bounds, 0);
    for id in bounds.first..bounds.end {
        let key = dictionary.key(id);
        ensure(dictionary.id(key, key.hash(seed)) == Some(id), "a term is missing from its index")?;
        ensure(
            id >= bounds.resources || !key.kind.is_literal(),
            "a literal stands among the nodes",
        )?;
        literals += u32::from(key.kind.is_literal());
    }
    ensure(literals == dictionary.places(LiteralKind::Other).end, "its literals are miscounted")?;
    let mut last = None;
    for place in 0..literals {
        let id = dictionary.literal(place);
        ensure((bounds.first..bounds.end).contains(&id), "its order names another file's term")?;
        let key = dictionary.key(id);
        let (kind, value) =
            LiteralKind::of(key.view()).ok_or("a node stands among the literals")?;
        ensure(
            dictionary.places(kind).contains(&place),
            "a literal stands among those of another kind",
        )?;
        let spelling = match kind {
            LiteralKind::String => (key.text, 0, key.tag),
            _ => key.spelling(),
        };
        let rank = Some((kind, ordered_bits(value), spelling));
        ensure(std::mem::replace(&mut last, rank) < rank, "its literals are out of order")?;
    }
    Ok(())
}

struct Terms<'a> {
    end: u32,
    is_literal: &'a (dyn Fn(u32) -> bool + Sync),
}

/// A digest of a set of quads that does not depend on their order.
#[derive(Clone, Copy, Default, PartialEq)]
struct Digest(u64);

impl Digest {
    fn add(&mut self, [key, predicate, value]: [u32; 3], direction: Direction, graphs: &[TermId]) {
        let (s, o) = if direction == Direction::Out { (key, value) } else { (value, key) };
        for graph in graphs {
            self.0 =
                self.0.wrapping_add(FixedState::default().hash_one([s, predicate, o, graph.get()]));
        }
    }
}

/// The error has the number of the segment's file that is wrong.
fn segment(segment: &Segment, terms: &Terms<'_>) -> Result<(), (usize, &'static str)> {
    let by_node = adjacency(segment, terms).map_err(|reason| (0, reason))?;
    let (by_predicate, outside_main) = scans(segment).map_err(|reason| (1, reason))?;
    ensure(by_node == by_predicate, "it disagrees with the edges").map_err(|reason| (1, reason))?;
    graphs(segment, terms, outside_main).map_err(|reason| (2, reason))
}

fn adjacency(segment: &Segment, terms: &Terms<'_>) -> Result<Digest, &'static str> {
    let (mut digests, mut last) = ([Digest::default(); 2], [0; 3]);
    let is_term = |id: u32| (1..terms.end).contains(&id);
    for (id, direction) in
        segment.adjacency.ids(terms.end).flat_map(|id| DIRECTIONS.map(|d| (id, d)))
    {
        for group in segment.adjacency.groups(id, direction) {
            let (values, sets, predicate) = (group.values(), group.sets(), group.predicate);
            let fits = is_term(id)
                && is_term(predicate)
                && !(terms.is_literal)(predicate)
                && (direction == Direction::In || !(terms.is_literal)(id));
            ensure(fits, "a quad names a term that cannot stand there")?;
            for index in 0..values.len() as usize {
                let edge = [id, label(predicate, direction), values.get(index)];
                ensure(std::mem::replace(&mut last, edge) < edge, "edges are out of order")?;
                let graphs = segment.members(sets(index));
                ensure(!graphs.is_empty(), "an edge is in no graph")?;
                digests[direction as usize].add([id, predicate, edge[2]], direction, graphs);
            }
        }
    }
    ensure(digests[0] == digests[1], "outgoing and incoming edges disagree").and(Ok(digests[0]))
}

fn ascending(table: Table<'_>) -> Result<(), &'static str> {
    ensure(table.rows().is_sorted_by(|a, b| a[..2] < b[..2]), "rows are out of order")
}

/// The digests of all quads, and of those outside their predicate's main graph.
fn scans(segment: &Segment) -> Result<(Digest, Digest), &'static str> {
    let (mut digests, mut outside_main) = ([Digest::default(); 2], Digest::default());
    let entries = segment.scans.predicates();
    ensure(entries.is_sorted_by(|a, b| a.id < b.id), "predicates are out of order")?;
    for (entry, direction) in entries.iter().flat_map(|entry| DIRECTIONS.map(|d| (entry, d))) {
        let table = segment.scans.table(entry, direction);
        ascending(table)?;
        let (mut keys, mut quads, mut main_quads, mut last) = (0, 0, 0, 0);
        for [key, value, set] in table.rows() {
            keys += u32::from(std::mem::replace(&mut last, key) != key);
            let graphs = segment.members(set);
            ensure(
                entry.set == MIXED || segment.members(entry.set) == graphs,
                "a row has other graphs than its predicate",
            )?;
            digests[direction as usize].add([key, entry.id, value], direction, graphs);
            for &graph in graphs {
                quads += 1;
                if has_main_graph(entry, &GraphSet::One(graph)) {
                    main_quads += 1;
                } else if direction == Direction::Out {
                    outside_main.add([key, entry.id, value], direction, &[graph]);
                }
            }
        }
        let counted =
            [entry.triples, entry.keys[direction as usize], entry.quads, entry.main_quads];
        let found = [table.len(), keys.into(), quads, main_quads];
        ensure(found == counted.map(u64::from), "a predicate's counts are wrong")?;
    }
    ensure(digests[0] == digests[1], "its two orders disagree").and(Ok((digests[0], outside_main)))
}

fn graphs(segment: &Segment, terms: &Terms<'_>, outside_main: Digest) -> Result<(), &'static str> {
    let (graphs, mut digests, mut total) = (&segment.graphs, [Digest::default(); 2], 0);
    for names in [graphs.names(), graphs.dropped()] {
        ensure(names.is_sorted_by(|a, b| a < b), "graphs are out of order")?;
        let is_name =
            |id: &TermId| id.is_none() || id.get() < terms.end && !(terms.is_literal)(id.get());
        ensure(names.iter().all(is_name), "a graph's name is no IRI or blank node")?;
    }
    ascending(graphs.directory())?;
    for &graph in graphs.names() {
        let mut quads = 0;
        for predicate in graphs.predicates(graph) {
            let entry = segment.scans.predicate(predicate).ok_or("it names an unused predicate")?;
            quads += segment.quad_count(entry, &GraphSet::One(graph));
            for direction in DIRECTIONS {
                let table = graphs.table(graphs.group(graph, predicate), direction);
                ascending(table)?;
                for [key, value, _] in table.rows() {
                    digests[direction as usize].add([key, predicate, value], direction, &[graph]);
                }
            }
        }
        ensure(graphs.len_of(graph) == Some(quads), "a graph's size is wrong")?;
        total += quads;
    }
    ensure(digests == [outside_main; 2], "it disagrees with the scans")?;
    let quads: u64 = segment.scans.predicates().iter().map(|entry| u64::from(entry.quads)).sum();
    ensure(total == graphs.quads() && total == quads, "a graph is missing from its list")
}
