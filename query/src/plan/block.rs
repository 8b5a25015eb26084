//! Plans one block: it puts the items in a good order, and runs each filter as early as that pays.

use std::collections::VecDeque;

use super::builder::PipelineBuilder;
use super::{Planner, order};
use crate::QueryError;
use crate::exec::with_stack;
use crate::pattern::{Block, Formula, Item, ItemKind};
use crate::slots::{Slot, Slots};

/// A step takes roughly this much memory, with its operator and its description.
const STEP_BYTES: usize = 1024;

/// An item that is still to be planned. Once its place in the order is chosen, `fanout` is the
/// number of rows that it is expected to make of each input row.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub(super) item: &'a Item,
    pub(super) fanout: Option<f64>,
}

/// The items and filters of a block that have no step in the pipeline yet.
pub(super) struct Worklist<'a> {
    pub(super) entries: VecDeque<Entry<'a>>,
    pub(super) filters: Vec<&'a Formula>,
    /// The steps after the block read these slots.
    pub(super) outer: Slots,
}

impl<'a> Worklist<'a> {
    /// Returns the slots that the remaining items, the filters or the steps after the block read.
    pub(super) fn needed(&self) -> Slots {
        self.needed_after(0)
    }

    /// Like `needed`, once so many more items have run.
    pub(super) fn needed_after(&self, items: usize) -> Slots {
        let mut needed = self.outer.clone();
        self.entries.iter().skip(items).for_each(|entry| needed |= &entry.item.scope.mentions);
        self.filters.iter().for_each(|filter| needed |= &filter.mentions);
        needed
    }

    /// Returns the items at the front of the list that may run in any order.
    pub(super) fn commuting(&self) -> impl Iterator<Item = &'a Item> {
        self.entries.iter().map(|entry| entry.item).take_while(|item| item.commutes())
    }

    /// Removes and returns a BIND that can run before the items ahead of it, if a filter joins by its
    /// variable. The rows then have their side of that join.
    fn join_operand(&mut self, builder: &PipelineBuilder) -> Option<Entry<'a>> {
        self.filters.first()?;
        let (ahead, mut passed) = (self.commuting().count(), builder.maybe.clone());
        let is_operand = |slot: Slot| {
            let mut readers = self.filters.iter().filter(|filter| filter.mentions.contains(slot));
            readers.any(|filter| filter.as_join_condition().is_some())
        };
        for (index, entry) in self.entries.iter().enumerate().filter(|_| ahead > 0) {
            match &entry.item.kind {
                ItemKind::Bind(slot, formula) if formula.is_wholly_pure() => {
                    let is_ready =
                        formula.mentions.is_subset(&builder.certain) && !passed.contains(*slot);
                    if is_ready && !builder.is_seed && is_operand(*slot) {
                        return self.entries.remove(index);
                    }
                }
                _ if index >= ahead => break,
                _ => {}
            }
            passed |= &entry.item.scope.mentions;
        }
        None
    }

    /// Removes and returns a filter whose variables no remaining item can change, if there is one.
    fn ready_filter(&mut self, builder: &PipelineBuilder) -> Option<&'a Formula> {
        let next = self.entries.front();
        // A pattern that drops rows is cheaper than most expressions, so it goes first.
        if self.filters.is_empty()
            || next.is_some_and(|next| next.fanout.is_some_and(|fanout| fanout < 1.0))
        {
            return None;
        }
        let mut unsettled = Slots::default();
        self.entries.iter().for_each(|entry| unsettled |= &entry.item.scope.maybe);
        let unsettled = &unsettled - &builder.certain;
        let ready = |filter: &Formula| {
            next.is_none() || filter.is_pure && !filter.mentions.intersects(&unsettled)
        };
        let candidates = self.filters.iter().enumerate().filter(|(_, filter)| ready(filter));
        let (index, _) = candidates.min_by_key(|(_, filter)| filter.exists.len())?;
        Some(self.filters.remove(index))
    }
}

