//! Reading a generation of format 1, in order to write it anew.
//!
//! ```text
//! file    sections, (start: u64, length: u64) for each, CRC-32 of each MiB of the sections,
//!         their length: u64, stamp: u64, their count: u32, CRC-32 of all since them: u32, "HOPGRIDG"
//! terms   text, packed starts, packed tags, tag text, tag starts, index, four limits: u32
//! edges   not needed, since `scans` has the same triples
//! scans   blocks, u64 block starts, and for each predicate six u32: id, triples, two counts, the
//!         first block of its (subject, object) table, and that of the reverse
//! graphs  blocks, u64 block starts, (first block, rows) of six tables of which the first has
//!         (subject, predicate, object, graph), and (id, quads) for each named graph
//! ```
//!
//! The sections of `terms` and the blocks are as in format 2. The new generation gives every node
//! the id that it had and has as many literals, so the old log and layout fit it as they are.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bytemuck::Pod;
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::bits::{self, Numbers};
use crate::build::{Builder, Contents, Visit};
use crate::error::{During, Result, StorageError};
use crate::key::{Key, MAX_TERMS, TermKind};
use crate::mapping::{Mapping, Piece};

pub(crate) const FILES: [&str; 4] = ["terms", "edges", "scans", "graphs"];
const BLOCK: usize = 1 << 20;
const ROWS: usize = 128;
const BETWEEN_REPORTS: Duration = Duration::from_secs(2);

/// A file whose every byte has been verified.
pub(crate) struct OldFile {
    path: PathBuf,
    mapping: Mapping,
    sections: Vec<Range<usize>>,
}

impl OldFile {
    pub(crate) fn open(path: &Path, stamp: u64) -> Result<Self> {
        let mapping = Mapping::new(&File::open(path).during("open", path)?).during("map", path)?;
        let sections = verify(mapping.bytes(), stamp)
            .map_err(|reason| StorageError::damaged(path, reason + "; restore a backup"))?;
        Ok(Self { path: path.into(), mapping, sections })
    }

    fn array<T: Pod>(&self, section: usize) -> Result<Piece<[T]>> {
        self.sections
            .get(section)
            .and_then(|range| self.mapping.array(range.clone()))
            .ok_or_else(|| self.malformed())
    }

    fn text(&self, section: usize) -> Result<Piece<str>> {
        self.sections
            .get(section)
            .and_then(|range| self.mapping.text(range.clone()))
            .ok_or_else(|| self.malformed())
    }

    fn malformed(&self) -> StorageError {
        StorageError::damaged(&self.path, "its sections do not fit together; restore a backup")
    }

    /// Visits the rows of one table.
    fn for_each_row<const N: usize>(
        &self,
        [first_block, rows]: [u32; 2],
        mut visit: impl FnMut([u32; N]) -> Result<()>,
    ) -> Result<()> {
        let (data, starts, rows) = (self.array::<u8>(0)?, self.array::<u64>(1)?, rows as usize);
        let starts = starts.get(first_block as usize..first_block as usize + rows.div_ceil(ROWS));
        for (block, &start) in starts.ok_or_else(|| self.malformed())?.iter().enumerate() {
            let (start, rows) = (data.len().min(start as usize), ROWS.min(rows - block * ROWS));
            let mut at = start + 5 * N;
            let columns: [_; N] = std::array::from_fn(|column| {
                let header = bits::word(&data, start + 5 * column);
                let numbers = Numbers::new(&data, at, (header >> 32) as u8);
                at += Numbers::size(rows, (header >> 32) as u8);
                (header as u32, numbers)
            });
            (0..rows).try_for_each(|row| {
                visit(columns.map(|(least, rest)| least.wrapping_add(rest.get(row) as u32)))
            })?;
        }
        Ok(())
    }
}

fn verify(bytes: &[u8], stamp: u64) -> Result<Vec<Range<usize>>, String> {
    let trailer = bytes.len().checked_sub(32).filter(|_| bytes.ends_with(b"HOPGRIDG"));
    let trailer = trailer.ok_or("its end is missing")?;
    let (body, count) =
        (bits::word(bytes, trailer) as usize, bits::word(bytes, trailer + 16) as u32 as usize);
    let footer = bytes.get(body..trailer + 20).filter(|footer| {
        crc32fast::hash(footer) == bits::word(bytes, trailer + 20) as u32
            && footer.len() == count * 16 + body.div_ceil(BLOCK) * 4 + 20
    });
    let footer = footer.ok_or("its table of sections fails its checksum")?;
    if bits::word(bytes, trailer + 8) != stamp {
        return Err("it belongs to another generation or store".into());
    }
    let blocks = bytes[..body].par_chunks(BLOCK).enumerate();
    let fails = |(i, block): (usize, &[u8])| {
        crc32fast::hash(block) != bits::word(footer, count * 16 + i * 4) as u32
    };
    if let Some(block) = blocks.position_first(fails) {
        return Err(format!(
            "bytes {} to {} fail their checksum",
            block * BLOCK,
            body.min((block + 1) * BLOCK)
        ));
    }
    let section = |i: usize| {
        let start = bits::word(footer, i * 16) as usize;
        start..start.saturating_add(bits::word(footer, i * 16 + 8) as usize)
    };
    Ok((0..count).map(section).collect())
}

