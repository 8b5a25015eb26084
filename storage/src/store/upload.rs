//! A parsed load as a stream of bytes, in which one node of a cluster ships it to the others.
//!
//! ```text
//! upload  "HOPGRIDU", then parts: a header, terms until an empty part, quads until an empty part
//! header  what it replaces: u8 (0 nothing, 1 a graph, 2 everything), that graph: u32,
//!         and each prefix and its namespace as texts
//! terms   for each: its kind: u8, plus 8 if it has the tag of the term before it in this part;
//!         otherwise that tag; its text. Both are a varint length and UTF-8
//! quads   four u32 for each: the terms' numbers from 0, or all ones for the default graph
//! ```

use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use super::load::Load;
use super::parts::{PartReader, write_part};
use crate::bits;
use crate::build::Budget;
use crate::build::staging::{DEFAULT_GRAPH, Staging};
use crate::error::{During, Result};
use crate::key::{Key, TermKind};
use crate::log::record::{put_text, take_text};
use crate::metadata::{put_pairs, take_pairs};

const MAGIC: &[u8; 8] = b"HOPGRIDU";
const SAME_TAG: u8 = 8;
/// A part ends once it has this many bytes.
const PART: usize = 1 << 20;

impl Load {
    /// `name` is what errors call the place that is written to.
    pub(crate) fn write_to(&self, out: impl Write, name: &Path) -> Result<()> {
        let mut out = BufWriter::new(out);
        let failed = |written: io::Result<()>| written.during("write an upload in", name);
        let replaces = if self.replaces_all { 2 } else { u8::from(self.replaced.is_some()) };
        failed(out.write_all(MAGIC))?;
        let mut header = [&[replaces][..], &self.replaced.unwrap_or(0).to_le_bytes()].concat();
        put_pairs(&mut header, &self.prefixes);
        failed(write_part(&mut out, &[&header]))?;
        // This ends a part that is full or the last. After the last, it adds an empty one.
        let mut end_part = |part: &mut Vec<u8>, is_last: bool| {
            if part.len() >= PART || is_last && !part.is_empty() {
                failed(write_part(&mut out, &[part]))?;
                part.clear();
            }
            if is_last { failed(write_part(&mut out, &[])) } else { Ok(()) }
        };
        let (mut part, mut tag) = (Vec::new(), "");
        for key in (0..self.staging.term_count()).map(|id| self.staging.key(id)) {
            let is_same = std::mem::replace(&mut tag, key.tag) == key.tag && !part.is_empty();
            part.push(key.kind as u8 | if is_same { SAME_TAG } else { 0 });
            [key.tag, key.text][usize::from(is_same)..]
                .iter()
                .for_each(|text| put_text(&mut part, text));
            end_part(&mut part, false)?;
        }
        end_part(&mut part, true)?;
        self.staging.for_each_quad(|quad| {
            part.extend_from_slice(bytemuck::bytes_of(&quad));
            end_part(&mut part, false)
        })?;
        end_part(&mut part, true)?;
        failed(out.flush())
    }

    /// Stages the upload that `name` names. What outgrows the budget spills to `folder`.
    pub(crate) fn read(
        input: impl Read,
        name: &Path,
        folder: &Path,
        budget: &Budget,
    ) -> Result<Self> {
        let (mut parts, mut staging, mut magic) =
            (PartReader::new(input, name), Staging::new(folder, budget), [0; 8]);
        let malformed =
            || crate::StorageError::damaged(name, "it is not an upload that Hopgrid wrote");
        parts.fill(&mut magic)?;
        let header = if magic == *MAGIC { parts.next()? } else { return Err(malformed()) };
        while let Some(part) = Some(parts.next()?).filter(|part| !part.is_empty()) {
            let (mut rest, mut tag) = (&part[..], "");
            while let Some(&code) = rest.split_off_first() {
                let kind = TermKind::from_number(code & !SAME_TAG).ok_or_else(malformed)?;
                if code & SAME_TAG == 0 {
                    tag = take_text(&mut rest).ok_or_else(malformed)?;
                }
                let (text, expected) =
                    (take_text(&mut rest).ok_or_else(malformed)?, staging.term_count());
                if staging.intern(Key { kind, tag, text })? != expected {
                    return Err(malformed());
                }
            }
        }
        let kind =
            |staging: &Staging, id: u32| (id < staging.term_count()).then(|| staging.key(id).kind);
        let is_node =
            |staging: &Staging, id| kind(staging, id).is_some_and(|kind| !kind.is_literal());
        let is_graph = |staging: &Staging, id| id == DEFAULT_GRAPH || is_node(staging, id);
        while let Some(part) = Some(parts.next()?).filter(|part| !part.is_empty()) {
            for bytes in part.as_chunks::<16>().0 {
                let quad @ [s, p, o, graph]: [u32; 4] = bytemuck::pod_read_unaligned(bytes);
                let are_terms =
                    kind(&staging, p) == Some(TermKind::Iri) && o < staging.term_count();
                if !(are_terms && is_node(&staging, s) && is_graph(&staging, graph)) {
                    return Err(malformed());
                }
                staging.push(quad)?;
            }
        }
        staging.seal();
        let (replaces_all, replaced) = match (header.first(), bits::word(&header, 1) as u32) {
            (Some(0), _) => (false, None),
            (Some(1), graph) if is_graph(&staging, graph) => (false, Some(graph)),
            (Some(2), _) => (true, None),
            _ => return Err(malformed()),
        };
        let prefixes = header.get(5..).and_then(take_pairs).ok_or_else(malformed)?;
        Ok(Self { staging, replaces_all, replaced, prefixes })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quads(load: &Load) -> Vec<[Option<Key<'_>>; 4]> {
        let (mut all, key) = (Vec::new(), |id| (id != DEFAULT_GRAPH).then(|| load.staging.key(id)));
        let keep = |quad: [u32; 4]| {
            all.push(quad.map(key));
            Ok(())
        };
        load.staging.for_each_quad(keep).unwrap();
        all
    }

    #[test]
    fn an_upload_reads_back_across_parts_and_a_cut_or_changed_one_is_refused() {
        let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(9));
        let read = |bytes: &[u8]| {
            Load::read(bytes, Path::new("upload"), folder.path(), &Budget::default())
        };
        for count in [0, 3, 70_000] {
            let mut staging = Staging::new(folder.path(), &Budget::default());
            for number in 0..count {
                let (text, tag) = (format!("é{number:020}"), ["urn:a:", "urn:b:"][number / 2 % 2]);
                let [node, literal] = [TermKind::Iri, TermKind::Tagged]
                    .map(|kind| staging.intern(Key { kind, tag, text: &text }).unwrap());
                staging.push([node, 0, literal, [DEFAULT_GRAPH, node][number % 2]]).unwrap();
            }
            let (load, mut bytes) = (
                Load {
                    staging,
                    replaces_all: false,
                    replaced: Some(DEFAULT_GRAPH),
                    prefixes: [("x".into(), "x:".into())].into(),
                },
                Vec::new(),
            );
            load.write_to(&mut bytes, folder.path()).unwrap();
            let copy = read(&bytes).unwrap();
            assert!(quads(&copy) == quads(&load) && copy.replaced == load.replaced);
            for at in [(); 4].map(|()| random.usize(..bytes.len())) {
                assert!(read(&bytes[..at]).is_err());
                bytes[at] ^= 1;
                assert!(read(&bytes).is_err());
                bytes[at] ^= 1;
            }
        }
    }
}
