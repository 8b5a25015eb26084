//! Finds the prefixes that a document's own context declares.

use json_event_parser::{JsonEvent, SliceJsonParser};

/// The terms that stand for namespaces, given an object whose only member is `@context`. By JSON-LD 1.1
/// (4.1.5), such a term's IRI ends in a delimiter.
pub(super) fn declared(context: &[u8]) -> Vec<(String, String)> {
    let (mut parser, mut prefixes) = (SliceJsonParser::new(context), Vec::new());
    let (mut depth, mut term) = (0, None);
    while let Ok(event) = parser.parse_next() {
        match (event, term.take()) {
            (JsonEvent::StartObject, _) => depth += 1,
            (JsonEvent::EndObject, _) => depth -= 1,
            (JsonEvent::ObjectKey(key), _) if depth == 2 => term = Some(key.into_owned()),
            (JsonEvent::String(iri), Some(term)) if iri.ends_with(['/', '#', ':']) => {
                prefixes.push((term, iri.into_owned()));
            }
            (JsonEvent::Eof, _) => break,
            _ => {}
        }
    }
    // An IRI that starts with another term is not written in full.
    let terms = std::collections::HashSet::<String>::from_iter(
        prefixes.iter().map(|(term, _)| term.clone()),
    );
    prefixes
        .retain(|(_, iri)| iri.split_once(':').is_some_and(|(scheme, _)| !terms.contains(scheme)));
    prefixes
}
