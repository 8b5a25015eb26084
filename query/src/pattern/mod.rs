//! Graph patterns as the planner wants them: variables are slots, constants are ids, and the
//! algebra's chains of binary operators are flat [`Block`]s that know which slots they bind.

mod block;
mod formula;
#[cfg(feature = "geo")]
mod geometric;
mod lower;
mod route;
mod shapes;

use std::ops::Range;
use std::sync::Arc;

use hopgrid_storage::{GraphSet, GraphView, Snapshot, TermId};
use oxrdf::Variable;
use spargebra::algebra::AggregateFunction;

pub(crate) use self::block::Block;
pub(crate) use self::formula::Formula;
pub(crate) use self::lower::Lowering;
pub(crate) use self::route::Route;
pub(crate) use self::shapes::Likeness;
use crate::relations::Relation;
use crate::slots::{Place, Slot, Slots};

/// The slots that a part of a pattern deals with.
#[derive(Clone, Default)]
pub(crate) struct Scope {
    /// These slots are bound in every solution.
    pub(crate) certain: Slots,
    /// These slots may be bound in some solution. They include `certain`.
    pub(crate) maybe: Slots,
    /// These slots are bound or read anywhere inside. They include `maybe`.
    pub(crate) mentions: Slots,
}

impl Scope {
    fn binding(slots: impl IntoIterator<Item = Slot>) -> Self {
        let certain: Slots = slots.into_iter().collect();
        Self { maybe: certain.clone(), mentions: certain.clone(), certain }
    }

    fn reading(mentions: Slots) -> Self {
        Self { mentions, ..Self::default() }
    }

    /// Becomes the scope of a join with `other`.
    pub(crate) fn join(&mut self, other: &Self) {
        self.certain |= &other.certain;
        self.maybe |= &other.maybe;
        self.mentions |= &other.mentions;
    }
}

/// The graph that a pattern is matched in.
#[derive(Clone)]
pub(crate) enum Active {
    /// The merge of these graphs.
    Graph(GraphSet),
    /// The one of these named graphs that a slot holds.
    Variable(Slot, GraphSet),
}

impl Active {
    pub(crate) fn slot(&self) -> Option<Slot> {
        match self {
            Self::Variable(slot, _) => Some(*slot),
            Self::Graph(_) => None,
        }
    }

    /// The graphs that a match may lie in.
    pub(crate) fn graphs(&self) -> &GraphSet {
        let (Self::Graph(graphs) | Self::Variable(_, graphs)) = self;
        graphs
    }
}

pub(crate) struct Triple {
    pub(crate) spo: [Place; 3],
    pub(crate) graph: Active,
}

impl Triple {
    /// The graphs that a match may lie in.
    pub(crate) fn view<'s>(&self, snapshot: &'s Snapshot) -> GraphView<'s, '_> {
        snapshot.within(self.graph.graphs())
    }

    /// Whether no variable stands in two positions, of which the graph is one.
    pub(crate) fn has_distinct_slots(&self) -> bool {
        let [s, p, o] = self.spo;
        [(s, p), (s, o), (p, o)].iter().all(|(a, b)| a != b || a.slot().is_none())
            && self.graph.slot().is_none_or(|graph| !self.spo.contains(&Place::Slot(graph)))
    }
}

pub(crate) struct PathPattern {
    pub(crate) subject: Place,
    pub(crate) route: Route,
    pub(crate) object: Place,
    pub(crate) graph: Active,
}

/// Rows of constants, with [`TermId::NONE`] for UNDEF.
pub(crate) struct Table {
    pub(crate) slots: Vec<Slot>,
    pub(crate) columns: Vec<Vec<TermId>>,
    pub(crate) rows: usize,
}

impl Table {
    pub(crate) fn column(slot: Slot, terms: Vec<TermId>) -> Self {
        Self { slots: vec![slot], rows: terms.len(), columns: vec![terms] }
    }
}

pub(crate) struct ServicePattern {
    pub(crate) endpoint: Place,
    pub(crate) query: String,
    pub(crate) variables: Vec<(Variable, Slot)>,
    pub(crate) silent: bool,
}

