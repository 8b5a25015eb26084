//! Whether a generation's files agree with themselves and with each other. Checksums show that the
//! bytes are those that were written; this shows that the right ones were written.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use super::adjacency::label;
use super::graphs::Order;
use super::table::Table;
use super::{EDGES, GRAPHS, Generation, SCANS, TERMS};
use crate::Direction;
use crate::key::TermKind;

/// The names of the files that are wrong, with reasons.
pub(crate) fn faults(generation: &Generation) -> Vec<(&'static str, &'static str)> {
    let (terms, (edges, graphs)) = rayon::join(
        || dictionary(generation).map_err(|reason| (TERMS, reason)),
        || (default_graph(generation), named_graphs(generation).map_err(|reason| (GRAPHS, reason))),
    );
    [terms, edges, graphs].into_iter().filter_map(Result::err).collect()
}

fn ensure(holds: bool, fault: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(fault) }
}

fn dictionary(Generation { dictionary, .. }: &Generation) -> Result<(), &'static str> {
    let limits = dictionary.limits;
    for id in 1..limits.terms {
        let key = dictionary.key(id);
        ensure(dictionary.id(key) == Some(id), "a term is missing from its index")?;
        let class = match key.kind {
            TermKind::Iri | TermKind::Blank => 1..limits.resources,
            TermKind::Simple | TermKind::Tagged => limits.resources..limits.strings,
            TermKind::Typed => limits.strings..limits.terms,
        };
        ensure(class.contains(&id), "a term stands among those of another kind")?;
    }
    let keys = |ids: std::ops::Range<u32>| ids.map(|id| dictionary.key(id));
    let strings = keys(limits.resources..limits.strings).map(|key| (key.text, key.tag));
    let typed = keys(limits.strings..limits.terms).map(|key| (key.tag, key.text.len(), key.text));
    ensure(strings.is_sorted() && typed.is_sorted(), "its literals are out of order")
}

/// A digest of a set of quads that does not depend on their order.
#[derive(Clone, Copy, Default, PartialEq)]
struct Digest(u64);

impl Digest {
    fn add(&mut self, generation: &Generation, quad: [u32; 4]) -> Result<(), &'static str> {
        self.0 = self.0.wrapping_add(FixedState::default().hash_one(quad));
        let ([s, p, o, graph], limits) = (quad, generation.dictionary.limits);
        let valid = (1..limits.nodes).contains(&s)
            && (1..limits.resources).contains(&p)
            && ((1..limits.nodes).contains(&o) || (limits.resources..limits.terms).contains(&o))
            && graph < limits.resources;
        ensure(valid, "a quad names a term that cannot stand there")
    }
}

fn triple(key: u32, predicate: u32, value: u32, direction: Direction) -> [u32; 4] {
    match direction {
        Direction::Out => [key, predicate, value, 0],
        Direction::In => [value, predicate, key, 0],
    }
}

fn default_graph(generation: &Generation) -> Result<(), (&'static str, &'static str)> {
    let by_node = adjacency(generation).map_err(|reason| (EDGES, reason))?;
    let by_predicate = scans(generation).map_err(|reason| (SCANS, reason))?;
    ensure(by_node == by_predicate, "it disagrees with the edges").map_err(|reason| (SCANS, reason))
}

fn adjacency(generation: &Generation) -> Result<Digest, &'static str> {
    let (mut digests, mut last, mut values) = ([Digest::default(); 2], [0; 3], Vec::new());
    for id in 1..generation.dictionary.limits.terms {
        for direction in [Direction::Out, Direction::In] {
            for group in generation.adjacency.groups(id, direction) {
                group.values().append_to(&mut values);
                for value in values.drain(..).map(|value| value.get()) {
                    let edge = [id, label(group.predicate, direction), value];
                    ensure(std::mem::replace(&mut last, edge) < edge, "edges are out of order")?;
                    let triple = triple(id, group.predicate, value, direction);
                    digests[direction as usize].add(generation, triple)?;
                }
            }
        }
    }
    ensure(digests[0] == digests[1], "outgoing and incoming edges disagree").and(Ok(digests[0]))
}

fn ascending<const N: usize>(table: Table<'_, N>) -> Result<(), &'static str> {
    ensure(table.rows(0..table.len()).is_sorted_by(|a, b| a < b), "rows are out of order")
}

fn scans(generation: &Generation) -> Result<Digest, &'static str> {
    let (mut digests, predicates) = ([Digest::default(); 2], generation.scans.predicates());
    ensure(predicates.is_sorted_by(|a, b| a.id < b.id), "predicates are out of order")?;
    for &predicate in predicates {
        for direction in [Direction::Out, Direction::In] {
            let table = generation.scans.table(predicate, direction);
            ascending(table)?;
            let (mut keys, mut last) = (0, 0);
            for [key, value] in table.rows(0..table.len()) {
                keys += u32::from(std::mem::replace(&mut last, key) != key);
                let triple = triple(key, predicate.id, value, direction);
                digests[direction as usize].add(generation, triple)?;
            }
            let counted = (predicate.triples.into(), predicate.keys[direction as usize]);
            ensure((table.len(), keys) == counted, "a predicate's counts are wrong")?;
        }
    }
    ensure(digests[0] == digests[1], "its two orders disagree").and(Ok(digests[0]))
}

fn named_graphs(generation: &Generation) -> Result<(), &'static str> {
    let (graphs, mut digests) = (&generation.graphs, [Digest::default(); 6]);
    for (order, digest) in Order::ALL.into_iter().zip(&mut digests) {
        let table = graphs.table(order);
        ascending(table)?;
        table.rows(0..table.len()).try_for_each(|row| digest.add(generation, order.quad(row)))?;
    }
    ensure(digests.iter().all(|&digest| digest == digests[0]), "its six orders disagree")?;
    ensure(graphs.ids().is_sorted_by(|a, b| a < b), "graphs are out of order")?;
    let mut total = 0;
    for graph in graphs.ids() {
        let rows = graphs.table(Order::Gspo).between([graph, 0, 0, 0], [graph, u32::MAX, 0, 0]);
        ensure(graphs.len_of(graph) == Some(rows.end - rows.start), "a graph's size is wrong")?;
        total += rows.end - rows.start;
    }
    ensure(total == generation.named_quads(), "a graph is missing from its list")
}
