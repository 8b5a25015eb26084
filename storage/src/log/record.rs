//! A commit as the log keeps it. It holds terms, not ids, so that it outlives renumbering and
//! means the same on another machine.
//!
//! ```text
//! operations  operation*
//! operation   0 subject predicate object graph   insert
//!             1 subject predicate object graph   remove
//!             2 graph   create      3 graph   clear      4 graph   drop
//!             5 text text   set a key of the metadata; an empty value removes it
//! term        kind (0 IRI, 1 blank, 2 simple, 3 tagged, 4 typed), tag, text
//!             5   the default graph
//!             6   the same term as last stood in this position
//! tag, text   varint length, UTF-8
//!
//! hash        SHA-256 of the sequence number (u64, little-endian), the previous commit's hash,
//!             and the operations
//! ```

use std::ops::Range;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use crate::bits;
use crate::key::{Key, TermKind};

const DEFAULT_GRAPH: u8 = 5;
const SAME: u8 = 6;

/// A place in the history of a store. Equal heads have equal histories.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Head {
    pub(crate) sequence: u64,
    pub(crate) hash: [u8; 32],
}

impl Head {
    /// The head after one more commit.
    pub(crate) fn after(&self, content: &[u8]) -> Self {
        let sequence = self.sequence.wrapping_add(1);
        let hash = Sha256::new().chain_update(sequence.to_le_bytes()).chain_update(self.hash);
        Self { sequence, hash: hash.chain_update(content).finalize().into() }
    }

    /// The head after a commit that has no record. It is random, so that no other commit has it.
    pub(crate) fn after_upload(&self) -> Self {
        self.after(&fastrand::u128(..).to_le_bytes())
    }
}

/// One commit.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    /// The head once it is applied.
    pub(crate) head: Head,
    pub(crate) operations: Arc<[u8]>,
}

