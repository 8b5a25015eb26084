//! Telling a store that holds the demo from one that holds someone's data.

use hopgrid_storage::{GraphSet, Snapshot};
use oxrdf::{NamedNode, vocab::rdf};

use super::triples::{RESOURCES, SCHEMA};

/// A triple that every demo graph has.
pub(crate) fn marker() -> [NamedNode; 3] {
    [format!("{RESOURCES}dataset0"), rdf::TYPE.as_str().to_owned(), format!("{SCHEMA}Dataset")]
        .map(NamedNode::new_unchecked)
}

pub(crate) fn is_in(snapshot: &Snapshot) -> bool {
    let ids = marker().map(|iri| snapshot.id(iri.as_ref().into()));
    matches!(ids, [Some(s), Some(p), Some(o)] if snapshot.within(&GraphSet::DEFAULT).has_edge(s, p, o))
}

pub(crate) fn warn_of_mixing() {
    eprintln!(
        "warning: this dataset holds the synthetic demo graph, and your data will be added to it; to keep the \
         two apart, load into another --data or --dataset"
    );
}

/// The demo's prefixes, as a Turtle document.
pub(crate) fn prefixes() -> String {
    format!(
        "PREFIX demo: <{RESOURCES}> PREFIX s: <{SCHEMA}> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> \
         PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>"
    )
}
