//! Planning the patterns that hold other patterns: groups, UNION, OPTIONAL, MINUS, LATERAL and GRAPH.

use hopgrid_storage::GraphSet;

use super::Planner;
use super::builder::{MOST_ROWS, PipelineBuilder};
use crate::QueryError;
use crate::operators::{Graphs, Join, JoinKind, Optional, Union, Verdict};
use crate::pattern::{Block, Item, ItemKind};
use crate::slots::{Place, Slot, Slots};

impl Planner<'_> {
    /// Plans the join of the rows at hand with a block, which must not see their variables.
    pub(super) fn nested(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        if !block.exposed.intersects(&(&builder.maybe - &builder.fixed)) {
            return self.block(builder, block, needed);
        }
        let mut table = builder.isolated(&(&builder.fixed & &block.scope.mentions));
        let parameters = table.live.clone();
        self.block(&mut table, block, &(&(needed | &builder.maybe) & &block.scope.maybe))?;
        self.join(builder, table, parameters, needed);
        Ok(())
    }

    /// Plans an item that makes its rows from a seed with `parameters`, and joins them if need be.
    pub(super) fn source(
        &mut self,
        builder: &mut PipelineBuilder,
        item: &Item,
        parameters: &Slots,
        needed: &Slots,
        plan: impl FnOnce(&mut Self, &mut PipelineBuilder, &Slots) -> Result<(), QueryError>,
    ) -> Result<(), QueryError> {
        if builder.is_seed && !item.scope.maybe.intersects(&(&builder.maybe - parameters)) {
            return plan(self, builder, needed);
        }
        let mut table = builder.isolated(parameters);
        let parameters = table.live.clone();
        plan(self, &mut table, &(&(needed | &builder.maybe) & &item.scope.maybe))?;
        self.join(builder, table, parameters, needed);
        Ok(())
    }

    pub(super) fn join(
        &mut self,
        builder: &mut PipelineBuilder,
        table: PipelineBuilder,
        parameters: Slots,
        needed: &Slots,
    ) {
        let shared = &table.live & &builder.maybe;
        let fanout = if shared.is_empty() { table.rows } else { table.rows.min(1.0) };
        builder.bind(&table.live, false);
        builder.bind(&(&table.live & &table.certain), true);
        let join = Join::new(
            JoinKind::Inner,
            builder.finish_inner(table),
            shared.to_vec(),
            parameters.to_vec(),
        );
        let named = shared.iter().filter(|&slot| !self.join_keys.contains(slot));
        builder.push(join, self.label_slots(named), fanout, needed);
    }

    pub(super) fn union(
        &mut self,
        builder: &mut PipelineBuilder,
        blocks: &[Block],
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let mut branches = Vec::new();
        for block in blocks {
            let mut branch = builder.branch();
            self.nested(&mut branch, block, needed)?;
            branches.push(branch);
        }
        let rows: f64 = branches.iter().map(|branch| branch.rows).sum();
        branches.iter().for_each(|branch| builder.bind_like(branch));
        branches.iter().for_each(|branch| builder.certain = &builder.certain & &branch.certain);
        let branches = branches.into_iter().map(|branch| builder.finish_inner(branch)).collect();
        let union = Union { branches, seeded: builder.is_seed };
        builder.push(union, String::new(), builder.fanout_to(rows), needed);
        Ok(())
    }

    pub(super) fn optional(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let row_number = self.hidden_slot();
        let mut inner = builder.branch();
        inner.is_seed = false;
        inner.declare_input(row_number);
        self.block(&mut inner, block, &needed.with(row_number))?;
        let fanout = builder.fanout_to(inner.rows).max(1.0);
        let mut bound = block.scope.maybe.clone();
        bound.extend(builder.duplicates.weight());
        builder.bind(&(&inner.maybe & &bound), false);
        let optional = Optional { inner: builder.finish_inner(inner), row_number };
        builder.push(optional, String::new(), fanout, needed);
        Ok(())
    }

    /// Plans a block that is evaluated for each row, with the row's values in place of its variables.
    pub(super) fn lateral(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        // These items see the rows at hand anyway.
        let is_flat = |item: &Item| {
            matches!(item.kind, ItemKind::Triple(_) | ItemKind::Relation(_) | ItemKind::Bind(..))
        };
        if block.items.iter().all(is_flat) {
            return self.block(builder, block, needed);
        }
        let mut table = builder.isolated(&block.scope.mentions);
        let parameters = table.live.clone();
        table.fixed |= &parameters;
        self.block(&mut table, block, &(&(needed | &builder.maybe) & &block.scope.maybe))?;
        let (runs, rows) =
            (if parameters.is_empty() { 1.0 } else { builder.rows }, builder.rows * table.rows);
        builder.work += runs * table.work;
        self.join(builder, table, parameters, needed);
        builder.rows = rows.min(MOST_ROWS);
        Ok(())
    }

    /// `left` is what the patterns before the MINUS, in its own group, may bind.
    pub(super) fn minus(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        left: &Slots,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let shared = &(&(left & &builder.maybe) & &block.scope.maybe) - &self.graph_slots;
        let parameters = &(&builder.fixed & &block.scope.mentions) & &builder.maybe;
        if shared.is_empty() {
            return Ok(());
        }
        // With every shared variable bound on both sides, MINUS is NOT EXISTS, and agents can walk it.
        if shared.is_subset(&(&builder.certain & &block.scope.certain)) {
            return self.exists(
                builder,
                block,
                (&(&shared | &parameters), false),
                Verdict::Keep(false),
                needed,
            );
        }
        let mut table = builder.isolated(&parameters);
        self.block(&mut table, block, &shared)?;
        let shared = &shared & &table.live;
        let minus = Join::new(
            JoinKind::Minus,
            builder.finish_inner(table),
            shared.to_vec(),
            parameters.to_vec(),
        );
        builder.push(minus, self.label_slots(shared.iter()), 0.5, needed);
        Ok(())
    }

    pub(super) fn graph(
        &mut self,
        builder: &mut PipelineBuilder,
        (name, slot): (Slot, Slot),
        block: &Block,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        self.graph_slots.insert(slot);
        let inside = needed.with(name).with(slot);
        if builder.maybe.contains(name) {
            self.unify(builder, name, slot, &(&inside | &block.scope.mentions));
        }
        builder.fixed.insert(slot);
        self.nested(builder, block, &inside)?;
        self.unify(builder, slot, name, needed);
        Ok(())
    }

    pub(super) fn graphs(
        &mut self,
        builder: &mut PipelineBuilder,
        (slot, named): (Slot, &GraphSet),
        fanout: f64,
        needed: &Slots,
    ) {
        let graphs =
            Graphs { name: builder.position(Place::Slot(slot)), slot, named: named.clone() };
        builder.bind(&Slots::from_iter([slot]), true);
        builder.push(graphs, self.label_slots([slot]), fanout, needed);
    }
}