impl Planner<'_> {
    /// Appends the steps of a block. Its expressions see every variable that `builder` has bound.
    pub(super) fn block(
        &mut self,
        builder: &mut PipelineBuilder,
        block: &Block,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let entries = block.items.iter().map(|item| Entry { item, fanout: None }).collect();
        let worklist =
            Worklist { entries, filters: block.filters.iter().collect(), outer: needed.clone() };
        with_stack(|| self.plan_worklist(builder, worklist))
    }

    pub(super) fn plan_worklist(
        &mut self,
        builder: &mut PipelineBuilder,
        worklist: Worklist<'_>,
    ) -> Result<(), QueryError> {
        self.plan_worklist_after(builder, worklist, Slots::default())
    }

    /// `own` holds the slots that the block itself has bound so far. A MINUS may compare only these.
    pub(super) fn plan_worklist_after(
        &mut self,
        builder: &mut PipelineBuilder,
        mut worklist: Worklist<'_>,
        mut own: Slots,
    ) -> Result<(), QueryError> {
        loop {
            self.env.control.check()?;
            // Each turn of the loop adds a step, which stores two lists of live columns.
            self.memory.grow(STEP_BYTES + 2 * builder.live.len() * size_of::<Slot>())?;
            if worklist
                .entries
                .front()
                .is_some_and(|entry| entry.fanout.is_none() && entry.item.commutes())
            {
                let items: Vec<&Item> = worklist.commuting().collect();
                let chosen = order::choose(self.env, &items, &worklist, builder)?;
                for (entry, (index, fanout)) in worklist.entries.iter_mut().zip(chosen) {
                    *entry = Entry { item: items[index], fanout: Some(fanout) };
                }
                items.iter().for_each(|item| own |= &item.scope.maybe);
            }
            if let Some(filter) = worklist.ready_filter(builder) {
                self.filter(builder, filter, &worklist.needed())?;
            } else if let Some(Entry { item, .. }) = worklist.join_operand(builder) {
                self.item(builder, item, 1.0, &own, &mut worklist)?;
                own |= &item.scope.maybe;
            } else if let Some(component) = worklist.take_component(builder) {
                own |= &component.binds;
                self.join_component(builder, component, &worklist.needed())?;
            } else if let Some(Entry { item, fanout }) = worklist.entries.pop_front() {
                if item.commutes() && fanout > Some(1.0) {
                    self.merge_rows(builder);
                }
                self.item(builder, item, fanout.unwrap_or(1.0), &own, &mut worklist)?;
                own |= &item.scope.maybe;
            } else {
                return Ok(());
            }
        }
    }

    fn item(
        &mut self,
        builder: &mut PipelineBuilder,
        item: &Item,
        fanout: f64,
        own: &Slots,
        worklist: &mut Worklist<'_>,
    ) -> Result<(), QueryError> {
        let needed = &worklist.needed();
        match &item.kind {
            ItemKind::Triple(triple) => self.triple(builder, triple, &item.scope, fanout, worklist),
            ItemKind::Path(path) => self.path(builder, path, &item.scope, fanout, needed),
            ItemKind::Relation(pattern) => {
                self.relation(builder, pattern, &item.scope, fanout, needed)?
            }
            ItemKind::Lateral(block) => self.lateral(builder, block, needed)?,
            ItemKind::Graphs(slot, named) => self.graphs(builder, (*slot, named), fanout, needed),
            ItemKind::Graph { name, slot, block } => {
                self.graph(builder, (*name, *slot), block, needed)?
            }
            ItemKind::Nested(block) => self.nested(builder, block, needed)?,
            ItemKind::Union(blocks) => self.union(builder, blocks, needed)?,
            ItemKind::Optional(block) => self.optional(builder, block, needed)?,
            ItemKind::Minus(block) => self.minus(builder, block, own, needed)?,
            ItemKind::Bind(slot, formula) => self.bind(builder, formula, *slot, needed)?,
            ItemKind::Values(table) => self.source(
                builder,
                item,
                &Slots::default(),
                needed,
                |planner, builder, needed| {
                    planner.values(builder, "values", table.clone(), &item.scope.certain, needed);
                    Ok(())
                },
            )?,
            ItemKind::Service(service) => {
                self.source(builder, item, &item.requires, needed, |planner, builder, needed| {
                    planner.service(builder, service, &item.scope, needed);
                    Ok(())
                })?
            }
            ItemKind::Subquery(block, modifier) => {
                let parameters = &builder.fixed & &item.scope.mentions;
                self.source(builder, item, &parameters, needed, |planner, builder, needed| {
                    planner.subquery(builder, block, modifier, needed)
                })?;
            }
        }
        Ok(())
    }
}
