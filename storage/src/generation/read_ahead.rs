//! When the system reads ahead in a store's files.
//!
//! A page fault normally reads half a megabyte around its page. For a query that visits a few hundred
//! nodes that is nearly all waste, and it pushes useful pages out of the cache. So a file reads only the
//! page that is asked for, except while some work that passes over much of the store holds a guard.

use std::sync::Arc;

use super::file::MappedFile;

/// Has the system read ahead in some files for as long as it lives.
pub(crate) struct ReadAhead(Vec<Arc<MappedFile>>);

impl ReadAhead {
    pub(crate) fn of(files: impl IntoIterator<Item = Arc<MappedFile>>) -> Self {
        let files = Vec::from_iter(files);
        files.iter().for_each(|file| file.count_bulk_reader(1));
        Self(files)
    }
}

impl Drop for ReadAhead {
    fn drop(&mut self) {
        self.0.iter().for_each(|file| file.count_bulk_reader(-1));
    }
}

impl std::fmt::Debug for ReadAhead {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ReadAhead").finish_non_exhaustive()
    }
}
