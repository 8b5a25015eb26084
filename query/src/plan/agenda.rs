//! Planning a block: its items in a good order, and each filter as early as it pays.

use std::collections::VecDeque;

use super::draft::Draft;
use super::{Planner, order};
use crate::QueryError;
use crate::exec::with_stack;
use crate::pattern::{Block, Formula, Item, Kind};
use crate::slots::{Slot, Slots};

/// What a step takes with its operator and its description, roughly.
const STEP_BYTES: usize = 1024;

/// An item, and the rows that it is expected to make of each row once its place is chosen.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub(super) item: &'a Item,
    pub(super) fanout: Option<f64>,
}

/// What is left to plan of a block.
pub(super) struct Agenda<'a> {
    pub(super) entries: VecDeque<Entry<'a>>,
    pub(super) filters: Vec<&'a Formula>,
    /// What is needed after the block.
    outer: Slots,
}

impl<'a> Agenda<'a> {
    /// The slots that are needed from here on.
    pub(super) fn needed(&self) -> Slots {
        let mut needed = self.outer.clone();
        self.entries.iter().for_each(|entry| needed |= &entry.item.scope.mentions);
        self.filters.iter().for_each(|filter| needed |= &filter.mentions);
        needed
    }

    /// The items at the front that may run in any order.
    pub(super) fn commuting(&self) -> impl Iterator<Item = &'a Item> {
        self.entries.iter().map(|entry| entry.item).take_while(|item| item.commutes())
    }

    /// Takes a filter whose variables have their final values.
    fn ready_filter(&mut self, draft: &Draft) -> Option<&'a Formula> {
        let next = self.entries.front();
        // A pattern that drops rows is cheaper than most expressions, so it goes first.
        if self.filters.is_empty()
            || next.is_some_and(|next| next.fanout.is_some_and(|fanout| fanout < 1.0))
        {
            return None;
        }
        let mut unsettled = Slots::default();
        self.entries.iter().for_each(|entry| unsettled |= &entry.item.scope.maybe);
        let unsettled = &unsettled - &draft.certain;
        let ready = |filter: &Formula| {
            next.is_none() || filter.is_pure && !filter.mentions.intersects(&unsettled)
        };
        let candidates = self.filters.iter().enumerate().filter(|(_, filter)| ready(filter));
        let (index, _) = candidates.min_by_key(|(_, filter)| filter.exists.len())?;
        Some(self.filters.remove(index))
    }

    /// Takes the first item, with all that it connects to and their filters, if they share no
    /// variable with the rows at hand. Walking them once is better than once for each row.
    fn island(&mut self, draft: &Draft) -> Option<Self> {
        let first = self.entries.front().filter(|entry| entry.item.commutes())?.item;
        if draft.is_seed || draft.rows < 2.0 || first.scope.mentions.intersects(&draft.maybe) {
            return None;
        }
        let mut scope = first.scope.clone();
        // The order already puts each item after one that it shares a variable with.
        let mut members = vec![0];
        // An item stays behind those that the order means to bind its variables first.
        let mut awaited = Slots::default();
        for (index, item) in self.commuting().enumerate().skip(1) {
            let mentions = &item.scope.mentions;
            if mentions.intersects(&scope.mentions) && !mentions.intersects(&awaited) {
                scope.join(&item.scope);
                members.push(index);
            } else {
                awaited |= mentions;
            }
        }
        let is_own =
            |filter: &&Formula| filter.is_pure && filter.mentions.is_subset(&scope.certain);
        let streams =
            matches!(first.kind, Kind::Triple(_)) && (draft.limit.is_some() || draft.existence);
        let is_lone = members.len() == 1 && !self.filters.iter().any(is_own);
        let is_table =
            matches!(first.kind, Kind::Values(_) | Kind::Subquery(..) | Kind::Service(_));
        if scope.mentions.intersects(&draft.maybe) || is_lone && (streams || is_table) {
            return None;
        }
        let mut entries: VecDeque<_> =
            members.iter().rev().filter_map(|&index| self.entries.remove(index)).collect();
        entries.make_contiguous().reverse();
        let filters = self.filters.extract_if(.., |filter| is_own(filter)).collect();
        Some(Self { entries, filters, outer: &self.needed() & &scope.maybe })
    }
}

