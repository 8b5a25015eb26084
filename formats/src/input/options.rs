//! How to read, how far the reading has come, and what it found.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::{ContextLoader, SyntaxError};

/// The most text that one line, statement or XML element may have, since each is held whole.
pub(super) const MAX_STATEMENT_BYTES: usize = 256 << 20;

/// How many skipped statements a report lists, and how many notes.
pub(super) const MAX_LISTED: usize = 1000;

/// The settings of one [`read`](super::read).
///
/// ```
/// use hopgrid_formats::input::{InputError, ReadOptions, Source, read};
///
/// let mut options = ReadOptions::default();
/// options.lenient = true;
/// let source = Source::reader("a.nt", "<urn:s> <urn:p> <urn:o> .\nnonsense\n".as_bytes());
/// let report = read([source], &options, &mut |_chunk| Ok::<(), InputError>(()))?;
/// assert_eq!((report.statements, report.skipped), (1, 1));
/// assert_eq!(report.skipped_statements[0].position.map(|at| at.line), Some(2));
/// # Ok::<(), InputError>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Skip and report bad statements, in place of stopping at the first. A read that skips all
    /// of its statements still fails.
    pub lenient: bool,
    /// The most bytes that a document, or an archive as a whole, may have after decompression.
    pub max_bytes: Option<u64>,
    /// How deep a document may nest its brackets, elements or objects.
    pub max_depth: usize,
    /// Counters for a progress display to watch.
    pub progress: Option<Arc<Progress>>,
    /// What fetches remote JSON-LD contexts. Without one, a document that needs one is refused.
    pub context_loader: Option<Arc<dyn ContextLoader>>,
    /// Where a part of an archive that cannot be read as a stream is kept, as a nameless file.
    /// The default is the system's folder for temporary files.
    pub temp_dir: Option<PathBuf>,
    /// About how much text goes into one chunk. Tests make it tiny, to cut at every place.
    pub(super) block_bytes: usize,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            lenient: false,
            max_bytes: None,
            max_depth: 256,
            progress: None,
            context_loader: None,
            temp_dir: None,
            block_bytes: 2 << 20,
        }
    }
}

/// How far a read has come. Another thread may look at it at any time.
#[derive(Debug, Default)]
pub struct Progress {
    pub(super) bytes: AtomicU64,
    pub(super) total_bytes: AtomicU64,
    pub(super) statements: AtomicU64,
    pub(super) finished: AtomicBool,
}

impl Progress {
    /// The bytes taken from the sources so far, before decompression.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    /// The size of all sources, when all are files.
    pub fn total_bytes(&self) -> Option<u64> {
        Some(self.total_bytes.load(Relaxed)).filter(|&total| total > 0)
    }

    /// The statements handed over so far.
    pub fn statements(&self) -> u64 {
        self.statements.load(Relaxed)
    }

    /// Whether all sources have been read.
    pub fn is_finished(&self) -> bool {
        self.finished.load(Relaxed)
    }
}

/// What a finished read found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadReport {
    /// The documents that were read.
    pub documents: u64,
    /// The statements that were handed over, repeats included.
    pub statements: u64,
    /// Those of them that belong to a named graph.
    pub in_named_graphs: u64,
    /// The namespace of each prefix that the documents declare. Of two for one prefix, it is the earlier
    /// document's.
    pub prefixes: BTreeMap<String, String>,
    /// The bad statements that a lenient read skipped.
    pub skipped: u64,
    /// The first thousand of those, each with its place and its fault.
    pub skipped_statements: Vec<SyntaxError>,
    /// Sentences on what was passed over or assumed: files in folders, headers, spare columns.
    pub notes: Vec<String>,
}

impl ReadReport {
    /// Adds a note, unless there are too many: a small archive can hold millions of files.
    pub(super) fn add_note(&mut self, note: String) {
        const ENOUGH: &str = "further notes are not listed";
        if self.notes.len() < MAX_LISTED {
            self.notes.push(note);
        } else if self.notes.last().is_some_and(|last| last != ENOUGH) {
            self.notes.push(ENOUGH.to_owned());
        }
    }
}
