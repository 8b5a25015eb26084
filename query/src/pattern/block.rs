//! A group of patterns, and the rewrites that are always safe while one is put together.

use super::{Active, Formula, Item, ItemKind, Scope};
use crate::slots::{Place, Slot, Slots};

/// Items that are combined from left to right, and filters on the result.
pub(crate) struct Block {
    pub(crate) items: Vec<Item>,
    pub(crate) filters: Vec<Formula>,
    pub(crate) scope: Scope,
    /// The block reads these slots where it may not have bound them itself. Its input may bind any
    /// other slots, and evaluating the block on that input then gives the same rows as a join
    /// would.
    pub(crate) exposed: Slots,
    /// Whether chance has no part in it, so that equal rows may go through it as one.
    pub(crate) is_pure: bool,
    pub(super) binds_its_graph: bool,
}

/// Items that commute, and the OPTIONAL, MINUS, LATERAL or BIND that ends them.
#[derive(Default)]
struct Segment {
    joined: Vec<Item>,
    /// These slots are certain to be bound once `joined` and all the items before it have run.
    certain: Slots,
    end: Option<Item>,
}

impl Segment {
    /// Whether `item`, which comes later, can join these items, and has a reason to.
    fn can_take(&self, item: &Item) -> bool {
        let Some(end) = &self.end else { return true };
        !matches!(&end.kind, ItemKind::Bind(_, formula) if !formula.is_pure)
            && item.requires.is_subset(&self.certain)
            && item.scope.maybe.intersects(&self.certain)
            && (&item.scope.maybe & &end.scope.mentions).is_subset(&self.certain)
    }
}

pub(super) struct Builder {
    graph: Active,
    closed: Vec<Segment>,
    open: Segment,
    filters: Vec<Formula>,
    /// How many of the filters are known to give the same result after further items.
    movable: usize,
}

impl Builder {
    pub(super) fn new(graph: &Active) -> Self {
        let (closed, filters) = (Vec::new(), Vec::new());
        Self { graph: graph.clone(), closed, open: Segment::default(), filters, movable: 0 }
    }

    /// A block of one item.
    pub(super) fn around(graph: &Active, kind: ItemKind) -> Block {
        let mut builder = Self::new(graph);
        builder.push(kind);
        builder.finish()
    }

    pub(super) fn push(&mut self, kind: ItemKind) {
        self.push_item(Item::new(kind, &self.graph));
    }

    fn push_item(&mut self, item: Item) {
        self.enclose_filters();
        self.place(item);
    }

    /// Adds an item that the filters so far need not be hidden from, as it binds no slot that is not
    /// certain to be bound already.
    #[cfg(feature = "geo")]
    pub(super) fn constrain(&mut self, kind: ItemKind) {
        self.place(Item::new(kind, &self.graph));
    }

    /// All the items so far.
    #[cfg(feature = "geo")]
    pub(super) fn items(&self) -> impl Iterator<Item = &Item> + Clone {
        self.closed
            .iter()
            .chain([&self.open])
            .flat_map(|segment| segment.joined.iter().chain(&segment.end))
    }

    fn place(&mut self, item: Item) {
        if !item.commutes() {
            let next = Segment { certain: self.open.certain.clone(), ..Segment::default() };
            self.open.end = Some(item);
            self.closed.push(std::mem::replace(&mut self.open, next));
            return;
        }
        // A pattern written after an OPTIONAL moves before it, where it can narrow the search.
        let passed = self.closed.iter().rev().take_while(|segment| segment.can_take(&item)).count();
        let first = self.closed.len() - passed;
        for segment in self.closed[first..].iter_mut().chain([&mut self.open]) {
            segment.certain |= &item.scope.certain;
        }
        self.closed.get_mut(first).unwrap_or(&mut self.open).joined.push(item);
    }

    /// Joins a block with what is here, as part of this block where that means the same.
    pub(super) fn join(&mut self, block: Block) {
        let is_first =
            self.closed.is_empty() && self.open.joined.is_empty() && self.filters.is_empty();
        let movable = |filter: &Formula| filter.is_movable(&block.scope.certain);
        if is_first || block.items.iter().all(Item::commutes) && block.filters.iter().all(movable) {
            block.items.into_iter().for_each(|item| self.push_item(item));
            self.filters.extend(block.filters);
        } else {
            self.push(ItemKind::Nested(block));
        }
    }

    pub(super) fn filter(&mut self, formula: Formula) {
        self.filters.push(formula);
    }

    /// Wraps the items so far in one nested block, if one of their filters must not see the items
    /// that come next.
    fn enclose_filters(&mut self) {
        if self.filters[self.movable..].iter().all(|filter| filter.is_movable(&self.open.certain)) {
            self.movable = self.filters.len();
        } else {
            let block = std::mem::replace(self, Self::new(&self.graph)).finish();
            self.push(ItemKind::Nested(block));
        }
    }

    /// The items before the first OPTIONAL, MINUS or BIND.
    pub(super) fn leading(&self) -> &[Item] {
        &self.closed.first().unwrap_or(&self.open).joined
    }

    /// Adds an item that binds only slots which the leading items bind, or must find bound.
    pub(super) fn push_front(&mut self, kind: ItemKind) {
        let item = Item::new(kind, &self.graph);
        self.closed.first_mut().unwrap_or(&mut self.open).joined.insert(0, item);
    }

    /// Makes the leading triple patterns use `kept` in place of `merged`, which then takes `copy`,
    /// the value of `kept`, right after them.
    pub(super) fn merge(&mut self, merged: Slot, kept: Slot, copy: Formula) {
        let first = self.closed.first_mut().unwrap_or(&mut self.open);
        let mut joined = std::mem::take(&mut first.joined);
        for item in &mut joined {
            if let ItemKind::Triple(triple) = &mut item.kind {
                let places = triple.spo.iter_mut().filter(|place| **place == Place::Slot(merged));
                places.for_each(|place| *place = Place::Slot(kept));
                item.scope = item.kind.scope();
            }
        }
        let certain = joined.iter().flat_map(|item| item.scope.certain.iter()).collect();
        let end = Some(Item::new(ItemKind::Bind(merged, copy), &self.graph));
        self.closed.insert(0, Segment { joined, certain, end });
    }

    pub(super) fn finish(self) -> Block {
        let segments = self.closed.into_iter().chain([self.open]);
        let items: Vec<Item> =
            segments.flat_map(|segment| segment.joined.into_iter().chain(segment.end)).collect();
        let (mut scope, mut exposed) = (Scope::default(), Slots::default());
        for item in &items {
            match &item.kind {
                ItemKind::Bind(_, formula) => exposed |= &(&formula.mentions - &scope.certain),
                _ if !item.commutes() => exposed |= &(&item.scope.mentions - &scope.certain),
                _ => {}
            }
            scope.join(&item.scope);
        }
        for filter in &self.filters {
            exposed |= &(&filter.mentions - &scope.certain);
            scope.mentions |= &filter.mentions;
        }
        let binds_its_graph = !items.is_empty()
            && items.iter().all(Item::binds_its_graph)
            && self.filters.iter().all(|filter| filter.exists.is_empty());
        let is_pure =
            items.iter().all(Item::is_pure) && self.filters.iter().all(Formula::is_wholly_pure);
        Block { items, filters: self.filters, scope, exposed, is_pure, binds_its_graph }
    }
}
