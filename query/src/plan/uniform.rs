//! The ranges of ids within which a block's filters cannot tell one term from another. Where only the
//! number of a pattern's matches is wanted, one term stands for each such range.

use std::ops::Range;

use hopgrid_storage::{LiteralKind, LiteralRange};

use super::restriction::{key_of, near, reads_only};
use crate::expr::Environment;
use crate::pattern::Formula;
use crate::slots::Slot;

/// Ascending ranges, in each of which every filter has one result for all terms in `slot`.
pub(super) fn ranges(env: &Environment<'_>, filters: &[&Formula], slot: Slot) -> Vec<Range<u32>> {
    let tests = filters.iter().filter(|filter| filter.mentions.contains(slot));
    tests.fold(Vec::from_iter(std::iter::once(0..u32::MAX)), |ranges, filter| {
        let own = of_filter(env, filter, slot).unwrap_or_default();
        let common =
            ranges.iter().flat_map(|a| own.iter().map(|b| a.start.max(b.start)..a.end.min(b.end)));
        common.filter(|ids| !ids.is_empty()).collect()
    })
}

fn of_filter(env: &Environment<'_>, filter: &Formula, slot: Slot) -> Option<[Range<u32>; 2]> {
    let snapshot = env.terms.snapshot();
    if !reads_only(filter, slot) {
        return None;
    }
    if let Some(tells_resources_apart) = filter.as_class_test() {
        let resources = snapshot.resource_limit();
        let are_alike = !(tells_resources_apart && snapshot.has_blank_nodes());
        return Some([
            0..if are_alike { resources } else { 0 },
            resources..if env.terms.has_triple_terms() {
                snapshot.strings().end
            } else {
                snapshot.sorted_limit()
            },
        ]);
    }
    if let Some(test) = filter.as_prefix_test() {
        return test.is_exact.then(|| [snapshot.strings_with_prefix(test.prefix), 0..0]);
    }
    // Dates will not do, since those of different types or time zones may not compare at all.
    let (kind, key) = key_of(env, filter.as_comparison()?.constant)?;
    (kind == LiteralKind::Number).then(|| {
        let all = snapshot.literals(&LiteralRange::all(kind));
        let close = snapshot.literals(&LiteralRange::Keys(kind, near(kind, key)));
        [all.start..close.start, close.end..all.end]
    })
}
