//! The graphs that a query sees.

use hopgrid_storage::{GraphSet, Snapshot, TermId};
use oxrdf::{NamedNode, NamedNodeRef};
use spargebra::algebra::QueryDataset;

/// The graphs whose merge is a query's default graph, and those that GRAPH may name.
pub(crate) struct Dataset {
    pub(crate) default: GraphSet,
    pub(crate) named: GraphSet,
}

/// The graphs that one of Jena's special names stands for, unless a stored graph has that name.
pub(crate) fn special(name: &str, snapshot: impl FnOnce() -> Snapshot) -> Option<GraphSet> {
    let graphs = match name.strip_prefix("urn:x-arq:")? {
        "UnionGraph" => GraphSet::Named,
        "DefaultGraph" | "DefaultGraphNode" => GraphSet::DEFAULT,
        _ => return None,
    };
    let snapshot = snapshot();
    let id = snapshot.id(NamedNodeRef::new_unchecked(name).into());
    id.is_none_or(|id| !snapshot.has_graph(id)).then_some(graphs)
}

impl Dataset {
    pub(crate) fn new(snapshot: &Snapshot, clauses: Option<&QueryDataset>, union: bool) -> Self {
        let Some(clauses) = clauses else {
            let default = if union { GraphSet::All } else { GraphSet::DEFAULT };
            return Self { default, named: GraphSet::Named };
        };
        let stored = |names: &[NamedNode]| {
            let ids = names.iter().filter_map(|name| snapshot.id(name.as_ref().into()));
            let mut ids: Vec<TermId> = ids.filter(|&id| snapshot.has_graph(id)).collect();
            ids.sort_unstable();
            ids.dedup();
            if let [only] = ids[..] { GraphSet::One(only) } else { GraphSet::Several(ids.into()) }
        };
        let named = clauses.named.as_deref().map_or(GraphSet::Named, stored);
        let has = |graphs| {
            clauses
                .default
                .iter()
                .any(|name| special(name.as_str(), || snapshot.clone()).as_ref() == Some(graphs))
        };
        let default =
            match (has(&GraphSet::Named), has(&GraphSet::DEFAULT), stored(&clauses.default)) {
                (true, true, _) => GraphSet::All,
                (true, false, _) => GraphSet::Named,
                (false, false, listed) => listed,
                (false, true, listed) => {
                    match [vec![TermId::NONE], names(snapshot, &listed)].concat() {
                        ids if ids.len() == 1 => GraphSet::DEFAULT,
                        ids => GraphSet::Several(ids.into()),
                    }
                }
            };
        Self { default, named }
    }
}

/// Whether a term is the name of one of these named graphs.
pub(crate) fn is_among(snapshot: &Snapshot, named: &GraphSet, name: TermId) -> bool {
    named.contains(name) && snapshot.has_graph(name)
}

/// The names of these named graphs, ascending.
pub(crate) fn names(snapshot: &Snapshot, named: &GraphSet) -> Vec<TermId> {
    match named {
        GraphSet::One(only) => vec![*only],
        GraphSet::Several(names) => names.to_vec(),
        _ => snapshot.graphs(),
    }
}

/// About how many [`names`] there are.
pub(crate) fn estimate_names(snapshot: &Snapshot, named: &GraphSet) -> f64 {
    match named {
        GraphSet::One(_) => 1.0,
        GraphSet::Several(names) => names.len() as f64,
        _ => snapshot.estimate_graphs() as f64,
    }
}
