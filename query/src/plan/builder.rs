//! Builds a pipeline step by step, and tracks what is known of the rows that leave its last step.

use crate::exec::{BATCH_ROWS, Operator, Pipeline, Step};
use crate::operators::Position;
use crate::slots::{Place, Slot, Slots};

/// Estimates are capped here, so that their products stay finite.
pub(super) const MOST_ROWS: f64 = 1e18;
/// A step's description is cut after this many characters.
const MOST_DETAIL: usize = 400;

/// A pipeline that is being planned.
#[derive(Default)]
pub(super) struct PipelineBuilder {
    steps: Vec<Step>,
    /// These columns are filled in the output. They are the slots of `maybe` that a later step
    /// reads.
    pub(super) live: Slots,
    /// Some rows may bind these slots.
    pub(super) maybe: Slots,
    /// Every row binds these slots.
    pub(super) certain: Slots,
    /// These slots act as constants. They are those that EXISTS substitutes, and the graph's name
    /// inside GRAPH.
    pub(super) fixed: Slots,
    /// The last step is expected to emit this many rows.
    pub(super) rows: f64,
    /// All steps together are expected to handle this many rows.
    pub(super) work: f64,
    /// This is true while the output is still the one seed row, which binds only fixed slots.
    pub(super) is_seed: bool,
    /// A LIMIT will stop the pipeline after this many rows.
    pub(super) limit: Option<usize>,
    /// This is true if duplicates do not matter, as in ASK and EXISTS.
    pub(super) existence: bool,
    /// This is true if OFFSET or LIMIT takes the rows as they come. Their order must then be the
    /// same in each run.
    pub(super) is_sliced: bool,
    /// This is true if the pipeline must run on one thread.
    pub(super) is_sequential: bool,
}

impl PipelineBuilder {
    pub(super) fn seeded() -> Self {
        Self { rows: 1.0, is_seed: true, ..Self::default() }
    }

    /// Starts an inner pipeline whose input is this one's output.
    pub(super) fn branch(&self) -> Self {
        Self {
            steps: Vec::new(),
            live: self.live.clone(),
            maybe: self.maybe.clone(),
            certain: self.certain.clone(),
            fixed: self.fixed.clone(),
            work: 0.0,
            is_sequential: false,
            ..*self
        }
    }

    /// Starts an inner pipeline that runs to its end from one seed row, and sees only the `visible`
    /// slots.
    pub(super) fn isolated(&self, visible: &Slots) -> Self {
        let maybe = &self.maybe & visible;
        Self {
            live: maybe.clone(),
            certain: &self.certain & visible,
            fixed: self.fixed.clone(),
            maybe,
            is_sliced: self.is_sliced,
            ..Self::seeded()
        }
    }

    pub(super) fn bind(&mut self, slots: &Slots, certain: bool) {
        self.maybe |= slots;
        if certain {
            self.certain |= slots;
        }
    }

    /// Declares a column that the enclosing operator fills before the first step runs.
    pub(super) fn declare_input(&mut self, slot: Slot) {
        self.maybe.insert(slot);
        self.live.insert(slot);
    }

    pub(super) fn position(&self, place: Place) -> Position {
        match place {
            Place::Slot(slot) if !self.maybe.contains(slot) => Position::Free(slot),
            given => Position::Given(given),
        }
    }

    /// Returns the fanout that the next step must have to emit `rows` rows in all.
    pub(super) fn fanout_to(&self, rows: f64) -> f64 {
        if self.rows > 0.0 { rows / self.rows } else { 1.0 }
    }

    /// Records that the slots which an inner pipeline binds are bound here too.
    pub(super) fn bind_like(&mut self, inner: &Self) {
        self.maybe |= &inner.maybe;
        self.certain |= &inner.certain;
    }

    /// Appends a step that is expected to turn each row into `fanout` rows. The caller must already
    /// have recorded the slots that it binds.
    pub(super) fn push(
        &mut self,
        operator: impl Operator + 'static,
        mut detail: String,
        fanout: f64,
        needed: &Slots,
    ) {
        if let Some((end, _)) = detail.char_indices().nth(MOST_DETAIL) {
            detail.replace_range(end.., "…");
        }
        self.work += self.rows;
        self.rows = (self.rows * fanout).min(MOST_ROWS);
        self.work += self.rows;
        self.is_seed = false;
        let mut step = Step::new(Box::new(operator), detail);
        step.estimated_rows = self.rows;
        step.inputs = self.live.to_vec();
        self.live = needed & &self.maybe;
        step.live = self.live.to_vec();
        step.first_batch = self.limit.map_or(BATCH_ROWS, |limit| limit.max(1));
        self.steps.push(step);
    }

    /// Finishes an inner pipeline, and adds its estimated work to this one's.
    pub(super) fn finish_inner(&mut self, inner: Self) -> Pipeline {
        self.work += inner.work;
        inner.finish()
    }

    pub(super) fn finish(self) -> Pipeline {
        // Helper threads run ahead of the reader, so under a LIMIT they would spend hops on
        // unwanted rows.
        let alone = self.is_sequential || self.limit.is_some();
        Pipeline::new(self.steps, self.live.to_vec(), if alone { 0.0 } else { self.work })
    }
}