/// A pattern that is matched against a [`Relation`].
pub(crate) struct RelationPattern {
    pub(crate) relation: Arc<dyn Relation>,
    /// There is none where the query has no use for a position.
    pub(crate) places: Vec<Option<Place>>,
    /// It reads these slots, and does not bind them.
    pub(crate) inputs: Slots,
    /// It may leave this slot unbound.
    pub(crate) uncertain: Option<Slot>,
    /// One of the places, with the expression that gives it its value.
    pub(crate) computed: Option<(Slot, Formula)>,
}

impl RelationPattern {
    pub(crate) fn new(
        relation: impl Relation + 'static,
        places: impl IntoIterator<Item = Option<Place>>,
    ) -> Self {
        let (relation, places) = (Arc::new(relation), places.into_iter().collect());
        Self { relation, places, inputs: Slots::default(), uncertain: None, computed: None }
    }

    fn scope(&self) -> Scope {
        let slots: Slots = self.places.iter().filter_map(|place| (*place)?.slot()).collect();
        let maybe =
            &(&slots - &self.inputs) - &self.computed.iter().map(|(slot, _)| *slot).collect();
        Scope {
            certain: &maybe - &self.uncertain.into_iter().collect(),
            mentions: &maybe | &self.inputs,
            maybe,
        }
    }
}

pub(crate) struct Aggregate {
    /// `None` is `COUNT(*)`.
    pub(crate) call: Option<(AggregateFunction, Formula)>,
    pub(crate) distinct: bool,
    pub(crate) result: Slot,
}

/// What a subquery does with all the solutions of its block.
pub(crate) enum Modifier {
    /// `visible` is what `COUNT(DISTINCT *)` compares.
    Group {
        keys: Vec<Slot>,
        aggregates: Vec<Aggregate>,
        visible: Slots,
    },
    /// Each criterion with whether it descends, and the places in the order of the wanted rows.
    Order {
        criteria: Vec<(Formula, bool)>,
        wanted: Range<usize>,
    },
    Distinct(Slots),
    Slice {
        offset: usize,
        limit: Option<usize>,
    },
}

pub(crate) enum ItemKind {
    Triple(Triple),
    Path(PathPattern),
    Relation(RelationPattern),
    Values(Arc<Table>),
    Service(ServicePattern),
    /// Binds a slot to each of these named graphs.
    Graphs(Slot, GraphSet),
    /// `GRAPH ?name`. Inside, the graph is in a hidden `slot`, because `?name` is not bound there.
    Graph {
        name: Slot,
        slot: Slot,
        block: Block,
    },
    Nested(Block),
    Union(Vec<Block>),
    Subquery(Block, Modifier),
    /// The block's filters are the OPTIONAL's condition, and see the rows on its left.
    Optional(Block),
    Minus(Block),
    /// The block is evaluated for each row, whose values stand in for its variables.
    Lateral(Block),
    Bind(Slot, Formula),
}

/// One operand of a [`Block`].
pub(crate) struct Item {
    pub(crate) kind: ItemKind,
    pub(crate) scope: Scope,
    /// The slots that must be bound before it runs: its graph, its endpoint, or its inputs.
    pub(crate) requires: Slots,
}

impl Item {
    fn new(kind: ItemKind, graph: &Active) -> Self {
        let mut item = Self { scope: kind.scope(), kind, requires: Slots::default() };
        if let ItemKind::Service(service) = &item.kind {
            item.requires.extend(service.endpoint.slot());
        } else if let ItemKind::Relation(pattern) = &item.kind {
            item.requires = pattern.inputs.clone();
        } else if !item.binds_its_graph() {
            item.requires.extend(graph.slot().filter(|&slot| item.scope.mentions.contains(slot)));
        }
        item
    }

    /// Whether it is joined with what comes before it, so that the two may change places.
    pub(crate) fn commutes(&self) -> bool {
        !matches!(
            self.kind,
            ItemKind::Optional(_) | ItemKind::Minus(_) | ItemKind::Lateral(_) | ItemKind::Bind(..)
        )
    }

