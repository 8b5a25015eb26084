//! Turning the delta into a run, and merging runs by size. Writers go on during both, and no id
//! changes.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::MutexGuard;

use super::{Core, journal};
use crate::Snapshot;
use crate::build::{RunDraft, merge};
use crate::error::Result;
use crate::generation::Run;

/// Runs are merged once together they are about this many times as large as the largest of them. So
/// a quad is written again each time that its run grows fourfold.
const FAN_IN: usize = 4;
/// With more runs than this, the smallest neighbours are merged whatever their sizes.
const MOST_RUNS: usize = 10;
/// With more runs than this, an upload waits for a merge.
const RUNS_THAT_STALL: usize = 32;

/// The runs that should become one, given the sizes of all.
fn choose(sizes: &[u64]) -> Option<Range<usize>> {
    let is_worth = |start: &usize| {
        let (sum, largest) =
            sizes[*start..].iter().fold((0, 0), |(sum, most), &size| (sum + size, size.max(most)));
        sum * 2 >= largest * (2 * FAN_IN as u64 - 1)
    };
    let newest = (0..(sizes.len() + 1).saturating_sub(FAN_IN))
        .find(is_worth)
        .map(|start| start..sizes.len());
    newest.or_else(|| {
        let windows = sizes.windows(FAN_IN).enumerate().filter(|_| sizes.len() > MOST_RUNS);
        windows
            .min_by_key(|(_, sizes)| sizes.iter().sum::<u64>())
            .map(|(start, _)| start..start + FAN_IN)
    })
}

/// The runs that are due to be merged, of those from `first` on.
pub(super) fn due(runs: &[Arc<Run>], first: usize) -> Option<Range<usize>> {
    let sizes = Vec::from_iter(runs.iter().skip(first).map(|run| run.layer.size()));
    choose(&sizes).map(|chosen| first + chosen.start..first + chosen.end)
}

impl Core {
    pub(crate) fn flush_and_merge(&self) -> Result<()> {
        self.flush(&self.merging.lock())?;
        while self.merge_once()? {}
        Ok(())
    }

    /// Writes the delta as a run, and lists all runs in the catalog. It returns the snapshot that
    /// was flushed, which has no delta. Later commits stay in the log.
    pub(super) fn flush(&self, _merging: &MutexGuard<'_, usize>) -> Result<Snapshot> {
        let mut tip = None;
        loop {
            let old = match &tip {
                None => self.exclusive()?.snapshot.clone(),
                Some(_) => self.snapshot(),
            };
            if old.0.head == self.journal.lock().catalog.base {
                return Ok(old);
            }
            let flushed = match old.0.delta.work {
                0 => old.clone(),
                _ => {
                    self.on_threads(1, || RunDraft::of_delta(self.builder(), &old, None)?.finish())?
                }
            };
            // The commits that came meanwhile are replayed, most of them before writers must wait.
            let caught_up = self.catch_up(flushed.clone());
            let mut held = tip.take().map_or_else(|| self.exclusive(), Ok)?;
            if !Arc::ptr_eq(&held.snapshot.0.runs, &old.0.runs) {
                // A commit has written a run of the same delta. Writers wait for the next attempt.
                tip = Some(held);
                continue;
            }
            let current = self.catch_up(caught_up?)?.with_layout(held.snapshot.layout().clone());
            self.switch_to(
                &flushed.0.generation,
                &flushed.0.runs,
                (flushed.0.head, &flushed.0.metadata),
            )?;
            self.publish(&mut held, current);
            self.stats.lock().flushes += 1;
            return Ok(flushed);
        }
    }

    /// Applies the commits in the log that a snapshot lacks.
    pub(super) fn catch_up(&self, snapshot: Snapshot) -> Result<Snapshot> {
        let records = self.journal.lock().since(snapshot.sequence()).to_vec();
        journal::replay(&self.folder, snapshot, &records, Some(&self.spill))
    }

    /// Makes one merge, if one is due.
    pub(super) fn merge_once(&self) -> Result<bool> {
        let first = self.merging.lock();
        let (old, listed) = {
            let tip = self.exclusive()?;
            (tip.snapshot.clone(), self.journal.lock().catalog.runs.len())
        };
        let Some(chosen) = due(&old.0.runs[..listed], *first) else { return Ok(false) };
        let sources = &old.0.runs[chosen.clone()];
        let merged = self.on_threads(crate::threads::cores() / 2, || {
            merge::merged(self.builder(), &old, sources)
        })?;
        let merged = Arc::new(merged);
        let alone = old
            .without_delta()
            .with_runs([&old.0.runs[..chosen.start], &[Arc::clone(&merged)]].concat().into());
        alone.index_like(1 + chosen.start, &old, &self.builder().closing);

        // Commits can only have added runs at the end.
        let mut tip = self.exclusive()?;
        let catalog = self.journal.lock().catalog.clone();
        let mut runs = tip.snapshot.0.runs.to_vec();
        runs.splice(chosen.clone(), [merged]);
        self.switch_to(
            &old.0.generation,
            &runs[..catalog.runs.len() + 1 - chosen.len()],
            (catalog.base, &catalog.metadata),
        )?;
        let current = tip.snapshot.clone().with_runs(runs.into());
        self.publish(&mut tip, current);
        drop(tip);
        sources.iter().for_each(|run| run.retire());
        self.stats.lock().merges += 1;
        Ok(true)
    }

    /// Merges before an upload adds a run, if the background work has fallen far behind or is off.
    pub(super) fn relieve_runs(&self) -> Result<()> {
        if self.snapshot().0.runs.len() > RUNS_THAT_STALL {
            self.merge_once()?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_of_like_size_are_merged_and_a_large_one_is_left_alone() {
        assert_eq!(choose(&[10, 10, 10]), None);
        assert_eq!(choose(&[400, 10, 11, 9, 10]), Some(1..5));
        assert_eq!(choose(&[40, 40, 40, 10, 10, 10, 10]), Some(0..7));
        assert_eq!(choose(&[1, 1, 1, 1000]), None);
    }

    #[test]
    fn any_sizes_leave_few_runs_and_few_writes_of_each_byte() {
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut sizes, mut written) = (Vec::new(), 0);
            for _ in 0..1000 {
                sizes.push(100 << random.u64(..=seed % 8));
                while let Some(chosen) = choose(&sizes) {
                    let merged: u64 = sizes[chosen.clone()].iter().sum();
                    written += merged;
                    sizes.splice(chosen, [merged]);
                }
                assert!(sizes.len() <= MOST_RUNS);
            }
            // Fourfold growth from one upload to a thousand takes five steps, and uneven sizes
            // may double that.
            assert!(
                written <= 10 * sizes.iter().sum::<u64>(),
                "seed {seed}: {written} for {sizes:?}"
            );
        }
    }
}
