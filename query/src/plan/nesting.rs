//! Planning the patterns that hold other patterns: groups, UNION, OPTIONAL, MINUS and GRAPH.

use super::Planner;
use super::draft::Draft;
use crate::QueryError;
use crate::operators::{Graphs, Join, JoinKind, Optional, Union, Verdict};
use crate::pattern::{Block, Item};
use crate::slots::{Place, Slot, Slots};

impl Planner<'_> {
    /// Plans the join of the rows at hand with a block, which must not see their variables.
    pub(super) fn nested(
        &mut self,
        draft: &mut Draft,
        block: &Block,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        if !block.exposed.intersects(&(&draft.maybe - &draft.fixed)) {
            return self.block(draft, block, needed);
        }
        let mut table = draft.apart(&(&draft.fixed & &block.scope.mentions));
        let parameters = table.live.clone();
        self.block(&mut table, block, &(&(needed | &draft.maybe) & &block.scope.maybe))?;
        self.join(draft, table, parameters, needed);
        Ok(())
    }

    /// Plans an item that makes its rows from a seed with `parameters`, and joins them if need be.
    pub(super) fn source(
        &mut self,
        draft: &mut Draft,
        item: &Item,
        parameters: &Slots,
        needed: &Slots,
        plan: impl FnOnce(&mut Self, &mut Draft, &Slots) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        if draft.is_seed && !item.scope.maybe.intersects(&(&draft.maybe - parameters)) {
            return plan(self, draft, needed);
        }
        let mut table = draft.apart(parameters);
        let parameters = table.live.clone();
        plan(self, &mut table, &(&(needed | &draft.maybe) & &item.scope.maybe))?;
        self.join(draft, table, parameters, needed);
        Ok(())
    }

    pub(super) fn join(
        &mut self,
        draft: &mut Draft,
        table: Draft,
        parameters: Slots,
        needed: &Slots,
    ) {
        let shared = &table.live & &draft.maybe;
        let fanout = if shared.is_empty() { table.rows } else { table.rows.min(1.0) };
        draft.bind(&table.live, false);
        draft.bind(&(&table.live & &table.certain), true);
        let join =
            Join::new(JoinKind::Inner, draft.adopt(table), shared.to_vec(), parameters.to_vec());
        draft.push(join, self.label_slots(shared.iter()), fanout, needed);
    }

    pub(super) fn union(
        &mut self,
        draft: &mut Draft,
        blocks: &[Block],
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let mut branches = Vec::new();
        for block in blocks {
            let mut branch = draft.branch();
            self.nested(&mut branch, block, needed)?;
            branches.push(branch);
        }
        let rows: f64 = branches.iter().map(|branch| branch.rows).sum();
        branches.iter().for_each(|branch| draft.bind_like(branch));
        branches.iter().for_each(|branch| draft.certain = &draft.certain & &branch.certain);
        let branches = branches.into_iter().map(|branch| draft.adopt(branch)).collect();
        let union = Union { branches, seeded: draft.is_seed };
        draft.push(union, String::new(), draft.fanout_to(rows), needed);
        Ok(())
    }

    pub(super) fn optional(
        &mut self,
        draft: &mut Draft,
        block: &Block,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let row_number = self.hidden_slot();
        let mut inner = draft.branch();
        inner.is_seed = false;
        inner.carry(row_number);
        self.block(&mut inner, block, &needed.with(row_number))?;
        let fanout = draft.fanout_to(inner.rows).max(1.0);
        draft.bind(&(&inner.maybe & &block.scope.maybe), false);
        let optional = Optional { inner: draft.adopt(inner), row_number };
        draft.push(optional, String::new(), fanout, needed);
        Ok(())
    }

    /// `left` is what the patterns before the MINUS, in its own group, may bind.
    pub(super) fn minus(
        &mut self,
        draft: &mut Draft,
        block: &Block,
        left: &Slots,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let shared = &(&(left & &draft.maybe) & &block.scope.maybe) - &self.graph_slots;
        let parameters = &(&draft.fixed & &block.scope.mentions) & &draft.maybe;
        if shared.is_empty() {
            return Ok(());
        }
        // With every shared variable bound on both sides, MINUS is NOT EXISTS, and agents can walk it.
        if shared.is_subset(&(&draft.certain & &block.scope.certain)) {
            return self.exists(
                draft,
                block,
                (&(&shared | &parameters), false),
                Verdict::Keep(false),
                needed,
            );
        }
        let mut table = draft.apart(&parameters);
        self.block(&mut table, block, &shared)?;
        let shared = &shared & &table.live;
        let minus =
            Join::new(JoinKind::Minus, draft.adopt(table), shared.to_vec(), parameters.to_vec());
        draft.push(minus, self.label_slots(shared.iter()), 0.5, needed);
        Ok(())
    }

    pub(super) fn graph(
        &mut self,
        draft: &mut Draft,
        (name, slot): (Slot, Slot),
        block: &Block,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        self.graph_slots.insert(slot);
        let inside = needed.with(name).with(slot);
        if draft.maybe.contains(name) {
            self.unify(draft, name, slot, &(&inside | &block.scope.mentions));
        }
        draft.fixed.insert(slot);
        self.nested(draft, block, &inside)?;
        self.unify(draft, slot, name, needed);
        Ok(())
    }

    pub(super) fn graphs(&mut self, draft: &mut Draft, slot: Slot, fanout: f64, needed: &Slots) {
        let graphs = Graphs { name: draft.position(Place::Slot(slot)), slot };
        draft.bind(&Slots::from_iter([slot]), true);
        draft.push(graphs, self.label_slots([slot]), fanout, needed);
    }
}