/// A graph's name; `None` is the default graph.
pub(crate) type GraphKey<'a> = Option<Key<'a>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation<'a> {
    Insert([Key<'a>; 3], GraphKey<'a>),
    Remove([Key<'a>; 3], GraphKey<'a>),
    Create(Key<'a>),
    Clear(GraphKey<'a>),
    Drop(Key<'a>),
    Set(&'a str, &'a str),
}

#[derive(Default)]
pub(crate) struct Encoder {
    pub(crate) bytes: Vec<u8>,
    /// Where the last term in each position was spelled out.
    last: [Range<usize>; 4],
}

impl Encoder {
    pub(crate) fn push(&mut self, operation: Operation<'_>) {
        let (code, triple, graph) = match operation {
            Operation::Insert(triple, graph) => (0, Some(triple), graph),
            Operation::Remove(triple, graph) => (1, Some(triple), graph),
            Operation::Create(graph) => (2, None, Some(graph)),
            Operation::Clear(graph) => (3, None, graph),
            Operation::Drop(graph) => (4, None, Some(graph)),
            Operation::Set(key, value) => {
                self.bytes.push(5);
                return [key, value].iter().for_each(|text| put_text(&mut self.bytes, text));
            }
        };
        self.bytes.push(code);
        for (position, key) in triple.into_iter().flatten().enumerate() {
            self.term(position, key);
        }
        match graph {
            Some(graph) => self.term(3, graph),
            None => self.bytes.push(DEFAULT_GRAPH),
        }
    }

    fn term(&mut self, position: usize, key: Key<'_>) {
        let start = self.bytes.len();
        self.bytes.push(key.kind as u8);
        put_text(&mut self.bytes, key.tag);
        put_text(&mut self.bytes, key.text);
        if self.bytes[start..] == self.bytes[self.last[position].clone()] {
            self.bytes.truncate(start);
            self.bytes.push(SAME);
        } else {
            self.last[position] = start..self.bytes.len();
        }
    }
}

/// Bytes that no [`Encoder`] wrote.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Malformed;

/// Reads operations. It is not to be asked again after an error.
pub(crate) struct Decoder<'a> {
    rest: &'a [u8],
    last: [Option<Key<'a>>; 4],
}

impl<'a> Decoder<'a> {
    pub(crate) fn new(operations: &'a [u8]) -> Self {
        Self { rest: operations, last: [None; 4] }
    }

    fn operation(&mut self, code: u8) -> Option<Operation<'a>> {
        Some(match code {
            0 => Operation::Insert(self.triple()?, self.graph()?),
            1 => Operation::Remove(self.triple()?, self.graph()?),
            2 => Operation::Create(self.graph()??),
            3 => Operation::Clear(self.graph()?),
            4 => Operation::Drop(self.graph()??),
            5 => Operation::Set(take_text(&mut self.rest)?, take_text(&mut self.rest)?),
            _ => return None,
        })
    }

    fn triple(&mut self) -> Option<[Key<'a>; 3]> {
        let triple @ [subject, predicate, _] = [self.term(0)?, self.term(1)?, self.term(2)?];
        (!subject.kind.is_literal() && predicate.kind == TermKind::Iri).then_some(triple)
    }

    fn graph(&mut self) -> Option<GraphKey<'a>> {
        if let Some(rest) = self.rest.strip_prefix(&[DEFAULT_GRAPH]) {
            self.rest = rest;
            return Some(None);
        }
        self.term(3).filter(|graph| !graph.kind.is_literal()).map(Some)
    }

    fn term(&mut self, position: usize) -> Option<Key<'a>> {
        let code = *self.rest.split_off_first()?;
        if code != SAME {
            let kind = TermKind::from_number(code)?;
            self.last[position] = Some(Key {
                kind,
                tag: take_text(&mut self.rest)?,
                text: take_text(&mut self.rest)?,
            });
        }
        self.last[position]
    }
}

/// Appends a text's length and its bytes.
pub(crate) fn put_text(out: &mut Vec<u8>, text: &str) {
    bits::put_varint(out, text.len() as u64);
    out.extend_from_slice(text.as_bytes());
}

/// Takes what [`put_text`] wrote off the front of some bytes.
pub(crate) fn take_text<'a>(rest: &mut &'a [u8]) -> Option<&'a str> {
    let mut at = 0;
    let length = bits::varint(rest, &mut at) as usize;
    rest.split_off(..at)?;
    str::from_utf8(rest.split_off(..length)?).ok()
}

impl<'a> Iterator for Decoder<'a> {
    type Item = Result<Operation<'a>, Malformed>;

    fn next(&mut self) -> Option<Self::Item> {
        let code = *self.rest.split_off_first()?;
        Some(self.operation(code).ok_or(Malformed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operations_read_back_and_a_cut_record_gives_only_its_first_ones() {
        let long = "é".repeat(100);
        for seed in 0..50 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut operation = || {
                let mut key = |kinds| Key {
                    kind: TermKind::from_number(random.u8(..kinds)).unwrap(),
                    tag: ["", "urn:"][random.usize(..2)],
                    text: ["", "a", &long][random.usize(..3)],
                };
                let (triple, graph) = ([key(2), key(1), key(5)], key(2));
                let any = random.bool().then_some(graph);
                use Operation::*;
                [
                    Insert(triple, any),
                    Remove(triple, any),
                    Create(graph),
                    Clear(any),
                    Drop(graph),
                    Set(graph.tag, graph.text),
                ][random.usize(..6)]
            };
            let operations: Vec<_> = (0..10).map(|_| operation()).collect();
            let mut encoder = Encoder::default();
            operations.iter().for_each(|&operation| encoder.push(operation));
            let read = |bytes| Vec::from_iter(Decoder::new(bytes).map_while(Result::ok));
            assert_eq!(read(&encoder.bytes), operations);
            for cut in 0..encoder.bytes.len() {
                let read = read(&encoder.bytes[..cut]);
                assert!(read.len() < 10 && operations.starts_with(&read));
            }
        }
    }
}
