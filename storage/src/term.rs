//! The number of a stored term, and the words by which a read names its direction and its graphs.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

/// The number of a term within one [`Snapshot`](crate::Snapshot).
///
/// Two ids of one snapshot are equal exactly when their terms are. Compaction renumbers terms, so
/// an id means nothing in another snapshot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct TermId(u32);

impl TermId {
    /// No term: an unbound variable, or the default graph.
    pub const NONE: Self = Self(0);

    /// The id with this number.
    #[inline]
    pub const fn new(number: u32) -> Self {
        Self(number)
    }

    /// The id's number.
    #[inline]
    pub const fn get(self) -> u32 {
        self.0
    }

    /// Whether this is [`TermId::NONE`].
    #[inline]
    pub const fn is_none(self) -> bool {
        self.0 == 0
    }
}

/// Which way along a triple: from subject to object, or back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    /// From subject to object.
    Out,
    /// From object to subject.
    In,
}

impl Direction {
    /// The other direction.
    #[inline]
    #[must_use]
    pub const fn reverse(self) -> Self {
        match self {
            Self::Out => Self::In,
            Self::In => Self::Out,
        }
    }
}

/// The graphs that a quad pattern is matched against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum GraphScope {
    /// The default graph.
    Default,
    /// One named graph.
    Named(TermId),
    /// Every named graph.
    AnyNamed,
}

/// Some of a store's graphs. The default graph is named by [`TermId::NONE`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum GraphSet {
    /// The default graph and every named graph.
    All,
    /// Every named graph.
    Named,
    /// One graph.
    One(TermId),
    /// These graphs, which must be distinct and ascending.
    Several(Arc<[TermId]>),
}

impl GraphSet {
    /// The default graph alone.
    pub const DEFAULT: Self = Self::One(TermId::NONE);

    /// Whether a graph is in the set, if it exists.
    #[inline]
    pub fn contains(&self, graph: TermId) -> bool {
        match self {
            Self::All => true,
            Self::Named => !graph.is_none(),
            Self::One(own) => *own == graph,
            Self::Several(own) => own.binary_search(&graph).is_ok(),
        }
    }

    /// The set's graphs, if it lists them.
    #[inline]
    pub(crate) fn listed(&self) -> Option<&[TermId]> {
        match self {
            Self::All | Self::Named => None,
            Self::One(own) => Some(std::slice::from_ref(own)),
            Self::Several(own) => Some(own),
        }
    }

    pub(crate) fn is_single(&self) -> bool {
        self.listed().is_some_and(|graphs| graphs.len() <= 1)
    }

    /// Those of some ascending graphs that are in the set. It walks the shorter of the two lists.
    #[inline]
    pub(crate) fn among<'a>(&'a self, graphs: &'a [TermId]) -> impl Iterator<Item = TermId> + 'a {
        let own = self.listed().filter(|own| own.len() < graphs.len());
        own.unwrap_or(graphs).iter().copied().filter(move |graph| match own {
            Some(_) => graphs.binary_search(graph).is_ok(),
            None => self.contains(*graph),
        })
    }

    /// How many of some ascending graphs are in the set.
    #[inline]
    pub(crate) fn count_among(&self, graphs: &[TermId]) -> usize {
        match self {
            Self::All => graphs.len(),
            Self::Named => graphs.len() - usize::from(graphs.first() == Some(&TermId::NONE)),
            _ => self.among(graphs).count(),
        }
    }
}

impl From<GraphScope> for GraphSet {
    fn from(scope: GraphScope) -> Self {
        match scope {
            GraphScope::Default => Self::DEFAULT,
            GraphScope::Named(graph) if graph.is_none() => Self::Several(Arc::default()),
            GraphScope::Named(graph) => Self::One(graph),
            GraphScope::AnyNamed => Self::Named,
        }
    }
}
