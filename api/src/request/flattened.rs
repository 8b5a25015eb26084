//! Catches a document that `curl -d @FILE` has sent. That option drops line ends, so the first
//! comment swallows the rest, and what is left is valid.

use std::io::{self, Read};

/// Passes a body through, and fails at its end if it was one line that ended in a comment.
pub(super) struct Unflattened<R> {
    body: R,
    place: Place,
    last: u8,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Between,
    /// In an IRI or a string, until this byte.
    Until(u8),
    Comment,
    /// It has line ends, or is compressed or XML.
    Whole,
}

impl<R> Unflattened<R> {
    pub(super) fn new(body: R) -> Self {
        Self { body, place: Place::Between, last: 0 }
    }

    fn step(&mut self, byte: u8) {
        let is_escaped = self.last == b'\\';
        self.place = match (self.place, byte) {
            (_, 0..=8 | 10..=31) => Place::Whole,
            (_, b'/') if self.last == b'<' => Place::Whole,
            (place, _) if is_escaped => place,
            (Place::Between, b'<') => Place::Until(b'>'),
            (Place::Between, b'"' | b'\'') => Place::Until(byte),
            (Place::Between, b'#') => Place::Comment,
            (Place::Until(end), _) if byte == end => Place::Between,
            (place, _) => place,
        };
        self.last = if is_escaped { 0 } else { byte };
    }
}

impl<R: Read> Read for Unflattened<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let size = self.body.read(buffer)?;
        if self.place != Place::Whole {
            buffer[..size].iter().for_each(|&byte| self.step(byte));
        }
        if size == 0 && !buffer.is_empty() && self.place == Place::Comment {
            return Err(io::Error::other(
                "it has a comment but no line ends, as when `curl -d` has dropped them; use \
                 `curl -T FILE` or `--data-binary`",
            ));
        }
        Ok(size)
    }
}
