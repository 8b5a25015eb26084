//! Reads the XML one tag ahead of the RDF parser, and passes on only what is safe and plain.
//!
//! The RDF parser has no limits, takes a document that is cut short for a whole one, reads only
//! UTF-8, and trips over text that a comment or CDATA divides. It also cannot say where an error
//! is; since it gets one tag at a time, that is the guard's last tag.

use std::io::{self, Read};

use quick_xml::events::{BytesStart, Event};

use super::entities::Entities;
use super::tape::Tape;
use crate::input::bytes::Reader;
use crate::input::document::Document;
use crate::input::options::MAX_STATEMENT_BYTES;
use crate::input::{InputError, SyntaxError};

/// The parser's check for repeated attributes is quadratic.
const MAX_ATTRIBUTES: usize = 4096;

pub(super) struct Guard<'a> {
    document: &'a Document<'a>,
    events: quick_xml::Reader<Tape<'a>>,
    buffer: Vec<u8>,
    output: io::Cursor<Vec<u8>>,
    entities: Entities,
    open: Vec<Element>,
}

#[derive(Clone, Copy, Default)]
struct Element {
    /// The bytes of the namespace declarations in force.
    namespaces: u64,
    /// Whether its content is an XML literal, each child of which gets a copy of those.
    holds_literal: bool,
}

impl<'a> Guard<'a> {
    pub(super) fn new(document: &'a Document<'a>, text: Reader<'a>) -> Self {
        Self {
            document,
            events: quick_xml::Reader::from_reader(Tape::new(document, text)),
            buffer: Vec::new(),
            output: io::Cursor::default(),
            entities: Entities::default(),
            open: Vec::new(),
        }
    }

    /// A fault at the tag that the parser got last.
    pub(super) fn fault(&self, message: &str) -> SyntaxError {
        self.events.get_ref().fault(0, message)
    }

    pub(super) fn bytes_read(&self) -> u64 {
        self.events.buffer_position()
    }

    /// Writes the text up to the next tag, and that tag; nothing at the end of the document.
    fn advance(&mut self, out: &mut Vec<u8>) -> Result<(), InputError> {
        let mut buffer = std::mem::take(&mut self.buffer);
        loop {
            buffer.clear();
            self.events.get_mut().mark();
            let event = self.events.read_event_into(&mut buffer).map_err(|error| match error {
                quick_xml::Error::Io(error) => self
                    .document
                    .failed(std::sync::Arc::try_unwrap(error).unwrap_or_else(io::Error::other)),
                error => self.fault(&error.to_string()).into(),
            })?;
            if self.pass(&event, out)? {
                self.buffer = buffer;
                return Ok(());
            }
        }
    }

    /// Checks and writes an event, and tells whether the parser can act on what it has now.
    fn pass(&mut self, event: &Event<'_>, out: &mut Vec<u8>) -> Result<bool, SyntaxError> {
        let tape = self.events.get_ref();
        let text = self.document.check_encoding(tape.marked());
        let text = text.map_err(|(offset, message)| tape.fault(offset, &message))?;
        let failed = |message: String| tape.fault(0, &message);
        self.entities.read(text).map_err(failed)?;
        match event {
            Event::Start(tag) | Event::Empty(tag) => {
                let parent = self.open.last().copied().unwrap_or_default();
                if parent.holds_literal {
                    self.entities.charge(parent.namespaces).map_err(failed)?;
                }
                let element = inspect(tag, parent).map_err(failed)?;
                if self.open.len() >= self.document.options.max_depth {
                    return Err(failed(self.document.too_deep()));
                }
                if matches!(event, Event::Start(_)) {
                    self.open.push(element);
                }
                out.extend_from_slice(text.as_bytes());
            }
            Event::End(_) => {
                self.open.pop();
                out.extend_from_slice(text.as_bytes());
            }
            Event::DocType(_) => {
                self.entities.declare(text, out).map_err(failed)?;
            }
            Event::Eof if self.open.is_empty() => {}
            Event::Eof => {
                return Err(failed("the document ends before its elements are closed".into()));
            }
            Event::Text(_) | Event::CData(_) if out.len() > MAX_STATEMENT_BYTES => {
                let limit = MAX_STATEMENT_BYTES >> 20;
                return Err(failed(format!("this text is longer than the limit of {limit} MiB")));
            }
            Event::Text(text) => {
                out.extend_from_slice(text);
                return Ok(false);
            }
            Event::CData(text) => {
                let escaped = quick_xml::escape::escape(String::from_utf8_lossy(text));
                out.extend_from_slice(escaped.as_bytes());
                return Ok(false);
            }
            Event::Comment(_) | Event::PI(_) | Event::Decl(_) => return Ok(false),
        }
        Ok(true)
    }
}

fn inspect(tag: &BytesStart<'_>, parent: Element) -> Result<Element, String> {
    let mut element = Element { holds_literal: false, ..parent };
    for (count, attribute) in tag.attributes().with_checks(false).enumerate() {
        let attribute = attribute.map_err(|error| error.to_string())?;
        let name = attribute.key.as_ref();
        if count == MAX_ATTRIBUTES {
            return Err(format!("this element has more than the limit of {count} attributes"));
        } else if name.starts_with(b"xmlns") {
            element.namespaces += (name.len() + attribute.value.len()) as u64;
        } else if name.ends_with(b"parseType") {
            element.holds_literal = !matches!(&*attribute.value, b"Resource" | b"Collection");
        }
    }
    Ok(element)
}

impl Read for Guard<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.output.position() == self.output.get_ref().len() as u64 {
            let mut output = std::mem::take(&mut self.output).into_inner();
            output.clear();
            self.advance(&mut output).map_err(io::Error::other)?;
            self.output = io::Cursor::new(output);
        }
        self.output.read(buffer)
    }
}
