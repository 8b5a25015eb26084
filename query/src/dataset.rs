//! The graphs that a query sees, and reading one of them.

use std::sync::Arc;

use hopgrid_storage::{Direction, GraphScope, Snapshot, TermId};
use oxrdf::NamedNode;
use spargebra::algebra::QueryDataset;

use crate::exec::{Context, Flow, Ticker};

/// The default graph and the named graphs of one query.
pub(crate) struct Dataset {
    pub(crate) default: Graph,
    pub(crate) named: Names,
}

impl Dataset {
    pub(crate) fn new(snapshot: &Snapshot, clauses: Option<&QueryDataset>, union: bool) -> Self {
        let Some(clauses) = clauses else {
            let merge = union && snapshot.estimate_quads([None; 3], GraphScope::AnyNamed) > 0;
            let default = if merge { Graph::Everything } else { Graph::Default };
            return Self { default, named: Names::All };
        };
        let stored = |names: &[NamedNode]| {
            let ids = names.iter().filter_map(|name| snapshot.id(name.as_ref().into()));
            let mut ids: Vec<TermId> = ids.filter(|&id| snapshot.has_graph(id)).collect();
            ids.sort_unstable();
            ids.dedup();
            Arc::<[TermId]>::from(ids)
        };
        let default = match stored(&clauses.default) {
            one if one.len() == 1 => Graph::Named(one[0]),
            several => Graph::Merge(several),
        };
        let named = clauses.named.as_deref().map_or(Names::All, |names| Names::Only(stored(names)));
        Self { default, named }
    }
}

/// The graphs that GRAPH may name.
pub(crate) enum Names {
    All,
    /// Ascending, and all in the store.
    Only(Arc<[TermId]>),
}

impl Names {
    pub(crate) fn contains(&self, snapshot: &Snapshot, name: TermId) -> bool {
        match self {
            Self::All => snapshot.has_graph(name),
            Self::Only(names) => names.binary_search(&name).is_ok(),
        }
    }

    pub(crate) fn list(&self, snapshot: &Snapshot) -> Vec<TermId> {
        match self {
            Self::All => snapshot.graphs(),
            Self::Only(names) => names.to_vec(),
        }
    }

    /// Hands over each matching quad of these graphs.
    pub(crate) fn each_quad(
        &self,
        cx: &Context<'_>,
        spo: [Option<TermId>; 3],
        each: &mut dyn FnMut([TermId; 4]) -> Flow,
    ) -> Flow {
        match self {
            Self::All => each_in_scope(cx, spo, GraphScope::AnyNamed, each),
            Self::Only(names) => names.iter().try_for_each(|&name| {
                cx.control().check()?;
                each_in_scope(cx, spo, GraphScope::Named(name), each)
            }),
        }
    }
}

fn each_in_scope(
    cx: &Context<'_>,
    spo: [Option<TermId>; 3],
    scope: GraphScope,
    each: &mut dyn FnMut([TermId; 4]) -> Flow,
) -> Flow {
    let mut ticker = Ticker::new(cx);
    cx.snapshot().quads(spo, scope).try_for_each(|quad| {
        ticker.tick(1)?;
        each(quad)
    })
}

/// One graph to match patterns in. A merge holds each triple once, however many graphs have it.
#[derive(Clone, Debug)]
pub(crate) enum Graph {
    /// The store's own default graph, which has the fastest indexes.
    Default,
    Named(TermId),
    /// The merge of these named graphs, in ascending order.
    Merge(Arc<[TermId]>),
    /// The merge of the store's default graph and all named ones.
    Everything,
}

impl Graph {
    pub(crate) fn is_default(&self) -> bool {
        matches!(self, Self::Default)
    }

    fn scopes(&self) -> impl Iterator<Item = GraphScope> {
        let (scopes, names): (&[GraphScope], &[TermId]) = match self {
            Self::Default => (&[GraphScope::Default], &[]),
            Self::Named(name) => (&[], std::slice::from_ref(name)),
            Self::Merge(names) => (&[], names),
            Self::Everything => (&[GraphScope::Default, GraphScope::AnyNamed], &[]),
        };
        scopes.iter().copied().chain(names.iter().map(|&name| GraphScope::Named(name)))
    }

    /// Appends the nodes that `predicate` links `node` to, in ascending order.
    #[inline]
    pub(crate) fn neighbours(
        &self,
        snapshot: &Snapshot,
        node: TermId,
        predicate: TermId,
        direction: Direction,
        out: &mut Vec<TermId>,
    ) {
        if self.is_default() {
            return snapshot.neighbours(node, predicate, direction, out);
        }
        let (spo, far) = match direction {
            Direction::Out => ([Some(node), Some(predicate), None], 2),
            Direction::In => ([None, Some(predicate), Some(node)], 0),
        };
        let quads = self.scopes().flat_map(|scope| snapshot.quads(spo, scope));
        let mut found: Vec<TermId> = quads.map(|quad| quad[far]).collect();
        found.sort_unstable();
        found.dedup();
        out.append(&mut found);
    }

    #[inline]
    pub(crate) fn has_edge(&self, snapshot: &Snapshot, s: TermId, p: TermId, o: TermId) -> bool {
        match self {
            Self::Default => snapshot.has_edge(s, p, o),
            _ => self.has_match(snapshot, [Some(s), Some(p), Some(o)]),
        }
    }

    pub(crate) fn has_match(&self, snapshot: &Snapshot, spo: [Option<TermId>; 3]) -> bool {
        self.scopes().any(|scope| snapshot.quads(spo, scope).next().is_some())
    }

    /// About how many triples match.
    pub(crate) fn estimate(&self, snapshot: &Snapshot, spo: [Option<TermId>; 3]) -> u64 {
        self.scopes().map(|scope| snapshot.estimate_quads(spo, scope)).sum()
    }

    /// Hands over each matching triple once, with a graph that has it.
    pub(crate) fn each_triple(
        &self,
        cx: &Context<'_>,
        spo: [Option<TermId>; 3],
        each: &mut dyn FnMut([TermId; 4]) -> Flow,
    ) -> Flow {
        self.scopes().try_for_each(|scope| {
            each_in_scope(cx, spo, scope, &mut |quad| {
                if self.is_first_copy(cx.snapshot(), quad) { each(quad) } else { Ok(()) }
            })
        })
    }

    /// Whether no member of a merge that comes before the quad's graph has its triple. Asking the
    /// store keeps a scan of a merge in constant memory.
    fn is_first_copy(&self, snapshot: &Snapshot, [s, p, o, graph]: [TermId; 4]) -> bool {
        let holders = || snapshot.quads([s, p, o].map(Some), GraphScope::AnyNamed).map(|q| q[3]);
        match self {
            Self::Default | Self::Named(_) => true,
            Self::Merge(names) => !holders().any(|g| g < graph && names.binary_search(&g).is_ok()),
            Self::Everything if graph.is_none() => true,
            Self::Everything => !snapshot.has_edge(s, p, o) && !holders().any(|g| g < graph),
        }
    }
}
