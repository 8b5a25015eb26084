//! From `spargebra`'s algebra to blocks.

mod expression;
mod foreign;
mod graph;
mod label;
mod select;
#[cfg(feature = "geo")]
mod spatial;
#[cfg(feature = "text")]
mod text;
#[cfg(feature = "rdf-12")]
mod triple_term;

use std::sync::Arc;

use hashbrown::HashMap;
use hopgrid_storage::{Direction, TermId};
use oxrdf::{BlankNode, Term, Variable};
use spargebra::algebra::GraphPattern as Algebra;
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

use super::block::Builder;
use super::formula::constant;
use super::{Active, Block, ItemKind, PathPattern, Route, ServicePattern, Table, Triple};
use crate::control::Reservation;
use crate::dataset::Dataset;
use crate::exec::with_stack;
use crate::expr::Environment;
use crate::slots::{Place, Slot};
use crate::terms::Terms;
use crate::{Control, QueryError};

const TEXT_QUERY: &str = "http://jena.apache.org/text#query";

pub(crate) struct Lowering<'a> {
    env: Environment<'a>,
    terms: &'a Terms,
    control: &'a Control,
    dataset: &'a Dataset,
    graph: Active,
    /// The variables of the innermost SELECT. Those that it does not project get slots of their own.
    variables: HashMap<Variable, Slot>,
    blanks: HashMap<BlankNode, Slot>,
    #[cfg(feature = "text")]
    lists: text::Lists,
    /// What reports call each slot.
    pub(crate) names: Vec<String>,
    memory: Reservation,
}

/// The parser names the variables that it makes up by random 128-bit numbers.
fn is_made_up(variable: &Variable) -> bool {
    variable.as_str().len() > 24 && variable.as_str().bytes().all(|byte| byte.is_ascii_hexdigit())
}

impl<'a> Lowering<'a> {
    pub(crate) fn new(env: &Environment<'a>, dataset: &'a Dataset) -> Self {
        let Environment { terms, control, .. } = *env;
        let graph = Active::Graph(dataset.default.clone());
        let (variables, blanks) = (HashMap::new(), HashMap::new());
        Self {
            env: *env,
            #[cfg(feature = "text")]
            lists: text::Lists::default(),
            terms,
            control,
            dataset,
            graph,
            variables,
            blanks,
            names: Vec::new(),
            memory: control.reserve(),
        }
    }

    pub(crate) fn slot(&mut self, variable: &Variable) -> Slot {
        if let Some(&slot) = self.variables.get(variable) {
            return slot;
        }
        let slot = self.hidden_slot();
        if !is_made_up(variable) {
            self.names[slot] = ["?", variable.as_str()].concat();
        }
        self.variables.insert(variable.clone(), slot);
        slot
    }

    fn hidden_slot(&mut self) -> Slot {
        self.names.push(String::new());
        self.names.len() - 1
    }

    /// Holds the query to its limits for one more item or filter, whose sets of slots take a bit
    /// for each slot so far.
    fn account(&mut self) -> Result<(), QueryError> {
        self.control.check()?;
        self.memory.grow(size_of::<super::Item>() + self.names.len() / 2)
    }

