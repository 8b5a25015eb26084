//! Other engines' extensions that look like plain patterns. As such they would match nothing, without a word.

use spargebra::term::{NamedNodePattern, TriplePattern};

use super::Lowering;
use crate::QueryError;

const HINTS: &str = "http://www.bigdata.com/queryHints#";

/// The namespaces of computed predicates, each with what to write instead.
const PROPERTY_FUNCTIONS: [(&str, &str); 6] = [
    ("http://jena.apache.org/ARQ/property#", "Hopgrid has none of ARQ's"),
    ("http://jena.hpl.hp.com/ARQ/", "Hopgrid has none of ARQ's"),
    ("http://jena.apache.org/ARQ/list#", "the members of a list are at rdf:rest*/rdf:first"),
    ("http://jena.apache.org/spatial#", "use a FILTER on geof:distance or geof:sfWithin"),
    ("http://www.bigdata.com/rdf/search#", "use text:query"),
    ("bif:", "for words, use text:query"),
];

/// Refuses the services that only Wikidata's own engine has.
pub(super) fn check_service(name: &NamedNodePattern) -> Result<(), QueryError> {
    let is_built_in = |iri: &str| {
        ["http://wikiba.se/ontology#", "http://www.bigdata.com/rdf"]
            .iter()
            .any(|start| iri.starts_with(start))
    };
    match name {
        NamedNodePattern::NamedNode(iri) if is_built_in(iri.as_str()) => {
            Err(QueryError::Invalid(format!(
                "the service {iri} is not supported; of Wikidata's own, Hopgrid has only wikibase:label"
            )))
        }
        _ => Ok(()),
    }
}

impl Lowering<'_> {
    /// Tells whether a pattern is a hint to another planner, and fails if it calls a property function.
    /// A predicate that the store has is neither.
    pub(super) fn is_foreign(&self, triple: &TriplePattern) -> Result<bool, QueryError> {
        let NamedNodePattern::NamedNode(iri) = &triple.predicate else { return Ok(false) };
        let is_absent = || self.terms.snapshot().id(iri.into()).is_none();
        match PROPERTY_FUNCTIONS.iter().find(|(namespace, _)| iri.as_str().starts_with(namespace)) {
            Some((_, advice)) if is_absent() => Err(QueryError::Invalid(format!(
                "the property function {iri} is not supported; {advice}"
            ))),
            _ => Ok(iri.as_str().starts_with(HINTS) && is_absent()),
        }
    }
}
