//! One expression over batches of rows.

use std::borrow::Cow;
use std::cell::OnceCell;

use hopgrid_storage::TermId;

use super::interner::Interner;
use super::join_key::{self, JoinKey};
use super::kernel::Kernel;
use super::memo::Memo;
use super::meter::Meter;
use super::node::{Caches, Node, Row};
use super::number::Number;
use super::prefilter::Prefilter;
use super::{Environment, Expr, SortKey};
use crate::QueryError;
use crate::exec::select_rows;

/// A batch with fewer rows is not worth a search of the dictionary's bytes.
const LEAST_TO_SEARCH: usize = 64;
const LEAST_FOR_KERNEL: usize = 4;

/// An expression and one thread's caches for it. A batch is `columns[column][row]`; a variable is
/// unbound where the id is [`TermId::NONE`] or the column is empty. Results are appended.
pub(crate) struct Evaluator<'e> {
    expr: &'e Expr,
    verdicts: Memo<bool>,
    results: Memo<TermId>,
    join_keys: Memo<Option<JoinKey>>,
    numbers: Memo<Option<Number>>,
    interner: Interner,
    /// It is made for the first batch that has more than a few rows.
    kernel: OnceCell<Option<Kernel<'e>>>,
    caches: Caches,
}

impl<'e> Evaluator<'e> {
    pub(super) fn new(expr: &'e Expr) -> Self {
        Self {
            expr,
            verdicts: Memo::default(),
            results: Memo::default(),
            join_keys: Memo::default(),
            numbers: Memo::default(),
            interner: Interner::default(),
            kernel: OnceCell::new(),
            caches: Caches::default(),
        }
    }

    /// The positions of the rows whose effective boolean value is true.
    pub(crate) fn filter(
        &mut self,
        env: &Environment<'_>,
        columns: &[Vec<TermId>],
        rows: usize,
        keep: &mut Vec<u32>,
    ) -> Result<(), QueryError> {
        let expr = self.expr;
        if expr.compare_resources(env, (columns, rows), keep) {
            return Ok(());
        }
        let kernel = expr.kernel(&self.kernel, env, rows);
        let mut row = first_row(env, columns, &mut self.caches);
        let mut test = |index| {
            let quick =
                kernel.and_then(|kernel| kernel.test(env.terms, (columns, index), &mut row.meter));
            if let Some(verdict) = quick {
                return Ok(verdict);
            }
            row.index = index;
            let verdict = row.test(&expr.root) == Some(true);
            row.meter.finish_row(expr.work).map(|()| verdict)
        };
        if let Some(candidates) = expr.candidates(env, columns, rows) {
            let ids = expr.sole_column.map_or(&[][..], |column| &columns[column]);
            self.verdicts.expect(candidates.len());
            for index in candidates {
                if self.verdicts.get(ids[index as usize], || test(index as usize))? {
                    keep.push(index);
                }
            }
            return Ok(());
        }
        // Writing every position and counting only the kept ones leaves no branch to mispredict.
        let mut kept = keep.len();
        keep.resize(kept + rows, 0);
        let outcome = for_each(
            expr.deciding_ids(env, columns, rows).as_deref(),
            rows,
            &mut self.verdicts,
            test,
            |index, verdict| {
                keep[kept] = index as u32;
                kept += usize::from(verdict);
            },
        );
        keep.truncate(kept);
        outcome
    }

    /// Each row's value, or [`TermId::NONE`] where it is an error.
    pub(crate) fn bind(
        &mut self,
        env: &Environment<'_>,
        columns: &[Vec<TermId>],
        rows: usize,
        out: &mut Vec<TermId>,
    ) -> Result<(), QueryError> {
        let (expr, interner) = (self.expr, &mut self.interner);
        let ids = expr.deciding_ids(env, columns, rows);
        let ids = ids.as_deref();
        match (&expr.root, ids) {
            (Node::Constant(id, _), _) => out.resize(out.len() + rows, *id),
            (Node::Column(_), Some(ids)) => out.extend_from_slice(ids),
            _ => {
                let mut row = first_row(env, columns, &mut self.caches);
                let evaluate = |index| {
                    row.index = index;
                    let value = row.value(&expr.root);
                    row.meter.finish_row(expr.work)?;
                    value.map_or(Ok(TermId::NONE), |value| interner.intern(value, env.terms))
                };
                out.reserve(rows);
                for_each(ids, rows, &mut self.results, evaluate, |_, id| out.push(id))?;
            }
        }
        Ok(())
    }

    /// Hands `take` the position and the join key of each row whose value is no error.
    pub(crate) fn join_keys(
        &mut self,
        env: &Environment<'_>,
        columns: &[Vec<TermId>],
        rows: usize,
        mut take: impl FnMut(usize, JoinKey),
    ) -> Result<(), QueryError> {
        let expr = self.expr;
        let mut row = first_row(env, columns, &mut self.caches);
        let evaluate = |index| {
            row.index = index;
            let key = row.value(&expr.root).map(|value| join_key::of(value, env.terms));
            row.meter.finish_row(expr.work).map(|()| key)
        };
        let take = |index, key: Option<JoinKey>| key.into_iter().for_each(|key| take(index, key));
        let ids = expr.deciding_ids(env, columns, rows);
        for_each(ids.as_deref(), rows, &mut self.join_keys, evaluate, take)
    }

