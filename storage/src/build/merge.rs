//! Making one run of several: in the same ids, or in those of the next generation.

use std::ops::Range;
use std::sync::Arc;

use hopgrid_spatial::Array;

use super::{Builder, RunDraft};
use crate::delta::Change;
use crate::error::Result;
use crate::generation::segment::Origin;
use crate::generation::{ReadAhead, Run};
use crate::{Direction, GraphSet, Snapshot, TermId};

/// Writes a run that does what some of a snapshot's consecutive runs do.
pub(crate) fn merged(builder: &Builder, snapshot: &Snapshot, runs: &[Arc<Run>]) -> Result<Run> {
    let mut draft = RunDraft::new(builder, snapshot);
    gather(&mut draft, runs, |id| id)?;
    draft.write(term_ids(runs), &|id| snapshot.key(id))
}

/// Gives `next`, which has no delta, a run that does what some of `old`'s runs do. `new_ids` holds
/// the id in `next` of each term that comes before those runs, or 0, and is brought up to date.
pub(crate) fn translated(
    builder: &Builder,
    (old, runs): (&Snapshot, &[Arc<Run>]),
    next: &Snapshot,
    new_ids: &mut Array<u32>,
) -> Result<Snapshot> {
    let (first, terms, mut old_ids) = (next.id_limit(), term_ids(runs), Vec::new());
    new_ids.truncate(terms.end as usize);
    new_ids.pad(terms.end as usize, 0, builder.space())?;
    let new_ids = &mut new_ids[..];
    let mut number = |id: u32| {
        if id != 0 && new_ids[id as usize] == 0 {
            new_ids[id as usize] = first + old_ids.len() as u32;
            old_ids.push(id);
        }
        new_ids[id as usize]
    };
    // The runs' own terms keep their order. Terms that the generation left out come after them.
    terms.for_each(|id| _ = number(id));
    let mut draft = RunDraft::new(builder, next);
    gather(&mut draft, runs, number)?;
    let key = |id: u32| {
        id.checked_sub(first).map_or_else(|| next.key(id), |at| old.key(old_ids[at as usize]))
    };
    let run = draft.write(first..first + old_ids.len() as u32, &key)?;
    old.ensure_intact().map(|()| next.with_run(run))
}

fn term_ids(runs: &[Arc<Run>]) -> Range<u32> {
    let bounds =
        |run: Option<&Arc<Run>>| run.map(|run| run.layer.dictionary.bounds).unwrap_or_default();
    bounds(runs.first()).first..bounds(runs.last()).end
}

/// Puts the net effect of some runs into a draft, with each id passed through `number`.
fn gather(
    draft: &mut RunDraft<'_>,
    runs: &[Arc<Run>],
    mut number: impl FnMut(u32) -> u32,
) -> Result<()> {
    let _read_ahead = ReadAhead::of(runs.iter().flat_map(|run| &run.layer.files).cloned());
    let segments = || runs.iter().flat_map(|run| run.layer.segments());
    let has_removals = segments().any(|(_, step)| step < 0);
    let net = |[s, predicate, o, graph]: [u32; 4]| {
        let origin = Origin { id: s, predicate, direction: Direction::Out };
        let holders = segments()
            .filter(|(one, _)| one.graphs_of(origin, o).binary_search(&TermId::new(graph)).is_ok());
        holders.map(|(_, step)| step).sum::<i64>()
    };
    for (segment, step) in segments() {
        let change = if step > 0 { Change::Added } else { Change::Removed };
        segment.for_each_quad(&GraphSet::All, |quad| {
            if has_removals && net(quad) != step {
                Ok(())
            } else {
                draft.push(quad.map(&mut number), change)
            }
        })?;
    }
    for added in runs.iter().map(|run| &run.layer.added) {
        draft
            .exists
            .extend(added.graphs.dropped().iter().map(|graph| (number(graph.get()), false)));
        draft.exists.extend(added.graphs.names().iter().map(|graph| (number(graph.get()), true)));
        let repeating = added.scans.predicates().iter().filter(|entry| entry.repeats != 0);
        draft.repeats.extend(repeating.map(|entry| number(entry.id)));
    }
    Ok(())
}
