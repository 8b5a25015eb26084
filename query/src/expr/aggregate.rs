//! The aggregate functions, each kept for all groups at once.
//!
//! An unbound value is an error. `COUNT` and `SAMPLE` pass over errors; in the others one error
//! leaves its group's result unbound.

use std::cmp::Ordering;
use std::convert::Infallible;

use hopgrid_storage::TermId;
use spargebra::algebra::AggregateFunction;

use super::compare::is_sorted_string;
use super::interner::Interner;
use super::memo::Memo;
use super::meter::Meter;
use super::number::{Number, Operator};
use super::value::Value;
use super::{Environment, Evaluator, SortKey};
use crate::QueryError;
use crate::control::Reservation;
use crate::terms::Terms;

/// Whether an IRI names an aggregate, and not a function.
pub(crate) fn is_custom_aggregate(iri: &str) -> bool {
    #[cfg(feature = "geo")]
    return super::functions::geometric::aggregate_named(iri).is_some();
    #[cfg(not(feature = "geo"))]
    {
        let _ = iri;
        false
    }
}

/// One aggregate over many groups. It charges its own memory. `DISTINCT` and `COUNT` are the
/// engine's job.
pub(crate) struct Accumulators {
    state: AggregateState,
    numbers: Numbers,
    /// What the sums of many digits hold on the heap.
    heap_bytes: usize,
    memory: Option<Reservation>,
}

/// A `None` in place of a group's state records an error.
enum AggregateState {
    Sum(Vec<Option<Number>>),
    Average(Vec<Option<Number>>, Vec<u64>),
    /// `MIN` or `MAX`, by how a better value compares with the best so far.
    Extreme(Ordering, Vec<Option<TermId>>),
    Sample(Vec<TermId>),
    /// Every value with its group, in order of arrival; the result is only made at the end.
    Listed {
        function: AggregateFunction,
        groups: usize,
        values: Vec<(u32, TermId)>,
    },
}

/// The numeric values of the terms seen lately.
#[derive(Default)]
struct Numbers(Memo<Option<Number>>);

impl Numbers {
    #[inline]
    fn get(&mut self, id: TermId, terms: &Terms) -> Option<Number> {
        let parse = || match (!id.is_none()).then(|| Value::Stored(id).parsed(terms)) {
            Some(Value::Number(n)) => Ok::<_, Infallible>(Some(n)),
            _ => Ok(None),
        };
        let Ok(number) = self.0.get(id, parse);
        number
    }

    /// The better of two values, of which `best` may be [`TermId::NONE`] for "none yet".
    fn better(&mut self, wanted: Ordering, best: TermId, id: TermId, terms: &Terms) -> TermId {
        if best.is_none() || best == id {
            return id;
        }
        let order = if is_sorted_string(id, terms) && is_sorted_string(best, terms) {
            id.cmp(&best)
        } else {
            match (self.get(id, terms), self.get(best, terms)) {
                (Some(Number::Integer(own)), Some(Number::Integer(other)))
                | (Some(Number::Decimal(own)), Some(Number::Decimal(other))) => own.cmp(&other),
                (own, other) => {
                    let key = |id, number: Option<Number>| {
                        number.map_or_else(|| SortKey::of(terms.view(id)), SortKey::of_number)
                    };
                    key(id, own).cmp(&key(best, other))
                }
            }
        };
        if order == wanted { id } else { best }
    }
}

/// Adds to a sum, and keeps `heap_bytes` at what all the sums hold on the heap.
#[inline]
fn add_to(sum: &mut Option<Number>, addend: Option<Number>, heap_bytes: &mut usize) {
    let Some(total) = sum else { return };
    if !addend.as_ref().is_some_and(|addend| total.add_inline(addend)) {
        *heap_bytes -= total.heap_size();
        *sum = addend.and_then(|addend| total.apply(Operator::Add, &addend));
        *heap_bytes += sum.as_ref().map_or(0, Number::heap_size);
    }
}

impl Accumulators {
    pub(crate) fn new(function: &AggregateFunction) -> Result<Self, QueryError> {
        let state = match function {
            AggregateFunction::Sum => AggregateState::Sum(Vec::new()),
            AggregateFunction::Avg => AggregateState::Average(Vec::new(), Vec::new()),
            AggregateFunction::Min => AggregateState::Extreme(Ordering::Less, Vec::new()),
            AggregateFunction::Max => AggregateState::Extreme(Ordering::Greater, Vec::new()),
            AggregateFunction::Sample => AggregateState::Sample(Vec::new()),
            AggregateFunction::GroupConcat { .. } | AggregateFunction::Custom(_) => {
                AggregateState::Listed { function: function.clone(), groups: 0, values: Vec::new() }
            }
            other => {
                return Err(QueryError::Invalid(format!("the aggregate {other} is not known")));
            }
        };
        Ok(Self { state, numbers: Numbers::default(), heap_bytes: 0, memory: None })
    }

