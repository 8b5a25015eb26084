//! The layout of the store's nodes. For now nothing is placed, and every link costs no hops.
#![allow(dead_code)]

use std::sync::Arc;

use crate::store::Core;
use crate::{Snapshot, TermId};

/// The grid and its optimizer.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LayoutOptions {}

/// One version of the layout.
#[derive(Clone, Debug, Default)]
pub struct LayoutView {}

impl LayoutView {
    /// The layout's version.
    pub fn version(&self) -> u64 {
        0
    }

    pub(crate) fn hop_counter(&self) -> HopCounter {
        HopCounter::default()
    }

    pub(crate) fn after_commit(&self, _: &Snapshot, _: &Snapshot, _: &[(TermId, TermId)]) -> Self {
        self.clone()
    }

    pub(crate) fn order(&self, _: &Snapshot) -> Vec<TermId> {
        Vec::new()
    }

    pub(crate) fn renumbered(&self, _after: &Snapshot, _new_id: &[TermId], _loaded: bool) -> Self {
        self.clone()
    }

    pub(crate) fn checkpoint(&self, _: &Snapshot) -> Vec<u8> {
        Vec::new()
    }
}

pub(crate) fn restore(_: &Snapshot, _checkpoint: Option<&[u8]>, _: &LayoutOptions) -> LayoutView {
    LayoutView::default()
}

/// Counts the moves of agents.
#[derive(Debug, Default)]
pub struct HopCounter(HopTotals);

/// What agents' moves cost.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct HopTotals {
    /// The moves.
    pub traversals: u64,
    /// Their length.
    pub hops: u64,
    /// Their expected length under random placement.
    pub random_hops: f64,
}

/// A sample of traversed links.
#[derive(Clone, Debug, Default)]
pub struct Trace {}

impl Trace {
    /// Adds another sample.
    pub fn merge(&mut self, _other: Self) {}
}

impl HopCounter {
    /// Counts moves from one node.
    pub fn traverse(&mut self, _from: TermId, to: &[TermId]) {
        self.0.traversals += to.len() as u64;
    }

    /// Counts moves between pairs of nodes.
    pub fn traverse_pairs(&mut self, _from: &[TermId], to: &[TermId]) {
        self.0.traversals += to.len() as u64;
    }

    /// Adds another counter's moves.
    pub fn merge(&mut self, other: Self) {
        self.0.traversals += other.0.traversals;
    }

    /// The moves so far.
    pub fn totals(&self) -> HopTotals {
        self.0
    }

    /// A sample of the links that were traversed.
    pub fn into_trace(self) -> Trace {
        Trace::default()
    }
}

/// Improves the layout.
#[derive(Debug)]
pub struct Optimizer {}

impl Optimizer {
    pub(crate) fn start(
        _: Arc<Core>,
        _: &LayoutOptions,
        _background: bool,
    ) -> std::io::Result<Self> {
        Ok(Self {})
    }

    /// Tells the optimizer which links a query traversed.
    pub fn observe(&self, _trace: &Trace) {}

    pub(crate) fn wake(&self) {}

    pub(crate) fn stop(&self) {}
}
