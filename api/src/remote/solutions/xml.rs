//! SPARQL Query Results XML Format, read one solution at a time.

use std::io::BufRead;

use oxrdf::Variable;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::{Each, NO_SOLUTIONS, WrittenTerm, unreadable};
use crate::remote::FetchError;

/// The elements around a term, from the root inward.
const PATH: [&[u8]; 4] = [b"sparql", b"results", b"result", b"binding"];
const RESULTS_DEPTH: usize = 2;
const RESULT_DEPTH: usize = 3;
const BINDING_DEPTH: usize = 4;
const TERM_DEPTH: usize = 5;

/// Elements that are not results, such as `head`, are skipped up to this depth.
const MAX_DEPTH: usize = 64;

pub(super) fn read(body: impl BufRead, each: Each<'_>) -> Result<(), FetchError> {
    let mut events = Reader::from_reader(body);
    events.config_mut().expand_empty_elements = true;
    let (mut buffer, mut solution) = (Vec::new(), Vec::new());
    let (mut variable, mut term) = (String::new(), WrittenTerm::default());
    // The number of open elements, and how many of them, from the root on, follow `PATH`.
    let (mut depth, mut on_path) = (0, 0);
    let mut has_results = false;
    loop {
        buffer.clear();
        match events.read_event_into(&mut buffer).map_err(unreadable)? {
            Event::Start(tag) => {
                let name = tag.local_name();
                if on_path == TERM_DEPTH || depth == MAX_DEPTH {
                    let name = name.as_ref().escape_ascii();
                    return Err(unreadable(format!(
                        "its answer has an unexpected element <{name}>"
                    )));
                }
                if on_path == depth && PATH.get(depth).is_none_or(|&next| next == name.as_ref()) {
                    on_path += 1;
                    match on_path {
                        RESULTS_DEPTH => has_results = true,
                        BINDING_DEPTH => {
                            let name = attribute(&tag, "name")?;
                            variable = name.ok_or_else(|| unreadable("a binding has no name"))?;
                        }
                        TERM_DEPTH => {
                            term.term_type = String::from_utf8_lossy(name.as_ref()).into_owned();
                            term.language = attribute(&tag, "xml:lang")?;
                            term.datatype = attribute(&tag, "datatype")?;
                        }
                        _ => {}
                    }
                }
                depth += 1;
            }
            Event::Text(text) if on_path == TERM_DEPTH => {
                let text = with_lf_line_ends(&text)?;
                term.value += &quick_xml::escape::unescape(&text).map_err(unreadable)?;
            }
            Event::CData(text) if on_path == TERM_DEPTH => term.value += &with_lf_line_ends(&text)?,
            Event::End(_) => {
                if on_path == TERM_DEPTH {
                    let mut term = std::mem::take(&mut term);
                    if term.term_type != "literal" {
                        term.value = term.value.trim_ascii().to_owned();
                    }
                    // An early draft of the format has this element for a variable with no value.
                    if term.term_type != "unbound" {
                        let term = term.into_term().map_err(unreadable)?;
                        solution.push((Variable::new_unchecked(&variable), term));
                    }
                } else if on_path == RESULT_DEPTH && depth == RESULT_DEPTH {
                    each(std::mem::take(&mut solution)).map_err(FetchError::Query)?;
                }
                depth = depth.saturating_sub(1);
                on_path = on_path.min(depth);
            }
            Event::Eof if depth > 0 => return Err(unreadable("its answer ends too early")),
            Event::Eof if has_results => return Ok(()),
            Event::Eof => return Err(unreadable(NO_SOLUTIONS)),
            _ => {}
        }
    }
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Result<Option<String>, FetchError> {
    let Some(attribute) = tag.try_get_attribute(name).map_err(unreadable)? else { return Ok(None) };
    Ok(Some(attribute.unescape_value().map_err(unreadable)?.into_owned()))
}

/// In XML, a carriage return that is not written as a reference is part of a line end.
fn with_lf_line_ends(text: &[u8]) -> Result<String, FetchError> {
    Ok(str::from_utf8(text).map_err(unreadable)?.replace("\r\n", "\n").replace('\r', "\n"))
}
