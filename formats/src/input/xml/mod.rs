//! RDF/XML, streamed through `oxrdfxml` behind a `guard`.

mod entities;
mod guard;
mod literal;
mod tape;

use std::cell::RefCell;
use std::io::{self, Read};

use oxrdfio::{RdfFormat, RdfParseError, RdfParser};

use self::guard::Guard;
use super::builder::{Builder, Flaw, Parsed};
use super::bytes::Reader;
use super::document::Document;
use super::{InputError, language};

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
    for quad in parser.for_reader(Shared(&guard)) {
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

/// Lends the guard to the parser for the length of each read.
struct Shared<'s, 'a>(&'s RefCell<Guard<'a>>);

impl Read for Shared<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(buffer)
    }
}
