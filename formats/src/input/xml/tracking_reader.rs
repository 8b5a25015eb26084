//! A buffered reader that remembers its recent text, so that an error can show the line.

use std::io::{self, BufRead, Read};

use crate::input::bytes::{Reader, append};
use crate::input::document::{Document, Span};
use crate::input::options::MAX_STATEMENT_BYTES;
use crate::input::{InputError, Position, SyntaxError};

const PIECE: usize = 64 << 10;

/// How much text before the mark is kept, for the start of its line.
const KEPT: usize = 1024;

pub(super) struct TrackingReader<'a> {
    document: &'a Document<'a>,
    reader: Reader<'a>,
    text: Vec<u8>,
    start: Position,
    /// Where in `text` the current event starts, and where reading goes on.
    mark: usize,
    cursor: usize,
    ended: bool,
}

impl<'a> TrackingReader<'a> {
    pub(super) fn new(document: &'a Document<'a>, reader: Reader<'a>) -> Self {
        let start = Position::START;
        Self { document, reader, text: Vec::new(), start, mark: 0, cursor: 0, ended: false }
    }

    /// Notes that an event starts here. After a text event, the XML reader has already consumed
    /// the `<` of the next tag.
    pub(super) fn mark(&mut self) {
        self.mark = self.cursor - usize::from(self.text[..self.cursor].ends_with(b"<"));
    }

    /// The text since the mark.
    pub(super) fn marked(&self) -> &[u8] {
        &self.text[self.mark..self.cursor]
    }

    /// A fault at an offset from the mark.
    pub(super) fn fault(&self, offset: usize, message: &str) -> SyntaxError {
        let span = Span { text: &self.text, start: self.start };
        self.document.fault(Some((span, self.mark + offset)), message)
    }

    fn read_on(&mut self) -> io::Result<()> {
        if self.marked().len() > MAX_STATEMENT_BYTES {
            let limit = MAX_STATEMENT_BYTES >> 20;
            let message = format!("this part of the XML is longer than the limit of {limit} MiB");
            return Err(io::Error::other(InputError::from(self.fault(0, &message))));
        }
        let mut old = self.mark.saturating_sub(KEPT);
        old -= usize::from(self.text[..old].ends_with(b"\r"));
        if old > 0 {
            self.start = self.start.after(&self.text[..old]);
            self.text.drain(..old);
            (self.mark, self.cursor) = (self.mark - old, self.cursor - old);
        }
        self.ended = append(&mut self.reader, &mut self.text, PIECE)?;
        Ok(())
    }
}

impl BufRead for TrackingReader<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.cursor == self.text.len() && !self.ended {
            self.read_on()?;
        }
        Ok(&self.text[self.cursor..])
    }

    fn consume(&mut self, length: usize) {
        self.cursor += length;
    }
}

impl Read for TrackingReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}
