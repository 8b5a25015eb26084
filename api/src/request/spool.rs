//! Holds the body of an upload: in memory while the server's budget has room, and otherwise in a
//! nameless file. A body is often several times the size of what it adds to the store, so a file for
//! each would be most of what a growing store writes.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::SpooledTempFile;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::spawn_blocking;

use super::body::SMALL;
use crate::config::Config;
use crate::error::ApiError;

/// The bytes that are gathered before they are handed to the file.
const BATCH: usize = 4 * SMALL;

/// The memory for all spools, in bytes. Each has [`SMALL`] bytes beyond it.
pub(crate) struct SpoolBudget(Arc<Semaphore>, usize);

impl SpoolBudget {
    pub(crate) fn new(config: &Config) -> Self {
        Self::of((config.total_query_memory / 16).min(128 << 20))
    }

    fn of(bytes: usize) -> Self {
        Self(Arc::new(Semaphore::new(bytes)), bytes)
    }

    /// The bytes that spools have claimed, and the bytes that they may.
    pub(crate) fn usage(&self) -> (usize, usize) {
        (self.1 - self.0.available_permits(), self.1)
    }
}

pub(super) struct Spool {
    file: Arc<Mutex<SpooledTempFile>>,
    pending: Vec<u8>,
    length: u64,
    limit: u64,
    budget: Arc<Semaphore>,
    /// The spool's share of the budget, or `None` once it has moved to disk.
    claims: Option<Vec<OwnedSemaphorePermit>>,
}

impl Spool {
    pub(super) fn new(config: &Config, budget: &SpoolBudget) -> Self {
        let file = tempfile::spooled_tempfile_in(usize::MAX, &config.upload_dir);
        Self {
            file: Arc::new(Mutex::new(file)),
            pending: Vec::new(),
            length: 0,
            limit: config.max_upload_size,
            budget: Arc::clone(&budget.0),
            claims: Some(Vec::new()),
        }
    }

    pub(super) fn length(&self) -> u64 {
        self.length
    }

    pub(super) async fn push(&mut self, piece: &[u8]) -> Result<(), ApiError> {
        self.length += piece.len() as u64;
        if self.length > self.limit {
            return Err(ApiError::upload_too_large(self.limit));
        }
        self.pending.extend_from_slice(piece);
        if self.pending.len() >= BATCH { self.flush().await } else { Ok(()) }
    }

    /// Makes all that was pushed readable. A file is written off the I/O thread.
    pub(super) async fn flush(&mut self) -> Result<(), ApiError> {
        let (file, batch) = (Arc::clone(&self.file), std::mem::take(&mut self.pending));
        let written = if self.length <= SMALL as u64 || self.claim(batch.len()) {
            file.lock().write_all(&batch)
        } else {
            let claims = self.claims.take();
            let write = move || {
                let mut file = file.lock();
                file.roll()?;
                drop(claims);
                file.write_all(&batch)
            };
            spawn_blocking(write).await?
        };
        written.map_err(|error| {
            ApiError::disk(&error, format!("the upload could not be kept on disk: {error}"))
        })
    }

    /// Whether some more bytes may stay in memory. They count twice, since the buffer grows by
    /// doubling.
    fn claim(&mut self, bytes: usize) -> bool {
        let (Some(claims), Ok(bytes)) = (&mut self.claims, u32::try_from(2 * bytes)) else {
            return false;
        };
        let claim = Arc::clone(&self.budget).try_acquire_many_owned(bytes);
        claim.map(|claim| claims.push(claim)).is_ok()
    }

    pub(super) fn read(&self, bytes: Range<u64>) -> impl Read + Send {
        Part(&self.file, bytes)
    }
}

/// The bytes of a part of a spool that have yet to be read.
struct Part<'a>(&'a Mutex<SpooledTempFile>, Range<u64>);

impl Read for Part<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (mut file, left) = (self.0.lock(), &mut self.1);
        file.seek(SeekFrom::Start(left.start))?;
        let count = Read::by_ref(&mut *file).take(left.end - left.start).read(buffer)?;
        left.start += count as u64;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn spool_of(bytes: &[u8], budget: &SpoolBudget) -> Spool {
        let mut spool = Spool::new(&Config::default(), budget);
        for piece in bytes.chunks(10_000) {
            spool.push(piece).await.unwrap();
        }
        spool.flush().await.unwrap();
        let mut read = Vec::new();
        spool.read(0..spool.length()).read_to_end(&mut read).unwrap();
        assert!(read == bytes);
        spool
    }

    #[tokio::test]
    async fn a_body_moves_to_disk_only_when_the_budget_is_taken() {
        let budget = SpoolBudget::of(3_000_000);
        let bytes = Vec::from_iter((0..1_000_000).map(|at| (at % 251) as u8));
        let first = spool_of(&bytes, &budget).await;
        let second = spool_of(&bytes, &budget).await;
        assert!(!first.file.lock().is_rolled());
        assert!(second.file.lock().is_rolled());
        assert_eq!(budget.0.available_permits(), 1_000_000);
        drop(first);
        assert_eq!(budget.0.available_permits(), 3_000_000);
    }
}
