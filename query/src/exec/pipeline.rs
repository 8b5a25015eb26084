//! A row of steps, running it on one thread, and its report.

use std::ops::Range;
use std::time::Duration;

use hopgrid_storage::HopCounter;
use parking_lot::Mutex;

use super::output::{StepMetrics, take_elapsed};
use super::{Batch, Context, Flow, Operator, Output, Task, with_stack};
use crate::control::Reservation;
use crate::slots::Slot;
use crate::{Report, StepReport};

/// An operator in its place in a plan.
pub(crate) struct Step {
    pub(crate) operator: Box<dyn Operator>,
    detail: String,
    pub(crate) estimated_rows: f64,
    /// The columns that are filled in its input.
    pub(crate) inputs: Vec<Slot>,
    /// The columns that it has to fill in its output.
    pub(crate) live: Vec<Slot>,
    /// The size of the first batch that it gathers.
    pub(crate) first_batch: usize,
    metrics: Mutex<StepMetrics>,
}

impl Step {
    pub(crate) fn new(operator: Box<dyn Operator>, detail: String) -> Self {
        Self {
            operator,
            detail,
            estimated_rows: 0.0,
            inputs: Vec::new(),
            live: Vec::new(),
            first_batch: super::BATCH_ROWS,
            metrics: Mutex::default(),
        }
    }
}

/// Steps that rows pass through in order. With no steps, they pass unchanged.
#[derive(Default)]
pub(crate) struct Pipeline {
    pub(super) steps: Vec<Step>,
    /// The columns that are filled in its output.
    pub(crate) live: Vec<Slot>,
    /// The rows that its steps are expected to handle, or 0 to keep it on one thread.
    pub(super) shared_work: f64,
    /// Time spent in the step that owns this pipeline, while feeding it or taking its rows.
    owner_time: Mutex<Duration>,
}

impl Pipeline {
    pub(crate) fn new(steps: Vec<Step>, live: Vec<Slot>, shared_work: f64) -> Self {
        Self { steps, live, shared_work, owner_time: Mutex::default() }
    }

    /// Starts measuring time on this thread. Call it before running a plan's outermost pipeline.
    pub(crate) fn start_clock() {
        take_elapsed();
    }

    /// Describes the steps, and adds their hops to `totals`. Call it once, when nothing runs.
    pub(crate) fn report(&self, totals: &mut Report) -> Vec<StepReport> {
        let mut samples = None;
        let steps = self.report_steps(totals, &mut samples);
        totals.trace.merge(samples.map(HopCounter::into_trace).unwrap_or_default());
        steps
    }

    fn report_steps(
        &self,
        totals: &mut Report,
        samples: &mut Option<HopCounter>,
    ) -> Vec<StepReport> {
        with_stack(|| self.steps.iter().map(|step| report_step(step, totals, samples)).collect())
    }
}

fn report_step(step: &Step, totals: &mut Report, samples: &mut Option<HopCounter>) -> StepReport {
    let metrics = std::mem::take(&mut *step.metrics.lock());
    let branches = step.operator.branches();
    let time =
        metrics.time + branches.iter().map(|inner| *inner.owner_time.lock()).sum::<Duration>();
    let mut report = StepReport {
        operator: step.operator.name(),
        detail: step.detail.clone(),
        estimated_rows: step.estimated_rows.round() as u64,
        rows: metrics.rows,
        traversals: 0,
        hops: 0,
        elapsed_ms: time.as_secs_f64() * 1e3,
        branches: branches.iter().map(|inner| inner.report_steps(totals, samples)).collect(),
    };
    if let Some(counter) = metrics.hops {
        let counted = counter.totals();
        (report.traversals, report.hops) = (counted.traversals, counted.hops);
        totals.traversals += counted.traversals;
        totals.hops += counted.hops;
        totals.random_hops += counted.random_hops;
        match samples {
            Some(pool) => pool.pool_sample(counter),
            None => *samples = Some(counter),
        }
    }
    report
}

/// A pipeline at work on one thread. Dropping it adds the thread's metrics to the pipeline's steps.
pub(crate) struct Runner<'q> {
    cx: &'q Context<'q>,
    pipeline: &'q Pipeline,
    stages: Vec<Stage<'q>>,
    owner_time: Duration,
}

struct Stage<'q> {
    step: &'q Step,
    /// Started by its first row, so that a branch which no row reaches costs nothing.
    task: Option<Box<dyn Task + 'q>>,
    metrics: StepMetrics,
    memory: Reservation,
}

impl<'q> Runner<'q> {
    pub(crate) fn new(cx: &'q Context<'q>, pipeline: &'q Pipeline) -> Self {
        let stage = |step| Stage {
            step,
            task: None,
            metrics: StepMetrics::default(),
            memory: cx.control().reserve(),
        };
        let stages = pipeline.steps.iter().map(stage).collect();
        Self { cx, pipeline, stages, owner_time: Duration::ZERO }
    }

    /// Pushes `input`, which may be overwritten, through the steps and into `sink`.
    pub(crate) fn push(
        &mut self,
        input: &mut Batch,
        sink: &mut dyn FnMut(&mut Batch) -> Flow,
    ) -> Flow {
        self.push_part(input, None, sink)
    }

    /// Like `push`, for a range of the first step's positions.
    pub(super) fn push_part(
        &mut self,
        input: &mut Batch,
        part: Option<Range<u64>>,
        sink: &mut dyn FnMut(&mut Batch) -> Flow,
    ) -> Flow {
        self.owner_time += take_elapsed();
        drive(self.cx, &mut self.stages, input, part, &mut |batch| {
            let flow = sink(batch);
            self.owner_time += take_elapsed();
            flow
        })
    }
}

fn drive<'q>(
    cx: &'q Context<'q>,
    stages: &mut [Stage<'q>],
    input: &mut Batch,
    part: Option<Range<u64>>,
    sink: &mut dyn FnMut(&mut Batch) -> Flow,
) -> Flow {
    let Some((Stage { step, task, metrics, memory }, rest)) = stages.split_first_mut() else {
        return sink(input);
    };
    let task = task.get_or_insert_with(|| step.operator.task(cx));
    let next = &mut |batch: &mut Batch| drive(cx, rest, batch, None, sink);
    let mut out = Output { cx, step, metrics, memory, next };
    let flow = with_stack(|| match part {
        Some(part) => task.push_part(input, part, &mut out),
        None => task.push(input, &mut out),
    });
    metrics.time += take_elapsed();
    flow
}

impl Drop for Runner<'_> {
    fn drop(&mut self) {
        *self.pipeline.owner_time.lock() += self.owner_time;
        for stage in self.stages.drain(..) {
            stage.step.metrics.lock().absorb(stage.metrics);
        }
    }
}
