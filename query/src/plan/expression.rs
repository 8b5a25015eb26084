//! Planning FILTER, BIND and EXISTS.

use oxrdf::Literal;

use super::Planner;
use super::builder::{Duplicates, PipelineBuilder};
use super::estimate::FILTER_SHARE;
use crate::QueryError;
use crate::exec::BATCH_ROWS;
use crate::expr::Expr;
use crate::operators::{Bind, Exists, Filter, Unify, Verdict};
use crate::pattern::{Block, Formula};
use crate::slots::{Slot, Slots};

/// Evaluating an expression costs about as much as this many steps of a row.
const EXPRESSION_WORK: f64 = 4.0;
/// The answers of an EXISTS are cached if one probe is expected to handle more rows than this.
const WORTH_REMEMBERING: f64 = 12.0;

impl Planner<'_> {
    pub(super) fn filter(
        &mut self,
        builder: &mut PipelineBuilder,
        formula: &Formula,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        if let Some((block, wanted)) = formula.as_exists() {
            return self.exists(
                builder,
                block,
                (&block.scope.mentions, true),
                Verdict::Keep(wanted),
                needed,
            );
        }
        let expr = self.compile(builder, formula, needed)?;
        builder.push(Filter(expr), self.label_formula(formula), FILTER_SHARE, needed);
        Ok(())
    }

    pub(super) fn bind(
        &mut self,
        builder: &mut PipelineBuilder,
        formula: &Formula,
        slot: Slot,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        if let Some(from) = formula.as_variable().filter(|&from| builder.maybe.contains(from)) {
            self.unify(builder, from, slot, needed);
            return Ok(());
        }
        // Agents that walk into a group may bring the variable with them, and then must agree.
        let to = if builder.maybe.contains(slot) { self.hidden_slot() } else { slot };
        let kept = if to == slot { needed.clone() } else { needed.with(slot).with(to) };
        let expr = self.compile(builder, formula, &kept)?;
        builder.bind(&Slots::from_iter([to]), false);
        let detail = format!("{} AS {}", self.label_formula(formula), self.label_slots([to]));
        builder.push(Bind { expr, to }, detail, 1.0, &kept);
        if to != slot {
            self.unify(builder, to, slot, needed);
        }
        Ok(())
    }

    pub(super) fn unify(
        &mut self,
        builder: &mut PipelineBuilder,
        from: Slot,
        to: Slot,
        needed: &Slots,
    ) {
        let unify = Unify { from, to, given: builder.maybe.contains(to) };
        builder.bind(&Slots::from_iter([to]), builder.certain.contains(from));
        builder.push(
            unify,
            format!("{} AS {}", self.label_slots([from]), self.label_slots([to])),
            1.0,
            needed,
        );
    }

    /// Compiles an expression for the rows at the end of `builder`, after steps for its EXISTS.
    pub(super) fn compile(
        &mut self,
        builder: &mut PipelineBuilder,
        formula: &Formula,
        needed: &Slots,
    ) -> Result<Expr, QueryError> {
        for (slot, block) in &formula.exists {
            let [no, yes] = [false, true]
                .map(|answer| self.env.terms.intern(Literal::from(answer).as_ref().into()));
            let verdict = Verdict::Mark(*slot, [no?, yes?]);
            self.exists(
                builder,
                block,
                (&block.scope.mentions, true),
                verdict,
                &(needed | &formula.mentions),
            )?;
        }
        builder.work += builder.rows * EXPRESSION_WORK;
        let column = |variable: &_| {
            formula.slots.get(variable).copied().filter(|&slot| builder.live.contains(slot))
        };
        Expr::compile(&formula.expression, &column, self.env)
    }

    /// Appends an EXISTS step, whose probe rows copy the `visible` slots. If these are
    /// `substituted`, all parts of the block see them, as in EXISTS. If not, the block is joined
    /// with them, as in MINUS.
    pub(super) fn exists(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        (visible, substituted): (&Slots, bool),
        verdict: Verdict,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let row_number = self.hidden_slot();
        let mut inner = builder.isolated(visible);
        let correlated = inner.live.clone();
        if substituted {
            inner.fixed |= &correlated;
        }
        (inner.rows, inner.is_seed, inner.duplicates, inner.limit) =
            (builder.rows, false, Duplicates::ignored_in(block), Some(1));
        inner.declare_input(row_number);
        self.nested(&mut inner, block, &Slots::from_iter([row_number]))?;
        let work_per_probe = builder.fanout_to(inner.work);
        let exists = Exists {
            correlated: correlated.to_vec(),
            row_number,
            verdict,
            remember: work_per_probe > WORTH_REMEMBERING,
            probes_per_batch: ((16 * BATCH_ROWS) as f64 / work_per_probe.powi(2))
                .clamp(1.0, BATCH_ROWS as f64) as usize,
            inner: builder.finish_inner(inner),
        };
        let fanout = match verdict {
            Verdict::Keep(_) => 0.5,
            Verdict::Mark(slot, _) => {
                builder.bind(&Slots::from_iter([slot]), true);
                1.0
            }
        };
        builder.push(exists, self.label_slots(correlated.iter()), fanout, needed);
        Ok(())
    }
}