    /// Whether equal rows that reach it fare alike. A subquery runs once for all of them.
    fn is_pure(&self) -> bool {
        match &self.kind {
            ItemKind::Bind(_, formula) => formula.is_wholly_pure(),
            ItemKind::Union(blocks) => blocks.iter().all(|block| block.is_pure),
            ItemKind::Graph { block, .. }
            | ItemKind::Nested(block)
            | ItemKind::Optional(block)
            | ItemKind::Lateral(block)
            | ItemKind::Minus(block) => block.is_pure,
            _ => true,
        }
    }

    /// Whether it gives the right solutions for all graphs at once, each with its graph bound.
    fn binds_its_graph(&self) -> bool {
        match &self.kind {
            ItemKind::Triple(_) | ItemKind::Relation(_) | ItemKind::Graphs(..) => true,
            ItemKind::Nested(block) => block.binds_its_graph,
            ItemKind::Union(blocks) => blocks.iter().all(|block| block.binds_its_graph),
            _ => false,
        }
    }
}

impl ItemKind {
    fn scope(&self) -> Scope {
        match self {
            Self::Triple(Triple { spo, graph }) => {
                Scope::binding(spo.iter().filter_map(|place| place.slot()).chain(graph.slot()))
            }
            Self::Path(path) => {
                let mut scope =
                    Scope::binding([path.subject.slot(), path.object.slot()].into_iter().flatten());
                scope.mentions.extend(path.graph.slot());
                scope
            }
            Self::Values(table) => {
                let columns = table.slots.iter().zip(&table.columns);
                let full = columns.filter(|(_, column)| !column.contains(&TermId::NONE));
                Scope {
                    certain: full.map(|(&slot, _)| slot).collect(),
                    ..Scope::binding(table.slots.clone())
                }
            }
            Self::Service(service) => {
                let mut scope = Scope::binding(service.variables.iter().map(|&(_, slot)| slot));
                scope.certain = Slots::default();
                scope.mentions.extend(service.endpoint.slot());
                scope
            }
            Self::Graphs(slot, _) => Scope::binding([*slot]),
            Self::Graph { name, block, .. } => {
                let mut scope = Scope::binding([*name]);
                scope.join(&block.scope);
                scope
            }
            Self::Relation(pattern) => pattern.scope(),
            Self::Nested(block) | Self::Lateral(block) => block.scope.clone(),
            Self::Union(blocks) => {
                let mut scope = Scope::default();
                blocks.iter().for_each(|block| scope.join(&block.scope));
                blocks
                    .iter()
                    .for_each(|block| scope.certain = &scope.certain & &block.scope.certain);
                scope
            }
            Self::Subquery(block, modifier) => modifier.scope(&block.scope),
            Self::Optional(block) => Scope { certain: Slots::default(), ..block.scope.clone() },
            Self::Minus(block) => Scope::reading(block.scope.mentions.clone()),
            Self::Bind(slot, formula) => Scope {
                certain: Slots::default(),
                maybe: Slots::from_iter([*slot]),
                mentions: formula.mentions.with(*slot),
            },
        }
    }
}

impl Modifier {
    fn scope(&self, input: &Scope) -> Scope {
        let mut scope = input.clone();
        match self {
            Self::Group { keys, aggregates, .. } => {
                let keys: Slots = keys.iter().copied().collect();
                scope.certain = &scope.certain & &keys;
                scope.maybe = &scope.maybe & &keys;
                for aggregate in aggregates {
                    scope.maybe.insert(aggregate.result);
                    scope.mentions.insert(aggregate.result);
                    aggregate
                        .call
                        .iter()
                        .for_each(|(_, formula)| scope.mentions |= &formula.mentions);
                }
            }
            Self::Order { criteria, .. } => {
                criteria.iter().for_each(|(formula, _)| scope.mentions |= &formula.mentions);
            }
            Self::Distinct(_) | Self::Slice { .. } => {}
        }
        scope
    }
}
