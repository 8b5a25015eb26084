//! Builds a pipeline step by step, and tracks what is known of the rows that leave its last step.

use hopgrid_storage::Snapshot;

use crate::exec::{BATCH_ROWS, Operator, Pipeline, Step};
use crate::operators::Position;
use crate::pattern::Block;
use crate::slots::{Place, Slot, Slots};

/// Estimates are capped here, so that their products stay finite.
pub(super) const MOST_ROWS: f64 = 1e18;
/// A step's description is cut after this many characters.
const MOST_DETAIL: usize = 400;

/// What the reader of a pipeline makes of rows that are equal in all that it reads.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Duplicates {
    /// It needs each of them.
    #[default]
    Listed,
    /// It needs their number, which one row may give as its [weight](crate::exec::weight) in this slot.
    Counted(Slot),
    /// One is as good as many, as in DISTINCT, ASK and EXISTS.
    Ignored,
}

impl Duplicates {
    /// Where chance has a part, each duplicate must take its own.
    pub(super) fn ignored_in(block: &Block) -> Self {
        if block.is_pure { Self::Ignored } else { Self::Listed }
    }

    pub(super) fn weight(self) -> Option<Slot> {
        if let Self::Counted(slot) = self { Some(slot) } else { None }
    }
}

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
    pub(super) duplicates: Duplicates,
    /// This is true if the steps began at a seed with no columns, so that they could run by themselves.
    is_rooted: bool,
    /// These slots are expected to have at most so many distinct values.
    pub(super) variety: Vec<(Slot, f64)>,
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
            is_rooted: false,
            variety: Vec::new(),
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

    /// How many rows the next step can count on. A LIMIT may stop them long before the estimate.
    pub(super) fn expected_agents(&self) -> u64 {
        if self.limit.is_some() { 0 } else { self.rows as u64 }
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
        self.is_rooted |= std::mem::take(&mut self.is_seed) && self.live.is_empty();
        let mut step = Step::new(Box::new(operator), detail);
        step.estimated_rows = self.rows;
        step.inputs = self.live.to_vec();
        self.live = needed & &self.maybe;
        step.live = self.live.to_vec();
        step.first_batch = self.limit.map_or(BATCH_ROWS, |limit| limit.max(1));
        self.steps.push(step);
    }

    /// Whether the pipeline is one scan of keys, which ascend.
    pub(super) fn is_one_key_scan(&self) -> bool {
        matches!(&self.steps[..], [step] if step.operator.name() == "scan keys")
    }

    /// Whether the steps so far may become the input of another step, which gives their rows in
    /// another order and only once it has them all.
    pub(super) fn may_be_enclosed(&self) -> bool {
        self.is_rooted && self.limit.is_none() && !self.is_sliced
    }

    /// Takes the steps out as a pipeline of their own. The next step is pushed one seed row again.
    pub(super) fn enclose(&mut self) -> Pipeline {
        let (steps, live) = (std::mem::take(&mut self.steps), std::mem::take(&mut self.live));
        self.rows = 1.0;
        Pipeline::new(steps, live.to_vec(), if self.is_sequential { 0.0 } else { self.work })
    }

    /// Exchanges the steps, and what is known of their rows, with those of another builder.
    pub(super) fn swap_steps(&mut self, other: &mut Self) {
        std::mem::swap(self, other);
        std::mem::swap(&mut self.duplicates, &mut other.duplicates);
        std::mem::swap(&mut self.fixed, &mut other.fixed);
        self.is_sequential |= other.is_sequential;
    }

    /// Has a pipeline that is one scan pass over its first rows. Returns how many of the `offset` are
    /// still to be dropped.
    pub(super) fn skip(&mut self, snapshot: &Snapshot, offset: usize) -> usize {
        let [step] = &mut self.steps[..] else { return offset };
        let Some(skipped) = step.operator.skip(snapshot, offset as u64) else { return offset };
        if let Some(limit) = &mut self.limit {
            *limit -= skipped as usize;
            (step.first_batch, self.work) = ((*limit).max(1), self.work.min(*limit as f64));
        }
        offset - skipped as usize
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
