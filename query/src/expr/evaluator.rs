//! One expression over batches of rows.

use hopgrid_storage::TermId;

use super::join_key::{self, JoinKey};
use super::memo::Memo;
use super::meter::Meter;
use super::node::{Node, Row};
use super::regex::PatternCache;
use super::value::Value;
use super::{Environment, Expr, SortKey};
use crate::QueryError;

/// An expression and one thread's caches for it. A batch is `columns[column][row]`; a variable is
/// unbound where the id is [`TermId::NONE`] or the column is empty. Results are appended.
pub(crate) struct Evaluator<'e> {
    expr: &'e Expr,
    verdicts: Memo<bool>,
    results: Memo<TermId>,
    join_keys: Memo<Option<JoinKey>>,
    /// The ids of `false` and `true`, once they are needed.
    booleans: [TermId; 2],
    patterns: PatternCache,
}

impl<'e> Evaluator<'e> {
    pub(super) fn new(expr: &'e Expr) -> Self {
        Self {
            expr,
            verdicts: Memo::default(),
            results: Memo::default(),
            join_keys: Memo::default(),
            booleans: [TermId::NONE; 2],
            patterns: PatternCache::default(),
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
        let mut row = first_row(env, columns, &mut self.patterns);
        let test = |index| {
            row.index = index;
            let verdict = row.test(&expr.root) == Some(true);
            row.meter.finish_row(expr.work).map(|()| verdict)
        };
        // Writing every position and counting only the kept ones leaves no branch to mispredict.
        let mut kept = keep.len();
        keep.resize(kept + rows, 0);
        let outcome = for_each(
            expr.deciding_ids(columns, rows),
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
        let (expr, booleans) = (self.expr, &mut self.booleans);
        let ids = expr.deciding_ids(columns, rows);
        match (&expr.root, ids) {
            (Node::Constant(id, _), _) => out.resize(out.len() + rows, *id),
            (Node::Column(_), Some(ids)) => out.extend_from_slice(ids),
            _ => {
                let mut row = first_row(env, columns, &mut self.patterns);
                let evaluate = |index| {
                    row.index = index;
                    let value = row.value(&expr.root);
                    row.meter.finish_row(expr.work)?;
                    match value {
                        Some(value @ Value::Boolean(truth)) => {
                            let id = &mut booleans[usize::from(truth)];
                            if id.is_none() {
                                *id = value.intern(env.terms)?;
                            }
                            Ok(*id)
                        }
                        Some(value) => value.intern(env.terms),
                        None => Ok(TermId::NONE),
                    }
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
        let mut row = first_row(env, columns, &mut self.patterns);
        let evaluate = |index| {
            row.index = index;
            let key = row.value(&expr.root).map(|value| join_key::of(value, env.terms));
            row.meter.finish_row(expr.work).map(|()| key)
        };
        let take = |index, key: Option<JoinKey>| key.into_iter().for_each(|key| take(index, key));
        for_each(expr.deciding_ids(columns, rows), rows, &mut self.join_keys, evaluate, take)
    }

    /// Each row's sort key. Nothing is interned, and the caller charges the keys that it keeps.
    pub(crate) fn sort_keys<'t>(
        &mut self,
        env: &Environment<'t>,
        columns: &[Vec<TermId>],
        rows: usize,
        out: &mut Vec<SortKey<'t>>,
    ) -> Result<(), QueryError> {
        let mut row = first_row(env, columns, &mut self.patterns);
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
    /// For each row, the one id that decides its result.
    fn deciding_ids<'c>(&self, columns: &'c [Vec<TermId>], rows: usize) -> Option<&'c [TermId]> {
        columns.get(self.sole_column?)?.get(..rows)
    }
}

fn first_row<'r, 't>(
    env: &'r Environment<'t>,
    columns: &'r [Vec<TermId>],
    patterns: &'r mut PatternCache,
) -> Row<'r, 't> {
    Row { env, columns, index: 0, meter: Meter::new(env.control), patterns, batch: None }
}

/// Hands each row's result to `take`, computing it once per id where `ids` decide it.
#[inline]
fn for_each<T: Copy>(
    ids: Option<&[TermId]>,
    rows: usize,
    memo: &mut Memo<T>,
    mut compute: impl FnMut(usize) -> Result<T, QueryError>,
    mut take: impl FnMut(usize, T),
) -> Result<(), QueryError> {
    if let Some(ids) = ids {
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