    /// Makes the groups `0..count` exist.
    pub(crate) fn resize(&mut self, count: usize) {
        let zero = Some(Number::integer(0));
        match &mut self.state {
            AggregateState::Sum(sums) => sums.resize(count, zero),
            AggregateState::Average(sums, counts) => {
                sums.resize(count, zero);
                counts.resize(count, 0);
            }
            AggregateState::Extreme(_, best) => best.resize(count, Some(TermId::NONE)),
            AggregateState::Sample(samples) => samples.resize(count, TermId::NONE),
            AggregateState::Listed { groups, .. } => *groups = count,
        }
    }

    /// Adds `values[i]` to the group `groups[i]`.
    pub(crate) fn add(
        &mut self,
        env: &Environment<'_>,
        groups: &[u32],
        values: &[TermId],
    ) -> Result<(), QueryError> {
        let (terms, numbers, heap_bytes) = (env.terms, &mut self.numbers, &mut self.heap_bytes);
        let rows = groups.iter().map(|&group| group as usize).zip(values.iter().copied());
        if matches!(
            self.state,
            AggregateState::Sum(_) | AggregateState::Average(..) | AggregateState::Extreme(..)
        ) {
            numbers.0.expect(values.len());
        }
        match &mut self.state {
            AggregateState::Sum(sums) => rows.for_each(|(group, id)| {
                add_to(&mut sums[group], numbers.get(id, terms), heap_bytes)
            }),
            AggregateState::Average(sums, counts) => rows.for_each(|(group, id)| {
                add_to(&mut sums[group], numbers.get(id, terms), heap_bytes);
                counts[group] += 1;
            }),
            AggregateState::Extreme(wanted, best) => rows.for_each(|(group, id)| {
                best[group] = best[group]
                    .filter(|_| !id.is_none())
                    .map(|best| numbers.better(*wanted, best, id, terms));
            }),
            AggregateState::Sample(samples) => {
                rows.filter(|(_, id)| !id.is_none()).for_each(|(group, id)| samples[group] = id)
            }
            AggregateState::Listed { values, .. } => {
                values.extend(rows.map(|(group, id)| (group as u32, id)))
            }
        }
        self.charge(env)
    }

