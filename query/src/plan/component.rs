//! Plans the parts of a block that share no variable with the rows so far.
//!
//! Such a *component* is cheaper to evaluate once, into a hash table, than to evaluate for each row.
//! A filter such as `LCASE(?a) = LCASE(?b)`, with one side in the rows and the other in the
//! component, becomes the join's condition. Without one, the join is a cross product.

use super::Planner;
use super::block::Worklist;
use super::builder::{Duplicates, PipelineBuilder};
use crate::QueryError;
use crate::operators::HashValues;
use crate::pattern::{Formula, ItemKind, Scope};
use crate::slots::{Slot, Slots};

pub(super) struct Component<'a> {
    worklist: Worklist<'a>,
    /// The slots that it may bind.
    pub(super) binds: Slots,
    conditions: Vec<Condition<'a>>,
}

/// A filter that is true only where its two sides are equal.
struct Condition<'a> {
    filter: &'a Formula,
    /// The side that the rows so far decide.
    of_rows: Formula,
    /// The side that the component decides.
    of_component: Formula,
}

impl<'a> Worklist<'a> {
    /// Removes the first item, the items connected to it and their filters, if together they are a
    /// component that is worth a hash table.
    pub(super) fn take_component(&mut self, builder: &PipelineBuilder) -> Option<Component<'a>> {
        let first = self.entries.front().filter(|entry| entry.item.commutes())?.item;
        if builder.is_seed || first.scope.mentions.intersects(&builder.maybe) {
            return None;
        }
        let (mut members, mut scope) = self.connected_items();
        if scope.mentions.intersects(&builder.maybe) {
            return None;
        }
        let mut conditions = self.conditions(builder, &members, &scope);
        if conditions.is_empty() {
            let (with_binds, wider) = self.with_binds(builder, &members, &scope);
            conditions = self.conditions(builder, &with_binds, &wider);
            if !conditions.is_empty() {
                (members, scope) = (with_binds, wider);
            }
        }
        let is_own =
            |filter: &&Formula| filter.is_pure && filter.mentions.is_subset(&scope.certain);
        let streams = matches!(first.kind, ItemKind::Triple(_)) && builder.limit.is_some();
        let is_lone = members.len() == 1 && !self.filters.iter().any(is_own);
        let is_table = matches!(
            first.kind,
            ItemKind::Values(_) | ItemKind::Subquery(..) | ItemKind::Service(_)
        );
        if conditions.is_empty() && (builder.rows < 2.0 || is_lone && (streams || is_table)) {
            return None;
        }
        let mut entries: Vec<_> =
            members.iter().rev().filter_map(|&index| self.entries.remove(index)).collect();
        entries.reverse();
        let filters = self.filters.extract_if(.., |filter| is_own(filter)).collect();
        let outer = &self.needed() & &scope.maybe;
        self.filters.retain(|&filter| !conditions.iter().any(|c| std::ptr::eq(c.filter, filter)));
        let worklist = Worklist { entries: entries.into(), filters, outer };
        Some(Component { worklist, binds: scope.maybe, conditions })
    }

    /// The places of the first item and of the items connected to it, and their joint scope.
    fn connected_items(&self) -> (Vec<usize>, Scope) {
        let (mut members, mut scope) = (Vec::new(), Scope::default());
        // The order already puts each item after one that it shares a variable with. An item stays
        // behind those that the order means to bind its variables first.
        let mut awaited = Slots::default();
        for (index, item) in self.commuting().enumerate() {
            let mentions = &item.scope.mentions;
            if index == 0 || mentions.intersects(&scope.mentions) && !mentions.intersects(&awaited)
            {
                scope.join(&item.scope);
                members.push(index);
            } else {
                awaited |= mentions;
            }
        }
        (members, scope)
    }

    /// Adds the BINDs that follow directly and that read only what the members are certain to bind.
    fn with_binds(
        &self,
        builder: &PipelineBuilder,
        members: &[usize],
        scope: &Scope,
    ) -> (Vec<usize>, Scope) {
        let (mut members, mut scope) = (members.to_vec(), scope.clone());
        let (mut readable, mut taken) = (scope.certain.clone(), builder.maybe.clone());
        self.commuting().for_each(|item| taken |= &item.scope.mentions);
        for (index, entry) in self.entries.iter().enumerate().skip(self.commuting().count()) {
            let ItemKind::Bind(slot, formula) = &entry.item.kind else { break };
            if formula.is_pure && formula.mentions.is_subset(&readable) && !taken.contains(*slot) {
                scope.join(&entry.item.scope);
                readable.insert(*slot);
                members.push(index);
            }
            taken |= &entry.item.scope.mentions;
        }
        (members, scope)
    }

    /// The filters that can be conditions of the join between the rows and these members. No item
    /// that is left may be able to change either side.
    fn conditions(
        &self,
        builder: &PipelineBuilder,
        members: &[usize],
        scope: &Scope,
    ) -> Vec<Condition<'a>> {
        let mut later = Slots::default();
        for (index, entry) in self.entries.iter().enumerate() {
            if !members.contains(&index) {
                later |= &entry.item.scope.maybe;
            }
        }
        let decides = |maybe: &Slots, certain: &Slots, side: &Formula| {
            side.mentions.is_subset(maybe) && !side.mentions.intersects(&(&later - certain))
        };
        let condition = |&filter: &&'a Formula| {
            let [mut of_rows, mut of_component] = filter.as_join_condition()?;
            if of_rows.mentions.is_subset(&scope.maybe) {
                std::mem::swap(&mut of_rows, &mut of_component);
            }
            (decides(&builder.maybe, &builder.certain, &of_rows)
                && decides(&scope.maybe, &scope.certain, &of_component))
            .then_some(Condition { filter, of_rows, of_component })
        };
        self.filters.iter().filter_map(condition).collect()
    }
}

