//! The running value of one aggregate in each group.

use hopgrid_storage::TermId;
use spargebra::algebra::AggregateFunction;

use super::Measure;
use crate::QueryError;
use crate::exec::Context;
use crate::expr::Accumulators;

pub(super) enum Totals {
    /// A count stops at [`u64::MAX`], which is then an error.
    Counts(Vec<u64>),
    Values(Accumulators),
}

impl Totals {
    pub(super) fn new(measure: &Measure) -> Result<Self, QueryError> {
        Ok(match &measure.function {
            None | Some(AggregateFunction::Count) => Self::Counts(Vec::new()),
            Some(function) => Self::Values(Accumulators::new(function)?),
        })
    }

    pub(super) fn resize(&mut self, groups: usize) {
        match self {
            Self::Counts(counts) => counts.resize(groups, 0),
            Self::Values(values) => values.resize(groups),
        }
    }

    /// The memory that it has charged by itself.
    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Counts(_) => 0,
            Self::Values(values) => values.bytes(),
        }
    }

    /// Takes a value for each entry of `groups`, or none when rows are counted. Only counts heed the
    /// `weights`.
    pub(super) fn add(
        &mut self,
        cx: &Context<'_>,
        groups: &[u32],
        values: Option<&[TermId]>,
        weights: Option<&[u64]>,
    ) -> Result<(), QueryError> {
        let counts = match self {
            Self::Values(totals) => return totals.add(&cx.env, groups, values.unwrap_or(&[])),
            Self::Counts(counts) => counts,
        };
        let is_bound = |value: &TermId| u64::from(!value.is_none());
        match (values, weights) {
            (None, None) => count(counts, groups, groups.iter().map(|_| 1)),
            (Some(values), None) => count(counts, groups, values.iter().map(is_bound)),
            (None, Some(weights)) => count(counts, groups, weights.iter().copied()),
            (Some(values), Some(weights)) => {
                let rows = values.iter().zip(weights);
                count(counts, groups, rows.map(|(value, &own)| is_bound(value) * own));
            }
        }
        Ok(())
    }

    /// Takes over the work of another thread, whose group `i` is the group `into_group[i]` here.
    pub(super) fn merge(
        &mut self,
        cx: &Context<'_>,
        other: Self,
        into_group: &[u32],
    ) -> Result<(), QueryError> {
        match (self, other) {
            (Self::Values(own), Self::Values(more)) => own.merge(&cx.env, more, into_group)?,
            (Self::Counts(own), Self::Counts(more)) => count(own, into_group, more.into_iter()),
            _ => unreachable!("both threads total the same measure"),
        }
        Ok(())
    }

    pub(super) fn finish(self, cx: &Context<'_>) -> Result<Vec<TermId>, QueryError> {
        match self {
            Self::Values(values) => values.finish(&cx.env),
            Self::Counts(counts) if counts.contains(&u64::MAX) => {
                Err(QueryError::too_many_to_count())
            }
            Self::Counts(counts) => cx.env.terms.integers(&counts),
        }
    }
}

#[inline]
fn count(counts: &mut [u64], groups: &[u32], amounts: impl Iterator<Item = u64>) {
    if let [only] = counts {
        *only = amounts.fold(*only, u64::saturating_add);
        return;
    }
    for (&group, amount) in groups.iter().zip(amounts) {
        counts[group as usize] = counts[group as usize].saturating_add(amount);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_count_stops_at_the_mark_of_too_many_and_does_not_wrap() {
        let mut counts = [u64::MAX - 5, 1];
        super::count(&mut counts, &[0, 1, 0], [4, 4, 4].into_iter());
        assert_eq!(counts, [u64::MAX, 5]);
    }
}