    /// Adds the value of an expression in each row to a sum or an average, as often as the row's
    /// weight says.
    pub(crate) fn add_computed(
        &mut self,
        env: &Environment<'_>,
        (addend, columns): (&mut Evaluator<'_>, &[Vec<TermId>]),
        groups: &[u32],
        weights: Option<&[u64]>,
    ) -> Result<(), QueryError> {
        let (sums, counts) = match &mut self.state {
            AggregateState::Sum(sums) => (sums, &mut [][..]),
            AggregateState::Average(sums, counts) => (sums, &mut counts[..]),
            _ => return Err(QueryError::Invalid("the plan adds to no sum".into())),
        };
        if weights.is_some_and(|all| all.contains(&u64::MAX)) {
            return Err(QueryError::too_many_to_count());
        }
        addend.numbers(env, columns, groups.len(), |row, mut number| {
            let (group, times) = (groups[row] as usize, weights.map_or(1, |all| all[row]));
            if times > 1 {
                number = number.and_then(|n| n.apply(Operator::Multiply, &Number::integer(times)));
            }
            add_to(&mut sums[group], number, &mut self.heap_bytes);
            counts
                .get_mut(group)
                .into_iter()
                .for_each(|count| *count = count.saturating_add(times));
        })?;
        self.charge(env)
    }

    /// The memory that it is charged for.
    pub(crate) fn bytes(&self) -> usize {
        self.memory.as_ref().map_or(0, Reservation::bytes)
    }

    /// Takes over the work of another thread, whose group `i` is the group `into_group[i]` here.
    pub(crate) fn merge(
        &mut self,
        env: &Environment<'_>,
        other: Self,
        into_group: &[u32],
    ) -> Result<(), QueryError> {
        fn each<T>(
            ours: &mut [T],
            theirs: Vec<T>,
            into_group: &[u32],
            mut merge: impl FnMut(&mut T, T),
        ) {
            theirs
                .into_iter()
                .zip(into_group)
                .for_each(|(state, &group)| merge(&mut ours[group as usize], state));
        }
        let add = |sum: &mut _, addend| add_to(sum, addend, &mut self.heap_bytes);
        match (&mut self.state, other.state) {
            (AggregateState::Sum(ours), AggregateState::Sum(theirs)) => {
                each(ours, theirs, into_group, add)
            }
            (
                AggregateState::Average(sums, counts),
                AggregateState::Average(their_sums, their_counts),
            ) => {
                each(sums, their_sums, into_group, add);
                each(counts, their_counts, into_group, |a, b| *a = a.saturating_add(b));
            }
            (AggregateState::Extreme(wanted, ours), AggregateState::Extreme(_, theirs)) => {
                each(ours, theirs, into_group, |a, b| {
                    if b != Some(TermId::NONE) {
                        *a = a.zip(b).map(|(a, b)| self.numbers.better(*wanted, a, b, env.terms));
                    }
                })
            }
            (AggregateState::Sample(ours), AggregateState::Sample(theirs)) => {
                each(ours, theirs, into_group, |a, b| *a = b.max(*a))
            }
            (
                AggregateState::Listed { values: ours, .. },
                AggregateState::Listed { values: theirs, .. },
            ) => {
                ours.extend(theirs.into_iter().map(|(group, id)| (into_group[group as usize], id)));
            }
            _ => {
                return Err(QueryError::Invalid("the plan merges two different aggregates".into()));
            }
        }
        self.charge(env)
    }

    fn charge(&mut self, env: &Environment<'_>) -> Result<(), QueryError> {
        fn size<T>(vector: &Vec<T>) -> usize {
            vector.capacity() * size_of::<T>()
        }
        let bytes = match &self.state {
            AggregateState::Sum(sums) => size(sums),
            AggregateState::Average(sums, counts) => size(sums) + size(counts),
            AggregateState::Extreme(_, best) => size(best),
            AggregateState::Sample(samples) => size(samples),
            // Half as much again, to put them in order at the end.
            AggregateState::Listed { values, .. } => size(values) / 2 * 3,
        };
        self.memory.get_or_insert_with(|| env.control.reserve()).resize(bytes + self.heap_bytes)
    }

    /// Each group's result.
    pub(crate) fn finish(self, env: &Environment<'_>) -> Result<Vec<TermId>, QueryError> {
        let (mut meter, mut interner) = (Meter::new(env.control), Interner::default());
        let intern = |number: Option<Number>| {
            meter.finish_row(256)?;
            number.map_or(Ok(TermId::NONE), |n| interner.intern(Value::Number(n), env.terms))
        };
        match self.state {
            AggregateState::Sum(sums) => sums.into_iter().map(intern).collect(),
            AggregateState::Average(_, counts) if counts.contains(&u64::MAX) => {
                Err(QueryError::too_many_to_count())
            }
            AggregateState::Average(sums, counts) => {
                let mean = |(sum, count): (Option<Number>, u64)| match count {
                    0 => sum,
                    _ => sum?.apply(Operator::Divide, &Number::integer(count)),
                };
                sums.into_iter().zip(counts).map(mean).map(intern).collect()
            }
            AggregateState::Extreme(_, best) => {
                Ok(best.into_iter().map(Option::unwrap_or_default).collect())
            }
            AggregateState::Sample(samples) => Ok(samples),
            AggregateState::Listed { function, groups, values } => {
                finish_lists(env, &function, groups, &values)
            }
        }
    }
}

fn finish_lists(
    env: &Environment<'_>,
    function: &AggregateFunction,
    groups: usize,
    values: &[(u32, TermId)],
) -> Result<Vec<TermId>, QueryError> {
    // A counting sort by group, which keeps each group's values in their order of arrival.
    let mut starts = vec![0_usize; groups + 1];
    values.iter().for_each(|&(group, _)| starts[group as usize] += 1);
    (1..=groups).for_each(|group| starts[group] += starts[group - 1]);
    let mut sorted = vec![TermId::NONE; values.len()];
    for piece in values.rchunks(1 << 16) {
        env.control.check()?;
        for &(group, id) in piece.iter().rev() {
            starts[group as usize] -= 1;
            sorted[starts[group as usize]] = id;
        }
    }

    let mut meter = Meter::new(env.control);
    let result = |bounds: &[usize]| {
        let values = &sorted[bounds[0]..bounds[1]];
        let value = match function {
            AggregateFunction::GroupConcat { separator } => {
                concatenate(values, separator.as_deref().unwrap_or(" "), env.terms, &mut meter)
            }
            #[cfg(feature = "geo")]
            AggregateFunction::Custom(iri) => {
                super::functions::geometric::aggregate(iri.as_str(), values, env, &mut meter)
            }
            _ => None,
        };
        meter.finish_row(256)?;
        value.map_or(Ok(TermId::NONE), |value| value.intern(env.terms))
    };
    starts.windows(2).map(result).collect()
}

fn concatenate(
    values: &[TermId],
    separator: &str,
    terms: &Terms,
    meter: &mut Meter,
) -> Option<Value<'static>> {
    let mut text = String::new();
    for (position, &id) in values.iter().enumerate() {
        meter.spend(32).filter(|()| !id.is_none())?;
        meter.append(&mut text, if position == 0 { "" } else { separator })?;
        meter.append(&mut text, &Value::Stored(id).lexical(terms)?)?;
    }
    Some(Value::string(text))
}