impl Planner<'_> {
    /// Plans a block whose expressions see all that `draft` binds.
    pub(super) fn block(
        &mut self,
        draft: &mut Draft,
        block: &Block,
        needed: &Slots,
    ) -> Result<(), QueryError> {
        let entries = block.items.iter().map(|item| Entry { item, fanout: None }).collect();
        let agenda =
            Agenda { entries, filters: block.filters.iter().collect(), outer: needed.clone() };
        with_stack(|| self.work_through(draft, agenda))
    }

    fn work_through(
        &mut self,
        draft: &mut Draft,
        mut agenda: Agenda<'_>,
    ) -> Result<(), QueryError> {
        // What the block itself has bound so far, which is all that its MINUS may compare.
        let mut own = Slots::default();
        loop {
            self.env.control.check()?;
            // Each turn adds a step, which lists its live columns twice.
            self.memory.grow(STEP_BYTES + 2 * draft.live.len() * size_of::<Slot>())?;
            if agenda
                .entries
                .front()
                .is_some_and(|entry| entry.fanout.is_none() && entry.item.commutes())
            {
                let items: Vec<&Item> = agenda.commuting().collect();
                let chosen = order::choose(self.env, &items, &agenda.filters, draft)?;
                for (entry, (index, fanout)) in agenda.entries.iter_mut().zip(chosen) {
                    *entry = Entry { item: items[index], fanout: Some(fanout) };
                }
                items.iter().for_each(|item| own |= &item.scope.maybe);
            }
            if let Some(filter) = agenda.ready_filter(draft) {
                self.filter(draft, filter, &agenda.needed())?;
            } else if let Some(island) = agenda.island(draft) {
                let mut table = draft.apart(&Slots::default());
                self.work_through(&mut table, island)?;
                self.join(draft, table, Slots::default(), &agenda.needed());
            } else if let Some(Entry { item, fanout }) = agenda.entries.pop_front() {
                self.item(draft, item, fanout.unwrap_or(1.0), &own, &mut agenda)?;
                own |= &item.scope.maybe;
            } else {
                return Ok(());
            }
        }
    }

    fn item(
        &mut self,
        draft: &mut Draft,
        item: &Item,
        fanout: f64,
        own: &Slots,
        agenda: &mut Agenda<'_>,
    ) -> Result<(), QueryError> {
        let needed = &agenda.needed();
        match &item.kind {
            Kind::Triple(triple) => self.triple(draft, triple, &item.scope, fanout, agenda),
            Kind::Path(path) => self.path(draft, path, &item.scope, fanout, needed),
            Kind::Graphs(slot) => self.graphs(draft, *slot, fanout, needed),
            Kind::Graph { name, slot, block } => {
                self.graph(draft, (*name, *slot), block, needed)?
            }
            Kind::Nested(block) => self.nested(draft, block, needed)?,
            Kind::Union(blocks) => self.union(draft, blocks, needed)?,
            Kind::Optional(block) => self.optional(draft, block, needed)?,
            Kind::Minus(block) => self.minus(draft, block, own, needed)?,
            Kind::Bind(slot, formula) => self.bind(draft, formula, *slot, needed)?,
            Kind::Values(table) => {
                self.source(draft, item, &Slots::default(), needed, |planner, draft, needed| {
                    planner.values(draft, "values", table.clone(), &item.scope.certain, needed);
                    Ok(())
                })?
            }
            Kind::Service(service) => {
                self.source(draft, item, &item.requires, needed, |planner, draft, needed| {
                    planner.service(draft, service, &item.scope, needed);
                    Ok(())
                })?
            }
            Kind::Subquery(block, modifier) => {
                let parameters = &draft.fixed & &item.scope.mentions;
                self.source(draft, item, &parameters, needed, |planner, draft, needed| {
                    planner.subquery(draft, block, modifier, needed)
                })?;
            }
        }
        Ok(())
    }
}
