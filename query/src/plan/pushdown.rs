//! Filter pushdown: finds the ranges of a pattern's index by object that can pass a block's filters,
//! before any triple is read.

use hopgrid_storage::{Direction, Scan, TermId};

use super::restriction::{Restriction, reads_only, try_each};
use crate::expr::Environment;
use crate::operators::IndexRange;
use crate::pattern::{Formula, Triple};

/// Finding a predicate's next object costs about as much as filtering this many triples.
const TRIPLES_PER_OBJECT: u64 = 128;
/// The planner works on one thread, and looks for no more objects than this.
const MOST_OBJECTS: u64 = 1024;

/// The ranges that may pass the filters, for a pattern with a constant predicate and a variable object.
pub(super) fn candidates(
    env: &Environment<'_>,
    triple: &Triple,
    filters: &[&Formula],
) -> Option<Vec<IndexRange>> {
    let (predicate, slot) = (triple.spo[1].term()?, triple.spo[2].slot()?);
    let restriction = Restriction::of(env, filters, slot)?;
    Some(restriction.ranges(
        env,
        predicate,
        triple.view(env.terms.snapshot()).scan(predicate, Direction::In),
    ))
}

/// The ranges of a pattern's objects that pass the filters which read only them, if it has few enough
/// objects to try each.
pub(super) fn by_trial(
    env: &Environment<'_>,
    triple: &Triple,
    filters: &[&Formula],
) -> Option<Vec<IndexRange>> {
    let (predicate, slot) = (triple.spo[1].term()?, triple.spo[2].slot()?);
    filters.iter().find(|filter| reads_only(filter, slot))?;
    let view = triple.view(env.terms.snapshot());
    let stats = view.estimate_predicate(predicate);
    if stats.objects > MOST_OBJECTS.min(stats.triples / TRIPLES_PER_OBJECT) {
        return None;
    }
    let parts = Vec::from_iter(view.scan(predicate, Direction::In).into_parts());
    let verdicts = try_each(env, filters, slot, keys(&parts)?)?;
    let stretches = verdicts.chunk_by(|a, b| a.1 == b.1).filter(|alike| alike[0].1);
    let stretches = Vec::from_iter(stretches.map(|alike| alike[0].0..alike[alike.len() - 1].0 + 1));
    let of_part = |part| {
        stretches.iter().filter_map(move |ids| IndexRange::of_keys(predicate, part, ids.clone()))
    };
    Some(parts.iter().flat_map(of_part).collect())
}

/// The distinct keys at the positions of some parts, unless they are too many.
fn keys(parts: &[Scan]) -> Option<Vec<TermId>> {
    let mut keys = Vec::new();
    for part in parts {
        let mut position = 0;
        while let Some(key) = part.key_at(position) {
            keys.push(key);
            position = part.positions(key.get()..key.get() + 1).end.max(position + 1);
            if keys.len() as u64 > 2 * MOST_OBJECTS {
                return None;
            }
        }
    }
    keys.sort_unstable();
    keys.dedup();
    Some(keys)
}