    /// Hands `take` the position of each row, and its value if that is a number.
    pub(super) fn numbers(
        &mut self,
        env: &Environment<'_>,
        columns: &[Vec<TermId>],
        rows: usize,
        take: impl FnMut(usize, Option<Number>),
    ) -> Result<(), QueryError> {
        let expr = self.expr;
        let kernel = expr.kernel(&self.kernel, env, rows);
        let mut row = first_row(env, columns, &mut self.caches);
        let evaluate = |index| {
            if let Some(length) = kernel.and_then(|kernel| kernel.length(env.terms, columns, index))
            {
                return Ok(Some(Number::integer(length)));
            }
            row.index = index;
            let number = row.number(&expr.root);
            row.meter.finish_row(expr.work).map(|()| number)
        };
        let ids = expr.deciding_ids(env, columns, rows);
        for_each(ids.as_deref(), rows, &mut self.numbers, evaluate, take)
    }

    /// Each row's sort key. Nothing is interned, and the caller charges the keys that it keeps.
    pub(crate) fn sort_keys<'t>(
        &mut self,
        env: &Environment<'t>,
        columns: &[Vec<TermId>],
        rows: usize,
        out: &mut Vec<SortKey<'t>>,
    ) -> Result<(), QueryError> {
        let mut row = first_row(env, columns, &mut self.caches);
        let mut memory = env.control.reserve();
        out.reserve(rows);
        for index in 0..rows {
            row.index = index;
            let value = row.value(&self.expr.root);
            row.meter.finish_row(self.expr.work)?;
            let key = value
                .map_or_else(SortKey::unbound, |value| SortKey::of_value(value.decoded(env.terms)));
            if key.heap_size() > 0 {
                memory.grow(key.heap_size())?;
            }
            out.push(key);
        }
        Ok(())
    }
}

impl Expr {
    /// For each row, the one id that decides its result. Where only a term's tag does, the tags
    /// count down from the greatest id.
    fn deciding_ids<'c>(
        &self,
        env: &Environment<'_>,
        columns: &'c [Vec<TermId>],
        rows: usize,
    ) -> Option<Cow<'c, [TermId]>> {
        let ids = columns.get(self.sole_column?)?.get(..rows)?;
        let by_tag = |&id: &TermId| match env.terms.snapshot().tag_number(id) {
            Some(tag) if !id.is_none() => TermId::new(u32::MAX - tag),
            _ => id,
        };
        Some(if self.reads_only_tags { ids.iter().map(by_tag).collect() } else { ids.into() })
    }

    fn kernel<'c, 'e>(
        &'e self,
        made: &'c OnceCell<Option<Kernel<'e>>>,
        env: &Environment<'_>,
        rows: usize,
    ) -> Option<&'c Kernel<'e>> {
        (rows >= LEAST_FOR_KERNEL)
            .then(|| made.get_or_init(|| Kernel::of(&self.root, env.terms)))?
            .as_ref()
    }

    /// Filters by `?a = ?b` or `?a != ?b` if ids alone decide it, and tells whether they do. They do where
    /// one side is an IRI or a blank node in every row.
    fn compare_resources(
        &self,
        env: &Environment<'_>,
        (columns, rows): (&[Vec<TermId>], usize),
        keep: &mut Vec<u32>,
    ) -> bool {
        let (test, wanted) = match &self.root {
            Node::Not(test) => (&**test, false),
            test => (test, true),
        };
        let Node::Equal(pair) = test else { return false };
        let [Node::Column(a), Node::Column(b)] = **pair else { return false };
        let Some((a, b)) = columns[a].get(..rows).zip(columns[b].get(..rows)) else { return false };
        let limit = env.terms.snapshot().resource_limit();
        let are_decided =
            a.iter().zip(b).fold(true, |all, (a, b)| all & (*a.min(b) < TermId::new(limit)));
        if are_decided {
            let mut passed = Vec::new();
            let passes =
                |(a, b): (&TermId, &TermId)| !a.is_none() & !b.is_none() & ((a == b) == wanted);
            select_rows(a.iter().zip(b).map(passes), &mut passed);
            keep.append(&mut passed);
        }
        are_decided
    }

    /// The rows for which it may be true, if a search of the dictionary can tell.
    fn candidates(
        &self,
        env: &Environment<'_>,
        columns: &[Vec<TermId>],
        rows: usize,
    ) -> Option<Vec<u32>> {
        let ids =
            columns.get(self.sole_column?)?.get(..rows).filter(|_| rows >= LEAST_TO_SEARCH)?;
        let prefilter = self.prefilter.get_or_init(|| Prefilter::of(&self.root, env.terms));
        prefilter.as_ref()?.candidates(env.terms, ids)
    }
}

fn first_row<'r, 't>(
    env: &'r Environment<'t>,
    columns: &'r [Vec<TermId>],
    caches: &'r mut Caches,
) -> Row<'r, 't> {
    Row { env, columns, index: 0, meter: Meter::new(env.control), caches, batch: None }
}

/// Hands each row's result to `take`, computing it once per id where `ids` decide it.
#[inline]
fn for_each<T: Clone>(
    ids: Option<&[TermId]>,
    rows: usize,
    memo: &mut Memo<T>,
    mut compute: impl FnMut(usize) -> Result<T, QueryError>,
    mut take: impl FnMut(usize, T),
) -> Result<(), QueryError> {
    // Ids that ascend come from a scan of keys, and do not come again.
    if let Some(ids) = ids.filter(|ids| ids.len() < 2 || !ids.is_sorted_by(|a, b| a < b)) {
        memo.expect(rows);
        for (index, &id) in ids.iter().enumerate() {
            take(index, memo.get(id, || compute(index))?);
        }
    } else {
        for index in 0..rows {
            take(index, compute(index)?);
        }
    }
    Ok(())
}
