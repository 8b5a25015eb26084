//! One graph pattern from algebra to rows: lower, plan, run, report.

use std::time::Instant;

use hopgrid_storage::{Snapshot, TermId};
use oxiri::Iri;
use oxrdf::Variable;
use spargebra::algebra::{GraphPattern, QueryDataset};

use crate::dataset::Dataset;
use crate::exec::{Batch, Context, Pipeline, Stop, Weights, catch_enough};
use crate::expr::{Environment, Now};
use crate::pattern::Lowering;
use crate::plan::{Goal, plan};
use crate::terms::Terms;
use crate::{Control, Options, QueryError, Report};

/// Takes a batch of results as its columns and its number of rows. An empty column is unbound.
pub(crate) type Receiver<'a> = dyn FnMut(&[&[TermId]], usize) -> Result<(), QueryError> + 'a;

/// Evaluates patterns on one snapshot.
pub(crate) struct Engine<'a> {
    terms: Terms,
    options: &'a Options,
    control: &'a Control,
    base: Option<&'a Iri<String>>,
    now: &'a Now,
}

impl<'a> Engine<'a> {
    pub(crate) fn new(
        snapshot: Snapshot,
        options: &'a Options,
        control: &'a Control,
        base: Option<&'a Iri<String>>,
        now: &'a Now,
    ) -> Self {
        Self { terms: Terms::new(snapshot, control), options, control, base, now }
    }

    pub(crate) fn terms(&self) -> &Terms {
        &self.terms
    }

    pub(crate) fn environment(&self) -> Environment<'_> {
        Environment {
            terms: &self.terms,
            control: self.control,
            options: self.options,
            now: self.now,
            base: self.base,
        }
    }

    /// Hands over the values of `variables` in each solution, and adds the work to `report`.
    pub(crate) fn solutions(
        &self,
        pattern: &GraphPattern,
        dataset: Option<&QueryDataset>,
        variables: &[Variable],
        report: &mut Report,
        each: &mut Receiver<'_>,
    ) -> Result<(), QueryError> {
        self.run(pattern, dataset, (Goal::Rows, variables), report, each)
    }

    /// Like `solutions`, for any goal. [`Goal::Existence`] stops after the first batch.
    pub(crate) fn run(
        &self,
        pattern: &GraphPattern,
        dataset: Option<&QueryDataset>,
        (goal, variables): (Goal, &[Variable]),
        report: &mut Report,
        each: &mut Receiver<'_>,
    ) -> Result<(), QueryError> {
        let started = Instant::now();
        let snapshot = self.terms.snapshot();
        report.layout_version = snapshot.layout().version();
        let env = self.environment();
        let dataset = Dataset::new(snapshot, dataset, self.options.union_default_graph);
        let mut lowering = Lowering::new(&env, &dataset);
        let block = lowering.block(pattern)?;
        let wanted = variables.iter().map(|variable| lowering.slot(variable)).collect();
        let plan = plan(&env, lowering.names, (&block, &dataset.default), wanted, goal)?;
        report.planning_ms += started.elapsed().as_secs_f64() * 1e3;

        let weights = Weights::new(self.control);
        let cx = Context { env, width: plan.width, weights };
        Pipeline::start_clock();
        let flow = plan.pipeline.stream(&cx, &Batch::unit(cx.width), &mut |batch| {
            let column = |slot: &Option<usize>| slot.map_or(&[][..], |slot| &batch.columns[slot]);
            each(&plan.columns.iter().map(column).collect::<Vec<_>>(), batch.len)?;
            if goal == Goal::Existence { Err(Stop::Enough) } else { Ok(()) }
        });
        let steps = plan.pipeline.report(report);
        report.plan.extend(steps);
        report.elapsed_ms += started.elapsed().as_secs_f64() * 1e3;
        report.peak_memory_bytes = self.control.peak_memory() as u64;
        report.spilled_bytes = self.control.spilled() as u64;
        snapshot.ensure_intact()?;
        catch_enough(flow)
    }
}
