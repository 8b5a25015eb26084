//! Reads RDF/XML as a stream, through `oxrdfxml`.
//!
//! | module | its job |
//! | --- | --- |
//! | `guard` | checks and rewrites each tag before the RDF parser sees it |
//! | `base` | follows `xml:base`, and corrects references |
//! | `entities` | expands declared entities, within a limit |
//! | `literal` | makes XML literals canonical |
//! | `tracking_reader` | keeps recent text, for the positions of errors |

mod base;
mod entities;
mod guard;
mod literal;
mod tracking_reader;

use std::cell::RefCell;
use std::io::{self, Read};

use oxrdfio::{RdfFormat, RdfParseError, RdfParser};
use quick_xml::events::BytesStart;

use self::guard::Guard;
use super::builder::{Builder, Flaw, Parsed};
use super::bytes::Reader;
use super::document::Document;
use super::{InputError, language};

const RDF: &[u8] = b"http://www.w3.org/1999/02/22-rdf-syntax-ns#";

pub(super) fn parse<'a>(
    document: &'a Document<'a>,
    text: Reader<'a>,
    send: &dyn Fn(Parsed) -> bool,
) -> Result<(), InputError> {
    let guard = RefCell::new(Guard::new(document, text));
    let locate = |message: &str| guard.borrow().fault(message);
    let plain = || RdfParser::from_format(RdfFormat::RdfXml);
    let based = document.base.as_ref().and_then(|base| plain().with_base_iri(base.as_str()).ok());
    let mut parser = based.unwrap_or_else(plain);
    if document.options.lenient {
        // Bad terms then get as far as the builder, which drops their statements alone.
        parser = parser.lenient();
    }
    let mut builder = Builder::new(document, 0);
    let mut allowed = 0;
    let mut quads = parser.for_reader(Shared(&guard));
    while let Some(quad) = quads.next() {
        // The first statement lies within the root, where a document declares its namespaces.
        if allowed == 0 {
            builder.declare(quads.prefixes());
        }
        let read = guard.borrow().bytes_read();
        builder.allow((read - std::mem::replace(&mut allowed, read)) as usize);
        let added = match quad {
            Ok(mut quad) => {
                language::restore(&mut quad.object);
                builder.add(quad.as_ref())
            }
            Err(RdfParseError::Io(error)) => return Err(document.failed(error)),
            Err(RdfParseError::Syntax(error)) => {
                let message = error.to_string();
                let is_bad_term = message.starts_with("error while parsing");
                Err(Flaw { skippable: is_bad_term && !document.options.lenient, message })
            }
        };
        added.or_else(|flaw| builder.reject(flaw, locate))?;
        if builder.is_full() && !send(builder.take()) {
            return Ok(());
        }
    }
    send(builder.take());
    Ok(())
}

/// The tag with new values, already escaped, for the attributes that `values` names. There is none
/// if the tag is malformed, which the parser then reports.
fn with_values(tag: &BytesStart<'_>, values: &[(&[u8], String)]) -> Option<BytesStart<'static>> {
    let mut content = tag.name().0.to_vec();
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.ok()?;
        let name = attribute.key.0;
        let new = values.iter().find(|(changed, _)| *changed == name);
        let value = new.map_or(&*attribute.value, |(_, value)| value.as_bytes());
        let quote: &[u8] = if value.contains(&b'"') { b"'" } else { b"\"" };
        content.extend([b" ", name, b"=", quote, value, quote].concat());
    }
    Some(BytesStart::from_content(String::from_utf8(content).ok()?, tag.name().0.len()))
}

/// Lends the guard to the parser for the length of each read.
struct Shared<'s, 'a>(&'s RefCell<Guard<'a>>);

impl Read for Shared<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(buffer)
    }
}