/// Makes a changed file of one block pass its checksums, so that fuzzing reaches the decoders.
#[cfg(any(test, fuzzing))]
pub(crate) fn forge_checksums(bytes: &mut [u8]) {
    let trailer = bytes.len() - 32;
    let body = (bits::word(bytes, trailer) as usize).min(trailer - 4);
    for (covered, at) in [(0..body, trailer - 4), (body..trailer + 20, trailer + 20)] {
        let checksum = crc32fast::hash(&bytes[covered]);
        bytes[at..at + 4].copy_from_slice(&checksum.to_le_bytes());
    }
}

/// A generation of format 1.
struct OldGeneration {
    text: Piece<str>,
    starts: Piece<[u8]>,
    tags: Piece<[u8]>,
    tag_text: Piece<str>,
    tag_starts: Piece<[u64]>,
    id_limit: u32,
    scans: OldFile,
    predicates: Piece<[[u32; 6]]>,
    quads: OldFile,
    /// The first block and the rows of the named graphs' first table.
    named: [u32; 2],
    graphs: Piece<[[u32; 2]]>,
    /// The passes over the quads that have begun, and when progress was last reported.
    progress: Mutex<(u32, Instant)>,
}

/// Writes the generation in the folder `old` into the folder `new`, which exists, in today's format.
pub(crate) fn convert(old: &Path, new: &Path, stamp: u64, builder: &Builder) -> Result<()> {
    let [terms, edges, scans, quads] = FILES.map(|name| OldFile::open(&old.join(name), stamp));
    let (terms, _, scans, quads) = (terms?, edges?, scans?, quads?);
    let (slots, limits) = (terms.array::<u32>(5)?.len(), terms.array::<u32>(6)?);
    let id_limit = limits
        .get(3)
        .copied()
        .filter(|&limit| (1..=MAX_TERMS).contains(&limit) && limit as usize <= slots);
    let contents = OldGeneration {
        text: terms.text(0)?,
        starts: terms.array(1)?,
        tags: terms.array(2)?,
        tag_text: terms.text(3)?,
        tag_starts: terms.array(4)?,
        id_limit: id_limit.ok_or_else(|| terms.malformed())?,
        predicates: scans.array(2)?,
        named: quads.array(2)?.first().copied().ok_or_else(|| quads.malformed())?,
        graphs: quads.array(3)?,
        scans,
        quads,
        progress: Mutex::new((0, Instant::now())),
    };
    builder.write_generation((new, stamp), &contents, &[]).map(drop)
}

impl OldGeneration {
    fn is_resource(&self, id: u32) -> bool {
        (1..self.id_limit).contains(&id) && !self.key(id).kind.is_literal()
    }

    fn report(&self, done: u64) {
        const STEPS: [&str; 3] = ["numbering the terms", "sorting by term", "sorting by graph"];
        let (passes, last) = &mut *self.progress.lock();
        if last.elapsed() >= BETWEEN_REPORTS {
            let (step, percent) =
                (STEPS[(*passes as usize - 1).min(2)], done * 100 / self.most_quads());
            tracing::info!("migrating to format 2: {step}, {percent}%");
            *last = Instant::now();
        }
    }
}

fn packed(section: &[u8], index: usize) -> usize {
    Numbers::new(section, 1, section.first().copied().unwrap_or(0)).get(index) as usize
}

impl Contents for OldGeneration {
    fn id_limit(&self) -> u32 {
        self.id_limit
    }

    fn key(&self, id: u32) -> Key<'_> {
        let (id, tag) = (id as usize, packed(&self.tags, id as usize));
        let Some(&[start, end]) = self.tag_starts.get(tag..tag + 2) else { return Key::EMPTY };
        Key {
            kind: TermKind::from_number(start as u8 & 7).unwrap_or(TermKind::Simple),
            tag: self.tag_text.get((start >> 3) as usize..(end >> 3) as usize).unwrap_or(""),
            text: self
                .text
                .get(packed(&self.starts, id)..packed(&self.starts, id + 1))
                .unwrap_or(""),
        }
    }

    fn graphs(&self) -> Vec<u32> {
        self.graphs.iter().map(|&[id, _]| id).filter(|&id| self.is_resource(id)).collect()
    }

    fn most_quads(&self) -> u64 {
        self.predicates.iter().map(|entry| u64::from(entry[1])).sum::<u64>()
            + u64::from(self.named[1])
    }

    fn for_each_quad(&self, visit: &mut Visit<'_>) -> Result<()> {
        self.progress.lock().0 += 1;
        let mut done = 0u64;
        let mut checked = |file: &OldFile, quad: [u32; 4]| {
            done += 1;
            if done.is_multiple_of(1 << 16) {
                self.report(done);
            }
            let are_terms = quad.iter().all(|&id| id < self.id_limit) && !quad[..3].contains(&0);
            if are_terms { visit(quad) } else { Err(file.malformed()) }
        };
        for &[predicate, triples, _, _, first_block, _] in self.predicates.iter() {
            self.scans.for_each_row([first_block, triples], |[s, o]| {
                checked(&self.scans, [s, predicate, o, 0])
            })?;
        }
        self.quads.for_each_row(self.named, |quad| checked(&self.quads, quad))
    }
}
