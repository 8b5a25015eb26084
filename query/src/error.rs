//! Why a query or an update fails.

use std::io;
use std::time::Duration;

use hopgrid_formats::InvalidTriple;
use hopgrid_storage::StorageError;

use crate::remote::RemoteError;

/// Why a query or an update that parsed did not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum QueryError {
    /// [`Control::cancel`](crate::Control::cancel) was called.
    #[error("the query was cancelled")]
    Cancelled,
    /// It ran past its time limit.
    #[error("the query ran past its time limit of {limit:?}")]
    Timeout {
        /// The time it was allowed.
        limit: Duration,
    },
    /// It needed more memory than one query may use.
    #[error("the query needs more than its memory limit of {limit} bytes")]
    MemoryLimit {
        /// The bytes it was allowed.
        limit: usize,
    },
    /// The running queries together needed more memory than their pool holds.
    #[error("the running queries together need more than their memory limit of {limit} bytes")]
    PoolExhausted {
        /// The size of the pool in bytes.
        limit: usize,
    },
    /// The running queries together needed more disk than their [`SpillSpace`](crate::SpillSpace).
    #[error("the running queries together need more than their limit of {limit} bytes on disk")]
    SpillLimit {
        /// The size of the space in bytes.
        limit: usize,
    },
    /// The file that a query spills to could not be written or read.
    #[error("the query outgrew its memory, and its scratch file failed: {0}")]
    Spill(#[source] io::Error),
    /// The planner expects more work than [`Limits`](crate::Limits) allows. Nothing was run.
    #[error("the query is expected to take more work than is allowed")]
    TooCostly,
    /// It asks for something that cannot be done, such as calling an unknown function or
    /// dropping a graph that does not exist. The text names the cause.
    #[error("{0}")]
    Invalid(String),
    /// SERVICE or LOAD was refused, or failed.
    #[error(transparent)]
    Remote(#[from] RemoteError),
    /// The store could not take an update, or one of its files is damaged.
    #[error(transparent)]
    Storage(#[from] StorageError),
    /// The [`Sink`](crate::Sink) failed.
    #[error("the results could not be written: {0}")]
    Output(#[source] io::Error),
}

impl From<InvalidTriple> for QueryError {
    fn from(error: InvalidTriple) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl QueryError {
    pub(crate) fn too_many_to_count() -> Self {
        Self::Invalid(
            "a group has 2^64 solutions or more, which is more than can be counted".into(),
        )
    }
}
