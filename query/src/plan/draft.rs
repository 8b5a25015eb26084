//! A pipeline while it is planned, with what is known of the rows at its end.

use crate::exec::{BATCH_ROWS, Operator, Pipeline, Step};
use crate::operators::Position;
use crate::slots::{Place, Slot, Slots};

/// Estimates are capped here, so that their products stay finite.
pub(super) const MOST_ROWS: f64 = 1e18;
/// The longest description of a step, in characters.
const MOST_DETAIL: usize = 400;

#[derive(Default)]
pub(super) struct Draft {
    steps: Vec<Step>,
    /// The columns that are filled: the slots of `maybe` that something still needs.
    pub(super) live: Slots,
    pub(super) maybe: Slots,
    pub(super) certain: Slots,
    /// Slots that count as constants: those that EXISTS substitutes, and the graph inside GRAPH.
    pub(super) fixed: Slots,
    /// The rows expected at the end, and the rows handled on the way there.
    pub(super) rows: f64,
    pub(super) work: f64,
    /// Whether the end is still the pipeline's one seed row, which has only fixed slots.
    pub(super) is_seed: bool,
    /// The rows after which a LIMIT will stop it.
    pub(super) limit: Option<usize>,
    /// Whether it only matters which rows exist, not how many copies there are.
    pub(super) existence: bool,
    /// Whether a slice takes rows in the order they come, which must then be repeatable.
    pub(super) is_sliced: bool,
    pub(super) is_sequential: bool,
}

impl Draft {
    pub(super) fn seeded() -> Self {
        Self { rows: 1.0, is_seed: true, ..Self::default() }
    }

    /// A pipeline that goes on from this one's rows.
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

    /// A pipeline that is run to its end by itself, and sees only the `visible` slots.
    pub(super) fn apart(&self, visible: &Slots) -> Self {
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

    /// Notes a column that the owner of this pipeline fills before the first step.
    pub(super) fn carry(&mut self, slot: Slot) {
        self.maybe.insert(slot);
        self.live.insert(slot);
    }

    pub(super) fn position(&self, place: Place) -> Position {
        match place {
            Place::Slot(slot) if !self.maybe.contains(slot) => Position::Free(slot),
            given => Position::Given(given),
        }
    }

    /// The fanout of a step that gives `rows` in all.
    pub(super) fn fanout_to(&self, rows: f64) -> f64 {
        if self.rows > 0.0 { rows / self.rows } else { 1.0 }
    }

    /// Takes over what an inner pipeline binds.
    pub(super) fn bind_like(&mut self, inner: &Self) {
        self.maybe |= &inner.maybe;
        self.certain |= &inner.certain;
    }

    /// Adds a step that turns each row into `fanout` rows. What it binds is already noted.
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

    /// Finishes an inner pipeline, whose work becomes part of this one's.
    pub(super) fn adopt(&mut self, inner: Self) -> Pipeline {
        self.work += inner.work;
        inner.finish()
    }

    pub(super) fn finish(self) -> Pipeline {
        // Helpers run ahead of the reader, which would waste hops under a LIMIT.
        let alone = self.is_sequential || self.limit.is_some();
        Pipeline::new(self.steps, self.live.to_vec(), if alone { 0.0 } else { self.work })
    }
}
