//! An index of some numbered strings, which never changes once it is written.

use std::io;
use std::path::Path;

use tantivy::columnar::Column;
use tantivy::directory::RamDirectory;
use tantivy::indexer::IndexWriterOptions;
use tantivy::schema::{FAST, Field, IndexRecordOption, Schema, TextFieldIndexing, TextOptions};
use tantivy::tokenizer::TokenizerManager;
use tantivy::{IndexBuilder, ReloadPolicy, Searcher, TantivyDocument};

use crate::words::Words;

/// Fields are numbered in the order in which the schema gets them.
pub(crate) const TEXT: Field = Field::from_field_id(0);
const NUMBER: Field = Field::from_field_id(1);

/// The writer starts a new segment when it holds this much.
const WRITER_BYTES: usize = 24 << 20;
/// This sizes the first hash table of an index on the heap, which then grows as it must.
const FIRST_TABLE_BYTES: usize = 100 << 10;

/// Takes a string and its number.
pub type Add<'a> = &'a mut dyn FnMut(u32, &str) -> io::Result<()>;

/// The words of some strings, with their positions.
pub struct Index {
    pub(crate) searcher: Searcher,
    /// For each segment, the number of each of its strings.
    pub(crate) numbers: Vec<Column<u64>>,
}

fn builder() -> IndexBuilder {
    let indexing = TextFieldIndexing::default()
        .set_tokenizer("words")
        .set_index_option(IndexRecordOption::WithFreqsAndPositions);
    let (mut schema, tokenizers) = (Schema::builder(), TokenizerManager::default());
    schema.add_text_field("text", TextOptions::default().set_indexing_options(indexing));
    schema.add_u64_field("number", FAST);
    tokenizers.register("words", Words::default());
    let settings =
        tantivy::IndexSettings { docstore_compress_dedicated_thread: false, ..Default::default() };
    IndexBuilder::new().schema(schema.build()).settings(settings).tokenizers(tokenizers)
}

fn document(number: u32, text: &str) -> TantivyDocument {
    let mut document = TantivyDocument::with_capacity(text.len() + 16);
    document.add_text(TEXT, text);
    document.add_u64(NUMBER, number.into());
    document
}

impl Index {
    /// Builds an index on the heap, of the strings that `list` hands over.
    pub fn build(list: impl FnOnce(Add<'_>) -> io::Result<()>) -> io::Result<Self> {
        let writer =
            builder().single_segment_index_writer(RamDirectory::create(), FIRST_TABLE_BYTES);
        let mut writer = writer.map_err(io::Error::other)?;
        list(&mut |number, text| {
            writer.add_document(document(number, text)).map_err(io::Error::other)
        })?;
        writer.finalize().and_then(Self::reading).map_err(io::Error::other)
    }

    /// Writes an index into an empty folder, in bounded memory.
    pub fn write(folder: &Path, list: impl FnOnce(Add<'_>) -> io::Result<()>) -> io::Result<()> {
        let options = IndexWriterOptions::builder()
            .num_worker_threads(1)
            .num_merge_threads(1)
            .memory_budget_per_thread(WRITER_BYTES)
            .build();
        let writer =
            builder().create_in_dir(folder).and_then(|index| index.writer_with_options(options));
        let mut writer = writer.map_err(io::Error::other)?;
        // The writer's queue is bounded by the number of its entries, so long strings are waited for.
        let mut queued_bytes = 0;
        list(&mut |number, text| {
            writer.add_document(document(number, text)).map_err(io::Error::other)?;
            queued_bytes += text.len().saturating_sub(1 << 10);
            if queued_bytes > WRITER_BYTES {
                queued_bytes = 0;
                writer.commit().map_err(io::Error::other)?;
            }
            Ok(())
        })?;
        writer.commit().and_then(|_| writer.wait_merging_threads()).map_err(io::Error::other)
    }

    /// Maps what [`write`](Self::write) wrote.
    pub fn open(folder: &Path) -> io::Result<Self> {
        tantivy::Index::open_in_dir(folder).and_then(Self::reading).map_err(io::Error::other)
    }

    fn reading(index: tantivy::Index) -> tantivy::Result<Self> {
        let reader = index
            .reader_builder()
            .reload_policy(ReloadPolicy::Manual)
            .doc_store_cache_num_blocks(0);
        let searcher = reader.try_into()?.searcher();
        let segments = searcher.segment_readers().iter().filter(|segment| segment.max_doc() > 0);
        let numbers = segments.map(|segment| segment.fast_fields().u64("number"));
        Ok(Self { numbers: numbers.collect::<Result<_, _>>()?, searcher })
    }
}
