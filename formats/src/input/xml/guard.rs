//! Reads the XML one tag ahead of the RDF parser, and passes on only what is safe and plain.
//!
//! The RDF parser has no limits, takes a document that is cut short for a whole one, reads only
//! UTF-8, trips over text that a comment or CDATA divides, and does not make XML literals
//! canonical. It also cannot say where an error is; since it gets one tag at a time, that is the
//! guard's last tag.

use std::io::{self, Read};

use quick_xml::NsReader;
use quick_xml::escape::escape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::name::ResolveResult;

use super::base::BaseStack;
use super::entities::Entities;
use super::literal::{Literal, typed_tag};
use super::tracking_reader::TrackingReader;
use super::{RDF, with_values};
use crate::input::bytes::Reader;
use crate::input::document::{Document, too_deep};
use crate::input::options::MAX_STATEMENT_BYTES;
use crate::input::{InputError, SyntaxError, language};

/// The parser's check for repeated attributes is quadratic.
const MAX_ATTRIBUTES: usize = 4096;

const NOT_RDF: &str = "this is XML, but not RDF/XML: its root element is neither rdf:RDF nor a \
    class of an RDF vocabulary; convert it to RDF first, or, if it is RDF/XML, put it inside rdf:RDF";

pub(super) struct Guard<'a> {
    document: &'a Document<'a>,
    events: NsReader<TrackingReader<'a>>,
    buffer: Vec<u8>,
    output: io::Cursor<Vec<u8>>,
    entities: Entities,
    bases: BaseStack,
    depth: usize,
    in_empty_element: bool,
    literal: Option<Literal>,
}

impl<'a> Guard<'a> {
    pub(super) fn new(document: &'a Document<'a>, text: Reader<'a>) -> Self {
        let mut events = NsReader::from_reader(TrackingReader::new(document, text));
        events.config_mut().expand_empty_elements = true;
        Self {
            document,
            events,
            buffer: Vec::new(),
            output: io::Cursor::default(),
            entities: Entities::default(),
            bases: BaseStack::new(document.base.as_ref()),
            depth: 0,
            in_empty_element: false,
            literal: None,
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
            // The end of an empty element has no text, so its place is that of its start.
            if !std::mem::take(&mut self.in_empty_element) {
                self.events.get_mut().mark();
            }
            let event = self.events.read_event_into(&mut buffer).map_err(|error| match error {
                quick_xml::Error::Io(error) => self
                    .document
                    .failed(std::sync::Arc::try_unwrap(error).unwrap_or_else(io::Error::other)),
                error => self.fault(&error.to_string()).into(),
            })?;
            let reader = self.events.get_ref();
            let text = self.document.check_encoding(reader.marked());
            let text = text.map_err(|(offset, message)| reader.fault(offset, &message))?;
            self.in_empty_element = matches!(event, Event::Start(_)) && text.ends_with("/>");
            let passed = self.entities.read(text).and_then(|()| self.check(&event, out));
            let passed = passed.and_then(|()| self.pass(&event, out));
            if passed.map_err(|message| self.fault(&message))? {
                self.buffer = buffer;
                return Ok(());
            }
        }
    }

    fn check(&mut self, event: &Event<'_>, out: &[u8]) -> Result<(), String> {
        match event {
            Event::Start(_) if self.depth == self.document.options.max_depth => {
                return Err(too_deep(self.document.options));
            }
            Event::Start(tag)
                if tag.attributes().with_checks(false).nth(MAX_ATTRIBUTES).is_some() =>
            {
                return Err(format!(
                    "this element has over the limit of {MAX_ATTRIBUTES} attributes"
                ));
            }
            Event::Start(root) if self.depth == 0 && !self.may_be_rdf(root) => {
                return Err(NOT_RDF.to_owned());
            }
            Event::Start(_) => self.depth += 1,
            Event::End(_) => self.depth = self.depth.saturating_sub(1),
            Event::Eof if self.depth > 0 => {
                return Err("the document ends before its elements are closed".to_owned());
            }
            _ if out.len() > MAX_STATEMENT_BYTES => {
                let limit = MAX_STATEMENT_BYTES >> 20;
                return Err(format!("this text is longer than the limit of {limit} MiB"));
            }
            _ => {}
        }
        Ok(())
    }

    /// Whether a root element can be that of RDF/XML. The grammar allows any element with a
    /// namespace there, and would make nonsense triples of an Atom feed or a Maven file. So the
    /// root must declare RDF's namespace, or be in one that ends as those of vocabularies do.
    fn may_be_rdf(&self, root: &BytesStart<'_>) -> bool {
        let namespace_is = |namespace: &[u8], test: fn(&str) -> bool| {
            self.entities.replace(&String::from_utf8_lossy(namespace)).is_ok_and(|iri| test(&iri))
        };
        let ResolveResult::Bound(own) = self.events.resolve_element(root.name()).0 else {
            // The parser names a prefix that has not been declared.
            return root.name().prefix().is_some();
        };
        let mut declared = self.events.prefixes();
        self.document.settings.is_format_forced
            || namespace_is(own.0, |iri| iri.ends_with(['#', '/', ':']))
            || declared.any(|(_, namespace)| namespace_is(namespace.0, |iri| iri.as_bytes() == RDF))
    }

    /// Writes an event, and tells whether the parser can act on what it has now.
    fn pass(&mut self, event: &Event<'_>, out: &mut Vec<u8>) -> Result<bool, String> {
        if let Some(literal) = &mut self.literal {
            let Some(value) = literal.add(event, &self.events, &mut self.entities)? else {
                return Ok(false);
            };
            out.extend_from_slice(escape(value).as_bytes());
            self.literal = None;
        }
        let mut write = |parts: &[&[u8]]| parts.iter().for_each(|part| out.extend_from_slice(part));
        match event {
            Event::Start(tag) => {
                let typed = typed_tag(tag, &self.events)?;
                self.literal = typed.is_some().then(Literal::default);
                let tag = typed.as_ref().unwrap_or(tag);
                let resolved =
                    self.bases.enter(tag, self.depth, &self.events, &mut self.entities)?;
                let tag = resolved.as_ref().unwrap_or(tag);
                let escaped = escape_language(tag, &self.entities);
                write(&[b"<", escaped.as_deref().unwrap_or(tag), b">"]);
            }
            Event::End(tag) => write(&[b"</", tag, b">"]),
            Event::Text(text) => write(&[text]),
            Event::CData(text) => write(&[escape(String::from_utf8_lossy(text)).as_bytes()]),
            Event::DocType(text) => self.entities.declare(&String::from_utf8_lossy(text), out)?,
            _ => {}
        }
        Ok(matches!(event, Event::Start(_) | Event::End(_) | Event::Eof))
    }
}

/// The start tag with its `xml:lang` escaped, if the parser would refuse that as it is written.
/// It refuses the empty value too, with which XML says that there is no language.
fn escape_language(tag: &BytesStart<'_>, entities: &Entities) -> Option<BytesStart<'static>> {
    memchr::memmem::find(tag.attributes_raw(), b"xml:lang")?;
    let written = tag.try_get_attribute("xml:lang").ok()??.value;
    let value = entities.replace(std::str::from_utf8(&written).ok()?).ok()?;
    if !(value.is_empty() || language::needs_escape(&value)) {
        return None;
    }
    with_values(tag, &[(b"xml:lang", language::escape(&value))])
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
