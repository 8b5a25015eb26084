//! The commit log: what has happened since the last run or generation was written.
//!
//! A [`record`] is one commit, chained to the one before by a hash. [`CommitLog`] is all that
//! committing asks of a log, and [`local`] is the log on this machine's disk.

pub(crate) mod local;
pub(crate) mod record;

pub(crate) use record::{Head, Record};

use crate::error::StorageError;

/// Where commits become durable. One thread appends at a time.
pub(crate) trait CommitLog: Send {
    /// Adds records that continue the log's chain. On success they all survive a power cut.
    fn append(&mut self, records: &[Record]) -> Result<(), AppendError>;
}

/// Why records were not appended, and what is known about the log afterwards.
#[derive(Debug)]
pub(crate) enum AppendError {
    /// The log is as it was.
    Refused(StorageError),
    /// The log may hold some of the records, and must not be appended to again.
    Broken(StorageError),
}