impl Planner<'_> {
    pub(super) fn join_component(
        &mut self,
        builder: &mut PipelineBuilder,
        Component { mut worklist, conditions, .. }: Component<'_>,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let mut table = builder.isolated(&Slots::default());
        table.duplicates = match builder.duplicates {
            Duplicates::Counted(_) => Duplicates::Counted(self.hidden_slot()),
            other => other,
        };
        worklist.outer.extend(table.duplicates.weight());
        self.plan_worklist(&mut table, worklist)?;
        self.merge_rows(&mut table);
        let factor = table.duplicates.weight().filter(|&slot| table.live.contains(slot));
        for Condition { of_rows, of_component, .. } in &conditions {
            let key = [(); 2].map(|()| self.hidden_slot());
            self.join_keys.extend(key);
            self.hash_values(builder, of_rows, key)?;
            self.hash_values(&mut table, of_component, key)?;
        }
        let needed_by = |left: &[Condition<'_>]| {
            left.iter().fold(needed.clone(), |needed, next| &needed | &next.filter.mentions)
        };
        // The lesser side makes the better table.
        if builder.may_be_enclosed() && table.may_be_enclosed() && builder.rows * 2.0 < table.rows {
            builder.swap_steps(&mut table);
        }
        let after = needed_by(&conditions);
        let with_factor = factor.map_or_else(|| after.clone(), |slot| after.with(slot));
        self.join(builder, table, Slots::default(), &with_factor);
        self.weigh(builder, factor, &after);
        // Equal keys only make equal values likely, so the filters still have the last word.
        for (index, Condition { filter, .. }) in conditions.iter().enumerate() {
            let rows = builder.rows;
            self.filter(builder, filter, &needed_by(&conditions[index + 1..]))?;
            builder.rows = rows;
        }
        Ok(())
    }

    fn hash_values(
        &mut self,
        builder: &mut PipelineBuilder,
        side: &Formula,
        to: [Slot; 2],
    ) -> Result<(), QueryError> {
        let key = Slots::from_iter(to);
        let kept = &builder.live | &key;
        let expr = self.compile(builder, side, &kept)?;
        builder.bind(&key, false);
        builder.push(HashValues { expr, to }, self.label_formula(side), 1.0, &kept);
        Ok(())
    }
}
