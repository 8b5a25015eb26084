//! A property path over ids, with every inversion pushed down to its links.

use hopgrid_storage::{Direction, TermId};
use oxrdf::NamedNode;
use spargebra::algebra::PropertyPathExpression as Syntax;

use crate::QueryError;
use crate::exec::with_stack;
use crate::terms::Terms;

#[derive(Clone)]
pub(crate) enum Route {
    Link(TermId, Direction),
    /// A link of any other predicate.
    Except(Vec<TermId>, Direction),
    Sequence(Vec<Route>),
    Either(Vec<Route>),
    /// The set of nodes that one walk reaches, with those of `zero` and of `many` walks if asked.
    Closure {
        route: Box<Route>,
        zero: bool,
        many: bool,
    },
}

impl Route {
    pub(super) fn new(path: &Syntax, terms: &Terms) -> Result<Self, QueryError> {
        let id = |iri: &NamedNode| terms.intern(iri.into());
        let inner = |path: &Syntax| with_stack(|| Self::new(path, terms));
        let closure = |path, zero, many| {
            inner(path).map(|route| Self::Closure { route: route.into(), zero, many })
        };
        Ok(match path {
            Syntax::NamedNode(iri) => Self::Link(id(iri)?, Direction::Out),
            Syntax::NegatedPropertySet(iris) => {
                Self::Except(iris.iter().map(id).collect::<Result<_, _>>()?, Direction::Out)
            }
            Syntax::Reverse(path) => inner(path)?.reversed(),
            Syntax::Sequence(first, second) => match (inner(first)?, inner(second)?) {
                (Self::Sequence(mut legs), last) => Self::Sequence({
                    legs.push(last);
                    legs
                }),
                (first, second) => Self::Sequence(vec![first, second]),
            },
            Syntax::Alternative(first, second) => match (inner(first)?, inner(second)?) {
                (Self::Either(mut routes), last) => Self::Either({
                    routes.push(last);
                    routes
                }),
                (first, second) => Self::Either(vec![first, second]),
            },
            Syntax::ZeroOrMore(path) => closure(path, true, true)?,
            Syntax::OneOrMore(path) => closure(path, false, true)?,
            Syntax::ZeroOrOne(path) => closure(path, true, false)?,
        })
    }

    pub(crate) fn reversed(&self) -> Self {
        with_stack(|| match self {
            Self::Link(predicate, direction) => Self::Link(*predicate, direction.reverse()),
            Self::Except(predicates, direction) => {
                Self::Except(predicates.clone(), direction.reverse())
            }
            Self::Sequence(legs) => Self::Sequence(legs.iter().rev().map(Self::reversed).collect()),
            Self::Either(routes) => Self::Either(routes.iter().map(Self::reversed).collect()),
            Self::Closure { route, zero, many } => {
                Self::Closure { route: route.reversed().into(), zero: *zero, many: *many }
            }
        })
    }

    /// Appends the links that a walk can begin with, `None` standing for any predicate. Returns
    /// whether a walk can also take no link at all.
    pub(crate) fn first_links(&self, links: &mut Vec<(Option<TermId>, Direction)>) -> bool {
        with_stack(|| match self {
            Self::Link(predicate, direction) => {
                links.push((Some(*predicate), *direction));
                false
            }
            Self::Except(_, direction) => {
                links.push((None, *direction));
                false
            }
            Self::Sequence(legs) => legs.iter().all(|leg| leg.first_links(links)),
            Self::Either(routes) => {
                routes.iter().filter(|route| route.first_links(links)).count() > 0
            }
            Self::Closure { route, zero, .. } => route.first_links(links) || *zero,
        })
    }
}
