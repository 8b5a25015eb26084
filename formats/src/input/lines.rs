//! Cuts text into blocks of whole lines, and blocks into lines. A line ends at LF, CR LF or CR.

use memchr::{memchr2, memrchr2};

use super::builder::{Builder, Flaw, Parsed};
use super::bytes::{Reader, append};
use super::detect::HEAD_BYTES;
use super::document::{Document, Span};
use super::options::MAX_STATEMENT_BYTES;
use super::{InputError, Position};

/// Text that one thread parses.
pub(super) struct Block {
    text: Vec<u8>,
    start: Position,
}

impl Block {
    pub(super) fn span(&self) -> Span<'_> {
        Span { text: &self.text, start: self.start }
    }
}

/// Reads a document as blocks, and holds the text that has been read beyond the last block.
pub(super) struct BlockReader<'a> {
    document: &'a Document<'a>,
    reader: Reader<'a>,
    rest: Block,
    ended: bool,
}

impl<'a> BlockReader<'a> {
    pub(super) fn new(document: &'a Document<'a>, reader: Reader<'a>) -> Self {
        let rest = Block { text: Vec::new(), start: Position::START };
        Self { document, reader, rest, ended: false }
    }

    /// Returns the next block. `whole` gets the buffered text and whether the document ends there,
    /// and returns the length of the complete statements at its start. While that length is 0, more
    /// text is read. No block follows an error.
    pub(super) fn cut(
        &mut self,
        mut whole: impl FnMut(&[u8], bool) -> usize,
    ) -> Option<Result<Block, InputError>> {
        while !self.ended {
            if let Err(error) = self.read_on() {
                self.ended = true;
                return Some(Err(error));
            }
            let length = whole(&self.rest.text, self.ended);
            if length > 0 {
                let text = self.rest.text.split_off(length);
                let start = self.rest.start.after(&self.rest.text);
                return Some(Ok(std::mem::replace(&mut self.rest, Block { text, start })));
            }
        }
        None
    }

    fn read_on(&mut self) -> Result<(), InputError> {
        let held = self.rest.text.len();
        if held >= MAX_STATEMENT_BYTES {
            let limit = MAX_STATEMENT_BYTES >> 20;
            let message = format!("the statement here is longer than the limit of {limit} MiB");
            return Err(self.document.fault(Some((self.rest.span(), 0)), &message).into());
        }
        // Doubling the buffer keeps the scanning of a long statement linear.
        let length = held.max(self.document.options.block_bytes).min(MAX_STATEMENT_BYTES - held);
        self.ended = append(&mut self.reader, &mut self.rest.text, length)
            .map_err(|error| self.document.failed(error))?;
        Ok(())
    }
}

/// The document as blocks of whole lines.
pub(super) fn blocks<'a>(
    document: &'a Document<'a>,
    reader: Reader<'a>,
) -> impl Iterator<Item = Result<Block, InputError>> + Send + 'a {
    let mut blocks = BlockReader::new(document, reader);
    std::iter::from_fn(move || {
        blocks.cut(|text, last| if last { text.len() } else { end_of_last_line(text) })
    })
}

/// The offset after the last line end. A CR at the very end does not count, since its LF may follow.
pub(super) fn end_of_last_line(text: &[u8]) -> usize {
    memrchr2(b'\n', b'\r', text.strip_suffix(b"\r").unwrap_or(text)).map_or(0, |at| at + 1)
}

/// A document's head without the line that was cut short, unless that is the only one.
pub(super) fn complete_lines(head: &[u8]) -> &[u8] {
    match end_of_last_line(head) {
        end if end > 0 && head.len() == HEAD_BYTES => &head[..end],
        _ => head,
    }
}

/// Each line's offset and its text, without the line end.
pub(super) fn split(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let start = next;
        let rest = text.get(start..).filter(|rest| !rest.is_empty())?;
        let length = memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
        next += length + if rest[length..].starts_with(b"\r\n") { 2 } else { 1 };
        Some((start, &rest[..length]))
    })
}

/// The text of one statement or row, without its line end.
pub(super) struct Record<'a> {
    /// The number of the line on which the record starts.
    pub(super) line: u64,
    /// The offset of the record in its block.
    pub(super) start: usize,
    pub(super) bytes: &'a [u8],
}

/// Each line of a block, as a record.
pub(super) fn records(span: Span<'_>) -> impl Iterator<Item = Record<'_>> {
    split(span.text).zip(span.start.line..).map(|((start, bytes), line)| Record {
        line,
        start,
        bytes,
    })
}

/// Calls `parse` with the line number and the text of each record of a block. An error from `parse`
/// is a flaw and its offset in the record.
pub(super) fn parse_each<'b>(
    document: &Document<'_>,
    block: &'b Block,
    records: impl Iterator<Item = Record<'b>>,
    mut parse: impl FnMut(&mut Builder<'_>, u64, &str) -> Result<(), (usize, Flaw)>,
) -> Result<Parsed, InputError> {
    let span = block.span();
    let mut builder = Builder::new(document, span.text.len());
    let valid = std::str::from_utf8(span.text).ok();
    for Record { line: number, start, bytes } in records {
        let line = match valid {
            Some(text) => Ok(&text[start..start + bytes.len()]),
            // Old files have names in legacy encodings in their comments, which do no harm.
            None if bytes.starts_with(b"#") => continue,
            None => document.check_encoding(bytes),
        };
        let line = line.map_err(|(at, message)| (at, Flaw::skippable(message)));
        if let Err((at, flaw)) = line.and_then(|line| parse(&mut builder, number, line)) {
            let span = Span { text: bytes, start: Position { line: number, column: 1 } };
            builder.reject(flaw, |message| document.fault(Some((span, at)), message))?;
        }
    }
    Ok(builder.take())
}
