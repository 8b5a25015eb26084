//! Replacing the generation: write the next one beside it, then switch the catalog.
//!
//! Writers go on during a compaction. It reads a snapshot that has just been flushed, and later
//! commits then lie in further runs and in the log. It translates those runs into the new ids, in
//! rounds, and writers wait only for the last round and the switch.

use std::path::PathBuf;
use std::time::Instant;

use hopgrid_spatial::Array;

use super::commit::{Tip, may_have_switched};
use super::{Core, checkpoint};
use crate::build::{Contents, Reloaded, merge};
use crate::error::{During, Result};
use crate::generation::Generation;
use crate::log::Head;
use crate::{Snapshot, TermId, catalog, disk, threads};

/// A compaction catches up without holding up writers until no more than this many changes are left,
/// or until it has made so many rounds.
const CHANGES_WORTH_A_PAUSE: u64 = 100_000;
const MOST_ROUNDS: usize = 12;

/// The folder of a generation that is not in force. Dropping it removes its files.
pub(super) struct PendingFolder(Option<PathBuf>);

impl PendingFolder {
    pub(super) fn new(folder: PathBuf) -> Self {
        Self(Some(folder))
    }

    pub(super) fn keep(mut self) {
        self.0 = None;
    }
}

impl Drop for PendingFolder {
    fn drop(&mut self) {
        if let Some(folder) = &self.0 {
            disk::discard(folder);
        }
    }
}

/// The generation after some snapshot's, perhaps with runs.
pub(super) struct NextGeneration {
    pub(super) pending: PendingFolder,
    pub(super) snapshot: Snapshot,
    /// The new id of each of the old snapshot's terms, or 0.
    pub(super) new_ids: Array<u32>,
}

/// Lets all runs be merged again when a compaction ends, in whatever way.
struct Unfence<'a>(&'a Core);

impl Drop for Unfence<'_> {
    fn drop(&mut self) {
        *self.0.merging.lock() = 0;
        self.0.merge.notify();
    }
}

impl Core {
    pub(crate) fn compact(&self, order: Option<&[TermId]>) -> Result<()> {
        let _rewriting = self.rewriting.lock();
        let _unfence = Unfence(self);
        let started = Instant::now();
        disk::ensure_room(&self.folder, self.snapshot().layers().map(|layer| layer.size()).sum())?;
        let mut seen = self.flush_and_fence()?;
        let order = match order {
            Some(order) => {
                self.builder().space().collect(order.len(), order.iter().map(|id| id.get()))?
            }
            None => self.storage_order(&seen)?,
        };
        // It takes half the cores, so that queries keep theirs.
        let mut next = self.write_next(
            &seen,
            &Reloaded::of(&seen),
            &order,
            seen.0.head,
            threads::cores() / 2,
        )?;
        drop(order);
        next.snapshot.index_like(0, &seen, &self.builder().closing);

        let _renumbering = self.renumbering.lock();
        for round in 0..MOST_ROUNDS {
            if round > 0
                && changes_after(&self.snapshot(), seen.0.runs.len()) <= CHANGES_WORTH_A_PAUSE
            {
                break;
            }
            let current = self.flush_and_fence()?;
            self.translate_runs(
                &mut next,
                &current,
                seen.0.runs.len()..current.0.runs.len(),
                current.0.head,
            )?;
            if round == 0 {
                self.take_layout_over(&mut next, &current, false)?;
            } else {
                next.follow_layout(&seen, &current);
            }
            seen = current;
        }

        let merging = self.merging.lock();
        let mut tip = self.exclusive()?;
        let (current, catalog) = (tip.snapshot.clone(), self.journal.lock().catalog.clone());
        self.translate_runs(
            &mut next,
            &current,
            seen.0.runs.len()..catalog.runs.len(),
            catalog.base,
        )?;
        let listed = next.snapshot.with_metadata(catalog.metadata);
        next.snapshot = self.catch_up(listed.clone())?;
        next.follow_layout(&seen, &current);
        current.ensure_intact()?;
        self.install(&mut tip, next, &listed)?;
        drop((tip, merging));
        self.retire(&current);
        let mut stats = self.stats.lock();
        stats.compactions += 1;
        stats.compaction_time += started.elapsed();
        Ok(())
    }

    /// Flushes the delta, and keeps the runs up to there from being merged with later ones.
    fn flush_and_fence(&self) -> Result<Snapshot> {
        let mut merging = self.merging.lock();
        let flushed = self.flush(&merging)?;
        *merging = flushed.0.runs.len();
        Ok(flushed)
    }

