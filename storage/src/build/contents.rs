//! What a generation is made from.

use hopgrid_spatial::{Array, Workspace};

use super::staging::{DEFAULT_GRAPH, Staging};
use crate::error::{Result, StorageError};
use crate::key::{Key, MAX_QUADS, MAX_TERMS};
use crate::{GraphSet, Snapshot, TermId};

/// Takes a quad as subject, predicate, object and graph. The default graph is 0.
pub(crate) type Visit<'a> = dyn FnMut([u32; 4]) -> Result<()> + 'a;

/// Terms with ids from 1 on, and quads of those ids.
pub(crate) trait Contents: Sync {
    /// All ids are below this.
    fn id_limit(&self) -> u32;

    fn key(&self, id: u32) -> Key<'_>;

    /// The named graphs that exist whether or not they have quads.
    fn graphs(&self) -> Vec<u32>;

    /// At least as many as [`for_each_quad`](Self::for_each_quad) visits.
    fn most_quads(&self) -> u64;

    /// Visits every quad, some perhaps more than once.
    fn for_each_quad(&self, visit: &mut Visit<'_>) -> Result<()>;

    /// Fails if something that has been read was damaged.
    fn ensure_intact(&self) -> Result<()> {
        Ok(())
    }
}

/// What is left out of a snapshot.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Omit {
    #[default]
    Nothing,
    /// The quads of one graph, where 0 is the default graph.
    Graph(u32),
    Everything,
}

/// A snapshot and an upload, either of which may be absent. The ids are the snapshot's, followed by
/// the staged terms'.
#[derive(Default)]
pub(crate) struct Reloaded<'a> {
    base: Option<&'a Snapshot>,
    omit: Omit,
    staging: Option<&'a Staging>,
    /// The id of each staged term: the snapshot's, if that has the term too.
    staged_ids: Array<u32>,
    /// A staged term that names a graph, even if no quad does.
    new_graph: Option<u32>,
}

/// Fails if a store cannot number all of a snapshot and an upload.
pub(super) fn ensure_room(base: &Snapshot, staging: &Staging) -> Result<()> {
    if base.id_limit() + staging.term_count() > MAX_TERMS {
        Err(StorageError::TooLarge { what: "terms", limit: MAX_TERMS.into() })
    } else if base.len() + staging.len() > MAX_QUADS {
        Err(StorageError::TooLarge { what: "quads", limit: MAX_QUADS })
    } else {
        Ok(())
    }
}

impl<'a> Reloaded<'a> {
    pub(crate) fn of(base: &'a Snapshot) -> Self {
        Self { base: Some(base), ..Self::default() }
    }

    pub(crate) fn with_upload(
        base: &'a Snapshot,
        omit: Omit,
        staging: &'a Staging,
        new_graph: Option<u32>,
        space: &Workspace,
    ) -> Result<Self> {
        ensure_room(base, staging)?;
        let first = base.id_limit();
        let known = |id| (first > 1).then(|| base.find(staging.key(id))).flatten();
        let ids = (0..staging.term_count()).map(|id| known(id).unwrap_or(first + id));
        let staged_ids = space.collect(ids.len(), ids)?;
        Ok(Self { base: Some(base), omit, staging: Some(staging), staged_ids, new_graph })
    }

    #[inline]
    fn first_staged(&self) -> u32 {
        self.base.map_or(1, Snapshot::id_limit)
    }

    fn kept(&self) -> Option<&'a Snapshot> {
        self.base.filter(|_| self.omit != Omit::Everything)
    }
}

impl Contents for Reloaded<'_> {
    fn id_limit(&self) -> u32 {
        self.first_staged() + self.staged_ids.len() as u32
    }

    #[inline]
    fn key(&self, id: u32) -> Key<'_> {
        match (id.checked_sub(self.first_staged()), self.staging, self.base) {
            (Some(staged), Some(staging), _) => staging.key(staged),
            (None, _, Some(base)) => base.key(id),
            _ => Key::EMPTY,
        }
    }

    fn graphs(&self) -> Vec<u32> {
        let kept = self.kept().into_iter().flat_map(Snapshot::graphs).map(TermId::get);
        kept.chain(self.new_graph.map(|graph| self.staged_ids[graph as usize])).collect()
    }

    fn most_quads(&self) -> u64 {
        self.kept().map_or(0, Snapshot::len) + self.staging.map_or(0, Staging::len)
    }

    fn for_each_quad(&self, visit: &mut Visit<'_>) -> Result<()> {
        if let Some(base) = self.kept() {
            base.within(&GraphSet::All).quads([None; 3]).try_for_each(|quad| {
                let quad = quad.map(TermId::get);
                // A damaged block reads as rows of zeros, which must not reach the writers.
                base.ensure_intact()?;
                if self.omit == Omit::Graph(quad[3]) { Ok(()) } else { visit(quad) }
            })?;
        }
        let ids = &self.staged_ids[..];
        let id = |staged: u32| if staged == DEFAULT_GRAPH { 0 } else { ids[staged as usize] };
        self.staging.map_or(Ok(()), |staging| staging.for_each_quad(|quad| visit(quad.map(id))))
    }

    fn ensure_intact(&self) -> Result<()> {
        self.base.map_or(Ok(()), Snapshot::ensure_intact)
    }
}
