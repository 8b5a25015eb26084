//! Filter pushdown: finds the objects that can pass a block's filters before any triple is read.
//!
//! The result is a list of ranges of ids, so a scan in object order reads only their triples. The
//! ranges may hold more than the filters allow, so the filters still run afterwards.

use std::ops::Range;

use hopgrid_storage::{Direction, Scan, Snapshot, TermId};

use crate::expr::{Environment, Expr};
use crate::operators::IndexRange;
use crate::pattern::Formula;
use crate::slots::Slot;

/// Finding a predicate's next object costs about as much as filtering this many triples.
const TRIPLES_PER_OBJECT: u64 = 128;
/// The planner works on one thread, and looks for no more objects than this.
const MOST_OBJECTS: u64 = 1024;

/// Returns the ids that `slot` can have, if a filter tests it for a prefix. They are the sorted
/// strings with that prefix, and all unsorted terms that the test applies to.
pub(super) fn by_prefix(
    snapshot: &Snapshot,
    filters: &[&Formula],
    slot: Slot,
) -> Option<Vec<Range<u32>>> {
    let test = filters.iter().filter_map(|f| f.as_prefix_test()).find(|test| test.slot == slot)?;
    let (strings, matching) = (snapshot.strings(), snapshot.strings_with_prefix(test.prefix));
    Some(if test.of_any_term {
        vec![0..strings.start, matching, strings.end..snapshot.id_limit()]
    } else {
        vec![matching, snapshot.sorted_limit()..snapshot.id_limit()]
    })
}

/// Returns the objects of `predicate` that pass the filters which read only `slot`, if it has few
/// enough objects to try each. An error is ignored here, because the filter raises it again when it
/// runs.
pub(super) fn by_trial(
    env: &Environment<'_>,
    filters: &[&Formula],
    predicate: TermId,
    slot: Slot,
) -> Option<Vec<Range<u32>>> {
    let is_on_slot =
        |f: &&&Formula| f.is_pure && f.exists.is_empty() && f.mentions.iter().eq([slot]);
    let mut tests = filters.iter().filter(is_on_slot).peekable();
    tests.peek()?;
    let snapshot = env.terms.snapshot();
    let stats = snapshot.predicate_stats(predicate);
    if stats.objects > MOST_OBJECTS.min(stats.triples / TRIPLES_PER_OBJECT) {
        return None;
    }
    let objects = [keys(&snapshot.scan(predicate, Direction::In))?];
    let count = objects[0].len();
    let mut passed = vec![0; count];
    let mut tried = 0;
    for test in tests {
        let column = |variable: &_| test.slots.contains_key(variable).then_some(0);
        let (expr, mut kept) = (Expr::compile(&test.expression, &column, env).ok()?, Vec::new());
        expr.evaluator().filter(env, &objects, count, &mut kept).ok()?;
        kept.into_iter().for_each(|object| passed[object as usize] += 1);
        tried += 1;
    }
    let verdicts = objects[0].iter().zip(passed).map(|(id, passed)| (id.get(), passed == tried));
    let verdicts: Vec<(u32, bool)> = verdicts.collect();
    let runs = verdicts.chunk_by(|a, b| a.1 == b.1).filter(|run| run[0].1);
    Some(runs.map(|run| run[0].0..run[run.len() - 1].0 + 1).collect())
}

/// Returns the distinct keys of an index, or `None` if so many of its pairs have been deleted that
/// finding them would be slow.
fn keys(index: &Scan) -> Option<Vec<TermId>> {
    let (mut keys, mut values, mut position) = (Vec::new(), Vec::new(), 0);
    for _ in 0..2 * MOST_OBJECTS {
        if position >= index.len() {
            return Some(keys);
        }
        let known = keys.len();
        index.read(position..position + 1, &mut keys, &mut values);
        position = match keys.get(known) {
            Some(key) => index.positions(key.get()..key.get() + 1).end,
            None => position + 1,
        };
    }
    None
}

/// Counts the triples of `predicate` whose objects are in `ranges`.
pub(super) fn triples(snapshot: &Snapshot, predicate: TermId, ranges: Vec<Range<u32>>) -> u64 {
    let within = |keys| IndexRange::new(snapshot, predicate, Direction::In, Some(keys)).len();
    ranges.into_iter().map(within).sum()
}
