//! Orders rows in memory, one criterion after another.
//!
//! A criterion gives each row a *rank*, so that rows are sorted as integers. Only its distinct terms
//! are compared as values, and stored strings not even those, since their ids are in order. A later
//! criterion is evaluated only for the rows that still tie, and that may be wanted.

use std::cmp::Ordering;
use std::ops::Range;

use hopgrid_storage::TermId;

use super::keyed::key_bytes;
use super::{Criterion, Sort};
use crate::QueryError;
use crate::exec::{BATCH_ROWS, Batch, Context, gather};

/// The items that are sorted between two checks of the deadline.
const UNINTERRUPTED: usize = 1 << 16;

/// A rank and a row's number, which sort by the rank.
type Entry = u64;

fn entry(rank: u32, row: u32) -> Entry {
    u64::from(rank) << 32 | u64::from(row)
}

fn rank_of(entry: Entry) -> u32 {
    (entry >> 32) as u32
}

/// The numbers of the rows that have these places in the order.
pub(super) fn order(
    sort: &Sort,
    cx: &Context<'_>,
    rows: &Batch,
    places: Range<usize>,
) -> Result<Vec<u32>, QueryError> {
    let places = places.start.min(rows.len)..places.end.min(rows.len);
    let mut order = Vec::from_iter(0..rows.len as u32);
    let mut ties = Vec::from_iter(std::iter::once(0..rows.len as u32));
    for level in 0..sort.criteria.len() + sort.input.live.len() {
        let wanted = |tie: &Range<u32>| {
            places.start.max(tie.start as usize)..places.end.min(tie.end as usize)
        };
        ties.retain(|tie| tie.len() > 1 && !wanted(tie).is_empty());
        if ties.is_empty() {
            break;
        }
        let tied = ties.iter().flat_map(|tie| &order[tie.start as usize..tie.end as usize]);
        let tied = Vec::from_iter(tied.copied());
        let mut entries = match sort.criteria.get(level) {
            Some(criterion) => ranked(criterion, cx, (rows, sort), &tied)?,
            None => by_id(&rows.columns[sort.input.live[level - sort.criteria.len()]], &tied),
        };
        let mut rest = &mut entries[..];
        for tie in std::mem::take(&mut ties) {
            let (own, start) =
                (rest.split_off_mut(..tie.len()).unwrap_or(&mut []), tie.start as usize);
            let wanted = wanted(&tie);
            let sorted = narrow(own, wanted.start - start..wanted.end - start);
            sort_checked(cx, &mut own[sorted.clone()], &Ord::cmp)?;
            order[start..].iter_mut().zip(&*own).for_each(|(row, &entry)| *row = entry as u32);
            let mut at = (start + sorted.start) as u32;
            for alike in own[sorted].chunk_by(|&a, &b| rank_of(a) == rank_of(b)) {
                ties.extend((alike.len() > 1).then_some(at..at + alike.len() as u32));
                at += alike.len() as u32;
            }
        }
    }
    order.truncate(places.end);
    order.drain(..places.start.min(places.end));
    Ok(order)
}

/// Brings together the entries with the ranks of some places, and tells where they are.
fn narrow(entries: &mut [Entry], places: Range<usize>) -> Range<usize> {
    if places.len() * 2 > entries.len() {
        return 0..entries.len();
    }
    let low = rank_of(*entries.select_nth_unstable(places.start).1);
    let high = rank_of(*entries[places.start..].select_nth_unstable(places.len() - 1).1);
    let mut move_to_front = |from: usize, belongs: &dyn Fn(u32) -> bool| {
        let mut end = from;
        for at in from..entries.len() {
            let is_moved = belongs(rank_of(entries[at]));
            entries.swap(at, end);
            end += usize::from(is_moved);
        }
        end
    };
    let start = move_to_front(0, &|rank| rank < low);
    start..move_to_front(start, &|rank| rank <= high)
}