    /// Gives the next generation what some of `old`'s runs hold. They end with the commit `head`.
    fn translate_runs(
        &self,
        next: &mut NextGeneration,
        old: &Snapshot,
        runs: std::ops::Range<usize>,
        head: Head,
    ) -> Result<()> {
        if !runs.is_empty() {
            let NextGeneration { snapshot, new_ids, .. } = next;
            let translate =
                || merge::translated(self.builder(), (old, &old.0.runs[runs]), snapshot, new_ids);
            next.snapshot = self.on_threads(threads::cores(), translate)?;
        }
        next.snapshot = next.snapshot.clone().with_head(head);
        Ok(())
    }

    /// Does some work on a pool of its own.
    pub(super) fn on_threads<T: Send>(
        &self,
        threads: usize,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> Result<T> {
        let pool = threads::pool("hopgrid-build", threads, || ());
        pool.during("start threads to write in", &self.folder)?.install(work)
    }

    /// Writes the generation after `old`'s. Its last commit is `head`.
    pub(super) fn write_next(
        &self,
        old: &Snapshot,
        contents: &impl Contents,
        order: &[u32],
        head: Head,
        threads: usize,
    ) -> Result<NextGeneration> {
        let (number, stamp) = (old.generation_number() + 1, fastrand::u64(..));
        let folder = catalog::generation_folder(&self.folder, number);
        let (pending, _read_ahead) = (PendingFolder::new(folder.clone()), old.read_ahead());
        disk::fresh_folder(&folder)?;
        let mut new_ids = self.on_threads(threads, || {
            self.builder().write_generation((&folder, stamp), contents, order)
        })?;
        new_ids.truncate(old.id_limit() as usize);
        let snapshot = Snapshot::of(Generation::open(&folder, number, stamp)?, head);
        Ok(NextGeneration { pending, snapshot, new_ids })
    }

    /// Gives the next generation the layout of `old`, and saves it there.
    fn take_layout_over(
        &self,
        next: &mut NextGeneration,
        old: &Snapshot,
        loaded: bool,
    ) -> Result<()> {
        let layout = self.renumbered_layout(old.layout(), &next.snapshot, &next.new_ids, loaded)?;
        old.ensure_intact()?;
        next.snapshot = next.snapshot.clone().with_layout(layout);
        match checkpoint::save(&next.snapshot) {
            Ok(Some(pages)) => next.snapshot = checkpoint::backed_by(next.snapshot.clone(), &pages),
            Ok(None) => {}
            Err(error) => tracing::warn!("the layout was not saved: {error}"),
        }
        Ok(())
    }

    /// Puts in force a generation whose data differs from the tip's in unknown ways.
    pub(super) fn install_loaded(&self, tip: &mut Tip, mut next: NextGeneration) -> Result<()> {
        self.take_layout_over(&mut next, &tip.snapshot, true)?;
        let listed = next.snapshot.clone();
        self.install(tip, next, &listed)
    }

    /// Puts the next generation in force. The catalog gets the layers and the last commit of `listed`.
    fn install(&self, tip: &mut Tip, next: NextGeneration, listed: &Snapshot) -> Result<()> {
        next.snapshot.ensure_intact()?;
        let switched = self.switch_to(
            &listed.0.generation,
            &listed.0.runs,
            (listed.0.head, &listed.0.metadata),
        );
        if may_have_switched(&switched) {
            next.pending.keep();
        }
        switched?;
        self.announce(&next.snapshot, None);
        *tip = Tip::at(next.snapshot);
        Ok(())
    }

    /// Removes a replaced generation. Snapshots that still map it keep it until they are dropped.
    pub(super) fn retire(&self, old: &Snapshot) {
        let _checkpointing = self.checkpointing.lock();
        disk::discard(&old.0.generation.folder);
    }
}

/// The changes that a snapshot has beyond its first so many runs.
fn changes_after(snapshot: &Snapshot, runs: usize) -> u64 {
    snapshot.0.delta.work
        + snapshot.0.runs[runs..].iter().map(|run| run.layer.changes()).sum::<u64>()
}

impl NextGeneration {
    /// Repeats what the commits between two old snapshots did to their layout, which has one base.
    fn follow_layout(&mut self, seen: &Snapshot, current: &Snapshot) {
        let (from, to) = (current.numbering(), self.snapshot.numbering());
        let number = |node| {
            let old = from.term(node).get();
            let known = self.new_ids.get(old as usize).copied().filter(|&id| id != 0);
            to.node(TermId::new(known.or_else(|| self.snapshot.find(current.key(old)))?))
        };
        let layout =
            self.snapshot.layout().following(current.layout(), seen.layout().edit_count(), number);
        self.snapshot = self.snapshot.clone().with_layout(layout);
    }
}