    #[cfg_attr(
        not(feature = "rdf-12"),
        expect(unused_variables, reason = "only a triple term adds an item")
    )]
    fn place(&mut self, term: &TermPattern, builder: &mut Builder) -> Result<Place, QueryError> {
        Ok(match term {
            #[cfg(feature = "rdf-12")]
            TermPattern::Triple(triple) => self.triple_term(triple, builder)?,
            TermPattern::NamedNode(iri) => Place::Term(self.terms.intern(iri.into())?),
            TermPattern::Literal(literal) => Place::Term(self.terms.intern(literal.into())?),
            TermPattern::Variable(variable) => Place::Slot(self.slot(variable)),
            TermPattern::BlankNode(blank) => Place::Slot(match self.blanks.get(blank) {
                Some(&slot) => slot,
                None => {
                    let slot = self.hidden_slot();
                    self.blanks.insert(blank.clone(), slot);
                    slot
                }
            }),
        })
    }

    fn named_place(&mut self, name: &NamedNodePattern) -> Result<Place, QueryError> {
        Ok(match name {
            NamedNodePattern::NamedNode(iri) => Place::Term(self.terms.intern(iri.into())?),
            NamedNodePattern::Variable(variable) => Place::Slot(self.slot(variable)),
        })
    }

    pub(crate) fn block(&mut self, pattern: &Algebra) -> Result<Block, QueryError> {
        with_stack(|| self.builder(pattern).map(Builder::finish))
    }

    /// Walks down the left side of a chain without recursion, since a long group makes a deep one.
    fn builder(&mut self, pattern: &Algebra) -> Result<Builder, QueryError> {
        let mut chain = vec![pattern];
        while let Algebra::Join { left, .. }
        | Algebra::LeftJoin { left, .. }
        | Algebra::Minus { left, .. }
        | Algebra::Lateral { left, .. }
        | Algebra::Extend { inner: left, .. }
        | Algebra::Filter { inner: left, .. } = chain[chain.len() - 1]
        {
            chain.push(left);
        }
        #[cfg(feature = "text")]
        self.lists.read(chain.iter().flat_map(|pattern| match pattern {
            Algebra::Bgp { patterns } => &patterns[..],
            Algebra::Join { right, .. } if let Algebra::Bgp { patterns } = &**right => patterns,
            _ => &[],
        }));
        let (mut builder, mut labels) = (Builder::new(&self.graph), Vec::new());
        for call in chain.iter().rev().filter_map(|link| label::call(link)) {
            self.want_labels(call, &mut labels)?;
        }
        for pattern in chain.into_iter().rev().filter(|link| label::call(link).is_none()) {
            self.account()?;
            if !labels.is_empty() {
                self.add_labels_for(pattern, &mut labels, &mut builder)?;
            }
            self.add(pattern, &mut builder)?;
        }
        self.add_labels(labels, &mut builder).map(|()| builder)
    }

    /// Adds one node of the algebra, whose left operand is already in `builder`.
    fn add(&mut self, pattern: &Algebra, builder: &mut Builder) -> Result<(), QueryError> {
        match pattern {
            Algebra::Bgp { patterns } => {
                patterns.iter().try_for_each(|triple| self.add_triple(triple, builder))?
            }
            Algebra::Path { subject, path, object } => {
                let (subject, object) =
                    (self.place(subject, builder)?, self.place(object, builder)?);
                self.add_path(subject, Route::new(path, self.terms)?, object, builder)?;
            }
            Algebra::Join { right, .. } => builder.join(self.block(right)?),
            Algebra::LeftJoin { right, expression, .. } => {
                // The condition sees the left side's variables, but the pattern itself must not.
                let (mut inner, block) = (Builder::new(&self.graph), self.block(right)?);
                if block.exposed.is_empty() {
                    inner.join(block);
                } else {
                    inner.push(ItemKind::Nested(block));
                }
                expression
                    .iter()
                    .try_for_each(|condition| self.add_filter(condition, &mut inner))?;
                builder.push(ItemKind::Optional(inner.finish()));
            }
            Algebra::Minus { right, .. } => builder.push(ItemKind::Minus(self.block(right)?)),
            Algebra::Lateral { right, .. } => builder.push(ItemKind::Lateral(self.block(right)?)),
            Algebra::Filter { expr, .. } => self.add_filter(expr, builder)?,
            Algebra::Extend { variable, expression, .. } => {
                builder.push(match constant(expression) {
                    Some(term) => {
                        values(Table::column(self.slot(variable), vec![self.terms.intern(term)?]))
                    }
                    None => ItemKind::Bind(self.slot(variable), self.formula(expression)?),
                })
            }
            Algebra::Union { .. } => builder.push(ItemKind::Union(self.branches(pattern)?)),
            Algebra::Graph { name, inner } => self.add_graph(name, inner, builder)?,
            Algebra::Values { variables, bindings } => {
                builder.push(values(self.table(variables, bindings)?))
            }
            Algebra::Service { name, inner, silent } => {
                if !silent {
                    foreign::check_service(name)?;
                }
                builder.push(ItemKind::Service(self.service(name, inner, *silent)?));
            }
            Algebra::Project { inner, variables } => builder.join(self.project(inner, variables)?),
            Algebra::Reduced { inner } => builder.join(self.block(inner)?),
            Algebra::Distinct { inner } => builder.push(self.distinct(inner)?),
            Algebra::OrderBy { inner, expression } => builder.push(self.order(inner, expression)?),
            Algebra::Slice { inner, start, length } => {
                builder.push(self.slice(inner, *start, *length)?)
            }
            Algebra::Group { inner, variables, aggregates } => {
                builder.push(self.group(inner, variables, aggregates)?);
            }
        }
        Ok(())
    }

    fn add_triple(
        &mut self,
        triple: &TriplePattern,
        builder: &mut Builder,
    ) -> Result<(), QueryError> {
        self.account()?;
        #[cfg(feature = "text")]
        if self.lists.include(triple) {
            return Ok(());
        }
        if matches!(&triple.predicate, NamedNodePattern::NamedNode(iri) if iri.as_str() == TEXT_QUERY)
        {
            #[cfg(feature = "text")]
            return self.add_search(triple, builder);
            #[cfg(not(feature = "text"))]
            return Err(QueryError::Invalid(
                "text:query needs a build with the feature \"text\"".into(),
            ));
        }
        if self.is_foreign(triple)? {
            return Ok(());
        }
        let predicate = self.named_place(&triple.predicate)?;
        let spo = [
            self.place(&triple.subject, builder)?,
            predicate,
            self.place(&triple.object, builder)?,
        ];
        self.triple(spo).map(|item| builder.push(item))
    }

    fn triple(&self, spo: [Place; 3]) -> Result<ItemKind, QueryError> {
        #[cfg(feature = "geo")]
        if let Some(predicate) = spo[1].term()
            && let Some(topology) = self.topology(spo[0], predicate, spo[2])?
        {
            return Ok(topology);
        }
        Ok(ItemKind::Triple(Triple { spo, graph: self.graph.clone() }))
    }

    /// Sequences and alternatives become joins and unions, which the planner can reorder.
    fn add_path(
        &mut self,
        subject: Place,
        route: Route,
        object: Place,
        builder: &mut Builder,
    ) -> Result<(), QueryError> {
        let graph = self.graph.clone();
        let item = match route {
            Route::Link(predicate, Direction::Out) => {
                self.triple([subject, Place::Term(predicate), object])?
            }
            Route::Link(predicate, Direction::In) => {
                self.triple([object, Place::Term(predicate), subject])?
            }
            Route::Sequence(legs) => {
                let (mut here, last) = (subject, legs.len() - 1);
                for (index, leg) in legs.into_iter().enumerate() {
                    let next = if index == last { object } else { Place::Slot(self.hidden_slot()) };
                    with_stack(|| self.add_path(here, leg, next, builder))?;
                    here = next;
                }
                return Ok(());
            }
            Route::Either(routes) => {
                let branch = |route| {
                    let mut branch = Builder::new(&graph);
                    with_stack(|| self.add_path(subject, route, object, &mut branch))
                        .map(|()| branch.finish())
                };
                ItemKind::Union(routes.into_iter().map(branch).collect::<Result<_, _>>()?)
            }
            route => ItemKind::Path(PathPattern { subject, route, object, graph }),
        };
        builder.push(item);
        Ok(())
    }

    fn branches(&mut self, union: &Algebra) -> Result<Vec<Block>, QueryError> {
        let (mut waiting, mut branches) = (vec![union], Vec::new());
        while let Some(pattern) = waiting.pop() {
            match pattern {
                Algebra::Union { left, right } => waiting.extend([&**right, &**left]),
                branch => branches.push(self.block(branch)?),
            }
        }
        Ok(branches)
    }

    fn table(
        &mut self,
        variables: &[Variable],
        rows: &[Vec<Option<GroundTerm>>],
    ) -> Result<Table, QueryError> {
        let mut columns = vec![Vec::with_capacity(rows.len()); variables.len()];
        for row in rows {
            self.control.check()?;
            for (column, term) in columns.iter_mut().zip(row) {
                column.push(match term {
                    Some(GroundTerm::NamedNode(iri)) => self.terms.intern(iri.into())?,
                    Some(other) => self.terms.intern(Term::from(other.clone()).as_ref())?,
                    None => TermId::NONE,
                });
            }
        }
        let slots = variables.iter().map(|variable| self.slot(variable)).collect();
        Ok(Table { slots, columns, rows: rows.len() })
    }

    fn service(
        &mut self,
        name: &NamedNodePattern,
        inner: &Algebra,
        silent: bool,
    ) -> Result<ServicePattern, QueryError> {
        let mut variables = Vec::new();
        inner.on_in_scope_variable(|variable| {
            variables.push((variable.clone(), self.slot(variable)))
        });
        variables.sort_by_key(|&(_, slot)| slot);
        variables.dedup();
        let lost = || QueryError::Invalid("the text of a SERVICE group is missing".into());
        let query = crate::syntax::service_query(inner).ok_or_else(lost)?.to_owned();
        Ok(ServicePattern { endpoint: self.named_place(name)?, query, variables, silent })
    }
}

fn values(table: Table) -> ItemKind {
    ItemKind::Values(Arc::new(table))
}
