//! A made-up knowledge graph of films, artworks, museums, people and places.
//!
//! The graph is a list of **regions** of some 5,000 triples each, which are its communities: a
//! region's films mostly cast its own actors, and its museums mostly show its own artists. The
//! other links go to nearby regions, and a few to the stars of the first ones. Those stars, the
//! classes, the genres and the art movements are its hubs.
//!
//! Every region has the same number of things of each kind, so a link to another region is
//! arithmetic and needs no table: a graph of any size streams in constant memory. Regions are
//! written in a scattered order, so that the order of the file does not give the layout away.
//!
//! - [`region`] says what a region holds.
//! - [`names`] makes up labels.
//! - [`triples`] writes N-Triples.

mod apart;
mod names;
mod region;
mod triples;

pub(crate) use self::apart::{is_in, marker, prefixes, warn_of_mixing};
use std::io::{self, Read};

use triples::Triples;

/// The demo graph, as a stream of N-Triples.
pub(crate) struct Demo {
    seed: u64,
    regions: u64,
    /// Coprime to `regions`, so that its multiples visit every region once.
    stride: u64,
    written: u64,
    pending: Triples,
    sent: usize,
}

impl Demo {
    /// A graph of about `triples` triples, and at least one region.
    pub(crate) fn new(triples: u64, seed: u64) -> Self {
        let regions = (triples.saturating_add(region::TRIPLES / 2) / region::TRIPLES).max(1);
        let golden_section = (regions as f64 * 0.618) as u64;
        let stride = (golden_section..).find(|&stride| gcd(stride, regions) == 1).unwrap_or(1);
        let mut pending = Triples::default();
        region::write_vocabulary(&mut pending);
        Self { seed, regions, stride, written: 0, pending, sent: 0 }
    }
}

impl Read for Demo {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.sent == self.pending.bytes().len() && self.written < self.regions {
            let next = u128::from(self.written) * u128::from(self.stride);
            let next = (next % u128::from(self.regions)) as u64;
            self.pending.clear();
            self.sent = 0;
            region::write(&mut self.pending, next, self.regions, self.seed);
            self.written += 1;
        }
        let count = (&self.pending.bytes()[self.sent..]).read(buffer)?;
        self.sent += count;
        Ok(count)
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use oxrdf::{Term, Triple, vocab::rdfs};
    use oxrdfio::{RdfFormat, RdfParser};

    use super::*;

    fn generate(triples: u64, seed: u64) -> Vec<Triple> {
        let parser = RdfParser::from_format(RdfFormat::NTriples);
        parser.for_reader(Demo::new(triples, seed)).map(|quad| quad.unwrap().into()).collect()
    }

    #[test]
    fn the_graph_has_the_size_asked_for_and_no_triple_twice() {
        let triples = generate(50_000, 1);
        assert!((47_500..52_500).contains(&triples.len()), "{}", triples.len());
        assert_eq!(triples.iter().collect::<HashSet<_>>().len(), triples.len());
    }

    #[test]
    fn the_seed_decides_the_graph() {
        assert_eq!(generate(10_000, 7), generate(10_000, 7));
        assert_ne!(generate(10_000, 7), generate(10_000, 8));
    }

    #[test]
    fn every_link_leads_to_something_with_a_label() {
        for size in [0, 30_000] {
            let triples = generate(size, 3);
            let labelled: HashSet<Term> = (triples.iter())
                .filter(|triple| triple.predicate == rdfs::LABEL)
                .map(|triple| triple.subject.clone().into())
                .collect();
            for triple in triples.iter().filter(|triple| !triple.object.is_literal()) {
                assert!(labelled.contains(&triple.object), "{triple}");
            }
        }
    }
}
