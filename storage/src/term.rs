//! The number of a stored term, and the words by which a read names its direction and its graphs.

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