/// Sorts in pieces, so that the deadline is checked between them.
fn sort_checked<T>(
    cx: &Context<'_>,
    items: &mut [T],
    compare: &impl Fn(&T, &T) -> Ordering,
) -> Result<(), QueryError> {
    if items.len() >= BATCH_ROWS {
        cx.control().check()?;
    }
    if items.len() <= UNINTERRUPTED || items.is_sorted_by(|a, b| compare(a, b).is_le()) {
        items.sort_unstable_by(compare);
        return Ok(());
    }
    let (lesser, _, greater) = items.select_nth_unstable_by(items.len() / 2, compare);
    sort_checked(cx, lesser, compare)?;
    sort_checked(cx, greater, compare)
}

fn by_id(column: &[TermId], rows: &[u32]) -> Vec<Entry> {
    rows.iter().map(|&row| entry(column[row as usize].get(), row)).collect()
}

/// An entry for each of the `tied` rows, in their order.
fn ranked(
    criterion: &Criterion,
    cx: &Context<'_>,
    (rows, sort): (&Batch, &Sort),
    tied: &[u32],
) -> Result<Vec<Entry>, QueryError> {
    let flip = if criterion.descending { u32::MAX } else { 0 };
    let Some(slot) = criterion.expr.sole_column() else {
        let ranks = rank_values(criterion, cx, tied.len(), |part, batch| {
            batch.gather(rows, &sort.input.live, &tied[part]);
        })?;
        return Ok(ranks
            .into_iter()
            .zip(tied)
            .map(|(rank, &row)| entry(rank ^ flip, row))
            .collect());
    };
    let (mut ids, strings) = (Vec::new(), cx.snapshot().strings());
    gather(&rows.columns[slot], tied, &mut ids);
    if criterion.expr.is_column()
        && ids.iter().all(|id| strings.contains(&id.get()) || id.is_none())
    {
        return Ok(ids.iter().zip(tied).map(|(id, &row)| entry(id.get() ^ flip, row)).collect());
    }
    let mut by_term = Vec::from_iter(ids.into_iter().zip(0..).map(|(id, at)| entry(id.get(), at)));
    sort_checked(cx, &mut by_term, &Ord::cmp)?;
    let alike = || by_term.chunk_by(|&a, &b| rank_of(a) == rank_of(b));
    let terms = Vec::from_iter(alike().map(|alike| TermId::new(rank_of(alike[0]))));
    let ranks = rank_values(criterion, cx, terms.len(), |part, batch| {
        batch.len = part.len();
        terms[part].clone_into(&mut batch.columns[slot]);
    })?;
    let mut entries = vec![0; tied.len()];
    for (alike, rank) in alike().zip(ranks) {
        let places = alike.iter().map(|&own| own as u32 as usize);
        places.for_each(|at| entries[at] = entry(rank ^ flip, tied[at]));
    }
    Ok(entries)
}

/// The ascending ranks of a criterion's values in `len` rows, of which `fill` gives any part.
fn rank_values(
    criterion: &Criterion,
    cx: &Context<'_>,
    len: usize,
    fill: impl Fn(Range<usize>, &mut Batch),
) -> Result<Vec<u32>, QueryError> {
    let (mut evaluator, mut memory) = (criterion.expr.evaluator(), cx.control().reserve());
    let (mut keys, mut batch) = (Vec::with_capacity(len), Batch::new(cx.width));
    for part in crate::exec::batches(len) {
        fill(part.clone(), &mut batch);
        evaluator.sort_keys(&cx.env, &batch.columns, batch.len, &mut keys)?;
        memory.grow(key_bytes(&keys[part]))?;
    }
    let mut order = Vec::from_iter(0..len as u32);
    sort_checked(cx, &mut order, &|&a, &b| keys[a as usize].cmp(&keys[b as usize]))?;
    let mut ranks = vec![0; len];
    for (rank, alike) in (0..).zip(order.chunk_by(|&a, &b| keys[a as usize] == keys[b as usize])) {
        alike.iter().for_each(|&at| ranks[at as usize] = rank);
    }
    Ok(ranks)
}
