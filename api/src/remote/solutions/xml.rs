//! SPARQL Query Results XML Format, read one solution at a time.

use std::io::BufRead;

use hopgrid_formats::MAX_TRIPLE_NESTING;
use oxrdf::Variable;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::{Each, NO_SOLUTIONS, WrittenTerm, WrittenValue, unreadable};
use crate::remote::FetchError;

/// The elements around a term, from the root inward.
const PATH: [&[u8]; 4] = [b"sparql", b"results", b"result", b"binding"];
const RESULTS_DEPTH: usize = 2;
const RESULT_DEPTH: usize = 3;
const BINDING_DEPTH: usize = 4;

const TOO_SHORT: &str = "its answer ends too early";

/// Elements that are not results, such as `head`, are skipped up to this depth.
const MAX_DEPTH: usize = 64;

/// The parts of a triple term, in their order.
const PARTS: [&[u8]; 3] = [b"subject", b"predicate", b"object"];

struct Events<R> {
    reader: Reader<R>,
    buffer: Vec<u8>,
}

pub(super) fn read(body: impl BufRead, each: Each<'_>) -> Result<(), FetchError> {
    let mut events = Events { reader: Reader::from_reader(body), buffer: Vec::new() };
    events.reader.config_mut().expand_empty_elements = true;
    let (mut solution, mut variable) = (Vec::new(), String::new());
    // The number of open elements, and how many of them, from the root on, follow `PATH`.
    let (mut depth, mut on_path) = (0, 0);
    let mut has_results = false;
    loop {
        match events.next()? {
            Event::Start(tag) if on_path == BINDING_DEPTH => {
                let term = opened(&tag)?;
                let term = events.finish(term, 0)?;
                // An early draft of the format has this element for a variable with no value.
                if term.term_type != "unbound" {
                    solution.push((
                        Variable::new_unchecked(&variable),
                        term.into_term().map_err(unreadable)?,
                    ));
                }
            }
            Event::Start(tag) if depth == MAX_DEPTH => return Err(unexpected(&tag)),
            Event::Start(tag) => {
                if on_path == depth && PATH[depth] == tag.local_name().as_ref() {
                    on_path += 1;
                    has_results |= on_path == RESULTS_DEPTH;
                    if on_path == BINDING_DEPTH {
                        variable = attribute(&tag, "name")?
                            .ok_or_else(|| unreadable("a binding has no name"))?;
                    }
                }
                depth += 1;
            }
            Event::End(_) => {
                if on_path == RESULT_DEPTH && depth == RESULT_DEPTH {
                    each(std::mem::take(&mut solution)).map_err(FetchError::Query)?;
                }
                depth = depth.saturating_sub(1);
                on_path = on_path.min(depth);
            }
            Event::Eof if depth > 0 => return Err(unreadable(TOO_SHORT)),
            Event::Eof if has_results => return Ok(()),
            Event::Eof => return Err(unreadable(NO_SOLUTIONS)),
            _ => {}
        }
    }
}

impl<R: BufRead> Events<R> {
    fn next(&mut self) -> Result<Event<'_>, FetchError> {
        self.buffer.clear();
        self.reader.read_event_into(&mut self.buffer).map_err(unreadable)
    }

    /// Reads the rest of a term's element, which lies within so many triple terms.
    fn finish(&mut self, mut term: WrittenTerm, nesting: usize) -> Result<WrittenTerm, FetchError> {
        let (mut text, mut parts, mut open_part) = (String::new(), [const { None }; 3], None);
        let has_parts = term.term_type == "triple" && nesting < MAX_TRIPLE_NESTING;
        loop {
            match self.next()? {
                Event::Start(tag) if let Some(place) = open_part => {
                    let part = opened(&tag)?;
                    parts[place] = Some(Box::new(self.finish(part, nesting + 1)?));
                }
                Event::Start(tag) => {
                    let place = PARTS
                        .iter()
                        .position(|&name| has_parts && name == tag.local_name().as_ref());
                    open_part = Some(place.ok_or_else(|| unexpected(&tag))?);
                }
                Event::Text(piece) => {
                    text += &quick_xml::escape::unescape(&with_lf_line_ends(&piece)?)
                        .map_err(unreadable)?
                }
                Event::CData(piece) => text += &with_lf_line_ends(&piece)?,
                Event::End(_) if open_part.take().is_none() => break,
                Event::Eof => return Err(unreadable(TOO_SHORT)),
                _ => {}
            }
        }
        term.value = match parts {
            [Some(subject), Some(predicate), Some(object)] => {
                WrittenValue::Triple { subject, predicate, object }
            }
            _ if term.term_type == "literal" => WrittenValue::Text(text),
            _ => WrittenValue::Text(text.trim_ascii().to_owned()),
        };
        Ok(term)
    }
}

/// A term as far as its opening tag tells.
fn opened(tag: &BytesStart<'_>) -> Result<WrittenTerm, FetchError> {
    Ok(WrittenTerm {
        term_type: String::from_utf8_lossy(tag.local_name().as_ref()).into_owned(),
        value: WrittenValue::default(),
        language: attribute(tag, "xml:lang")?,
        direction: attribute(tag, "its:dir")?,
        datatype: attribute(tag, "datatype")?,
    })
}

fn unexpected(tag: &BytesStart<'_>) -> FetchError {
    unreadable(format!(
        "its answer has an unexpected element <{}>",
        tag.local_name().as_ref().escape_ascii()
    ))
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Result<Option<String>, FetchError> {
    let Some(attribute) = tag.try_get_attribute(name).map_err(unreadable)? else { return Ok(None) };
    Ok(Some(attribute.unescape_value().map_err(unreadable)?.into_owned()))
}

/// In XML, a carriage return that is not written as a reference is part of a line end.
fn with_lf_line_ends(text: &[u8]) -> Result<String, FetchError> {
    Ok(str::from_utf8(text).map_err(unreadable)?.replace("\r\n", "\n").replace('\r', "\n"))
}
