//! The graph, or the whole dataset, that a request is about.

use axum::http::request::Parts;
use hopgrid_storage::{Snapshot, TermId};
use oxrdf::NamedNode;

use crate::dataset::Dataset;
use crate::error::ApiError;
use crate::request::Parameters;

#[derive(Clone)]
pub(super) enum Target {
    Dataset,
    Default,
    Named(NamedNode),
    /// The merge of all named graphs, which can only be read.
    Union,
}

impl Target {
    pub(super) fn of(
        dataset: &Dataset,
        request: &Parts,
        parameters: &Parameters,
    ) -> Result<Self, ApiError> {
        let path = request.uri.path();
        let is_direct = path.strip_prefix("/store/").is_some_and(|name| !name.is_empty());
        match (is_direct, parameters.one("graph")?, parameters.has("default")) {
            (false, None, false) => Ok(Self::Dataset),
            (false, None, true) => Ok(Self::Default),
            (false, Some(name), false) => Self::called(name, &dataset.store.snapshot()),
            (true, None, false) => Self::named(&dataset.own_iri(&request.headers, path)),
            _ => Err(ApiError::bad_request(
                "name the graph in one way only: by its path, by `graph`, or by `default`",
            )),
        }
    }

    /// What the parameter `graph` means. Jena's special IRIs give way to a stored graph that has one.
    pub(super) fn called(name: &str, snapshot: &Snapshot) -> Result<Self, ApiError> {
        let is_free = || find(snapshot, &NamedNode::new_unchecked(name)).is_err();
        match name {
            "default" | "urn:x-arq:DefaultGraph" | "urn:x-arq:DefaultGraphNode" if is_free() => {
                Ok(Self::Default)
            }
            "union" | "urn:x-arq:UnionGraph" if is_free() => Ok(Self::Union),
            iri => Self::named(iri),
        }
    }

    pub(super) fn named(iri: &str) -> Result<Self, ApiError> {
        NamedNode::new(iri).map(Self::Named).map_err(|error| {
            ApiError::bad_request(format!("a graph's name must be an absolute IRI: {error}"))
        })
    }

    /// The number that stands for what the target holds, if it exists. It may read the graph.
    pub(super) fn digest(&self, snapshot: &Snapshot) -> Option<u64> {
        match self {
            Self::Dataset | Self::Union => Some(snapshot.digest()),
            Self::Default => Some(snapshot.graph_digest(TermId::NONE)),
            Self::Named(name) => find(snapshot, name).ok().map(|id| snapshot.graph_digest(id)),
        }
    }

    pub(super) fn has_triples(&self, snapshot: &Snapshot) -> bool {
        match self {
            Self::Dataset | Self::Union => !snapshot.is_empty(),
            Self::Default => snapshot.graph_len(TermId::NONE) > 0,
            Self::Named(name) => find(snapshot, name).is_ok_and(|id| snapshot.graph_len(id) > 0),
        }
    }

    /// Only a named graph can be absent.
    pub(super) fn exists(&self, snapshot: &Snapshot) -> bool {
        !matches!(self, Self::Named(name) if find(snapshot, name).is_err())
    }
}

pub(super) fn find(snapshot: &Snapshot, graph: &NamedNode) -> Result<TermId, ApiError> {
    let id = snapshot.id(graph.as_ref().into()).filter(|&id| snapshot.has_graph(id));
    snapshot.ensure_intact()?;
    id.ok_or_else(|| ApiError::not_found(format!("there is no graph {graph}")))
}
